"""The search for P4, the aliases that it allows, and the map of the polar cap."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import ipywidgets as w
import numpy as np
import pandas as pd
import xarray as xr

from ...analysis import Analysis
from ...carousel.circulation import Circulation, circulation
from ...carousel.polar_cap import polar_map
from ...fourier.resampling import steady_drift
from ..controls import Check, Number
from ..panel import column, columns, row, set_class
from ..plots.curves import Curve, Rule
from ..plots.image import ImagePlot
from ..plots.lines import LinePlot
from ..style import BLUE, GREEN, GREY, PINK
from ..text import Sentences, Table
from .carousel_settings import CarouselPanel, doubts, geometry_in_use

POWER = "log₁₀ power / noise"
AMPLITUDE, TILT = "Drift amplitude", "Tilt of the pulses"
FOR_STUDENTS = "Hover over a line to read its period. Work out n yourself, and type it with N to see the map."
LOWEST = -0.6  # of the power axes


class CirculationPanel(CarouselPanel):
    """The spectra with their thresholds, the aliasing table and the polar map."""

    title = "Circulation"
    figures = ("polar_map",)
    needs_peak = True
    help = (
        "Unequal sparks repeat once a circulation, P4, which shows as a line above the pink level; the "
        "grey levels hold only for a period known beforehand. Click a row of the table to map the polar cap "
        "with that alias n and that number of sparks N."
    )

    def build(self) -> Sequence[w.Widget]:
        self._steadied: tuple[xr.Dataset, int, xr.DataArray, Circulation] | None = None
        self.pairs = pd.DataFrame()
        self.p4 = Number(
            self,
            "P4 (periods)",
            "A circulation time to try instead of the detected one; a click on a spectrum sets it too",
            setting="p4",
            automatic=lambda _: None if self.state.student else self.found.p4,
        )
        self.sparks, self.alias = map(self.geometry_control, ("sparks", "alias"))
        self.steady = Check(
            self, "Steady the drift", "Resample the pulses to a constant drift rate first. It depends on n"
        )
        spectrum = partial(
            LinePlot,
            self,
            y_label=POWER,
            height=200,
            on_click=self._try_frequency,
            readout=_describe_frequency,
        )
        self.amplitude = spectrum("frequency (cycles per period)", title=AMPLITUDE)
        self.sidebands = spectrum("offset from the drift feature (cycles per period)", title="Stacked 2DFS")
        self.table = Table(
            self,
            "",
            ["n", "N", "P4 (periods)", "true P3", "true drift", "off by (σ)"],
            on_pick=self._pick,
            tooltip="Every alias n and number of sparks N that P3 and P4 allow, within 3 sigma",
            empty="None: it takes a P4 to resolve the alias.",
            height=112,
        )
        self.cap = ImagePlot(
            self, "x (deg)", "y (deg)", "intensity (a.u.)", title="Polar cap", height=240, square=True
        )
        set_class(self.table, "sw-hidden", self.state.student)
        self.verdict, self.cap_text = Sentences(), Sentences()
        return [
            row(self.p4, self.sparks, self.alias, self.steady),
            self.verdict,
            columns(
                column(self.amplitude, self.sidebands),
                column(self.table, self.cap, self.cap_text),
                shares=(5, 4),
            ),
        ]

    def figure_view(self) -> dict[str, Any]:
        return {"steady": self.steady.value or None}

    def draw(self, analysis: Analysis) -> None:
        self.geometry = geometry = geometry_in_use(self.state)
        stack, found = self._search(analysis)
        tried, student = analysis.settings.p4, self.state.student
        pairs = found.aliases(p4=tried) if (found.detected or tried) and not student else pd.DataFrame()
        rows = list(pairs.itertuples())
        in_use = [
            i for i, one in enumerate(rows) if (one.alias, one.sparks) == (geometry.alias, geometry.sparks)
        ]
        # A row's own P4 is more precise than the one that led to it.
        cap = polar_map(stack, geometry, found.p3, None if in_use else tried, pixels=101)

        self.found, self.pairs = found, pairs
        frequency = 1 / (tried or (np.nan if student else found.p4))
        verdict, *warnings = [FOR_STUDENTS] if student else found.summary().splitlines()
        self.verdict.show(verdict, warnings=[*doubts(self.state), *warnings])
        tilted = found.found_in == "tilt"
        self.amplitude.title = TILT if tilted else AMPLITUDE
        upper = found.tilt_spectrum if tilted else found.amplitude_spectrum
        _show_spectrum(self.amplitude, upper, [frequency], (0, 0.5))
        reach = 0.5 if student or frequency > 0.15 else 0.2
        _show_spectrum(self.sidebands, found.stacked_spectrum, [-frequency, frequency], (-reach, reach))
        cells = [
            (
                one.alias,
                one.sparks,
                f"{one.p4:.2f}",
                f"{one.true_p3:.4g}",
                one.direction,
                f"{one.deviation:.1f}",
            )
            for one in rows[:200]
        ]
        self.table.show(cells, in_use[0] if in_use else None)
        self.cap.show(cap["intensity"])
        self.cap_text.show(
            f"Assuming P4 = {cap.attrs['p4']:.2f}, P3 = {found.p3:.4g} (the feature's highest point), "
            f"α = {geometry.alpha:.3g}° and β = {geometry.beta:.3g}°. "
            "A map shows whatever N it is given, so it cannot confirm one."
        )

    def _search(self, analysis: Analysis) -> tuple[xr.DataArray, Circulation]:
        if not self.steady.value:
            self._steadied = None
            return analysis.stack, analysis.circulation
        envelopes, alias = analysis.envelopes, self.geometry.alias
        if not self._steadied or self._steadied[0] is not envelopes or self._steadied[1] != alias:
            stack = steady_drift(analysis.stack, envelopes, alias)
            peak = envelopes.attrs["p2"], envelopes.attrs["p3"]
            self._steadied = (
                envelopes,
                alias,
                stack,
                circulation(stack, *peak, threshold=self.state.threshold),
            )
        return self._steadied[2:]

    def _pick(self, index: int) -> None:
        pair = self.pairs.iloc[index]
        self.state.update(sparks=int(pair["sparks"]), alias=int(pair["alias"]))

    def _try_frequency(self, frequency: float, _: float) -> None:
        if abs(frequency) > 1e-6:
            self.state.update(p4=float(f"{1 / abs(frequency):.4g}"))


def _show_spectrum(
    plot: LinePlot, spectrum: xr.Dataset, marks: list[float], span: tuple[float, float]
) -> None:
    frequency = spectrum[spectrum["power"].dims[0]].values
    power, detection = (
        np.log10(np.maximum(spectrum[name].values, 10**LOWEST)) for name in ("power", "detection")
    )
    levels = np.log10([spectrum.attrs["two_sigma"], spectrum.attrs["four_sigma"]])
    lowest_detection = np.fmin.reduce(detection, initial=9)
    known = np.isfinite(marks).all()
    plot.show(
        Curve(frequency, power, colour=BLUE, width=1),
        Curve(frequency, detection, colour=PINK, label="detection"),
        Rule(y=levels, colour=GREY, label=f"2σ, 4σ for {spectrum.attrs['dof']:.0f} degrees of freedom"),
        *([Rule(x=marks, colour=GREEN, label="P4", style="solid", width=3, length=0.12)] if known else []),
        x_range=span,
        y_range=(LOWEST, 0.3 + max(power.max(), levels[1], min(lowest_detection, 3))),
    )


def _describe_frequency(frequency: float, _: float) -> str:
    return f"period {1 / abs(frequency):.4g}" if frequency else ""
