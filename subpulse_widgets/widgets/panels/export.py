"""Taking the work away: code, a saved analysis, figures and tables."""

import io
import re
from collections.abc import Callable, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import ipywidgets as w
from ipyevents import Event

from ...analysis import Analysis
from ...core.inputs import origin_of, refuse_overwriting_origin
from ...output.export import CSV_KINDS
from ...output.storage import is_saved_analysis
from ..controls import Check, Choice, Entry, button
from ..header import name_of
from ..panel import Panel, set_class, titled_row
from ..sources import code_for
from ..text import Sentences
from .figure_form import FigureForm

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PREVIEW_DPI = 130

# Selecting the text and copying the selection also works on pages served without HTTPS.
COPY_BUTTON = (
    '<button class="jupyter-button widget-button" title="Put this script on the clipboard" onclick="'
    "getSelection().selectAllChildren(this.nextElementSibling); document.execCommand('copy')"
    '">Copy as code</button>'
)


class ExportPanel(Panel):
    """Code that repeats the analysis, and files written beside the notebook."""

    title = "Export"
    help = (
        "A figure has the zoom, colour scale and mode of the tab that shows the same. The script gives the "
        "numbers again with no widgets, and a saved analysis opens again in the Open tab."
    )
    follows_other_tabs = True

    def build(self) -> Sequence[w.Widget]:
        self._previewed = ""
        self.code = w.HTML().add_class("sw-code")
        self._copies = Event(source=self.code, watched_events=["mouseup", "click"])
        self._copies.on_dom_event(lambda _: self.attempt(code_for, self.state, True))
        self.name = Entry(
            self,
            "",
            "The start of each file's name. It may begin with a folder",
            value=None,
            parse=lambda text: text.strip() or None,
            automatic=_file_name,
        ).add_class("sw-wide")
        self.replace = Check(self, "Replace existing files", "Unless ticked, no file is ever overwritten")
        self.form = FigureForm(self)
        self.figure, self.format = self.form.kind, self.form.format
        self.table = Choice(self, "", "Which numbers to write", {k.replace("_", " "): k for k in CSV_KINDS})
        self.status, self.preview = Sentences(), w.Image().add_class("sw-preview").add_class("sw-hidden")
        preview = button(self, "Preview", "Show the figure here without writing it", self._preview)
        figure = button(self, "Export figure", "Draw it for publication, with matplotlib", self._write_figure)
        table = button(self, "Export CSV", "Write a table", self._write_table)
        results = [*self.form.rows(preview, figure), titled_row("Numbers", self.table, table)]
        save = button(self, "Save", "Write a file that restores the explorer", self._save)
        return [
            titled_row("File name", self.name, self.replace),
            titled_row("Analysis", save),
            *([] if self.state.student else results),
            self.status,
            w.HBox([self.code, self.preview]).add_class("sw-beside"),
        ]

    def draw(self, analysis: Analysis) -> None:
        code = code_for(self.state)
        self.form.follow()
        set_class(self.preview, "sw-hidden", not self._previewed or self._previewed != self._figure_now())
        note = "These data have no file of their own, so copying the script writes the file that it reads."
        has_file = self.state.origin and self.state.origin.code
        self.code.value = f"{COPY_BUTTON}<pre>{escape(code)}</pre>{'' if has_file else note}"

    def _save(self) -> None:
        self._write(".nc", self.state.current.save)

    def _plot(self, path: Path | None = None, **more: Any) -> "Figure":
        from ...output.figures import plot

        return plot(self.state.current, self.figure.value, path, **self.form.options(), **more)

    def _preview(self) -> None:
        picture = io.BytesIO()
        self._plot().savefig(picture, format="png", dpi=PREVIEW_DPI)
        self.preview.value, self._previewed = picture.getvalue(), self._figure_now()

    def _figure_now(self) -> str:
        """What decides how the figure looks, so that an outdated preview can be hidden."""
        options = {
            name: v if isinstance(v, tuple | str | float | int) else id(v)
            for name, v in self.form.options().items()
        }
        return repr((id(self.state.current.raw), self.state.settings, self.figure.value, options))

    def _write_figure(self) -> None:
        endings = [self.format.value, *(["csv"] if self.form.numbers.value else [])]
        path, *numbers = paths = [self._free(f"_{self.figure.value}.{ending}") for ending in endings]
        self._plot(path, csv=numbers[0] if numbers else None)
        self.status.show(f"Wrote {' and '.join(map(str, paths))}")

    def _write_table(self) -> None:
        what = self.table.value
        self._write(f"_{what}.csv", lambda path: self.state.current.to_csv(path, what))

    def _write(self, ending: str, write: Callable[[Path], object]) -> None:
        write(path := self._free(ending))
        self.status.show(f"Wrote {path}")

    def _free(self, ending: str) -> Path:
        """The path with this ending, if it may be written."""
        self.status.show()
        start = (self.name.value or self.name.field.placeholder).removesuffix(".nc")
        path = Path(start + ending).expanduser().absolute()
        if path.exists() and not self.replace.value:
            if not is_saved_analysis(path):  # the writers refuse too, but ticking the box would not help
                refuse_overwriting_origin(path, origin_of(self.state.current.raw))
            raise ValueError(f"{path} exists already. Choose another name, or tick “Replace existing files”.")
        return path


def _file_name(analysis: Analysis) -> str:
    name = re.sub(r"[^\w+-]+", "_", name_of(analysis)).strip("_")[:80] or "pulsar"
    return f"{name}_mode_{analysis.settings.mode}" if analysis.settings.mode else name
