"""Pulses spoilt by interference, judged off pulse so that a bright pulse is never taken for it."""

import numpy as np
from numpy.typing import NDArray

_OUTLIER_SIGMAS = 5.0
_STREAK_BINS = 16


def spoilt_pulses(
    off_pulse: NDArray[np.floating], usable: NDArray[np.bool_], harmless: float
) -> NDArray[np.bool_]:
    """Rows whose off-pulse samples vary far more than is usual, bin by bin or in long streaks.

    Each row of `off_pulse` has zero mean. A variance below `harmless` is never held against a row.
    """
    pulses, bins = off_pulse.shape
    spoilt = _outliers(np.einsum("ij,ij->i", off_pulse, off_pulse) / bins, usable, harmless)
    blocks = bins // _STREAK_BINS
    if blocks >= 6:
        means = off_pulse[:, : blocks * _STREAK_BINS].reshape(pulses, blocks, _STREAK_BINS).mean(axis=2)
        spoilt |= _outliers(means.var(axis=1), usable, harmless)
    return spoilt


def _outliers(
    variance: NDArray[np.floating], usable: NDArray[np.bool_], harmless: float
) -> NDArray[np.bool_]:
    # The cube root of a variance is nearly Gaussian; its lower half is free of interference.
    level = np.cbrt(variance)
    low, middle = np.quantile(level[usable], [0.16, 0.5])
    limit = max(middle + _OUTLIER_SIGMAS * (middle - low), np.cbrt(2) * middle)
    return usable & (level > limit) & (variance > harmless)
