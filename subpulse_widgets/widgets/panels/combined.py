"""Several observations of one pulsar, searched together."""

from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import ipywidgets as w
import numpy as np

from ...analysis import Analysis
from ..panel import Panel, columns
from ..plots.curves import Curve, Rule
from ..plots.image import ImagePlot
from ..plots.lines import LinePlot
from ..sources import open_member
from ..state import State, Together
from ..style import BLUE, PINK, WHITE
from ..text import Sentences, Table
from .averages import NU_L, NU_T, POWER, describe_signed
from .spectrum import describe_place

HEIGHT = 230  # pixels


class CombinedPanel(Panel):
    """The joint result and spectra, and the observations that went into them."""

    title = "Combined"
    help = (
        "The power of all the observations is added, so a feature too faint for any one of them can be "
        "found. The summary above and the other tabs show one observation: click its row to choose it."
    )

    @classmethod
    def suits(cls, state: State) -> bool:
        return state.together is not None

    def build(self) -> Sequence[w.Widget]:
        self.verdict = Sentences(layout={"max_height": "90px", "overflow": "auto"})
        style: dict[str, Any] = {"peaks": True, "height": HEIGHT}
        self.lrfs = ImagePlot(
            self, "longitude from the middle (deg)", NU_T, POWER, title="Mean LRFS", **style
        )
        self.twodfs = ImagePlot(
            self, NU_L, None, POWER, title="Mean 2DFS", y=self.lrfs.y, readout=describe_signed, **style
        )
        self.power = LinePlot(
            self, NU_T, "power (a.u.)", title="Searched", height=HEIGHT, readout=self._describe
        )
        self.lrfs.x_ticks = self.power.x_ticks = 5
        self.table = Table(
            self,
            "",
            ("Observation", "Pulses", "Weight", "Left out because"),
            on_pick=self._open,
            tooltip="Click an observation to show it in the other tabs",
            height=132,
        )
        return [self.verdict, columns(self.lrfs, self.twodfs, self.power, shares=(11, 9, 11)), self.table]

    def draw(self, analysis: Analysis) -> None:
        together = self._together()
        found, spectra = together.result, together.result.averaged_spectra
        heading, *lines = found.summary().splitlines()[: 1 + max(len(found.features), 1)]
        self.verdict.show(
            f"{heading}. {lines[0]}",
            *lines[1:],
            warnings=[note for note in found.notes if "left out" not in note],
        )
        self.lrfs.show(spectra["lrfs"])
        reach = max(4 * found.drift.nu_l, 60)
        self.twodfs.show(spectra["twodfs"], Rule(x=0, colour=WHITE, style="dotted"), x_home=(-reach, reach))
        frequency = spectra["frequency"].values
        power = np.where(frequency == 0, np.nan, spectra["power"])
        self.power.show(
            Curve(frequency, power, colour=BLUE, width=1, label="power"),
            Curve(frequency, spectra["continuum"], colour=PINK, label="continuum"),
        )
        rows = [
            (PurePath(name).name, pulses, f"{weight:.2g}", reason)
            for name, pulses, weight, reason in found.observations[
                ["name", "pulses", "weight", "left_out"]
            ].values
        ]
        self.table.show(rows, together.shown)

    def _together(self) -> Together:
        if self.state.together is None:
            raise ValueError("Only one observation is open. Combine several in the Open tab.")
        return self.state.together

    def _describe(self, nu_t: float, _: float) -> str:
        return describe_place(self._together().result.drift.nu_l, nu_t)

    def _open(self, index: int) -> None:
        with self.state.scheduler.working():
            open_member(self.state, self._together()._replace(shown=index))
