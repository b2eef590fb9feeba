"""The page that holds the panels: their shared axes, colour bars and letters, and the captions."""

import io
import re
import threading
from collections.abc import Sequence
from itertools import count, permutations, product
from pathlib import PurePath
from string import ascii_lowercase
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import AutoLocator, ScalarFormatter

from ...pipeline.stages import Stages
from .panel import Panel
from .style import NOTE_TEXT, TEXT

Side = Literal["right", "bottom"]
_PLAIN_POWERS = (-3, 6)  # of ten; beyond them an axis gets a common factor
_LINE_HEIGHT = 1.25 / 72  # inches, for each point of the type's size
_FILLED = 0.92  # of the width by a line of text; on screen, letters are a little wider than in print
_MOST_LETTERS, _LONGEST_WORD = (
    600,
    32,
)  # of one sentence and one word; a name from a file may be of any length
_MARGINS = (0.5, 0.3)  # inches across and up a panel's place that its ticks and other labels take
_BAR_THICKNESS, _BAR_GAP = 0.08, 0.05  # inches
# matplotlib has one parser of formulae for all threads, so figures are drawn one at a time.
_DRAWING = threading.RLock()
_TRUETYPE = 42  # journals refuse the default, Type 3 fonts


class Page(Figure):
    """A figure that a notebook shows even when pyplot has never been imported."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """Save as any figure does, safely from any thread, and with TrueType fonts in a PDF."""
        with _DRAWING:
            if not str(options.get("format") or fname).lower().endswith("pdf"):
                return super().savefig(fname, **options)
            # No argument sets this, and only the writer of PDF reads it.
            fonts, matplotlib.rcParams["pdf.fonttype"] = matplotlib.rcParams["pdf.fonttype"], _TRUETYPE
            try:
                super().savefig(fname, **options)
            finally:
                matplotlib.rcParams["pdf.fonttype"] = fonts

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=130)
        return picture.getvalue()


def share_axes(panels: Sequence[Panel], bars: Side) -> None:
    """Neighbours with the same quantity along their common side get one axis, labelled once."""
    for one, other in permutations(panels, 2):
        (rows, columns), (next_rows, next_columns) = _place(one), _place(other)
        same = {axis for axis, dim in one.dims.items() if other.dims.get(axis) == dim}
        parted = one.options.get("component") != other.options.get("component") or (
            one.picture and bars == "bottom"
        )
        if "x" in same and not parted and columns == next_columns and rows.stop == next_rows.start:
            leading = [panel for panel in (one, other) if panel.picture] or [one, other]
            ends = [end for panel in leading for end in panel.axes.get_xlim()]
            other.axes.set_xlim(min(ends), max(ends))
            one.axes.sharex(other.axes)
            one.axes.tick_params(labelbottom=False)
            one.axes.set_xlabel("")
        if "y" in same and rows == next_rows and columns.stop == next_columns.start:
            other.axes.sharey(one.axes)
            other.axes.tick_params(labelleft=False)
            other.axes.set_ylabel("")


def add_colour_bars(panels: Sequence[Panel], side: Side) -> None:
    """One bar for all images on one scale, pointed at any end where values were clipped."""
    groups: dict[object, list[Panel]] = {}
    for panel in (panel for panel in panels if panel.picture):
        groups.setdefault((panel.bar_label, panel.levels), []).append(panel)
    for group in groups.values():
        first, levels = group[0], group[0].levels
        shown: list[Any] = [panel.axes.images[-1].get_array() for panel in group]
        values = np.concatenate([part.compressed() for part in shown])
        below, above = (values < levels.low).any(), (values > levels.high).any()
        parents = [first.axes] if len(panels) == 1 else _beside_bar(group, panels, side)
        bar = first.axes.figure.colorbar(
            first.axes.images[-1],
            ax=parents if len(parents) > 1 else parents[0],
            label=first.bar_label,
            extend=("neither", "min", "max", "both")[int(below) + 2 * int(above)],
            location=side,
            **({} if "ax" in first.options else _bar_shape(parents, side)),
        )
        if levels.scale != "linear":
            even = levels.values_at(np.linspace(0, 1, 4))
            ticks = sorted({tick for tick in map(_rounded, even) if levels.low <= tick <= levels.high})
            if len(ticks) > 2:
                bar.set_ticks(ticks, labels=[f"{tick:g}" for tick in ticks])


def _rounded(value: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten."""
    unit = np.copysign(10 ** np.floor(np.log10(abs(value))), value) if value else 0
    return float(min((step * unit for step in (1, 2, 5, 10)), key=lambda near: abs(near - value)))


