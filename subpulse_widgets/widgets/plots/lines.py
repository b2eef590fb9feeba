"""Curves with error bands."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..panel import Panel
from ..ticks import round_step
from .curves import Curve, Floats, Rule, floats
from .plot import Plot
from .viewport import FEWEST_POINTS

Range = tuple[float, float]


class LinePlot(Plot):
    """Curves over x. The wheel and a drag move x, and y follows what is visible.

    A `sideways` plot draws its curves' x upwards, to stand beside an image. Other options are those of
    `Plot`.
    """

    def __init__(
        self,
        panel: Panel,
        x_label: str | None,
        y_label: str | None,
        *,
        sideways: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(panel, x_label, y_label, **{"zoom": "y" if sideways else "x", **options})
        self._sideways = sideways
        self._along, self._across = (self.y, self.x) if sideways else (self.x, self.y)
        self._y_range: Range | None = None
        self.fit_to_window()

    def show(self, *curves: Curve | Rule, x_range: Range | None = None, y_range: Range | None = None) -> None:
        """Replace what is drawn. Ranges fit the curves unless given; a shared axis keeps its owner's."""
        self.curves, self._y_range = curves, y_range
        if x_range or not self.borrowed:
            fitted = [floats(curve.x) for curve in curves if isinstance(curve, Curve) and curve.fit]
            self._along.cover(*(x_range or _extent(fitted) or self._along.whole))
            if not self.borrowed:
                low, high = self._along.whole
                self._along.least = FEWEST_POINTS * (high - low) / max([64, *map(len, fitted)])
        self.paint()

    def paint(self) -> None:
        """Send the visible part to the browser."""
        points = self._reduced(self._along, self._across)
        fitted = [rows for curve, (_, rows) in zip(self.curves, points, strict=True) if _fits(curve)]
        levels = [floats(curve.y) for curve in self.curves if isinstance(curve, Rule)]
        self._across.cover(*(self._y_range or _roomy(_extent(fitted + levels), self._across.whole)))
        for index, curve in enumerate(self.curves):
            if isinstance(curve, Rule):
                lines = curve.across(self._along.view, self._across.view)
                points[index] = lines.x, lines.y[np.newaxis]
        self._paint_frame()
        self._paint_curves(points, self._sideways)


def _fits(curve: Curve | Rule) -> bool:
    return isinstance(curve, Curve) and curve.fit


def _extent(arrays: Iterable[Floats]) -> Range | None:
    values = np.concatenate([np.empty(0), *(array[np.isfinite(array)] for array in arrays)])
    return (float(values.min()), float(values.max())) if values.size else None


def _roomy(extent: Range | None, current: Range) -> Range:
    """A range round the extent. The current one stays while it fits, so that small changes can be seen."""
    if extent is None:
        return current
    low, high = extent
    if not 1e-280 < high - low < math.inf:
        return extent
    if current[0] <= low and high <= current[1] and high - low > 0.6 * (current[1] - current[0]):
        return current
    step, margin = round_step(high - low, 20), 0.04 * (high - low)
    bottom = step * math.floor((low - margin) / step)
    return max(bottom, 0.0) if low >= 0 else bottom, step * math.ceil((high + margin) / step)
