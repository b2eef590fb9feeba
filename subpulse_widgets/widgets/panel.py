"""The base of every panel: built when first shown, drawn only while visible, and safe from errors."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from typing import Any

import ipywidgets as w
from IPython.display import display

from ..analysis import Analysis
from .lifetime import close_parts
from .stand_in import Content, StandIn
from .state import State
from .style import style_sheet


class Panel(w.VBox):
    """A view of the state. A subclass gives `title`, `help` (two sentences), `build` and `draw`."""

    title = ""
    help = ""
    needs_data = True  # if False, `draw` is also called with None while no data are open
    figures: tuple[str, ...] = ()  # the kinds of exported figure that show what this panel shows
    follows_other_tabs = False  # if True, it is drawn again whenever it is shown
    needs_peak = False  # if True, a student must choose a peak first

    def __init__(self, state: State, *, alone: bool = True) -> None:
        """A panel that is not `alone` is part of an explorer, and hidden until it is made `visible`."""
        self.state = state
        self.error = ""
        self.followers: list[Any] = []  # controls that show a setting
        self._stand_in: StandIn | None = None
        self._visible, self._stale, self._built = alone, True, False
        self._error_box = w.HTML().add_class("sw-error").add_class("sw-hidden")
        self._content = w.VBox().add_class("sw-content")
        parts = [w.HTML(escape(self.help)).add_class("sw-help")] if self.help else []
        parts += [self._error_box, self._content]
        super().__init__([style_sheet(), busy_sign(state), *parts] if alone else parts)
        self.add_class("sw" if alone else "sw-content").add_class("sw-panel")
        state.observe(self._on_change, "analysis")
        self.redraw()

    @classmethod
    def suits(cls, state: State) -> bool:
        """Whether the explorer offers this tab for the data that are open."""
        return True

    def build(self) -> Sequence[w.Widget]:
        """Make the controls and plots, once, and return them from top to bottom."""
        raise NotImplementedError

    def draw(self, analysis: Analysis) -> None:
        """Show the analysis. Compute first and show last, so that an error leaves the last good picture."""
        raise NotImplementedError

    def figure_view(self) -> dict[str, Any]:
        """The zoom and colours on screen, as options of `plot` for this panel's `figures`."""
        return {}

    @property
    def visible(self) -> bool:
        """Whether the panel is on screen. A hidden panel computes nothing."""
        return self._visible

    @visible.setter
    def visible(self, visible: bool) -> None:
        self._stale |= self.follows_other_tabs and not self._visible
        self._visible = visible
        if visible and self.figures:
            self.state.latest_figure = self.figures[0]
        if visible and self._stale:
            self.redraw()

    def redraw(self) -> None:
        """Have `draw` called soon, or when the panel is next shown."""
        self._stale = True
        if self._visible:
            self.state.scheduler.request(self._render)

    def draw_now(self) -> None:
        """Bring even a hidden panel up to date."""
        with self.state.scheduler.held():
            if self._stale:
                self._draw()

    def stand_in_with(self, content: Callable[[], Content]) -> None:
        """Give a panel that is shown alone something to show with no kernel."""
        self._stand_in = StandIn(content)
        self.children: tuple[w.Widget, ...] = (self._stand_in, *self.children)
        self.state.scheduler.at_rest.append(self._stand_in.renew)

    def attempt(self, action: Callable[..., Any], *arguments: Any) -> bool:
        """Run what a user asked for, and return whether it worked. An error appears in the panel."""
        with self.state.scheduler.answering(), self.errors_shown():
            action(*arguments)
            return True
        return False

    @contextmanager
    def errors_shown(self) -> Iterator[None]:
        """Show an error of the block in the panel. Elsewhere it would never reach the page."""
        try:
            yield
        except Exception as error:
            traceback.clear_frames(error.__traceback__)  # or the record would keep whole stacks alive
            self.state.failures.append(error)
            self._show_error(plain_words(error))

    def close(self) -> None:
        """Stop following the state and free every widget of the panel."""
        if getattr(self, "comm", None) is not None:
            self._visible = False
            self.state.unobserve(self._on_change, "analysis")
            if self._stand_in:
                self.state.scheduler.at_rest.remove(self._stand_in.renew)
            close_parts(self)
        super().close()

    def _ipython_display_(self) -> None:
        self.state.scheduler.flush()
        if self._stand_in:
            self._stand_in.publish(self)
        else:
            display(self._repr_mimebundle_(), raw=True)

    def __repr__(self) -> str:
        return f"<{self.title} panel: run the notebook to see it>"

    def _on_change(self, _: Any) -> None:
        self.redraw()

    def _render(self) -> None:
        if self._visible:
            self._draw()

    def _draw(self) -> None:
        self._stale = False
        analysis: Any = self.state.analysis  # None only for panels whose `draw` takes that
        if analysis is None and self.needs_data:
            self._show_error("No data are open yet. Choose some in the Open tab.")
            return
        waiting = self.needs_peak and self.state.hides_peak
        set_class(self._content, "sw-hidden", waiting)
        if waiting:
            self._show_error("Choose a peak first: click one in the 2DFS tab.")
            return
        with self.errors_shown():
            if not self._built:
                self._content.children, self._built = tuple(self.build()), True
            try:
                self.draw(analysis)
            finally:  # last, because new text has the browser lay out the page, which would delay the plots
                for control in self.followers:
                    control.show_setting(self.state.settings)
            for control in self.followers:
                control.show_automatic(analysis)
            self._show_error("")
            self.state.viewers.update(dict.fromkeys(self.figures, self._present_view))

    def _present_view(self) -> dict[str, Any]:
        """A hidden panel may still be zoomed in on data that have since been replaced."""
        if self.comm is None:
            return {}
        self.draw_now()
        return self.figure_view()

    def _show_error(self, message: str) -> None:
        if message != self.error:
            self.error = message
            self._error_box.value = f'<div role="alert">{escape(message)}</div>'
            set_class(self._error_box, "sw-hidden", not message)


def plain_words(error: Exception) -> str:
    """What went wrong, for a person to read."""
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Narrow the pulse range or the on-pulse window."
    if isinstance(error, OSError) and error.strerror and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, ValueError | OSError):
        return str(error)
    return f"Something unexpected went wrong ({type(error).__name__}: {error})."


def set_class(widget: w.DOMWidget, name: str, present: bool) -> None:
    """Add or remove a CSS class."""
    (widget.add_class if present else widget.remove_class)(name)


def busy_sign(state: State) -> w.HTML:
    """A sign that appears while slow work runs."""
    sign = w.HTML('<span role="status">Working…</span>').add_class("sw-busy").add_class("sw-hidden")
    state.scheduler.observe(lambda change: set_class(sign, "sw-hidden", not change.new), "busy")
    return sign


def row(*children: w.Widget) -> w.HBox:
    """Controls side by side, wrapping where the page is narrow."""
    return w.HBox(children).add_class("sw-row")


def titled_row(title: str, *children: w.Widget) -> w.HBox:
    """A row of a form."""
    return row(w.Label(title).add_class("sw-lead"), *children)


def column(*children: w.Widget) -> w.VBox:
    """Widgets one above the other. Controls line up on the right."""
    return w.VBox(children).add_class("sw-column")


def columns(*children: w.Widget, shares: Sequence[float] | None = None) -> w.GridBox:
    """Plots or columns side by side, dividing the width in these shares, by default equally."""
    template = " ".join(f"minmax(0, {share}fr)" for share in shares or [1] * len(children))
    return w.GridBox(children, layout={"grid_template_columns": template}).add_class("sw-columns")