def _beside_bar(group: list[Panel], panels: Sequence[Panel], side: Side) -> list[Axes]:
    """A bar goes under the lowest images of its group, or right of the highest and of their side panels."""
    if side == "bottom":
        return [panel.axes for panel in group if _place(panel)[0] == _place(group[-1])[0]]
    rows = [_place(group[0])[0]]
    for panel in group:
        rows += [_place(panel)[0]] * (_place(panel)[0].start == rows[-1].stop)
    sides = [panel for panel in panels if not panel.picture and "y" in panel.dims]
    return [panel.axes for panel in (*group, *sides) if _place(panel)[0] in rows]


def _bar_shape(parents: Sequence[Any], side: Side) -> dict[str, Any]:
    """matplotlib sizes a bar by its panels, so this undoes that and all bars are about equally thick."""
    corners = np.vstack([axes.get_position().get_points() for axes in parents])
    sides = np.ptp(corners, axis=0) * parents[0].figure.get_size_inches()
    across, along = sides if side == "right" else sides[::-1]
    return {"aspect": along / _BAR_THICKNESS, "pad": _BAR_GAP / across}


def add_titles(panels: Sequence[Panel], letters: bool) -> None:
    """Each panel's title, after its letter if they are wanted."""
    names = ("".join(name) for length in count(1) for name in product(ascii_lowercase, repeat=length))
    for panel in panels:
        letter = f"({next(names)}) " if letters and panel.lettered else ""
        panel.axes.set_title(f"{letter}{panel.title}".strip(), loc="left", fontsize=TEXT, pad=3)


def space_ticks(page: Page) -> None:
    """Round numbers on every linear axis, as many as its length has room for."""
    for axis in (axis for axes in page.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_useMathText(True)
            formatter.set_useOffset(False)
            formatter.set_powerlimits(_PLAIN_POWERS)
        if isinstance(locator := axis.get_major_locator(), AutoLocator):
            locator.set_params(steps=[1, 2, 5, 10])


def break_long_labels(page: Page) -> None:
    """Shorten a label that would be longer than its panel, or else put its unit on a line of its own."""
    for axes in page.axes:
        cells: Any = axes.get_subplotspec()
        grid = cells.get_gridspec()
        for label, shares, span, side, margins in zip(
            (axes.xaxis.label, axes.yaxis.label),
            (grid.get_width_ratios(), grid.get_height_ratios()),
            (cells.colspan, cells.rowspan),
            page.get_size_inches(),
            _MARGINS,
            strict=True,
        ):
            room = side * sum(shares[span.start : span.stop]) / sum(shares) - margins
            for long, short in (("Pulse longitude", "Longitude"), (" (", "\n(")):
                if _width_of(re.sub(r"[$_\\]", "", label.get_text()), TEXT) > 72 * room:
                    label.set_text(label.get_text().replace(long, short))


def name_of(result: Stages) -> str:
    """The pulsar's name, or else that of its file."""
    about = result.stack.attrs
    return about.get("source") or PurePath(str(about.get("file", ""))).name


def headline(result: Stages) -> list[str]:
    """The source, the verdict and its figures."""
    name = name_of(result)
    verdict, colon, values = result.drift.describe().partition(": ")
    if mode := result.settings.mode:
        name = f"{name}, mode {mode}" if name else f"Mode {mode}"
    return [f"{name}. {verdict}{colon}" if name else verdict + colon, values]


def add_captions(page: Page, title: list[str], notes: list[str], grow: bool) -> None:
    """A title above the panels and warnings below them, as plain text. The page may `grow` to hold them."""
    width, height = page.get_size_inches()
    for write, sentences, size, placing in (
        (page.suptitle, list(map(_printable, title)), TEXT, {}),
        (
            page.supxlabel,
            [" ".join(map(_printable, dict.fromkeys(notes)))],
            NOTE_TEXT,
            {"x": 0.01, "ha": "left"},
        ),
    ):
        if lines := [line for text in sentences for line in _wrapped(text, size, _FILLED * 72 * width)]:
            write("\n".join(lines), fontsize=size, parse_math=False, **placing)
            height += grow * (len(lines) + 0.5) * size * _LINE_HEIGHT
    page.set_size_inches(width, height)


def _place(panel: Panel) -> tuple[range, range]:
    cells: Any = panel.axes.get_subplotspec()
    return cells.rowspan, cells.colspan


def _printable(text: str) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= _MOST_LETTERS else text[:_MOST_LETTERS] + "..."


def _width_of(text: str, size: float) -> float:
    return text_to_path.get_text_width_height_descent(text, FontProperties(size=size), ismath=False)[0]


def _wrapped(text: str, size: float, width: float) -> list[str]:
    """Lines no wider than so many points. A value stays on one line with its name and its error."""
    lines: list[str] = []
    for word in re.findall(rf"\S{{1,{_LONGEST_WORD}}}(?: [=±] \S{{1,12}}){{0,2}}(?: deg\b\S?)?", text):
        longer = f"{lines[-1]} {word}" if lines else ""
        if longer and _width_of(longer, size) <= width:
            lines[-1] = longer
        else:
            lines.append(word)
    return lines
