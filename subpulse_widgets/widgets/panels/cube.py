"""The drift of a cube in each Stokes parameter and sub-band."""

from collections.abc import Sequence
from typing import Any

import ipywidgets as w
import numpy as np
import xarray as xr

from ...analysis import Analysis
from ...carousel.geometry import wrap_degrees
from ...pipeline.resolved import resolve
from ..controls import Choice
from ..kept import Kept
from ..panel import Panel, column, columns, row, set_class
from ..plots.curves import Curve
from ..plots.image import ImagePlot
from ..plots.lines import LinePlot
from ..state import State
from ..style import BLUE, CYCLE, GREEN, INK, ORANGE
from ..text import Sentences
from .averages import LONGITUDE, own_notes
from .envelope_plots import AXIS_HEIGHT, LEAST_SIGNAL
from .spectrum import filter_controls

HEIGHT = 100  # pixels
STOKES_COLOURS = {"I": INK, "Q": ORANGE, "U": GREEN, "V": BLUE}
FOLDS = {
    "intensity": ("Fold of I", "a.u.", "viridis"),
    "linear": ("Linear", "a.u.", "viridis"),
    "circular": ("Circular", "a.u.", "RdBu_r"),
    "position_angle": ("Position angle", "deg", "twilight"),
}


class CubePanel(Panel):
    """Envelopes, P2 and phase offsets against frequency, and the fold of each polarisation."""

    title = "Cube"
    figures = ("resolved",)
    help = (
        "The drift found in total intensity is followed into each Stokes parameter and sub-band. Phases are "
        "measured from that of total intensity over the whole band, and are positive for earlier longitudes."
    )
    needs_peak = True

    @classmethod
    def suits(cls, state: State) -> bool:
        return state.cube is not None

    def build(self) -> Sequence[w.Widget]:
        self._resolved = Kept(lambda analysis: resolve(self._cube(), analysis))
        self.compare = Choice(self, "Compare", "Which longitude envelopes to draw together", {"": None})
        self.filter, self.width = filter_controls(self)
        low: dict[str, Any] = {"title": None, "height": HEIGHT + AXIS_HEIGHT}
        self.amplitude = LinePlot(self, None, "ampl. (a.u.)", title="Envelope", height=HEIGHT)
        self.phase = LinePlot(self, LONGITUDE, "phase (deg)", x=self.amplitude.x, **low)
        self.p2 = LinePlot(self, None, "P2 (deg)", title="Against frequency", height=HEIGHT)
        self.offset = LinePlot(self, "frequency (MHz)", "offset (deg)", x=self.p2.x, **low)
        self.folds: dict[str, ImagePlot] = {}
        for name, (title, unit, colours) in FOLDS.items():
            first = self.folds.get("intensity")
            shared: dict[str, Any] = {"x": first.x, "y": first.y} if first else {}
            label = None if first else "drift phase (cycles)"
            plot = ImagePlot(self, LONGITUDE, label, unit, title=title, colours=colours, height=180, **shared)
            self.folds[name], plot.x_ticks = plot, 3
        self.notes = Sentences()
        return [
            row(self.compare, self.filter, self.width),
            columns(column(self.amplitude, self.phase), column(self.p2, self.offset)),
            columns(*self.folds.values(), shares=(1.22, 1, 1, 1)),
            self.notes,
        ]

    def figure_view(self) -> dict[str, Any]:
        return {"longitude": self.amplitude.x.chosen or self.folds["intensity"].x.chosen}

    def draw(self, analysis: Analysis) -> None:
        resolved = self._resolved(analysis)
        frequency, unit = resolved["frequency"].values, resolved["frequency"].attrs.get("units")
        bands = [f"{value:.5g} {unit}" if unit else f"sub-band {value:g}" for value in frequency]
        stokes = resolved["stokes"].values.tolist()
        self.compare.set_options(_comparisons(stokes, bands))
        amplitudes, phases = _envelopes(resolved, analysis, _compared(stokes, bands, *self.compare.value))

        self.amplitude.show(*amplitudes)
        self.phase.show(*phases)
        margin = np.ptp(frequency) / 2 / max(frequency.size - 1, 1) or 1
        span = frequency.min() - margin, frequency.max() + margin
        offsets = [_offsets(resolved.sel(stokes=name), 7 - number) for number, name in enumerate(stokes)]
        key = [Curve([], [], colour=STOKES_COLOURS[name], label=name) for name in stokes]
        self.offset.set_labels(x=f"frequency ({unit})" if unit else "sub-band")
        self.p2.show(
            Curve(frequency, *_pair(resolved, "p2"), colour=INK, style="dots", width=5), *key, x_range=span
        )
        self.offset.show(*offsets)
        self._show_folds(resolved)
        self.notes.show(warnings=own_notes(analysis, resolved))

    def _cube(self) -> xr.DataArray:
        if self.state.cube is None:
            raise ValueError("The data that are open have no polarisations or sub-bands.")
        return self.state.cube

    def _show_folds(self, resolved: xr.Dataset) -> None:
        for name, plot in self.folds.items():
            set_class(plot, "sw-hidden", f"fold_{name}" not in resolved)
            if (fold := resolved.get(f"fold_{name}")) is not None:
                twice = xr.concat([fold, fold.assign_coords(phase=fold["phase"] + 1)], "phase")
                top = {"circular": float(abs(fold).max()), "position_angle": 90.0}.get(name)
                plot.borrowed = plot.borrowed if "fold_intensity" in resolved else ""
                plot.show(twice, limits=(-top, top) if top else None)


