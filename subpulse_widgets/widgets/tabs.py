"""The explorer's tabs, in groups that follow the order of the work."""

from collections.abc import Sequence

from .panel import Panel
from .panels.averages import AveragesPanel
from .panels.changes import ChangesPanel
from .panels.circulation import CirculationPanel
from .panels.combined import CombinedPanel
from .panels.cube import CubePanel
from .panels.envelopes import EnvelopesPanel
from .panels.export import ExportPanel
from .panels.fold import FoldPanel
from .panels.geometry import GeometryPanel
from .panels.modes import ModesPanel
from .panels.simulator import SimulatorPanel
from .panels.spectrum import SpectrumPanel
from .panels.stack import StackPanel
from .panels.start import StartPanel

GROUPS: dict[str, tuple[type[Panel], ...]] = {
    "Data": (StartPanel, StackPanel, CombinedPanel),
    "Drift": (SpectrumPanel, EnvelopesPanel, AveragesPanel, FoldPanel, CubePanel),
    "Change": (ChangesPanel, ModesPanel),
    "Carousel": (GeometryPanel, CirculationPanel, SimulatorPanel),
    "Export": (ExportPanel,),
}
TABS = tuple(kind for group in GROUPS.values() for kind in group)


def group_headings(bar: str, shown: Sequence[type[Panel]]) -> str:
    """A style sheet that numbers and names each group over its first tab. `bar` is the tabs' CSS class."""
    rules = []
    for number, (name, group) in enumerate(GROUPS.items(), 1):
        first = min(place for place, kind in enumerate(shown, 1) if kind in group)
        tab = f".sw .{bar} > .lm-TabBar .lm-TabBar-tab:nth-child({first})"
        rules.append(f'{tab}::after {{ content: "{number} {name}"; }}')
        if first > 1:
            rules.append(f"{tab} {{ margin-left: 8px !important; min-width: 52px !important; }}")
    return f"<style>{' '.join(rules)}</style>"
