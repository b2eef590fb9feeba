"""Making a stack fit for Fourier analysis: period, baselines, windows, noise, weights and flags."""

from collections.abc import Iterable
from typing import Literal, get_args

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from ..core.checks import one_of, ordered_pair
from ..core.errors import DataError
from ..core.numerics import runs_of
from ..core.stack import as_stack, bin_width_of, flagged_pulses, is_whole_turn, with_notes
from . import remarks
from .baseline import baseline_shapes, baseline_solver, bins_behind_baseline
from .creep import measure_creep, shifted
from .emission import Emission, find_emission, weighted_profiles
from .levels import blank_longitudes, centre_rows, variance_from_differences
from .noise import SPOILT, measure_noise
from .record import BASELINE_TERMS, RECORDED, apply_preparation, checksums, creep_shifts
from .selection import FEW_PULSES, MIN_PULSES, Ranges, pulse_mask, select_pulses
from .weights import pulse_noise, pulse_weights
from .window import NO_PROFILE, SURELY_OFF_SHARE, WIDE_ROW_DEG, window_mask, window_of
from .wrapping import bins_to_roll, rows_drawn_on, tail_leads_next_row

Baseline = Literal["auto", "none"]
BASELINES: tuple[Baseline, ...] = get_args(Baseline)
_MIN_OFF_PULSE_BINS = 4
_MOVING_PIECES = 64  # of the observation, in each of which a creeping pulse is taken to stand still
_SURROUNDINGS = 256  # pulses on each side
_NOISELESS = 1e-3  # noise below this share of the strongest variance is none at all


