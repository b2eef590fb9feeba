"""One set of axes. It draws labelled arrays within the ranges asked for, and remembers their numbers."""

from collections.abc import Iterator
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import FuncNorm, LinearSegmentedColormap, Normalize
from matplotlib.image import AxesImage
from matplotlib.legend import Legend
from matplotlib.patheffects import withStroke
from matplotlib.transforms import ScaledTranslation
from numpy.typing import ArrayLike

from ..views import Levels, Scale, around_pulse, shrink
from .options import FigureOptions, Range
from .style import AXIS_LABELS, BLUE, GREY, INTENSITY, LINE, SMALL_TEXT, THIN, Ink

_Labelled = TypeVar("_Labelled", xr.DataArray, xr.Dataset)
Axis = Literal["x", "y"]

_MOST_CELLS = 1200  # along a side; about what a page prints
_MOST_SHARP_CELLS = 600  # more cells than a panel has pixels must be averaged, or rows would vanish
_MOST_VECTOR_POINTS = 5000  # longer curves become bitmaps within a PDF or SVG, which keeps the file small
_CLIPPED = (2, 99.5)  # the percentiles of intensity at the ends of an automatic colour bar
_INSET = 0.04  # inches from a word on an image to its frame
_POINTS_MARGIN = 0.02  # of the axis, so that the frame halves no point
_INKED = LinearSegmentedColormap.from_list("inked", ["0.85", "black"])
_OPTION_OF = {"pulse": "pulses"} | {dim: dim for dim in ("longitude", "nu_t", "nu_l", "alpha", "beta")}


def curve(name: str, dim: str, places: ArrayLike, values: ArrayLike) -> xr.DataArray:
    """Bare numbers with the labels that a panel needs."""
    return xr.DataArray(np.asarray(values, dtype=float), {dim: np.asarray(places)}, dim, name)


