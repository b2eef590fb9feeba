"""Cubes whose drift is known exactly, made apart from the package's simulator."""

from collections import defaultdict

import numpy as np

from subpulse_widgets.core.cube import labelled_cube
from subpulse_widgets.core.stack import pulse_stack
from subpulse_widgets.pipeline.resolved import resolve

AMPLITUDES = np.array([1, 0.5, 0.4, 0.3])
STOKES_OFFSETS = np.array([0, 90, 170, -60])
CHANNEL_OFFSETS = np.array([-30, -10, 10, 30])
P2 = np.array([21.0, 20.5, 20.0, 19.5])
DEPTH = 0.8


def wrapped(degrees):
    return (np.asarray(degrees) + 180) % 360 - 180


def pattern(from_centre):
    """The pulse window, and the complex sub-pulses over (..., stokes, channel, longitude)."""
    from_centre = from_centre[..., None, None, :]
    window = AMPLITUDES[:, None, None] * np.exp(-0.5 * (from_centre / 14) ** 2)
    offsets = np.radians(STOKES_OFFSETS[:, None] + CHANNEL_OFFSETS)[..., None]
    return window, DEPTH * window * np.exp(1j * (2 * np.pi * from_centre / P2[:, None] + offsets))


def drifting_cube(rng, noise=0.3, pulses=256, bins=128, p3=7.3, centre=180.0, erratic=False):
    """`centre` may differ from pulse to pulse. The rows follow one another in time, through 360 degrees."""
    from_centre = np.arange(bins) * 360 / bins - np.broadcast_to(centre, pulses)[:, None]
    turn = np.rint(from_centre / 360)
    window, waves = pattern(from_centre - 360 * turn)
    number = (np.arange(pulses)[:, None] + turn)[:, None, None]
    values = window + (waves * np.exp(2j * np.pi * (number / p3 + rng.random()))).real
    if erratic:
        shining = np.repeat(rng.random(pulses // 16) > 0.3, 16)
        values *= (shining * rng.lognormal(0, 0.4, pulses))[:, None, None, None]
    values += noise * rng.normal(size=values.shape)
    stack = pulse_stack(values[:, 0, 0], 360 / bins, 1.0)
    return labelled_cube(values.astype("f4"), stack, "IQUV", np.array([310.0, 330, 350, 370]))


def misses(resolved, centre=180.0):
    """For each quantity, its departures from the truth over its errors."""
    longitude = resolved.longitude.values
    truth = pattern(longitude - centre)[1] * np.exp(-1j * resolved.nu_l * np.radians(longitude))
    total, found = truth[0].mean(axis=0), resolved.longitude_envelope.values
    scale = np.vdot(total, found[0].mean(axis=0)) / np.vdot(total, total)  # phase zero is arbitrary
    envelope = (found - scale * truth) / resolved.longitude_envelope_err.values
    return {
        "envelope": np.r_[envelope.real.ravel(), envelope.imag.ravel()],
        "p2": ((resolved.p2 - P2) / resolved.p2_err).values,
        "phase_offset": wrapped(resolved.phase_offset - np.angle(truth @ total.conj(), deg=True))
        / resolved.phase_offset_err.values,
        "stokes_offset": wrapped(resolved.stokes_offset - STOKES_OFFSETS)[1:]
        / resolved.stokes_offset_err.values[1:],
    }


def coverage(rng, trials, **case):
    """The share of each quantity's measurements that lie within one error of the truth."""
    found = defaultdict(list)
    for _ in range(trials):
        for name, scores in misses(resolve(drifting_cube(rng, **case))).items():
            found[name].extend(np.abs(scores[np.isfinite(scores)]) < 1)
    return {name: np.mean(hits) for name, hits in found.items()}
