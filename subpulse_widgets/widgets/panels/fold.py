"""The P3 fold, at a fixed period and following the measured phase."""

from collections.abc import Sequence
from typing import Any

import ipywidgets as w

from ...analysis import Analysis
from ...output.views import both_folds
from ..controls import Number
from ..panel import Panel, columns, row
from ..plots.image import ImagePlot
from ..text import Sentences
from .averages import LONGITUDE, own_notes
from .spectrum import filter_controls

PHASE = "drift phase (cycles)"


class FoldPanel(Panel):
    """Two cycles of the mean drift band."""

    title = "Fold"
    figures = ("fold",)
    needs_peak = True
    help = (
        "Pulses are averaged by their place in the P3 cycle, shown twice with time running upwards. If P3 "
        "wanders the fixed fold smears, while the one that follows the time envelope stays sharp."
    )

    def build(self) -> Sequence[w.Widget]:
        self.bins = Number(
            self,
            "Rows a cycle",
            "The number of phase bins in one P3 cycle. More are sharper and noisier",
            setting="fold_bins",
            span=(2, 64),
            whole=True,
            automatic=lambda analysis: analysis.fixed_fold.sizes["phase"],
        )
        self.filter, self.width = filter_controls(self)
        self.fixed = ImagePlot(self, LONGITUDE, PHASE, "intensity (a.u.)", height=420)
        self.tracked = ImagePlot(
            self,
            LONGITUDE,
            PHASE,
            "intensity (a.u.)",
            title="Following the time envelope",
            height=420,
            x=self.fixed.x,
            y=self.fixed.y,
        )
        self.notes = Sentences()
        return [row(self.bins, self.filter, self.width), columns(self.fixed, self.tracked), self.notes]

    def figure_view(self) -> dict[str, Any]:
        return {"longitude": self.fixed.x.chosen}

    def draw(self, analysis: Analysis) -> None:
        fixed, tracked, limits = both_folds(analysis)
        self.fixed.title = f"Fixed P3 = {fixed.attrs['p3']:.5g} periods"
        self.fixed.show(fixed, limits=limits)
        self.tracked.show(tracked, limits=limits)
        self.notes.show(warnings=own_notes(analysis, analysis.tracked_fold))
