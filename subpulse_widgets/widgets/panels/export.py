"""Taking the work away: code, a saved analysis, figures and tables."""

import re
from collections.abc import Callable, Sequence
from html import escape
from pathlib import Path

import ipywidgets as w
from ipyevents import Event

from ...analysis import Analysis
from ...core.inputs import origin_of, refuse_overwriting_origin
from ...output.export import CSV_KINDS
from ...output.storage import is_saved_analysis
from ..controls import Check, Choice, Entry, button
from ..header import name_of
from ..panel import Panel, titled_row
from ..sources import code_for
from ..text import Sentences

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
        "The script gives the numbers on screen again, with no widgets. A saved analysis holds the data, "
        "settings and results, and opens again in the Open tab or with sw.explore(path)."
    )

    def build(self) -> Sequence[w.Widget]:
        from ...output.figures import FORMATS, KINDS

        self.code = w.HTML().add_class("sw-code")
        self._copies = Event(source=self.code, watched_events=["mouseup", "click"])
        self._copies.on_dom_event(lambda _: self.attempt(code_for, self.state, True))
        self.name = Entry(
            self,
            "",
            "The start of each file's name. It may begin with a folder",
            value=None,
            parse=lambda text: text.strip() or None,
            automatic=lambda analysis: (
                re.sub(r"[^\w+-]+", "_", name_of(analysis)).strip("_")[:80] or "pulsar"
            ),
        ).add_class("sw-wide")
        self.replace = Check(self, "Replace existing files", "Unless ticked, no file is ever overwritten")
        self.figure = Choice(self, "", "Which figure to draw", KINDS)
        self.format = Choice(self, "", "The figure's file format", {name.upper(): name for name in FORMATS})
        self.table = Choice(self, "", "Which numbers to write", {k.replace("_", " "): k for k in CSV_KINDS})
        self.status = Sentences()
        figure = button(self, "Export figure", "Draw it for publication, with matplotlib", self._write_figure)
        results = [
            titled_row("Figure", self.figure, self.format, figure),
            titled_row("Numbers", self.table, button(self, "Export CSV", "Write a table", self._write_table)),
        ]
        return [
            titled_row("File name", self.name, self.replace),
            titled_row(
                "Analysis", button(self, "Save", "Write a file that restores the explorer", self._save)
            ),
            *([] if self.state.student else results),
            self.status,
            self.code,
        ]

    def draw(self, analysis: Analysis) -> None:
        code = code_for(self.state)
        note = "These data have no file of their own, so copying the script writes the file that it reads."
        has_file = self.state.origin and self.state.origin.code
        self.code.value = f"{COPY_BUTTON}<pre>{escape(code)}</pre>{'' if has_file else note}"

    def _save(self) -> None:
        self._write(".nc", self.state.current.save)

    def _write_figure(self) -> None:
        kind = self.figure.value
        self._write(f"_{kind}.{self.format.value}", lambda path: self.state.current.plot(kind, path))

    def _write_table(self) -> None:
        what = self.table.value
        self._write(f"_{what}.csv", lambda path: self.state.current.to_csv(path, what))

    def _write(self, ending: str, write: Callable[[Path], object]) -> None:
        self.status.show()
        start = (self.name.value or self.name.field.placeholder).removesuffix(".nc")
        path = Path(start + ending).expanduser().absolute()
        if path.exists() and not self.replace.value:
            if not is_saved_analysis(path):  # the writers refuse too, but ticking the box would not help
                refuse_overwriting_origin(path, origin_of(self.state.current.raw))
            raise ValueError(f"{path} exists already. Choose another name, or tick “Replace existing files”.")
        write(path)
        self.status.show(f"Wrote {path}")
