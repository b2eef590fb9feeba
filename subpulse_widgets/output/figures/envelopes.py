"""The amplitude and phase of the longitude and time envelopes."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ...core.stack import flagged_pulses, notes_of
from ...fourier.bias import drift_amplitude
from ...pipeline.stages import Stages
from .drawing import Page, draw_band, draw_points, legend_above
from .style import BLUE, GREY, LINE, LONGITUDE, PULSE, WIDTH

_LEAST_SIGMAS, _LEAST_SHARE = 3, 0.01  # a fainter envelope has the phase of the noise, or of leakage


def draw_envelopes(page: Page, result: Stages) -> list[str]:
    """Fill the page and return the warnings to print under it."""
    envelopes, about = result.envelopes, result.envelopes.attrs
    page.set_size_inches(WIDTH, 4.2)
    (across, along), (across_phase, along_phase) = page.subplots(2, 2, sharex="col", width_ratios=[2, 3])

    longitude, error = envelopes["longitude"].values, envelopes["longitude_envelope_err"].values
    across.plot(longitude, envelopes["profile"], color=GREY, label="profile", linewidth=LINE)
    draw_band(across, longitude, drift_amplitude(envelopes), error, BLUE, "debiased")
    across.set(ylabel="Amplitude (data units)", title="Longitude envelope")
    legend_above(across)
    _draw_phase(across_phase, longitude, envelopes["longitude_envelope"].values, error, LONGITUDE)
    slope = f"$P_2$ = {about['p2']:.4g}°" if about["nu_l"] else "no drift"
    across_phase.set_title(f"Phase relative to {slope}")

    pulse, error = envelopes["pulse"].values, envelopes["time_envelope_err"].values
    flagged = flagged_pulses(envelopes)
    draw_band(along, pulse, np.where(flagged, np.nan, abs(envelopes["time_envelope"])), error, BLUE)
    filtering = f"{about['filter']} filter, width {about['width']:.3g} cycles per period"
    along.set(ylabel="Amplitude (mean = 1)", title=f"Time envelope ({filtering})")
    emitting = np.where(flagged | result.energies["null"].values, 0, envelopes["time_envelope"].values)
    _draw_phase(along_phase, pulse, emitting, error, PULSE)
    along_phase.set_title(f"Phase relative to $P_3$ = {about['p3']:.4g} periods")
    for axes in (across, along):
        axes.axhline(0, color=GREY, linewidth=0.5)
    return notes_of(envelopes)


def _draw_phase(
    axes: Axes,
    x: NDArray[np.floating],
    envelope: NDArray[np.complex128],
    error: NDArray[np.float64],
    label: str,
) -> None:
    """The unwrapped phase, wherever the amplitude is high enough for it to mean something."""
    size = np.abs(envelope)
    shown = size > np.maximum(_LEAST_SIGMAS * error, _LEAST_SHARE * size.max())
    phase, phase_err = np.full((2, x.size), np.nan)
    if shown.any():
        phase[shown] = np.degrees(np.unwrap(np.angle(envelope[shown])))
        phase -= 360 * np.round(np.nanmedian(phase) / 360)
        phase_err[shown] = np.degrees(error[shown] / size[shown])
    (draw_points if label == LONGITUDE else draw_band)(axes, x, phase, phase_err, BLUE)
    axes.set(xlabel=label, ylabel="Phase (deg)")