def prepare(
    stack: xr.DataArray,
    on_pulse: tuple[float, float] | None = None,
    pulse_range: Ranges | None = None,
    baseline: Baseline = "auto",
    interference: bool = True,
    flag: Iterable[int] = (),
    unflag: Iterable[int] = (),
    correct_period: bool = True,
    select: Iterable[int] | None = None,
) -> xr.DataArray:
    """A finite copy of the stack with its creep and baselines removed, and its windows and weights labelled.

    `on_pulse` is in degrees. `pulse_range` (one pair or several, both ends counting), `flag`, `unflag` and
    `select` are pulse numbers. Pulses that are flagged, between the ranges or not selected keep their place
    and are filled with the mean profile. The attribute `preparation` says what was done.
    """
    one_of("baseline", baseline, BASELINES)
    whole = as_stack(stack).drop_vars(RECORDED, errors="ignore")
    raw, chosen = select_pulses(whole, pulse_range)
    by_user, spared = (pulse_mask(whole, raw, *named) for named in (("flag", flag), ("unflag", unflag)))
    live = ~blank_longitudes(raw.values)
    values, unit, level, bad_samples = centre_rows(raw.values if live.all() else raw.values[:, live])
    empty = bad_samples > values.shape[1] / 2
    missing = empty | (flagged_pulses(raw) & ~spared)
    usable = chosen & ~(missing | by_user)
    _require_signal(raw, values, usable)
    if interference:
        missing |= _blank_pulses(values, usable) & ~spared
        usable &= ~missing
        _require_signal(raw, values, usable)

    # The creep is measured before any selection, so that all selections share one scale of longitude.
    step, whole_turn = bin_width_of(raw), is_whole_turn(raw) and bool(live.all())
    profiles = weighted_profiles(values, usable)
    found = find_emission(profiles, step, whole_turn)
    creep = measure_creep(values, profiles, found, step)
    shifts = creep_shifts(len(values), creep.rate * correct_period)
    terms = np.zeros((len(values), 1))
    if shifts.any():
        if baseline == "auto" and (
            degree := profiles.degree(~found.anywhere)
        ):  # a shift would break a tilt in two
            terms = _take_baseline(values, ~found.anywhere, degree)
        elif baseline == "auto" and creep.quiet is not None:
            pieces = zip(*(np.array_split(rows, _MOVING_PIECES) for rows in (values, shifts)), strict=True)
            terms = np.vstack(
                [_take_baseline(rows, np.roll(creep.quiet, -round(by.mean())), 1) for rows, by in pieces]
            )
        values = shifted(values, shifts)
    if select is not None:
        chosen = chosen & pulse_mask(whole, raw, "select", select)
        usable &= chosen
        _require_signal(raw, values, usable)
    if shifts.any() or select is not None:
        profiles = weighted_profiles(values, usable)
        found = find_emission(profiles, step, whole_turn)

    if len(values) < FEW_PULSES < len(whole):
        found = _with_surroundings(found, whole, raw, live)
    main, emission = (_spread(mask, live) for mask in found)
    on, off, quiet = _windows(raw, on_pulse, Emission(main, emission), live)
    if bad_samples[usable].any():
        hidden = _hidden_pulses(raw.values[:, live], profiles.mean, on[live], shifts)
        missing, usable = missing | hidden, usable & ~hidden
        _require_signal(raw, values, usable)
        profiles = profiles._replace(weights=profiles.weights * usable / (profiles.weights @ usable))
    has_quiet = quiet.sum() >= _MIN_OFF_PULSE_BINS
    # With no profile or window to go by, the "quiet" bins may hold the pulsar.
    placed = bool(off.any() or emission.any())
    removes_baseline = baseline == "auto" and has_quiet and (placed or whole_turn)
    degree = profiles.degree(quiet[live]) if placed and not shifts.any() else 0
    if has_quiet:
        further = _take_baseline(values, quiet[live], degree)
        terms = np.column_stack([terms[:, 0] + further[:, 0], terms[:, 1:], further[:, 1:]])
    measurable = has_quiet and (
        on_pulse is not None or quiet.sum() >= SURELY_OFF_SHARE * live.sum()
        if placed
        else live.sum() * step > WIDE_ROW_DEG
    )
    noise = measure_noise(values, on[live], quiet[live] if measurable else None, profiles.weights, degree + 1)
    levels = noise.level
    if not placed:
        smooth = variance_from_differences(values[usable][:256], profiles.mean)
        levels = levels * min(1.0, np.sqrt(smooth.mean() / (np.mean(levels[usable][:256] ** 2) + 1e-300)))
    weight = np.where(spared | (not interference), 1.0, noise.weight * noise.calm)
    spoilt = usable & ~spared & (noise.weight < SPOILT) & interference
    spoilt &= (usable & ~spoilt).sum() >= MIN_PULSES
    flagged = ~usable | spoilt

    roll = bins_to_roll(on) if is_whole_turn(raw) else 0
    seam = bool(roll) and (bool(shifts.any()) or (whole_turn and tail_leads_next_row(values, int(on.sum()))))
    joined = seam is not False
    if shifts.any() and whole_turn:  # a pulse that crept through 360 degrees ends in another row
        rows = rows_drawn_on(shifts, np.flatnonzero(on)[[0, -1]], on.size)
        flagged, weight, levels = (
            flagged[rows].any(axis=1),
            weight[rows].min(axis=1),
            levels[rows].max(axis=1),
        )
    if joined:  # each row now starts with the end of the one before
        flagged, weight = flagged | np.append(True, flagged[:-1]), np.minimum(weight, np.roll(weight, 1))
    _require_signal(raw, values, ~flagged)

    terms = unit * terms * removes_baseline
    terms[:, 0] += level * removes_baseline
    weight = weight * ~flagged
    by_pulse = {"flagged": flagged, "baseline": terms[:, 0], "noise_level": unit * levels, "weight": weight}
    by_pulse["gain"] = noise.gain if interference else np.ones(weight.size)
    by_pulse |= dict(zip(BASELINE_TERMS, terms.T[1:] if removes_baseline else (), strict=False))
    by_bin = {
        "on_pulse": on,
        "off_pulse": off,
        "interpulse": emission & ~on & (on_pulse is None),
        "blank": ~live,
    }
    longitude = np.roll(raw["longitude"].values - 360 * (np.arange(on.size) >= on.size - roll), roll)
    record = xr.Dataset(
        coords={
            "pulse": raw["pulse"].variable,
            "longitude": ("longitude", longitude, raw["longitude"].attrs),
            **{name: ("pulse", column) for name, column in by_pulse.items()},
            **{name: ("longitude", np.roll(mask, roll)) for name, mask in by_bin.items()},
        },
        attrs={
            **raw.attrs,
            "noise": unit * float(np.sqrt(np.average(levels**2, weights=weight))),
            "baseline_bins": bins_behind_baseline(quiet[live], on[live], degree) if removes_baseline else 0,
            "rolled_bins": roll,
            "rolled_across_rows": int(joined),
            "slide": creep.rate * step,
            "slide_err": creep.error * step,
            "creep_removed": creep.rate * step * correct_period,
            "window_origin": "as given"
            if on_pulse is not None
            else "from the profile"
            if main.any()
            else NO_PROFILE,
        },
    )
    if "period" in raw.attrs:
        record.attrs["better_period"] = raw.attrs["period"] * (1 + creep.rate * step / 360)
    counts = remarks.Counts(
        spoilt=int(spoilt.sum()),
        missing=int((missing & chosen).sum()),
        by_user=int((by_user & chosen).sum()),
        left_out=int((~chosen).sum()),
        bad_samples=int(bad_samples[~empty].sum()),
    )
    record.attrs["preparation"] = "\n".join(remarks.steps(record, counts, from_quiet_bins=measurable))
    return with_notes(apply_preparation(raw, record, values), remarks.warnings(record, counts, seam is None))


