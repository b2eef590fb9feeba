"""The choices for an exported figure. Its zoom and colour scale come from the tab that shows the same."""

from typing import Any

import ipywidgets as w

from ..controls import Check, Choice, Entry
from ..panel import Panel, titled_row


class FigureForm:
    """`kind` and `format` say what to draw, and `options()` how."""

    def __init__(self, panel: Panel) -> None:
        from ...output.figures import COLOUR_MAPS, FORMATS, KINDS

        self._state, self._kinds = panel.state, KINDS
        self._followed = ""
        self.kind = Choice(panel, "", "Which figure to draw; at first, that of the tab you came from", KINDS)
        self.format = Choice(panel, "", "The figure's file format", {name.upper(): name for name in FORMATS})
        self.numbers = Check(panel, "Its numbers as CSV", "Also write every value that is drawn")
        self.columns = Choice(
            panel, "Width", "The width on a journal's page", {"two columns": 2, "one column": 1}
        )
        styles = {"usual": None, "greyscale": "greyscale"} | {name: name for name in COLOUR_MAPS}
        self.style = Choice(panel, "Colours", "The colour map of images, or greyscale for all", styles)
        parts = {"as quoted": None, "whole window": "all"}
        tip = "Draw the 2DFS of the component whose P2 is quoted, or of the whole on-pulse window"
        self.component = Choice(panel, "Component", tip, parts)
        self.letters = Check(panel, "Letters", "Name the panels (a), (b) and so on")
        self.notes = Check(panel, "Warnings", "Print the warnings under the figure", value=True)
        self.titled = Check(panel, "Title", "Print a title over the figure", value=True)
        self.title = Entry(panel, "", "The title's text", value="", empty="the source and the result")

    def rows(self, *buttons: w.Widget) -> list[w.Widget]:
        """The form, with these buttons in its first row."""
        return [
            titled_row("Figure", self.kind, self.format, self.numbers, *buttons),
            titled_row("", self.columns, self.style, self.component, self.letters, self.notes),
            titled_row("", self.titled, self.title.add_class("sw-wide")),
        ]

    def follow(self) -> None:
        """Offer the figures that the data have, and turn to that of the tab last seen."""
        kinds = [*self._kinds, *(["resolved"] if self._state.cube is not None else [])]
        self.kind.set_options({kind.replace("_", " "): kind for kind in kinds})
        if self._followed != (latest := self._state.latest_figure) and latest in kinds:
            self._followed = latest
            self.kind.show(latest)

    def options(self) -> dict[str, Any]:
        """The keywords of `plot`, without those that are at their defaults."""
        grey, viewer = self.style.value == "greyscale", self._state.viewers.get(self.kind.value)
        chosen = {
            **(viewer() if viewer else {}),
            "cube": self._state.cube if self.kind.value == "resolved" else None,
            "component": self.component.value,
            "columns": self.columns.value,
            "greyscale": grey or None,
            "colours": None if grey else self.style.value,
            "letters": self.letters.value or None,
            "notes": None if self.notes.value else False,
            "title": (self.title.value or None) if self.titled.value else False,
        }
        return {name: value for name, value in chosen.items() if value is not None}
