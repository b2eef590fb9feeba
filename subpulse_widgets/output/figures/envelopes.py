"""The amplitude and phase of the longitude and time envelopes."""

import numpy as np
import xarray as xr

from ...core.stack import flagged_pulses, notes_of
from ...fourier.bias import drift_amplitude
from .panel import Panel
from .style import BLUE, GREY
from .subject import Subject

_LEAST_SIGMAS, _LEAST_SHARE = 3, 0.01  # a fainter envelope has the phase of the noise, or of leakage


def longitude_amplitude(panel: Panel, subject: Subject) -> None:
    envelopes = subject.result.envelopes
    panel.line(panel.cut(envelopes["profile"]), GREY)
    amplitude = envelopes["profile"].copy(data=drift_amplitude(envelopes)).rename("debiased")
    panel.line(amplitude, BLUE, envelopes["longitude_envelope_err"])
    panel.rule("y", 0, dashes="-")
    panel.axes.set_ylabel("Amplitude (data units)")
    panel.title = "Envelope"
    panel.legend()
    panel.notes += notes_of(envelopes)


def longitude_phase(panel: Panel, subject: Subject) -> None:
    envelopes = subject.result.envelopes
    phase, error = phase_of(envelopes["longitude_envelope"], envelopes["longitude_envelope_err"])
    panel.points(panel.cut(phase), BLUE, error)
    panel.axes.set_ylabel("Phase (deg)")
    panel.title = relative_to_p2(envelopes)


def relative_to_p2(envelopes: xr.Dataset) -> str:
    """The title of a panel of phase against longitude."""
    about = envelopes.attrs
    return "Phase relative to " + (f"$P_2$ = {about['p2']:.4g}°" if about["nu_l"] else "no drift")


def time_amplitude(panel: Panel, subject: Subject) -> None:
    envelopes, about = subject.result.envelopes, subject.result.envelopes.attrs
    amplitude = abs(envelopes["time_envelope"]).where(~flagged_pulses(envelopes)).rename("amplitude")
    panel.line(panel.cut(amplitude), BLUE, envelopes["time_envelope_err"])
    panel.rule("y", 0, dashes="-")
    panel.axes.set_ylabel("Amplitude (mean = 1)")
    panel.title = "Time envelope"
    filtering = f"The {about['filter']} filter has a width of {about['width']:.3g} cycles per period."
    panel.notes += [*notes_of(envelopes), filtering]


def time_phase(panel: Panel, subject: Subject) -> None:
    envelopes = subject.result.envelopes
    silent = flagged_pulses(envelopes) | subject.result.energies["null"].values
    phase, error = phase_of(envelopes["time_envelope"].where(~silent, 0), envelopes["time_envelope_err"])
    panel.line(panel.cut(phase), BLUE, error)
    panel.axes.set_ylabel("Phase (deg)")
    panel.title = f"Phase relative to $P_3$ = {envelopes.attrs['p3']:.4g} periods"


def phase_of(envelope: xr.DataArray, error: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The unwrapped phase and its error, wherever the amplitude is high enough for it to mean something."""
    size = np.nan_to_num(np.abs(envelope.values))
    shown = size > np.maximum(_LEAST_SIGMAS * error.values, _LEAST_SHARE * size.max())
    phase, phase_err = np.full((2, size.size), np.nan)
    if shown.any():
        phase[shown] = np.degrees(np.unwrap(np.angle(envelope.values[shown])))
        phase -= 360 * np.round(np.nanmedian(phase) / 360)
        phase_err[shown] = np.degrees(error.values[shown] / size[shown])
    return error.copy(data=phase).rename("phase"), error.copy(data=phase_err)
