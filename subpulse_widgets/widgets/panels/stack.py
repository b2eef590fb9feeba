"""The pulse stack with its profile: the window, the pulse range, the flags and the drift's residual."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import ipywidgets as w
import numpy as np
import xarray as xr

from ...analysis import Analysis
from ...core.stack import bin_width_of
from ...preparation.weights import pulse_weights
from ...preparation.window import window_of
from ..controls import Check, Choice, Entry, number_text, read_number
from ..kept import Kept
from ..panel import Panel, columns, row
from ..plots.curves import Curve, Rule
from ..plots.image import ImagePlot
from ..plots.pointer import Edge
from ..style import BLUE, ORANGE
from ..text import Sentences
from .close_up import HEIGHT, INTENSITY, CloseUp, describe_sample, flag_marks, shown_window

Pair = tuple[float, float]
HIDDEN_WINDOW = "Until you drag the orange lines inwards, an automatic window is used but not shown."


class StackPanel(Panel):
    """All the pulses with their profile, and a close-up beside its reconstructed drift and residual."""

    title = "Stack"
    figures = ("stack",)
    help = (
        "Each row is one pulse, and drifting sub-pulses form slanted bands. Drag the orange lines to set the "
        "on-pulse window and the pulse range, click on the left to move the close-up, and click a pulse in "
        "the close-up to flag or unflag it."
    )

    def build(self) -> Sequence[w.Widget]:
        self._dragged: dict[str, Any] = {}  # what a drag shows before it is let go
        self._profile = Kept(_mean_profile)
        self._weights = Kept(
            lambda stack: Curve(stack["pulse"], pulse_weights(stack), colour=BLUE, style="dots", width=2)
        )
        self._home: Pair = (0.0, 0.0)
        self.close_up = CloseUp(self)
        self.overview = ImagePlot(
            self,
            "longitude (deg)",
            "pulse number",
            INTENSITY,
            title="All pulses",
            height=HEIGHT,
            below="mean (a.u.)",
            beside="weight",
            on_click=lambda _, pulse: self.close_up.centre_on(pulse),
            readout=describe_sample,
        )
        self.done = Sentences()
        self.view = Choice(
            self, "Show", "All pulses as they are analysed, or as they were loaded", ["prepared", "as loaded"]
        )
        scales = self.overview.scale_controls(self.close_up.data)
        return [
            row(*self._selection_controls()),
            row(*self._preparation_controls(), self.view, *scales),
            columns(self.overview, self.close_up.layout, shares=(1, 1.42)),
            self.done,
        ]

    def figure_view(self) -> dict[str, Any]:
        """The close-up, unless it is the plot of all pulses that was enlarged or zoomed."""
        overview, close_up = self.overview, self.close_up.data
        zoomed = overview.x.zoomed or overview.y.zoomed
        plot = overview if overview.enlarged or (zoomed and not close_up.enlarged) else close_up
        return {"longitude": plot.x.view, "pulses": plot.y.view, **plot.intensity_view()}

    def draw(self, analysis: Analysis) -> None:
        stack = analysis.stack
        image = self._shown(analysis)
        longitude, numbers = image["longitude"].values, analysis.raw["pulse"].values
        sides = [
            _on_axis(side, longitude) for side in self._dragged.get("on_pulse") or shown_window(self.state)
        ]
        ranges = np.reshape(self._dragged.get("pulse_range") or _ranges_of(analysis), (-1, 2))
        ends, margin = np.add(ranges, [-0.5, 0.5]).ravel(), 0.5 + 0.02 * numbers.size
        frame = self.close_up.show(analysis)
        self.overview.show(
            image,
            Rule(x=sides, y=ends, colour=ORANGE, style="solid", width=2),
            flag_marks(stack, labelled=True),
            frame,
            x_home=self._near_window(sides) if image is stack else None,
            y_whole=(numbers[0] - margin, numbers[-1] + margin),
        )
        self.overview.below.show(
            Curve(longitude, self._profile(image), colour=BLUE),
            Rule(x=sides, colour=ORANGE, style="solid", width=2),
        )
        self.overview.beside.show(self._weights(stack), y_range=(0, 1.05))
        window = [Edge("x", side, partial(self._drag_window, analysis, i)) for i, side in enumerate(sides)]
        pulses = [Edge("y", end, partial(self._drag_range, analysis, i)) for i, end in enumerate(ends)]
        self.overview.edges, self.overview.below.edges = window + pulses, window
        if not self.state.student:
            self.done.show(" ".join(str(stack.attrs.get("preparation", "")).splitlines()))
        else:
            self.done.show("" if self.state.on_pulse else HIDDEN_WINDOW)

    def _selection_controls(self) -> list[w.Widget]:
        self.window = Entry(
            self,
            "On pulse (deg)",
            'The longitudes that hold the pulse, as in "110 to 160"',
            setting="on_pulse",
            automatic=lambda analysis: None if self.state.student else window_of(analysis.stack),
            empty="not shown",
            parse=partial(read_pair, "The on-pulse window", False),
            write=pair_text,
            width=120,
        )
        self.pulses = Entry(
            self,
            "Pulses",
            'The first and last pulse to analyse, as in "0 to 499", or several: "55 to 85, 467 to 488"',
            setting="pulse_range",
            automatic=_ranges_of,
            parse=_read_ranges,
            write=lambda ranges: ", ".join(map(pair_text, np.reshape(ranges, (-1, 2)))),
            width=150,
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
            self,
            "Flag interference",
            "Weigh pulses by their noise, and leave out spoilt ones",
            setting="interference",
        )
        tip = "Straighten a pulse that creeps along the rows because the period is slightly wrong"
        self.correct_period = Check(self, "Correct period", tip, setting="correct_period")
        return [self.baseline, self.interference, self.correct_period]

    def _shown(self, analysis: Analysis) -> xr.DataArray:
        return analysis.stack if self.view.value == "prepared" else analysis.raw

    def _near_window(self, sides: Sequence[float]) -> Pair:
        """The longitudes shown unzoomed. They stay while they suit the window, so a drag moves nothing."""
        (low, high), width = self._home, sides[1] - sides[0]
        if not self._dragged and not (low < sides[0] and sides[1] < high and high - low < 8 * width):
            self._home = sides[0] - width, sides[1] + width
        return self._home

    def _drag_window(self, analysis: Analysis, index: int, value: float, _: object, finished: bool) -> None:
        window = list(shown_window(self.state))
        # The stack as loaded may show this edge a turn away from the prepared one.
        window[index] += value - _on_axis(window[index], self._shown(analysis)["longitude"].values)
        low, high = sorted(window)
        high = max(high, low + 4 * bin_width_of(analysis.stack))
        self._drag("on_pulse", (round(low, 2), round(high, 2)), finished)

    def _drag_range(self, analysis: Analysis, index: int, value: float, _: object, finished: bool) -> None:
        ranges, numbers = np.array(_ranges_of(analysis)), analysis.raw["pulse"].values
        ranges.flat[index] = np.clip(round(value + 0.5 - index % 2), numbers[0], numbers[-1])
        self._drag("pulse_range", np.sort(ranges).tolist(), finished)

    def _drag(self, setting: str, value: Sequence[Any], finished: bool) -> None:
        """These settings redo the whole analysis, so they change only on release."""
        self._dragged = {} if finished else {setting: value}
        self.redraw()
        if finished:
            self.state.update(**{setting: value})


def _mean_profile(image: xr.DataArray) -> np.ndarray:
    mean = image.values.mean(axis=0, dtype=float)
    if np.isfinite(mean).all():
        return mean
    finite = np.isfinite(image.values)
    return image.values.sum(axis=0, dtype=float, where=finite) / np.maximum(finite.sum(axis=0), 1)


def _ranges_of(analysis: Analysis) -> list[list[int]]:
    """The first and last pulse of each range in use."""
    ends = analysis.raw["pulse"].values[[0, -1]]
    return np.reshape(analysis.settings.pulse_range or ends, (-1, 2)).clip(*ends).tolist()


def _on_axis(angle: float, longitude: np.ndarray) -> float:
    """The angle, moved by whole turns to lie nearest the middle of the axis."""
    middle = (longitude[0] + longitude[-1]) / 2
    return float(angle if abs(angle - middle) <= 181 else angle - 360 * round((angle - middle) / 360))


def pair_text(pair: Sequence[float]) -> str:
    return " to ".join(number_text(round(value, 2)) for value in pair)


def read_pair(name: str, whole: bool, text: str) -> tuple[float, ...] | None:
    parts = re.split(r"\s*(?:to|[,;:\s]|(?<=\d)[-–])\s*", text.strip())
    if parts in ([""], ["auto"]):
        return None
    if len(parts) != 2:
        raise ValueError(f'{name} needs two numbers, as in "100 to 160", not {text!r}.')
    return tuple(read_number(name, part, whole) for part in parts)


def _read_ranges(text: str) -> list[tuple[float, ...] | None] | tuple[float, ...] | None:
    read = partial(read_pair, "The pulse range", True)
    several = len(re.findall(r"\d+", text)) > 2
    return [read(part) for part in re.split("[,;]", text) if part.strip()] if several else read(text)


def _read_pulses(text: str) -> tuple[int, ...]:
    pulses: set[int] = set()
    for part in filter(None, re.split(r"[,;\s]+", text)):
        match = re.fullmatch(r"(\d+)(?:-(\d+))?", part)
        if not match or not 0 <= int(match[2] or match[1]) - int(match[1]) <= 1_000_000:
            raise ValueError(f'Give pulse numbers or ranges of them, as in "7, 20-25", not {part!r}.')
        pulses.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    return tuple(sorted(pulses))
