"""The profile, the pulses, the LRFS and the 2DFS, with their side panels."""

import numpy as np
import xarray as xr

from ...core.numerics import wrap_frequency
from ...core.stack import flagged_pulses, notes_of
from ...core.text import with_error
from ...pipeline.stages import Stages
from ...preparation.window import window_of
from ..views import nu_l_reach, power_ceiling, significant_modulation
from .options import Range
from .panel import Panel
from .style import BLACK, BLUE, ORANGE, THIN
from .subject import Subject

_BANDS_SHOWN, _FEWEST_PULSES, _MOST_PULSES = 10, 60, 300  # a pattern to see, in rows that print apart
_INDEX_ROOM = 1.5  # times the usual modulation index; it grows without limit at the edges of the pulse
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
    panel.axes.set(ylabel="Intensity, $m$", ylim=(None, max(1.08, _draw_index(panel, spectra))))
    whole = subject.whole
    parts = [(number, part) for number, part in enumerate(whole.components, 1) if part.label != "interpulse"]
    if subject.result is whole and len(parts) > 1:
        for _, part in parts:
            panel.rule("x", part.window_from)
        panel.rule("x", parts[-1][1].window_to)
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
    first = result.stack["pulse"].values[np.convolve(strength, np.ones(count), "valid").argmax()]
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


def longitudes_of(result: Stages) -> str:
    """The window of a spectrum, for its title."""
    return "{:.0f}–{:.0f}°".format(*window_of(result.stack)).replace("-", "−")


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
    found = "no periodic modulation"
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
