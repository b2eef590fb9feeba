"""A feature's nu_l and its error: the peak of the 2DFS rows that hold it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..core.numerics import climb, maxima, parabola_peak
from ..fourier.fluctuations import Fluctuations
from .band import Band, samples_beside
from .plane import SearchPlane

_OVERSAMPLING = 32
_MOST_ROWS = 512
RIVAL_SHARE = 0.25  # of the highest fringe's power
_WORST_PLAIN_ERROR = 0.06


class Spacing(NamedTuple):
    """nu_l and its one-sigma error in cycles per period, and whether the peak was split into fringes."""

    nu_l: float
    error: float
    fringed: bool


def measure_spacing(spectra: Fluctuations, plane: SearchPlane, band: Band) -> Spacing:
    """The spacing of the feature in one band.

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
    beside = spectra.rows(samples_beside(plane.samples, band.centre, band.reach)[:_MOST_ROWS] // 2)[:, window]

    taper = np.sqrt(plane.taper).astype(np.float32)
    filled = 1.0
    if np.any(spectra.weights != 1):
        feature = np.zeros(spectra.pulses, dtype=np.complex64)
        feature[samples[strongest] // 2 % spectra.pulses] = weights * (rows @ rows[-1].conj())
        filled = spectra.filled_share(np.abs(fft.ifft(feature)).astype(np.float64) ** 2)
    tapered = _peak(rows * taper, weights, beside * taper, plane.longitude, plane.nu_l[band.column], filled)
    if tapered.fringed:
        return tapered
    plain = _peak(rows, weights, beside, plane.longitude, tapered.nu_l, filled)
    trusted = (
        tapered.error < _WORST_PLAIN_ERROR / 2 * tapered.nu_l
        and plain.error < _WORST_PLAIN_ERROR * plain.nu_l
    )
    return plain if trusted else tapered


def _peak(
    rows: NDArray[np.complexfloating],
    weights: NDArray[np.floating],
    beside: NDArray[np.complexfloating],
    longitude: NDArray[np.float64],
    start: float,
    filled: float,
) -> Spacing:
    """Climb from `start` to the peak of the rows' power, less that of the rows beside them.

    Only the share `filled` of the rows have independent noise.
    """
    padded = fft.next_fast_len(longitude.size, real=True)
    size = _OVERSAMPLING * padded
    step = 2 * np.pi / (size * (longitude[1] - longitude[0]))
    spectra, noise = (fft.fft(part, 2 * padded) for part in (rows, beside))
    loudness = np.sum(np.abs(noise) ** 2, axis=1, dtype=np.float64)
    noise *= np.sqrt(np.minimum(1, 3 * np.median(loudness) / np.maximum(loudness, 1e-300)))[:, None]
    floor = weights.sum() * np.mean(np.abs(noise) ** 2, axis=0, dtype=np.float64)
    correlation = fft.rfft(weights @ np.abs(spectra) ** 2 - floor) * size / floor.size
    least = 10 * float(np.median(floor)) * np.sqrt(weights @ weights) / weights.sum()

    # Parts of the pulse interfere, and the highest of their fringes is no P2. Smooth until they merge.
    lags = np.arange(correlation.size)
    index = round(start / step)
    fringed = _has_rival(fft.irfft(correlation, size), index, least)
    for reach in longitude.size / 1.3 ** np.arange(3, 20) if fringed else [np.inf]:
        smoothing = np.exp(-0.5 * (lags / reach) ** 2)
        # One step more than merges them, or the ripple that is left would still pull the peak.
        finer = fft.irfft(correlation * np.sqrt(smoothing), size)
        power = fft.irfft(correlation * smoothing, size)
        index = climb(power, index)
        if not _has_rival(finer, index, least / 4):  # once fringes are known, a fainter rival counts
            break
    offset, curvature = parabola_peak(power, index)
    nu_l = (index + offset) * step

    # How far noise like that beside the feature would move the zero of the smoothed power's slope.
    wave = smoothing * np.exp(-2j * np.pi * lags * (index + offset) / size)
    slope = fft.irfft(2j * np.pi * lags / size * wave, floor.size)
    gradients = (weights[:, None] * spectra * slope).astype(noise.dtype)
    pulls = np.sum(np.abs(gradients @ noise.conj().T).astype(np.float64) ** 2, axis=0)
    variance = 2 * np.minimum(pulls, 8 * np.median(pulls)).mean() / filled
    # The floor that was subtracted has noise too, which matters only as far as the rows are themselves noise.
    noise_alone = weights @ weights * np.mean(np.sum(np.abs(noise * slope) ** 2, axis=1, dtype=np.float64))
    noise_share = min(1.0, noise_alone / (np.sum(np.abs(gradients) ** 2, dtype=np.float64) or 1.0))
    variance *= 1 + noise_share * weights.sum() ** 2 / (weights @ weights) / len(beside)
    resolution = step * size / longitude.size
    error = np.sqrt(variance) * step / curvature if curvature > 0 else resolution
    if fringed:  # whether the parts share one phase is unknown, and P2 depends on it
        error = np.hypot(error, (nu_l - start) / 2)
    return Spacing(float(nu_l), float(np.clip(error, step / 100, resolution)), fringed)


def _has_rival(power: NDArray[np.float64], index: int, least: float) -> bool:
    """Whether two clear maxima lie near enough to `index` to be fringes of one feature."""
    near = power[max(0, 2 * index // 5) : max(0, min(5 * index // 2, power.size // 2)) + 1]
    return int(np.sum(near[maxima(near)] >= max(RIVAL_SHARE * near.max(), least))) > 1
