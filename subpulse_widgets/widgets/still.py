"""A picture of a panel's plots as they stand, for readers of a notebook who have no kernel.

It copies what the plots have already sent to the browser. Nothing is computed again, and Pillow draws it in
a small part of the time that matplotlib would take.
"""

import io
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import bqplot as bq
import ipywidgets as w
import matplotlib
import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from ..core.numerics import runs_of
from .plots.image import ImagePlot
from .plots.plot import Plot
from .style import GREY, ON_PAPER

WIDTH = 920  # pixels
CAPTION, TICK, FONT_SIZE = 18, 4, 11  # pixels
FINER = 2  # lines are drawn this many times too large and then reduced, which smooths them
Place = tuple[Plot, float, float, float]  # a plot, and the left, top and width of its figure


def picture_of(panel: w.Box) -> bytes | None:
    """A PNG of the plots that the panel shows, arranged as they are there; None if it shows none."""
    places = list(_placed(panel, 0, 0, WIDTH))
    if not places:
        return None
    page = Image.new("RGB", (WIDTH, round(_bottom(places, 0)) + 2), "white")
    for place in places:
        _draw(page, *place)
    file = io.BytesIO()
    page.save(file, "png", compress_level=3)
    return file.getvalue()


def _placed(widget: w.DOMWidget, left: float, top: float, width: float) -> Iterator[Place]:
    if {"sw-hidden", "sw-aside"}.intersection(widget._dom_classes):
        return
    if isinstance(widget, Plot):
        if widget.curves or getattr(widget, "image", None) is not None:
            yield from _with_side_plots(widget, left, top + (0 if widget.title is None else CAPTION), width)
        return
    children = getattr(widget, "children", ())
    if "sw-columns" in widget._dom_classes:
        shares = map(float, re.findall(r"([\d.]+)fr", widget.layout.grid_template_columns))
        filled = [pair for pair in zip(children, shares, strict=True) if any(_placed(pair[0], 0, 0, width))]
        for child, share in filled:
            part = width * share / sum(share for _, share in filled)
            yield from _placed(child, left, top, part)
            left += part
    else:
        for child in children:
            yield from (places := list(_placed(child, left, top, width)))
            top = _bottom(places, top)


def _with_side_plots(plot: Plot, left: float, top: float, width: float) -> Iterator[Place]:
    if plot.square:
        width = min(width, plot.square_width(plot.height))
    yield plot, left, top, width
    if isinstance(plot, ImagePlot) and hasattr(plot, "below"):
        yield plot.below, left, top + plot.height, width


def _bottom(places: list[Place], least: float) -> float:
    return max([least, *(top + plot.height for plot, _, top, _ in places)])


def _draw(page: Image.Image, plot: Plot, left: float, top: float, width: float) -> None:
    margin, pen = plot.figure.fig_margin, ImageDraw.Draw(page)
    x0, y0 = round(left + margin["left"]), round(top + margin["top"])
    x1, y1 = round(left + width - margin["right"]), round(top + plot.height - margin["bottom"])
    page.paste(_area(plot, x1 - x0, y1 - y0), (x0, y0))
    pen.rectangle((x0 - 1, y0 - 1, x1, y1), outline="grey")
    pen.text((x0, top - 2), plot.title or "", "black", _font("-Bold"), anchor="ls")
    start = x0 + _font("-Bold").getlength(f"{plot.title}  " if plot.title else "")
    for curve in (curve for curve in plot.curves if curve.label and plot.title is not None):
        if (end := start + _font().getlength(f"{curve.label}  ")) < x1 + margin["right"]:
            pen.text(
                (start, top - 2),
                curve.label,
                ON_PAPER.get(curve.colour or GREY, "grey"),
                _font(),
                anchor="ls",
            )
        start = end
    across, upwards = plot.axes["x"], plot.axes["y"]
    for value in across.tick_values if across.label else ():
        x = x0 + plot.x.fraction(value) * (x1 - x0)
        pen.line((x, y1, x, y1 + TICK), "grey")
        pen.text((x, y1 + TICK + 2), f"{value:g}", "black", _font(), anchor="mt")
    for value in upwards.tick_values if upwards.label and upwards.visible else ():
        y = y1 - plot.y.fraction(value) * (y1 - y0)
        pen.line((x0 - TICK, y, x0, y), "grey")
        pen.text((x0 - TICK - 2, y), f"{value:g}", "black", _font(), anchor="rm")
    pen.text(((x0 + x1) / 2, y1 + CAPTION), across.label, "black", _font(), anchor="ma")
    label = Image.new("L", (plot.height + CAPTION, CAPTION))
    ImageDraw.Draw(label).text((label.width / 2, 0), upwards.label, 255, _font(), anchor="ma")
    page.paste("black", (round(left), (y0 + y1 - label.width) // 2), label.rotate(90, expand=True))


def _area(plot: Plot, width: int, height: int) -> Image.Image:
    """What lies inside the axes."""
    size = FINER * max(width, 1), FINER * max(height, 1)
    area = Image.new("RGB", size, "white")
    for mark in plot.figure.marks:
        if isinstance(mark, bq.Image):
            (left, right), (bottom, top) = mark.x, mark.y
            image = Image.open(io.BytesIO(mark.image.value)).convert("RGBA")
            across, down = image.width / (right - left), image.height / (top - bottom)
            view = -left * across, (top - 1) * down, (1 - left) * across, top * down
            image = image.transform(size, Image.Transform.EXTENT, view)
            area.paste(image, mask=image)
        elif mark.visible:
            _stroke(ImageDraw.Draw(area, "RGBA"), mark, size)
    return area.reduce(FINER)


def _stroke(pen: ImageDraw.ImageDraw, mark: bq.Lines, size: tuple[int, int]) -> None:
    points = np.column_stack([mark.x * size[0], (1 - np.atleast_2d(mark.y)[-1]) * size[1]])
    colour, width = ON_PAPER.get(mark.colors[0], mark.colors[0]), FINER * mark.stroke_width
    for run in runs_of(np.isfinite(points).all(axis=1)):
        if len(line := points[run]) > 2 and not width:  # a box with no outline
            pen.polygon(
                line.ravel().tolist(), (*ImageColor.getrgb(colour), round(255 * mark.fill_opacities[0]))
            )
        elif len(line) > 1:
            pen.line(line.ravel().tolist(), colour, round(width))
        else:
            pen.ellipse([*(line[0] - width / 2), *(line[0] + width / 2)], colour)


@cache
def _font(weight: str = "") -> ImageFont.FreeTypeFont:
    path = Path(matplotlib.get_data_path(), f"fonts/ttf/DejaVuSans{weight}.ttf")
    return ImageFont.truetype(path, FONT_SIZE, layout_engine=ImageFont.Layout.BASIC)
