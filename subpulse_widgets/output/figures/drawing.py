"""The pieces that all figures share."""

import io
import textwrap
import threading
from pathlib import PurePath
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from numpy.typing import ArrayLike

from ...pipeline.stages import Stages
from .style import GREY, LINE, MOST_SHARP_CELLS, MOST_VECTOR_POINTS, NOTE_TEXT, SMALL_TEXT, TEXT

# matplotlib has one parser of formulae for all threads, so figures are drawn one at a time.
_DRAWING = threading.RLock()
_TRUETYPE = 42  # journals refuse the default, Type 3 fonts


class Page(Figure):
    """A figure that a notebook shows even when pyplot has never been imported."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """Save as any figure does, safely from any thread, and with TrueType fonts in a PDF."""
        with _DRAWING:
            if not str(options.get("format") or fname).lower().endswith("pdf"):
                return super().savefig(fname, **options)
            # No argument sets this, and only the writer of PDF reads it.
            fonts, matplotlib.rcParams["pdf.fonttype"] = matplotlib.rcParams["pdf.fonttype"], _TRUETYPE
            try:
                super().savefig(fname, **options)
            finally:
                matplotlib.rcParams["pdf.fonttype"] = fonts

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=130)
        return picture.getvalue()


def add_captions(page: Page, result: Stages, notes: list[str]) -> None:
    """The source and the verdict above the panels, and any warnings below them, as plain text."""
    about = result.stack.attrs
    name = about.get("source") or PurePath(str(about.get("file", ""))).name
    verdict, colon, values = result.drift.describe().partition(": ")
    lines = [f"{name}. {verdict}{colon}" if name else verdict + colon, values]
    page.suptitle(_wrapped([line for line in lines if line], 115), fontsize=TEXT, parse_math=False)
    if warnings := list(dict.fromkeys([*result.notes, *notes])):
        page.supxlabel(_wrapped(warnings, 150), x=0.01, ha="left", fontsize=NOTE_TEXT, parse_math=False)


def draw_image(axes: Axes, image: xr.DataArray, low: float, high: float) -> AxesImage:
    """An array over (y, x), each cell centred on its coordinates."""
    extent = []
    for dimension in reversed(image.dims):
        centres = image[dimension].values
        half = (centres[-1] - centres[0]) / (centres.size - 1) / 2 if centres.size > 1 else 0.5
        extent += [centres[0] - half, centres[-1] + half]
    left, right, bottom, top = extent
    return axes.imshow(
        image.values,
        origin="lower",
        aspect="auto",
        extent=(left, right, bottom, top),
        vmin=low,
        vmax=high if high > low else low + 1,
        cmap="viridis",
        interpolation="antialiased" if max(image.shape) > MOST_SHARP_CELLS else "nearest",
    )


def add_colour_bar(image: AxesImage, label: str, **placing: Any) -> None:
    """A colour bar, pointed at any end where values were clipped."""
    values: Any = image.get_array()
    low, high = image.get_clim()
    extend = ("neither", "min", "max", "both")[int(values.min() < low) + 2 * int(values.max() > high)]
    image.axes.figure.colorbar(image, label=label, extend=extend, **placing)


def draw_band(axes: Axes, x: ArrayLike, y: ArrayLike, error: ArrayLike, colour: str, label: str = "") -> None:
    """A line with its one-sigma band."""
    style: dict[str, Any] = {"color": colour, "rasterized": np.size(x) > MOST_VECTOR_POINTS}
    axes.fill_between(x, np.subtract(y, error), np.add(y, error), alpha=0.25, linewidth=0, **style)
    axes.plot(x, y, label=label, linewidth=LINE, **style)


def draw_points(
    axes: Axes, x: ArrayLike, y: ArrayLike, error: ArrayLike, colour: str, label: str = ""
) -> None:
    """Points with one-sigma bars."""
    axes.errorbar(x, y, error, fmt="o", markersize=1.6, elinewidth=0.5, color=colour, label=label)


def legend_above(axes: Axes, **style: Any) -> None:
    """A legend where it can hide no data."""
    style |= {"borderaxespad": 0, "borderpad": 0.2, "handlelength": 1.2, "columnspacing": 1.0}
    axes.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=3, fontsize=SMALL_TEXT, frameon=False, **style
    )


def say(axes: Axes, message: str) -> None:
    """Explain an empty panel."""
    axes.set_yticks([])
    axes.text(0.5, 0.5, message, transform=axes.transAxes, ha="center", va="center", color=GREY)


def _wrapped(sentences: list[str], columns: int) -> str:
    printable = ("".join(letter if letter.isprintable() else " " for letter in text) for text in sentences)
    return "\n".join(textwrap.fill(text, columns, max_lines=3) for text in printable)
