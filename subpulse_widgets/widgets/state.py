"""What an explorer shows, as observable traits. No widgets here."""

import dataclasses
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import xarray as xr
from traitlets import Bunch, TraitType

from ..analysis import Analysis
from ..batch.combining import Combined
from ..core.stack import as_stack
from ..pipeline.settings import Settings, without_masks
from .scheduler import Scheduler
from .setting_traits import SETTINGS, SettingTraits

UNDO_STEPS = 100
UNDO_STACKS = 3  # undo keeps no more than this many different stacks in memory


class Together(NamedTuple):
    """Observations that were combined, the options that they were opened with, and the one on screen."""

    result: Combined
    members: list[Any]
    options: dict[str, Any]
    shown: int


class Origin(NamedTuple):
    """A Python expression that gives the stack, or if `saved` is set an analysis with those settings.

    If the stack is the total intensity of a `cube`, the expression gives that. It is empty if none is known.
    """

    code: str
    saved: Settings | None = None
    cube: xr.DataArray | None = None
    together: Together | None = None


class _Step(NamedTuple):
    raw: xr.DataArray | None
    origin: Origin | None
    settings: Settings


class _Derived(TraitType):
    """A trait that can be observed, and that only the state's own methods change."""

    def get(self, obj: Any, cls: Any = None) -> Any:
        return getattr(obj, f"_{self.name}")


class State(SettingTraits):
    """The analysis on screen, with one trait for each setting of `analyse`; None means automatic.

    Assign to a trait to change the setting and redraw, or `observe` it to follow the controls. A value
    that `analyse` would refuse raises a ValueError and changes nothing. `analysis` is None until data
    are opened.
    """

    if TYPE_CHECKING:
        analysis: Analysis | None
        settings: Settings
    else:
        analysis = _Derived(read_only=True)
        settings = _Derived(read_only=True)

    def __init__(self, student: bool = False) -> None:
        self._student = student
        self._analysis: Analysis | None = None
        self._settings = Settings()
        super().__init__()
        self.scheduler = Scheduler()
        self.origin: Origin | None = None
        self.failures: deque[Exception] = deque(maxlen=20)  # what the panels caught, newest last
        # For each kind of figure, what gives the zoom and colours of the panel that last showed the same.
        self.viewers: dict[str, Callable[[], dict[str, Any]]] = {}
        self.latest_figure = ""
        self._history: deque[_Step] = deque(maxlen=UNDO_STEPS)
        self._gesture: object = None
        self._ready = True

    def __setattr__(self, name: str, value: Any) -> None:
        if "_ready" in vars(self) and not name.startswith(("_", "notify_")) and not hasattr(self, name):
            raise AttributeError(_no_such_setting(name))
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"State({', '.join(f'{name}={getattr(self, name)!r}' for name in SETTINGS)})"

    @property
    def current(self) -> Analysis:
        """The analysis, for code that cannot do without one."""
        if self._analysis is None:
            raise ValueError("No data are open yet.")
        return self._analysis

    @property
    def cube(self) -> xr.DataArray | None:
        """The polarisations and sub-bands of the data, if they were opened with them."""
        return self.origin.cube if self.origin else None

    @property
    def together(self) -> Together | None:
        """The observations that the one on screen was combined with, if any."""
        return self.origin.together if self.origin else None

    @property
    def student(self) -> bool:
        """Whether the answers that the analysis finds by itself are hidden."""
        return self._student

    @property
    def hides_peak(self) -> bool:
        """Whether the peak in use is the analysis's own choice, which a student is not to see."""
        return self._student and self._settings.p2 is None and self._settings.p3 is None

    def open(
        self,
        data: Analysis | xr.DataArray,
        origin: Origin | None = None,
        *,
        settings: Settings | None = None,
        gesture: object = None,
    ) -> None:
        """Show other data: an analysis as it is, or a stack with these settings, by default automatic."""
        analysis = data if isinstance(data, Analysis) else Analysis(as_stack(data), settings or Settings())
        with self.scheduler.held():
            if self._analysis is not None:
                self._remember(gesture)
            self.origin = origin
            self._adopt(analysis, analysis.settings)
            self._forget_old_stacks()

    def update(self, gesture: object = None, /, **changes: Any) -> None:
        """Change several settings as one step. Calls in a row with the same `gesture` undo together."""
        with self.scheduler.held():
            if unknown := sorted(changes.keys() - SETTINGS):
                raise ValueError(_no_such_setting(unknown[0]))
            if changes.get("mode", self._settings.mode) != self._settings.mode:
                changes = {"p2": None, "p3": None} | changes  # the old peak is seldom the new mode's
            if self._raw is not None:
                changes = without_masks(changes, self._raw)
            settings = dataclasses.replace(self._settings, **changes)
            if settings != self._settings:
                analysis = self._with(settings)
                self._remember(gesture)
                self._adopt(analysis, settings)

    def reset(self) -> None:
        """Make every setting automatic again."""
        self.update(**_fields(Settings()))

    @property
    def can_undo(self) -> bool:
        """Whether there is a change to take back."""
        return bool(self._history)

    def undo(self) -> None:
        """Take back the last change of settings or data, if there is one."""
        with self.scheduler.held():
            if not self._history:
                return
            step, self._gesture = self._history.pop(), None
            self.origin = step.origin
            if step.raw is None or step.raw is self._raw:
                self._adopt(self._with(step.settings), step.settings)
            else:
                self._adopt(Analysis(step.raw, step.settings), step.settings)

    @property
    def _raw(self) -> xr.DataArray | None:
        return None if self._analysis is None else self._analysis.raw

    def _with(self, settings: Settings) -> Analysis | None:
        return None if self._analysis is None else self._analysis.replace(**_fields(settings))

    def _remember(self, gesture: object) -> None:
        if gesture is None or gesture is not self._gesture:
            self._history.append(_Step(self._raw, self.origin, self._settings))
        self._gesture = gesture

    def _forget_old_stacks(self) -> None:
        while len({id(self._raw), *(id(step.raw) for step in self._history)}) > UNDO_STACKS:
            self._history.popleft()

    def _adopt(self, analysis: Analysis | None, settings: Settings) -> None:
        """Change every trait, and only then tell the observers."""
        before, after = _fields(self._settings), _fields(settings)
        changes = [(name, before[name], after[name]) for name in SETTINGS if before[name] != after[name]]
        changes += [("settings", self._settings, settings)] if changes else []
        self._analysis, self._settings, previous = analysis, settings, self._analysis
        for name, old, new in [("analysis", previous, analysis), *changes]:
            self.notify_change(Bunch(name=name, old=old, new=new, owner=self, type="change"))


def _no_such_setting(name: str) -> str:
    return f"There is no setting {name!r}. The settings are {', '.join(SETTINGS)}."


def _fields(settings: Settings) -> dict[str, Any]:
    return {name: getattr(settings, name) for name in SETTINGS}
