"""The block-averaged LRFS and 2DFS, with the modulation index and the phase track."""

from collections.abc import Sequence
from typing import Any

import ipywidgets as w
import xarray as xr

from ...analysis import Analysis
from ...core.stack import notes_of
from ...fourier.blocks import SHORTEST_BLOCK
from ...output.views import around_pulse, nu_l_reach, power_ceiling, significant_modulation, track_line
from ..controls import Number
from ..panel import Panel, columns, row, set_class
from ..plots.curves import Curve, Rule
from ..plots.image import ImagePlot
from ..plots.lines import LinePlot
from ..style import BLUE, GREY, INK, PINK, WHITE
from ..text import Sentences
from .spectrum import describe_place

LONGITUDE = "longitude (deg)"
POWER = "power (a.u.)"
NU_T = "P1/P3 (cycles per period)"
NU_L = "P1/P2 (cycles per period)"
LONGEST_ON_SLIDER = 4096
DOTS: dict[str, Any] = {"colour": BLUE, "style": "dots", "width": 3}


class AveragesPanel(Panel):
    """Noise-subtracted power, and how the modulation changes across the pulse."""

    title = "LRFS"
    figures = ("summary", "survey")
    help = (
        "The LRFS shows at which longitudes each P3 is present; in the 2DFS beside it, power right of zero "
        "drifts earlier and power left of it later. Shorter blocks give smoother spectra and a coarser P3."
    )

    def build(self) -> Sequence[w.Widget]:
        self.block_length = Number(
            self,
            "Block (pulses)",
            "The pulses in each Fourier transform. Changes slower than a block are left out",
            setting="block_length",
            span=(SHORTEST_BLOCK, 512),
            log=True,
            whole=True,
            automatic=lambda analysis: analysis.averaged_spectra.attrs["block_length"],
        )
        style: dict[str, Any] = {"peaks": True, "height": 240}
        self.lrfs = ImagePlot(self, LONGITUDE, NU_T, POWER, title="LRFS", readout=_describe_lrfs, **style)
        self.twodfs = ImagePlot(
            self,
            NU_L,
            NU_T,
            POWER,
            title="2DFS",
            y=self.lrfs.y,
            beside="power (rel.)",
            readout=describe_signed,
            **style,
        )
        self.profile = LinePlot(self, LONGITUDE, "intensity (peak = 1)", title="", height=160, x=self.lrfs.x)
        self.index = LinePlot(
            self, LONGITUDE, "index (σ / mean)", title="Modulation index", height=160, x=self.lrfs.x
        )
        self.track = LinePlot(self, LONGITUDE, "phase (deg)", title="Phase track", height=160, x=self.lrfs.x)
        self.notes = Sentences()
        return [
            row(self.block_length, *self.lrfs.scale_controls(self.twodfs)),
            columns(self.lrfs, self.twodfs),
            columns(self.profile, self.index, self.track),
            self.notes,
        ]

    def figure_view(self) -> dict[str, Any]:
        zoom = {"longitude": self.lrfs.x.chosen, "nu_t": self.lrfs.y.chosen, "nu_l": self.twodfs.x.chosen}
        return zoom | self.lrfs.power_view()

    def draw(self, analysis: Analysis) -> None:
        spectra, track = around_pulse(analysis.averaged_spectra), analysis.phase_track
        twodfs, longitude = spectra["twodfs"], spectra["longitude"].values
        shown, hidden = significant_modulation(spectra), self.state.hides_peak
        peak, summed = float(abs(spectra["profile"]).max()) or 1.0, twodfs.sum("nu_l")

        self.block_length.set_span(SHORTEST_BLOCK, min(analysis.stack.sizes["pulse"], LONGEST_ON_SLIDER))
        show_power(self.lrfs, spectra["lrfs"], analysis)
        zero = Rule(x=0, colour=WHITE, style="dotted")
        show_power(self.twodfs, twodfs, analysis, zero, x_home=nu_l_reach(analysis, spectra["nu_l"]))
        self.twodfs.beside.show(
            Curve(spectra["nu_t"][1:], summed[1:] / (abs(summed).max() or 1), colour=BLUE),
            Rule(
                x=abs(analysis.drift.nu_t) if analysis.drift.kind != "none" and not hidden else (),
                colour=PINK,
            ),
        )
        deviation, error = shown["standard_deviation"] / peak, shown["standard_deviation_err"] / peak
        self.profile.show(
            Curve(longitude, spectra["profile"] / peak, colour=INK, label="profile"),
            Curve(longitude, deviation, error, label="standard deviation", **DOTS),
        )
        index = Curve(longitude, shown["modulation_index"], shown["modulation_index_err"], **DOTS)
        self.index.show(index, Rule(y=0, colour=GREY))
        set_class(self.track, "sw-hidden", hidden)
        self.track.show(Curve(track["longitude"], track_line(track), track["phase_err"], **DOTS))
        empty = (
            [] if spectra["significant"].any() else ["No longitude varies significantly more than the noise."]
        )
        self.notes.show(warnings=[*empty, *own_notes(analysis, spectra, track)])


def show_power(
    plot: ImagePlot,
    power: xr.DataArray,
    analysis: Analysis,
    *overlays: Curve | Rule,
    **home: tuple[float, float],
) -> None:
    """Show a spectrum over nu_t, with the colours scaled to the feature unless the user has set them."""
    limits = (0.0, power_ceiling(power, analysis.drift)) if plot.saturation is None else None
    plot.show(power, *overlays, limits=limits, **home)


def own_notes(analysis: Analysis, *results: xr.Dataset | xr.DataArray) -> list[str]:
    """The results' warnings that the summary line does not already give."""
    notes = dict.fromkeys(note for result in results for note in notes_of(result))
    return [note for note in notes if note not in analysis.notes]


def describe_signed(nu_l: float, nu_t: float) -> str:
    """A place in a 2DFS whose nu_l carries the sign."""
    return describe_place(abs(nu_l), nu_t if nu_l >= 0 else -nu_t)


def describe_p3(nu_t: float) -> str:
    """A frequency as a period."""
    return f"P3 = {1 / nu_t:.4g} periods" if nu_t > 0 else "no P3"


def _describe_lrfs(longitude: float, nu_t: float) -> str:
    return f"{longitude:.1f}°, {describe_p3(nu_t)}"
