"""Each pulse's baseline and the noise, measured where the pulsar is quiet."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .interference import spoilt_pulses

_NEGLIGIBLE = 1e-3  # off-pulse variance below this share of the on-pulse variance is no noise at all


class Centred(NamedTuple):
    """Rows less their `means`, in multiples of `unit`, with each row's `bad_samples` filled in."""

    values: NDArray[np.floating]
    unit: float
    means: NDArray[np.float64]
    bad_samples: NDArray[np.int64]


class QuietBins(NamedTuple):
    """Each row's level and variance in the quiet bins, and the rows that are spoilt or blank."""

    level: NDArray[np.float64]
    variance: NDArray[np.float64]
    spoilt: NDArray[np.bool_]
    blank: NDArray[np.bool_]


def centre_rows(source: NDArray[np.floating]) -> Centred:
    """A finite copy whose rows have zero mean."""
    bad = ~np.isfinite(source)
    counts = np.count_nonzero(bad, axis=1) if bad.any() else np.zeros(len(source), dtype=np.int64)
    values = np.array(source, order="C")
    if counts.any():
        values[bad] = 0
    means = values.sum(axis=1, dtype=np.float64) / np.maximum(1, source.shape[1] - counts)
    values -= means.astype(values.dtype)[:, None]
    if counts.any():
        values[bad] = 0
        profile = values.sum(axis=0) / np.maximum(1, len(values) - bad.sum(axis=0))
        np.copyto(values, profile.astype(values.dtype), where=bad)
    unit = float(max(values.max(), -values.min()))
    if unit == 0 or 1e-6 < unit < 1e6:
        return Centred(values, 1.0, means, counts)
    values /= unit  # so that squares stay within single precision's range
    return Centred(values, unit, means, counts)


def measure_quiet_bins(
    values: NDArray[np.floating],
    quiet: NDArray[np.bool_],
    on: NDArray[np.bool_],
    usable: NDArray[np.bool_],
    screen: bool,
) -> QuietBins:
    """Measure the `quiet` columns. Only with `screen` are spoilt and blank rows sought."""
    samples = np.compress(quiet, values, axis=1)
    level = samples.mean(axis=1)
    samples -= level[:, None]
    samples -= (usable / usable.sum()).astype(samples.dtype) @ samples
    variance = np.einsum("ij,ij->i", samples, samples) / (quiet.sum() - 1)
    spoilt = blank = np.zeros_like(usable)
    if screen:
        harmless = _NEGLIGIBLE * float(values[:: max(1, len(values) // 512), on].var(axis=0).max())
        # Without noise, a blank row is a simulated null.
        if np.median(variance[usable]) > harmless:
            blank = np.ptp(values, axis=1) == 0
        if not on[quiet].all():
            spoilt = spoilt_pulses(samples, usable & ~blank, harmless)
            level[spoilt] += np.median(samples[spoilt], axis=1)
    return QuietBins(level.astype(np.float64), variance.astype(np.float64), spoilt, blank)


def noise_from_differences(values: NDArray[np.floating], usable: NDArray[np.bool_]) -> float:
    """The noise from high-order differences along rows, which smooth emission barely reaches."""
    rows = values[np.flatnonzero(usable)[:: max(1, int(usable.sum()) // 256)]]
    order = min(2, rows.shape[1] - 1)
    return float(np.diff(rows - rows.mean(axis=0), order, axis=1).std() / np.sqrt({1: 2, 2: 6}[order]))
