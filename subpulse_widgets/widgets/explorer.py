"""The explorer: a summary line above tabs in the order of the work."""

from typing import Any

import ipywidgets as w

from ..analysis import Analysis
from .header import Header
from .lifetime import close_parts
from .panel import Panel, busy_sign
from .panels.averages import AveragesPanel
from .panels.changes import ChangesPanel
from .panels.circulation import CirculationPanel
from .panels.envelopes import EnvelopesPanel
from .panels.export import ExportPanel
from .panels.fold import FoldPanel
from .panels.geometry import GeometryPanel
from .panels.simulator import SimulatorPanel
from .panels.spectrum import SpectrumPanel
from .panels.stack import StackPanel
from .panels.start import StartPanel
from .sources import code_for, open_source
from .state import State
from .style import style_sheet

TABS: tuple[type[Panel], ...] = (
    StartPanel,
    StackPanel,
    SpectrumPanel,
    EnvelopesPanel,
    AveragesPanel,
    ChangesPanel,
    FoldPanel,
    GeometryPanel,
    CirculationPanel,
    SimulatorPanel,
    ExportPanel,
)


class Explorer(w.VBox):
    """All panels on one `state`. Assign to `state.width`, `state.p3` and so on to change the settings."""

    def __init__(self, state: State, tab: str) -> None:
        self.state = state
        self.panels = {kind.title: kind(state, alone=False) for kind in TABS}
        self.header = Header(state, alone=False)  # made last, so that the plots are redrawn before it
        self._alone: list[Panel] = []
        self._tabs = w.Tab(list(self.panels.values()), titles=list(self.panels))
        super().__init__([style_sheet(), busy_sign(state), self.header, self._tabs])
        self.add_class("sw")
        self.tab = tab
        state.observe(self._leave_start_page, "analysis")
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
        self._alone = [*(panel for panel in self._alone if panel.comm), kind(self.state)]
        return self._alone[-1]

    def code(self) -> str:
        """Python that gives the same numbers.

        Data that have no file of their own (an array, an upload) are first written to the working folder.
        """
        return code_for(self.state, write=True)

    def close(self) -> None:
        """Free every widget, those of panels shown alone too. `analysis` stays usable."""
        if getattr(self, "comm", None) is not None:
            for panel in [self.header, *self.panels.values(), *self._alone]:
                panel.close()
            self.state.unobserve(self._leave_start_page, "analysis")
            close_parts(self)
        super().close()

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        bundle = super()._repr_mimebundle_(**options)
        return {**bundle, "text/plain": repr(self)}

    def __repr__(self) -> str:
        return "<Explorer: run the notebook to see it>"

    def _known(self, title: str) -> str:
        for known in self.panels:
            if known.lower() == str(title).lower():
                return known
        raise ValueError(f"There is no tab {title!r}. The tabs are {', '.join(self.panels)}.")

    def _leave_start_page(self, change: Any) -> None:
        opened = change.new is not None and (change.old is None or change.old.raw is not change.new.raw)
        if opened and self.tab == StartPanel.title:
            self.tab = StackPanel.title

    def _show_chosen_tab(self, _: Any = None) -> None:
        for title, panel in self.panels.items():
            panel.visible = title == self.tab


def explorer_on(source: Any, tab: str | None = None, **options: Any) -> Explorer:
    """A new explorer of whatever `open_source` takes."""
    state = State()
    open_source(state, source, **options)
    return Explorer(state, tab or (StartPanel if source is None else SpectrumPanel).title)
