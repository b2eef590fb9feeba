"""The search: bands of every width at every (nu_l, nu_t), each with its false-alarm probability."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

from ..core.numerics import maxima, parabola_peak
from .continuum import Floats, Indices, continuum_for

CELL = np.dtype(
    [
        ("column", int),
        ("sign", int),  # of nu_t
        ("low", int),  # first sample
        ("span", int),  # number of samples
        ("promise", float),  # minus the logarithm of a rough false-alarm probability
        ("strength", float),  # the power above the continuum, times the root of the bins
        ("false_alarm", float),
        ("level", float),  # the continuum under it
    ]
)
_FEWEST_CYCLES = 4
_FAVOURED_COLUMNS = (
    8  # most pulsars show only a few sub-pulses at a time, so these get more of the false alarms
)
# Neighbouring samples overlap, so lines are fewer trials than they number; the share is calibrated on white
# noise. Broad bands are all counted, as a margin for pulses that are far from Gaussian.
_INDEPENDENT_SHARE = 0.8
_TWO_TESTS = 1.5  # they share the band's own power, so they are less than two trials
_NOISY_FIT = 1.2  # a fit to half the data may be this much too low
# A brief drift has 1.5 to 8 sub-pulses across the window, and 1.5 to 3.5 cycles.
_BRIEF_COLUMNS, _BRIEF_SAMPLES = range(3, 17), range(3, 2 * _FEWEST_CYCLES)
_LINES_SHARE = 0.6  # of the false alarms allowed; the wider bands share the rest
_CANDIDATES = 10  # of each width and sign
_BATCH, _MOST_TESTED = 12, 36
_PROMISE_SLACK = (
    7.0  # in the logarithm; the feature itself raises the rough continuum, which may understate it so much
)
_LINE_HEIGHT = 8.0  # times the mean power of its octave; noise passes it in one bin of 3,000
_FLANK_TRIALS = 100
_FLANK_SAMPLES = 32


class Plane(Protocol):
    """Power over (column, sample). A sample is half a Fourier bin, and has the sign of nu_t."""

    pulses: int
    samples: int
    looks: float  # how many independent spectra each value is the mean of
    nu_l: Floats
    power: NDArray[np.float32]

    def independent_bins(self, spans: Sequence[int], column: int) -> Floats:
        """How many independent values a band of each span holds."""


class _Tested(NamedTuple):
    """Each cell's log chance in one trial, its continuum by groups, its mean power and its bins."""

    chance: Floats
    curves: Floats
    power: Floats
    bins: Floats


