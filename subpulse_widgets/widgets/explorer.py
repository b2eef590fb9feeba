"""The explorer: a summary line above tabs in the order of the work."""

from typing import Any

import ipywidgets as w

from ..analysis import Analysis
from ..pipeline.stages import knows_modes, modes_found
from .header import Header
from .lifetime import close_parts
from .panel import Panel, busy_sign
from .panels.combined import CombinedPanel
from .panels.spectrum import SpectrumPanel
from .panels.stack import StackPanel
from .panels.start import StartPanel
from .sources import code_for, open_source
from .stand_in import Content, StandIn
from .state import State
from .still import picture_of
from .style import style_sheet
from .tabs import TABS, group_headings


class Explorer(w.VBox):
    """All panels on one `state`. Assign to `state.width`, `state.p3` and so on to change the settings."""

    def __init__(self, state: State, tab: str) -> None:
        self.state = state
        self._every_panel = [kind(state, alone=False) for kind in TABS]
        self.panels: dict[str, Panel] = {}  # the tabs that suit the data, by title
        self.header = Header(state, alone=False)  # made last, so that the plots are redrawn before it
        self._alone: list[Panel] = []
        self._tabs, self._headings = w.Tab(), w.HTML().add_class("sw-hidden")
        self._stand_in = StandIn(self._still)
        super().__init__(
            [style_sheet(), self._headings, self._stand_in, busy_sign(state), self.header, self._tabs]
        )
        self.add_class("sw")
        self._offer_tabs()
        self.tab = tab
        state.observe(self._follow_data, "analysis")
        state.scheduler.at_rest.append(self._at_rest)
        self._tabs.observe(self._show_chosen_tab, "selected_index")
        with state.scheduler.held():
            self._show_chosen_tab()
            self.header.visible = True

    @property
    def analysis(self) -> Analysis | None:
        """The analysis on screen; None until data are opened."""
        return self.state.analysis

    @property
    def tab(self) -> str:
        """The title of the visible tab. Assign another to switch."""
        return list(self.panels)[self._tabs.selected_index or 0]

    @tab.setter
    def tab(self, title: str) -> None:
        self._tabs.selected_index = list(self.panels).index(self._known(title))

    def panel(self, title: str) -> Panel:
        """One tab, or the "Summary" line, to show alone in a cell. It shares this explorer's state."""
        kind = Header if str(title).lower() == "summary" else type(self.panels[self._known(title)])
        panel = kind(self.state)
        panel.stand_in_with(lambda: (self.header.lines, picture_of(panel)))
        self._alone = [*(other for other in self._alone if other.comm), panel]
        return panel

    def code(self) -> str:
        """Python that gives the same numbers.

        Data that have no file of their own (an array, an upload) are first written to the working folder.
        """
        return code_for(self.state, write=True)

    def close(self) -> None:
        """Free every widget, those of panels shown alone too. `analysis` stays usable."""
        if getattr(self, "comm", None) is not None:
            for panel in [self.header, *self._every_panel, *self._alone]:
                panel.close()
            self.state.unobserve(self._follow_data, "analysis")
            self.state.scheduler.at_rest.remove(self._at_rest)
            close_parts(self)
        super().close()

    def _ipython_display_(self) -> None:
        self._stand_in.publish(self)

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        return super()._repr_mimebundle_(**options) | self._stand_in.bundle()

    def __repr__(self) -> str:
        return "<Explorer: run the notebook to see it>"

    def _known(self, title: str) -> str:
        for known in self.panels:
            if known.lower() == str(title).lower():
                return known
        raise ValueError(f"There is no tab {title!r}. The tabs are {', '.join(self.panels)}.")

    def _still(self) -> Content:
        """The summary and the visible tab's plots. A tab that has none borrows those of the 2DFS."""
        self.state.scheduler.flush()
        picture = picture_of(self.panels[self.tab])
        if picture is None and self.analysis is not None:
            spectrum = self.panels[SpectrumPanel.title]
            spectrum.draw_now()
            picture = picture_of(spectrum)
        return self.header.lines, picture

    def _at_rest(self) -> None:
        """Seek the modes while the user pauses, so that the summary can tell of them and no action waits."""
        analysis = self.analysis
        if (
            analysis
            and not (self.state.student or self.header.error or modes_found(analysis))
            and knows_modes(analysis)
        ):
            with self.header.errors_shown():
                _ = analysis.features
            self.panels[SpectrumPanel.title].redraw()
            self.header.redraw()
        self._stand_in.renew()

    def _offer_tabs(self) -> None:
        panels = {panel.title: panel for panel in self._every_panel if panel.suits(self.state)}
        if panels != self.panels:
            before, self.panels = self.tab if self.panels else "", panels
            bar = f"sw-tabs-{self.model_id}"
            self._headings.value = group_headings(bar, [type(panel) for panel in panels.values()])
            self._tabs.add_class(bar).children = tuple(panels.values())
            self._tabs.titles = tuple(panels)
            self.tab = before if before in panels else StackPanel.title

    def _follow_data(self, change: Any) -> None:
        on_start_page = self.tab == StartPanel.title
        self._offer_tabs()
        opened = change.new is not None and (change.old is None or change.old.raw is not change.new.raw)
        if opened and on_start_page:
            self.tab = (CombinedPanel if self.state.together else StackPanel).title
        self._show_chosen_tab()

    def _show_chosen_tab(self, _: Any = None) -> None:
        for panel in self._every_panel:
            panel.visible = panel.title == self.tab


def explorer_on(source: Any, tab: str | None = None, student: bool = False, **options: Any) -> Explorer:
    """A new explorer of whatever `open_source` takes."""
    state = State(student)
    open_source(state, source, **options)
    first = StartPanel if source is None else CombinedPanel if state.together else SpectrumPanel
    return Explorer(state, tab or first.title)
