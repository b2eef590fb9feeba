"""Publication figures of an analysis, drawn by matplotlib with no browser and no pyplot."""

from pathlib import Path
from typing import Literal, get_args

from ...core.atomic import replacing
from ...core.checks import one_of
from ...core.inputs import PathName, origin_of
from ...pipeline.stages import Stages
from .drawing import Page, add_captions
from .envelopes import draw_envelopes
from .products import draw_energies, draw_fold, draw_sliding
from .style import style_panels, without_latex
from .summary import draw_summary

__all__ = ["FORMATS", "KINDS", "plot"]

FigureKind = Literal["summary", "envelopes", "fold", "sliding", "energies"]
_DRAWINGS = {
    "summary": draw_summary,
    "envelopes": draw_envelopes,
    "fold": draw_fold,
    "sliding": draw_sliding,
    "energies": draw_energies,
}
KINDS: tuple[FigureKind, ...] = get_args(FigureKind)
FORMATS = ("pdf", "svg", "png")


def plot(result: Stages, kind: str = "summary", path: PathName | None = None) -> Page:
    """Draw a figure two journal columns wide, and write it if `path` ends in .pdf, .svg or .png.

    `kind` is "summary" (pulses, LRFS and 2DFS), "envelopes", "fold", "sliding" or "energies". The
    matplotlib figure is returned, to be shown in a notebook or changed and saved again.
    """
    draw = _DRAWINGS[one_of("kind", kind, KINDS)]
    if path is not None:
        one_of("The figure's file extension", Path(path).suffix.lower().removeprefix("."), FORMATS)
    page = Page(layout="constrained")
    add_captions(page, result, draw(page, result))
    style_panels(page)
    without_latex(page)
    if path is not None:
        with replacing(path, origin_of(result.raw)) as draft:
            page.savefig(draft, dpi=300)
    return page
