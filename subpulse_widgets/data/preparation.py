"""Making a stack fit for Fourier analysis: baselines, windows, noise and flags."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from .errors import DataError, one_of, ordered_pair, whole_number
from .interference import spoilt_pulses
from .slide import pulse_slide
from .stack import DIMS, as_stack, bin_width_of, flagged_pulses, is_whole_turn, with_notes
from .window import find_emission, runs_of, window_mask, window_of
from .wrapping import bins_to_roll, rolled, tail_leads_next_row

BASELINES = ("auto", "none")
MIN_PULSES = 8
NO_PROFILE = "the whole row"
_MIN_OFF_PULSE_BINS = 4
_NEGLIGIBLE = 1e-3  # off-pulse variance below this share of the on-pulse variance is no noise at all


def prepare(
    stack: xr.DataArray,
    on_pulse: tuple[float, float] | None = None,
    pulse_range: tuple[int, int] | None = None,
    baseline: str = "auto",
    interference: bool = True,
    flag: Iterable[int] = (),
    unflag: Iterable[int] = (),
) -> xr.DataArray:
    """A finite copy of the stack with each pulse's baseline removed and its windows and flags labelled.

    `on_pulse` is in degrees; `pulse_range`, `flag` and `unflag` are pulse numbers. Both ends of a
    range count. Flagged pulses keep their place and are filled with the mean profile. The
    attribute `preparation` says what was done and `noise` is the rms of one sample.
    """
    one_of("baseline", baseline, BASELINES)
    whole = as_stack(stack).drop_vars(["on_pulse", "off_pulse", "baseline"], errors="ignore")
    raw = _select_pulses(whole, pulse_range)
    by_user, spared = (_pulse_mask(whole, raw, *named) for named in (("flag", flag), ("unflag", unflag)))
    values, unit, level, bad_samples = _centred(raw.values)
    empty = bad_samples > values.shape[1] / 2
    missing = empty | (flagged_pulses(raw) & ~spared)
    _require_signal(raw, values, ~(missing | by_user))

    main, emission = find_emission(values, ~(missing | by_user), bin_width_of(raw), is_whole_turn(raw))
    on = _choose_window(raw, on_pulse, main)
    # Emission that a given window leaves out is not off pulse, unless it is only the faint edge.
    fringe = maximum_filter1d(on, 2 * (int(on.sum()) // 6) + 1, mode="wrap")
    off = ~on if fringe[emission].all() else ~(on | emission)
    quiet = off if off.sum() >= _MIN_OFF_PULSE_BINS else ~emission
    has_quiet = quiet.sum() >= _MIN_OFF_PULSE_BINS
    spoilt = np.zeros_like(missing)
    noise = _noise_from_differences(values, ~missing)
    if has_quiet:
        samples = np.compress(quiet, values, axis=1)
        offset = samples.mean(axis=1)
        samples -= offset[:, None]
        samples -= (~missing / (~missing).sum()).astype(samples.dtype) @ samples
        variance = np.einsum("ij,ij->i", samples, samples) / (quiet.sum() - 1)
        harmless = _NEGLIGIBLE * float(values[:: max(1, len(values) // 512), on].var(axis=0).max())
        if interference and np.median(variance[~missing]) > harmless:
            missing |= (np.ptp(values, axis=1) == 0) & ~spared
        if interference and off.any():
            spoilt = spoilt_pulses(samples, ~missing, harmless)
            offset[spoilt] += np.median(samples[spoilt], axis=1)
            spoilt &= ~spared
        level += offset.astype(np.float64) * unit
        rms = float(np.sqrt(variance[~(missing | spoilt)].mean(dtype=np.float64)))
        noise = rms if off.any() or emission.any() else min(rms, noise)
        del samples

    noise *= unit
    flagged = missing | spoilt | by_user
    roll = bins_to_roll(on)
    joined = bool(roll) and tail_leads_next_row(values, int(on.sum()))
    if joined:  # each row now starts with the end of the one before
        flagged = flagged | np.append(True, flagged[:-1])
    _require_signal(raw, values, ~flagged)
    del values

    # With no profile to go by, the mean of less than a turn may be the pulsar's own.
    removes_baseline = (
        baseline == "auto" and has_quiet and (off.any() or emission.any() or is_whole_turn(raw))
    )
    longitude = np.roll(raw["longitude"].values - 360 * (np.arange(on.size) >= on.size - roll), roll)
    record = xr.Dataset(
        coords={
            "pulse": raw["pulse"].variable,
            "longitude": ("longitude", longitude, raw["longitude"].attrs),
            "flagged": ("pulse", flagged),
            "baseline": ("pulse", level if removes_baseline else np.zeros_like(level)),
            "on_pulse": ("longitude", np.roll(on, roll)),
            "off_pulse": ("longitude", np.roll(off, roll)),
        },
        attrs={
            **raw.attrs,
            "noise": noise,
            "baseline_bins": int(quiet.sum()) * removes_baseline,
            "rolled_bins": roll,
            "rolled_across_rows": int(joined),
        },
    )
    start, end = window_of(record)
    origin = "as given" if on_pulse is not None else "from the profile" if main.any() else NO_PROFILE
    steps = [
        f"On-pulse window {start:.1f} to {end:.1f} deg ({origin}); {off.sum()} bins off pulse.",
        "Each pulse's baseline was removed." if removes_baseline else "No baseline was removed.",
        f"Noise {noise:.3g} a sample, from {'the quiet bins' if has_quiet else 'bin-to-bin differences'}.",
        f"{flagged.sum()} of {flagged.size} pulses flagged: {spoilt.sum()} for interference, "
        f"{missing.sum()} missing or blank, {by_user.sum()} on request.",
    ]
    if roll:
        steps.append(
            f"The window wraps: rows start with {roll} bins of {'the row before' if joined else 'their end'}."
        )
    prepared = apply_preparation(raw, record.assign_attrs(preparation="\n".join(steps), window_origin=origin))
    notes = _warnings(raw, on_pulse is None, on, emission, int(bad_samples[~empty].sum()), flagged)
    prepared.attrs["slide"] = slide = pulse_slide(prepared) if emission.any() else 0.0
    if slide:
        notes.append(
            f"The pulse moves {slide * flagged.size:+.1f} deg during the observation, as if the folding "
            f"period were too {'short' if slide > 0 else 'long'} by {abs(slide) / 360:.1e} of itself. "
            "That shifts P3, so its error was widened."
        )
    return with_notes(prepared, notes)


def apply_preparation(raw: xr.DataArray, record: xr.Dataset) -> xr.DataArray:
    """Rebuild a prepared stack from the stack as loaded and the prepared coordinates and attributes."""
    pulses = record["pulse"].values
    source = as_stack(raw).sel(pulse=slice(pulses[0], pulses[-1])).values
    values = source - record["baseline"].values.astype(source.dtype)[:, None]
    values = rolled(values, int(record.attrs["rolled_bins"]), bool(record.attrs["rolled_across_rows"]))
    absent = ~np.isfinite(values)
    absent[flagged_pulses(record)] = True
    if absent.any():
        values[absent] = 0
        profile = values.sum(axis=0, dtype=np.float64) / np.maximum(1, len(values) - absent.sum(axis=0))
        np.copyto(values, profile.astype(values.dtype), where=absent)
    return xr.DataArray(values, dims=DIMS, coords=record.coords, name="intensity", attrs=record.attrs)


def is_prepared(stack: object) -> bool:
    """Whether `prepare` made this stack."""
    return isinstance(stack, xr.DataArray) and "off_pulse" in stack.coords and "noise" in stack.attrs


def ensure_prepared(stack: xr.DataArray, on_pulse: tuple[float, float] | None = None) -> xr.DataArray:
    """A prepared stack as it is; any other with windows and noise labelled but its values left alone."""
    if is_prepared(stack) and on_pulse is None:
        return stack.transpose(*DIMS)
    return prepare(stack, on_pulse, baseline="none", interference=False)


def _select_pulses(stack: xr.DataArray, pulse_range: tuple[int, int] | None) -> xr.DataArray:
    if pulse_range is None:
        return stack
    first, last = ordered_pair("pulse_range", pulse_range)
    chosen = stack.sel(pulse=slice(first, last))
    if chosen.sizes["pulse"] < MIN_PULSES:
        pulses = stack["pulse"].values
        raise ValueError(
            f"pulse_range=({first:g}, {last:g}) holds {chosen.sizes['pulse']} pulses and needs "
            f"{MIN_PULSES}. The stack has pulses {pulses[0]} to {pulses[-1]}."
        )
    return chosen


def _pulse_mask(
    whole: xr.DataArray, part: xr.DataArray, name: str, numbers: Iterable[int]
) -> NDArray[np.bool_]:
    wanted = [whole_number(name, number) for number in numbers]
    first, last = whole["pulse"].values[[0, -1]]
    if outside := [number for number in wanted if not first <= number <= last]:
        raise ValueError(f"{name} names pulse {outside[0]}, but the stack has pulses {first} to {last}.")
    return np.isin(part["pulse"].values, wanted)


def _centred(
    source: NDArray[np.floating],
) -> tuple[NDArray[np.floating], float, NDArray[np.float64], NDArray[np.int64]]:
    """Rows less their means, their unit, the means, and each row's count of bad samples, now filled in."""
    bad = ~np.isfinite(source)
    counts = np.count_nonzero(bad, axis=1) if bad.any() else np.zeros(len(source), dtype=np.int64)
    values = np.array(source, order="C")
    if counts.any():
        values[bad] = 0
    level = values.sum(axis=1, dtype=np.float64) / np.maximum(1, source.shape[1] - counts)
    values -= level.astype(values.dtype)[:, None]
    if counts.any():
        values[bad] = 0
        profile = values.sum(axis=0) / np.maximum(1, len(values) - bad.sum(axis=0))
        np.copyto(values, profile.astype(values.dtype), where=bad)
    unit = float(max(values.max(), -values.min()))
    if unit == 0 or 1e-6 < unit < 1e6:
        return values, 1.0, level, counts
    values /= unit  # so that squares stay within single precision's range
    return values, unit, level, counts


