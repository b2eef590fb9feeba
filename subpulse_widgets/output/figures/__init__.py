"""Publication figures of an analysis, drawn by matplotlib with no browser and no pyplot."""

from pathlib import Path
from typing import Any, Literal, Unpack, get_args

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...core.arguments import plain_arguments
from ...core.atomic import replacing
from ...core.checks import one_of
from ...core.inputs import PathName, origin_of
from ...pipeline.stages import Stages
from ..export import write_csv
from .layouts import OF_ALL_MODES, PANELS, SIDE_PANELS, layout_of
from .options import COLOUR_MAPS, FigureOptions, checked_options
from .page import (
    Page,
    add_captions,
    add_colour_bars,
    add_titles,
    break_long_labels,
    headline,
    name_of,
    share_axes,
    space_ticks,
)
from .panel import Panel
from .style import WIDTHS, style_panels, without_latex
from .subject import Subject

__all__ = ["COLOUR_MAPS", "FORMATS", "KINDS", "FigureKind", "FigureOptions", "plot"]

_Figure = Literal[
    "summary", "survey", "stack", "spectrum", "envelopes", "fold", "sliding", "energies",
    "modes", "geometry", "polar_map",
]  # fmt: skip
_Panel = Literal[
    "profile", "modulation_index", "profile_and_index", "stack", "lrfs", "twodfs", "full_twodfs", "continuum",
    "longitude_amplitude", "longitude_phase", "time_amplitude", "time_phase",
    "fixed_fold", "tracked_fold", "phase_track", "p3_map", "p2_map", "energy_series", "energy_histogram",
    "mode_strip", "mode_stack", "drift_rate", "mode_profiles", "bands",
    "geometry_phase", "geometry_residuals", "geometry_region", "polar_map",
    "stokes_amplitude", "stokes_phase", "p2_by_frequency", "phase_by_frequency",
    "fold_intensity", "fold_linear", "fold_circular", "fold_position_angle",
]  # fmt: skip
FigureKind = Literal[_Figure, "resolved", _Panel]
KINDS: tuple[FigureKind, ...] = get_args(_Figure)  # the figures that any analysis has
FORMATS = ("pdf", "svg", "png")
_DOTS_PER_INCH = 300


@plain_arguments
def plot(
    result: Stages, kind: str = "summary", path: PathName | None = None, **options: Unpack[FigureOptions]
) -> Figure:
    """Draw a figure or one panel, and write it if `path` ends in .pdf, .svg or .png.

    The matplotlib figure is returned, to be shown in a notebook or changed and saved again.
    """
    kind, options = one_of("kind", kind, get_args(FigureKind)), checked_options(options)
    if path is not None:
        one_of("The figure's file extension", Path(path).suffix.lower().removeprefix("."), FORMATS)
    subject, axes = Subject(result, options), options.get("ax")
    page, panels = _on_page(kind, subject) if axes is None else _in_axes(kind, subject, axes)
    if path is not None:
        with replacing(path, origin_of(result.raw)) as draft:
            page.savefig(draft, dpi=_DOTS_PER_INCH)
    if (table := options.get("csv")) is not None:
        write_csv(_numbers_of(panels), table, origin_of(result.raw))
    return page


def _on_page(kind: str, subject: Subject) -> tuple[Figure, list[Panel]]:
    options = subject.options
    columns = options.get("columns") or (1 if kind in PANELS else 2)
    layout = layout_of(kind, columns, subject)
    page = Page(options.get("size") or (WIDTHS[columns], sum(layout.heights)), layout="constrained")
    page.get_layout_engine().set(w_pad=0.03, h_pad=0.03, wspace=0, hspace=0)  # type: ignore[union-attr, call-arg]
    names: Any = [row.split() for row in layout.rows]
    mosaic = page.subplot_mosaic(names, width_ratios=layout.widths, height_ratios=layout.heights)
    subjects = {"": subject}
    panels = []
    for name, axes in mosaic.items():
        if (number := name.partition(":")[2]) not in subjects:
            subjects[number] = subject.of_component(int(number))
        panels.append(_drawn(name, axes, subjects[number]))
    share_axes(panels, layout.bars)
    break_long_labels(page)
    if options.get("colour_bar", True):
        add_colour_bars(panels, layout.bars)
    add_titles(panels, bool(options.get("letters")))
    notes = [*subject.result.notes, *(note for panel in panels for note in panel.notes)]
    notes = notes if options.get("notes", True) else []
    add_captions(page, _title(kind, subject), notes, grow="size" not in options)
    page.align_ylabels(list(mosaic.values()))
    space_ticks(page)
    style_panels(page)
    without_latex(page)
    return page, panels


def _title(kind: str, subject: Subject) -> list[str]:
    if isinstance(title := subject.options.get("title", True), str):
        return title.splitlines()
    # One P3 would not describe a figure of all the modes.
    if title and kind in OF_ALL_MODES and subject.whole.mode_table()["p3"].count():
        return [name_of(subject.result)]
    return headline(subject.result) if title else []


def _in_axes(kind: str, subject: Subject, axes: Axes) -> tuple[Figure, list[Panel]]:
    """One panel, in the type and at the size of the user's own figure."""
    if kind not in PANELS:
        rows = layout_of(kind, 2, subject).rows
        names = dict.fromkeys(name.partition(":")[0] for row in rows for name in row.split())
        choices = ", ".join(repr(name) for name in names if name in PANELS)
        raise ValueError(f"ax takes one panel, and {kind!r} has several. Choose from {choices}.")
    panel = _drawn(kind, axes, subject)
    if subject.options.get("colour_bar", True):
        add_colour_bars([panel], "right")
    if isinstance(title := subject.options.get("title", True), str):
        axes.set_title(title, loc="left", parse_math=False)
    elif title:
        axes.set_title(panel.title, loc="left")
    return axes.figure.figure, [panel]


def _drawn(name: str, axes: Axes, subject: Subject) -> Panel:
    panel = Panel(name, axes, subject.options)
    (PANELS | SIDE_PANELS)[name.partition(":")[0]](panel, subject)
    panel.finish()
    return panel


def _numbers_of(panels: list[Panel]) -> pd.DataFrame:
    """A row for each point and cell drawn, with a column for each axis that the figure has."""
    tables = [table for panel in panels for table in panel.tables() if len(table)]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=["panel", "quantity"])
    last = ["value", "error"]
    return table.reindex(columns=[*(name for name in table if name not in last), *last])
