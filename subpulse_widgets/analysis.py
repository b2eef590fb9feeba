"""Settings -> Analysis: the one pipeline that notebooks, the explorer, surveys and the command line call."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from . import report
from .carousel.circulation import Circulation, circulation
from .data.preparation import prepare
from .data.stack import as_stack, notes_of
from .data.window import on_pulse_slice
from .fourier.averaged import averaged_spectra
from .fourier.detection.features import WindowSearch
from .fourier.detection.verdict import Detection, detect, listed_at
from .fourier.drift import Drift
from .fourier.energies import pulse_energies
from .fourier.envelopes import extract, frequency_of
from .fourier.fluctuations import Fluctuations
from .fourier.folding import p3_fold
from .fourier.sliding import sliding_spectra
from .fourier.track import phase_track
from .settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Result = TypeVar("_Result")
_PREPARATION = ("on_pulse", "pulse_range", "baseline", "interference", "flag", "unflag")
_SEARCH = (*_PREPARATION, "threshold")
_PEAK = (*_SEARCH, "p2", "p3", "snap")
_FILTER = (*_PEAK, "filter", "width")
_DEPENDS_ON: dict[str, tuple[str, ...]] = {}


def _stage(*settings: str) -> "Callable[[Callable[[Any], _Result]], cached_property[_Result]]":
    """Mark a result that is computed on first use and kept until one of these settings changes."""

    def register(compute: Callable[[Any], _Result]) -> "cached_property[_Result]":
        _DEPENDS_ON[compute.__name__] = settings
        return cached_property(compute)

    return register


class Analysis:
    """A stack, the settings chosen, and all that follows from them. Make one with `analyse`.

    `raw` is the stack as loaded. Results are computed when first used; `replace` changes settings.
    """

    def __init__(self, raw: xr.DataArray, settings: Settings) -> None:
        self.raw = raw
        self.settings = settings

    @classmethod
    def restore(cls, raw: xr.DataArray, settings: Settings, **results: Any) -> "Analysis":
        """An analysis whose named results, read from a file, are not computed again."""
        analysis = cls(raw, settings)
        vars(analysis).update(results)
        return analysis

    def replace(self, **settings: Any) -> "Analysis":
        """An analysis with some settings changed. It shares every result that they do not affect."""
        new = replace(self.settings, **_known_settings(settings))
        changed = {name for name in settings if getattr(new, name) != getattr(self.settings, name)}
        kept = {
            name: result
            for name, result in vars(self).items()
            if name in _DEPENDS_ON and changed.isdisjoint(_DEPENDS_ON[name])
        }
        return self.restore(self.raw, new, **kept)

    @_stage(*_PREPARATION)
    def stack(self) -> xr.DataArray:
        """The prepared stack; its attribute `preparation` says what was done."""
        return prepare(self.raw, **{name: getattr(self.settings, name) for name in _PREPARATION})

    @_stage(*_PEAK)
    def drift(self) -> Drift:
        """The main feature, or the one chosen with `p2` and `p3`."""
        p2, p3 = self.settings.p2, self.settings.p3
        if p2 is None and p3 is None:
            return self._detection.drift
        nu_t = self._detection.drift.nu_t if p3 is None else frequency_of(p3)
        nu_l = None if p2 is None else 360 / p2
        snap, pulses = self.settings.snap, self.stack.sizes["pulse"]
        if snap and (listed := listed_at(self.features, nu_t, nu_l, pulses)):
            return listed
        chosen = replace(self._search.at(nu_t, nu_l, snap), label="chosen")
        return (listed_at(self.features, chosen.nu_t, chosen.nu_l, pulses) if snap else None) or chosen

    @_stage(*_SEARCH)
    def features(self) -> tuple[Drift, ...]:
        """Every significant feature: the main one, harmonics, other modes and interference."""
        return self._detection.features

    @_stage(*_SEARCH)
    def components(self) -> tuple[Drift, ...]:
        """The main feature of each component of the profile, in order of longitude."""
        return self._detection.components

    @_stage(*_FILTER)
    def envelopes(self) -> xr.Dataset:
        """The envelopes of `drift` over the on-pulse window; see `subpulse_widgets.envelopes`."""
        drift, settings = self.drift, self.settings
        return self._honest(
            extract(self._fluctuations, drift.nu_t, drift.nu_l, settings.filter, settings.width)
        )

    @_stage(*_PREPARATION)
    def spectrum(self) -> xr.DataArray:
        """2DFS power of the on-pulse fluctuations over (nu_t, nu_l >= 0), oversampled in nu_l."""
        return self._fluctuations.power_spectrum()

    @_stage(*_PREPARATION, "block_length")
    def averaged_spectra(self) -> xr.Dataset:
        """Block-averaged, noise-subtracted LRFS and 2DFS power, standard deviation and modulation index."""
        return averaged_spectra(self.stack, self.settings.block_length)

    @_stage(*_PEAK, "block_length")
    def phase_track(self) -> xr.Dataset:
        """Sub-pulse phase against longitude."""
        return self._honest(phase_track(self.stack, 1 / self.drift.nu_t, self.settings.block_length))

    @_stage(*_PREPARATION, "sliding_length")
    def sliding_spectra(self) -> xr.Dataset:
        """Power against time, over nu_t and over nu_l."""
        return sliding_spectra(self.stack, self.settings.sliding_length)

    @_stage(*_PEAK, "fold_bins")
    def fixed_fold(self) -> Any:
        """The stack folded at a fixed P3."""
        return self._honest(p3_fold(self.stack, 1 / self.drift.nu_t, self.settings.fold_bins))

    @_stage(*_FILTER, "fold_bins")
    def tracked_fold(self) -> Any:
        """The stack folded on the phase of the measured time envelope."""
        return self._honest(p3_fold(self.stack, 1 / self.drift.nu_t, self.settings.fold_bins, self.envelopes))

    @_stage(*_PREPARATION)
    def energies(self) -> xr.Dataset:
        """Each pulse's energy on and off pulse, its nulls, and the nulling fraction."""
        return pulse_energies(self.stack)

    @_stage(*_PEAK)
    def circulation(self) -> Circulation:
        """The search for the carousel's circulation time, P4."""
        drift = self.drift
        p2 = 360 / drift.nu_l if drift.nu_l else np.inf
        return circulation(self.stack, p2, 1 / drift.nu_t, threshold=self.settings.threshold)

    @property
    def notes(self) -> list[str]:
        """Every warning about the data and the result."""
        notes = notes_of(self.stack)
        if self.raw.attrs.get("longitude_assumed"):
            notes.append("Each row was assumed to be a whole turn; P2 is wrong if it is not (set bin_width).")
        if self.drift.note:
            notes.append(self.drift.note)
        return [*notes, *notes_of(self.envelopes)]

    def summary(self) -> str:
        """The result, the preparation and the warnings, as text."""
        return report.as_text(self)

    def table(self) -> pd.DataFrame:
        """The drift, the features and the components, one a row."""
        return report.as_table(self)

    def plot(self, kind: str = "summary", path: str | PathLike[str] | None = None) -> "Figure":
        """A figure for publication: "summary", "envelopes", "fold", "sliding" or "energies".

        With a `path` ending in .pdf, .svg or .png it is also saved.
        """
        from .figures import plot

        return plot(self, kind, path)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the stack, settings and results to one netCDF file, which `open_analysis` reads."""
        from .storage import save

        save(self, path)

    def to_csv(self, path: str | PathLike[str], what: str = "table") -> None:
        """Write a table or an envelope as CSV."""
        from .export import to_csv

        to_csv(self, path, what)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return report.as_html(self)

    @_stage(*_PREPARATION)
    def _fluctuations(self) -> Fluctuations:
        return Fluctuations(self.stack)

    @_stage(*_SEARCH)
    def _detection(self) -> Detection:
        return detect(vars(self).get("_search") or self._new_search())

    @_stage(*_SEARCH)
    def _search(self) -> WindowSearch:
        """Kept only where peaks are chosen, since it is larger than the on-pulse stack."""
        return self._new_search()

    def _new_search(self) -> WindowSearch:
        return WindowSearch(
            self.stack, self._fluctuations, on_pulse_slice(self.stack), self.settings.threshold
        )

    def _honest(self, product: Any) -> Any:
        """Say so on a product that follows a peak which is not significant."""
        if self.drift.kind != "none":
            return product
        warning = "Nothing significant was found: the envelopes and folds follow a peak that may be noise."
        return product.assign_attrs(notes="\n".join([warning, *notes_of(product)]))


def analyse(source: Any, on_pulse: tuple[float, float] | None = None, **options: Any) -> Analysis:
    """Prepare a stack, find its drift and extract the envelopes.

    `source` is a stack, a 2-D array, or whatever `load` takes. `on_pulse` is (from, to) in degrees.
    Further keywords are the fields of `Settings`, all optional, and for a file those of `load`.
    """
    analysis = loaded(source, on_pulse=on_pulse, **options)
    _ = analysis.envelopes  # so that bad input fails here
    return analysis


def loaded(source: Any, **options: Any) -> Analysis:
    """What `analyse` gives, with nothing computed yet."""
    names = {field.name for field in fields(Settings)}
    settings = Settings(**{name: options.pop(name) for name in names & set(options)})
    return Analysis(_as_raw(source, options), settings)


def ready_to_choose(analysis: Analysis) -> None:
    """Do now, and keep, the slow part of measuring any place in the 2DFS. Detection then shares it."""
    _ = analysis._search


def _as_raw(source: Any, options: dict[str, Any]) -> xr.DataArray:
    from .data.loading import load
    from .data.stack import pulse_stack

    listed = source if isinstance(source, list | tuple) else [source]
    if all(isinstance(item, str | PathLike) for item in listed):
        return load(source, **options)
    scale = {name: options.pop(name) for name in ("bin_width", "period") if name in options}
    transpose = options.pop("transpose", False)
    _known_settings(options)
    if not isinstance(source, xr.DataArray):
        return pulse_stack(np.transpose(source) if transpose else source, **scale)
    if transpose or any(value is not None for value in scale.values()):
        raise ValueError(
            "bin_width, period and transpose are for files and bare arrays; a stack has its own."
        )
    return as_stack(source)


def _known_settings(settings: dict[str, Any]) -> dict[str, Any]:
    names = [field.name for field in fields(Settings)]
    if unknown := sorted(set(settings) - set(names)):
        raise ValueError(f"There is no setting {unknown[0]!r}. The settings are {', '.join(names)}.")
    return settings
