"""Making a stack fit for Fourier analysis: baselines, windows, noise and flags."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from ..core.checks import one_of, ordered_pair, whole_number
from ..core.errors import DataError
from ..core.numerics import runs_of
from ..core.stack import DIMS, as_stack, bin_width_of, flagged_pulses, is_whole_turn, with_notes
from .levels import centre_rows, measure_quiet_bins, noise_from_differences
from .slide import pulse_slide
from .window import find_emission, window_mask, window_of
from .wrapping import bins_to_roll, rolled, tail_leads_next_row

BASELINES = ("auto", "none")
MIN_PULSES = 8
NO_PROFILE = "the whole row"
_MIN_OFF_PULSE_BINS = 4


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
    values, unit, level, bad_samples = centre_rows(raw.values)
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
    # With no profile or window to go by, the "quiet" bins may hold the pulsar.
    surely_quiet = off.any() or emission.any()

    spoilt = np.zeros_like(missing)
    noise = unit * noise_from_differences(values, ~missing)
    if has_quiet:
        measured = measure_quiet_bins(values, quiet, on, ~missing, interference)
        missing, spoilt = missing | (measured.blank & ~spared), measured.spoilt & ~spared
        level += unit * measured.level
        rms = unit * float(np.sqrt(measured.variance[~(missing | spoilt)].mean()))
        noise = rms if surely_quiet else min(rms, noise)

    flagged = missing | spoilt | by_user
    roll = bins_to_roll(on)
    seam = bool(roll) and tail_leads_next_row(values, int(on.sum()))
    joined = seam is not False
    if joined:  # each row now starts with the end of the one before
        flagged = flagged | np.append(True, flagged[:-1])
    _require_signal(raw, values, ~flagged)
    del values

    removes_baseline = baseline == "auto" and has_quiet and (surely_quiet or is_whole_turn(raw))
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
    prepared.attrs["slide"] = pulse_slide(prepared) if emission.any() else 0.0
    elsewhere = raw["longitude"].where(emission & ~on & (on_pulse is None))
    return with_notes(prepared, _warnings(prepared, elsewhere, int(bad_samples[~empty].sum()), seam is None))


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


def _warnings(
    prepared: xr.DataArray, elsewhere: xr.DataArray, bad_samples: int, unsure_seam: bool
) -> Iterator[str]:
    """`elsewhere` holds the longitudes of emission that the automatic window leaves out, and else NaN."""
    flagged, slide = flagged_pulses(prepared), prepared.attrs["slide"]
    if prepared.attrs["window_origin"] == NO_PROFILE:
        yield "No pulse profile stands out, so every longitude was searched; set on_pulse if you know it."
    elif not prepared["off_pulse"].any():
        yield "There are no off-pulse bins, so interference cannot be told from the pulsar."
    if runs := [elsewhere.values[run] for run in runs_of(elsewhere.notnull().values)]:
        spans = ", ".join(f"{run[0]:.0f} to {run[-1]:.0f}" for run in runs)
        yield f"There is also emission at {spans} deg; set on_pulse to analyse it."
    if bad_samples:
        yield f"{bad_samples} NaN, infinite or masked samples were flagged and filled with the profile."
    if flagged.mean() > 0.3:
        yield f"{flagged.mean():.0%} of the pulses are flagged."
    if unsure_seam:
        yield (
            "The pulse passes through 360 deg, and each row was taken to run on into the next. If the rows "
            "were rotated after folding, P2 is biased: centre the pulse first."
        )
    if slide:
        yield (
            f"The pulse moves {slide * flagged.size:+.1f} deg during the observation, as if the folding "
            f"period were too {'short' if slide > 0 else 'long'} by {abs(slide) / 360:.1e} of itself. "
            "That shifts P3, so its error was widened."
        )
