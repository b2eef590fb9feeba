"""A survey's table, from which any row opens in the explorer."""

import math
from collections.abc import Sequence

import ipywidgets as w
import pandas as pd

from ..analysis import Analysis
from ..batch.rows import open_row, readable
from .controls import Choice, Entry, button
from .explorer import Explorer, explorer_on
from .panel import Panel, row
from .stand_in import Content, StandIn
from .state import State
from .text import Sentences, Table

PAGE_LENGTH = 10
LONGEST_PATH = 32  # characters
# A line a row, with the remarks cut to the room that is left.
STYLE = """<style>
.sw .sw-survey th, .sw .sw-survey td { white-space: nowrap; }
.sw .sw-survey td:last-child { width: 100%; max-width: 0; overflow: hidden; text-overflow: ellipsis; }
</style>"""
RESULTS = ("all", "drift", "modulation", "none", "error")
# Each order, and the column that it sorts by.
ORDERS = {"as given": "", "significance": "false_alarm", "P3": "p3", "P2": "p2", "source": "source"}


class SurveyTable(w.VBox):
    """The list of files, and under it the `explorer` of the row that was opened."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table.reset_index(drop=True)
        self.cells = readable(self.table)
        self.explorer: Explorer | None = None
        self.opened: int | None = None
        self.listing = Listing(self)
        self._stand_in = StandIn(self._first_page)
        super().__init__([self._stand_in, self.listing])

    def open_row(self, position: int) -> None:
        """Show the row at this position in the table. If it cannot be opened, the last one stays."""
        result = open_row(self.table.iloc[position].to_dict())
        result.summary()  # An unusable file fails here, while the last one is still on screen.
        if self.explorer is None:
            self.explorer = explorer_on(result)
            self.children = (self._stand_in, self.listing, self.explorer)
        else:
            self.explorer.state.open(result)
        self.opened = position % len(self.table)
        self.listing.redraw()

    def close(self) -> None:
        """Free the list's widgets and the explorer's."""
        if getattr(self, "comm", None) is not None:
            for part in (*self.children, self._stand_in.layout, self._stand_in.style, self.layout):
                part.close()
        super().close()

    def _first_page(self) -> Content:
        rows = [self.cells.columns, *self.cells.head(PAGE_LENGTH).values]
        return [" · ".join(map(str, cells)) for cells in rows], None

    def _ipython_display_(self) -> None:
        self._stand_in.publish(self)

    def __repr__(self) -> str:
        return "<Survey table: run the notebook to see it>"


class Listing(Panel):
    """Searches, sorts and pages through the rows."""

    title = "Survey"
    help = "Each row is one file of the survey. Click a row to open it in the explorer below."
    needs_data = False

    def __init__(self, survey: SurveyTable) -> None:
        self._survey = survey
        self.page = 0
        self.positions: list[int] = []  # in the table, of the rows on this page
        super().__init__(State())

    def build(self) -> Sequence[w.Widget]:
        def rewind(_: object) -> None:
            self.page = 0

        hint = "Part of a file's name, a source or a remark; press Enter"
        self.search = Entry(self, "Search", hint, value="", width=140, on_change=rewind)
        self.result = Choice(self, "Show", "List one kind of result", RESULTS, on_change=rewind)
        self.order = Choice(self, "Order", "Sort the rows, lowest value first", ORDERS, on_change=rewind)
        self.previous = button(self, "Previous", "Show the page before", lambda: self._turn(-1))
        self.next = button(self, "Next", "Show the page after", lambda: self._turn(1))
        headings = list(self._survey.cells.columns)
        self.rows = Table(self, "", headings, on_pick=self._open, empty="No file matches.", height=300)
        self.rows.add_class("sw-survey")
        self.caption = Sentences()
        controls = row(self.search, self.result, self.order, self.previous, self.next)
        return [w.HTML(STYLE).add_class("sw-hidden"), controls, self.rows, self.caption]

    def draw(self, analysis: Analysis | None) -> None:
        cells, opened, matching = self._survey.cells, self._survey.opened, self._matching()
        pages = max(math.ceil(len(matching) / PAGE_LENGTH), 1)
        self.page = min(max(self.page, 0), pages - 1)
        self.positions = matching[self.page * PAGE_LENGTH :][:PAGE_LENGTH]
        self.previous.disabled, self.next.disabled = self.page == 0, self.page == pages - 1
        self.rows.title = f"{len(matching)} of {len(cells)} files, page {self.page + 1} of {pages}"
        chosen = self.positions.index(opened) if opened in self.positions else None
        self.rows.show([_shortened(*cells.iloc[position]) for position in self.positions], chosen)
        self.caption.show("" if opened is None else f"Last opened: {self._survey.table['path'][opened]}")

    def _matching(self) -> list[int]:
        table, cells = self._survey.table, self._survey.cells
        text = table["path"].astype(str) + " " + cells["Source"] + " " + cells["Remarks"]
        keep = text.str.contains(self.search.value, case=False, regex=False)
        if self.result.value != "all":
            keep &= cells["Result"] == self.result.value
        if (column := self.order.value) in table:
            table = table.sort_values(column, key=abs if column == "p3" else None, kind="stable")
        return [position for position in table.index if keep[position]]

    def _turn(self, pages: int) -> None:
        self.page += pages

    def _open(self, line: int) -> None:
        with self.state.scheduler.working():
            self._survey.open_row(self.positions[line])


def _shortened(file: str, *others: str) -> list[str]:
    """A row in which a long path keeps its end."""
    return [file if len(file) <= LONGEST_PATH else "…" + file[-LONGEST_PATH:], *others]
