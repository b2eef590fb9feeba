"""Sentences and tables. Whatever they are given stays text."""

import re
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

import ipywidgets as w
from ipyevents import Event

from .panel import Panel


class Sentences(w.HTML):
    """Plain paragraphs, then warnings."""

    def show(self, *paragraphs: str, warnings: Iterable[str] = ()) -> None:
        """Replace the text. Empty paragraphs are left out."""
        plain = "".join(f"<p>{escape(paragraph)}</p>" for paragraph in paragraphs if paragraph)
        self.value = plain + "".join(f'<p class="sw-warning">{escape(line)}</p>' for line in warnings)


class Table(w.HTML):
    """A table of text. With `on_pick`, a click on a row calls it with the row's index."""

    def __init__(
        self,
        panel: Panel,
        title: str,
        headings: Sequence[str],
        *,
        on_pick: Callable[[int], None] | None = None,
        tooltip: str = "",
        empty: str = "None.",
        height: int = 120,
    ) -> None:
        """`empty` is shown while there are no rows; beyond `height` pixels the table scrolls."""
        super().__init__(layout={"max_height": f"calc({height}px + 40 * var(--sw-stretch))"})
        self.add_class("sw-table")
        self.panel, self.title, self.headings, self.on_pick = panel, title, headings, on_pick
        self.rows: Sequence[Sequence[Any]] = ()
        self._empty, self._tip = empty, tooltip
        if on_pick:
            self.add_class("sw-pickable")
            self._clicks = Event(source=self, watched_events=["click"])
            self._clicks.on_dom_event(self._on_click)

    def show(self, rows: Sequence[Sequence[Any]], chosen: int | None = None) -> None:
        """Replace the rows, and mark the chosen one."""
        self.rows = rows
        head = "".join(f"<th>{escape(heading)}</th>" for heading in self.headings)
        body = "".join(_row(index, cells, index == chosen) for index, cells in enumerate(rows))
        note = f'<tfoot><tr><td colspan="{len(self.headings)}">{escape(self._empty)}</td></tr></tfoot>'
        caption = f"<caption>{escape(self.title)}</caption>" if self.title else ""
        self.value = (
            f'<table title="{escape(self._tip)}">{caption}<thead><tr>{head}</tr></thead>'
            f"<tbody>{body}</tbody>{'' if rows else note}</table>"
        )

    def pick(self, index: int) -> None:
        """Act as if the row had been clicked."""
        if self.on_pick and index < len(self.rows):
            self.panel.attempt(self.on_pick, index)

    def _on_click(self, event: dict[str, Any]) -> None:
        if match := re.fullmatch(r"sw-row-(\d+)", str(event["target"].get("className"))):
            self.pick(int(match[1]))


def _row(index: int, cells: Sequence[Any], chosen: bool) -> str:
    content = "".join(f'<td class="sw-row-{index}">{escape(str(cell))}</td>' for cell in cells)
    return f'<tr class="{"sw-chosen" if chosen else ""}">{content}</tr>'
