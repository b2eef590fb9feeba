"""A close-up of the pulses with their picked sub-pulses and fitted bands. A click edits the picks."""

import numpy as np
import pandas as pd
import xarray as xr

from ...analysis import Analysis
from ...core.text import with_error
from ...preparation.window import on_pulse_slice, window_of
from ...tracking.bands import band_lines
from ..panel import Panel
from ..plots.curves import Curve, Rule
from ..plots.image import ImagePlot
from ..style import ORANGE, PINK, WHITE
from .close_up import describe_sample

LENGTH = 64  # pulses; few enough for one of them to be clicked
REACH = 0.04  # of the view's width; a click this near a pick in the same pulse removes it


class BandView:
    """`plot` shows the pulses round `centre`."""

    def __init__(self, panel: Panel, height: int) -> None:
        self._state = panel.state
        self.centre = 0.0
        self.plot = ImagePlot(
            panel,
            "longitude (deg)",
            "pulse number",
            None,
            height=height,
            on_click=self._toggle_pick,
            readout=describe_sample,
        )
        self.plot.x_ticks = 4

    def ends(self, stack: xr.DataArray) -> tuple[float, float]:
        """The lower and upper edge of the pulses shown."""
        first, last = stack["pulse"].values[[0, -1]]
        start = max(min(round(self.centre) - LENGTH // 2, last + 1 - LENGTH), first)
        return start - 0.5, min(start + LENGTH, last + 1) - 0.5

    def show(self, analysis: Analysis, stack: xr.DataArray, theirs: pd.DataFrame | None, lines: Rule) -> None:
        """Draw the picks and bands, the picks of a file if there are any, and `lines` over them."""
        low, high = self.ends(stack)
        data = stack.sel(pulse=slice(low, high))[:, on_pulse_slice(stack)]
        first, last = data["pulse"].values[[0, -1]]

        def dots(picks: pd.DataFrame, colour: str, width: float, label: str) -> Curve:
            near = picks[picks["pulse"].between(first, last)]
            return Curve(
                near["longitude"], near["pulse"], colour=colour, style="dots", width=width, label=label
            )

        self.plot.show(
            data,
            Curve(*_joined(band_lines(analysis.bands, first, last, window_of(stack))), colour=WHITE, width=1),
            *([] if theirs is None or theirs.empty else [dots(theirs, PINK, 6.5, "file's")]),
            dots(analysis.subpulses, ORANGE, 3.5, "picks"),
            lines,
        )

    def _toggle_pick(self, longitude: float, y: float) -> None:
        state, pulse = self._state, round(y)
        picks, settings = state.current.subpulses, state.settings
        distance = (picks["longitude"][picks["pulse"] == pulse] - longitude).abs()
        if not distance.min() <= REACH * np.ptp(self.plot.x.view):
            state.update(add_subpulses=[*settings.add_subpulses, (pulse, round(longitude, 2))])
            return
        found = float(picks["longitude"][distance.idxmin()])
        others = [pick for pick in settings.add_subpulses if pick[:2] != (pulse, found)]
        if len(others) < len(settings.add_subpulses):
            state.update(add_subpulses=others)
        else:
            state.update(remove_subpulses=[*settings.remove_subpulses, (pulse, round(found, 2))])


def describe_fit(stretch: pd.Series) -> str:
    """A row of `Analysis.bands` in a sentence."""
    where = f"Pulses {stretch['first']} to {stretch['last']}, mode {stretch['mode']}"
    if not stretch["model"]:
        return f"{where}: too few sub-pulses to fit the bands."

    def value(name: str) -> str:
        return with_error(stretch[name], stretch[f"{name}_err"])

    rate = value("drift_rate")
    if stretch["model"] != "linear":
        rate = f"{value('start_rate')} to {value('end_rate')}"
    relaxes = f", relaxing in {value('relaxation_time')} pulses" if stretch["model"] == "exponential" else ""
    return (
        f"{where}: {stretch['model']} bands, drift rate {rate}° a period{relaxes}, P2 = {value('p2')}°, "
        f"rms residual {stretch['rms']:.2g}°."
    )


def _joined(lines: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The longitudes and pulses of all bands as one curve, with a gap wherever a band ends."""
    band, pulse, longitude = (lines[name].to_numpy(float) for name in ("band", "pulse", "longitude"))
    starts = 1 + np.flatnonzero((np.diff(band) != 0) | (np.diff(pulse) != 1))
    return np.insert(longitude, starts, np.nan), np.insert(pulse, starts, np.nan)