def is_prepared(stack: object) -> bool:
    """Whether `prepare` made this stack, though it may have been changed since."""
    return isinstance(stack, xr.DataArray) and {"on_pulse", "off_pulse"} <= set(stack.coords)


def ensure_prepared(stack: xr.DataArray, on_pulse: tuple[float, float] | None = None) -> xr.DataArray:
    """A prepared stack as it is; any other with windows and noise labelled but its values left alone.

    One that was scaled, cut or edited after it was prepared keeps its window and flags, and is measured anew.
    """
    stack = as_stack(stack)
    if not is_prepared(stack):
        return prepare(stack, on_pulse, baseline="none", interference=False, correct_period=False)
    if (
        on_pulse is None
        and "checksum" in stack.coords
        and np.array_equal(stack["checksum"], checksums(stack))
    ):
        weights = pulse_weights(stack)
        if not weights.any():
            raise DataError("Every pulse of this stack is flagged.")
        if "noise_level" not in stack.coords:
            return stack
        return stack.assign_attrs(noise=float(np.sqrt(np.average(pulse_noise(stack) ** 2, weights=weights))))
    if on_pulse is None and not stack["on_pulse"].values.any():
        raise DataError("The stack was cut to longitudes outside its on-pulse window. Give on_pulse=.")
    placed = on_pulse is None and stack.attrs.get("window_origin") != NO_PROFILE
    window = window_of(stack) if placed else on_pulse
    weighed = "weight" in stack.coords and bool((stack["weight"].values[~flagged_pulses(stack)] < 1).any())
    again = prepare(stack, window, baseline="none", interference=weighed, correct_period=False)
    return again.assign_attrs(baseline_bins=stack.attrs.get("baseline_bins", 0))


def _with_surroundings(
    found: Emission, whole: xr.DataArray, part: xr.DataArray, live: NDArray[np.bool_]
) -> Emission:
    """A few pulses show only their own sub-pulses, so their window grows to that of their neighbours."""
    first, last = part["pulse"].values[[0, -1]]
    around = whole.sel(pulse=slice(first - _SURROUNDINGS, last + _SURROUNDINGS))
    values, _, _, bad_samples = centre_rows(around.values[:, live])
    profiles = weighted_profiles(
        values, (bad_samples == 0) & ~flagged_pulses(around) | around["pulse"].isin(part["pulse"]).values
    )
    wider = find_emission(profiles, bin_width_of(whole), is_whole_turn(whole) and bool(live.all()))
    if found.main.any() and not (found.main & wider.main).any():
        return found
    return Emission(found.main | wider.main, found.anywhere | wider.anywhere)