def _comparisons(stokes: list[str], bands: list[str]) -> dict[str, tuple[str, int]]:
    """Each choice, with the axis that it holds fixed and the place on that axis."""
    in_one_band = {f"{', '.join(stokes)} at {band}": ("frequency", i) for i, band in enumerate(bands)}
    across_bands = {f"sub-bands in {name}": ("stokes", i) for i, name in enumerate(stokes)}
    return across_bands if len(stokes) == 1 else in_one_band | (across_bands if len(bands) > 1 else {})


def _compared(stokes: list[str], bands: list[str], fixed: str, place: int) -> list[tuple[str, str, int, int]]:
    """The label, colour, Stokes parameter and sub-band of each curve. Of many sub-bands, a few are drawn."""
    if fixed == "frequency":
        return [(name, STOKES_COLOURS[name], number, place) for number, name in enumerate(stokes)]
    some = np.unique(np.linspace(0, len(bands) - 1, len(CYCLE) - 1).round().astype(int))
    return [(bands[band], colour, place, band) for band, colour in zip(some, CYCLE, strict=False)]


def _envelopes(
    resolved: xr.Dataset, analysis: Analysis, curves: list[tuple[str, str, int, int]]
) -> tuple[list[Curve], list[Curve]]:
    longitude, total = resolved["longitude"].values, analysis.envelopes["longitude_envelope"].values
    amplitudes, phases = [], []
    for label, colour, stokes, band in curves:
        values, error = _pair(resolved.isel(stokes=stokes, frequency=band), "longitude_envelope")
        size, lead = np.abs(values), values * total.conj()
        firm = size > LEAST_SIGNAL * error
        firm &= np.roll(firm, 1) | np.roll(firm, -1)  # a lone point is likely to be noise
        # Wrapped about its own mean, a phase near half a turn stays in one piece.
        middle = np.angle(np.nansum(lead), deg=True)
        phase = np.where(firm, middle + wrap_degrees(np.angle(lead, deg=True) - middle), np.nan)
        amplitudes.append(Curve(longitude, size, error, colour=colour, label=label))
        phases.append(Curve(longitude, phase, np.degrees(error / np.where(firm, size, 1)), colour=colour))
    return amplitudes, phases


def _offsets(one_stokes: xr.Dataset, size: float) -> Curve:
    """The phase offsets with no jumps of a turn. Dots of different sizes stay visible where they coincide."""
    offset, error = _pair(one_stokes, "phase_offset")
    known, offset = np.isfinite(offset), offset.copy()
    offset[known] = np.unwrap(offset[known], period=360)
    colour = STOKES_COLOURS[one_stokes["stokes"].item()]
    return Curve(one_stokes["frequency"], offset, error, colour=colour, style="dots", width=size)


def _pair(resolved: xr.Dataset, name: str) -> tuple[np.ndarray, np.ndarray]:
    return resolved[name].values, resolved[f"{name}_err"].values