class Panel:
    """The arrays drawn name the axes. Each is cut to `ranges` first, so scales follow what can be seen."""

    def __init__(self, name: str, axes: Axes, options: FigureOptions) -> None:
        self.name, self.axes, self.options = name, axes, options
        given: dict[str, Any] = dict(options)
        self.ranges: dict[str, Range] = {dim: given[key] for dim, key in _OPTION_OF.items() if key in given}
        self.dims: dict[Axis, str] = {}
        self.title, self.lettered = "", True
        self.notes: list[str] = []
        self.picture: AxesImage | None = None
        self.levels, self.bar_label = Levels(0, 1), ""
        self.greyscale = bool(options.get("greyscale"))
        self.colours = "gray_r" if self.greyscale else options.get("colours") or "viridis"
        self._drawn: list[tuple[xr.DataArray, xr.DataArray | None]] = []
        axes.set_xmargin(0)

    def prefer(self, **ranges: Range) -> None:
        """Show these ranges, unless others were asked for."""
        self.ranges = ranges | self.ranges

    def near_pulse(self, labelled: _Labelled) -> _Labelled:
        """The longitudes asked for, or else those round the pulse."""
        return self.cut(labelled) if "longitude" in self.ranges else around_pulse(labelled)

    def cut(self, labelled: _Labelled, strict: bool = True) -> _Labelled:
        """The cells that reach into the ranges. With `strict`, a range that holds none is an error."""
        for dim in (dim for dim in self.ranges if labelled.sizes.get(dim)):
            (low, high), places = self.ranges[dim], labelled[dim].values
            half = float(np.median(np.abs(np.diff(places)))) / 2 if places.size > 1 else 0
            inside = np.flatnonzero((places >= low - 0.99 * half) & (places <= high + 0.99 * half))
            if strict and not inside.size:
                raise ValueError(
                    f"The range {low:g} to {high:g} of {_OPTION_OF[dim]} holds no data: "
                    f"the panel {self.name!r} runs from {places.min():.4g} to {places.max():.4g}."
                )
            unbroken = inside.size and np.ptp(inside) < inside.size  # then no copy is made
            labelled = labelled.isel({dim: slice(inside[0], inside[-1] + 1) if unbroken else inside})
        return labelled

    def intensity(self, image: xr.DataArray, limits: Range | None = None, inked: bool = False) -> None:
        """An image in the data's units."""
        image = _reduced(self.cut(image), peaks=False)
        finite = image.values[np.isfinite(image.values)]
        automatic = limits or tuple(np.percentile(finite, _CLIPPED) if finite.size else (0, 1))
        low, high = self.options.get("intensity_range") or automatic
        scale = self.options.get("intensity_scale") or "linear"
        # In black and white, the noise would otherwise be a mid-grey on which faint emission is lost.
        from_zero = scale != "linear" or (self.greyscale and not limits)
        if from_zero and low < 0 < high and "intensity_range" not in self.options:
            low = 0
        self.image(image.rename("intensity"), Levels(low, high, scale), INTENSITY, inked)

    def power(self, power: xr.DataArray, ceiling: float | None = None, scale: Scale = "linear") -> None:
        """A spectrum, relative to `ceiling` or else to its brightest visible cell."""
        power, saturation = _reduced(self.cut(power), peaks=True), self.options.get("power_saturation")
        top = float(power.max()) if ceiling is None or saturation else ceiling
        levels = Levels(0, (saturation or 100) / 100, self.options.get("power_scale") or scale)
        self.image((power / (top if top > 0 else 1)).rename("power"), levels, "Power (relative)")

    def image(self, image: xr.DataArray, levels: Levels, label: str, inked: bool = False) -> None:
        """An array over (y, x), each cell centred on its coordinates.

        An `inked` one has gaps of bare paper, so in greyscale its shades stop short of white.
        """
        colours = _INKED if inked and self.greyscale else colormaps[self.colours]
        self.label(y=str(image.dims[0]), x=str(image.dims[1]))
        if not levels.high > levels.low:
            levels = Levels(levels.low, levels.low + 1, levels.scale)
        ends = levels.low, levels.high
        stretched = FuncNorm((levels.fractions, levels.values_at), *ends)
        self.picture = self.axes.imshow(
            image.values,
            colours,
            Normalize(*ends) if levels.scale == "linear" else stretched,
            origin="lower",
            aspect="auto",
            extent=(*_edges(image[self.dims["x"]]), *_edges(image[self.dims["y"]])),
            interpolation="antialiased" if max(image.shape) > _MOST_SHARP_CELLS else "nearest",
        )
        self.levels, self.bar_label = levels, label
        self.record(image)

    def line(
        self,
        values: xr.DataArray,
        ink: Ink = BLUE,
        error: xr.DataArray | None = None,
        upright: bool = False,
        **style: Any,
    ) -> None:
        """A curve with its one-sigma band. An `upright` one has its coordinate on the y axis."""
        x, y, spread = self._numbers(values, error, upright)
        common = {"color": self.colour(ink), "rasterized": x.size > _MOST_VECTOR_POINTS}
        if spread is not None:
            self.axes.fill_between(x, y - spread, y + spread, alpha=0.25, linewidth=0, **common)
        dashes = ink.dashes if self.greyscale else "-"
        style = common | {"linewidth": LINE, "linestyle": dashes, "label": values.name} | style
        self.axes.plot(*((y, x) if upright else (x, y)), **style)

    def points(
        self, values: xr.DataArray, ink: Ink = BLUE, error: xr.DataArray | None = None, **style: Any
    ) -> None:
        """Points with one-sigma bars."""
        x, y, spread = self._numbers(values, error, upright=False)
        if not self.axes.lines:
            self.axes.set_xmargin(_POINTS_MARGIN)
        dense = x.size > _MOST_VECTOR_POINTS
        style = {"markersize": 0.8 if dense else 2.2, "markeredgewidth": 0, "label": values.name} | style
        if self.greyscale and ink.hollow:
            style |= {"markerfacecolor": "white", "markeredgewidth": 0.5}
        self.axes.errorbar(
            x, y, spread, fmt=ink.marker, elinewidth=0.5, color=self.colour(ink), rasterized=dense, **style
        )

    def rule(self, axis: Axis, place: float, ink: Ink = GREY, dashes: str = ":") -> None:
        """A thin line across the panel, where this axis has this value."""
        draw = self.axes.axvline if axis == "x" else self.axes.axhline
        colour = self.contrast if self.picture else self.colour(ink)
        draw(place, color=colour, linewidth=THIN, linestyle=dashes)

    def senses(self, axis: Axis) -> None:
        """Name the sense of drift on each side of zero, on an image whose `axis` carries the sign."""
        low, high = self.ranges[self.dims[axis]]
        if low < 0 < high:
            self.rule(axis, 0)
        style: dict[str, Any] = {"color": self.contrast, "path_effects": self.halo(1.5)}
        inches = self.axes.figure.dpi_scale_trans
        for word in ["later"] * int(low < 0) + ["earlier"] * int(high > 0):
            left, below = (word == "later" and axis == side for side in "xy")
            inwards = ScaledTranslation(_INSET if left else -_INSET, _INSET if below else -_INSET, inches)
            placing: dict[str, Any] = {"ha": "left" if left else "right", "va": "bottom" if below else "top"}
            self.axes.text(
                1 - left, 1 - below, word, transform=self.axes.transAxes + inwards, **placing, **style
            )

    def say(self, message: str) -> None:
        """Explain an empty panel."""
        self.axes.set_yticks([])
        self.axes.text(0.5, 0.5, message, transform=self.axes.transAxes, ha="center", va="center")

    def legend(self, **style: Any) -> Legend:
        """A legend above the panel, where it can hide no data."""
        spacing = {"borderaxespad": 0, "borderpad": 0.2, "columnspacing": 0.9, "handletextpad": 0.4}
        style = spacing | {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": 4} | style
        size = None if "ax" in self.options else SMALL_TEXT
        return self.axes.legend(**{"handlelength": 1.6, "frameon": False, "fontsize": size} | style)

    def colour(self, ink: Ink) -> str:
        return ink.grey if self.greyscale else ink.colour

    @property
    def contrast(self) -> str:
        """The colour that stands out on the faint parts of an image."""
        return "white" if np.mean(colormaps[self.colours](0.0)[:3]) < 0.5 else "black"

    def halo(self, width: float) -> list[withStroke]:
        """An outline that keeps a mark of that colour visible on the bright parts too."""
        return [withStroke(linewidth=width, foreground=colormaps[self.colours](0.0))]

    def finish(self) -> None:
        """Give the axes their ranges."""
        for axis, dim in self.dims.items():
            if dim in self.ranges:
                self.axes.set(**{f"{axis}lim": self.ranges[dim]})

    def record(self, values: xr.DataArray, error: xr.DataArray | None = None) -> None:
        """Add numbers to the figure's table."""
        self._drawn.append((values, error))

    def tables(self) -> Iterator[pd.DataFrame]:
        """For each array drawn, a row for each of its finite values."""
        for values, error in self._drawn:
            places = np.meshgrid(*(values[dim].values for dim in values.dims), indexing="ij")
            columns = dict(zip(values.dims, places, strict=True)) | {"value": values.values}
            columns["error"] = np.full(values.shape, np.nan) if error is None else error.values
            finite = np.isfinite(values.values)
            numbers = {name: column[finite] for name, column in columns.items()}
            yield pd.DataFrame({"panel": self.name, "quantity": values.name, **numbers})

    def _numbers(self, values: xr.DataArray, error: xr.DataArray | None, upright: bool) -> tuple[Any, ...]:
        dim = str(values.dims[0])
        self.label(**{"y" if upright else "x": dim})
        values, error = self.cut(values, strict=False), None if error is None else self.cut(error, False)
        self.record(values, error)
        return values[dim].values, values.values, None if error is None else error.values

    def label(self, **dims: str) -> None:
        """Say which quantity lies along x or y."""
        for axis in ("x", "y"):
            if axis in dims:
                self.dims[axis] = dims[axis]
                self.axes.set(**{f"{axis}label": AXIS_LABELS.get(dims[axis], "")})


def _edges(centres: xr.DataArray) -> Range:
    first, last = centres.values[[0, -1]].astype(float)
    half = (last - first) / (centres.size - 1) / 2 if centres.size > 1 else 0.5
    return first - half, last + half


def _reduced(image: xr.DataArray, peaks: bool) -> xr.DataArray:
    """No more cells than a page can print: the mean of each block, or with `peaks` its maximum."""
    if max(image.shape) <= _MOST_CELLS:
        return image
    values, most = image.values, (_MOST_CELLS, _MOST_CELLS)
    if peaks:
        values = shrink(values, most, peaks)
    else:  # a flagged pulse must not blank its whole block
        share = shrink(np.isfinite(values).astype(np.float32), most, peaks)
        values = shrink(np.nan_to_num(values), most, peaks) / np.where(share > 0, share, np.nan)
    coords = {
        dim: np.linspace(*_edges(image[dim]), 2 * size + 1)[1::2]
        for dim, size in zip(image.dims, values.shape, strict=True)
    }
    return xr.DataArray(values, coords, image.dims)
