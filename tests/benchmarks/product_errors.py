"""How often the one-sigma errors of the modulation index, phase track and nulling fraction hold the truth."""

import numpy as np

from subpulse_widgets.fourier.modulation_index import modulation
from subpulse_widgets.fourier.track import phase_track
from subpulse_widgets.preparation.energies import pulse_energies
from tests.fourier.product_stacks import CORE, LONGITUDE, PROFILE, drifter, null_sequence, observed

PULSES = 512


def modulation_coverage(trials, noise, random):
    """The share of standard deviations and of modulation indices within one sigma of the truth."""
    hits = []
    for seed in range(trials):
        if random:
            values = PROFILE * np.random.default_rng([seed, 1]).gamma(2.0, 0.5, (PULSES, PROFILE.size))
        else:
            values = drifter(PULSES)
        index = np.sqrt(0.5) if random else 0.8 / np.sqrt(2)
        found = modulation(observed(values, noise, seed, baseline="auto"), PULSES).isel(longitude=CORE)
        truth = {"standard_deviation": index * PROFILE[CORE], "modulation_index": index}
        hits.append([abs(found[name].values - truth[name]) < found[f"{name}_err"].values for name in truth])
    return np.mean(hits, axis=(0, 2))


def track_coverage(trials, noise, block_length=128):
    """The share of phases and of amplitudes within one sigma of the truth, under a wandering P3."""
    hits = []
    for seed in range(trials):
        wander = np.cumsum(np.random.default_rng([seed, 1]).normal(0, 0.03, PULSES))
        stack = observed(drifter(PULSES, wander=wander), noise, seed)
        track = phase_track(stack, 7.3, block_length).sel(longitude=LONGITUDE[CORE])
        turned = np.exp(1j * (np.radians(track["phase"].values) - 2 * np.pi * LONGITUDE[CORE] / 12))
        offset = np.angle(turned / np.sum(turned * PROFILE[CORE] ** 2), deg=True)
        excess = track["amplitude"].values - 0.8 * PROFILE[CORE]
        hits.append([abs(offset) < track["phase_err"].values, abs(excess) < track["amplitude_err"].values])
    return np.mean(hits, axis=(0, 2))


def nulling_coverage(trials, fraction, signal_to_noise, shape="log-normal", run=1):
    """The share of fractions within one sigma of the truth, their mean, and their mean error."""
    found = []
    for seed in range(trials):
        rng = np.random.default_rng([seed, 1])
        energy = {
            "log-normal": rng.lognormal(-0.125, 0.5, PULSES),
            "normal": rng.normal(1, 0.25, PULSES),
            "exponential": rng.exponential(1, PULSES),
        }[shape] * ~null_sequence(rng, PULSES, fraction, run)
        noise = PROFILE.sum() / np.sqrt(32 * 1.5) / signal_to_noise
        energies = pulse_energies(observed(energy[:, None] * PROFILE, noise, seed, baseline="auto"))
        found.append([energies["nulling_fraction"].item(), energies["nulling_fraction_err"].item()])
    values, errors = np.transpose(found)
    return np.mean(abs(values - fraction) < errors), values.mean(), errors.mean()


def main(trials=200):
    for random in (False, True):
        for noise in (0.1, 1.0):
            deviation, index = modulation_coverage(trials, noise, random)
            kind = "random pulses" if random else "steady drift"
            print(f"{kind}, noise {noise}: standard deviation {deviation:.0%}, modulation index {index:.0%}")
    for noise in (0.2, 1.5):
        phase, amplitude = track_coverage(trials, noise)
        print(f"phase track, noise {noise}: phase {phase:.0%}, amplitude {amplitude:.0%}")
    cases = [
        (0.3, ratio, shape, 1) for shape in ("log-normal", "normal", "exponential") for ratio in (2, 4, 20)
    ]
    for case in [*cases, (0.3, 4, "log-normal", 10), (0.3, 20, "log-normal", 10), (0.0, 2, "log-normal", 1)]:
        share, mean, error = nulling_coverage(trials, *case)
        print("nulls {}, S/N {}, {} energies, runs of {}:".format(*case), end=" ")
        print(f"{share:.0%} held, mean {mean:.3f}, error {error:.3f}")


if __name__ == "__main__":
    main()
