"""Amplitude and phase of both envelopes, with errors, and a simulation's truth over them."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from ...analysis import Analysis
from ...carousel.geometry import wrap_degrees
from ...carousel.simulator import TRUTH_ATTRIBUTE, true_envelopes
from ...fourier.bias import BiasMethod, drift_amplitude
from ..panel import Panel
from ..plots.curves import Curve, Floats
from ..plots.lines import LinePlot
from ..style import BLUE, INK

AXIS_HEIGHT = 29  # pixels that the labels under a plot take
LEAST_SIGNAL = 2.5  # a phase is shown where the amplitude is this many times its error


class EnvelopePlots:
    """Two pairs of plots. `labelled` says whether the phase plots carry the labels of their x axis."""

    def __init__(self, panel: Panel, height: int, *, labelled: bool = True) -> None:
        name = "amplitude" if height > 100 else "ampl."

        def pair(title: str, x_label: str, unit: str) -> tuple[LinePlot, LinePlot]:
            amplitude = LinePlot(panel, None, f"{name} ({unit})", title=title, height=height)
            label, tall = (x_label, height + AXIS_HEIGHT) if labelled else (None, height)
            return amplitude, LinePlot(panel, label, "phase (deg)", title=None, height=tall, x=amplitude.x)

        self.longitude_amplitude, self.longitude_phase = pair("Longitude envelope", "longitude (deg)", "a.u.")
        self.time_amplitude, self.time_phase = pair("Time envelope", "pulse number", "rel.")
        self.plots = (self.longitude_amplitude, self.longitude_phase, self.time_amplitude, self.time_phase)

    def show(
        self,
        analysis: Analysis,
        truth: xr.Dataset | None,
        bias: BiasMethod = "none",
        extras: Sequence[Curve] = (),
    ) -> None:
        """`bias` is a method of `drift_amplitude`; `extras` are drawn under the longitude amplitude."""
        envelopes = analysis.envelopes
        silent = analysis.energies["null"].values
        # In time there is no model phase to project on.
        time_bias: BiasMethod = "power" if bias == "projection" else bias
        longitude = _curves(envelopes, truth, "longitude", "longitude", bias, False)
        time = _curves(envelopes, truth, "time", "pulse", time_bias, silent)
        longitude[0][:0] = extras
        for plot, curves in zip(self.plots, [*longitude, *time], strict=True):
            plot.show(*curves)


def truth_of(analysis: Analysis) -> xr.Dataset | None:
    """The envelopes that were put into a simulated stack, in the terms of the measured ones."""
    envelopes = analysis.envelopes
    if TRUTH_ATTRIBUTE not in analysis.raw.attrs:
        return None
    like = envelopes.assign_attrs(analysis.raw.attrs)
    try:
        return true_envelopes(like, envelopes.attrs["p2"], envelopes.attrs["p3"])
    except ValueError:
        return None


def true_curve(x: Any, y: Any, label: str = "", fit: bool = True) -> Curve:
    """The look of the truth, wherever it is drawn."""
    return Curve(x, y, colour=INK, style="dashed", width=1, label=label, fit=fit)


def _curves(
    envelopes: xr.Dataset,
    truth: xr.Dataset | None,
    along: Literal["longitude", "time"],
    dim: str,
    bias: BiasMethod,
    silent: Any,
) -> tuple[list[Curve], list[Curve]]:
    """The curves of the amplitude plot and of the phase plot."""
    name = f"{along}_envelope"
    x, values, error = (envelopes.variables[key].values for key in (dim, name, f"{name}_err"))
    size = np.abs(values)
    firm = (size > np.maximum(LEAST_SIGNAL * error, 0.02 * size.max())) & np.logical_not(silent)
    firm &= np.roll(firm, 1) | np.roll(firm, -1)  # a lone point is likely to be noise
    phase = _unwrapped(values, firm)
    amplitude = size if bias == "none" else drift_amplitude(envelopes, bias, along=along).values
    amplitudes = [Curve(x, amplitude, error, colour=BLUE, label="measured ±1σ")]
    phases = [Curve(x, phase, np.degrees(error / np.where(firm, size, 1)), colour=BLUE)]
    if truth is not None:
        true = truth[name].values
        amplitudes.append(true_curve(x, np.abs(true), "truth"))
        phases.append(true_curve(x, phase + wrap_degrees(np.angle(true * values.conj(), deg=True))))
    return amplitudes, phases


def _unwrapped(values: np.ndarray, firm: np.ndarray) -> Floats:
    """The phase in degrees, with no jumps and its middle within half a turn of zero; NaN where not firm."""
    phase = np.full(values.size, np.nan)
    if firm.any():
        angle = np.angle(values[firm], deg=True)
        angle[1:] -= 360 * np.cumsum(np.rint(np.diff(angle) / 360))
        phase[firm] = angle - 360 * round(angle.mean() / 360)
    return phase