def _require_signal(raw: xr.DataArray, values: NDArray[np.floating], usable: NDArray[np.bool_]) -> None:
    name = raw.attrs.get("file", "The stack")
    if len(values) < MIN_PULSES:
        held = "a single pulse" if len(values) == 1 else f"{len(values)} pulses"
        raise DataError(f"{name} holds {held}; a fluctuation spectrum needs at least {MIN_PULSES}.")
    if usable.sum() < MIN_PULSES:
        raise DataError(
            f"{name} has {usable.sum()} usable pulses and needs {MIN_PULSES}: the others are NaN, "
            "infinite, blank or flagged."
        )
    if not any(np.ptp(values[row]) for row in np.flatnonzero(usable)):
        raise DataError(f"{name} is constant along every pulse, so there is nothing to analyse.")


def _choose_window(
    raw: xr.DataArray, on_pulse: tuple[float, float] | None, main: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    if on_pulse is None:
        return main if main.any() else ~main
    start, end = ordered_pair("on_pulse", on_pulse, may_wrap=True)
    mask = window_mask(raw, (start, end))
    if len(runs_of(mask)) > 1 and not is_whole_turn(raw):
        raise ValueError(
            f"on_pulse=({start:g}, {end:g}) wraps round, but the rows are not a whole turn. "
            "Give the lower longitude first."
        )
    return mask


def _noise_from_differences(values: NDArray[np.floating], usable: NDArray[np.bool_]) -> float:
    """The noise from high-order differences along rows, which smooth emission barely reaches."""
    rows = values[np.flatnonzero(usable)[:: max(1, int(usable.sum()) // 256)]]
    order = min(2, rows.shape[1] - 1)
    return float(np.diff(rows - rows.mean(axis=0), order, axis=1).std() / np.sqrt({1: 2, 2: 6}[order]))


def _warnings(
    raw: xr.DataArray,
    automatic: bool,
    on: NDArray[np.bool_],
    emission: NDArray[np.bool_],
    bad_samples: int,
    flagged: NDArray[np.bool_],
) -> list[str]:
    notes = []
    if automatic and not emission.any():
        notes.append(
            "No pulse profile stands out, so every longitude was searched; set on_pulse if you know it."
        )
    elif on.all():
        notes.append("There are no off-pulse bins, so interference cannot be told from the pulsar.")
    if automatic and (others := runs_of(emission & ~on)):
        longitude = raw["longitude"].values
        spans = ", ".join(f"{longitude[run][0]:.0f} to {longitude[run][-1]:.0f}" for run in others)
        notes.append(f"There is also emission at {spans} deg; set on_pulse to analyse it.")
    if bad_samples:
        notes.append(
            f"{bad_samples} NaN, infinite or masked samples were flagged and filled with the profile."
        )
    if flagged.mean() > 0.3:
        notes.append(f"{flagged.mean():.0%} of the pulses are flagged.")
    return notes
