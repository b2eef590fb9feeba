"""A matplotlib figure under sliders, for the tutorials.

`ipywidgets.interact` would do, but it draws into an Output widget. nbconvert answers such a widget on the
socket where it is waiting for the cell to end, and now and then misses that end and waits for ever.
"""

import io
from collections.abc import Callable
from typing import Any

import ipywidgets as w
from matplotlib.figure import Figure

from .panel import plain_words
from .stand_in import Content, StandIn


class Demonstration(w.VBox):
    """Shows the figure that `draw` returns. Each keyword is a slider or a list of choices, passed to it."""

    def __init__(self, draw: Callable[..., Figure], **controls: w.ValueWidget | list[str]) -> None:
        self.draw = draw
        self.controls = {
            name: w.Dropdown(options=control) if isinstance(control, list) else control
            for name, control in controls.items()
        }
        self.picture, self.error = w.Image(layout={"align_self": "flex-start"}), w.Label()
        self._stand_in = StandIn(self._content)
        super().__init__([self._stand_in, *self.controls.values(), self.error, self.picture])
        for name, control in self.controls.items():
            control.description = name
            control.observe(self._on_change, "value")
        self._redraw()

    def _values(self) -> dict[str, Any]:
        return {name: control.value for name, control in self.controls.items()}

    def _redraw(self) -> None:
        file = io.BytesIO()
        self.draw(**self._values()).savefig(file, format="png")
        self.picture.value = file.getvalue()

    def _on_change(self, _: Any) -> None:
        try:
            self._redraw()
        except Exception as error:  # it would never reach the page
            self.error.value = plain_words(error)
        else:
            self.error.value = ""
            self._stand_in.renew()

    def _content(self) -> Content:
        return [", ".join(f"{name} = {value}" for name, value in self._values().items())], self.picture.value

    def _ipython_display_(self) -> None:
        self._stand_in.publish(self)

    def __repr__(self) -> str:
        return "<Sliders: run the notebook to move them>"
