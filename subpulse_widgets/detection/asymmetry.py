"""Whether a feature has a direction.

The real and imaginary parts of one column are each pulse's cosine and sine projections. Changes of
intensity or shape move them in step; only drift makes one follow the other by a quarter cycle.
That lag is what makes the power at +nu_t and -nu_t differ, and its regression is a t-test that
needs no model of the pulsar.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import ndtri, stdtr

from .band import Band
from .plane import SearchPlane

_LEAST_REACH = 32  # samples above a slow feature, so that its noise is known well enough


def symmetry_chance(plane: SearchPlane, band: Band) -> float:
    """The chance, in one trial, that modulation with no direction looks as one-sided as this band."""
    samples = band.offsets(max(96, 2 * band.core))
    in_core = np.abs(samples - band.centre) <= (band.core - 1) // 2 + (band.core > 1)
    nearby = (samples / band.centre >= 0.5) & (np.abs(samples) <= plane.pulses)
    nearby &= np.abs(samples) <= abs(band.centre) + max(abs(band.centre) / 2, _LEAST_REACH)
    samples, in_core = samples[in_core | nearby], in_core[in_core | nearby]
    series = plane.series[band.column].astype(np.complex128)
    parts = np.take(fft.fft([series.real, series.imag], plane.samples), samples, axis=1, mode="wrap")

    # Turn to the axis along which the feature moves most; without drift the other holds only noise.
    core = parts[:, in_core]
    minor, major = np.linalg.eigh((core @ core.conj().T).real)[1].T @ parts
    major_power = float(np.sum(np.abs(major[in_core]) ** 2))
    if major_power == 0 or samples.size < 3:
        return 1.0
    response = np.vdot(major[in_core], minor[in_core]) / major_power
    residual = minor - response * major

    variance = np.sum(np.abs(residual) ** 2) / (samples.size - 1)
    if (~in_core).sum() >= 8:
        variance = min(variance, np.mean(np.abs(minor[~in_core]) ** 2))
    if in_core.sum() >= 3:
        variance = max(variance, np.sum(np.abs(residual[in_core]) ** 2) / (in_core.sum() - 1))
    variance = max(variance, 1e-6 * major_power)  # rounding errors are no evidence

    # With nulls and scintillation the noise is loudest just when the feature is.
    loudness, noisiness = _power_in_time(major * in_core), _power_in_time(residual)
    variance *= max(1.0, float(np.mean(loudness * noisiness)))
    freedom = 2 * (samples.size - 1) / max(1.0, float(np.mean(noisiness**2)) / 2)
    return float(2 * stdtr(freedom, -abs(response.imag) * np.sqrt(2 * major_power / variance)))


def direction_sigmas(plane: SearchPlane, band: Band) -> float:
    """The same as a standard normal deviate, positive if the band's own side is the stronger."""
    samples = band.offsets(band.core // 2)
    own, other = (np.take(plane.power[band.column], side, mode="wrap").sum() for side in (samples, -samples))
    return float(np.sign(other - own) * ndtri(max(symmetry_chance(plane, band) / 2, 1e-300)))


def _power_in_time(spectrum: NDArray[np.complex128]) -> NDArray[np.float64]:
    power = np.abs(fft.ifft(spectrum, 2 * spectrum.size)) ** 2
    return power / (power.mean() or 1.0)
