"""A stretch of pulses large enough to see, beside the drift reconstructed from the envelopes."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter1d

from ...analysis import Analysis
from ...core.checks import whole_number
from ...core.stack import flagged_pulses
from ...fourier.envelopes import reconstruct
from ...preparation.window import on_pulse_slice, window_of
from ..controls import Number
from ..kept import Kept
from ..panel import Panel, column, columns, row, set_class
from ..plots.curves import Curve, Rule
from ..plots.image import ImagePlot
from ..state import State
from ..style import PINK, WHITE

HEIGHT = 270  # pixels, of the plot of all pulses
INTENSITY = "intensity (a.u.)"
LENGTH = 100  # pulses
MOST_FLAG_MARKS = 2000


class CloseUp:
    """The data, the mean profile plus the drift, and their difference. The first two share a colour bar."""

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self._liveliest = Kept(self._liveliest_pulse)
        self._start = 0
        self._mode: str | None = None
        plot = partial(ImagePlot, panel, "longitude (deg)", height=HEIGHT + 63, readout=describe_sample)
        self.data = plot("pulse number", None, title="Close-up", on_click=self._toggle_flag)
        self.data.x_ticks = 3
        shared: dict[str, Any] = {"x": self.data.x, "y": self.data.y, "on_click": self._toggle_flag}
        self.model = plot(None, INTENSITY, title="Reconstructed drift", **shared)
        self.residual = plot(None, INTENSITY, title="Residual", colours="RdBu_r", **shared)
        self.first = Number(
            panel,
            "Close-up from pulse",
            "Where the close-up starts; automatically, where the drift is strongest",
            span=(0, 1),
            whole=True,
            automatic=lambda _: self._start,
        )
        check = partial(whole_number, "The close-up's length", least=2)
        self.length = Number(
            panel, "Length", "Pulses in the close-up", whole=True, value=LENGTH, on_change=check
        )
        self._plots = columns(self.data, self.model, self.residual, shares=(1, 1.02, 1.02))
        self.layout = column(self._plots, row(self.first, self.length))

    def show(self, analysis: Analysis) -> Curve:
        """Draw the close-up, and return its outline."""
        stack, numbers = analysis.stack, analysis.stack["pulse"].values
        length = min(self.length.value, numbers.size)
        if analysis.settings.mode != self._mode:  # the close-up may hold none of the new mode's pulses
            self._mode, self._liveliest = analysis.settings.mode, Kept(self._liveliest_pulse)
        automatic = self._liveliest(analysis.raw) - length // 2
        start = automatic if self.first.value is None else self.first.value
        self._start = int(min(max(start, numbers[0]), numbers[-1] - length + 1))
        rows = slice(self._start - numbers[0], self._start - numbers[0] + length)
        state, data = self._panel.state, stack[rows, on_pulse_slice(stack)]
        model = data.copy(data=reconstruct(analysis.envelopes.isel(pulse=rows)).values)
        model += analysis.envelopes["profile"].values

        self.first.set_span(numbers[0], numbers[-1] - length + 1)
        self.data.show(stack[rows] if _hides_window(state) else data, flag_marks(data))
        set_class(self._plots, "sw-first-only", state.hides_peak)
        for plot in (self.model, self.residual):
            set_class(plot, "sw-hidden", state.hides_peak)
        if not state.hides_peak:
            levels = self.data.levels
            self.model.scale, half = levels.scale, (levels.high - levels.low) / 2
            self.model.show(model, limits=(levels.low, levels.high))
            self.residual.show(data - model.values, limits=(-half, half))
        (left, right), (low, high) = shown_window(state), self.data.y.whole
        return Curve(
            [left, right, np.nan, left, right], [low, low, np.nan, high, high], colour=WHITE, width=1.5
        )

    def centre_on(self, pulse: float) -> None:
        """Move the close-up."""
        self.first.choose(round(pulse) - self.length.value // 2)

    def _liveliest_pulse(self, _: xr.DataArray) -> int:
        """Found once for each stack, so that the close-up stays put while settings change."""
        self.first.show(None)
        envelope = self._panel.state.current.envelopes["time_envelope"]
        strength = uniform_filter1d(np.abs(envelope.values), LENGTH, mode="constant")
        return int(envelope["pulse"][strength.argmax()])

    def _toggle_flag(self, _: float, y: float) -> None:
        state, pulse = self._panel.state, round(y)
        stack, flag, unflag = state.current.stack, set(state.flag), set(state.unflag)
        if pulse in flag | unflag:
            flag, unflag = flag - {pulse}, unflag - {pulse}
        elif pulse in stack.indexes["pulse"]:
            (unflag if stack["flagged"].sel(pulse=pulse) else flag).add(pulse)
        state.update(flag=flag, unflag=unflag)


def shown_window(state: State) -> tuple[float, float]:
    """The on-pulse window. An automatic one would tell a student where the pulsar is."""
    stack = state.current.stack
    longitude = stack["longitude"].values
    return (float(longitude[0]), float(longitude[-1])) if _hides_window(state) else window_of(stack)


def _hides_window(state: State) -> bool:
    return state.student and state.on_pulse is None


def flag_marks(stack: xr.DataArray, labelled: bool = False) -> Rule:
    """A tick at the left edge for each flagged pulse, or for a sample of very many."""
    flagged = stack["pulse"].values[flagged_pulses(stack)]
    label = f"{flagged.size} left out" if labelled and flagged.size else ""
    shown = flagged[:: 1 + flagged.size // MOST_FLAG_MARKS]
    return Rule(y=shown, colour=PINK, style="solid", width=1 if labelled else 2, label=label, length=0.06)


def describe_sample(longitude: float, pulse: float) -> str:
    """A place in the stack."""
    return f"pulse {round(pulse)}, {longitude:.2f}°"
