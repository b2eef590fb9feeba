"""Keep pulses at their place in time: missing ones become flagged rows of NaN."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..core.errors import DataError
from ..core.limits import check_size
from ..core.stack import flagged_pulses

# A span this much longer than the pulses in it is several observations, not one with gaps.
SPARSEST = 20
ALWAYS_FILLED = 1000


def all_differ(values: NDArray) -> bool:
    return bool(np.diff(np.sort(values)).all())


def usual_interval(times: NDArray) -> float:
    """The spacing of neighbours, unmoved by gaps; infinite if all times are the same."""
    intervals = np.diff(np.sort(times))
    intervals = intervals[intervals > 0]
    return float(np.quantile(intervals, 0.25, method="lower")) if intervals.size else np.inf


def numbers_from_times(times: NDArray, step: NDArray | float) -> tuple[NDArray[np.int64], bool]:
    """Number pulses by their times, `step` seconds apart, and say if all lie near whole steps.

    Each interval is rounded by itself, so a small error in the step does not add up.
    """
    order = np.argsort(times, kind="stable")
    local_step = np.broadcast_to(step, times.shape)[order]
    intervals = 2 * np.diff(times[order]) / (local_step[1:] + local_step[:-1])
    whole = np.clip(np.rint(intervals), intervals > 0.25, 2**40)
    numbers = np.zeros(times.size, np.int64)
    numbers[order[1:]] = np.cumsum(whole)
    return numbers, bool(np.all(np.abs(intervals - whole) < 0.3))


def with_gaps(stack: xr.DataArray, numbers: NDArray[np.int64], max_samples: int) -> xr.DataArray:
    """Give the rows these distinct pulse numbers, in order, with NaN where a number is missing."""
    first, span = int(numbers.min()), int(numbers.max()) - int(numbers.min()) + 1
    if span > max(SPARSEST * numbers.size, ALWAYS_FILLED):
        raise DataError(
            f"{numbers.size} pulses are spread over {span:,} rotations. Load each observation by itself."
        )
    check_size(span * stack.sizes["longitude"], max_samples)
    attrs = stack["pulse"].attrs
    stack = stack.assign_coords(pulse=("pulse", numbers, attrs))
    if np.all(np.diff(numbers) == 1):
        return stack
    values = np.full((span, stack.sizes["longitude"]), np.nan, stack.dtype)
    values[numbers - first] = stack.values
    labels = stack.coords.to_dataset().reindex(pulse=first + np.arange(span), fill_value={"flagged": True})
    return xr.DataArray(values, labels.coords, stack.dims, stack.name, stack.attrs)


def flag_empty_pulses(stack: xr.DataArray) -> xr.DataArray:
    """Flag the pulses without one finite value; refuse a stack of nothing else."""
    empty = ~np.isfinite(stack.values[:, 0])
    for row in np.flatnonzero(empty):
        empty[row] = not np.isfinite(stack.values[row]).any()
    if empty.all():
        raise DataError("There are no usable data: every value is NaN, infinite or of zero weight.")
    return stack.assign_coords(flagged=("pulse", empty | flagged_pulses(stack))) if empty.any() else stack
