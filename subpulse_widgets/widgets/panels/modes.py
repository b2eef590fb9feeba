"""The modes: where each holds, what it is like, and the user's corrections."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import PurePath
from typing import Any

import ipywidgets as w
import numpy as np
import pandas as pd
import xarray as xr

from ...analysis import Analysis
from ...core.errors import DataError
from ...core.stack import notes_of
from ...pipeline.stages import all_pulses
from ...preparation.window import on_pulse_slice
from ...tracking.bands import BAND_MODELS
from ...tracking.markings import Markings, load_markings
from ...tracking.names import LETTERS, NULL, STEADY
from ..controls import Choice, Entry, Number, button
from ..header import measured
from ..kept import Kept
from ..panel import Panel, column, columns, row
from ..plots.curves import Curve, Rule
from ..plots.image import ImagePlot
from ..plots.lines import LinePlot
from ..plots.pointer import Edge
from ..state import State
from ..style import GREY, INK, WHITE
from ..text import Sentences, Table
from .band_view import BandView, describe_fit
from .mode_strip import Boundary, boundaries_of, colour_of, stretch_at, stretches_in, strip
from .stack import pair_text, read_pair

HEADINGS = (
    "Mode",
    "Share",
    "Stretches",
    "Mean length",
    "P3 (periods)",
    "P2 (deg)",
    "Drift rate (deg/period)",
)


class ModesPanel(Panel):
    """A strip of modes over the pulses and their drift rate, with a close-up, profiles and a table."""

    title = "Modes"
    figures = ("modes",)
    help = (
        "Click a mode in the strip or the table to restrict the other tabs to it, and drag a boundary to "
        "move it. Click the pulses to move the close-up, where a click adds or removes a picked sub-pulse."
    )

    @classmethod
    def suits(cls, state: State) -> bool:
        return not state.student

    def build(self) -> Sequence[w.Widget]:
        self._dragged: float | None = None
        self._chosen: str | None = None
        self._start, self._stretches = Kept(self._start_afresh), Kept(stretches_in)
        self._sideways = Kept(lambda stack: stack[:, on_pulse_slice(stack)].T)
        self.markings: Markings | None = None
        self.strip = LinePlot(
            self, None, "mode", title="Modes", height=44, on_click=self._on_strip, readout=self._describe
        )
        self.strip.axes["y"].visible = False  # it keeps its margin, to line up with the plots below
        along: dict[str, Any] = {
            "x": self.strip.x,
            "title": None,
            "on_click": lambda pulse, _: self._go_to(pulse),
        }
        self.pulses = ImagePlot(self, None, "longitude (deg)", None, height=125, zoom="x", **along)
        self.rate = LinePlot(self, "pulse number", "drift (deg/period)", height=135, **along)
        self.close_up = BandView(self, height=304)
        self.profiles = LinePlot(self, "longitude (deg)", "intensity (a.u.)", title="Profiles", height=143)
        self.lags = LinePlot(self, "lag (deg)", "correlation", title="Pulse with", height=143)
        self.profiles.x_ticks = self.lags.x_ticks = 3
        self.table = Table(
            self,
            "",
            HEADINGS,
            on_pick=lambda index: self._toggle(self.state.current.mode_table().index[index]),
            tooltip="Click a mode to analyse its pulses alone, and click it again for all pulses",
            empty="No modes.",
            height=72,
        ).add_class("sw-dense")
        self.remarks = Sentences()
        return [
            row(*self._label_controls()),
            row(*self._pick_controls(), *self._file_controls()),
            columns(
                column(self.strip, self.pulses, self.rate),
                self.close_up.plot,
                column(self.profiles, self.lags),
                shares=(48, 27, 25),
            ),
            self.table,
            self.remarks,
        ]

    def figure_view(self) -> dict[str, Any]:
        return {"pulses": self.strip.x.chosen, "close_up": self.close_up.plot.y.view}

    def draw(self, analysis: Analysis) -> None:
        stack, table, chosen = all_pulses(analysis), analysis.mode_table(), analysis.settings.mode
        stretches = self._stretches(analysis.modes)
        self._start(analysis.raw)
        if chosen and chosen != self._chosen:
            self._look_at(stretches[stretches["mode"] == chosen])
        self._chosen = chosen
        boundaries = boundaries_of(stretches)
        moving = [] if self._dragged is None else [self._dragged]

        self._offer(list(table.index), chosen)
        self._show_strip(stack, stretches, chosen, Rule(x=moving, colour=INK, style="solid", width=2))
        low, high = self.close_up.ends(stack)
        near = [one for one in boundaries if low <= one.position <= high]
        lines = Rule(y=[*(one.position for one in near), *moving], colour=WHITE, width=1.5)
        self.close_up.show(analysis, stack, self.markings and self.markings.subpulses, lines)
        self.pulses.show(self._sideways(stack), Rule(x=[low, high], colour=WHITE, style="solid"))
        self.strip.edges = [Edge("x", one.position, partial(self._drag, one)) for one in boundaries]
        self.close_up.plot.edges = [Edge("y", one.position, partial(self._drag, one)) for one in near]
        self.table.show(
            [_cells(str(mode), one) for mode, one in table.iterrows()],
            list(table.index).index(chosen) if chosen in table.index else None,
        )
        self._show_curves(analysis, list(table.index))
        fitted = stretch_at(analysis.bands, self.close_up.centre)
        self.remarks.show("" if fitted is None else describe_fit(fitted), warnings=notes_of(analysis.modes))

    def _label_controls(self) -> list[w.Widget]:
        self.mode = Choice(
            self, "Analyse", "The pulses that the other tabs use", {"all pulses": None}, setting="mode"
        )
        self.count = Number(
            self,
            "Drifting modes",
            "How many drifting modes to seek",
            setting="mode_count",
            whole=True,
            width=40,
            automatic=lambda analysis: len(set(analysis.mode_table().index) & set(LETTERS)),
        )
        tip = 'The pulses to relabel, as in "55 to 85". A click on a stretch fills it in'
        parse = partial(read_pair, "The pulses to relabel", True)
        self.span = Entry(self, "Give pulses", tip, parse=parse, write=pair_text, width=110)
        self.label = Choice(self, "the label", "The mode that these pulses are in", {"A": "A"})
        relabel = button(self, "Relabel", "Apply this label, and measure the modes again", self._relabel)
        self.clear = button(self, "Clear edits", "Drop every correction of labels and picks", self._clear)
        return [self.mode, self.count, self.span, self.label, relabel, self.clear]

    def _pick_controls(self) -> list[w.Widget]:
        tip = "The least height of a sub-pulse that is picked, in sigmas of the smoothed noise"
        self.threshold = Number(self, "Pick above (σ)", tip, setting="subpulse_threshold", width=40)
        tip = "How the drift rate may change within a stretch; best chooses for each stretch"
        self.model = Choice(self, "Bands", tip, BAND_MODELS, setting="band_model")
        return [self.threshold, self.model]

    def _file_controls(self) -> list[w.Widget]:
        tip = "A drift_analysis file, whose labels and picks are then shown beside ours"
        self.file = Entry(self, "Marked file", tip, value="", empty="none", on_change=self._read_markings)
        self.adopt = [
            button(self, "Adopt labels", "Use the file's labels", partial(self._adopt, picks=False)),
            button(
                self,
                "Adopt picks",
                "Use the file's picks in place of ours",
                partial(self._adopt, labels=False),
            ),
        ]
        return [self.file.add_class("sw-wide"), *self.adopt]

    def _start_afresh(self, raw: xr.DataArray) -> None:
        """For new data, read their own file's markings and look at their longest drifting stretch."""
        self.markings, path = None, str(raw.attrs.get("file", ""))
        if ".json" in PurePath(path).suffixes:
            with suppress(DataError):
                self.markings = load_markings(path)
        self.file.show(path if self.markings else "")
        self.span.show(None)
        self.close_up.centre = float(raw["pulse"][0]) - 1
        self._look_at(self.state.current.bands)

    def _look_at(self, stretches: pd.DataFrame) -> None:
        """Move the close-up to the longest of these stretches, unless it is in one already."""
        if len(stretches) and stretch_at(stretches, self.close_up.centre) is None:
            first, last = stretches["first"], stretches["last"]
            self.close_up.centre = (first + last)[(last - first).idxmax()] / 2

    def _offer(self, modes: list[str], chosen: str | None) -> None:
        self.mode.set_options(
            {"all pulses": None} | {f"mode {m}": m for m in [*modes, *filter(None, [chosen])]}
        )
        new = next(letter for letter in LETTERS if letter not in modes)
        self.label.set_options({m: m for m in [*(m for m in modes if m in LETTERS), new, STEADY, NULL]})
        self.clear.disabled = not _EDITS.keys() & self.state.settings.changed().keys()
        for adopt in self.adopt:
            adopt.disabled = self.markings is None

    def _show_strip(
        self, stack: xr.DataArray, stretches: pd.DataFrame, chosen: str | None, moving: Rule
    ) -> None:
        first, last = stack["pulse"].values[[0, -1]]
        boxes = strip(stretches, 0.42 if self.markings else 0, 1, chosen, key=True)
        if self.markings:
            boxes += strip(self.markings.stretches, 0, 0.34, None, key=False)
        self.strip.title = "Modes, over the file's" if self.markings else "Modes"
        self.strip.show(*boxes, moving, x_range=(first - 0.5, last + 0.5), y_range=(0, 1))

    def _show_curves(self, analysis: Analysis, names: list[str]) -> None:
        modes, profiles, lags = analysis.modes, analysis.mode_profiles, analysis.correlations
        labels, pulse, rate = (modes[name].values for name in ("mode", "pulse", "drift_rate"))
        rates = [
            Curve(pulse, np.where(labels == m, rate, np.nan), colour=colour_of(m))
            for m in names
            if m in LETTERS
        ]
        self.rate.show(*rates, Rule(y=0))
        self.profiles.show(
            *(Curve(profiles["longitude"], profiles.sel(mode=m), colour=colour_of(m), width=1) for m in names)
        )
        self.lags.show(
            Curve(lags["longitude_lag"], lags[0], colour=GREY, label="itself"),
            Curve(lags["longitude_lag"], lags[1], colour=INK, label="next"),
        )

    def _describe(self, pulse: float, _: float) -> str:
        one = self.state.current.modes.sel(pulse=pulse, method="nearest")
        mode = one["mode"].item()
        return f"pulse {round(pulse)}: " + (
            f"{mode}, probability {one['probability'].item():.2f}" if mode else "no label"
        )

    def _on_strip(self, pulse: float, _: float) -> None:
        if (stretch := self._go_to(pulse)) is not None:
            self._toggle(stretch["mode"])

    def _go_to(self, pulse: float) -> pd.Series | None:
        self.close_up.centre = pulse
        stretch = stretch_at(self._stretches(self.state.current.modes), pulse)
        if stretch is not None:
            self.span.show((stretch["first"], stretch["last"]))
        self.redraw()
        return stretch

    def _toggle(self, mode: str) -> None:
        self.state.update(mode=None if mode == self.state.settings.mode else mode)

    def _drag(self, boundary: Boundary, position: float, _: object, finished: bool) -> None:
        """A correction fits the modes again, so it is made only on release."""
        self._dragged = None if finished else position
        self.redraw()
        if finished:
            self.state.update(relabel=[*self.state.settings.relabel, *boundary.moved_to(position)])

    def _relabel(self) -> None:
        if self.span.value is None:
            raise ValueError("Click a stretch, or type the pulses to relabel, first.")
        self.state.update(relabel=[*self.state.settings.relabel, (*self.span.value, self.label.value)])

    def _clear(self) -> None:
        self.state.update(**_EDITS)

    def _read_markings(self, path: str) -> None:
        self.markings = load_markings(path) if path else None

    def _adopt(self, **what: bool) -> None:
        if self.markings is not None:
            self.state.update(**self.markings.settings(**what))


_EDITS: dict[str, Any] = {"relabel": (), "add_subpulses": (), "remove_subpulses": (), "find_subpulses": True}


def _cells(mode: str, one: pd.Series) -> list[str]:
    values = [measured(one[name], one[f"{name}_err"]) for name in ("p3", "p2", "drift_rate")]
    return [mode, f"{one['share']:.0%}", f"{one['stretches']:.0f}", f"{one['mean_length']:.0f}", *values]
