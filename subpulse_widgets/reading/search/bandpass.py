"""Each channel's level and noise, and which channels are dead or spoilt by interference."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..formats.filterbank import Spectra

PIECE = 64  # spectra that give one level and one variance; most pieces miss the pulse
MOST_VALUES = 1 << 20  # of one excerpt
FEWEST_CHANNELS = 5  # with fewer, none can be told to be the odd one
SIGMAS = 5.0
LEAST_EXCESS = 1.5  # a channel less than this many times worse than its neighbours does little harm
# A bright pulse may be caught in some channels and missed in others, but those are neighbours.
BURST_NEIGHBOURS = 7


class Bandpass(NamedTuple):
    levels: NDArray  # (product, channel)
    gains: NDArray  # (channel,): what gives total intensity a noise of one, or 0 for a channel left out


def measure_bandpass(excerpts: Iterable[Spectra], intensity: dict[int, float]) -> Bandpass:
    """`intensity` is the recipe for total intensity, by which channels are judged."""
    pieces = [_piece_statistics(spectra, intensity) for spectra in excerpts]
    means, variances = (np.concatenate(part) for part in zip(*pieces, strict=True))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of channels with no numbers
        levels = _quantile(means, 0.5)
        departures = sum(factor * (means - levels)[:, product] for product, factor in intensity.items())
        noise = np.sqrt(_quantile(variances, 0.5))
        overall = np.sqrt(np.nanmean(variances + np.square(departures), axis=0))
        wander = _quantile(np.abs(departures), 0.75) * np.sqrt(PIECE)
    if not np.any(noise > 0):  # a pulsar with no noise
        noise = overall
    good = (noise > 0) & np.isfinite(overall) & np.isfinite(levels).all(axis=0)
    if good.sum() >= FEWEST_CHANNELS:
        wide = max(BURST_NEIGHBOURS, good.sum() // 3)
        loud = _stand_out(noise[good], wide) | _stand_out(np.maximum(wander / noise, 1)[good], wide)
        good[good] = ~(loud | _stand_out((overall / noise)[good], BURST_NEIGHBOURS))
    return Bandpass(np.where(good, levels, 0), np.where(good, 1 / np.where(good, noise, 1), 0))


def _quantile(values: NDArray, share: float) -> NDArray:
    """Of the numbers along the first axis. NumPy's nanquantile loops over the channels in Python."""
    ordered, count = np.sort(values, axis=0), np.sum(~np.isnan(values), axis=0, keepdims=True)
    return np.take_along_axis(ordered, (share * np.maximum(count - 1, 0)).round().astype(int), axis=0)[0]


def _piece_statistics(spectra: Spectra, intensity: dict[int, float]) -> tuple[NDArray, NDArray]:
    """Means (piece, product, channel), and variances (piece, channel) of total intensity; NaN if unused."""
    samples, rows = spectra.samples, len(spectra.scales)
    piece = min(PIECE, len(samples))
    count = min(len(samples), max(MOST_VALUES // samples[0].size, 4 * piece)) // piece * piece
    row = np.arange(count) // (len(samples) // rows) if rows > 1 else slice(None)
    scales = np.where(spectra.used[:, None], spectra.scales, np.nan).astype(np.float32)
    values = samples[:count] * scales[row] + spectra.offsets.astype(np.float32)[row]
    values = values.reshape(-1, piece, *values.shape[1:])
    total = np.sum([factor * values[:, :, product] for product, factor in intensity.items()], axis=0)
    means, variances = values.mean(axis=1), (total - total[:, :1]).var(axis=1)
    return np.where(np.isfinite(means), means, np.nan), np.where(np.isfinite(variances), variances, np.nan)


def _stand_out(values: NDArray, neighbours: int) -> NDArray[np.bool_]:
    """True where a positive quantity is far above that of the channels around."""
    from scipy.ndimage import median_filter

    logarithms = np.log(values)
    excess = logarithms - median_filter(logarithms, min(neighbours, values.size) | 1, mode="mirror")
    return excess > max(SIGMAS * 1.48 * np.median(np.abs(excess)), np.log(LEAST_EXCESS))
