"""The 2DFS, where a peak and a filter are chosen, with the envelopes that follow from them beside it."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import ipywidgets as w
import numpy as np
import xarray as xr

from ...analysis import Analysis
from ...core.numerics import wrap_frequency
from ...core.stack import bin_width_of
from ...core.text import probability_text
from ...detection.drift import Drift
from ...detection.verdict import listed_at
from ...fourier.filters import FILTERS
from ...pipeline.stages import features_so_far, ready_to_choose
from ..controls import Check, Choice, Number
from ..header import measured
from ..kept import Kept
from ..panel import Panel, column, columns, row, set_class
from ..plots.curves import Curve, Rule, Sights
from ..plots.image import ImagePlot
from ..plots.pointer import Edge
from ..style import BLUE, INK, ORANGE, PINK, WHITE
from ..text import Table
from .envelope_plots import EnvelopePlots

HEADINGS = ("P3 (periods)", "P2 (deg)", "Sense", "False alarm")
LOWEST_NU_L = 0.01  # cycles per period; stands for zero, where P2 is infinite
LOWEST_POWER = 0.3  # of the continuum's floor; lower values are only dips of the noise
MOST_PULSES_RECUT = 20_000  # beyond it a new cut would delay each click, so that of the main peak stays
CUT_GROUPS = 90  # one for about three pixels; every point sent slows a click
LEVELS = {"continuum": INK, "detection": PINK}
KEY = [Curve([], [], colour=colour, label=name) for name, colour in LEVELS.items()]


class SpectrumPanel(Panel):
    """Click a peak, drag the filter's edges, and watch the envelopes."""

    title = "2DFS"
    figures = ("spectrum",)
    help = (
        "Drift is a peak away from the left edge: in the upper half sub-pulses arrive earlier in successive "
        "pulses, in the lower half later. Click a peak or drag the orange edges of the filter, and watch "
        "the envelopes on the right."
    )

    def build(self) -> Sequence[w.Widget]:
        self._main_continuum = Kept(
            lambda _: self.state.current.replace(p2=None, p3=None).continuum
        )  # once a search
        self._sums, self._cut = Kept(_summed_power), Kept(_cut_curves)
        self.spectrum = ImagePlot(
            self,
            "P1/P2 (cycles per period)",
            "P1/P3 (cycles per period)",
            "power (a.u.)",
            title="2DFS",
            height=268,
            peaks=True,
            scale="root",
            below="power (rel.)",
            beside="log₁₀ power",
            on_click=self._on_click,
            readout=describe_place,
        )
        self.scale, self.saturation = self.spectrum.scale_controls()
        self.filter, self.width = filter_controls(self)
        self.envelopes = EnvelopePlots(self, 71)
        self.features = Table(
            self,
            "",
            ("Feature", *HEADINGS, "Q"),
            on_pick=self._choose_feature,
            tooltip="Every significant feature, strongest first. Click one to use it.",
            empty="No significant feature.",
            height=66,
        )
        self.components = Table(
            self,
            "",
            ("Component", *HEADINGS),
            on_pick=self._choose_component,
            tooltip="Each part of the profile, measured alone. Click one to make it the on-pulse window.",
            height=66,
        )
        self._envelope_column = column(*self.envelopes.plots)
        tables = columns(
            self.features.add_class("sw-dense"), self.components.add_class("sw-dense"), shares=(6, 5)
        )
        return [
            row(*self._peak_controls()),
            row(self.filter, self.width, self.scale, self.saturation),
            columns(self.spectrum, self._envelope_column, shares=(4, 3)),
            *([] if self.state.student else [tables]),
        ]

    def figure_view(self) -> dict[str, Any]:
        plot = self.spectrum
        return {"nu_l": plot.x.view, "nu_t": plot.y.chosen, **plot.power_view()}

    def draw(self, analysis: Analysis) -> None:
        ready_to_choose(analysis)
        spectrum, drift, attrs = analysis.spectrum, analysis.drift, analysis.envelopes.attrs
        features, components = features_so_far(analysis), analysis.components
        over_nu_t, cut = self._sums(spectrum), self._cut(self._continuum(analysis))
        centres = [attrs["nu_t"]] if attrs["filter"] == "band" else [0.0, -attrs["nu_t"]]
        edges = [(c, float(wrap_frequency(c + side * attrs["width"]))) for c in centres for side in (-1, 1)]
        label = "band kept" if attrs["filter"] == "band" else "notches"
        lines = Rule(y=[edge for _, edge in edges], colour=ORANGE, style="solid", width=1.5, label=label)
        reach = 4 * max((feature.nu_l for feature in features if feature.kind == "drift"), default=0)
        nu_l = over_nu_t.x

        marks = [lines, Sights(drift.nu_l, drift.nu_t, colour=WHITE, style="solid", width=1.5)]
        set_class(self._envelope_column, "sw-hidden", self.state.hides_peak)
        if self.state.hides_peak:
            marks, edges, self.spectrum.title = [], [], "2DFS: click a peak"
        else:
            self.envelopes.show(analysis, None)
            self.spectrum.title = "2DFS" + _whose_peak(drift, analysis.envelopes)
        self.spectrum.show(
            spectrum,
            *marks,
            *KEY,
            x_home=(1.5 * nu_l[0] - 0.5 * nu_l[1], reach) if reach and nu_l.size > 1 else None,
        )
        self.spectrum.below.show(over_nu_t, y_range=(0, 1.05))
        across = Rule(x=[edge for _, edge in edges], colour=ORANGE, style="solid")
        self.spectrum.beside.show(*cut, across)
        grips = [Edge("y", edge, partial(self._drag_edge, centre)) for centre, edge in edges]
        self.spectrum.edges = self.spectrum.beside.edges = grips
        self._list(features, components, drift, analysis.stack.sizes["pulse"])

    def _continuum(self, analysis: Analysis) -> xr.Dataset:
        quick = analysis.stack.sizes["pulse"] <= MOST_PULSES_RECUT
        return analysis.continuum if quick else self._main_continuum(analysis.components)

    def _peak_controls(self) -> list[w.Widget]:
        self.p3 = Number(
            self,
            "P3 (periods)",
            "The peak to use. Positive if sub-pulses arrive earlier in successive pulses",
            setting="p3",
            automatic=lambda analysis: None if self.state.hides_peak else analysis.envelopes.attrs["p3"],
        )
        self.p2 = Number(
            self,
            "P2 (deg)",
            "The spacing of the sub-pulses at the peak to use",
            setting="p2",
            automatic=lambda analysis: None if self.state.hides_peak else analysis.envelopes.attrs["p2"],
        )
        self.snap = Check(
            self, "Snap to the peak", "Move a chosen place to the nearest maximum", setting="snap"
        )
        self.threshold = Number(
            self, "Threshold", "The highest false-alarm probability that is a detection", setting="threshold"
        )
        return [self.p3, self.p2, self.snap, self.threshold]

    def _list(
        self, features: tuple[Drift, ...], components: Sequence[Drift], drift: Drift, pulses: int
    ) -> None:
        self._listed = features
        in_use = listed_at(features, drift.nu_t, drift.nu_l, pulses)
        chosen = next((row for row, feature in enumerate(features) if feature is in_use), None)
        self.features.show(
            [(f.label or f.kind, *_cells(f), f"{f.q:.3g}" if math.isfinite(f.q) else "–") for f in features],
            chosen,
        )
        self.components.show([(f"{c.window_from:.0f} to {c.window_to:.0f}°", *_cells(c)) for c in components])

    def _on_click(self, nu_l: float, nu_t: float) -> None:
        """In a long observation a pixel spans hundreds of bins, so snapping starts from the screen."""
        self._choose_place(*(self.spectrum.brightest_near(nu_l, nu_t) if self.state.snap else (nu_l, nu_t)))

    def _choose_place(self, nu_l: float, nu_t: float) -> None:
        lowest = 1 / self.state.current.stack.sizes["pulse"]
        p3 = 1 / math.copysign(max(abs(nu_t), lowest), nu_t)
        self.state.update(p2=float(f"{360 / max(nu_l, LOWEST_NU_L):.5g}"), p3=float(f"{p3:.5g}"))

    def _choose_feature(self, index: int) -> None:
        feature = self._listed[index]
        self._choose_place(feature.nu_l, feature.nu_t)

    def _choose_component(self, index: int) -> None:
        component = self.state.current.components[index]
        window = (round(component.window_from, 3), round(component.window_to, 3))
        self.state.update(on_pulse=window, p2=None, p3=None)

    def _drag_edge(self, centre: float, nu_t: float, gesture: object, _: bool) -> None:
        narrowest = min(1 / self.state.current.stack.sizes["pulse"], 0.5)
        width = max(abs(float(wrap_frequency(nu_t - centre))), narrowest)
        self.state.update(gesture, width=float(f"{width:.3g}"))


