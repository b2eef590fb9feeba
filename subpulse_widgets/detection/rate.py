"""A feature's nu_t and its error.

A steady line is timed over the whole observation. Real drift wanders, so the error that noise alone
gives would be far too small: a narrow feature is timed in blocks, whose scatter gives the error,
and a broad one by the peak of the smoothed spectrum.
"""

from collections.abc import Callable
from math import sqrt

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.special import chdtrc

from ..core.numerics import parabola_peak, wrap_frequency
from ..fourier.filters import clearance, transmission
from ..preparation.selection import MIN_PULSES
from .band import BROAD_BINS, STEADY_BINS, Band
from .plane import SearchPlane, white_level

# Of the full width at half maximum. With less, the peak follows single spikes; with more, a nearby mode.
_SMOOTHING = 0.5
# In widths, over the root of the bins within one. A phase that walks shows its mean rate to 0.4 at best.
LEAST_ERROR = 0.45
_LINE_BINS = 1.5  # noise makes a steady line seem up to this wide
_MOSTLY_OWN = 0.7  # of a feature's width; if the wander makes less, gaps or nulls make much of it
# A null is below this share of the usual brightness, once smoothing has put that so far above the noise.
_NULL_SHARE, _NULL_SIGMAS = 0.35, 8.0
_SHOWN_SIGMAS = 3.0
_MOST_COLUMNS = 16
_MOST_BLOCKS = 16
_ENOUGH_BLOCKS = 6  # with fewer, their scatter is too rough to be the whole error, or to show a stray one
_BLOCK_POWER = 20  # times the noise: enough that a block's peak is never a noise peak
_STEADY_POWER = 2000  # with less, a harmful wander could pass unseen


def measure_rate(
    plane: SearchPlane, band: Band, levels: Callable[[int, int], NDArray[np.float64]]
) -> tuple[float, float]:
    """nu_t and its one-sigma error, in cycles per period. `levels(low, span)` is each column's continuum."""
    wander = _wander(plane, band)
    least = LEAST_ERROR * max(0, (wander * plane.pulses) ** 2 - _LINE_BINS**2) ** 0.25 / plane.pulses
    if wander * plane.pulses >= BROAD_BINS:
        nu_t, error = _smoothed_peak(plane, band, levels(band.extent.start, len(band.extent)))
        return nu_t, max(error, least)
    centre, reach = band.centre / plane.samples, band.reach / plane.samples
    room = _room(plane, band)
    # Nulls would add only noise, whose ripples on the peak could pass for precision.
    good = _shining(plane, band) if wander < _MOSTLY_OWN * band.fwhm else plane.good
    held = slice(good.argmax(), good.size - good[::-1].argmax())
    series, good = (plane.series[band.column] * good)[held].astype(np.complex128), good[held]
    noise = band.floor / plane.good.sum()  # in one pulse
    strength = band.excess / band.floor * plane.good.sum() / good.sum()
    blocks = int(min(_MOST_BLOCKS, strength / _BLOCK_POWER, series.size * room / 2))
    if blocks >= 4:
        noise = min(noise, _noise_between_lines(series, good, centre))
    if blocks >= 2:
        # Short blocks cannot resolve the feature from its mirror image and harmonics, so these go first.
        gain = transmission(fft.fftfreq(plane.samples), centre, "band", room)
        series = fft.ifft(gain * fft.fft(series, plane.samples))[: series.size]

    (nu_t,), (error,) = _block_peaks(series, good, 1, centre, reach, noise)
    bright = band.excess > _STEADY_POWER * noise * good.sum()
    if blocks >= 2 and not (bright and _is_steady(series, good, nu_t, noise)):
        peaks, errors = _block_peaks(series, good, blocks, nu_t, reach, noise)
        if peaks.size >= 2:
            mean, scatter = _combine(peaks, errors)
            # Two blocks that show different peaks cannot say which is the stray one.
            split = peaks.size == 2 and np.ptp(peaks) > 2 / series.size
            error = scatter if peaks.size >= _ENOUGH_BLOCKS else max(scatter, least)
            return (float(nu_t) if split else mean), error
    return float(nu_t), float(max(error, least))


