"""Rows made finite and level, and the longitudes that hold no data."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_SAMPLED_PULSES = 256  # enough to judge a longitude, or the noise to a per cent
# Beside a gate even the quietest longitude has noise. In a model with none it is below this share of the
# loudest.
_NOISELESS = 1e-6
_ENOUGH_BINS = 256  # they give one pulse's noise to 6%
_SAFE_SIZE = 1e6  # squares and their sums stay within single precision's range


class Centred(NamedTuple):
    """Rows less their `means`, in multiples of `unit`, with each row's `bad_samples` filled in."""

    values: NDArray[np.floating]
    unit: float
    means: NDArray[np.float64]
    bad_samples: NDArray[np.int64]


def blank_longitudes(source: NDArray[np.floating]) -> NDArray[np.bool_]:
    """The bins that never change or are never finite, as outside a gate or in padding."""
    with np.errstate(invalid="ignore", over="ignore"):
        swing = _swing(source[:: 1 + len(source) // _SAMPLED_PULSES])
        if not (suspect := ~(swing > 0)).any():
            return suspect
        swing[suspect] = _swing(source[:, suspect])
    varying = swing[(swing > 0) & np.isfinite(swing)]
    if varying.size < 2 or varying.min() < _NOISELESS * varying.max():
        return np.isnan(swing) & (varying.size >= 2)
    return ~(swing > 0)


def centre_rows(source: NDArray[np.floating]) -> Centred:
    """A finite copy whose rows have zero mean."""
    with np.errstate(invalid="ignore", over="ignore"):
        means = (source @ np.full(source.shape[1], 1 / source.shape[1], source.dtype)).astype(np.float64)
    counts = np.zeros(len(source), dtype=np.int64)
    if np.isfinite(means).all():
        values = np.subtract(source, means.astype(source.dtype)[:, None], order="C")
    else:
        bad = ~np.isfinite(source)
        counts = np.count_nonzero(bad, axis=1)
        values = np.ascontiguousarray(np.where(bad, 0, source))
        means = values.sum(axis=1, dtype=np.float64) / np.maximum(1, source.shape[1] - counts)
        values -= means.astype(values.dtype)[:, None]
        fill_with_profile(values, bad)
    unit = float(np.abs(values[:: 1 + len(values) // _SAMPLED_PULSES]).max() or np.abs(values).max())
    if unit == 0 or 1 / _SAFE_SIZE < unit < _SAFE_SIZE:
        return Centred(values, 1.0, means, counts)
    values /= unit
    return Centred(values, unit, means, counts)


def fill_with_profile(
    values: NDArray[np.floating], absent: NDArray[np.bool_], weights: NDArray[np.float64] | None = None
) -> None:
    """Put the weighted mean of its longitude in place of each absent sample, so that it adds no power."""
    weights = np.ones(len(values)) if weights is None else weights
    rows = np.flatnonzero(absent.any(axis=1))
    holes = absent[rows]
    values[rows] = np.where(holes, 0, values[rows])
    present = weights.sum() - np.einsum("i,ij->j", weights[rows], holes)
    profile = np.einsum("i,ij->j", weights, values) / np.maximum(present, 1e-9)
    values[rows] = np.where(holes, profile.astype(values.dtype), values[rows])


def variance_from_differences(
    values: NDArray[np.floating], profile: NDArray[np.floating]
) -> NDArray[np.float64]:
    """Each row's noise from second differences along it, which smooth emission barely reaches."""
    order = min(2, values.shape[1] - 1)
    values, profile = values[:, :_ENOUGH_BINS], profile[:_ENOUGH_BINS]
    steps = np.diff(values, order, axis=1)
    steps -= np.diff(profile, order).astype(steps.dtype)
    return mean_squares(steps) / {1: 2, 2: 6}[order]


def mean_squares(values: NDArray[np.floating]) -> NDArray[np.float64]:
    """The mean square of each row."""
    return np.einsum("ij,ij->i", values, values).astype(np.float64) / values.shape[1]


def _swing(values: NDArray[np.floating]) -> NDArray[np.floating]:
    return np.fmax.reduce(values, axis=0) - np.fmin.reduce(values, axis=0)
