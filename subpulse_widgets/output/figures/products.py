"""The P3 fold with the phase track, the sliding spectra, and the pulse energies."""

from typing import Any

import numpy as np

from ...core.stack import notes_of
from ...pipeline.stages import Stages
from ..views import both_folds, describe_nulls, energy_view, nu_l_reach, nu_t_reach, power_ceiling, track_line
from .drawing import Page, add_colour_bar, draw_image, draw_points, legend_above, say
from .style import BLUE, GREY, LONGITUDE, MOST_VECTOR_POINTS, NU_L, NU_T, ORANGE, PULSE, WIDTH


def draw_fold(page: Page, result: Stages) -> list[str]:
    """Fill the page and return the warnings to print under it."""
    (fixed, tracked, limits), track = both_folds(result), result.phase_track
    page.set_size_inches(WIDTH, 3.6)
    axes = page.subplots(1, 3, sharex=True)
    titles = (f"Fixed $P_3$ = {fixed.attrs['p3']:.4g} periods", "Following the time envelope")
    for panel, fold, title in zip(axes, (fixed, tracked), titles, strict=False):
        image = draw_image(panel, fold, *limits)
        panel.set(xlabel=LONGITUDE, title=title)
    axes[0].set_ylabel("Drift phase (cycles)")
    axes[1].tick_params(labelleft=False)
    add_colour_bar(image, "Intensity (data units)", ax=axes[1], aspect=30)
    draw_points(axes[2], track["longitude"], track_line(track), track["phase_err"], BLUE)
    axes[2].set(xlabel=LONGITUDE, ylabel="Sub-pulse phase (deg)", title="Phase track (rising: earlier)")
    if not track["significant"].any():
        say(axes[2], "No significant phase")
    return [*notes_of(result.tracked_fold), *notes_of(track)]


def draw_sliding(page: Page, result: Stages) -> list[str]:
    """Fill the page and return the warnings to print under it."""
    maps = result.sliding_spectra
    page.set_size_inches(WIDTH, 5.0)
    upper, lower = page.subplots(2, 1, sharex=True)
    ceilings = power_ceiling(maps["p3_map"], result.drift), float(maps["p2_map"].max())
    for axes, name, ceiling in zip((upper, lower), ("p3_map", "p2_map"), ceilings, strict=True):
        image = draw_image(axes, maps[name].T / (ceiling if ceiling > 0 else 1), 0, 1)
        add_colour_bar(image, "Power (relative)", ax=axes, pad=0.01)
    upper.set(
        ylabel=NU_T,
        ylim=nu_t_reach(result.drift),
        title=f"Sliding 2DFS, in windows of {maps.attrs['length']} pulses",
    )
    lower.set(
        xlabel=f"{PULSE} at the middle of the window", ylabel=NU_L, ylim=nu_l_reach(result, maps["nu_l"])
    )
    lower.axhline(0, color="white", linewidth=0.5, linestyle=":")
    for place, word in ((0.05, "later"), (0.92, "earlier")):
        lower.text(0.01, place, word, color="white", transform=lower.transAxes)
    return notes_of(maps)


def draw_energies(page: Page, result: Stages) -> list[str]:
    """Fill the page and return the warnings to print under it."""
    energies = result.energies
    view, pulse, null = energy_view(energies), energies["pulse"].values, energies["null"].values
    page.set_size_inches(WIDTH, 3.2)
    series, histogram = page.subplots(1, 2, width_ratios=[2, 1])
    dense = pulse.size > MOST_VECTOR_POINTS
    dots: dict[str, Any] = {
        "linestyle": "",
        "marker": "o",
        "markersize": 0.7 if dense else 2,
        "markeredgewidth": 0,
    }
    for label, energy, colour in (
        ("off pulse", view.off, GREY),
        ("on pulse", np.where(null, np.nan, view.on), BLUE),
        ("null", np.where(null, view.on, np.nan), ORANGE),
    ):
        series.plot(pulse, energy, color=colour, label=label, rasterized=dense, **dots)
    series.set(xlabel=PULSE, ylabel=f"Energy ({view.unit})")
    legend_above(series, markerscale=4 / dots["markersize"])
    histogram.stairs(view.off_counts, view.edges, color=GREY, fill=True, alpha=0.5, label="off pulse")
    histogram.stairs(view.on_counts, view.edges, color=BLUE, label="on pulse")
    histogram.set(xlabel=f"Energy ({view.unit})", ylabel="Pulses")
    legend_above(histogram)
    return [describe_nulls(energies), *notes_of(energies)]
