"""Labelled controls with tooltips, which take typed values and can follow a setting.

With `setting=`, a control changes that setting and follows it. Without, it keeps its own `value`. Either
way a change by the user calls `on_change(value)`, shows any error in the panel, and redraws the panel.
"""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import ipywidgets as w
import numpy as np
from numpy.typing import NDArray
from traitlets import Unicode

from ..analysis import Analysis
from ..pipeline.settings import Settings
from .panel import Panel
from .ticks import ticks

GESTURE_PAUSE = 1.5  # seconds; moves of a slider that are closer together undo as one
_NOTHING = object()  # stands for None in a menu, which would take that for no choice
SLIDER_STOPS = 400  # at most


class Control(w.HBox):
    """What all controls share. `gesture` is the same object for all the moves of one drag."""

    description = Unicode("").tag(sync=True)  # the browser shows a box's tooltip only if this is empty

    def __init__(
        self,
        panel: Panel,
        label: str,
        tooltip: str,
        inputs: Sequence[w.DOMWidget],
        *,
        setting: str | None = None,
        value: Any = None,
        automatic: Callable[[Analysis], Any] | None = None,
        on_change: Callable[[Any], None] | None = None,
    ) -> None:
        """`automatic(analysis)` gives the value that is in use while the control's own is None."""
        super().__init__([w.Label(label), *inputs] if label else inputs, tooltip=tooltip)
        self.add_class("sw-control").add_class(f"sw-set-{setting or 'view'}")
        self.panel, self.label, self.setting = panel, label, setting
        self.gesture: object = None
        self._automatic, self._on_change = automatic, on_change
        self._showing = False
        self._in_use: Any = None
        self.show(getattr(panel.state, setting) if setting else value)
        if setting or automatic:
            panel.followers.append(self)

    def show(self, value: Any) -> None:
        """Set the value without calling anything."""
        self.value, self._showing = value, True
        try:
            self._display(value)
        finally:
            self._showing = False

    def show_setting(self, settings: Settings) -> None:
        """Follow the setting."""
        if self.setting and getattr(settings, self.setting) != self.value:
            self.show(getattr(settings, self.setting))

    def show_automatic(self, analysis: Analysis | None) -> None:
        """Show, in grey, the value that was chosen automatically."""
        if self._automatic and self.value is None and analysis is not None:
            self._in_use = self._automatic(analysis)
            self.show(None)

    def choose(self, value: Any, gesture: object = None) -> None:
        """Take a value as if the user had entered it. If it is refused, the old one comes back."""
        before, self.gesture = self.value, gesture
        if not self.panel.attempt(self._apply, value):
            self.show(before)

    def _apply(self, value: Any) -> None:
        if self.setting:
            self.panel.state.update(self.gesture, **{self.setting: value})
            value = getattr(self.panel.state, self.setting)
        self.show(value)
        if self._on_change:
            self._on_change(value)
        self.panel.redraw()

    def _listen(self, widget: w.Widget, handler: Callable[[Any], None]) -> None:
        widget.observe(lambda change: None if self._showing else handler(change.new), "value")

    def _display(self, value: Any) -> None:
        raise NotImplementedError


class Entry(Control):
    """A text field. `parse` turns the text into a value or raises a ValueError; `write` does the reverse."""

    def __init__(
        self,
        panel: Panel,
        label: str,
        tooltip: str,
        *,
        parse: Callable[[str], Any] = str.strip,
        write: Callable[[Any], str] = str,
        empty: str = "",
        width: int | None = None,
        before: Sequence[w.DOMWidget] = (),
        **options: Any,
    ) -> None:
        """`empty` stands in the field while the value is None; `width` is in pixels."""
        self._parse, self._write, self._empty = parse, write, empty
        self.field = w.Text(continuous_update=False, layout={"width": f"{width}px" if width else None})
        self.auto = None
        if options.get("automatic"):
            self.auto = w.Button(description="auto", tooltip="Let the analysis choose this value")
            self.auto.on_click(lambda _: self.choose(None))
        super().__init__(panel, label, tooltip, [*before, self.field, *filter(None, [self.auto])], **options)
        self._listen(self.field, self._on_typed)

    def _on_typed(self, text: str) -> None:
        if not self.panel.attempt(lambda: self.choose(self._parse(text))):
            self.show(self.value)

    def _display(self, value: Any) -> None:
        with self.field.hold_sync():
            self.field.value = "" if value is None else self._write(value)
            self.field.placeholder = self._empty if self._in_use is None else self._write(self._in_use)
        if self.auto:
            self.auto.disabled = value is None


