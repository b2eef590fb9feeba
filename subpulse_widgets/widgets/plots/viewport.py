"""The visible part of one axis, which several plots may share."""

import math
from collections.abc import Callable

import bqplot as bq
import numpy as np
from numpy.typing import ArrayLike, NDArray

DEEPEST_ZOOM = 1e-5  # of the whole range
FEWEST_POINTS = 4  # of a curve, or cells of an image, that the deepest zoom shows
FARTHEST = 1e4  # views; lines are cut off here, where browsers can still draw them


class Viewport:
    """The whole range of an axis, and the part of it that is on screen."""

    def __init__(self) -> None:
        self.scale = bq.LinearScale(min=0.0, max=1.0, allow_padding=False)
        self.listeners: list[Callable[[], None]] = []  # called when the user zooms or pans
        self.whole = self.home = self.view = (0.0, 1.0)
        self.label = ""  # for a plot that has left the axis to a neighbour, and is then enlarged
        self.least = 0.0  # the narrowest view

    @property
    def zoomed(self) -> bool:
        """Whether the user has moved the view."""
        return self.view != self.home

    @property
    def chosen(self) -> tuple[float, float] | None:
        """The view if the user has moved it, and otherwise None."""
        return self.view if self.zoomed else None

    def cover(self, low: float, high: float, home: tuple[float, float] | None = None) -> None:
        """Set the whole range, and the part shown unzoomed. A zoom lasts while the whole range does."""
        whole = _proper(low, high)
        keep = self.zoomed and whole == self.whole
        self.whole = whole
        self.home = self._inside(*home) if home else whole
        self.view = self.view if keep else self.home

    def zoom(self, centre: float, factor: float) -> None:
        """Widen the view by this factor, keeping `centre` where it is."""
        low, high = self.view
        least = max(self.least, DEEPEST_ZOOM * (self.whole[1] - self.whole[0]))
        factor = max(factor, min(least / (high - low), 1))
        self.move(centre + (low - centre) * factor, centre + (high - centre) * factor)

    def move(self, low: float, high: float) -> None:
        """Show this part, as far as the whole range allows."""
        view = self._inside(low, high)
        if view != self.view:
            self.view = view
            for listener in self.listeners:
                listener()

    def at(self, fraction: float) -> float:
        """The value at this fraction of the way across the view."""
        return self.view[0] + fraction * (self.view[1] - self.view[0])

    def fraction(self, value: float) -> float:
        """How far across the view this value lies."""
        return (value - self.view[0]) / (self.view[1] - self.view[0])

    def fractions(self, values: ArrayLike) -> NDArray[np.float64]:
        """How far across the view these values lie, as marks are given them."""
        near = np.clip(np.asarray(values, dtype=float), self.at(-FARTHEST), self.at(FARTHEST))
        return (near - self.view[0]) / (self.view[1] - self.view[0])

    def send(self) -> None:
        """Put the view on the axes."""
        with self.scale.hold_sync():
            self.scale.min, self.scale.max = self.view

    def _inside(self, low: float, high: float) -> tuple[float, float]:
        low, high = _proper(low, high)
        if high - low >= (self.whole[1] - self.whole[0]) * (1 - 1e-9):
            return self.whole
        shift = max(self.whole[0] - low, 0) + min(self.whole[1] - high, 0)
        return low + shift, high + shift


def _proper(low: float, high: float) -> tuple[float, float]:
    """A finite range that is wide enough to draw."""
    if not math.isfinite(high - low):
        return 0.0, 1.0
    if high - low > 1e-12 * max(abs(low), abs(high), 1e-280):
        return float(low), float(high)
    margin = abs(low) / 10 if abs(low) > 1e-280 else 0.5
    return float(low - margin), float(low + margin)
