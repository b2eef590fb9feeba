"""The usual summary of a drifter: some pulses, the LRFS and the 2DFS, each with its side panel."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ...core.stack import flagged_pulses, notes_of
from ...pipeline.stages import Stages
from ...preparation.window import window_of
from ..views import around_pulse, nu_l_reach, power_ceiling, significant_modulation
from .drawing import Page, add_colour_bar, draw_image, draw_points
from .style import BLUE, GREY, LINE, LONGITUDE, NU_L, NU_T, ORANGE, PULSE, WIDTH

_BANDS_SHOWN, _FEWEST_PULSES, _MOST_PULSES = 10, 60, 300  # a pattern to see, in rows that print apart
_LAYOUT: Any = [
    ["profile", "index", "across", "."],
    ["stack", "lrfs", "twodfs", "along"],
    ["stack bar", "lrfs bar", "twodfs bar", "."],
]


def draw_summary(page: Page, result: Stages) -> list[str]:
    """Fill the page and return the warnings to print under it."""
    spectra = result.averaged_spectra
    page.set_size_inches(WIDTH, 5.4)
    axes = page.subplot_mosaic(_LAYOUT, width_ratios=[3, 3, 3, 1], height_ratios=[9, 28, 1])
    for upper, lower in (("profile", "stack"), ("index", "lrfs"), ("across", "twodfs")):
        axes[upper].sharex(axes[lower])
        axes[upper].tick_params(labelbottom=False)
    for name in ("twodfs", "along"):
        axes[name].sharey(axes["lrfs"])
        axes[name].tick_params(labelleft=False)
    _draw_profile(axes["profile"], around_pulse(spectra), window_of(result.stack))
    _draw_index(axes["index"], spectra)
    _draw_sums(axes["across"], axes["along"], spectra["twodfs"])
    _draw_pulses(axes["stack"], axes["stack bar"], result)

    for name, power in (("lrfs", around_pulse(spectra)["lrfs"]), ("twodfs", spectra["twodfs"])):
        ceiling = power_ceiling(power, result.drift)
        image = draw_image(axes[name], power / (ceiling if ceiling > 0 else 1), 0, 1)
        label = f"{'LRFS' if name == 'lrfs' else '2DFS'} power (relative)"
        add_colour_bar(image, label, cax=axes[f"{name} bar"], orientation="horizontal")
    axes["lrfs"].set(xlabel=LONGITUDE, ylabel=NU_T, ylim=(0, 0.5))
    axes["twodfs"].set(xlabel=NU_L, xlim=nu_l_reach(result, spectra["nu_l"]), ylim=(0, 0.5))
    axes["twodfs"].axvline(0, color="white", linewidth=0.5, linestyle=":")
    for place, word in ((0.25, "later"), (0.75, "earlier")):
        axes["twodfs"].text(place, 0.96, word, color="white", ha="center", transform=axes["twodfs"].transAxes)
    axes["across"].set_title(f"Blocks of {spectra.attrs['block_length']} pulses")
    if result.drift.kind != "none":
        axes["along"].axhline(abs(result.drift.nu_t), color=ORANGE, linewidth=0.6, linestyle="--", zorder=1)
    return notes_of(spectra)


def _draw_profile(axes: Axes, spectra: xr.Dataset, window: tuple[float, float]) -> None:
    peak = float(abs(spectra["profile"]).max()) or 1.0
    shown = significant_modulation(spectra)
    axes.plot(spectra["longitude"], spectra["profile"] / peak, color="black", linewidth=LINE)
    deviation, error = shown["standard_deviation"] / peak, shown["standard_deviation_err"] / peak
    draw_points(axes, spectra["longitude"], deviation, error, BLUE)
    for edge in window:
        axes.axvline(edge, color=GREY, linewidth=0.6, linestyle=":")
    axes.set(ylabel="Relative intensity", title="Profile and $\\sigma$ (dots)")


def _draw_index(axes: Axes, spectra: xr.Dataset) -> None:
    shown = significant_modulation(spectra)
    draw_points(axes, spectra["longitude"], shown["modulation_index"], shown["modulation_index_err"], BLUE)
    measured = bool(spectra["significant"].any())
    top = 1.5 * float(shown["modulation_index"].quantile(0.9)) if measured else 1.0
    axes.set(
        ylabel="$m$", title="Modulation index" + ("" if measured else ": not significant"), ylim=(0, top)
    )


def _draw_sums(across: Axes, along: Axes, twodfs: xr.DataArray) -> None:
    over_nu_l, over_nu_t = (
        total / (abs(total).max() or 1) for total in (twodfs.sum("nu_t"), twodfs.sum("nu_l"))
    )
    across.plot(twodfs["nu_l"], over_nu_l, color="black", linewidth=LINE)
    across.set_ylabel("Sum")
    along.plot(over_nu_t[1:], twodfs["nu_t"][1:], color="black", linewidth=LINE)
    along.set(xlabel="Sum", xticks=[0, 1], xlim=(min(0, float(over_nu_t.min())) - 0.05, 1.08))


def _draw_pulses(axes: Axes, bar: Axes, result: Stages) -> None:
    """As many pulses as show the drift bands, from where the modulation is strongest."""
    stack = around_pulse(result.stack)
    flagged = flagged_pulses(stack)
    wanted = _BANDS_SHOWN / max(abs(result.drift.nu_t), 1e-3)
    count = min(flagged.size, int(np.clip(wanted, _FEWEST_PULSES, _MOST_PULSES)))
    strength = 1.0 * ~flagged
    if result.drift.kind != "none":
        strength *= np.minimum(np.abs(result.envelopes["time_envelope"].values), 2)
    first = int(np.convolve(strength, np.ones(count), "valid").argmax())
    part = stack[first : first + count]
    low, high = np.percentile(part.values, [2, 99.5])
    image = draw_image(axes, part.where(~part["flagged"]), low, high)
    axes.set(xlabel=LONGITUDE, ylabel=PULSE, facecolor="0.6")
    label = "Intensity (grey: flagged)" if part["flagged"].any() else "Intensity (data units)"
    add_colour_bar(image, label, cax=bar, orientation="horizontal")
