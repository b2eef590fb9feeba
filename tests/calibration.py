"""Monte Carlo trials of detection and errors: a few in the tests, many in the benchmark."""

from collections import Counter

import numpy as np

import subpulse_widgets as sw
from subpulse_widgets.carousel.simulator import true_envelopes
from tests import synthetic


def verdicts(make, seeds, pulses=512):
    """How often each kind is reported for stacks from one maker."""
    return Counter(sw.analyse(make(np.random.default_rng(seed), pulses)).drift.kind for seed in seeds)


def share_found(noise, seeds):
    """The share of B0809+74 simulations found with the right direction and P3."""
    drifts = [sw.analyse(sw.simulate("B0809+74", noise=noise, seed=seed)).drift for seed in seeds]
    return np.mean([drift.direction == "earlier" and abs(drift.p3 - 11) < 0.5 for drift in drifts])


def coverage(model, noise, seeds, filters=("band", "notch")):
    """How often one-sigma errors hold the truth. Envelopes count each part of each element."""
    hits = {}
    for seed in seeds:
        stack = sw.simulate(model, noise=noise, seed=seed)
        result = sw.analyse(stack)
        drift = result.drift
        true_p3 = sw.carousel.simulator.simulation_of(stack)[0].observed_p3
        hits.setdefault("P3", []).append(abs(drift.p3 - true_p3) < drift.p3_err)
        hits.setdefault("P2", []).append(abs(drift.p2 - true_envelopes(stack).p2) < drift.p2_err)
        if drift.kind != "drift":
            continue
        window = stack.sel(longitude=result.envelopes.longitude)
        truth = true_envelopes(window, drift.p2, drift.p3)
        for filter in filters:
            measured = result.replace(filter=filter).envelopes
            # The two envelopes share one free phase.
            turn = np.exp(1j * np.angle(np.vdot(measured.time_envelope, truth.time_envelope)))
            for name, factor in (("time_envelope", turn), ("longitude_envelope", 1 / turn)):
                miss = ((measured[name] * factor - truth[name]) / measured[f"{name}_err"]).values
                hits.setdefault(f"{name}, {filter}", []).append(np.mean(np.abs([miss.real, miss.imag]) < 1))
    return {name: float(np.mean(values)) for name, values in hits.items()}


def wandering_coverage(step, noise, seeds):
    """The same for P3 when the phase takes a random step of this many radians each pulse."""
    hits = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        values = synthetic.pattern(phase=np.cumsum(step * rng.standard_normal(512)))
        drift = sw.analyse(synthetic.observed(values, rng, noise)).drift
        hits.append(abs(drift.p3 - 7.3) < drift.p3_err)
    return float(np.mean(hits))


def rough_pulls(seeds):
    """Misses of |P3| in sigmas for drifters that wander, null and vary wildly, all at once."""
    pulls = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        p3, step = rng.uniform(2.3, 25), rng.choice([0, 0.03, 0.1, 0.2])
        values = synthetic.pattern(p3=p3, phase=np.cumsum(step * rng.standard_normal(512)))
        values *= rng.lognormal(0, 0.8, (512, 1)) * synthetic.switching(rng, 512, 40)
        drift = sw.analyse(synthetic.observed(values + synthetic.random_subpulses(rng) / 2, rng, 1)).drift
        pulls.append(abs(abs(drift.p3) - p3) / drift.p3_err)
    return np.array(pulls)


def days(rng, noise, count, p2=9.0, p3=-6.2, wander=0.0):
    """Observations of one drifter that differ in length, bins, gain, phase and the place of the pulse."""
    stacks = []
    for _ in range(count):
        pulses, step = rng.integers(130, 260), rng.choice([0.4, 0.5, 0.7])
        longitude = step * np.arange(256) - rng.uniform(25, 75)
        turning = 2 * np.pi * (np.arange(pulses) / p3 + rng.random()) + np.cumsum(
            wander * rng.standard_normal(pulses)
        )
        values = np.exp(-0.5 * (longitude / 5) ** 2) * (
            1 + 0.8 * np.cos(2 * np.pi * longitude / p2 + turning[:, None])
        )
        stacks.append(
            sw.pulse_stack(rng.lognormal(0, 2) * (values + noise * rng.standard_normal(values.shape)), step)
        )
    return stacks


INTERRUPTIONS = {
    "scattered flags": lambda rng, pulse: rng.random(pulse.size) < 0.6,
    "flagged runs": lambda rng, pulse: synthetic.switching(rng, pulse.size, 60)[:, 0] > 0,
    "a flagged middle": lambda rng, pulse: np.abs(pulse / pulse.size - 0.5) < 0.35,
    "nulls": lambda rng, pulse: synthetic.switching(rng, pulse.size, 60)[:, 0] > 0,
    "one burst": lambda rng, pulse: np.abs(pulse / pulse.size - 0.4) > 0.1,
}


def interrupted_pulls(how, noise, seeds, pulses=1024):
    """Misses of P3 in sigmas for a steady drifter with one of the `INTERRUPTIONS`."""
    pulls = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        p3 = rng.uniform(3, 14)
        lost, values = INTERRUPTIONS[how](rng, np.arange(pulses)), synthetic.pattern(p3=p3, pulses=pulses)
        values[lost] = 0
        flag = np.flatnonzero(lost) if "flag" in how else ()
        drift = sw.analyse(synthetic.observed(values, rng, noise), flag=flag).drift
        pulls.append(abs(drift.p3 - p3) / drift.p3_err)
    return np.array(pulls)


def quasi_periodic_pulls(noise, seeds):
    """Misses of P3 in sigmas, where one is claimed, for a few minutes of a broad feature."""
    drifts = [
        sw.analyse(synthetic.observed(synthetic.quasi_periodic(rng), rng, noise)).drift
        for rng in map(np.random.default_rng, seeds)
    ]
    return np.array([abs(abs(d.p3) - 2.8) / d.p3_err for d in drifts if d.kind != "none"])