def _take_baseline(
    values: NDArray[np.floating], quiet: NDArray[np.bool_], degree: int
) -> NDArray[np.float64]:
    """Remove from each row, in place, the polynomial that fits its quiet bins; return its terms."""
    terms = values @ baseline_solver(quiet, degree).astype(values.dtype)
    values -= terms @ baseline_shapes(quiet.size, degree).astype(values.dtype) if degree else terms
    return terms.astype(np.float64)


def _spread(mask: NDArray[np.bool_], live: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """A mask over the live bins as one over all bins."""
    whole = np.zeros_like(live)
    whole[live] = mask
    return whole


def _blank_pulses(values: NDArray[np.floating], usable: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Rows of one value. In a model with no noise they are nulls, and so not blank."""
    blank = values[:, 0] == values[:, -1]
    blank[blank] = np.ptp(values[blank], axis=1) == 0
    if not blank.any():
        return blank
    variance = values[np.flatnonzero(usable & ~blank)[:512]].astype(np.float64)
    noise = np.median(variance_from_differences(variance, variance.mean(axis=0)))
    quietest = np.quantile(np.diff(variance, axis=1).var(axis=0), 0.1)
    return blank & (min(noise, quietest) > _NOISELESS**2 * variance.var(axis=0).max())


def _hidden_pulses(
    source: NDArray[np.floating],
    profile: NDArray[np.float64],
    on: NDArray[np.bool_],
    shifts: NDArray[np.float64],
) -> NDArray[np.bool_]:
    """The rows in which over half of the profile falls on samples that are not finite."""
    flux = np.maximum(profile[on] - np.median(profile[~on] if not on.all() else profile.min()), 0)
    bins = (np.flatnonzero(on) - np.rint(shifts).astype(int)[:, None]) % on.size
    return ~np.isfinite(np.take_along_axis(source, bins, axis=1)) @ flux > flux.sum() / 2


def _require_signal(raw: xr.DataArray, values: NDArray[np.floating], usable: NDArray[np.bool_]) -> None:
    name = raw.attrs.get("file", "The stack")
    if len(values) < MIN_PULSES:
        held = "a single pulse" if len(values) == 1 else f"{len(values)} pulses"
        raise DataError(f"{name} holds {held}; a fluctuation spectrum needs at least {MIN_PULSES}.")
    if usable.sum() < MIN_PULSES:
        raise DataError(
            f"{name} has {usable.sum()} usable pulses and needs {MIN_PULSES}: the others are NaN, "
            "infinite, blank, flagged or not selected."
        )
    if not any(np.ptp(values[row]) for row in np.flatnonzero(usable)):
        raise DataError(f"{name} is constant along every pulse, so there is nothing to analyse.")


def _windows(
    raw: xr.DataArray, on_pulse: tuple[float, float] | None, found: Emission, live: NDArray[np.bool_]
) -> tuple[NDArray[np.bool_], NDArray[np.bool_], NDArray[np.bool_]]:
    """The bins on pulse, those off pulse, and those in which the baseline and noise are measured."""
    if on_pulse is None:
        on = found.main if found.main.any() else live
    else:
        start, end = ordered_pair("on_pulse", on_pulse, may_wrap=True)
        on = window_mask(raw, (start, end))
        if len(runs_of(on)) > 1 and not is_whole_turn(raw):
            raise ValueError(
                f"on_pulse=({start:g}, {end:g}) wraps round, but the rows are not a whole turn. "
                "Give the lower longitude first."
            )
        if not on[live].any():
            raise ValueError(f"on_pulse=({start:g}, {end:g}) holds only blank longitudes.")
    # Emission that a given window leaves out is not off pulse, unless it is only the faint edge.
    fringe = maximum_filter1d(on, 2 * (int(on.sum()) // 6) + 1, mode="wrap")
    off = live & (~on if fringe[found.anywhere].all() else ~(on | found.anywhere))
    return on, off, off if off.sum() >= _MIN_OFF_PULSE_BINS else live & ~found.anywhere
