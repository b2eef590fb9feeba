"""Joining a pulse that is cut in two where the longitude passes 360 degrees."""

import numpy as np
from numpy.typing import NDArray


def bins_to_roll(window: NDArray[np.bool_]) -> int:
    """How many bins to move from the end of each row to its start to centre a window that wraps; else 0."""
    if window.all() or not (window[0] and window[-1]):
        return 0
    gap = np.flatnonzero(~window)
    return window.size - int(gap[gap.size // 2])


def tail_leads_next_row(values: NDArray[np.floating], window_bins: int) -> bool | None:
    """Whether a row's end continues into the next row, as time does, or into its own start.

    The second happens when rows were rotated after folding. The right join makes the seam's
    correlation from pulse to pulse look like that of the bins beside it. None if neither clearly does.
    """
    size = max(1, window_bins // 16)
    groups = np.hstack([values[:, -2 * size :], values[:, : 2 * size]]).reshape(-1, 4, size).mean(axis=2)
    groups = (groups - groups.mean(axis=0)).astype(np.float64)

    def correlation(left: int, shift: int) -> NDArray[np.float64]:
        lags = np.array([np.roll(groups[:, left], lag + shift) @ groups[:, left + 1] for lag in range(-8, 9)])
        return lags / (np.linalg.norm(lags) or 1.0)

    beside = (correlation(0, 0) + correlation(2, 0)) / 2
    own_row, next_row = (np.sum((correlation(1, shift) - beside) ** 2) for shift in (0, 1))
    return bool(next_row < own_row) if min(own_row, next_row) < 0.4 * max(own_row, next_row) else None


def rolled(values: NDArray[np.floating], bins: int, from_previous_row: bool) -> NDArray[np.floating]:
    """Rows that start with the last `bins` bins of themselves or of the row before."""
    if not bins:
        return values
    return np.roll(values, bins) if from_previous_row else np.roll(values, bins, axis=1)


def rows_drawn_on(shifts: NDArray[np.float64], bins: NDArray[np.intp], turn: int) -> NDArray[np.intp]:
    """For rows of `turn` bins that were turned round by `shifts`, the row in which time puts these bins."""
    rows = np.arange(shifts.size)[:, None] + np.floor((bins - shifts[:, None] + 0.5) / turn).astype(np.intp)
    return np.clip(rows, 0, shifts.size - 1)
