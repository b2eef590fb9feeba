"""The mouse on a plot: hover, click, wheel zoom, pan and the dragging of edges.

bqplot's own interactions swallow clicks, so raw events are read and interpreted here.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import bqplot as bq

from ..panel import Panel
from .viewport import Viewport

REACH = 7  # pixels from an edge within which it can be grabbed
CLICK_SLACK = 4  # pixels that the mouse may move during a click
WHEEL_ZOOM = 1.3
ZOOM_KEYS = ("ctrlKey", "metaKey", "shiftKey", "altKey")  # the wheel alone scrolls the page; see wheel.js


@dataclass(frozen=True)
class Edge:
    """A line that can be dragged along `axis`, from `position`.

    `on_drag(value, gesture, finished)` is called at every move and on release; `gesture` is the same
    object throughout one drag, for `State.update`.
    """

    axis: Literal["x", "y"]
    position: float
    on_drag: Callable[[float, object, bool], None]


@dataclass
class _Press:
    pixel: tuple[float, float]
    views: dict[str, tuple[float, float]]
    edge: Edge | None
    moved: bool = False


class Target(Protocol):
    """What the mouse needs of a plot."""

    panel: Panel
    figure: bq.Figure
    viewports: dict[str, Viewport]
    zoom_axes: str
    edges: Sequence[Edge]
    on_click: Callable[[float, float], None] | None

    def hover(self, place: tuple[float, float] | None, edge: Edge | None) -> None: ...


class Pointer:
    """Turns the mouse events of one figure into actions on its plot."""

    def __init__(self, plot: Target) -> None:
        self._plot = plot
        self._press: _Press | None = None
        self._latest = (0.0, "")
        self._corner = (0.0, 0.0)
        self._size = {"x": 1.0, "y": 1.0}  # of the plot area, in pixels

    def handle(self, event: dict[str, Any]) -> None:
        """Act on one ipyevents event."""
        kind, time = event["event"], event["timeStamp"]
        # A throttled move can arrive after the press that followed it, and ipyevents may send an event twice.
        if (time, kind) == self._latest or (kind == "mousemove" and time < self._latest[0] <= time + 1000):
            return
        self._latest = time, kind
        if not self._press:  # a warning that appears during a drag moves the plot, but must not move the edge
            self._measure(event)
        pixel = (event["clientX"], event["clientY"])
        place = self._locate(pixel)
        inside = all(0 <= fraction <= 1 for fraction in place.values())
        if self._press and kind in ("mousemove", "mouseup", "mouseleave"):
            self._drag(self._press, pixel, kind != "mousemove" or not event["buttons"])
        elif kind == "mousedown" and event["button"] == 0 and (inside or self._edge_near(place)):
            views = {axis: self._plot.viewports[axis].view for axis in place}
            self._press = _Press(pixel, views, self._edge_near(place))
        elif kind == "wheel" and inside and any(event.get(key) for key in ZOOM_KEYS):
            self._zoom(event, place)
        if not self._press:
            edge = None if kind == "mouseleave" else self._edge_near(place)
            self._plot.hover(self._values(place) if inside and kind != "mouseleave" else None, edge)

    @property
    def dragging(self) -> bool:
        """Whether the mouse has moved with its button down."""
        return self._press is not None and self._press.moved

    def follow(self, pixel: Sequence[float]) -> None:
        """Carry a drag on to this place in the browser's window."""
        if self._press and pixel:
            self._drag(self._press, (pixel[0], pixel[1]), ends=False)

    def _measure(self, event: dict[str, Any]) -> None:
        """Note where the plot area lies in the browser's window."""
        margin = self._plot.figure.fig_margin
        self._corner = event["boundingRectLeft"] + margin["left"], event["boundingRectTop"] + margin["top"]
        self._size = {
            "x": max(event["boundingRectWidth"] - margin["left"] - margin["right"], 1),
            "y": max(event["boundingRectHeight"] - margin["top"] - margin["bottom"], 1),
        }

    def _locate(self, pixel: tuple[float, float]) -> dict[str, float]:
        """A place as fractions of the plot area, from its lower left corner."""
        across, down = pixel[0] - self._corner[0], pixel[1] - self._corner[1]
        return {"x": across / self._size["x"], "y": 1 - down / self._size["y"]}

    def _values(self, place: dict[str, float]) -> tuple[float, float]:
        return self._plot.viewports["x"].at(place["x"]), self._plot.viewports["y"].at(place["y"])

    def _edge_near(self, place: dict[str, float]) -> Edge | None:
        def distance(edge: Edge) -> float:
            fraction = self._plot.viewports[edge.axis].fraction(edge.position)
            return abs(fraction - place[edge.axis]) * self._size[edge.axis]

        nearest = min(self._plot.edges, key=distance, default=None)
        return nearest if nearest and distance(nearest) <= REACH else None

    def _drag(self, press: _Press, pixel: tuple[float, float], ends: bool) -> None:
        shift = {"x": pixel[0] - press.pixel[0], "y": press.pixel[1] - pixel[1]}
        press.moved |= max(map(abs, shift.values())) > CLICK_SLACK
        self._press = None if ends else press
        plot, place = self._plot, self._locate(pixel)
        if not press.moved:
            if ends and plot.on_click and all(0 <= fraction <= 1 for fraction in place.values()):
                plot.panel.attempt(plot.on_click, *self._values(place))
        elif press.edge:
            viewport = plot.viewports[press.edge.axis]
            value = min(max(viewport.at(place[press.edge.axis]), viewport.whole[0]), viewport.whole[1])
            plot.panel.attempt(press.edge.on_drag, value, press, ends)
        else:
            for axis in plot.zoom_axes:
                low, high = press.views[axis]
                step = shift[axis] / self._size[axis] * (high - low)
                plot.viewports[axis].move(low - step, high - step)

    def _zoom(self, event: dict[str, Any], place: dict[str, float]) -> None:
        """Shift zooms only across and Alt only up and down. With Shift, browsers report deltaX."""
        turn = event["deltaY"] or event["deltaX"]
        only = "x" if event["shiftKey"] else "y" if event["altKey"] else "xy"
        notches = max(-2.0, min(turn / (3 if event["deltaMode"] else 100), 2.0))
        for axis in self._plot.zoom_axes:
            if axis in only:
                viewport = self._plot.viewports[axis]
                viewport.zoom(viewport.at(place[axis]), WHEEL_ZOOM**notches)
