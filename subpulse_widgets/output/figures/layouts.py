"""The panels by name, and where they lie in each figure, one or two columns wide."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from . import carousel, envelopes, modes, products, resolved, spectra
from .page import Side
from .panel import Panel
from .subject import Subject

Drawing = Callable[[Panel, Subject], None]
_MODE_PANELS: dict[str, Drawing] = {
    "mode_strip": modes.mode_strip,
    "mode_stack": modes.mode_stack,
    "drift_rate": modes.drift_rate,
    "mode_profiles": modes.mode_profiles,
    "bands": modes.bands,
}
OF_ALL_MODES = ("modes", *_MODE_PANELS)
PANELS: dict[str, Drawing] = {
    "profile": spectra.profile,
    "modulation_index": spectra.modulation_index,
    "profile_and_index": spectra.profile_and_index,
    "stack": spectra.stack,
    "lrfs": spectra.lrfs,
    "twodfs": spectra.twodfs,
    "full_twodfs": spectra.full_twodfs,
    "continuum": spectra.continuum,
    "longitude_amplitude": envelopes.longitude_amplitude,
    "longitude_phase": envelopes.longitude_phase,
    "time_amplitude": envelopes.time_amplitude,
    "time_phase": envelopes.time_phase,
    "fixed_fold": products.fixed_fold,
    "tracked_fold": products.tracked_fold,
    "phase_track": products.phase_track,
    "p3_map": products.p3_map,
    "p2_map": products.p2_map,
    "energy_series": products.energy_series,
    "energy_histogram": products.energy_histogram,
    **_MODE_PANELS,
    "geometry_phase": carousel.geometry_phase,
    "geometry_residuals": carousel.geometry_residuals,
    "geometry_region": carousel.geometry_region,
    "polar_map": carousel.polar_cap,
    "stokes_amplitude": resolved.stokes_amplitude,
    "stokes_phase": resolved.stokes_phase,
    "p2_by_frequency": resolved.p2_by_frequency,
    "phase_by_frequency": resolved.phase_by_frequency,
    **{name: partial(resolved.polarised_fold, name) for name in resolved.FOLDS},
}
# These mean something only beside an image.
SIDE_PANELS: dict[str, Drawing] = {
    "twodfs_across": spectra.twodfs_across,
    "twodfs_along": spectra.twodfs_along,
    "component_across": spectra.component_across,
    "lrfs_along": spectra.lrfs_along,
    "continuum_beside": spectra.continuum_beside,
    "continuum_half": spectra.continuum_half,
}


class Layout(NamedTuple):
    """Rows of panels' names, where "." is empty and "twodfs:2" is that panel of the second component.

    `heights` are in inches, labels included, and `widths` are shares. `bars` is where colour bars go.
    """

    rows: Sequence[str]
    heights: Sequence[float]
    widths: Sequence[float] | None = None
    bars: Side = "right"


_FIXED: dict[str, tuple[Layout, Layout]] = {
    "summary": (
        Layout(
            ["profile modulation_index", "stack lrfs", "twodfs_across .", "twodfs continuum_half"],
            [1.2, 2.3, 0.7, 2.2],
            bars="bottom",
        ),
        Layout(
            ["profile modulation_index twodfs_across .", "stack lrfs twodfs continuum_half"],
            [1.3, 3.5],
            [3, 3, 3, 1.7],
            "bottom",
        ),
    ),
    "stack": (Layout(["stack"], [4.0]), Layout(["stack"], [5.0])),
    "spectrum": (
        Layout(["full_twodfs", "continuum"], [2.7, 1.7]),
        Layout(["full_twodfs continuum_beside"], [3.6], [3, 2]),
    ),
    "envelopes": (
        Layout(["longitude_amplitude", "longitude_phase", "time_amplitude", "time_phase"], [1.6] * 4),
        Layout(["longitude_amplitude time_amplitude", "longitude_phase time_phase"], [1.9] * 2, [2, 3]),
    ),
    "fold": (
        Layout(["fixed_fold tracked_fold", "phase_track phase_track"], [2.6, 1.8]),
        Layout(["fixed_fold tracked_fold phase_track"], [3.0]),
    ),
    "sliding": (Layout(["p3_map", "p2_map"], [2.0] * 2), Layout(["p3_map", "p2_map"], [2.2] * 2)),
    "energies": (
        Layout(["energy_series", "energy_histogram"], [1.9] * 2),
        Layout(["energy_series energy_histogram"], [2.5], [2, 1]),
    ),
    "modes": (
        Layout(
            ["mode_strip", "mode_stack", "drift_rate", "mode_profiles", "bands"], [0.2, 1.7, 1.4, 1.5, 1.9]
        ),
        Layout(
            [
                "mode_strip mode_strip",
                "mode_stack mode_stack",
                "drift_rate drift_rate",
                "mode_profiles bands",
            ],
            [0.2, 1.9, 1.3, 2.3],
            [1, 2],
        ),
    ),
    "geometry": (
        Layout(["geometry_phase", "geometry_residuals", "geometry_region"], [1.8, 1.1, 2.3]),
        Layout(["geometry_phase geometry_region", "geometry_residuals geometry_region"], [2.0, 1.1]),
    ),
    "polar_map": (Layout(["polar_map"], [2.75]), Layout(["polar_map"], [6.3])),
}
_CELL_HEIGHTS, _CELL_WIDTHS = (
    (0.7, 1.8),
    (4, 1),
)  # of the curve above a spectrum and the spectrum; of its side
_STRETCH = {1: 1.3, 2: 1.15}  # of those heights, where so few rows of spectra leave room
_MOST_STACKED = 3  # spectra above one another, which fill a page


def layout_of(kind: str, columns: int, subject: Subject) -> Layout:
    """The layout of a figure, or that of one panel alone."""
    if kind == "survey":
        return _survey(columns, subject)
    if kind == "resolved":
        return _resolved(columns, subject)
    if kind in _FIXED:
        return _FIXED[kind][columns - 1]
    return Layout([kind], [0.8 if kind == "mode_strip" else (2.5, 3.5)[columns - 1]])


def _survey(columns: int, subject: Subject) -> Layout:
    """The LRFS under the profile, then a 2DFS for each component. An interpulse has an LRFS of its own."""
    chosen = subject.options.get("component")
    cells = [("profile_and_index", "lrfs", "lrfs_along")]
    for number, part in enumerate(subject.parts, 1):
        if part.label == "interpulse" and not isinstance(chosen, int):
            cells.append((f"profile_and_index:{number}", f"lrfs:{number}", f"lrfs_along:{number}"))
        if chosen in (None, "all", number):
            cells.append((f"component_across:{number}", f"twodfs:{number}", f"twodfs_along:{number}"))
    # One column holds many spectra only in pairs, and then has no room for their side panels.
    paired = columns == 1 and len(cells) > _MOST_STACKED
    across = 2 if paired else 1 if columns == 1 else 2 if len(cells) in (2, 4) else 3
    cells += [(".", ".", ".")] * (-len(cells) % across)
    rows = []
    for start in range(0, len(cells), across):
        row = cells[start : start + across]
        rows.append(" ".join(top if paired else f"{top} ." for top, _, _ in row))
        rows.append(" ".join(image if paired else f"{image} {side}" for _, image, side in row))
    heights = [height * _STRETCH.get(len(rows) // 2, 1) for height in _CELL_HEIGHTS] * (len(rows) // 2)
    return Layout(rows, heights, None, "bottom") if paired else Layout(rows, heights, _CELL_WIDTHS * across)


def _resolved(columns: int, subject: Subject) -> Layout:
    """Only the panels for which the cube has the sub-bands and the Stokes parameters."""
    curves = [["stokes_amplitude", "stokes_phase"]]
    if subject.resolved.sizes["frequency"] > 1:
        curves.append(["p2_by_frequency", "phase_by_frequency"])
    folds = [name for name in resolved.FOLDS if name in subject.resolved]
    if columns == 1:
        rows = [[name] for pair in curves for name in pair]
        images = [folds[start : start + 2] for start in range(0, len(folds), 2)]
    else:
        rows, images = [list(row) for row in zip(*curves, strict=True)], [folds] if folds else []
    heights = [1.15 if columns == 1 else 1.6] * len(rows) + [1.8 if columns == 1 else 2.6] * len(images)
    # Twelve cells can be shared equally by any number of panels in a row.
    spread = [" ".join(name for name in row for _ in range(12 // len(row))) for row in rows + images]
    return Layout(spread, heights, bars="bottom")
