"""The one pipeline that notebooks, the explorer, surveys and the command line call."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import xarray as xr

from ..core.stack import notes_of
from ..detection.drift import Drift
from ..detection.features import WindowSearch
from ..detection.verdict import Detection, chosen_peak, detect
from ..fourier.averaged import averaged_spectra
from ..fourier.envelopes import extract, frequency_of
from ..fourier.fluctuations import Fluctuations
from ..fourier.folding import p3_fold
from ..fourier.sliding import sliding_spectra
from ..fourier.track import phase_track
from ..preparation.energies import pulse_energies
from ..preparation.prepared import prepare
from ..preparation.window import on_pulse_slice
from .settings import Settings, known_settings, with_pulse_numbers

if TYPE_CHECKING:
    from ..carousel.circulation import Circulation

_Result = TypeVar("_Result")
_Product = TypeVar("_Product", xr.DataArray, xr.Dataset)
_PREPARATION = ("on_pulse", "pulse_range", "baseline", "interference", "flag", "unflag", "correct_period")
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


class Stages:
    """A stack, the settings chosen, and all that follows from them.

    `raw` is the stack as loaded. Results are computed when first used; `replace` changes settings.
    """

    def __init__(self, raw: xr.DataArray, settings: Settings) -> None:
        self.raw = raw
        self.settings = settings

    @classmethod
    def restore(cls, raw: xr.DataArray, settings: Settings, **results: Any) -> Self:
        """An analysis whose named results, read from a file, are not computed again."""
        analysis = cls(raw, settings)
        vars(analysis).update(results)
        return analysis

    def replace(self, **settings: Any) -> Self:
        """An analysis with some settings changed. It shares every result that they do not affect."""
        new = replace(self.settings, **known_settings(with_pulse_numbers(settings, self.raw)))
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
        return chosen_peak(
            self.features, lambda: self._search, nu_t, nu_l, self.settings.snap, len(self.stack)
        )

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
    def fixed_fold(self) -> xr.DataArray:
        """The stack folded at a fixed P3."""
        return self._honest(p3_fold(self.stack, 1 / self.drift.nu_t, self.settings.fold_bins))

    @_stage(*_FILTER, "fold_bins")
    def tracked_fold(self) -> xr.DataArray:
        """The stack folded on the phase of the measured time envelope."""
        return self._honest(p3_fold(self.stack, 1 / self.drift.nu_t, self.settings.fold_bins, self.envelopes))

    @_stage(*_PREPARATION)
    def energies(self) -> xr.Dataset:
        """Each pulse's energy on and off pulse, its nulls, and the nulling fraction."""
        return pulse_energies(self.stack)

    @_stage(*_PEAK)
    def circulation(self) -> "Circulation":
        """The search for the carousel's circulation time, P4."""
        from ..carousel.circulation import circulation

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

    def _honest(self, product: _Product) -> _Product:
        """Say so on a product that follows a peak which is not significant."""
        if self.drift.kind != "none":
            return product
        warning = "Nothing significant was found: the envelopes and folds follow a peak that may be noise."
        return product.assign_attrs(notes="\n".join([warning, *notes_of(product)]))


def ready_to_choose(analysis: Stages) -> None:
    """Do now, and keep, the slow part of measuring any place in the 2DFS. Detection then shares it."""
    _ = analysis._search
