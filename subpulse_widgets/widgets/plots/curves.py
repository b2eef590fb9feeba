"""What can be drawn on a plot, and its reduction to what a screen can show."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Style = Literal["solid", "dashed", "dotted", "dots"]
MOST_DOTS = 5000
COLUMNS = 400  # about the width of a plot in pixels


@dataclass(frozen=True, eq=False)
class Curve:
    """Points joined by a line, with a band of `err` either side. NaN or inf leaves a gap.

    A curve with a `label` is in the key. The style "dots" joins nothing; `width` (pixels) is then the
    size of a dot, and `err` gives bars. `fill` is the opacity of the inside. Unless `fit` is False, the
    axes make room for the curve. A long line is thinned to the extremes of so many `groups` of points.
    """

    x: Any
    y: Any
    err: Any = None
    _: KW_ONLY
    label: str = ""
    colour: str | None = None
    style: Style = "solid"
    width: float | None = None
    fill: float = 0.0
    fit: bool = True
    groups: int = COLUMNS


@dataclass(frozen=True, eq=False)
class Rule:
    """Straight lines across the plot, at one or several values of `x`, of `y` or of both.

    With a `length` below 1 they are ticks, which cross that share of the plot.
    """

    x: Any = ()
    y: Any = ()
    _: KW_ONLY
    label: str = ""
    colour: str | None = None
    style: Style = "dashed"
    width: float | None = 1.0
    length: float = 1.0

    def across(self, x_range: tuple[float, float], y_range: tuple[float, float]) -> Curve:
        """The lines as one curve over these ranges."""
        right, top = (low + self.length * (high - low) for low, high in (x_range, y_range))
        points = [[(x, y_range[0]), (x, top), (np.nan, np.nan)] for x in floats(self.x)]
        points += [[(x_range[0], y), (right, y), (np.nan, np.nan)] for y in floats(self.y)]
        x, y = np.reshape(points, (-1, 2)).T
        return Curve(x, y, colour=self.colour, style=self.style, width=self.width, fit=False)


class Sights(Rule):
    """Four short slanted lines that point at one place (x, y) and leave it uncovered."""

    def across(self, x_range: tuple[float, float], y_range: tuple[float, float]) -> Curve:
        """The lines as one curve, sized to these ranges."""
        arms = np.array([-0.05, -0.025, np.nan, 0.025, 0.05, np.nan])
        x = self.x + np.append(arms, arms) * (x_range[1] - x_range[0]) * 0.75
        y = self.y + np.append(arms, -arms) * (y_range[1] - y_range[0])
        return Curve(x, y, colour=self.colour, style=self.style, width=self.width, fit=False)


def floats(values: Any) -> Floats:
    """A flat array of floats, with NaN for whatever is not finite."""
    array = np.asarray(values, dtype=float).ravel()
    return np.where(np.isfinite(array), array, np.nan)


def visible_rows(curve: Curve, low: float, high: float) -> tuple[Floats, Floats]:
    """x, and the rows (y) or (y - err, y + err, y), cut to the range and thinned if x rises."""
    x, y = floats(curve.x), floats(curve.y)
    if x.size != y.size:
        raise RuntimeError(f"a curve has {x.size} values of x and {y.size} of y")
    err = None if curve.err is None else np.nan_to_num(np.broadcast_to(floats(curve.err), y.shape))
    if x.size > 2 and np.all(x[1:] >= x[:-1]):
        part = slice(max(int(np.searchsorted(x, low)) - 1, 0), int(np.searchsorted(x, high, "right")) + 1)
        kept = np.arange(x.size)[part][_thinned(y[part], curve.style, curve.groups)]
        x, y, err = x[kept], y[kept], None if err is None else err[kept]
    y = np.where(np.isnan(x), np.nan, y)
    return x, y[np.newaxis] if err is None else np.stack([y - err, y + err, y])


def separated(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Every point followed by a gap. A line through these, with round ends, is a set of dots."""
    return np.repeat(x, 2), np.column_stack([y, y * np.nan]).reshape(1, -1)


def band_and_line(x: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """Two rows: the outline of the band, back and forth for each unbroken stretch, and the line itself."""
    good = np.isfinite(rows[2])
    run = np.cumsum(~good)[good]
    low, high, line = rows[:, good]
    ends = np.unique(run)
    gaps = np.full(ends.size, np.nan)
    back = (run[::-1], x[good][::-1], low[::-1], line * np.nan)
    legs = [(ends, gaps, gaps, gaps), back, (run, x[good], high, line)]
    run, x, outline, line = np.concatenate(legs, axis=1)
    order = np.argsort(run, kind="stable")
    return x[order], np.stack([outline[order], line[order]])


def error_bars(x: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """A line from the first row to the second at each x, with gaps between."""
    return np.repeat(x, 3), np.column_stack([rows[0], rows[1], x * np.nan]).reshape(1, -1)


def _thinned(y: Floats, style: Style, count: int) -> NDArray[np.intp]:
    """The indices of each group's extremes and gaps, so that neither vanishes; for dots a fair sample."""
    if y.size <= (MOST_DOTS if style == "dots" else 3 * count):
        return np.arange(y.size)
    size = -(-y.size // (count // 8 if style == "dots" else count))
    groups = np.pad(y, (0, -y.size % size), constant_values=np.nan).reshape(-1, size)
    missing = np.isnan(groups)
    picks = [np.where(missing, np.inf, groups).argmin(1), np.where(missing, -np.inf, groups).argmax(1)]
    starts = size * np.arange(len(groups))
    if style == "dots":
        present = np.flatnonzero(~np.isnan(y))
        others = present[:: 1 + present.size // MOST_DOTS]
    else:
        first, last = starts + missing.argmax(1), starts + size - 1 - missing[:, ::-1].argmax(1)
        edges = np.stack([first - 1, first, last, last + 1])[:, missing.any(1)]
        others = np.append(edges, [0, y.size - 1]).clip(0, y.size - 1)
    return np.union1d(np.array(picks) + starts, others)
