"""Pulsars that change, with the truth about each pulse."""

import numpy as np
from scipy.signal import lfilter

import subpulse_widgets as sw

LONGITUDE = (np.arange(256) - 128) * 360 / 256
NULL = -1


def waves(cycles, p2=19.0, centre=0.0, width=12.0, depth=0.8):
    """Noiseless pulses with these phases. Any of the other arguments may be given for each pulse."""
    cycles, p2, centre, width, depth = (np.reshape(x, (-1, 1)) for x in (cycles, p2, centre, width, depth))
    profile = np.exp(-0.5 * ((LONGITUDE - centre) / width) ** 2)
    return profile * (1 + depth * np.cos(2 * np.pi * (LONGITUDE / p2 + cycles)))


def observed(clean, rng, noise, spread=0.3):
    values = clean * rng.lognormal(0, spread, (len(clean), 1)) + noise * rng.standard_normal(clean.shape)
    return sw.pulse_stack(values.astype(np.float32), bin_width=360 / 256, first_longitude=-180)


def schedule(rng, count, lengths, pulses, nulling=0.5):
    """Each pulse's mode. A share `nulling` of the stretches is followed by a null."""
    modes = []
    while len(modes) < pulses:
        for mode in rng.permutation(count):
            modes += [mode] * rng.integers(*lengths) + [NULL] * rng.integers(5, 40) * (rng.random() < nulling)
    return np.array(modes[:pulses])


def mode_changer(rng, p3s=(12.5, 7.0, 4.0), lengths=(40, 120), noise=0.6, pulses=1000, nulling=0.5, **shapes):
    """A stack and its true labels. An infinite P3 is steady emission; `shapes` has a value for each mode."""
    p3s = np.array(p3s, dtype=float)
    modes = schedule(rng, p3s.size, lengths, pulses, nulling)
    cycles = np.cumsum(np.where(modes == NULL, rng.random(pulses), 1 / p3s[modes]))
    shapes = {"depth": 0.8 * np.isfinite(p3s)} | shapes
    clean = waves(cycles, **{name: np.array(values)[modes] for name, values in shapes.items()})
    order = np.argsort(np.argsort(np.where(np.isfinite(p3s), -np.abs(p3s), 0)))
    names = [*np.where(np.isfinite(p3s), np.array(list("ABCDEF"))[order], "steady"), "null"]
    return observed(clean * (modes != NULL)[:, None], rng, noise), np.array(names)[modes]


def red_noise(rng, memory, *shape):
    keep = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=(shape[0] + 500, *shape[1:])), axis=0)[
        500:
    ]


def any_noise(rng):
    return 10 ** rng.uniform(-1, 0.1)


def any_rate(rng):
    return rng.choice([-1, 1]) / np.exp(rng.uniform(np.log(2.3), np.log(30)))


def steady_drifter(rng, pulses=600):
    return observed(waves(any_rate(rng) * np.arange(pulses), rng.uniform(9, 25)), rng, any_noise(rng))


def wandering_drifter(rng, pulses=600):
    """The rate wanders by up to a fifth, and the phase walks at random too."""
    rate = any_rate(rng) * 0.6 * (1 + rng.uniform(0.03, 0.2) * red_noise(rng, rng.uniform(30, 150), pulses))
    steps = rate + rng.uniform(0, 0.04) * rng.standard_normal(pulses)
    return observed(waves(np.cumsum(steps), rng.uniform(9, 25)), rng, any_noise(rng))


def scintillating_drifter(rng, pulses=600):
    gain = np.exp(0.7 * red_noise(rng, rng.uniform(20, 150), pulses))[:, None]
    return observed(waves(any_rate(rng) * np.arange(pulses)) * gain, rng, any_noise(rng))


