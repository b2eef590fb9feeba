"""What line plots and images share: axes, a caption, lasting marks and the mouse."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from html import escape
from typing import Any

import bqplot as bq
import ipywidgets as w
import numpy as np
from ipyevents import Event

from ..lifetime import widgets_in
from ..panel import Panel, set_class
from ..style import CYCLE, GREY
from ..ticks import ticks
from .curves import Curve, Floats, Rule, error_bars, separated, visible_rows
from .enlarging import show_only
from .pointer import Edge, Pointer
from .strokes import Stroke
from .viewport import Viewport

MOVE_INTERVAL = 30  # milliseconds between mouse moves sent to the kernel
MARGINS = {"bottom": (5, 34), "left": (6, 54)}  # pixels, without and with the labels of an axis
ABOVE_ENLARGED = 305  # pixels of the window that Jupyter's bars, the summary, the tabs and the controls take
ENLARGED = (600, 1300)  # the height and width in pixels that are assumed until the mouse tells better


class Plot(w.GridBox):
    """A bqplot figure under a caption. `x` and `y` are its horizontal and vertical `Viewport`."""

    def __init__(
        self,
        panel: Panel,
        x_label: str | None,
        y_label: str | None,
        *,
        title: str | None = "",
        height: int = 190,
        x: Viewport | None = None,
        y: Viewport | None = None,
        zoom: str = "xy",
        square: bool = False,
        side_plot: bool = False,
        on_click: Callable[[float, float], None] | None = None,
        readout: Callable[[float, float], str] | None = None,
    ) -> None:
        """A label of None leaves that axis to a neighbour, and a title of None leaves out the caption.

        `height` is in pixels, without the caption, in a window 768 pixels high; it grows with the window.
        Pass another plot's `x` or `y` to zoom together. `zoom` names the axes that the wheel and a drag
        move. `square` gives both axes the same length. A `side_plot` is sized and enlarged by the image
        that it belongs to. `readout(x, y)` gives the text for a hover.
        """
        self.panel, self.on_click, self.zoom_axes = panel, on_click, zoom
        self.x, self.y = x or Viewport(), y or Viewport()
        self.viewports = {"x": self.x, "y": self.y}
        self.edges: Sequence[Edge] = ()
        self.curves: Sequence[Curve | Rule] = ()
        self.title, self.height, self.square, self.enlarged = title, height, square, False
        self.on_screen = (height, 0)  # the figure's height and width in pixels, as far as the kernel knows
        self._labels = {"x": x_label, "y": y_label}
        for axis, label in self._labels.items():
            self.viewports[axis].label = self.viewports[axis].label or label or ""
        self.x_ticks = 6 if y_label is not None else 3  # the most; a narrow plot needs fewer
        self._readout = readout or (lambda x, y: f"{x:.5g}, {y:.4g}")
        self._hovered: tuple[float, float] | None = None
        self._strokes: list[Stroke] = []
        self._points: dict[Any, tuple[Floats, Floats]] = {}  # kept for curves that are shown again
        # Marks lie on scales that never change, because each change would redraw them twice with old data.
        scales = {axis: bq.LinearScale(min=0, max=1, allow_padding=False) for axis in "xy"}
        self._placing = {"scales": scales, "preserve_domain": {"x": True, "y": True}}
        self.axes = {
            "x": _axis(self.x, x_label, "bottom", "28px"),
            "y": _axis(self.y, y_label, "left", "42px"),
        }
        self._ticked: dict[str, tuple[tuple[float, float], float]] = {}
        self.figure = bq.Figure(
            axes=list(self.axes.values()),
            fig_margin=_margins(x_label, y_label),
            padding_y=0,
            display_toolbar=False,
            scale_x=scales["x"],
            scale_y=scales["y"],
            layout={"grid_area": "figure"},
        )
        self.caption = w.HTML(layout={"grid_area": "caption"}).add_class("sw-caption")
        self.unzoom = w.Button(description="Reset zoom", tooltip="Show the whole plot again")
        self.unzoom.layout.grid_area = "figure"
        self.unzoom.add_class("sw-unzoom").add_class("sw-hidden").on_click(lambda _: self.reset_view())
        self.borrowed = "x" * bool(x) + "y" * bool(y)  # the axes that another plot owns
        parts = [self.figure, self.unzoom] if title is None else [self.caption, self.figure, self.unzoom]
        self.enlarger = w.Button(icon="expand", tooltip="Enlarge this plot, or bring the others back")
        self.enlarger.add_class("sw-enlarge").on_click(
            lambda _: panel.attempt(self.enlarge, not self.enlarged)
        )
        parts += [] if side_plot else [self.enlarger]
        areas = '"figure"' if title is None else '"caption" "figure"'
        super().__init__(parts, layout={"grid_template_areas": areas, "grid_template_columns": "100%"})
        self.add_class("sw-plot")
        self._listen()

    def enlarge(self, enlarged: bool = True) -> None:
        """Fill the panel with this plot, or bring the others back."""
        for other in widgets_in(self.panel):
            if enlarged and isinstance(other, Plot) and other.enlarged and other is not self:
                other.enlarge(False)
        self.enlarged, self.on_screen = enlarged, ENLARGED if enlarged else (self.height, 0)
        self.enlarger.icon = "compress" if enlarged else "expand"
        set_class(self, "sw-enlarged", enlarged)
        labels = self._labels_needed()
        for axis, label in zip(self.axes.values(), labels, strict=True):
            axis.label, axis.tick_style = label or "", {"display": "none" if label is None else "inline"}
        self.figure.fig_margin = _margins(*labels)
        self.fit_to_window()
        show_only(self.panel, self if enlarged else None)
        self.paint()

    def fit_to_window(self, room_below: int = 0) -> str:
        """Give the figure its height as a CSS length, and return that. The browser works it out."""
        margin = self.figure.fig_margin
        if self.enlarged:
            height = f"max({self.height}px, 100vh - {ABOVE_ENLARGED + room_below}px)"
        else:
            inside = 0 if self.square else self.height - margin["top"] - margin["bottom"]
            height = f"calc({self.height}px + {inside} * var(--sw-stretch))"
        self.figure.layout.height = height
        self.layout.grid_template_columns = self._columns(
            f"calc({height} + {self.square_width(0)}px)" if self.square else "minmax(0, 1fr)"
        )
        return height

    def square_width(self, height: int) -> int:
        """The width in pixels at which a figure of this height has axes of equal length."""
        margin = self.figure.fig_margin
        return height - margin["top"] - margin["bottom"] + margin["left"] + margin["right"]

    def set_labels(self, x: str | None = None, y: str | None = None) -> None:
        """Rename an axis."""
        for axis, label in zip("xy", (x, y), strict=True):
            if label is not None:
                self.axes[axis].label = self._labels[axis] = label

    def reset_view(self) -> None:
        """Undo zoom and pan."""
        with self.panel.state.scheduler.held():
            for axis in self.zoom_axes:
                self.viewports[axis].move(*self.viewports[axis].home)

    def hover(self, place: tuple[float, float] | None, edge: Edge | None) -> None:
        """Show what is under the pointer, and whether it can be grabbed."""
        self._hovered = place
        self._write_caption()
        for axis in "xy":
            set_class(self.figure, f"sw-grab-{axis}", edge is not None and edge.axis == axis)

    def on_mouse(self, event: dict[str, Any]) -> None:
        """Act on a mouse event from the browser."""
        self.panel.attempt(self._pointer.handle, event)
        if (
            size := (round(event["boundingRectHeight"]), round(event["boundingRectWidth"]))
        ) != self.on_screen:
            self.on_screen = size
            self._on_resize()
        # In a drag the place comes as a trait. The browser sends the next only when it has caught up with
        # the last, so that it cannot fall behind however slowly it draws.
        self._moves.watched_events = [] if self._pointer.dragging else self._moving
        self._moves.xy_coordinate_system = "client" if self._pointer.dragging else None

    def paint(self) -> None:
        """Send the visible part to the browser."""
        raise NotImplementedError

    def _columns(self, figure: str) -> str:
        return figure

    def _labels_needed(self) -> list[str | None]:
        """An enlarged plot has no neighbour to leave an axis to."""
        return [
            self.viewports[axis].label if label is None and self.enlarged else label
            for axis, label in self._labels.items()
        ]

    def _on_resize(self) -> None:
        """Lines suit any size."""

    def _listen(self) -> None:
        self._pointer = Pointer(self)
        self._presses = Event(source=self.figure, watched_events=["mousedown", "mouseup", "mouseleave"])
        self._moving = ["mousemove", "wheel"] if self.zoom_axes else ["mousemove"]
        self._moves = Event(source=self.figure, watched_events=self._moving, wait=MOVE_INTERVAL)
        for events in (self._presses, self._moves):
            events.on_dom_event(self.on_mouse)
        self._moves.observe(lambda change: self.panel.attempt(self._pointer.follow, change.new), "xy")
        for viewport in self.viewports.values():
            viewport.listeners.append(lambda: self.panel.state.scheduler.request(self._repaint))

    def _repaint(self) -> None:
        if self.comm is not None:
            self.panel.attempt(self.paint)

    def _paint_frame(self) -> None:
        """Send the ranges, the ticks and the caption."""
        self._paint_axis("x", 10 if self.enlarged else self.x_ticks)
        self._paint_axis("y", 10 if self.enlarged else max(self.height / 45, 2.5))
        zoomed = any(self.viewports[axis].zoomed for axis in self.zoom_axes)
        set_class(self.unzoom, "sw-hidden", not zoomed or (bool(self.borrowed) and not self.enlarged))
        self._write_caption()

    def _paint_axis(self, name: str, most_ticks: float) -> None:
        viewport, axis = self.viewports[name], self.axes[name]
        if self._ticked.get(name) == (viewport.view, most_ticks):
            return
        self._ticked[name] = viewport.view, most_ticks
        viewport.send()
        values = ticks(*viewport.view, most_ticks)
        if not np.array_equal(values, axis.tick_values):
            axis.tick_values = values

    def _write_caption(self) -> None:
        if self.title is None:
            return
        title = f"<b>{escape(self.title)}</b>" if self.title else ""
        if self._hovered:
            self.caption.value = f'<span class="sw-readout">{escape(self._readout(*self._hovered))}</span>'
        else:
            entries = (_key_entry(curve, index) for index, curve in enumerate(self.curves) if curve.label)
            self.caption.value = title + "".join(entries)

    def _reduced(self, along: Viewport, across: Viewport) -> list[tuple[Floats, Floats]]:
        """The visible points of each curve, whose own x runs `along`."""
        curves = (c.across(along.view, across.view) if isinstance(c, Rule) else c for c in self.curves)
        keys = [(curve, along.view) for curve in curves]
        self._points = {key: self._points.get(key) or visible_rows(key[0], *along.view) for key in keys}
        return [self._points[key] for key in keys]

    def _paint_curves(self, points: Sequence[tuple[Floats, Floats]], sideways: bool = False) -> None:
        """Give each curve one of the lasting marks, making more only if there are too few."""
        lines = []
        for index, (curve, (x, rows)) in enumerate(zip(self.curves, points, strict=True)):
            curve = replace(curve, colour=_colour(curve, index))
            if curve.style == "dots" and len(rows) == 3:
                lines.append((replace(curve, style="solid", width=1.0), *error_bars(x, rows)))
            lines.append((curve, *(separated(x, rows[-1]) if curve.style == "dots" else (x, rows))))
        new = [Stroke(**self._placing) for _ in lines[len(self._strokes) :]]
        self._strokes += new
        for stroke, (curve, x, rows) in zip(self._strokes, lines, strict=False):
            if sideways:  # bqplot sees gaps only in y
                x, rows = rows[-1], np.where(np.isnan(rows[-1:]), np.nan, x)
            stroke.draw(curve, self.x.fractions(x), self.y.fractions(rows), self.on_screen[0])
        for stroke in self._strokes[len(lines) :]:
            stroke.hide()
        if new:
            self.figure.marks = [*self.figure.marks, *new]


def _margins(x_label: str | None, y_label: str | None) -> dict[str, int]:
    bottom, left = MARGINS["bottom"][x_label is not None], MARGINS["left"][y_label is not None]
    return {"top": 5, "right": 10, "bottom": bottom, "left": left}


def _axis(viewport: Viewport, label: str | None, side: str, offset: str) -> bq.Axis:
    return bq.Axis(
        scale=viewport.scale,
        side=side,
        label=label or "",
        label_offset=offset,
        grid_lines="none",
        tick_format="~g",
        tick_style={"display": "none"} if label is None else {},
    )


def _colour(curve: Curve | Rule, index: int) -> str:
    return curve.colour or (GREY if isinstance(curve, Rule) else CYCLE[index % len(CYCLE)])


def _key_entry(curve: Curve | Rule, index: int) -> str:
    line = "dotted" if curve.style == "dots" else curve.style
    key = f'<span class="sw-key" style="border-top-style:{line};color:{_colour(curve, index)}"></span>'
    return f'<span class="sw-entry">{key}{escape(curve.label)}</span>'
