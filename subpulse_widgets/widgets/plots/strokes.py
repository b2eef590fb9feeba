"""Curves as bqplot marks. Every message and every point costs the browser time, so few of either are sent."""

from typing import Any

import bqplot as bq
import numpy as np

from .curves import Curve, Floats, Rule, band_and_line

BAND_OPACITY = 0.26  # style.css fills the lines of this opacity, three times faster than bqplot's own fill
UNSEEN = 0.15  # pixels by which a drawn line may miss its points
WIDEST = 2000  # pixels; the kernel is not told how wide a plot is
STRIDES = (2, 4, 8, 16, 32)


class Stroke(bq.Lines):
    """One lasting mark on a plot. Places are fractions of the plot's sides."""

    def __init__(self, **placing: Any) -> None:
        super().__init__(**placing)
        self._slack = {"x": UNSEEN / WIDEST, "y": 0.0}
        self._look: dict[str, Any] = {}

    def draw(self, curve: Curve | Rule, x: Floats, rows: Floats, height: float) -> None:
        """Send at most one message, with only what has visibly changed on a plot of this many pixels."""
        self._slack["y"] = UNSEEN / max(height, 1)
        if curve.style != "dots":
            kept = corners(x, rows, self._slack["y"])
            x, rows = x[kept], rows[:, kept]
        banded = len(rows) == 3
        x, rows = _as_bqplot_needs(*(band_and_line(x, rows) if banded else (x, rows)))
        places = {"x": x, "y": rows if banded else rows[0]}
        self._change(
            {name: new for name, new in places.items() if self._moved(name, new)}, _look(curve, banded)
        )

    def hide(self) -> None:
        """Show nothing until the next `draw`."""
        self._change({}, {**self._look, "visible": False})

    def _moved(self, name: str, new: Floats) -> bool:
        old = getattr(self, name)
        if old.shape != new.shape:
            return True
        return bool((np.abs(new - old) > self._slack[name]).any() or (np.isnan(new) != np.isnan(old)).any())

    def _change(self, places: dict[str, Floats], look: dict[str, Any]) -> None:
        changes = places if look == self._look else places | look
        self._look = look
        if changes:
            with self.hold_sync():
                for name, value in changes.items():
                    setattr(self, name, value)


def corners(x: Floats, rows: Floats, slack: float) -> np.ndarray:
    """Which points a line needs, if it may pass `slack` above or below the others. x must rise."""
    kept = np.ones(x.size, dtype=bool)
    if x.size <= STRIDES[1] or not np.all(x[1:] > x[:-1]):
        return kept
    for stride in STRIDES:
        end = (x.size - 1) // stride * stride
        starts, stops = slice(0, end, stride), slice(stride, end + 1, stride)
        along = (x[:end].reshape(-1, stride) - x[starts, None]) / (x[stops] - x[starts])[:, None]
        chords = rows[:, starts, None] + along * (rows[:, stops] - rows[:, starts])[..., None]
        straight = (np.abs(rows[:, :end].reshape(chords.shape) - chords) <= slack).all(axis=(0, 2))
        if not straight.any():
            break
        kept[:end].reshape(-1, stride)[straight, 1:] = False
    return kept


def _as_bqplot_needs(x: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """It logs an error at a last NaN, and squeezes a single point into a number."""
    end = np.flatnonzero(np.isfinite(x + rows[-1])).max(initial=-1) + 1
    x, rows = x[:end], rows[:, :end]
    if x.size < 2:
        x = np.concatenate([np.full(2, np.nan), x])
        rows = np.concatenate([np.full((len(rows), 2), np.nan), rows], axis=1)
    return x, rows


def _look(curve: Curve | Rule, banded: bool) -> dict[str, Any]:
    fill, dots = getattr(curve, "fill", 0.0), curve.style == "dots"
    colours = [curve.colour] * (2 if banded else 1)
    return {
        "colors": colours,
        "fill_colors": colours,
        "fill": "inside" if fill else "none",
        "fill_opacities": [fill] if fill else [],
        "opacities": [BAND_OPACITY, 1] if banded else [1],
        "line_style": "solid" if dots else curve.style,
        "stroke_width": (3.5 if dots else 1.4) if curve.width is None else curve.width,
        "visible": True,
    }
