"""The two envelopes in full: their bias, the emission that does not drift, and the local P2 and P3."""

from collections.abc import Sequence
from typing import Any

import ipywidgets as w
import numpy as np
import xarray as xr

from ...analysis import Analysis
from ...core.numerics import wrap_frequency
from ...fourier.bias import non_drifting
from ...fourier.rates import local_p2, local_p3
from ..controls import Check, Choice
from ..panel import Panel, column, columns, row, set_class
from ..plots.curves import Curve, Rule
from ..plots.lines import LinePlot
from ..style import BLUE, GREY, ORANGE
from ..text import Sentences
from .envelope_plots import AXIS_HEIGHT, EnvelopePlots, true_curve, truth_of
from .spectrum import filter_controls

HEIGHT = 130  # pixels
BIASES = {
    "left in": "none",
    "removed per element": "element",
    "removed from the power": "power",
    "removed by projection": "projection",
}


class EnvelopesPanel(Panel):
    """Amplitude, phase and local period, against longitude and against time."""

    title = "Envelopes"
    figures = ("envelopes",)
    needs_peak = True
    help = (
        "The drift is one pattern in longitude (left) times one in time (right), and bands show one sigma. "
        "A level phase means a steady P2 or P3; it is left blank in nulls and where the drift is too weak."
    )

    def build(self) -> Sequence[w.Widget]:
        self.filter, self.width = filter_controls(self)
        tip = "Noise raises small amplitudes. Projection treats the time envelope by its power"
        self.bias = Choice(self, "Noise bias", tip, BIASES)
        self.steady = Check(self, "Non-drifting part", "Show the mean profile less the drifting amplitude")
        self.truth = Check(self, "Truth", "Draw what the simulator put in", value=True)
        self.envelopes = pairs = EnvelopePlots(self, HEIGHT, labelled=False)
        low: dict[str, Any] = {"title": None, "height": HEIGHT + AXIS_HEIGHT}
        self.p2 = LinePlot(self, "longitude (deg)", "P2 (deg)", x=pairs.longitude_amplitude.x, **low)
        self.p3 = LinePlot(self, "pulse number", "P3 (periods)", x=pairs.time_amplitude.x, **low)
        self.remarks = Sentences()
        self._known: tuple[Any, xr.Dataset | None] = (None, None)
        return [
            row(self.filter, self.width, self.bias, self.steady, self.truth),
            columns(column(*pairs.plots[:2], self.p2), column(*pairs.plots[2:], self.p3)),
            self.remarks,
        ]

    def figure_view(self) -> dict[str, Any]:
        return {"longitude": self.p2.x.chosen, "pulses": self.p3.x.chosen}

    def draw(self, analysis: Analysis) -> None:
        envelopes, known = analysis.envelopes, self._truth_of(analysis)
        truth = known if self.truth.value else None
        longitude = envelopes["longitude"]
        extras = [Curve(longitude, envelopes["profile"], colour=GREY, label="profile")]
        if self.steady.value:
            parts = non_drifting(envelopes, self.bias.value)
            steady = parts["non_drifting"], parts["non_drifting_err"]
            extras.append(Curve(longitude, *steady, colour=ORANGE, label="non-drifting"))
        spacing, rate = local_p2(envelopes), local_p3(envelopes, analysis.energies["null"])

        self.envelopes.show(analysis, truth, self.bias.value, extras)
        self.p2.show(*_period(spacing, "p2", envelopes.attrs["p2"]))
        self.p3.show(*_period(rate, "p3", envelopes.attrs["p3"]), *_true_p3(truth, rate))
        set_class(self.truth, "sw-hidden", known is None)
        self.remarks.show(
            f"The product of the two envelopes holds {envelopes.attrs['explained']:.0%} of the power that "
            "the filter passes, noise included. Dashed grey: the peak's own P2 and P3."
        )

    def _truth_of(self, analysis: Analysis) -> xr.Dataset | None:
        """The truth depends on the peak and not on the filter, so a drag of the width can keep it."""
        if self._known[0] is not analysis.drift:
            self._known = analysis.drift, truth_of(analysis)
        return self._known[1]


def _period(local: xr.Dataset, name: str, nominal: float) -> tuple[Curve, Rule]:
    """The local period, where it is known to a third and within sight of the nominal one."""
    period, error = local[name], local[f"{name}_err"].values
    useful = (error < np.abs(period.values) / 3) & ~(np.abs(period.values) > 4 * abs(nominal))
    return Curve(period[period.dims[0]], np.where(useful, period, np.nan), error, colour=BLUE), Rule(
        y=nominal
    )


def _true_p3(truth: xr.Dataset | None, rate: xr.Dataset) -> list[Curve]:
    """It runs off to infinity in a null, so the axis makes no room for it."""
    if truth is None:
        return []
    nu_t = wrap_frequency(truth["drift_rate"].values)
    return [
        true_curve(rate["pulse"], 1 / np.where(truth["null"].values | (nu_t == 0), np.nan, nu_t), fit=False)
    ]
