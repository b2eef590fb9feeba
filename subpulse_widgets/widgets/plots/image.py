"""An image with a colour bar, and optional side plots that zoom with it."""

import math
from typing import Any

import bqplot as bq
import ipywidgets as w
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...output.views import SCALES, Levels, shrink
from ..controls import Choice, Number
from ..panel import Panel
from .colour_bar import colour_bar
from .curves import Curve, Rule
from .lines import LinePlot, Range
from .plot import MARGINS, Plot
from .raster import png
from .viewport import FEWEST_POINTS, Viewport

BAR_WIDTH, SIDE_WIDTH, BELOW_HEIGHT = 52, 84, 92  # pixels
MOST_COLUMNS = 640  # until the width of the plot is known
NEAR = 0.02  # of the view
CLIPPED = 0.5  # per cent of pixels beyond each end of the automatic colour bar


class ImagePlot(Plot):
    """A 2-D DataArray over (y, x), with rising, evenly spaced coordinates. NaN is left blank.

    Only the visible part is sent, reduced to the screen's size by the mean, or with `peaks` (for spectra)
    by the maximum. `below` and `beside` name the value axes of side plots, which are then the `LinePlot`s
    `self.below` and `self.beside`. A `colour_label` of None leaves the colour bar to a
    neighbour. Other options are those of `Plot`.
    """

    def __init__(
        self,
        panel: Panel,
        x_label: str | None,
        y_label: str | None,
        colour_label: str | None,
        *,
        peaks: bool = False,
        scale: str = "linear",
        colours: str = "viridis",
        below: str | None = None,
        beside: str | None = None,
        height: int = 300,
        **options: Any,
    ) -> None:
        super().__init__(panel, None if below else x_label, y_label, height=height, **options)
        self.colour_label, self.scale, self.saturation = colour_label, scale, None
        self.image: xr.DataArray | None = None
        self.levels = Levels(0, 1)
        self._peaks, self._colours = peaks, colours
        self._limits: Range | None = None
        self._pixels: NDArray[np.floating] = np.zeros((1, 1))
        self._reduced_from: tuple[Any, ...] = (None,)
        self._sent: Levels | None = None
        self._on_bar: tuple[Levels, str] | None = None
        self._ends: dict[str, Range] = {}
        self._centres: dict[str, NDArray[np.floating]] = {}
        # A mark redraws only when given another widget, so two take turns.
        self._buffers = [w.Image(value=png(self._pixels * np.nan, self.levels, colours)) for _ in range(2)]
        self._mark = bq.Image(image=self._buffers[0], **self._placing)
        self.figure.marks = [self._mark]
        self._bar = w.HTML(layout={"grid_area": "bar"}).add_class("sw-colour-bar")
        self.children: tuple[w.Widget, ...] = (*self.children, self._bar)
        self._arrange(x_label, y_label, below, beside)

    def show(
        self,
        image: xr.DataArray,
        *overlays: Curve | Rule,
        limits: Range | None = None,
        x_home: Range | None = None,
        y_home: Range | None = None,
        y_whole: Range | None = None,
    ) -> None:
        """Replace the image and what is drawn over it; then show the side plots.

        `limits` fixes the ends of the colour bar. `x_home` and `y_home` are the parts shown unzoomed.
        `y_whole` lets the axis reach beyond the image, and a shared axis keeps its owner's range. Showing
        the same array again costs nothing.
        """
        if image is not self.image:
            self._centres = {axis: image[name].values for axis, name in zip("yx", image.dims, strict=True)}
        self.image, self.curves, self._limits = image, overlays, limits
        for axis, home, whole in zip("yx", (y_home, x_home), (y_whole, None), strict=True):
            centres = self._centres[axis]
            step = float(centres[-1] - centres[0]) / (centres.size - 1) if centres.size > 1 else 1.0
            self._ends[axis] = float(centres[0]) - step / 2, float(centres[-1]) + step / 2
            if axis not in self.borrowed:
                self.viewports[axis].least = FEWEST_POINTS * step
                self.viewports[axis].cover(*(whole or self._ends[axis]), home)
        self.paint()

    def fit_to_window(self, room_below: int = 0) -> str:
        """Size the image and the plot beside it."""
        height = super().fit_to_window(BELOW_HEIGHT if hasattr(self, "below") else room_below)
        if hasattr(self, "beside"):
            self.beside.figure.layout.height = f"calc({height} + {self._overhang()}px)"
        return height

    def scale_controls(self, *others: "ImagePlot") -> tuple[Choice, Number]:
        """Controls for the colour scale and saturation, of this image and the others."""

        def apply(name: str, value: Any) -> None:
            if name == "saturation" and value is not None and not 1e-6 <= value <= 100:
                raise ValueError(f"The saturation must be above 0 and at most 100 per cent, not {value:g}.")
            for plot in (self, *others):
                setattr(plot, name, value)

        scale = Choice(
            self.panel,
            "Scale",
            "How values become colours: root and log bring out faint detail",
            SCALES,
            value=self.scale,
            on_change=lambda value: apply("scale", value),
        )
        saturation = Number(
            self.panel,
            "Saturate at (%)",
            "The top of the colour bar, in per cent of the brightest visible pixel",
            span=(0.1, 100),
            log=True,
            automatic=lambda _: float(f"{100 * self.levels.high / (self._brightest() or 1):.2g}"),
            on_change=lambda value: apply("saturation", value),
        )
        saturation.slider.layout.width = saturation.field.layout.width = "60px"  # type: ignore[union-attr]
        return scale, saturation

    def intensity_view(self) -> dict[str, Any]:
        """The colours on screen, as options for a figure of intensities."""
        return {"intensity_scale": self.scale, "intensity_range": (self.levels.low, self.levels.high)}

    def power_view(self) -> dict[str, Any]:
        """The colours on screen, as options for a figure of spectra."""
        return {"power_scale": self.scale, "power_saturation": self.saturation}

    def brightest_near(self, x: float, y: float) -> tuple[float, float]:
        """The brightest cell within a few pixels of a place."""
        if self.image is None:
            return x, y
        ys, xs = self._centres["y"], self._centres["x"]
        rows, columns = _near(ys, y, self.y), _near(xs, x, self.x)
        patch = self.image.values[rows, columns]
        row, column = np.unravel_index(np.nanargmax(patch), patch.shape)
        return float(xs[columns][column]), float(ys[rows][row])

    def paint(self) -> None:
        """Send the visible part to the browser."""
        if self.image is None:
            return
        values = self.image.values
        rows, y_ends = _visible_cells(self.y, self._ends["y"], values.shape[0])
        columns, x_ends = _visible_cells(self.x, self._ends["x"], values.shape[1])
        most = self._most_pixels()
        if values is not self._reduced_from[0] or (rows, columns, most) != self._reduced_from[1:]:
            self._pixels = shrink(values[rows, columns], most, self._peaks)
            self._reduced_from, self._sent = (values, rows, columns, most), None
            self._automatic = self._automatic_limits()
        self.levels = self._choose_levels()
        self._paint_frame()
        with self._mark.hold_sync():
            self._mark.x, self._mark.y = self.x.fractions(x_ends), self.y.fractions(y_ends)
            if self.levels != self._sent:
                self._buffers.reverse()
                self._buffers[0].value = png(self._pixels, self.levels, self._colours)
                self._mark.image, self._sent = self._buffers[0], self.levels
        if self.colour_label is not None and (self.levels, self.colour_label) != self._on_bar:
            self._on_bar = self.levels, self.colour_label
            self._bar.value = colour_bar(
                self.levels, self._colours, self.colour_label, self.figure.fig_margin
            )
        self._paint_curves(self._reduced(self.x, self.y))

    def _finite(self) -> NDArray[np.floating]:
        return self._pixels[np.isfinite(self._pixels)]

    def _brightest(self) -> float:
        return float(self._finite().max(initial=0))

    def _automatic_limits(self) -> Range:
        finite = self._finite()
        if self._peaks or not finite.size:
            return 0.0, self._brightest()
        low, high = np.percentile(finite[:: 1 + 2 * (finite.size // 40_000)], [CLIPPED, 100 - CLIPPED])
        return (float(low), float(high)) if high > low else (float(finite.min()), float(finite.max()))

    def _choose_levels(self) -> Levels:
        low, high = self._limits or self._automatic
        if self.saturation is not None and not self._limits:
            high = self._brightest() * self.saturation / 100
            low = max(low, -high) if low < high else 0.0
        if self.scale != "linear" and low < 0 < high:
            low = 0.0
        return Levels(low, high if high - low > 1e-30 else low + max(abs(low), 1.0), self.scale)

    def _arrange(
        self, x_label: str | None, y_label: str | None, below: str | None, beside: str | None
    ) -> None:
        self.layout.grid_template_areas = '"caption caption caption" "figure beside bar" "below beside ."'
        side: dict[str, Any] = {"title": None, "side_plot": True}
        if below:
            label = None if y_label is None else below
            self.below = LinePlot(self.panel, x_label, label, height=BELOW_HEIGHT, x=self.x, **side)
            self.below.layout.grid_area, self.below.figure.layout.height = "below", f"{BELOW_HEIGHT}px"
            self.children = (*self.children, self.below)
        if beside:
            self.beside = LinePlot(
                self.panel,
                beside,
                None,
                height=self.height + self._overhang(),
                y=self.y,
                sideways=True,
                **side,
            )
            self.beside.layout.grid_area, self.beside.layout.align_self = "beside", "flex-start"
            self.children = (*self.children, self.beside)
        self.fit_to_window()

    def _overhang(self) -> int:
        """The pixels by which the labels of the plot beside hang down next to the plot below."""
        return MARGINS["bottom"][1] - self.figure.fig_margin["bottom"]

    def _columns(self, figure: str) -> str:
        bar = 0 if self.colour_label is None else BAR_WIDTH
        return f"{figure} {SIDE_WIDTH if hasattr(self, 'beside') else 0}px {bar}px"

    def _labels_needed(self) -> list[str | None]:
        x_label, y_label = super()._labels_needed()
        return [None if hasattr(self, "below") else x_label, y_label]

    def _most_pixels(self) -> tuple[int, int]:
        margin, (height, width) = self.figure.fig_margin, self.on_screen
        tall = max(height - margin["top"] - margin["bottom"], FEWEST_POINTS)
        # A peak one pixel thin is easily missed.
        return tall // 2 if self._peaks else tall, max(width - margin["left"] - margin["right"], MOST_COLUMNS)

    def _on_resize(self) -> None:
        if self.image is not None and self._most_pixels() != self._reduced_from[-1]:
            self.panel.state.scheduler.request(self._repaint)


def _near(centres: NDArray[np.floating], value: float, viewport: Viewport) -> slice:
    """The cells within a few pixels of a value, or else the nearest."""
    distance = np.abs(centres - value)
    near = np.flatnonzero(distance <= max(NEAR * (viewport.view[1] - viewport.view[0]), distance.min()))
    return slice(near[0], near[-1] + 1)


def _visible_cells(viewport: Viewport, ends: Range, size: int) -> tuple[slice, Range]:
    """The cells that are at least partly in view, and the positions of their outer edges."""
    start, step = ends[0], (ends[1] - ends[0]) / size
    first = min(max(math.floor((viewport.view[0] - start) / step + 1e-6), 0), size - 1)
    last = min(max(math.ceil((viewport.view[1] - start) / step - 1e-6), first + 1), size)
    return slice(first, last), (start + first * step, start + last * step)
