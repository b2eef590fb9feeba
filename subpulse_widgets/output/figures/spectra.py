"""The profile, the pulses, the LRFS and the 2DFS, with their side panels."""

import numpy as np
import xarray as xr
from matplotlib.ticker import LogFormatterExponent, LogLocator, MaxNLocator, NullLocator

from ...core.numerics import wrap_frequency
from ...core.stack import flagged_pulses, notes_of
from ...core.text import with_error
from ...pipeline.stages import Stages
from ...preparation.window import window_of
from ..views import nu_l_reach, power_ceiling, significant_modulation
from .options import Range
from .panel import Panel
from .style import BLACK, BLUE, GREY, ORANGE, THIN
from .subject import Subject

_BANDS_SHOWN, _FEWEST_PULSES, _MOST_PULSES = 10, 60, 300  # a pattern to see, in rows that print apart
_LONGEST_GAP = 0.25  # of the pulses shown
_INDEX_ROOM = 1.5  # times the usual modulation index; it grows without limit at the edges of the pulse
_BELOW_CONTINUUM = 0.3  # the foot of the power axis; noise reaches down to zero
_SPECTRUM_REACH = 4  # in the features' own nu_l, to show their harmonics


def profile(panel: Panel, subject: Subject) -> None:
    spectra, peak = _draw_profile(panel, subject)
    shown = significant_modulation(spectra) / peak
    panel.points(shown["standard_deviation"], BLUE, shown["standard_deviation_err"], label=r"$\sigma$")
    for edge in window_of(subject.quoted.stack):
        panel.rule("x", edge)
    panel.axes.set_ylabel("Intensity (peak = 1)")
    panel.legend(handlelength=1.0)


def modulation_index(panel: Panel, subject: Subject) -> None:
    spectra = panel.near_pulse(subject.result.averaged_spectra)
    panel.axes.set(ylabel="Modulation index", ylim=(0, _draw_index(panel, spectra)))
    if not spectra["significant"].any():
        panel.say("Not significant")


def profile_and_index(panel: Panel, subject: Subject) -> None:
    spectra, _ = _draw_profile(panel, subject)
    panel.axes.set(ylabel="Profile, $m$", ylim=(None, max(1.08, _draw_index(panel, spectra))))
    parts = [part for part in subject.parts if part.label != "interpulse"]
    if subject.result is subject.whole and len(parts) > 1:
        for edge in (*(part.window_from for part in parts), parts[-1].window_to):
            panel.rule("x", edge)
    panel.legend(handlelength=1.0)


def _draw_profile(panel: Panel, subject: Subject) -> tuple[xr.Dataset, float]:
    spectra = panel.near_pulse(subject.result.averaged_spectra)
    peak = float(abs(spectra["profile"]).max()) or 1.0
    panel.line(spectra["profile"] / peak, BLACK)
    return spectra, peak


def _draw_index(panel: Panel, spectra: xr.Dataset) -> float:
    """Draw the significant modulation indices, and return the height that their axis needs."""
    shown = significant_modulation(spectra)
    panel.points(shown["modulation_index"], BLUE, shown["modulation_index_err"], label="$m$")
    return _INDEX_ROOM * float(shown["modulation_index"].quantile(0.9)) if spectra["significant"].any() else 1


def stack(panel: Panel, subject: Subject) -> None:
    result = subject.result
    if "pulse" not in panel.ranges:
        panel.prefer(pulse=_clearest_pulses(result))
    draw_pulses(panel, result.stack)


def draw_pulses(panel: Panel, stack: xr.DataArray, sideways: bool = False) -> None:
    """The pulses within the panel's ranges. Flagged ones are left blank, and the panel says so."""
    part = panel.cut(panel.near_pulse(stack))
    if flagged_pulses(part).any():
        part = part.where(~part["flagged"])
    panel.intensity(part.T if sideways else part)
    if np.ma.is_masked(panel.axes.images[-1].get_array()):
        # A plain grey would pass for an intensity on a grey scale.
        panel.axes.patch.set(
            **{"hatch": "/////", "edgecolor": "0.4"} if panel.greyscale else {"color": "0.7"}
        )
        panel.notes.append(f"Pulses that are left out are {'hatched' if panel.greyscale else 'grey'}.")


