"""Rows made finite and level, and the longitudes that hold no data."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .baseline import HIGHEST_DEGREE, baseline_shapes

_SAMPLED_PULSES = 256  # enough to judge a longitude, or the noise to a per cent
# Beside a gate even the quietest longitude has noise. In a model with none it is below this share of the
# loudest.
_NOISELESS = 1e-6
_ENOUGH_BINS = 256  # they give one pulse's noise to 6%
_FEWEST_BINS_TO_FOLLOW = 24  # with fewer, a row's own fit is mostly noise
_REFILLS = 5  # each leaves only the absent share of the last one's miss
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
        _follow_rows(values, bad, counts)
    unit = float(np.abs(values[:: 1 + len(values) // _SAMPLED_PULSES]).max() or np.abs(values).max())
    if unit == 0 or 1 / _SAFE_SIZE < unit < _SAFE_SIZE:
        return Centred(values, 1.0, means, counts)
    values /= unit
    return Centred(values, unit, means, counts)


def fill_with_profile(
    values: NDArray[np.floating],
    absent: NDArray[np.bool_],
    weights: NDArray[np.float64] | None = None,
    gains: NDArray[np.float64] | None = None,
) -> None:
    """Put the weighted mean of its longitude, at its row's gain, in place of each absent sample."""
    weights, gains = (np.ones(len(values)) if given is None else given for given in (weights, gains))
    gains = np.where(weights > 0, gains / np.average(gains, weights=weights), 1)
    rows = np.flatnonzero(absent.any(axis=1))
    holes = absent[rows]
    values[rows] = np.where(holes, 0, values[rows])
    present = weights.sum() - np.einsum("i,ij->j", (weights * gains)[rows], holes)
    profile = np.einsum("i,ij->j", weights, values) / np.maximum(present, 1e-9)
    values[rows] = np.where(
        holes, np.outer(*(x.astype(values.dtype) for x in (gains[rows], profile))), values[rows]
    )


def _follow_rows(values: NDArray[np.floating], absent: NDArray[np.bool_], counts: NDArray[np.int64]) -> None:
    """Refill absent samples from their own row's baseline and brightness, or they would look like noise."""
    rows = np.flatnonzero((counts > 0) & (counts <= absent.shape[1] / 2))
    if not rows.size or absent.shape[1] < _FEWEST_BINS_TO_FOLLOW:
        return
    shapes = np.vstack([baseline_shapes(absent.shape[1], HIGHEST_DEGREE), values.mean(axis=0, dtype=float)])
    basis = np.linalg.qr(shapes.T)[0].astype(values.dtype)
    some, holes = values[rows], absent[rows]
    for _ in range(_REFILLS):
        np.copyto(some, some @ basis @ basis.T, where=holes)
    values[rows] = some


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