class Number(Entry):
    """A typed number, with a slider if `span=(low, high)` is given. Typed values may lie outside the span.

    With `automatic=` or `optional=True`, an empty field means None. A control with a setting takes
    `span_of(analysis)` for a span that depends on the data.
    """

    def __init__(
        self,
        panel: Panel,
        label: str,
        tooltip: str,
        *,
        span: tuple[float, float] | None = None,
        log: bool = False,
        whole: bool = False,
        optional: bool = False,
        span_of: Callable[[Analysis], tuple[float, float]] | None = None,
        **options: Any,
    ) -> None:
        self._log, self._whole, self._span_of = log, whole, span_of
        self._span: tuple[float, float] | None = None
        self._optional = optional or "automatic" in options
        self._moved_at = -math.inf
        self._stops = np.empty(0)
        # The slider counts stops. One of floats would be rounded by the browser and sent back as a change.
        self.slider = w.IntSlider(readout=False) if span else None
        options = {"empty": "auto" if "automatic" in options else "none", **options}
        before = [self.slider] if self.slider else []
        super().__init__(panel, label, tooltip, parse=self._read, write=number_text, before=before, **options)
        if span and self.slider:
            self.set_span(*span)
            self._listen(self.slider, self._on_slid)

    def set_span(self, low: float, high: float) -> None:
        """Change the ends of the slider, leaving the value as it is."""
        if self.slider is None or (low, high) == self._span:
            return
        self._span = low, high
        self._stops = _stops(low, max(low, high), self._log, self._whole)
        last = max(self._stops.size - 1, 1)
        # A message each, in this order: the browser reports a value beyond its present end as a drag.
        self._showing = True
        self.slider.value = min(self.slider.value, last)
        self.slider.max = last
        self.show(self.value)

    def show_automatic(self, analysis: Analysis | None) -> None:
        if self._span_of and analysis is not None:
            self.set_span(*self._span_of(analysis))
        super().show_automatic(analysis)

    def _read(self, text: str) -> float | None:
        if self._optional and text.strip().lower() in ("", "auto", "none"):
            return None
        return read_number(self.label, text, whole=self._whole)

    def _on_slid(self, stop: int) -> None:
        gesture = self.gesture if time.monotonic() - self._moved_at < GESTURE_PAUSE else None
        value = self._stops[min(stop, self._stops.size - 1)]
        self.choose(int(value) if self._whole else float(value), gesture or object())
        self._moved_at = time.monotonic()

    def _display(self, value: Any) -> None:
        super()._display(value)
        position = self._in_use if value is None else value
        if self.slider and self._stops.size and position is not None and math.isfinite(position):
            self.slider.value = int(np.abs(self._stops - position).argmin())


class Choice(Control):
    """One of a few options: a list of values, or a mapping from label to value. None may be a value."""

    def __init__(
        self, panel: Panel, label: str, tooltip: str, options: Sequence[Any] | Mapping[str, Any], **rest: Any
    ) -> None:
        named = options if isinstance(options, Mapping) else {str(value): value for value in options}
        self.menu = w.Dropdown(options=_for_menu(named))
        super().__init__(panel, label, tooltip, [self.menu], **{"value": next(iter(named.values())), **rest})
        self._listen(self.menu, lambda value: self.choose(None if value is _NOTHING else value))

    def set_options(self, options: Mapping[str, Any]) -> None:
        """Offer other options. The value stays if it is among them, and is otherwise the first."""
        if _for_menu(options) != self.menu.options:
            self._showing = True
            self.menu.options = _for_menu(options)
            self.show(self.value if self.value in options.values() else next(iter(options.values())))

    def _display(self, value: Any) -> None:
        value = _NOTHING if value is None else value
        self.menu.value = value if any(value == option for _, option in self.menu.options) else None


def _for_menu(options: Mapping[str, Any]) -> tuple[tuple[str, Any], ...]:
    return tuple((label, _NOTHING if value is None else value) for label, value in options.items())


class Check(Control):
    """A tick box."""

    def __init__(self, panel: Panel, label: str, tooltip: str, **options: Any) -> None:
        self.box = w.Checkbox(description=label, indent=False)
        super().__init__(panel, "", tooltip, [self.box], **{"value": False, **options})
        self.label = label
        self._listen(self.box, self.choose)

    def _display(self, value: Any) -> None:
        self.box.value = bool(value)


def button(panel: Panel, label: str, tooltip: str, action: Callable[[], Any]) -> w.Button:
    """A button that shows the busy sign during its action, then redraws the panel or shows the error."""

    def act() -> None:
        with panel.state.scheduler.working():
            action()
        panel.redraw()

    widget = w.Button(description=label, tooltip=tooltip)
    widget.on_click(lambda _: panel.attempt(act))
    return widget


def _stops(low: float, high: float, log: bool, whole: bool) -> NDArray[np.float64]:
    """Round values from one end of a slider to the other."""
    if log:
        inner = [float(f"{value:.{3 if whole else 2}g}") for value in np.geomspace(low, high, SLIDER_STOPS)]
    else:
        inner = [float(f"{value:.10g}") for value in ticks(low, high, SLIDER_STOPS)] if high > low else []
    stops = np.clip([low, *inner, high], low, high)
    return np.unique(np.rint(stops) if whole else stops)


def number_text(value: float) -> str:
    """A number as it stands in a field."""
    if not math.isfinite(value):
        return "none"
    return str(int(value)) if float(value).is_integer() and abs(value) < 1e9 else f"{value:.5g}"


def read_number(name: str, text: str, whole: bool = False) -> float:
    """The number that a user typed, or a ValueError that names the field."""
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or (whole and not value.is_integer()):
        raise ValueError(f"{name} needs {'a whole number' if whole else 'a number'}, not {text!r}.")
    return int(value) if whole else value
