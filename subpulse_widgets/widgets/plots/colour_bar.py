"""A colour bar in HTML. bqplot's own collapses beside a short figure."""

import math
from html import escape

import numpy as np

from ...output.views import Levels
from ..ticks import ticks
from .raster import palette

CLOSEST_TICKS = 0.1  # of the bar's length


def colour_bar(levels: Levels, colours: str, label: str, margin: dict[str, int]) -> str:
    """A bar as tall as the plot area inside these margins, with round values along it."""
    largest = max(abs(levels.low), abs(levels.high))
    power = 0 if 0.1 <= largest < 1000 else math.floor(math.log10(largest))
    marks = "".join(
        f'<span style="bottom:{place:.1%}">{value / 10.0**power:.4g}</span>'
        for value, place in _marks(levels)
    )
    name = escape(label) + (f" / 10<sup>{power}</sup>" if power else "")
    stops = ",".join(f"rgb({r},{g},{b})" for r, g, b in palette(colours)[::17])
    style = f"top:{margin['top']}px;bottom:{margin['bottom']}px;background:linear-gradient(0deg,{stops})"
    return f'<div class="sw-bar" style="{style}">{marks}<div>{name}</div></div>'


def _marks(levels: Levels) -> list[tuple[float, float]]:
    """Round values and their places. Root and log scales have room for finer ones near the bottom."""
    span = levels.high - levels.low
    shares = [1] if levels.scale == "linear" else [1, 0.1, 0.01]
    marks: list[tuple[float, float]] = []
    for share in shares:
        values = ticks(levels.low, levels.low + share * span, 7 if share == 1 else 2)
        for value, place in zip(values, levels.fractions(np.asarray(values)), strict=True):
            if all(abs(place - taken) >= CLOSEST_TICKS for _, taken in marks):
                marks.append((float(value), float(place)))
    return marks
