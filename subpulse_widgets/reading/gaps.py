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
# In rows. PSRCHIVE dates a sum of three or more pulses by any one of the two in the middle.
EPOCH_SCATTER = 0.35


def all_differ(values: NDArray) -> bool:
    return bool(np.diff(np.sort(values)).all())


def usual_interval(times: NDArray) -> float:
    """The spacing of neighbours, unmoved by gaps; infinite if all times are the same."""
    intervals = np.diff(np.sort(times))
    intervals = intervals[intervals > 0]
    return float(np.quantile(intervals, 0.25, method="lower")) if intervals.size else np.inf


def numbers_from_times(
    times: NDArray, step: NDArray | float, summed: bool = False
) -> tuple[NDArray[np.int64], bool]:
    """Number pulses by their times, `step` seconds apart, and say if all lie near whole steps.

    Each interval is rounded by itself, so a small error in the step does not add up. Rows in
    which pulses were `summed` are dated loosely, and a doubtful interval is then rounded down.
    """
    order = np.argsort(times, kind="stable")
    local_step = np.broadcast_to(step, times.shape)[order]
    intervals = 2 * np.diff(times[order]) / (local_step[1:] + local_step[:-1])
    whole = np.floor(intervals + EPOCH_SCATTER) if summed else np.rint(intervals)
    whole = np.clip(whole, intervals > 0.25, 2**40)
    numbers = np.zeros(times.size, np.int64)
    numbers[order[1:]] = np.cumsum(whole)
    return numbers, bool(np.all(np.abs(intervals - whole) < EPOCH_SCATTER))


def numbers_of_pairs(times: NDArray, duration: float) -> NDArray[np.int64] | None:
    """Number rows of two pulses each, if their times show that this is what they are.

    PSRCHIVE dates the sum of two pulses by either of them, so one interval cannot tell a missing
    row from a late date. The dates that follow can, since a gap delays them all.
    """
    turns, regular = numbers_from_times(times, duration / 2)
    if not regular or not all_differ(turns) or 1 not in np.diff(turns) or np.any(np.diff(turns) < 0):
        return None
    rows = np.arange(times.size)
    lasting_delay = np.minimum.accumulate((turns - 2 * rows)[::-1])[::-1]
    return rows + (lasting_delay - lasting_delay[0]) // 2


def without_slips(times: NDArray, periods: NDArray, most: int | None, notes: list[str]) -> NDArray:
    """Times without the steps of one period, forwards or back, that a new ephemeris leaves in them.

    PSRCHIVE rotates each row to the new ephemeris and dates it by the turn nearest to its old
    epoch. `most` is the number of forward steps that the change of period can explain, or None if
    the file keeps no history. A forward step also makes up for one back.
    """
    exact = np.diff(times) / periods[1:]
    steps = np.rint(exact)
    # Rows that are sums of pulses are dated at fractions of their length, and do not slip by a whole one.
    if not steps.size or np.median(steps) != 1 or np.any(np.abs(exact - steps)[steps < 3] > 0.1):
        return times
    back, forward = steps == 0, steps == 2
    if forward.sum() > (most or 0) + back.sum():
        if most or (most is None and forward.sum() == 1):
            notes.append(
                "A gap of one pulse may be no more than a slip that a new ephemeris (pam -E) left in the "
                "epochs. gaps=False closes all gaps."
            )
        forward[:] = False
    if back.any() or forward.any():
        notes.append(
            f"The epochs slip by a period after row {np.argmax(back | forward)}, as a new ephemeris (pam -E) "
            "makes them do. That was not taken for a missing pulse; gaps=True takes the epochs as they are."
        )
    return times + np.r_[0, np.cumsum(periods[1:] * back - periods[1:] * forward)]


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
