"""Which part of each result to show, and on what scale. The figures and the explorer both ask here."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeVar, get_args

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..core.errors import DataError
from ..core.numerics import peak_frequency
from ..core.text import with_error
from ..detection.drift import Drift
from ..pipeline.stages import Stages
from ..preparation.window import on_pulse_slice

if TYPE_CHECKING:
    from ..carousel.fit import GeometryFit
    from ..carousel.geometry import Geometry
    from ..carousel.phase_points import PhasePoints

_Labelled = TypeVar("_Labelled", xr.DataArray, xr.Dataset)
Scale = Literal["linear", "root", "log"]
SCALES: tuple[Scale, ...] = get_args(Scale)
LOG_RANGE = 1e3  # a log scale spans this ratio
TYPICAL_SPARKS = 10

_MARGIN_PARTS = 8  # an eighth of the window on each side shows that the pulse has ended
_NU_L_REACH, _LEAST_NU_L_BINS = 3, 8  # in the drift's own nu_l, to show its second harmonic; and in bins
_NU_T_REACH, _LEAST_NU_T = 4, 0.15  # in the drift's own nu_t, to show faster modes; and in cycles a period
_FEATURE_SHARE = 0.25  # of its frequency, within which a wandering feature has its peak
_FIRM_MEAN = 3  # sigmas; dividing by a less certain mean could flip the energies' sign
_FEWEST_CLASSES, _MOST_CLASSES = 10, 60  # enough to show nulls apart, and few enough to see each


@dataclass(frozen=True)
class Levels:
    """The values at the ends of the colour bar, and the scale between them."""

    low: float
    high: float
    scale: str = "linear"

    def fractions(self, values: NDArray[np.floating]) -> NDArray[np.floating]:
        """How far up the colour bar each value lies."""
        linear = np.clip((values - self.low) / (self.high - self.low), 0, 1)
        if self.scale == "log":
            return np.log1p(linear * LOG_RANGE) / math.log1p(LOG_RANGE)
        return np.sqrt(linear) if self.scale == "root" else linear

    def values_at(self, fractions: NDArray[np.floating]) -> NDArray[np.floating]:
        """The values that lie so far up the colour bar."""
        if self.scale == "log":
            fractions = np.expm1(fractions * math.log1p(LOG_RANGE)) / LOG_RANGE
        return self.low + (self.high - self.low) * (fractions**2 if self.scale == "root" else fractions)


def shrink(values: NDArray[np.floating], most: tuple[int, int], peaks: bool) -> NDArray[np.floating]:
    """At most `most` rows and columns, each the mean of its block, or with `peaks` its maximum."""
    for axis, limit in enumerate(most):
        size = values.shape[axis]
        if size > limit:
            starts = np.arange(limit + 1) * size // limit
            values = _reduce_rows(values.swapaxes(0, axis), starts, peaks).swapaxes(0, axis)
    return values


def _reduce_rows(values: NDArray[np.floating], starts: NDArray[np.intp], peaks: bool) -> NDArray[np.floating]:
    """Block by block, which on a large stack is several times faster than `reduceat`."""
    reduced = np.empty((starts.size - 1, values.shape[1]), values.dtype)
    combine = np.fmax if peaks else np.add
    for index, row in enumerate(reduced):
        combine.reduce(values[starts[index] : starts[index + 1]], axis=0, out=row)
    return reduced if peaks else reduced / np.diff(starts).astype(reduced.dtype)[:, np.newaxis]


def around_pulse(labelled: _Labelled) -> _Labelled:
    """The on-pulse longitudes of an array or dataset, with a margin on each side."""
    on = on_pulse_slice(labelled)
    margin = 1 + (on.stop - on.start) // _MARGIN_PARTS
    return labelled.isel(longitude=slice(max(0, on.start - margin), on.stop + margin))


def nu_l_reach(result: Stages, nu_l: xr.DataArray) -> tuple[float, float]:
    """A range of nu_l round zero that holds the drift with room to spare."""
    step = float(nu_l[1] - nu_l[0])
    reach = max(
        _NU_L_REACH * abs(result.drift.nu_l) * (result.drift.kind == "drift"), _LEAST_NU_L_BINS * step
    )
    return max(-reach, float(nu_l[0]) - step / 2), min(reach, float(nu_l[-1]) + step / 2)


def nu_t_reach(drift: Drift) -> tuple[float, float]:
    """A range of nu_t in which changes of the drift's P3 can be seen."""
    return 0.0, 0.5 if drift.kind == "none" else float(
        np.clip(_NU_T_REACH * abs(drift.nu_t), _LEAST_NU_T, 0.5)
    )


def power_ceiling(power: xr.DataArray, drift: Drift) -> float:
    """The top of a spectrum's colour bar: the feature's height, so that slow changes do not outshine it."""
    if drift.kind != "none":
        reach = max(_FEATURE_SHARE * abs(drift.nu_t), float(power["nu_t"][1]))
        power = power.sel(nu_t=slice(abs(drift.nu_t) - reach, abs(drift.nu_t) + reach))
    return float(power.max())


