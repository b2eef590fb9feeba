"""Stacks with known content that the carousel simulator does not make."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

import subpulse_widgets as sw

BINS = 256
BIN_WIDTH = 0.5
LONGITUDE = BIN_WIDTH * np.arange(BINS)


def bump(centre=64.0, sigma=5.0):
    return np.exp(-0.5 * ((LONGITUDE - centre) / sigma) ** 2)


def observed(values, rng, noise):
    noisy = values + noise * rng.standard_normal(values.shape, dtype=np.float32)
    return sw.pulse_stack(noisy.astype(np.float32), bin_width=BIN_WIDTH)


def pattern(p2=10.0, p3=7.3, pulses=512, phase=0.0, depth=0.8, window=None):
    """One sinusoid under a window; `phase` may change from pulse to pulse."""
    turning = 2 * np.pi * np.arange(pulses) / p3 + phase
    window = bump() if window is None else window
    return window * (1 + depth * np.cos(2 * np.pi * LONGITUDE / p2 + turning[:, None]))


def random_subpulses(rng, pulses=512):
    """Log-normal pulse energies, and sub-pulses at random longitudes in one or two components."""
    count, width = rng.integers(1, 5), rng.uniform(0.5, 3)
    centres = 64 + rng.uniform(2, 6) * rng.standard_normal((count, pulses, 1))
    centres += rng.choice([0, 9]) * rng.choice([-1, 1], size=centres.shape)
    shapes = np.exp(-0.5 * ((LONGITUDE - centres) / width) ** 2).sum(axis=0)
    return shapes * rng.lognormal(0, rng.uniform(0.3, 1.5), (pulses, 1))


def switching(rng, pulses, mean_length):
    """0 or 1 in runs of random length, with a fair share of each."""
    while True:
        state = (np.cumsum(rng.random(pulses) < 1 / mean_length) + rng.integers(2)) % 2
        if 0.15 < state.mean() < 0.85:
            return state[:, None]


def any_noise(rng):
    return 10 ** rng.uniform(-1.3, 0.5)


def white_noise(rng, pulses=512):
    return observed(np.zeros((pulses, BINS)), rng, 1.0)


def erratic(rng, pulses=512):
    return observed(random_subpulses(rng, pulses), rng, any_noise(rng))


def nulling(rng, pulses=512):
    shining = switching(rng, pulses, min(rng.uniform(5, 100), pulses / 3))
    return observed(random_subpulses(rng, pulses) * shining, rng, any_noise(rng))


def scintillating(rng, pulses=512):
    field = gaussian_filter1d(rng.standard_normal((2, pulses)), rng.uniform(3, 50), axis=1)
    gain = np.sum(field**2, axis=0)
    return observed(random_subpulses(rng, pulses) * (gain / gain.mean())[:, None], rng, any_noise(rng))


def streaked(rng, pulses=512):
    """Bursts of interference anywhere, some of them only on pulse, and a wandering baseline."""
    values, noise = random_subpulses(rng, pulses), any_noise(rng)
    for pulse in rng.integers(pulses, size=rng.integers(3, pulses // 4)):
        values[pulse] += noise * rng.lognormal(1.5, 1.2) * bump(rng.uniform(0, 128), rng.uniform(1, 20))
    return observed(values + 0.3 * noise * np.cumsum(rng.standard_normal((pulses, 1)), axis=0), rng, noise)


def mode_changing(rng, pulses=512):
    """Two components that switch on and off independently."""
    parts = (bump(centre, 3) * switching(rng, pulses, rng.uniform(5, pulses / 8)) for centre in (57, 71))
    return observed(sum(parts) * rng.lognormal(0, 0.5, (pulses, 1)), rng, any_noise(rng))


def amplitude_modulated(rng, pulses=512):
    turning = 2 * np.pi * np.arange(pulses) * rng.uniform(0.03, 0.48) + rng.uniform(0, 7)
    shapes = random_subpulses(rng, pulses) if rng.random() < 0.5 else bump()[None]
    shapes = shapes / shapes.sum(axis=1, keepdims=True) * bump().sum()
    return observed(shapes * (1 + 0.8 * np.cos(turning))[:, None], rng, any_noise(rng))


PERIODLESS = (white_noise, erratic)
DRIFTLESS = (nulling, scintillating, streaked, mode_changing)


def flickering(rng, pulses=512, memory=None):
    """No period: the logarithm of the brightness forgets itself in 0.5 to 100 pulses."""
    keep = np.exp(-1 / (memory or np.exp(rng.uniform(np.log(0.5), np.log(100)))))
    level = lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal(pulses + 500))[500:]
    shapes = random_subpulses(rng, pulses) if rng.random() < 0.3 else bump()
    return observed(shapes * np.exp(rng.uniform(0.3, 1) * level)[:, None], rng, any_noise(rng))


def creeping(total, pulses=512, p2=10.0, p3=7.3):
    """A drifter whose pulse, sub-pulses and all, moves `total` degrees along the rows."""
    moved = total * np.linspace(-0.5, 0.5, pulses)
    return pattern(p2, p3, pulses, phase=-2 * np.pi * moved / p2, window=bump(64 + moved[:, None]))


def narrow_pulses(rng, period, sample_time=0.01, p3=11.3, pulses=1500):
    """A time series whose pulse, about one sample wide, changes only in brightness."""
    turns = np.arange(int(pulses * period / sample_time)) * sample_time / period
    pulse = np.exp(-0.5 * ((turns % 1 - 0.3) * period / (0.5 * sample_time)) ** 2)
    return 7 * pulse * (1 + 0.5 * np.cos(2 * np.pi * np.floor(turns) / p3)) + rng.normal(size=turns.size)


def quasi_periodic(rng, pulses=150, p3=2.8, width=0.03):
    """Two narrow components, out of step, whose brightness has a Lorentzian feature of this full width."""
    keep = np.exp(-np.pi * width)
    kicks = [1, 1j] @ rng.standard_normal((2, pulses + 300))
    envelope = lfilter([np.sqrt((1 - keep**2) / 2)], [1, -keep * np.exp(2j * np.pi / p3)], kicks)[300:]
    first, last = (
        np.exp(0.8 * (envelope * np.exp(1j * lag)).real + 0.5 * rng.standard_normal(pulses))[:, None]
        for lag in (0, 1.9)
    )
    return first * bump(57, 1) + 0.4 * last * bump(71, 1.3)