def _wander(plane: SearchPlane, band: Band) -> float:
    """The part of the feature's width, in cycles per period, that is the modulation's own.

    Gaps, nulls and scintillation widen a line too, but leave its centre sharp. They give the pulsar's
    brightness the same spread about zero frequency, so its autocorrelation is divided out of the feature's.
    """
    narrowest = STEADY_BINS / plane.pulses
    if _MOSTLY_OWN * band.fwhm <= narrowest:
        return band.fwhm
    offsets = np.arange(-band.reach, band.reach + 1)
    size = fft.next_fast_len(16 * offsets.size)
    lags = np.arange(size // 3) * plane.samples / size

    def correlation(power: NDArray[np.floating]) -> NDArray[np.float64]:
        values = np.abs(fft.rfft(power.astype(np.float64), size))[: lags.size]
        return values / values[0]

    def halving_lag(values: NDArray[np.float64]) -> float:
        return float(lags[values < 0.5].min(initial=np.inf))

    feature = correlation(np.take(plane.power[band.column], band.centre + offsets, mode="wrap") - band.floor)
    spread = np.abs(fft.fft(plane.brightness, plane.samples)) ** 2
    shining = correlation(spread[offsets] - white_level(spread)) / (1 - lags / plane.pulses)
    plain, own = halving_lag(feature), halving_lag(feature / np.clip(shining, 1e-9, 1))
    return max(narrowest, band.fwhm * plain / own) if np.isfinite(plain) else band.fwhm


def _shining(plane: SearchPlane, band: Band) -> NDArray[np.bool_]:
    """The pulses that count, less the stretches in which the pulsar is clearly off."""
    brightness, noise = plane.brightness, np.std(np.diff(plane.brightness[plane.good])) / np.sqrt(2)
    usual = brightness @ uniform_filter1d(brightness, 1 + plane.pulses // band.reach) / brightness.sum()
    length = 1 + int((_NULL_SIGMAS * noise / usual) ** 2)
    level, weights = (uniform_filter1d(part.astype(float), length) for part in (brightness, plane.weights))
    shining = plane.good & (level > _NULL_SHARE * usual * weights)
    return shining if shining.sum() >= MIN_PULSES else plane.good


def _room(plane: SearchPlane, band: Band) -> float:
    """The distance to zero frequency, the mirror image or another strong line, whichever is nearest."""
    room = clearance(band.centre / plane.samples)
    distance = np.arange(2 * band.reach + 2, round(room * plane.samples))
    power = plane.power[band.column]
    beside = np.take(power, band.centre + np.outer([-1, 1], distance), mode="wrap").max(axis=0)
    rivals = distance[beside > max(0.05 * band.excess, 15 * band.floor)]
    return rivals[0] / plane.samples if rivals.size else room


def _noise_between_lines(series: NDArray[np.complex128], good: NDArray[np.bool_], centre: float) -> float:
    """The noise power in one pulse, from short tapered spectra into which a bright line cannot leak."""
    length = min(series.size, max(64, series.size // 8))
    taper = np.hanning(length + 2)[1:-1]
    pieces = series[: series.size // length * length].reshape(-1, length)
    distance = np.abs(wrap_frequency(fft.fftfreq(length) - centre))
    filled = good[: pieces.size].reshape(-1, length) @ taper**2
    used = filled >= filled.max() / 2
    spectra = fft.fft(pieces[used] * taper)[:, (distance > 3 / length) & (distance < 0.25 + 3 / length)]
    return float(white_level((np.abs(spectra) ** 2 / filled[used, None]).ravel())) if filled.any() else np.inf


def _block_peaks(
    series: NDArray[np.complex128],
    good: NDArray[np.bool_],
    blocks: int,
    centre: float,
    reach: float,
    noise: float,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The periodogram's peak and its error in each block that shows the feature."""
    peaks, errors = [], []
    for block, used in zip(np.array_split(series, blocks), np.array_split(good, blocks), strict=True):
        if used.sum() < 4:
            continue
        size: int = fft.next_fast_len(32 * block.size if block.size < 2048 else 8 * block.size)
        shifted = block * np.exp(-2j * np.pi * centre * np.arange(block.size))
        span = max(reach, 0.7 / block.size)
        half = round(size * span)
        near = np.take(fft.fft(shifted, size), np.arange(-half - 1, half + 2), mode="wrap")
        power = np.abs(near) ** 2 / (noise * used.sum())
        index = 1 + int(power[1:-1].argmax())
        offset, curvature = parabola_peak(power, index)
        if blocks == 1 or (power[index] > 7 and 1 < index <= 2 * half):
            peaks.append(centre + (index - half - 1 + offset) / size)
            error = 1 / sqrt(max(curvature, 1e-30))
            if blocks == 1:  # gaps split the peak into fringes, and noise may favour the wrong one
                odds = np.exp(np.maximum(power - power.max(), -50))
                error = max(error, sqrt(odds @ (np.arange(odds.size) - index) ** 2 / odds.sum()) - 1)
            errors.append(min(error / size, span))
    return np.array(peaks), np.array(errors)


def _is_steady(series: NDArray[np.complex128], good: NDArray[np.bool_], nu_t: float, noise: float) -> bool:
    """Whether one frequency and one phase fit the whole observation to within the noise."""
    turned = series * np.exp(-2j * np.pi * nu_t * np.arange(series.size))
    turned *= np.exp(-1j * np.angle(turned.sum()))
    edges = np.linspace(0, series.size, 9).astype(int)[:-1]
    counts = np.maximum(1, np.add.reduceat(good.astype(int), edges))
    return bool(chdtrc(6, np.sum(np.add.reduceat(turned.imag, edges) ** 2 / (counts * noise / 2))) > 0.01)


def _combine(peaks: NDArray[np.float64], errors: NDArray[np.float64]) -> tuple[float, float]:
    """A mean that one stray block, such as the recovery from a null, does not pull, and its error."""
    mean = np.median(peaks)
    wander = max(0.0, (1.483 * np.median(np.abs(peaks - mean))) ** 2 - np.median(errors) ** 2)
    sigma = np.sqrt(errors**2 + wander)
    for _ in range(10):
        kept = (
            np.abs(peaks - mean) < 3.5 * sigma if peaks.size >= _ENOUGH_BLOCKS else np.ones(peaks.size, bool)
        )
        weights = kept / sigma**2
        mean = np.average(peaks, weights=weights)

    by_noise = kept / errors**2
    steady = np.average(peaks, weights=by_noise)
    misfit, freedom = by_noise @ (peaks - steady) ** 2, kept.sum() - 1
    if (chance := chdtrc(freedom, misfit)) > 0.05:
        # Scattered gaps raise the spectrum's floor, but do not move the peaks; many blocks can show that.
        scale = misfit / freedom if chance > 0.95 and kept.sum() >= 2 * _ENOUGH_BLOCKS else 1
        return float(steady), float(np.sqrt(scale / by_noise.sum()))

    weights /= weights.sum()
    scatter = np.sum((weights * (peaks - mean)) ** 2) / max(1 - float(weights @ weights), 0.1)
    # A slow wander makes neighbouring blocks alike, and so fewer of them independent.
    pull = (weights * (peaks - mean))[kept]
    alike = float(np.clip(pull[1:] @ pull[:-1] / (pull @ pull or 1.0) - pull.size**-0.5, 0, 0.6))
    return float(mean), float(
        np.sqrt(max(scatter * (1 + alike) / (1 - alike), np.sum((weights * errors) ** 2)))
    )


def _columns_showing(plane: SearchPlane, band: Band, levels: NDArray[np.float64]) -> NDArray[np.complex64]:
    """The series, in units of the continuum, of the columns that show the feature, all turned to its side.

    A broad feature is a random process, and each of its patterns in longitude is another look at it.
    """
    side, low, span = int(np.sign(band.centre)), max(1, band.extent.start), len(band.extent)
    excess = np.array([plane.band_mean(sign, low, span) / levels - 1 for sign in (side, -side)])
    own = excess[0, band.column]
    excess[:, (np.arange(levels.size) - band.column) % 2 == 1] = excess[1, 0] = excess[0, band.column] = 0
    shown = excess > max(own / 3, _SHOWN_SIGMAS / np.sqrt(span / 2))
    rows = [plane.series[band.column] / np.sqrt(levels[band.column])]
    for mirrored, column in np.argwhere(shown)[np.argsort(-excess[shown])[:_MOST_COLUMNS]]:
        series = plane.series[column] / np.sqrt(levels[column])
        rows.append(series.conj() if mirrored else series)
    return np.array(rows, dtype=np.complex64)


def _smoothed_peak(plane: SearchPlane, band: Band, levels: NDArray[np.float64]) -> tuple[float, float]:
    """The peak after smoothing to the feature's width, and its error."""
    samples = np.arange(band.centre - 4 * band.reach, band.centre + 4 * band.reach + 1)
    samples = samples[(samples * np.sign(band.centre) > 0.3 * abs(band.centre))]
    series = _columns_showing(plane, band, levels)
    spectra = fft.fft(series, plane.samples)
    power = np.mean(np.abs(np.take(spectra, samples, axis=1, mode="wrap")) ** 2, axis=0, dtype=np.float64)
    floor = band.floor / band.continuum[band.centre]
    excess = power - floor * np.take(band.continuum, samples, mode="wrap") / band.continuum[band.centre]
    sigma = min(
        _SMOOTHING * band.fwhm * plane.samples / len(series) ** 0.2,  # more looks bear less smoothing
        0.25 * abs(band.centre),
        _room(plane, band) * plane.samples / 3 + band.reach / 3,
    )
    peak = float(band.centre)
    for _ in range(100):
        distance = (samples - peak) / sigma
        kernel = np.exp(-(distance**2) / 2)
        step = sigma * (kernel * distance) @ excess / max(kernel @ excess, floor)
        peak = float(np.clip(peak + step, band.centre - band.reach, band.centre + band.reach))
        if abs(step) < 1e-3:
            break
    # The measured curvature is sharpest just where noise has pulled the peak, so it is capped.
    height = max(kernel @ excess, floor)
    curvature = np.clip((kernel * (1 - distance**2)) @ excess, 0.3 * height, 0.65 * height)

    # Share the smoothed spectrum's slope out among stretches of time; their scatter is its error.
    slope = np.zeros(plane.samples)
    np.add.at(slope, samples % plane.samples, kernel * distance)
    pulls = plane.samples * np.mean(
        (series.conj() * fft.ifft(slope * spectra)[:, : plane.pulses]).real, axis=0
    )
    stretches = [part.sum() for part in np.array_split(pulls, int(np.clip(sigma / 2, 6, 32)))]
    error = sigma * np.std(stretches, ddof=1) * np.sqrt(len(stretches)) / curvature
    return peak / plane.samples, float(min(error, band.reach) / plane.samples)
