"""The drift in each Stokes parameter and sub-band, and the P3 fold of the polarisation."""

import numpy as np
import xarray as xr

from ...core.stack import notes_of
from ..views import Levels
from .envelopes import phase_of, relative_to_p2
from .panel import Panel
from .style import BLUE, SERIES
from .subject import Subject

FOLDS = {
    "fold_intensity": "Total, $I$",
    "fold_linear": "Linear, $L$",
    "fold_circular": "Circular, $V$",
    "fold_position_angle": "Position angle",
}
_MARKER = 3.4  # points


def stokes_amplitude(panel: Panel, subject: Subject) -> None:
    envelope, error = _whole_band(subject.resolved)
    for name, ink in zip(envelope["stokes"].values, SERIES, strict=False):
        own, noise = envelope.sel(stokes=name), error.sel(stokes=name)
        amplitude = (abs(own) ** 2 - noise**2).clip(0) ** 0.5
        panel.line(panel.cut(amplitude.rename(str(name))), ink, noise)
    panel.axes.set(ylabel="Amplitude (data units)", ylim=(0, None))
    panel.title = "Envelope"
    panel.legend()
    panel.notes += notes_of(subject.resolved)


def stokes_phase(panel: Panel, subject: Subject) -> None:
    envelope, error = _whole_band(subject.resolved)
    for name, ink in zip(envelope["stokes"].values, SERIES, strict=False):
        phase, phase_err = phase_of(envelope.sel(stokes=name), error.sel(stokes=name))
        panel.points(panel.cut(phase.rename(str(name))), ink, phase_err)
    panel.axes.set_ylabel("Phase (deg)")
    panel.title = relative_to_p2(subject.resolved)


def _whole_band(resolved: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean envelope of the sub-bands, each turned back by its own offset so that they do not cancel."""
    offset = np.radians(resolved["phase_offset"].isel(stokes=0, drop=True).fillna(0))
    envelope = resolved["longitude_envelope"] * np.exp(-1j * offset)
    variance = (resolved["longitude_envelope_err"] ** 2).mean("frequency") / envelope.count("frequency")
    return envelope.mean("frequency"), variance**0.5


def p2_by_frequency(panel: Panel, subject: Subject) -> None:
    resolved = subject.resolved
    panel.points(resolved["p2"], BLUE, resolved["p2_err"], markersize=_MARKER)
    _label_band(panel, resolved, "$P_2$ (deg)")
    if not resolved["p2"].count():
        panel.say("No measurable $P_2$")


def phase_by_frequency(panel: Panel, subject: Subject) -> None:
    resolved = subject.resolved
    for name, ink in zip(resolved["stokes"].values, SERIES, strict=False):
        own = resolved.sel(stokes=name)
        phase, known = own["phase_offset"].values.copy(), own["phase_offset"].notnull().values
        if known.any():
            phase[known] = np.unwrap(phase[known], period=360)
            phase -= 360 * np.round((np.nanmedian(phase) - np.nan_to_num(own["stokes_offset"].item())) / 360)
        offset = own["phase_offset"].copy(data=phase).rename(str(name))
        panel.points(offset, ink, own["phase_offset_err"], markersize=_MARKER)
    _label_band(panel, resolved, "Phase offset (deg)")
    panel.legend(handlelength=1.0)


def _label_band(panel: Panel, resolved: xr.Dataset, label: str) -> None:
    panel.axes.set(ylabel=label, xmargin=0.06)
    if resolved["frequency"].attrs.get("units") != "MHz":
        panel.axes.set_xlabel("Sub-band")


def polarised_fold(name: str, panel: Panel, subject: Subject) -> None:
    """One of the FOLDS, repeated so that no drift band is cut."""
    resolved = subject.resolved
    if name not in resolved:
        raise ValueError(f"The cube lacks the Stokes parameters for the panel {name!r}.")
    fold = xr.concat([resolved[name], resolved[name].assign_coords(phase=resolved["phase"] + 1)], "phase")
    if name == "fold_position_angle":
        panel.colours = "hsv"  # the angle runs round in a circle, and so do these colours
        panel.image(panel.cut(fold).rename("position angle"), Levels(-90, 90), "Angle (deg)", inked=True)
    else:
        panel.intensity(fold, (float(fold.min()), float(fold.max())))
    panel.title = FOLDS[name]