def _clearest_pulses(result: Stages) -> Range:
    """As many pulses as show the drift bands, from where the modulation is strongest."""
    strength = 1.0 * ~flagged_pulses(result.stack)
    wanted = _BANDS_SHOWN / max(abs(result.drift.nu_t), 1e-3)
    count = min(strength.size, int(np.clip(wanted, _FEWEST_PULSES, _MOST_PULSES)))
    if result.drift.kind != "none":
        strength *= np.minimum(np.abs(result.envelopes["time_envelope"].values), 2)
    start = int(np.convolve(strength, np.ones(count), "valid").argmax())
    rows = start + np.flatnonzero(~flagged_pulses(result.stack)[start : start + count])
    if rows.size < (1 - _LONGEST_GAP) * count:  # one stretch of a mode shows more than two and a long gap
        pieces = np.split(rows, 1 + np.flatnonzero(np.diff(rows) > _LONGEST_GAP * count))
        start, last = max(pieces, key=len)[[0, -1]] if rows.size else (start, start + count - 1)
        count = last - start + 1
    first = result.stack["pulse"].values[start]
    return first - 0.5, first + count - 0.5


def lrfs(panel: Panel, subject: Subject) -> None:
    spectra = subject.result.averaged_spectra
    power = panel.near_pulse(spectra["lrfs"])
    panel.prefer(nu_t=(0, 0.5))
    panel.power(power, power_ceiling(power, subject.result.drift))
    panel.title = "LRFS"
    panel.notes += [*notes_of(spectra), f"Spectra are of blocks of {spectra.attrs['block_length']} pulses."]


def twodfs(panel: Panel, subject: Subject) -> None:
    power = _averaged_twodfs(panel, subject.quoted)
    panel.power(power, power_ceiling(power, subject.quoted.drift))
    panel.title = f"2DFS, {longitudes_of(subject.quoted)}"
    panel.senses("x")
    panel.axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))  # these numbers can be long


def longitudes_of(result: Stages) -> str:
    """The window of a spectrum, for its title."""
    first, last = window_of(result.stack)
    return f"{first:z.0f}{' to ' if first < 0 else '–'}{last:z.0f}°".replace("-", "−")


def _averaged_twodfs(panel: Panel, result: Stages) -> xr.DataArray:
    power = result.averaged_spectra["twodfs"]
    panel.prefer(nu_l=nu_l_reach(result, power["nu_l"]), nu_t=(0, 0.5))
    return power


def twodfs_across(panel: Panel, subject: Subject) -> None:
    _draw_sum(panel, panel.cut(_averaged_twodfs(panel, subject.quoted)).sum("nu_t"))


def component_across(panel: Panel, subject: Subject) -> None:
    """The same, under what was measured of the component."""
    twodfs_across(panel, subject)
    drift = subject.result.drift
    name = "Interpulse" if drift.label == "interpulse" else f"Component {subject.options['component']}"
    found = "nothing significant by itself"
    if drift.kind != "none":
        found = f"P3 = {with_error(drift.p3, drift.p3_err)} periods"
        found += f", P2 = {with_error(drift.p2, drift.p2_err)} deg" * bool(np.isfinite(drift.p2))
        found += (
            f", {drift.direction or ('interference' if drift.kind == 'interference' else 'no direction')}"
        )
    panel.title = name
    panel.notes.append(f"{name}: {found}.")


def twodfs_along(panel: Panel, subject: Subject) -> None:
    _draw_along(panel, subject.quoted, panel.cut(_averaged_twodfs(panel, subject.quoted)).sum("nu_l"))


def lrfs_along(panel: Panel, subject: Subject) -> None:
    _draw_along(
        panel, subject.result, panel.near_pulse(subject.result.averaged_spectra["lrfs"]).sum("longitude")
    )


def _draw_along(panel: Panel, result: Stages, total: xr.DataArray) -> None:
    panel.prefer(nu_t=(0, 0.5))
    _draw_sum(panel, panel.cut(total.where(total["nu_t"] > 0)))
    if result.drift.kind != "none":
        panel.rule("y", abs(result.drift.nu_t), ORANGE, "--")