class CellSearch:
    """All the cells of one plane."""

    def __init__(self, plane: Plane) -> None:
        self.plane, self.continuum = plane, continuum_for(plane.pulses)
        self.spans = [1] + [2**power for power in range(2, int(np.log2(plane.pulses / 4)) + 1)]
        self._column_trials = _column_trials(plane.nu_l.size)
        self._columns: dict[int, tuple[Floats, Floats]] = {}
        self._sums: dict[tuple[int | range, ...], Floats] = {}
        edges = self.continuum.edges
        sides = [
            np.add.reduceat(side, edges[:-1], axis=1) / np.diff(edges) for side in self._sides(plane.power)
        ]
        means = (sides[0] + sides[1]) / 2
        # Data with no noise have only rounding errors between their lines.
        self._least = 1e-7 * float(means.mean(axis=1).max()) + 1e-30
        self._means = means + self._least
        self._rough = self.continuum.best_fit(self._means, np.diff(edges)[None] / 1.0)
        # A drift raises the fit to both signs, but not that to the other sign alone.
        self._lower = [
            np.minimum(
                self._rough,
                _NOISY_FIT * self.continuum.best_fit(other + self._least, np.diff(edges)[None] / 2),
            )
            for other in sides[::-1]
        ]

    def candidates(self) -> NDArray[np.void]:
        """The cells that stand highest above a rough continuum, not yet tested."""
        found = []
        for sign, side in zip((1, -1), self._sides(self.plane.power), strict=True):
            first = self.continuum.edges[0]
            sums = np.zeros(side.shape, np.float32)
            inverse = np.repeat(
                (1 / self._lower[sign < 0]).astype(np.float32), np.diff(self.continuum.edges), axis=1
            )
            np.multiply(side[:, first:], inverse, out=sums[:, first:])
            for span in self.spans:
                step = max(1, span // 4)
                if span == 4:
                    sums = sums[:, :-1] + sums[:, 1:]
                    sums = sums[:, :-2] + sums[:, 2:]
                elif span > 4:
                    sums = sums[:, :-4:2] + sums[:, 4::2]
                start = -(-self._lowest(span) // step)
                best = sums[:, start:].max(axis=0)
                places = start - 1 + maxima(np.concatenate([[0], best, [0]]))[:_CANDIDATES]
                bins = max(1, span / 2) * self.plane.looks
                ratio = np.maximum(sums[:, places] / span, 1)
                promise = bins * (ratio - 1 - np.log(ratio)) + np.log(1 + (ratio - 1) * np.sqrt(bins))
                promise -= np.log(self._trials(span, self._column_trials))[:, None]
                lows, each = step * places, np.arange(places.size)
                strength = (ratio - 1) * self._lower[sign < 0][:, self._group(lows)] * np.sqrt(bins)
                # The strongest column may be the reddest, so the likeliest is tried as well.
                for column in (promise.argmax(axis=0), strength.argmax(axis=0)):
                    found.append(_cells(column, sign, lows, span, promise[column, each]))
                    found[-1]["strength"] = strength[column, each]
        return np.unique(np.concatenate(found))

    def around(self, column: int, sample: int) -> NDArray[np.void]:
        """A cell of each width, centred as nearly as may be on one place."""
        found = []
        for span in self.spans:
            low = int(
                np.clip(
                    abs(sample) - span // 2,
                    1 if span == 1 else self._lowest(span),
                    self.plane.pulses + 1 - span,
                )
            )
            if low <= abs(sample) < low + span or span == 1:
                found.append(_cells(np.array([column]), 1 if sample > 0 else -1, low, span, np.inf))
        return np.concatenate(found)

    def tested(
        self, cells: NDArray[np.void], threshold: float, taken: Sequence[range] = ()
    ) -> NDArray[np.void]:
        """The most promising cells with their false-alarm probabilities, a batch at a time until one passes.

        The samples already `taken` by features do not count as continuum, and a further feature must also
        stand above the power on both sides of it, so that it is not another's skirt.
        """
        self._sums.clear()  # they serve one search, and would otherwise grow with every click
        hopeful = np.sum(cells["promise"] > -np.log(threshold) - _PROMISE_SLACK)
        cells = cells[np.argsort(-cells["promise"])[: max(hopeful, 0 if taken else 2)]]
        # The strongest go first too, or a sideband could be found before its cause.
        leading = np.isin(np.arange(cells.size), np.argsort(-cells["strength"])[: _BATCH // 3])
        cells = cells[np.argsort(~leading, kind="stable")[:_MOST_TESTED]]
        for first in range(0, cells.size, _BATCH):
            self._judge(batch := cells[first : first + _BATCH], threshold, taken)
            if batch["false_alarm"].min() < threshold:
                return cells[: first + _BATCH]
        return cells

    def _judge(self, cells: NDArray[np.void], threshold: float, taken: Sequence[range]) -> None:
        """Fill in the cells' continuum, strength and false-alarm probability."""
        chance, curves, power, count = self._test(cells, taken)
        # A line's neighbours pin its continuum well enough, and beside nu_l = 0 the signs are too much alike.
        if (broad := (cells["span"] > 1) & (cells["column"] > 1)).any():
            either = np.minimum(chance[broad], self._test(cells[broad], taken, one_sided=True).chance)
            chance[broad] = either + np.log(_TWO_TESTS)
        middle = cells["low"] + cells["span"] // 2
        cells["level"] = [self.continuum.at(*pair) for pair in zip(curves, middle, strict=True)]
        cells["strength"] = (power - cells["level"]) * np.sqrt(np.maximum(1, cells["span"] / 2))
        trials = [self._trials(cell["span"], self._column_trials[cell["column"]]) for cell in cells]
        cells["false_alarm"] = np.minimum(1, np.exp(chance) * trials)
        for index in np.flatnonzero(cells["false_alarm"] < threshold) if taken else ():
            skirt = self._skirt_chance(cells[index], power[index], count[index])
            cells["false_alarm"][index] = max(cells["false_alarm"][index], skirt)

    def brief_drift(self) -> NDArray[np.void]:
        """The likeliest drift of too few cycles for the search proper, as one cell or none.

        So few cycles are no evidence of a period. But bands that slope across the window put their power,
        and that of their second harmonic, on one side alone, and flicker does not.
        """
        plane = self.plane
        columns, lows = (np.array(values) for values in (_BRIEF_COLUMNS, _BRIEF_SAMPLES))
        columns, lows = columns[2 * columns < plane.nu_l.size], lows[2 * lows < plane.pulses]
        if not columns.size * lows.size:
            return np.zeros(0, CELL)
        power = np.array([plane.power[np.ix_(columns, sign * lows)] for sign in (1, -1)])
        side, column, low = np.unravel_index(np.argmax(power - power[::-1]), power.shape)
        pair = np.concatenate(
            [
                _cells(order * columns[[column]], 1 - 2 * int(side), order * lows[low], 1, 0.0)
                for order in (1, 2)
            ]
        )
        first, second = self._test(pair, (), one_sided=True).chance
        chance = min(
            np.exp(first), np.exp(first + second) * (1 - first - second)
        )  # alone, or by Fisher's rule
        pair["false_alarm"] = min(1.0, 2 * chance * _INDEPENDENT_SHARE * power.size)
        return pair[:1]

    def under(self, column: int, low: int, span: int, taken: Sequence[range] = ()) -> Floats:
        """The continuum of one column at every sample, fitted without this band."""
        return self._at_every_sample(
            self._test(_cells(np.array([column]), 1, low, span, 0.0), taken).curves[0]
        )

    def levels(self, low: int, span: int, taken: Sequence[range]) -> Floats:
        """Each column's continuum at one band, fitted without the groups that it or other features touch."""
        edges = self.continuum.edges
        bands = [range(low - 3, low + span + 3), *taken]
        free = np.all([(edges[1:] <= band.start) | (edges[:-1] >= band.stop) for band in bands], axis=0)
        fits = self.continuum.best_fit(
            self._means, np.diff(edges)[None] * np.maximum(free, 1e-9 if free.any() else 1)
        )
        return fits[:, self._group(low + span // 2)]

    def overall(self, column: int, taken: Sequence[range]) -> Floats:
        """One column's continuum at every sample, fitted to all but the samples `taken`."""
        edges, free = self.continuum.edges, self._free(taken)
        bins = np.add.reduceat(free, edges[:-1])
        means = np.add.reduceat(self._column(column)[0].mean(axis=0) * free, edges[:-1]) / np.maximum(bins, 1)
        return self._at_every_sample(self.continuum.best_fit(means[None] + self._least, bins[None])[0])

    def line_trials(self, column: int, columns: int) -> float:
        """The trials against which a sharp line is judged, in one of so many columns."""
        return float(self._trials(1, _column_trials(columns)[column]))

    def _free(self, taken: Sequence[range]) -> Floats:
        free = np.ones(self.plane.pulses + 1)
        for band in taken:
            free[band.start : band.stop] = 0
        return free

    def _at_every_sample(self, curve: Floats) -> Floats:
        half = self.continuum.at(curve, np.arange(self.plane.pulses + 1))
        return np.concatenate([half, half[-2:0:-1]])

    def _group(self, samples: Indices | int) -> Indices:
        return np.maximum(0, np.searchsorted(self.continuum.edges[:-1], samples, "right") - 1)

    def _test(self, cells: NDArray[np.void], taken: Sequence[range], one_sided: bool = False) -> _Tested:
        """Fit the continuum to both signs of nu_t outside each band, and test the band against it.

        Without a drift the two signs are alike. So a band can also be tested as `one_sided`: against all of
        the other sign, and only what lies above it on its own, which a drift's slow wing does not raise.
        """
        edges, low, high = self.continuum.edges, cells["low"], cells["low"] + cells["span"]
        free = self._free(taken)
        guard = 3 + cells["span"] // 4  # a line's main lobe, or the shoulders of a broad feature
        cuts = np.array([[low - guard, high + guard]] * 2)  # (own side and other, from and to, cell)
        if one_sided:
            cuts[0, 0] = cuts[1] = 0
        cuts = np.clip(cuts[..., None], edges[:-1], edges[1:])

        def outside(above: Floats, side: int, rows: Indices | slice) -> Floats:
            groups = above[edges[:-1]] - above[edges[1:]]
            return groups - (above[cuts[side, 0, rows]] - above[cuts[side, 1, rows]])

        above = _sums_above(free)
        kept = outside(above, 0, slice(None)) + outside(above, 1, slice(None))
        sums, bins = np.empty((2, *kept.shape))
        power, count = np.empty((2, cells.size))
        for column, sign in {(cell["column"], cell["sign"]) for cell in cells}:
            rows = np.flatnonzero((cells["column"] == column) & (cells["sign"] == sign))
            clipped, independent = self._column(column)
            if (key := (column, *taken)) not in self._sums:
                self._sums[key] = _sums_above(clipped * free)
            own, other = self._sums[key][::sign]
            sums[rows] = outside(own, 0, rows) + outside(other, 1, rows)
            # The two signs are one at nu_l = 0, and much alike beside it.
            bins[rows] = kept[rows] * min(1, 0.5 + column / 4) * independent[-1]
            for row in rows:
                power[row] = self.plane.power[column, sign * np.arange(low[row], high[row])].mean(dtype=float)
                if cells["span"][row] == 1:
                    power[row] = _line_height(self.plane.power[column], sign * low[row])
                count[row] = independent[self.spans.index(cells["span"][row])]
        means = np.maximum(sums, 0) / np.maximum(kept, 1) + self._least
        chance, curves = self.continuum.test(
            means, bins, self._rough[cells["column"]], low, high, power, count
        )
        return _Tested(chance, curves, power, count)

    def _column(self, column: int) -> tuple[Floats, Floats]:
        """Both sides' power with lines cut down; the independent bins of each span, then of one sample."""
        if column not in self._columns:
            power = np.concatenate(self._sides(self.plane.power[column : column + 1])).astype(np.float64)
            low = 2 * _FEWEST_CYCLES
            while low <= self.plane.pulses:
                high = 2 * low if 3 * low <= self.plane.pulses else self.plane.pulses + 1
                octave = power[:, low:high]
                some = octave[:, :: 1 + octave.size // 1024].flatten()
                some.partition(some.size // 2)
                typical = some[some.size // 2] / np.log(2)
                np.minimum(octave, _LINE_HEIGHT * typical, out=octave)
                low = high
            independent = self.plane.independent_bins(self.spans, column)
            self._columns[column] = power, np.append(independent, independent[-1] / max(2, self.spans[-1]))
        return self._columns[column]

    def _skirt_chance(self, cell: np.void, power: float, count: float) -> float:
        """The chance that a cell is no more than the power below it, or above it."""
        clipped, independent = self._column(cell["column"])
        side, low, span = clipped[int(cell["sign"] < 0)], cell["low"], cell["span"]
        gap, length = 2 + span // 2, max(_FLANK_SAMPLES, span)
        flanks = side[max(1, low - gap - length) : max(2, low - gap)], side[low + span + gap :][:length]
        chances = [
            fdtrc(2 * count, 2 * max(1, flank.size * independent[-1]), power / (flank.mean() + self._least))
            for flank in flanks
            if flank.size > _FEWEST_CYCLES
        ]
        return min(1.0, _FLANK_TRIALS * max(chances, default=0.0))

    def _sides(self, power: NDArray[np.float32]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The power at samples 0, 1, ... up to 0.5 cycles a period, and at 0, -1, ..."""
        pulses = self.plane.pulses
        return power[:, : pulses + 1], np.concatenate([power[:, :1], power[:, : pulses - 1 : -1]], axis=1)

    def _lowest(self, span: int) -> int:
        return max(2 * min(_FEWEST_CYCLES, self.plane.pulses // 4), span // 2)

    def _trials(self, span: int, column_trials: Floats) -> Floats:
        share = _LINES_SHARE if span == 1 else (1 - _LINES_SHARE) / (len(self.spans) - 1)
        places = max(1, (self.plane.pulses + 2 - span - self._lowest(span)) // max(1, span // 4))
        return (_INDEPENDENT_SHARE if span == 1 else 1) * 2 * places * column_trials / share


def _sums_above(values: Floats) -> Floats:
    """The sum from each sample upwards, and a last zero. It starts at the faint end, for precision."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values[..., ::-1], axis=-1, out=sums[..., -2::-1])
    return sums


def _line_height(power: NDArray[np.float32], sample: int) -> float:
    """The power at the top of a line, which lies between samples."""
    amplitude = np.sqrt(np.take(power, [sample - 1, sample, sample + 1], mode="wrap"), dtype=np.float64)
    offset, curvature = parabola_peak(amplitude, 1)
    return float(amplitude[1] + curvature * offset**2 / 2 * (abs(offset) <= 0.5)) ** 2


def _column_trials(columns: int) -> Floats:
    rank = np.arange(columns) + _FAVOURED_COLUMNS
    return rank**2 * np.sum(1 / rank**2)


def _cells(
    column: Indices, sign: int, low: Indices | int, span: int, promise: Floats | float
) -> NDArray[np.void]:
    cells = np.zeros(column.size, CELL)
    cells["column"], cells["sign"], cells["low"], cells["span"] = column, sign, low, span
    cells["promise"], cells["false_alarm"] = promise, 1
    return cells


def middle_of(cells: NDArray[np.void] | np.void) -> NDArray[np.int64]:
    """The sample at the middle of each cell."""
    return cells["low"] + cells["span"] // 2


def overlapping(cells: NDArray[np.void], samples: range) -> NDArray[np.bool_]:
    """Which cells touch these samples."""
    return (cells["low"] < samples.stop) & (cells["low"] + cells["span"] > samples.start)
