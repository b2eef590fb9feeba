"""Everything that can be chosen in an analysis."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..core.arguments import plain_arguments
from ..core.checks import finite_number, one_of, ordered_pair, positive_number, switch, whole_number
from ..core.numerics import runs_of
from ..fourier.envelopes import frequency_of
from ..fourier.filters import FILTERS, Filter, check_width
from ..preparation.prepared import BASELINES, Baseline
from ..preparation.selection import Ranges, checked_ranges, is_mask, pulse_numbers
from ..preparation.window import window_of_mask
from ..tracking import corrections
from ..tracking.bands import BAND_MODELS, BandModel
from ..tracking.subpulses import Pick


@plain_arguments
@dataclass(frozen=True, kw_only=True)
class Settings:
    """The choices behind an analysis. None means automatic, or not set.

    Parameters
    ----------
    on_pulse
        (from, to) in degrees; it may pass through 360.
    pulse_range
        The first and last pulse numbers to use, or several pairs.
    baseline
        "auto" removes each pulse's off-pulse level, with any tilt or bend; "none" leaves it.
    interference
        Whether to weigh pulses by their noise, and to flag spoilt and blank ones.
    flag, unflag
        Pulses to leave out, and to keep whatever they look like: numbers, or a mask.
    correct_period
        Whether to remove a creep of the pulse along the rows.
    threshold
        The highest false-alarm probability that counts as a detection.
    p2, p3
        A chosen peak, in degrees and signed periods, instead of the strongest.
    snap
        Whether the chosen peak moves to the nearest maximum.
    filter, width
        "band" or "notch", and half its full extent in cycles per period.
    block_length, sliding_length
        Pulses in each block of the averaged and the sliding spectra.
    fold_bins
        Rows of the P3 fold.
    alpha, beta, fiducial
        The carousel's geometry, in degrees.
    sparks, alias, p4
        Its number of sparks, alias order and circulation time in periods.
    mode
        A mode, such as "B", whose pulses alone are analysed.
    mode_count
        The number of drifting modes.
    relabel
        (first pulse, last pulse, mode) for each correction of the modes; later ones win.
    find_subpulses
        Whether sub-pulses are picked automatically.
    subpulse_threshold, smoothing
        The least height of a pick in sigmas, once the pulse has been smoothed by a Gaussian with this
        standard deviation in degrees.
    add_subpulses, remove_subpulses
        (pulse, longitude) for each; an added one may also name its band.
    band_model
        "linear", "quadratic", "exponential", or the "best" of them for each stretch.
    """

    on_pulse: tuple[float, float] | None = None
    pulse_range: Ranges | None = None
    baseline: Baseline = "auto"
    interference: bool = True
    flag: tuple[int, ...] = ()
    unflag: tuple[int, ...] = ()
    correct_period: bool = True
    threshold: float = 0.01
    p2: float | None = None
    p3: float | None = None
    snap: bool = True
    filter: Filter = "band"
    width: float | None = None
    block_length: int | None = None
    sliding_length: int | None = None
    fold_bins: int | None = None
    alpha: float | None = None
    beta: float | None = None
    sparks: int | None = None
    alias: int | None = None
    fiducial: float | None = None
    p4: float | None = None
    mode: str | None = None
    mode_count: int | None = None
    relabel: tuple[tuple[int, int, str], ...] = ()
    find_subpulses: bool = True
    subpulse_threshold: float = 3.5
    smoothing: float | None = None
    add_subpulses: tuple[Pick, ...] = ()
    remove_subpulses: tuple[tuple[int, float], ...] = ()
    band_model: BandModel = "best"

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, _CHECKS[field.name](field.name, value))

    def changed(self) -> dict[str, Any]:
        """The settings that differ from their defaults, as keywords for `analyse`."""
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) != f.default}


def _between(name: str, value: Any, low: float, high: float) -> float:
    if not low < finite_number(name, value) < high:
        raise ValueError(f"{name} must lie between {low:g} and {high:g}, not {value!r}.")
    return float(value)


def _p3(name: str, value: Any) -> float:
    frequency_of(value)
    return float(value)


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "on_pulse": partial(ordered_pair, may_wrap=True),
    "pulse_range": checked_ranges,
    "correct_period": switch,
    "baseline": partial(one_of, choices=BASELINES),
    "interference": switch,
    "flag": pulse_numbers,
    "unflag": pulse_numbers,
    "threshold": partial(_between, low=0, high=1),
    "p2": positive_number,
    "p3": _p3,
    "snap": switch,
    "filter": partial(one_of, choices=FILTERS),
    "width": lambda _, value: check_width(value),
    "block_length": partial(whole_number, least=4),
    "sliding_length": partial(whole_number, least=4),
    "fold_bins": partial(whole_number, least=2),
    "alpha": partial(_between, low=0, high=180),
    "beta": partial(_between, low=-180, high=180),
    "sparks": partial(whole_number, least=1),
    "alias": whole_number,
    "fiducial": finite_number,
    "p4": positive_number,
    "mode": corrections.mode_name,
    "mode_count": corrections.mode_count,
    "relabel": corrections.relabelling,
    "find_subpulses": switch,
    "subpulse_threshold": positive_number,
    "smoothing": partial(_between, low=0, high=90),
    "add_subpulses": partial(corrections.picks, sizes=(2, 3)),
    "remove_subpulses": corrections.picks,
    "band_model": partial(one_of, choices=BAND_MODELS),
}


def known_settings(settings: dict[str, Any]) -> dict[str, Any]:
    names = [field.name for field in fields(Settings)]
    if unknown := sorted(set(settings) - set(names)):
        raise ValueError(f"There is no setting {unknown[0]!r}. The settings are {', '.join(names)}.")
    return settings


def without_masks(settings: dict[str, Any], raw: xr.DataArray) -> dict[str, Any]:
    """The settings with each mask turned into pulse numbers or longitudes."""
    pulses, settings = raw["pulse"].values, dict(settings)
    for name in {"flag", "unflag"} & settings.keys():
        settings[name] = pulse_numbers(name, settings[name], pulses)
    if is_mask(settings.get("pulse_range"), pulses.size):
        chosen = np.isin(pulses, pulse_numbers("pulse_range", settings["pulse_range"], pulses))
        if not chosen.any():
            raise ValueError("pulse_range is a mask that holds no pulses.")
        settings["pulse_range"] = [(int(pulses[run][0]), int(pulses[run][-1])) for run in runs_of(chosen)]
    if is_mask(settings.get("on_pulse"), raw.sizes["longitude"]):
        settings["on_pulse"] = window_of_mask(raw, settings["on_pulse"])
    return settings
