"""The modes along the observation, each one's profile, and the sub-pulses with their fitted bands."""

import numpy as np
import xarray as xr
from matplotlib.patches import Patch

from ...core.stack import notes_of
from ...core.text import with_error
from ...pipeline.stages import Stages, all_pulses
from ...preparation.window import window_of
from ...tracking.bands import band_lines
from ...tracking.names import LETTERS, NULL, STEADY, names_in, stretches_of
from .options import Range
from .panel import Panel, curve
from .spectra import draw_pulses
from .style import BLACK, GREY, SERIES, THIN, Ink
from .subject import Subject

_INKS = {STEADY: Ink("#333333", "0.2", ":", "o"), NULL: Ink("#d0d0d0", "0.6", "-", "o")}
# In greyscale, the shade and the hatching of each part of the strip.
_SHADES = {STEADY: ("white", "......"), NULL: ("0.85", "")}
_LETTER_SHADES = (("black", ""), ("white", "//////"), ("0.5", ""), ("white", "xxxxxx"), ("white", "\\" * 6))
_CLOSE_UP = 120  # pulses, whose picks still print apart


def mode_strip(panel: Panel, subject: Subject) -> None:
    modes = panel.cut(subject.whole.modes)
    labels, pulse = modes["mode"].values, modes["pulse"].values
    panel.prefer(pulse=(pulse[0] - 0.5, pulse[-1] + 0.5))
    panel.label(x="pulse")
    stretches, keys = stretches_of(labels), []
    for name in names_in(labels):
        shade, hatch = _SHADES.get(name) or _LETTER_SHADES[LETTERS.index(name) % len(_LETTER_SHADES)]
        face, hatch = (shade, hatch) if panel.greyscale else (_ink(name).colour, "")
        spans = [
            (pulse[rows.start] - 0.5, rows.stop - rows.start) for mode, rows in stretches if mode == name
        ]
        panel.axes.broken_barh(spans, (0, 1), facecolor=face, hatch=hatch, edgecolor="black", linewidth=0)
        keys.append(Patch(facecolor=face, hatch=hatch, edgecolor="black", linewidth=0.3, label=name))
        chance = modes["probability"].where(labels == name)
        panel.record(chance.rename(f"probability of mode {name}"))
    panel.axes.set(ylim=(0, 1), yticks=[])
    if keys:
        panel.legend(handles=keys, ncols=len(keys), handlelength=1.3)
    panel.notes += [*notes_of(modes), *_measurements(subject.whole)]


def _measurements(result: Stages) -> list[str]:
    return [
        f"Mode {name}: P3 = {with_error(row['p3'], row['p3_err'])} periods"
        + (f", P2 = {with_error(row['p2'], row['p2_err'])} deg." if np.isfinite(row["p2"]) else ".")
        for name, row in result.mode_table().dropna(subset="p3").iterrows()
    ]


def mode_stack(panel: Panel, subject: Subject) -> None:
    draw_pulses(panel, all_pulses(subject.whole), sideways=True)
    panel.lettered = False  # the strip above it is part of it


def drift_rate(panel: Panel, subject: Subject) -> None:
    modes = panel.cut(subject.whole.modes)
    panel.prefer(pulse=(modes["pulse"].values[0] - 0.5, modes["pulse"].values[-1] + 0.5))
    panel.label(x="pulse")
    drifting = [name for name in names_in(modes["mode"].values) if name in LETTERS]
    for name in drifting:
        rate = modes["drift_rate"].where(modes["mode"] == name)
        panel.line(rate.rename(f"drift rate of mode {name}"), _ink(name), linestyle="-", linewidth=1.1)
    panel.axes.set_ylabel("Drift rate (deg per period)")
    if drifting:
        panel.rule("y", 0)
        panel.title = "Drift rate (negative: earlier)"
    else:
        panel.say("No drifting mode")


def mode_profiles(panel: Panel, subject: Subject) -> None:
    profiles = panel.cut(subject.whole.mode_profiles)
    share = subject.whole.mode_table()["share"]  # the rarest mode is the noisiest, so it lies underneath
    panel.label(x="longitude")
    for name in map(str, profiles["mode"].values):
        ink = GREY if name == NULL else _ink(name)
        panel.line(
            profiles.sel(mode=name).rename(f"profile of mode {name}"),
            ink,
            label=name,
            linewidth=0.7,
            zorder=2 + share[name],
        )
    panel.axes.set_ylabel("Intensity (data units)")
    if profiles.sizes["mode"]:
        panel.legend(ncols=min(profiles.sizes["mode"], 3))
    else:
        panel.prefer(longitude=window_of(all_pulses(subject.whole)))
        panel.say("No modes")


def bands(panel: Panel, subject: Subject) -> None:
    result, stack = subject.whole, all_pulses(subject.whole)
    low, high = panel.ranges["pulse"] = subject.options.get("close_up") or _close_up(panel, result)
    draw_pulses(panel, stack, sideways=True)
    panel.prefer(longitude=panel.axes.get_ylim())
    lines = band_lines(result.bands, int(np.ceil(low)), int(high), window_of(stack))
    breaks = 1 + np.flatnonzero((np.diff(lines["pulse"]) != 1) | (np.diff(lines["band"]) != 0))
    pulse, longitude = (lines[name].to_numpy(float) for name in ("pulse", "longitude"))
    fitted = curve(
        "fitted band's longitude",
        "pulse",
        np.insert(pulse, breaks, pulse[breaks]),
        np.insert(longitude, breaks, np.nan),
    )
    panel.line(fitted, BLACK, color=panel.contrast, linewidth=THIN, path_effects=panel.halo(1.3))
    picks = result.subpulses[result.subpulses["pulse"].between(low, high)]
    picked = curve("sub-pulse longitude", "pulse", picks["pulse"], picks["longitude"])
    dots = {"markerfacecolor": "white", "markeredgecolor": "black", "markeredgewidth": 0.3}
    panel.points(picked, BLACK, None, **dots)
    panel.title = "Sub-pulses and fitted bands"


def _close_up(panel: Panel, result: Stages) -> Range:
    """Pulses round the start of the longest drifting stretch in view, of the chosen mode if there is one."""
    modes: xr.Dataset = panel.cut(result.modes)
    pulse, wanted = modes["pulse"].values, [result.settings.mode] if result.settings.mode else LETTERS
    stretches = [rows for name, rows in stretches_of(modes["mode"].values) if name in wanted]
    longest = max(stretches, key=lambda rows: rows.stop - rows.start, default=slice(0, 0))
    count = min(_CLOSE_UP, pulse.size)
    lead = max(count - (longest.stop - longest.start), 0) // 2
    first = pulse[np.clip(longest.start - lead, 0, pulse.size - count)]
    return first - 0.5, first + count - 0.5


def _ink(mode: str) -> Ink:
    return _INKS.get(mode) or SERIES[LETTERS.index(mode) % len(SERIES)]