def recovering_carousel(rng, pulses=600):
    """After each null the drift starts from rest."""
    nulls = [(first, rng.integers(3, 20)) for first in rng.integers(pulses, size=pulses // 120)]
    model = sw.Carousel(p3=1 / any_rate(rng), spark_width=rng.uniform(0.05, 0.25), pulses=pulses, bins=128)
    changes = {"nulls": nulls, "recovery": rng.uniform(3, 15), "bins_per_turn": 1024}
    return sw.simulate(model, any_noise(rng) / 2, int(rng.integers(2**31)), **changes)


def flickerer(rng, pulses=600):
    gain = np.exp(rng.uniform(0.3, 1) * red_noise(rng, rng.uniform(0.6, 3), pulses))[:, None]
    return observed(waves(np.zeros(pulses), depth=0) * gain, rng, any_noise(rng))


def random_walker(rng, pulses=600):
    """Regular sub-pulses whose phase goes nowhere."""
    return observed(
        waves(np.cumsum(rng.uniform(0.02, 0.2) * rng.standard_normal(pulses))), rng, any_noise(rng)
    )


def lingering_subpulses(rng, pulses=600):
    """Every longitude flickers by itself, with a memory of a few pulses."""
    centres = np.arange(-30, 31, 6.0)
    heights = np.exp(0.8 * red_noise(rng, rng.uniform(1, 10), pulses, centres.size) - (centres / 12) ** 2 / 2)
    return observed(heights @ np.exp(-0.5 * ((LONGITUDE - centres[:, None]) / 3) ** 2), rng, any_noise(rng))


def slow_and_fast(rng, noise=0.3, pulses=1000):
    """Narrow, ragged sub-pulses. The slow mode relaxes in each stretch, and no two stretches share a rate."""
    rates, labels = [], []
    while len(rates) < pulses:
        time = np.arange(rng.integers(50, 250))
        start, final = rng.uniform(0.03, 0.055), rng.uniform(0.015, 0.03)
        slow = ["A", final + (start - final) * np.exp(-time / rng.uniform(20, 80))]
        fast = ["B", np.full(rng.integers(12, 40), rng.normal(0.1, 0.01))]
        nulls = [["null", rng.random(rng.integers(6, 80) * rng.integers(2))] for _ in range(2)]
        for name, part in (slow, nulls[0], fast, nulls[1]):
            rates += list(part)
            labels += [name] * len(part)
    cycles, labels = np.cumsum(rates[:pulses])[:, None, None] % 1, np.array(labels[:pulses])
    centres = 28 * (np.arange(-2, 4)[:, None] - cycles) + 1.5 * rng.standard_normal((pulses, 6, 1))
    heights = rng.lognormal(-0.2, 0.6, centres.shape) * np.exp(-0.5 * (centres / 18) ** 2)
    clean = np.sum(heights * np.exp(-0.5 * ((LONGITUDE - centres) / 3) ** 2), axis=1)
    return observed(clean * (labels != "null")[:, None], rng, noise), labels


def curved_bands(rng, model, noise=0.4, stretches=5):
    """Stretches of 120 pulses between nulls, and the parameters that the bands of each have."""
    time, p2 = np.arange(120), 19.0
    moved, truth = {
        "linear": (-1.5 * time, {}),
        "quadratic": (-1.5 * time + 0.002 * time**2, {"rate_change": 0.004}),
        "exponential": (-0.9 * time + 18 * np.expm1(-time / 30), {"final_rate": -0.9, "relaxation_time": 30}),
    }[model]
    parts = [(waves(rng.random() - moved / p2, p2), np.zeros((20, 256))) for _ in range(stretches)]
    clean = np.vstack([rows for part in parts for rows in part])
    return observed(clean, rng, noise), {"p2": p2, "start_rate": -1.5, **truth}


def agreement_with_authors(result, marked):
    """How the modes and sub-pulses compare with those marked in a `drift_analysis` file."""
    theirs, same = marked.modes, marked.modes == result.modes["mode"]
    pairs = marked.subpulses.reset_index().merge(result.subpulses, on="pulse")
    found = pairs["index"][(pairs["longitude_x"] - pairs["longitude_y"]).abs() <= 2]
    return {
        "labelled pulses": float(same[theirs != ""].mean()),
        "fast pulses": float(same[theirs == "B"].mean()),
        "picks found": found.nunique() / len(marked.subpulses),
        "picks in nulls": float((theirs.sel(pulse=result.subpulses["pulse"].values) == "null").mean()),
    }


ONE_MODE = (steady_drifter, wandering_drifter, scintillating_drifter, recovering_carousel)
NO_DRIFT = (flickerer, random_walker, lingering_subpulses)
