"""Stacks with known answers for the tests of averaged, sliding and folded products."""

import numpy as np

from subpulse_widgets.core.stack import pulse_stack
from subpulse_widgets.preparation.prepared import prepare

BINS = 96
LONGITUDE = np.arange(BINS, dtype=float)
PROFILE = np.exp(-0.5 * ((LONGITUDE - 48) / 5) ** 2)
WINDOW = (32, 63)
CORE = slice(42, 55)


def drifter(pulses=512, p3=7.3, p2=12.0, depth=0.8, wander=0.0):
    """A noiseless Gaussian profile times a sinusoid; `wander` is added to the phase, in radians."""
    phase = 2 * np.pi * np.arange(pulses) / p3 + wander
    return PROFILE * (1 + depth * np.cos(phase[:, None] + 2 * np.pi * LONGITUDE / p2))


def observed(values, noise=0.0, seed=0, on_pulse=WINDOW, baseline="none", **options):
    """The values with noise added, as a prepared stack of one degree a bin."""
    noisy = values + noise * np.random.default_rng(seed).standard_normal(values.shape)
    stack = pulse_stack(noisy, bin_width=1.0, source="test")
    return prepare(stack, on_pulse=on_pulse, baseline=baseline, interference=False, **options)


def null_sequence(rng, pulses, fraction, run):
    """Nulls that take up `fraction` of the pulses on average, in runs of mean length `run`."""
    if run == 1:
        return rng.random(pulses) < fraction
    null, states = rng.random() < fraction, []
    for draw in rng.random(pulses):
        states.append(null)
        null = draw > 1 / run if null else draw < fraction / (1 - fraction) / run
    return np.array(states)


def psrsalsa_case(shared_data):
    """PSRSALSA's stack, windowed as it was there, and PSRSALSA's results."""
    outputs = np.load(shared_data / "psrsalsa" / "outputs.npz")
    stack = pulse_stack(np.load(shared_data / "psrsalsa" / "stack.npy"))
    window = tuple(outputs["longitude_deg"][outputs["onpulse"]])
    return prepare(stack, on_pulse=window, baseline="none", interference=False), outputs


def mismatch(ours, theirs):
    """The largest difference, as a share of the peak."""
    return np.abs(np.asarray(ours) - theirs).max() / np.abs(theirs).max()
