"""A feature's nu_l and its error: the peak of the 2DFS rows that hold it."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..fluctuations import Fluctuations
from .band import Band, samples_beside
from .plane import SearchPlane
from .rate import climb, parabola_peak

_OVERSAMPLING = 32
_MOST_ROWS = 512
_WORST_PLAIN_ERROR = 0.06


def measure_spacing(spectra: Fluctuations, plane: SearchPlane, band: Band) -> tuple[float, float]:
    """nu_l and its one-sigma error in cycles per period.

    The plain window gives the peak that the 2DFS shows. Only where noise makes that too uncertain is
    a mild taper used, which weighs the bright longitudes more.
    """
    samples = np.arange(band.centre - band.reach, band.centre + band.reach + 1)
    samples = samples[samples % 2 == 0]
    power = np.take(plane.power[band.column], samples, mode="wrap")
    strongest = np.argsort(power)[-_MOST_ROWS:]
    # A broad feature fills all its rows; for a line, rows of noise alone are left out.
    expected = np.maximum(power[strongest] - 2 * band.floor, 0) + (band.core > 4) * band.floor
    weights = expected / (expected + band.floor) if expected.any() else np.ones(strongest.size)
    window = slice(plane.first_bin, plane.first_bin + plane.taper.size)
    rows = spectra.rows(samples[strongest] // 2)[:, window]
    beside = spectra.rows(samples_beside(plane, band.centre, band.reach)[:_MOST_ROWS] // 2)[:, window]

    taper = np.sqrt(plane.taper).astype(np.float32)
    tapered = _peak(rows * taper, weights, beside * taper, plane.longitude, plane.nu_l[band.column])
    plain = _peak(rows, weights, beside, plane.longitude, tapered[0])
    trusted = tapered[1] < _WORST_PLAIN_ERROR / 2 * tapered[0] and plain[1] < _WORST_PLAIN_ERROR * plain[0]
    return plain if trusted else tapered


def _peak(
    rows: NDArray[np.complexfloating],
    weights: NDArray[np.floating],
    beside: NDArray[np.complexfloating],
    longitude: NDArray[np.float64],
    start: float,
) -> tuple[float, float]:
    """Climb from `start` to the peak of the rows' power, less that of the rows beside them."""
    bins = longitude.size
    loudness = np.sum(np.abs(beside) ** 2, axis=1, dtype=np.float64)
    quiet = np.minimum(1, 3 * np.median(loudness) / np.maximum(loudness, 1e-300)) / len(beside)
    power = weights @ np.abs(fft.fft(rows, 2 * bins)) ** 2
    power -= weights.sum() * quiet @ np.abs(fft.fft(beside, 2 * bins)) ** 2
    size = _OVERSAMPLING * bins
    fine = fft.irfft(fft.rfft(power), size) * size / power.size
    step = 2 * np.pi / (size * (longitude[1] - longitude[0]))
    index = climb(fine, round(start / step))
    offset, curvature = parabola_peak(fine, index)
    nu_l = (index + offset) * step

    # How far the noise seen beside the feature would move the zero of the power's slope.
    wave = np.exp(-1j * nu_l * longitude)
    signal = weights[:, None] * (rows @ np.column_stack([-1j * longitude * wave, wave]))
    noise = beside @ np.column_stack([wave, -1j * longitude * wave])
    pulls = np.einsum("fi,ij,fj->f", noise.conj(), signal.T @ signal.conj(), noise).real
    variance = (
        2
        * np.minimum(pulls, 8 * np.median(pulls)).mean()
        * (1 + weights.sum() ** 2 / (weights @ weights) / len(beside))
    )
    resolution = _OVERSAMPLING * step
    error = np.sqrt(max(variance, 0)) * step**2 / curvature if curvature > 0 else resolution
    return float(nu_l), float(np.clip(error, step / 100, resolution))
