"""An axis that takes a new range in one message."""

import bqplot as bq
import numpy as np

from .viewport import Viewport, ticks


class Axis(bq.Axis):
    """It lies on the marks' scale from 0 to 1, and its ticks are placed and worded in the kernel."""

    def __init__(self, scale: bq.LinearScale, label: str | None, side: str) -> None:
        """With a `label` of None the ticks have no numbers."""
        super().__init__(
            scale=scale,
            side=side,
            label=label or "",
            label_offset="28px" if side == "bottom" else "42px",
            grid_lines="none",
            tick_style={"display": "none"} if label is None else {},
        )
        self._shown: tuple[tuple[float, float], float] | None = None

    def show(self, viewport: Viewport, most: float) -> None:
        """Mark the view with about `most` ticks."""
        if self._shown == (viewport.view, most):
            return
        self._shown = viewport.view, most
        values = ticks(*viewport.view, most)
        places = np.round(viewport.fractions(values), 4) + 0.0  # Python and JavaScript then write them alike
        with self.hold_sync():
            self.tick_values = places
            self.tick_labels = {
                f"{place:g}": _text(value) for place, value in zip(places, values, strict=True)
            }


def _text(value: float) -> str:
    """Short, yet with every digit that a deep zoom needs."""
    text = f"{value:.12g}"
    if abs(value) >= 1e6:
        text = min(text, np.format_float_scientific(float(text), trim="-"), key=len)
    return text.replace("e-0", "e-").replace("e+0", "e+")
