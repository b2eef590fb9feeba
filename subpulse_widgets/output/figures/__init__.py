"""Publication figures of an analysis, drawn by matplotlib with no browser and no pyplot."""

from pathlib import Path

import matplotlib

from ...core.atomic import replacing
from ...core.checks import one_of
from ...core.inputs import PathName, origin_of
from ...pipeline.stages import Stages
from .drawing import Page, add_captions
from .envelopes import draw_envelopes
from .products import draw_energies, draw_fold, draw_sliding
from .style import STYLE
from .summary import draw_summary

__all__ = ["FORMATS", "KINDS", "plot"]

_DRAWINGS = {
    "summary": draw_summary,
    "envelopes": draw_envelopes,
    "fold": draw_fold,
    "sliding": draw_sliding,
    "energies": draw_energies,
}
KINDS = tuple(_DRAWINGS)
FORMATS = ("pdf", "svg", "png")


def plot(result: Stages, kind: str = "summary", path: PathName | None = None) -> Page:
    """Draw a figure two journal columns wide, and write it if `path` ends in .pdf, .svg or .png.

    `kind` is "summary" (pulses, LRFS and 2DFS), "envelopes", "fold", "sliding" or "energies". The
    matplotlib figure is returned, to be shown in a notebook or changed and saved again.
    """
    draw = _DRAWINGS[one_of("kind", kind, KINDS)]
    if path is not None:
        one_of("The figure's file extension", Path(path).suffix.lower().removeprefix("."), FORMATS)
    with matplotlib.rc_context(STYLE):
        page = Page(layout="constrained")
        add_captions(page, result, draw(page, result))
        if path is not None:
            with replacing(path, origin_of(result.raw)) as draft:
                page.savefig(draft, dpi=300)
    return page
