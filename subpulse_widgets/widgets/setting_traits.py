"""A trait for each setting of the analysis."""

import dataclasses
from typing import Any

from traitlets import HasTraits, TraitType

from ..fourier.filters import Filter
from ..pipeline.settings import Settings
from ..preparation.prepared import Baseline
from ..preparation.selection import Ranges
from ..tracking.bands import BandModel
from ..tracking.subpulses import Pick

SETTINGS = tuple(field.name for field in dataclasses.fields(Settings))


class _Setting(TraitType):
    """A trait that reads and writes one field of the state's settings."""

    def get(self, obj: Any, cls: Any = None) -> Any:
        return getattr(obj.settings, str(self.name))

    def set(self, obj: Any, value: Any) -> None:
        obj.update(**{str(self.name): value})


class SettingTraits(HasTraits):
    """The fields of `Settings`, named again for editors, since here they can be assigned to."""

    locals().update({name: _Setting() for name in SETTINGS})

    on_pulse: tuple[float, float] | None
    pulse_range: Ranges | None
    baseline: Baseline
    interference: bool
    flag: tuple[int, ...]
    unflag: tuple[int, ...]
    correct_period: bool
    threshold: float
    p2: float | None
    p3: float | None
    snap: bool
    filter: Filter
    width: float | None
    block_length: int | None
    sliding_length: int | None
    fold_bins: int | None
    alpha: float | None
    beta: float | None
    sparks: int | None
    alias: int | None
    fiducial: float | None
    p4: float | None
    mode: str | None
    mode_count: int | None
    relabel: tuple[tuple[int, int, str], ...]
    find_subpulses: bool
    subpulse_threshold: float
    smoothing: float | None
    add_subpulses: tuple[Pick, ...]
    remove_subpulses: tuple[tuple[int, float], ...]
    band_model: BandModel