def _draw_sum(panel: Panel, total: xr.DataArray) -> None:
    total, upright = total / (float(abs(total).max()) or 1), total.dims == ("nu_t",)
    panel.line(total.rename("summed power"), BLACK, upright=upright, linewidth=THIN)
    axis, limits = "x" if upright else "y", (min(0, float(total.min())) - 0.05, 1.1)
    panel.axes.set(**{f"{axis}label": "Sum", f"{axis}ticks": [0, 1], f"{axis}lim": limits})
    panel.lettered = False


def full_twodfs(panel: Panel, subject: Subject) -> None:
    """The transform of all the pulses at once, with the peak and the filter of the envelopes."""
    result, about = subject.quoted, subject.result.envelopes.attrs
    power = result.spectrum
    first, last = power["nu_l"].values[[0, -1]]
    drifts = [feature.nu_l for feature in (result.drift, *subject.whole.features) if feature.kind == "drift"]
    panel.prefer(nu_l=(first, min(_SPECTRUM_REACH * max(drifts, default=np.inf), last)), nu_t=(-0.5, 0.5))
    panel.power(power, scale="root")
    panel.title = f"2DFS, {longitudes_of(result)}"
    for centre in [about["nu_t"]] if about["filter"] == "band" else [0.0, -about["nu_t"]]:
        for side in (-1, 1):
            panel.rule("y", float(wrap_frequency(centre + side * about["width"])), dashes="--")
    edges = "the band that is kept" if about["filter"] == "band" else "the two notches"
    panel.notes.append(f"Dashed lines are the edges of {edges}.")
    if result.drift.kind != "none":
        peak = result.drift.nu_l, result.drift.nu_t
        panel.axes.plot(
            *peak, "o", color=panel.contrast, markersize=11, fillstyle="none", markeredgewidth=THIN
        )
    panel.senses("y")


def continuum(panel: Panel, subject: Subject) -> None:
    """The power along nu_t through the peak, against the continuum that it was judged by."""
    panel.prefer(nu_t=(-0.5, 0.5))
    _draw_continuum(panel, subject.quoted.continuum, upright=False)
    panel.legend()


def continuum_beside(panel: Panel, subject: Subject) -> None:
    panel.prefer(nu_t=(-0.5, 0.5))
    _draw_continuum(panel, subject.quoted.continuum, upright=True)
    panel.legend(handlelength=1.3)


def continuum_half(panel: Panel, subject: Subject) -> None:
    """The half that holds the peak, beside a 2DFS whose nu_l carries the sign."""
    result = subject.quoted
    half = result.continuum.assign_coords(nu_t=np.copysign(1, result.drift.nu_t) * result.continuum["nu_t"])
    panel.prefer(nu_t=(0, 0.5))
    _draw_continuum(panel, half.sortby("nu_t").sel(nu_t=slice(0, None)), upright=True, sign=result.drift.nu_t)
    # It lies in the empty corner above, so the layout need make no room for it.
    panel.legend(ncols=1, loc="lower left", bbox_to_anchor=(0, 1.07), handlelength=1.2).set_in_layout(False)


def _draw_continuum(panel: Panel, curves: xr.Dataset, upright: bool, sign: float = 1) -> None:
    curves = panel.cut(curves)
    panel.line(curves["power"], GREY, upright=upright, linewidth=0.4)
    panel.line(curves["continuum"], BLUE, upright=upright)
    panel.line(curves["detection"], ORANGE, upright=upright, linestyle="--")
    name, axis = ("x", panel.axes.xaxis) if upright else ("y", panel.axes.yaxis)
    top = max(float(curves[level].max()) for level in ("power", "detection"))
    limits = (_BELOW_CONTINUUM, 2 * top) if 1 < top < np.inf else (_BELOW_CONTINUUM, 10)
    panel.axes.set(**{f"{name}scale": "log", f"{name}lim": limits, f"{name}label": "Log power"})
    axis.set_major_locator(LogLocator(numticks=5))
    axis.set_major_formatter(LogFormatterExponent())  # raised exponents would be too small to read
    axis.set_minor_locator(NullLocator())
    nu_l = np.copysign(curves.attrs["nu_l"], sign)
    panel.notes.append(
        f"Log power is to base 10, at P1/P2 = {nu_l:z.3g}, over the continuum's lowest value. A narrow line "
        f"is detected above the dashed level (false-alarm probability {curves.attrs['threshold']:g})."
    )
