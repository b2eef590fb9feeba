"""The pulse stack with its profile: the window, the pulse range, the flags and the drift's residual."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import ipywidgets as w
import numpy as np
import xarray as xr

from ...analysis import Analysis
from ...data.stack import bin_width_of, flagged_pulses
from ...data.window import window_of
from ...fourier.envelopes import reconstruct
from ..controls import Check, Choice, Entry, number_text, read_number
from ..panel import Panel, columns, row, set_class
from ..plots.curves import Curve, Rule
from ..plots.image import ImagePlot
from ..plots.pointer import Edge
from ..style import BLUE, ORANGE, PINK, WHITE
from ..text import Sentences

LONGITUDE = "longitude (deg)"
HEIGHT = 250  # pixels
MOST_FLAG_MARKS = 2000


class StackPanel(Panel):
    """The data as loaded or as prepared, with the reconstructed drift and the residual beside them."""

    title = "Stack"
    help = (
        "Each row is one pulse, and drifting sub-pulses form slanted bands. Drag the orange lines to set the "
        "on-pulse window and the white ones to set the pulse range, click a pulse to flag it, and use the "
        "wheel to zoom."
    )

    def build(self) -> Sequence[w.Widget]:
        self._dragged: dict[str, tuple[float, float]] = {}  # what a drag shows before it is let go
        self._compared: tuple[Any, ...] = (None, None)
        self.data = ImagePlot(
            self,
            LONGITUDE,
            "pulse number",
            "intensity",
            height=HEIGHT,
            below="profile",
            on_click=self._toggle_flag,
            readout=lambda x, y: f"pulse {round(y)}, longitude {x:.2f}°",
        )
        beside = partial(ImagePlot, self, LONGITUDE, None, "intensity", x=self.data.x, y=self.data.y)
        self.model, self.residual = (
            beside(title=title, height=HEIGHT + 29) for title in ("Reconstructed drift", "Residual")
        )
        self._plots = columns(self.data, self.model, self.residual)
        self.done = Sentences()
        self.view = Choice(
            self,
            "Show",
            "The data as loaded, as they are analysed, or beside the drift that the envelopes describe",
            {"prepared": "prepared", "as loaded": "raw", "drift and residual": "residual"},
        )
        views = row(self.view, *self.data.scale_controls(), *self._preparation_controls())
        return [row(*self._selection_controls()), views, self._plots, self.done]

    def draw(self, analysis: Analysis) -> None:
        stack, compare = analysis.stack, self.view.value == "residual"
        image = analysis.raw if self.view.value == "raw" else stack
        images = self._comparison(analysis) if compare else ()
        window = self._dragged.get("on_pulse") or window_of(stack)
        pulses = self._dragged.get("pulse_range") or _range_of(analysis)
        longitude = image["longitude"].values
        sides = [_on_axis(side, longitude) for side in window]
        ends = [pulses[0] - 0.5, pulses[1] + 0.5]
        whole = (float(analysis.raw["pulse"][0]) - 0.5, float(analysis.raw["pulse"][-1]) + 0.5)
        home = (window[0] - 2, window[1] + 2) if compare and not self._dragged else self.data.x.home
        self.data.title = "As loaded" if image is analysis.raw else "Prepared"
        self.data.show(
            image,
            Rule(x=sides, colour=ORANGE, style="solid", width=2, label="" if compare else "on-pulse window"),
            Rule(y=ends, colour=WHITE, width=3),
            _flag_marks(stack),
            x_home=home if compare else None,
            y_whole=whole,
        )
        self.data.below.show(
            Curve(longitude, self._profile(image), colour=BLUE),
            Rule(x=sides, colour=ORANGE, style="solid", width=2),
        )
        self._set_edges(analysis, sides, ends)
        self._show_comparison(images)
        self.done.show(" ".join(str(stack.attrs.get("preparation", "")).splitlines()))

    def _selection_controls(self) -> list[w.Widget]:
        self.window = Entry(
            self,
            "On pulse (deg)",
            'The longitudes that hold the pulse, as in "110 to 160"',
            setting="on_pulse",
            automatic=lambda analysis: window_of(analysis.stack),
            parse=partial(_read_pair, "The on-pulse window", False),
            write=_pair_text,
            width=120,
        )
        self.pulses = Entry(
            self,
            "Pulses",
            'The first and last pulse to analyse, as in "0 to 499"',
            setting="pulse_range",
            automatic=_range_of,
            parse=partial(_read_pair, "The pulse range", True),
            write=_pair_text,
            width=110,
        )
        listed = partial(Entry, self, parse=_read_pulses, write=lambda p: ", ".join(map(str, p)), width=100)
        self.flag = listed("Flag", 'Pulses to leave out, as in "7, 20-25"', setting="flag")
        self.unflag = listed("Keep", "Pulses to keep although they look like interference", setting="unflag")
        return [self.window, self.pulses, self.flag, self.unflag]

    def _preparation_controls(self) -> list[w.Widget]:
        self.baseline = Choice(
            self, "Baseline", "Whether each pulse's baseline is removed", ["auto", "none"], setting="baseline"
        )
        self.interference = Check(
            self, "Flag interference", "Leave out pulses that are spoilt off pulse", setting="interference"
        )
        return [self.baseline, self.interference]

    def _profile(self, image: xr.DataArray) -> xr.DataArray:
        """The mean of the pulses, kept so that a drag does not work it out again."""
        if getattr(self, "_profiled", (None,))[0] is not image:
            mean = image.values.mean(axis=0, dtype=float)
            self._profiled = (
                image,
                mean if np.isfinite(mean).all() else image.where(np.isfinite).mean("pulse"),
            )
        return self._profiled[1]

    def _comparison(self, analysis: Analysis) -> tuple[xr.DataArray, ...]:
        """The drift that the envelopes describe, and the data less that and the mean profile."""
        if self._compared[0] is not analysis.envelopes:
            drift = reconstruct(analysis.envelopes)
            data = analysis.stack.sel(longitude=drift["longitude"])
            self._compared = analysis.envelopes, (drift, data - analysis.envelopes["profile"] - drift)
        return self._compared[1]

    def _show_comparison(self, images: tuple[xr.DataArray, ...]) -> None:
        shares = "minmax(0, 1.15fr) minmax(0, 1fr) minmax(0, 1fr)" if images else "100%"
        self._plots.layout.grid_template_columns = shares
        half = (self.data.levels.high - self.data.levels.low) / 2
        for index, plot in enumerate((self.model, self.residual)):
            set_class(plot, "sw-hidden", not images)
            if images:
                plot.show(images[index], limits=(-half, half))
            else:
                plot.clear()

    def _set_edges(self, analysis: Analysis, sides: list[float], ends: list[float]) -> None:
        window = [Edge("x", side, partial(self._drag_window, analysis, i)) for i, side in enumerate(sides)]
        pulses = [Edge("y", end, partial(self._drag_range, analysis, i)) for i, end in enumerate(ends)]
        self.data.edges, self.data.below.edges = window + pulses, window

    def _drag_window(self, analysis: Analysis, index: int, value: float, _: object, finished: bool) -> None:
        window = list(window_of(analysis.stack))
        # The stack as loaded may show this edge a turn away from the prepared one.
        window[index] += value - _on_axis(window[index], self.data.image["longitude"].values)
        low, high = sorted(window)
        high = max(high, low + 4 * bin_width_of(analysis.stack))
        self._drag("on_pulse", (round(low, 2), round(high, 2)), finished)

    def _drag_range(self, analysis: Analysis, index: int, value: float, _: object, finished: bool) -> None:
        pulses, numbers = list(_range_of(analysis)), analysis.raw["pulse"].values
        pulses[index] = int(np.clip(round(value + 0.5 - index), numbers[0], numbers[-1]))
        self._drag("pulse_range", (min(pulses), max(pulses)), finished)

    def _drag(self, setting: str, value: tuple[float, float], finished: bool) -> None:
        """These settings redo the whole analysis, so they change only on release."""
        self._dragged = {} if finished else {setting: value}
        self.redraw()
        if finished:
            self.state.update(**{setting: value})

    def _toggle_flag(self, _: float, y: float) -> None:
        stack, pulse = self.state.analysis.stack, round(y)
        if pulse not in stack.indexes["pulse"]:
            return
        flag, unflag = set(self.state.flag), set(self.state.unflag)
        if pulse in flag | unflag:
            flag, unflag = flag - {pulse}, unflag - {pulse}
        else:
            (unflag if stack["flagged"].sel(pulse=pulse) else flag).add(pulse)
        self.state.update(flag=tuple(sorted(flag)), unflag=tuple(sorted(unflag)))


def _flag_marks(stack: xr.DataArray) -> Rule:
    """A tick at the left edge for each flagged pulse, or for a sample of very many."""
    flagged = stack["pulse"].values[flagged_pulses(stack)]
    label = f"{flagged.size} flagged" if flagged.size else ""
    shown = flagged[:: 1 + flagged.size // MOST_FLAG_MARKS]
    return Rule(y=shown, colour=PINK, style="solid", width=2, label=label, length=0.04)


def _range_of(analysis: Analysis) -> tuple[int, int]:
    pulse = analysis.stack["pulse"].values
    return int(pulse[0]), int(pulse[-1])


def _on_axis(angle: float, longitude: np.ndarray) -> float:
    """The angle, moved by whole turns to lie nearest the middle of the axis."""
    middle = (longitude[0] + longitude[-1]) / 2
    return float(angle if abs(angle - middle) <= 181 else angle - 360 * round((angle - middle) / 360))


def _pair_text(pair: Sequence[float]) -> str:
    return " to ".join(number_text(round(value, 2)) for value in pair)


def _read_pair(name: str, whole: bool, text: str) -> tuple[float, ...] | None:
    parts = re.split(r"\s*(?:to|[,;:\s]|(?<=\d)[-–])\s*", text.strip())
    if parts in ([""], ["auto"]):
        return None
    if len(parts) != 2:
        raise ValueError(f'{name} needs two numbers, as in "100 to 160", not {text!r}.')
    return tuple(read_number(name, part, whole) for part in parts)


def _read_pulses(text: str) -> tuple[int, ...]:
    pulses: set[int] = set()
    for part in filter(None, re.split(r"[,;\s]+", text)):
        match = re.fullmatch(r"(\d+)(?:-(\d+))?", part)
        if not match or not 0 <= int(match[2] or match[1]) - int(match[1]) <= 1_000_000:
            raise ValueError(f'Give pulse numbers or ranges of them, as in "7, 20-25", not {part!r}.')
        pulses.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    return tuple(sorted(pulses))
