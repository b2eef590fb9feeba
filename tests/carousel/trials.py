"""Repeated trials, shared by the tests and the benchmark."""

import numpy as np

from subpulse_widgets.carousel import circulation, fit_geometry, true_envelopes
from subpulse_widgets.carousel.simulator import simulate, simulation_of
from subpulse_widgets.fourier.envelopes import envelopes
from subpulse_widgets.preparation.prepared import prepare

COARSE = {"B0809+74": {"bins": 128, "bins_per_turn": 512}, "B0943+10": {"bins": 192, "bins_per_turn": 512}}


def coarse(preset, noise=0.2, seed=0, **changes):
    """A preset with wide bins and room off pulse, which is quick to analyse."""
    return simulate(preset, noise, seed, **{**COARSE[preset], **changes})


def peak_of(stack):
    truth = true_envelopes(stack)
    return truth.p2, truth.p3


def measured(stack, **options):
    """The envelopes of a simulated stack at its true peak."""
    return envelopes(prepare(stack, interference=False), *peak_of(stack), **options)


def noisy_swing(geometry, seed, error=1.0):
    longitude = geometry.fiducial + np.linspace(-15, 15, 25)
    scatter = np.random.default_rng([seed, 7]).normal(0, error, longitude.size)
    return longitude, geometry.position_angle(longitude) + 35 + scatter, error


def fit_trial(stack, with_swing=False, known=()):
    """Whether the 68% and 95% regions hold the injected angles, and whether the model is said to fit."""
    model, seed = simulation_of(stack)
    fit = fit_geometry(
        measured(stack),
        alias=model.alias,
        position_angle=noisy_swing(model.geometry, seed) if with_swing else None,
        **{name: getattr(model, name) for name in known},
    )
    return fit.allows(model.alpha, model.beta, 0.68), fit.allows(model.alpha, model.beta, 0.95), fit.fits


def _red_noise(rng, size, memory):
    spectrum = np.fft.rfft(rng.standard_normal(size)) / (1 + 2j * np.pi * memory * np.fft.rfftfreq(size))
    series = np.fft.irfft(spectrum, size)
    return series / series.std()


def _random_nulls(rng):
    return [(int(first), int(rng.geometric(0.12))) for first in rng.integers(0, 512, 14)]


# For each way in which real pulsars misbehave: changes to the model, and a gain for each pulse.
NUISANCES = {
    "white noise": lambda rng: ({}, 1),
    "faint": lambda rng: ({"noise": 1.5}, 1),
    "almost noiseless": lambda rng: ({"noise": 0.002}, 1),
    "narrow sparks": lambda rng: ({"spark_width": 0.06, "noise": 0.02}, 1),
    "one sub-pulse across": lambda rng: ({"window_width": 2.0, "noise": 0.02}, 1),
    "wandering drift": lambda rng: ({"jitter": 0.05, "jitter_time": 30}, 1),
    "nulls": lambda rng: ({"nulls": _random_nulls(rng)}, 1),
    "log-normal pulses": lambda rng: ({}, rng.lognormal(0, 0.8, (512, 1))),
    "scintillation": lambda rng: ({}, np.exp(0.6 * _red_noise(rng, 512, 30))[:, None]),
    "swamped pulses": lambda rng: ({"noise": 0.2 * (1 + 20 * (rng.random((512, 1)) < 0.3))}, 1),
    "all at once": lambda rng: (
        {"jitter": 0.05, "nulls": _random_nulls(rng)},
        rng.lognormal(0.5 * _red_noise(rng, 512, 10), 0.5)[:, None],
    ),
}


def misbehaving(preset, nuisance, seed, variation=0.0):
    rng = np.random.default_rng([seed, 3])
    changes, gain = NUISANCES[nuisance](rng)
    noise = changes.pop("noise", 0.2)
    clean = coarse(preset, 0, seed, variation=variation, **changes)
    return clean.copy(data=clean.values * gain + rng.normal(0, noise, clean.shape))


def circulation_trial(preset, nuisance, seed, variation=0.0):
    stack = misbehaving(preset, nuisance, seed, variation)
    return circulation(prepare(stack), *peak_of(stack))