def significant_modulation(spectra: xr.Dataset) -> xr.Dataset:
    """The standard deviation and modulation index with their errors; NaN where not significant."""
    return spectra.drop_dims(["nu_t", "nu_l"]).where(spectra["significant"])


def track_line(track: xr.Dataset) -> NDArray[np.float64]:
    """The significant phases of a track, unwrapped, in degrees; NaN elsewhere."""
    phase, shown = np.full(track.sizes["longitude"], np.nan), track["significant"].values
    if shown.any():
        # Unwrapping about the mean slope bridges the gaps between significant longitudes.
        wrapped = track["phase"].values
        ramp = 360 * peak_frequency(shown * np.exp(1j * np.radians(wrapped))) * np.arange(shown.size)
        phase[shown] = np.unwrap((wrapped - ramp)[shown], period=360) + ramp[shown]
        phase -= phase[track["amplitude"].where(shown).argmax("longitude").item()]
    return phase


def both_folds(result: Stages) -> tuple[xr.DataArray, xr.DataArray, tuple[float, float]]:
    """The fixed and tracked folds, each repeated so that no drift band is cut, and their common range."""
    fixed, tracked = (
        xr.concat([fold, fold.assign_coords(phase=fold["phase"] + 1)], "phase")
        for fold in (around_pulse(result.fixed_fold), around_pulse(result.tracked_fold))
    )
    values = np.concatenate([fixed.values, tracked.values])
    return fixed, tracked, (float(np.nanmin(values)), float(np.nanmax(values)))


class EnergyView(NamedTuple):
    """Energies in the named `unit`, and their histograms over the classes between `edges`."""

    on: NDArray[np.float64]
    off: NDArray[np.float64]
    unit: str
    edges: NDArray[np.float64]
    on_counts: NDArray[np.intp]
    off_counts: NDArray[np.intp]


def energy_view(energies: xr.Dataset) -> EnergyView:
    """Energies over the mean on-pulse energy, unless noise leaves that mean in doubt."""
    on, off = energies["on"].values, energies["off"].values
    mean, count = np.nanmean(on), np.isfinite(on).sum()
    relative = mean > _FIRM_MEAN * np.nanstd(on) / np.sqrt(count)
    if relative:
        on, off = on / mean, off / mean
    both = np.concatenate([on, off])
    # A few giant pulses would squeeze all the others into one class, so the classes stop short of them.
    low, high = np.nanpercentile(both, [0.1, 99.7])
    edges = np.histogram_bin_edges(
        [low, high], int(np.clip(2 * np.sqrt(count), _FEWEST_CLASSES, _MOST_CLASSES))
    )
    counts = (np.histogram(energy, edges)[0] for energy in (on, off))
    return EnergyView(on, off, "mean = 1" if relative else "data units", edges, *counts)


def describe_nulls(energies: xr.Dataset) -> str:
    """The nulling fraction in one sentence."""
    fraction, error = (100 * energies[name].item() for name in ("nulling_fraction", "nulling_fraction_err"))
    if np.isnan(fraction):
        return "The nulling fraction could not be measured."
    marked, usable = energies["null"].sum().item(), (~energies["flagged"]).sum().item()
    return f"Nulling fraction {with_error(fraction, error)}%; {marked} of {usable} pulses marked as nulls."


def likely_pair(result: Stages) -> tuple[int, int]:
    """The number of sparks and the alias: the best that a detected P4 allows, or else typical ones."""
    try:
        found = result.circulation
    except DataError:  # too few pulses to seek P4
        return TYPICAL_SPARKS, 0
    if not found.detected or (pairs := found.aliases()).empty:
        return TYPICAL_SPARKS, 0
    return int(pairs["sparks"].iloc[0]), int(pairs["alias"].iloc[0])


def phase_comparison(
    points: "PhasePoints", geometry: "Geometry", p3: float, nu_l: float, longitude: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """The measured phase and that predicted at `longitude`, less the nominal slope, and the residuals."""
    measured = points.phase - nu_l * points.longitude
    residual = points.phase - geometry.subpulse_phase(points.longitude, p3)
    predicted = geometry.subpulse_phase(longitude, p3) - nu_l * longitude
    if points.run.size:
        # The model meets the best-measured run; the others lie a whole number of turns from where they were.
        best, offsets = points.error.argmin(), points.offsets(residual)
        turns = 360 * np.rint((offsets - offsets[best]) / 360)
        predicted += offsets[best] - measured[best]
        measured, residual = measured - measured[best] - turns, residual - offsets[best] - turns
    return measured, predicted, residual


def allowed_region(fit: "GeometryFit") -> xr.DataArray:
    """The rise of chi-square over (beta, alpha) within the 95% region; NaN outside it."""
    rise = fit.map["delta_chi2"]
    return rise.where(rise <= rise.min() + fit.threshold())
