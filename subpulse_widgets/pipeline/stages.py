"""The one pipeline that notebooks, the explorer, surveys and the command line call."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from ..core.stack import notes_of
from ..detection.drift import Drift
from ..detection.features import WindowSearch
from ..detection.shown import continuum_at
from ..detection.verdict import Detection, chosen_peak, detect
from ..fourier.averaged import averaged_spectra
from ..fourier.envelopes import extract, frequency_of
from ..fourier.fluctuations import Fluctuations
from ..fourier.folding import p3_fold
from ..fourier.sliding import sliding_spectra
from ..fourier.track import phase_track
from ..preparation.energies import pulse_energies
from ..preparation.prepared import prepare
from ..preparation.selection import MIN_PULSES
from ..preparation.window import on_pulse_slice
from ..tracking.bands import fit_bands
from ..tracking.correlation import correlations
from ..tracking.features import around_mode, drift_of_mode, with_modes
from ..tracking.finding import Found, corrected, find_modes
from ..tracking.habits import ModeStatistics, mode_statistics
from ..tracking.modes import Modes, describe_modes
from ..tracking.subpulses import pick_subpulses
from .settings import Settings, known_settings, without_masks

if TYPE_CHECKING:
    from ..carousel.circulation import Circulation

_Result = TypeVar("_Result")
_Product = TypeVar("_Product", xr.DataArray, xr.Dataset)
_PREPARATION = ("on_pulse", "pulse_range", "baseline", "interference", "flag", "unflag", "correct_period")
_LABELLING = ("mode_count", "relabel")
_MODES = (*_PREPARATION, *_LABELLING)
_PICKS = (*_MODES, "find_subpulses", "subpulse_threshold", "smoothing", "add_subpulses", "remove_subpulses")
_SELECTION = (*_PREPARATION, "mode")
_SEARCH = (*_SELECTION, "threshold")
_PEAK = (*_SEARCH, "p2", "p3", "snap")
_FILTER = (*_PEAK, "filter", "width")
_DEPENDS_ON: dict[str, tuple[str, ...]] = {}
# Up to this many pulses, modes take about a second at most, so the features and the summary seek them.
MOST_PULSES_UNASKED = 5000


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
        new = replace(self.settings, **known_settings(without_masks(settings, self.raw)))
        changed = {name for name in settings if getattr(new, name) != getattr(self.settings, name)}
        if new.mode and not changed.isdisjoint(_LABELLING):
            changed.add("mode")  # the chosen mode now has other pulses
        kept = {
            name: result
            for name, result in vars(self).items()
            if name in _DEPENDS_ON and changed.isdisjoint(_DEPENDS_ON[name])
        }
        return self.restore(self.raw, new, **kept)

    @_stage(*_SELECTION)
    def stack(self) -> xr.DataArray:
        """The prepared stack; its attribute `preparation` says what was done."""
        if (mode := self.settings.mode) is None:
            return self._all_pulses if "_all_pulses" in vars(self) else self._prepared()
        labels = self.modes["mode"]
        if (chosen := labels["pulse"].values[labels.values == mode]).size >= MIN_PULSES:
            return self._prepared(chosen)
        if chosen.size:
            raise ValueError(f"Mode {mode!r} has {chosen.size} pulses, and an analysis needs {MIN_PULSES}.")
        names = ", ".join(self.mode_table().index)
        others = f"The modes are {names}." if names else " ".join(notes_of(self.modes))
        raise ValueError(f"There is no mode {mode!r}. {others}")

    @_stage(*_PEAK)
    def drift(self) -> Drift:
        """The main feature, or the one chosen with `p2` and `p3`."""
        p2, p3 = self.settings.p2, self.settings.p3
        if p2 is None and p3 is None:
            return self._detection.drift
        nu_t = self._detection.drift.nu_t if p3 is None else frequency_of(p3)
        nu_l = None if p2 is None else 360 / p2
        chosen = chosen_peak(
            self._detection.features, lambda: self._search, nu_t, nu_l, self.settings.snap, len(self.stack)
        )
        if self.settings.mode and chosen.kind == "none" and not chosen.note:
            note = "This is the peak chosen with p2 and p3. Leave them unset for the mode's own peak."
            return replace(chosen, note=note)
        return chosen

    @property
    def features(self) -> tuple[Drift, ...]:
        """Every significant feature: the main one, other modes, harmonics and interference.

        With more than 5,000 pulses they are the spectrum's alone until `modes` has been used.
        """
        settled = "_features" in vars(self) or knows_modes(self)
        return self._features if settled else self._detection.features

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

    @_stage(*_SELECTION)
    def spectrum(self) -> xr.DataArray:
        """2DFS power of the on-pulse fluctuations over (nu_t, nu_l >= 0), oversampled in nu_l."""
        return self._fluctuations.power_spectrum()

    @_stage(*_PEAK)
    def continuum(self) -> xr.Dataset:
        """Power along nu_t at the drift's nu_l, with its continuum and the level that a line must reach."""
        unit, features = self._fluctuations.unit, self._detection.features
        return continuum_at(self.stack, unit, self.drift, features, self.settings.threshold)

    @_stage(*_SELECTION, "block_length")
    def averaged_spectra(self) -> xr.Dataset:
        """Block-averaged, noise-subtracted LRFS and 2DFS power, standard deviation and modulation index."""
        return averaged_spectra(self.stack, self.settings.block_length)

    @_stage(*_PEAK, "block_length")
    def phase_track(self) -> xr.Dataset:
        """Sub-pulse phase against longitude."""
        return self._honest(phase_track(self.stack, 1 / self.drift.nu_t, self.settings.block_length))

    @_stage(*_SELECTION, "sliding_length")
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

    @_stage(*_SELECTION)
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
    def modes(self) -> xr.Dataset:
        """For each pulse its `mode`, the `probability` of that, its sub-pulse `phase` and `drift_rate`.

        Drifting modes are "A", "B", ... from the longest |P3| down. The others are "steady" and "null", and
        a flagged pulse has "". If modes cannot be told apart, all have "" and the attribute `notes` says why.
        The phase is in degrees and the drift rate in degrees a period, negative for "earlier". The setting
        `mode` changes nothing here.
        """
        return self._modes.by_pulse

    def mode_table(self) -> pd.DataFrame:
        """A row for each mode: its share of the pulses, its stretches, and its P3, P2 and drift rate."""
        return self._modes.table()

    @property
    def mode_profiles(self) -> xr.DataArray:
        """The mean pulse of each mode over the on-pulse window."""
        return self._modes.by_mode["profile"]

    @_stage(*_MODES)
    def mode_statistics(self) -> ModeStatistics:
        """The stretches and transitions, the period of the nulls, and whether the phase outlasts them."""
        return mode_statistics(self._modes)

    @property
    def subpulses(self) -> pd.DataFrame:
        """A row for each sub-pulse: `pulse`, `longitude`, `height`, `width` (FWHM), `band` and `residual`."""
        return self._bands[1].copy()

    @property
    def bands(self) -> pd.DataFrame:
        """A row for each stretch of a drifting mode, with the model fitted to its bands."""
        return self._bands[0].copy()

    @_stage(*_SELECTION)
    def correlations(self) -> xr.DataArray:
        """The correlation of each pulse with itself and the next eight, against the lag in longitude."""
        return correlations(self.stack)

    @property
    def notes(self) -> list[str]:
        """Every warning about the data and the result."""
        notes = notes_of(self.stack)
        if self.raw.attrs.get("longitude_assumed"):
            notes.append("Each row was assumed to be a whole turn; P2 is wrong if it is not (set bin_width).")
        if self.drift.note:
            notes.append(self.drift.note)
        return [*notes, *notes_of(self.envelopes)]

    @_stage(*_SELECTION)
    def _fluctuations(self) -> Fluctuations:
        return Fluctuations(self.stack)

    @_stage(*_SEARCH)
    def _detection(self) -> Detection:
        found = detect(vars(self).get("_search") or self._new_search())
        if self.settings.mode and (own := drift_of_mode(self.settings.mode, self._modes, found.drift)):
            return replace(found, drift=own, features=around_mode(own, found.features))
        return found

    @_stage(*_SEARCH, *_LABELLING)
    def _features(self) -> tuple[Drift, ...]:
        features = self._detection.features
        return features if self.settings.mode else with_modes(features, self._modes)

    @_stage(*_PREPARATION)
    def _all_pulses(self) -> xr.DataArray:
        return self._prepared() if self.settings.mode else self.stack

    @_stage(*_PREPARATION, "mode_count")
    def _found_modes(self) -> Found:
        return find_modes(self._all_pulses, self.settings.mode_count)

    @_stage(*_MODES)
    def _modes(self) -> Modes:
        return describe_modes(
            self._all_pulses, corrected(self._found_modes, self._all_pulses, self.settings.relabel)
        )

    @_stage(*_PICKS)
    def _picks(self) -> pd.DataFrame:
        chosen = self.settings
        return pick_subpulses(
            self._all_pulses,
            self._modes,
            chosen.subpulse_threshold,
            chosen.smoothing,
            chosen.find_subpulses,
            chosen.add_subpulses,
            chosen.remove_subpulses,
        )

    @_stage(*_PICKS, "band_model")
    def _bands(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return fit_bands(self._picks, self._modes, self.settings.band_model)

    def _prepared(self, select: Iterable[int] | None = None) -> xr.DataArray:
        return prepare(
            self.raw, select=select, **{name: getattr(self.settings, name) for name in _PREPARATION}
        )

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


def knows_modes(analysis: Stages) -> bool:
    """Whether the modes have been found or asked about, or are quick to find."""
    settings = analysis.settings
    asked = modes_found(analysis) or settings.relabel or settings.mode_count is not None
    return bool(asked or analysis.stack.sizes["pulse"] <= MOST_PULSES_UNASKED)


def modes_of(analysis: Stages) -> Modes:
    """The modes with all that was measured of each, as files keep them."""
    return analysis._modes


def all_pulses(analysis: Stages) -> xr.DataArray:
    """The prepared stack, whichever mode is chosen."""
    return analysis._all_pulses


def modes_found(analysis: Stages) -> bool:
    """Whether the modes can be had at once."""
    return "_modes" in vars(analysis)


def features_so_far(analysis: Stages) -> tuple[Drift, ...]:
    """The features, without waiting for modes that have not been found yet."""
    return (
        analysis.features if {"_features", "_modes"} & vars(analysis).keys() else analysis._detection.features
    )


def ready_to_choose(analysis: Stages) -> None:
    """Do now, and keep, the slow part of measuring any place in the 2DFS. Detection then shares it."""
    _ = analysis._search
