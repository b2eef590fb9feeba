"""What changes with time: the sliding spectra, the pulse energies and the nulls."""

from collections.abc import Sequence
from typing import Any

import ipywidgets as w
import numpy as np

from ...analysis import Analysis
from ...fourier.blocks import SHORTEST_BLOCK
from ...output.views import describe_nulls, energy_view, nu_l_reach, nu_t_reach
from ..controls import Number
from ..panel import Panel, columns, row
from ..plots.curves import Curve, Rule
from ..plots.image import BAR_WIDTH, ImagePlot
from ..plots.lines import LinePlot
from ..style import BLUE, GREY, ORANGE, WHITE
from ..text import Sentences
from .averages import NU_L, NU_T, POWER, describe_p3, own_notes, show_power

PULSE = "pulse number"
LONGEST_ON_SLIDER = 1024


class ChangesPanel(Panel):
    """P3, P2 and the energy against pulse number."""

    title = "Time"
    figures = ("sliding", "energies")
    help = (
        "In the maps a steady drift is a level line, and a change of mode or a null breaks it; positive "
        "P1/P2 drifts earlier. Nulls are the pulses whose energy looks like the off-pulse noise."
    )

    def build(self) -> Sequence[w.Widget]:
        self.length = Number(
            self,
            "Window (pulses)",
            "The pulses in the sliding window. A longer one resolves P3 better and blurs changes more",
            setting="sliding_length",
            span=(SHORTEST_BLOCK, 256),
            log=True,
            whole=True,
            automatic=lambda analysis: analysis.sliding_spectra.attrs["length"],
        )
        self.energy = LinePlot(self, PULSE, "energy", title="Energy", height=150)
        self.energy.layout.margin = f"0 {BAR_WIDTH}px 0 0"  # to line up with the map above
        style: dict[str, Any] = {"peaks": True, "height": 215, "x": self.energy.x}
        self.p3_map = ImagePlot(self, PULSE, NU_T, POWER, title="Sliding P3", readout=_describe_p3, **style)
        self.p2_map = ImagePlot(self, PULSE, NU_L, POWER, title="Sliding P2", readout=_describe_p2, **style)
        self.histogram = LinePlot(self, "energy", "pulses", title="Distribution", height=150)
        self.nulls = Sentences()
        return [
            row(self.length, *self.p3_map.scale_controls(self.p2_map)),
            columns(self.p3_map, self.p2_map),
            columns(self.energy, self.histogram),
            self.nulls,
        ]

    def figure_view(self) -> dict[str, Any]:
        zoom = {"pulses": self.energy.x.chosen, "nu_t": self.p3_map.y.chosen, "nu_l": self.p2_map.y.chosen}
        return zoom | self.p3_map.power_view()

    def draw(self, analysis: Analysis) -> None:
        maps, energies = analysis.sliding_spectra, analysis.energies
        view, pulse, null = energy_view(energies), energies["pulse"].values, energies["null"].values
        student = self.state.student
        null = null & (not student)

        self.length.set_span(SHORTEST_BLOCK, min(pulse.size, LONGEST_ON_SLIDER))
        self.energy.set_labels(y=f"energy ({view.unit})")
        self.energy.show(
            Curve(pulse, view.off, colour=GREY, style="dots", width=2, label="off pulse"),
            Curve(
                pulse, np.where(null, np.nan, view.on), colour=BLUE, style="dots", width=2.5, label="on pulse"
            ),
            Curve(
                pulse,
                np.where(null, view.on, np.nan),
                colour=ORANGE,
                style="dots",
                width=3,
                label="" if student else "null",
            ),
        )
        show_power(self.p3_map, maps["p3_map"].T, analysis, y_home=nu_t_reach(analysis.drift))
        zero = Rule(y=0, colour=WHITE, style="dotted")
        self.p2_map.show(maps["p2_map"].T, zero, y_home=nu_l_reach(analysis, maps["nu_l"]))
        steps = np.repeat(view.edges, 2)
        off, on = (np.pad(np.repeat(counts, 2), 1) for counts in (view.off_counts, view.on_counts))
        self.histogram.set_labels(x=f"energy ({view.unit})")
        self.histogram.show(
            Curve(steps, off, colour=GREY, fill=0.3, label="off pulse"),
            Curve(steps, on, colour=BLUE, label="on pulse"),
        )
        if not student:
            self.nulls.show(describe_nulls(energies), warnings=own_notes(analysis, maps, energies))


def _describe_p3(pulse: float, nu_t: float) -> str:
    return f"pulse {pulse:.0f}, {describe_p3(nu_t)}"


def _describe_p2(pulse: float, nu_l: float) -> str:
    drift = f"P2 = {360 / abs(nu_l):.4g}°, {'earlier' if nu_l > 0 else 'later'}" if nu_l else "no drift"
    return f"pulse {pulse:.0f}, {drift}"
