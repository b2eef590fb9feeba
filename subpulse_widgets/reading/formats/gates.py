"""Gated data, whose rows cover only part of a turn."""

import numpy as np

from .options import ReadOptions

# Writers round the time of a bin, so a row this close to a turn is a whole one.
NEARLY_A_TURN = 0.98
# The length of a sub-integration is rounded more freely, and may leave out samples that were lost.
CLEARLY_SHORT = 0.9


def gate_by_bins(row_time: float, period: float) -> float:
    """The share of a turn in a row whose bins together last `row_time`; all, if either is unknown."""
    return float(row_time / period) if 0 < row_time < NEARLY_A_TURN * period < np.inf else 1.0


def gate_by_times(duration: float, period: float, options: ReadOptions, notes: list[str]) -> float:
    """The share of a turn in a row, for formats whose only sign of a gate is a short sub-integration."""
    gate = gate_by_bins(duration, period)
    if gate > CLEARLY_SHORT:
        return 1.0
    if not options.bin_width:
        notes.append(
            f"Each sub-integration lasts {duration:.4g} s of every {period:.4g} s, so the data were taken as "
            f"gated, with rows of {360 * gate:.4g} degrees. If that is wrong, pass bin_width= and period=."
        )
    return gate