def filter_controls(panel: Panel) -> tuple[Choice, Number]:
    """The filter's kind and its width."""
    kind = Choice(
        panel,
        "Filter",
        "band keeps only what is near the peak; notch removes only zero frequency and the mirror image",
        FILTERS,
        setting="filter",
    )
    width = Number(
        panel,
        "Width",
        "Half the filter's extent (cycles per period). A wider band follows faster changes but is noisier",
        setting="width",
        span=(0.002, 0.5),
        span_of=lambda analysis: (min(float(f"{1 / analysis.stack.sizes['pulse']:.2g}"), 0.25), 0.5),
        log=True,
        automatic=lambda analysis: (
            None if panel.state.hides_peak else float(f"{analysis.envelopes.attrs['width']:.3g}")
        ),
    )
    return kind, width


def describe_place(nu_l: float, nu_t: float) -> str:
    """A place in the 2DFS, as the drift that would peak there."""
    p3 = f"P3 = {1 / nu_t:.4g} periods" if nu_t else "no P3"
    if nu_l < LOWEST_NU_L or not nu_t:
        return f"{p3}, no drift"
    return f"{p3}, P2 = {360 / nu_l:.4g}°, {'earlier' if nu_t > 0 else 'later'}"


def _summed_power(spectrum: xr.DataArray) -> Curve:
    """The sum over nu_t, as a share of its peak."""
    total = spectrum.values.sum(axis=0, dtype=float)
    return Curve(spectrum["nu_l"].values, total / (total.max() or 1), colour=BLUE)


def _cut_curves(cut: xr.Dataset) -> list[Curve]:
    """The power along nu_t through the peak, its continuum, and the level that a line must reach."""
    nu_t, curves = cut["nu_t"].values, []
    for name, colour in {"power": BLUE, **LEVELS}.items():
        values = np.log10(np.maximum(cut[name].values, LOWEST_POWER))
        curves.append(Curve(nu_t, values, colour=colour, width=1, groups=CUT_GROUPS))
    return curves


def _whose_peak(drift: Drift, envelopes: xr.Dataset) -> str:
    """A component's own peak need not be bright in the spectrum of the whole window."""
    bins = 1 + round((drift.window_to - drift.window_from) / bin_width_of(envelopes))
    of_a_part = bins < envelopes.sizes["longitude"]
    return " (one component's peak)" if of_a_part else ""


def _cells(drift: Drift) -> tuple[str, ...]:
    sense = drift.direction or ("nothing found" if drift.kind == "none" else "–")
    return (
        measured(drift.p3, drift.p3_err),
        measured(drift.p2, drift.p2_err),
        sense,
        probability_text(drift.false_alarm),
    )
