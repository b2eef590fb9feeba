"""The search: bands of every width at every (nu_l, nu_t), each with its false-alarm probability.

A cell must beat the white level, counting all cells tried. Where the spectrum is red, as nulls
and scintillation make it, it must also stand above the power beside it.
"""

from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc, fdtri

from .plane import SearchPlane

_Indices = NDArray[np.int64]
CELL = np.dtype(
    [
        ("column", int),
        ("sign", int),  # of nu_t
        ("low", int),  # first sample
        ("span", int),  # number of samples
        ("strength", float),
        ("false_alarm", float),
        ("isolated_false_alarm", float),  # when it must also stand above the power on both sides
    ]
)
_FEWEST_CYCLES = 4
_FEWEST_RED_TRIALS = 100
_FEWEST_FLANK_BINS = 6
_FAVOURED_COLUMNS = 8


class CellSearch:
    """All the cells of one plane."""

    def __init__(self, plane: SearchPlane) -> None:
        self.plane = plane
        self.spans = [1] + [2**power for power in range(2, int(np.log2(plane.pulses / 4)) + 1)]
        self._clustering = plane.clustering(self.spans)
        # The trials are shared out unequally: most pulsars show only a few sub-pulses at a time.
        rank = np.arange(plane.nu_l.size) + _FAVOURED_COLUMNS
        self._column_trials = rank * np.sum(1 / rank)
        self._level_bins = 0.35 * min(int(plane.good.sum()), 4096)

    def peaks(self, threshold: float) -> NDArray[np.void]:
        """The cells that are maxima in nu_t and may be significant, and the best of each width."""
        plane, found = self.plane, []
        for span in self.spans:
            lows = self._lows(span)
            needed = np.clip(threshold / self._trials(span, np.arange(plane.nu_l.size)), 1e-15, 0.5)
            limit = span * plane.level * fdtri(2 * max(1, span / 2), 2 * self._level_bins, 1 - needed)
            parts = []
            for columns, sign in product(plane.column_groups(), (1, -1)):
                ratio = plane.band_sums(columns, sign, lows, span) / limit[columns, None]
                keep = ratio >= min(1, ratio.max())
                keep[:, 1:] &= ratio[:, 1:] >= ratio[:, :-1]
                keep[:, :-1] &= ratio[:, :-1] >= ratio[:, 1:]
                column, index = np.nonzero(keep)
                parts.append(
                    (columns.start + column, np.full_like(column, sign), lows.start + lows.step * index)
                )
            column, signs, low = (np.concatenate(part) for part in zip(*parts, strict=True))
            found.append(self._cells(span, column, signs, low))
        return np.concatenate(found)

    def around(self, column: int, sample: int) -> NDArray[np.void]:
        """A cell of each width, centred as nearly as may be on one place."""
        found = []
        for span in self.spans:
            lows = self._lows(span)
            low = np.clip([abs(sample) - span // 2], 1 if span == 1 else lows[0], lows[-1])
            if low[0] <= abs(sample) < low[0] + span or span == 1:
                found.append(self._cells(span, np.array([column]), np.array([1 if sample > 0 else -1]), low))
        return np.concatenate(found)

    def _lows(self, span: int) -> range:
        pulses = self.plane.pulses
        first = max(2 * min(_FEWEST_CYCLES, pulses // 4), span // 2)
        return range(first, pulses - span // 2 + 1, max(1, span // 4))

    def _trials(self, span: int, column: _Indices) -> NDArray[np.float64]:
        """Sharp lines get half of the false alarms allowed; the wider bands share the rest."""
        share = 0.5 if span == 1 else 0.5 / (len(self.spans) - 1)
        return 2 * len(self._lows(span)) * self._column_trials[column] / share

    def _cells(self, span: int, column: _Indices, sign: _Indices, low: _Indices) -> NDArray[np.void]:
        plane = self.plane
        high = low + span
        level = plane.level[column]
        power = plane.band_mean(column, sign, low, high)
        clustering = self._clustering[self.spans.index(span), column]
        bins = np.maximum(1, span / 2 / clustering)
        # At 0.5 a band overlaps its own mirror image, which holds no new information.
        bins = np.where(high >= plane.pulses, bins / 2, bins)
        white = self._trials(span, column) * fdtrc(2 * bins, 2 * self._level_bins / clustering, power / level)

        def above(
            side: _Indices, start: _Indices, stop: _Indices
        ) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
            """The chance of this power at the level of samples start:stop, and whether that is white."""
            start = np.maximum(start, 1)
            stop = np.clip(stop, start + 1, plane.samples)
            beside = np.maximum(plane.band_mean(column, side, start, stop), level)
            beside_bins = np.maximum(1, (stop - start) / 2 / clustering)
            is_white = (beside < level * (1 + 2 / np.sqrt(beside_bins))) & (beside_bins >= _FEWEST_FLANK_BINS)
            return fdtrc(2 * bins, 2 * beside_bins, power / beside), is_white

        gap, length = 2 + span // 2, max(32, span)
        below, white_below = above(sign, low - gap - length, low - gap)
        beyond, white_beyond = above(sign, high + gap, high + gap + length)
        far_below, _ = above(sign, low // 8, low // 2)
        opposite, _ = above(-sign, np.maximum(low // 2, low - length), high + gap)
        red_trials = np.where(
            white_below & white_beyond, 0, max(_FEWEST_RED_TRIALS, 10 * np.unique(low[white < 1]).size)
        )

        cells = np.empty(column.size, CELL)
        cells["column"], cells["sign"], cells["low"], cells["span"] = column, sign, low, span
        cells["strength"] = (power - level) * np.sqrt(max(1, span / 2))
        cells["false_alarm"] = np.clip(red_trials * np.min([below, far_below, opposite], axis=0), white, 1)
        cells["isolated_false_alarm"] = np.clip(red_trials * np.maximum(below, beyond), white, 1)
        return cells
