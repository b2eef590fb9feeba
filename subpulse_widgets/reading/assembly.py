"""Turn what the readers found, in one file or several, into one labelled stack."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..core.errors import DataError
from ..core.limits import check_size
from ..core.stack import as_stack, bin_width_of, pulse_stack, with_notes
from .formats.contents import Cube, Pulses, concatenated
from .formats.options import ReadOptions
from .gaps import (
    all_differ,
    flag_empty_pulses,
    numbers_from_times,
    numbers_of_pairs,
    usual_interval,
    with_gaps,
)

LONGEST_SINGLE_PULSE = 1.5  # periods; writers round the length of a sub-integration freely
NO_ROOM_FOR_A_ROW = 1.6  # an interval of fewer durations than this is dead time or scatter, not a gap
SAME_PERIOD = 0.01  # a share, well beyond any Doppler shift
CALLER = 5  # how far up the stack of calls the user's own line is


def assemble(parts: list[Pulses], paths: list[Path], options: ReadOptions) -> tuple[xr.DataArray, Cube]:
    """Join the files' pulses in the order of time, label them and flag those that are missing.

    The cube has the same rows as the stack.
    """
    pulses = parts[0] if len(parts) == 1 else _join(parts, paths)
    if pulses.values.ndim == 1:
        raise DataError(
            f"This is a single run of {pulses.values.size} values, not a stack of pulses. "
            "If it is a time series, pass sample_time= and period= in seconds."
        )
    notes, alarms = list(pulses.notes), pulses.warnings + _option_warnings(pulses, options)
    stack = _label(pulses, options, notes)
    turns = _turns_in_a_row(pulses, options)
    if turns > LONGEST_SINGLE_PULSE:
        alarms.append(
            f"Each sub-integration lasts {turns:.3g} periods: these are not single pulses, and P3 "
            "comes out in sub-integrations. dspsr -s writes single pulses."
        )
    else:
        notes += _dispersion_notes(pulses)
    numbers = pulses.numbers if pulses.times is None else _numbers_by_time(pulses, turns, parts, notes)
    if numbers is not None:
        if options.gaps is False:
            numbers = numbers.min() + np.argsort(np.argsort(numbers))
        stack = with_gaps(stack, numbers, options.max_samples)
        if missing := stack.sizes["pulse"] - numbers.size:
            notes.append(f"Missing pulses, {missing} of {stack.sizes['pulse']}, are kept as flagged gaps.")
    elif len(parts) > 1:
        notes += _joining_notes(parts, paths)
    stack = with_notes(flag_empty_pulses(as_stack(stack)), dict.fromkeys(notes + alarms))
    for alarm in dict.fromkeys(alarms):
        warnings.warn(f"{paths[0]}: {alarm}", stacklevel=CALLER)
    return stack, _in_place(pulses.cube, stack, numbers, options)


def _in_place(cube: Cube | None, stack: xr.DataArray, numbers: NDArray | None, options: ReadOptions) -> Cube:
    """The cube with its rows where the stack has them."""
    if cube is None:
        if options.subbands not in (None, 1):
            raise DataError(f"subbands={options.subbands} is more than the number of channels, 1.")
        return Cube(
            stack.values[:, None, None], (options.stokes,), None, np.ones((len(stack), 1), np.float32)
        )
    if numbers is None or np.all(np.diff(numbers) == 1):
        return cube
    check_size(len(stack) * cube.values[0].size, options.max_samples)
    rows = numbers - numbers.min()
    weights = np.zeros((len(stack), cube.weights.shape[1]), cube.weights.dtype)
    weights[rows] = cube.weights
    if cube.values.shape[1:3] == (1, 1):
        return cube._replace(values=stack.values[:, None, None], weights=weights)
    values = np.full((len(stack), *cube.values.shape[1:]), np.nan, cube.values.dtype)
    values[rows] = cube.values
    return cube._replace(values=values, weights=weights)


def _option_warnings(pulses: Pulses, options: ReadOptions) -> list[str]:
    """What the caller gave that can hardly be meant."""
    found = []
    if (dm := options.measure("dm") or 0) < 0 and pulses.cube:
        found.append(
            f"A DM of {dm:g} is negative, which adds to the dispersion instead of undoing it, unless the "
            "file has its band upside down."
        )
    expected = options.any_period()
    if not options.period and expected and pulses.period and abs(expected / pulses.period - 1) > SAME_PERIOD:
        found.append(
            f"The .par file's period is {expected:g} s, but the data were folded at {pulses.period:g} s."
        )
    return found


def _join(parts: list[Pulses], paths: list[Path]) -> Pulses:
    parts = [replace(part, values=np.atleast_2d(part.values)) for part in parts]
    for part, path in zip(parts, paths, strict=True):
        if difference := _difference(parts[0], part):
            raise DataError(f"{paths[0].name} and {path.name} do not make one stack: {difference}.")
    return concatenated(parts)


def _difference(one: Pulses, other: Pulses) -> str | None:
    """What keeps two files from being parts of one observation."""
    if one.values.shape[1:] != other.values.shape[1:]:
        return f"they have {one.values.shape[-1]} and {other.values.shape[-1]} bins"
    if one.source and other.source and one.source != other.source:
        return f"they are of {one.source} and {other.source}"
    if one.period and other.period and abs(one.period / other.period - 1) > SAME_PERIOD:
        return f"their periods are {one.period:g} and {other.period:g} s"
    if one.longitude is not None and other.longitude is not None:
        half_a_bin = abs(one.longitude[-1] - one.longitude[0]) / one.longitude.size / 2
        if np.abs(one.longitude - other.longitude).max() > half_a_bin:
            return "they cover different longitudes"
    shapes = {part.cube.values.shape[1:3] if part.cube else (1, 1) for part in (one, other)}
    if len(shapes) > 1 or (one.cube and other.cube and one.cube.stokes != other.cube.stokes):
        return "they have different polarisations or numbers of channels"
    mine, theirs = (part.cube.frequencies if part.cube else None for part in (one, other))
    if mine is not None and theirs is not None and mine.size > 1:
        return (
            "they cover different frequencies"
            if abs(mine - theirs).max() > np.ptp(mine) / mine.size
            else None
        )
    return None


def _label(pulses: Pulses, options: ReadOptions, notes: list[str]) -> xr.DataArray:
    # The bin width asked of a time series has already decided its number of bins.
    bin_width = None if pulses.sample_time else options.bin_width
    period = options.period or pulses.period or options.any_period()
    stack = pulse_stack(pulses.values, bin_width, period, source=pulses.source)
    stack.attrs = pulses.attrs | stack.attrs
    if pulses.flagged is not None:
        stack = stack.assign_coords(flagged=("pulse", pulses.flagged))
    if pulses.longitude is None:
        return stack
    stated = stack.assign_coords(longitude=("longitude", pulses.longitude, stack["longitude"].attrs))
    assumed = int(pulses.attrs.get("longitude_assumed", 0))
    if bin_width is None:
        if not np.ptp(pulses.longitude) <= 360.001:
            raise DataError("The file's longitudes span more than one turn. Pass bin_width= in degrees.")
        return stated.assign_attrs(longitude_assumed=assumed)
    if not assumed and abs(bin_width_of(stated) / bin_width - 1) > 0.01:
        notes.append(f"bin_width={bin_width:g} replaces the file's {bin_width_of(stated):.5g} degrees.")
    longitude = stack["longitude"].values + pulses.longitude[0]
    return stack.assign_coords(longitude=("longitude", longitude, stack["longitude"].attrs))


def _turns_in_a_row(pulses: Pulses, options: ReadOptions) -> float:
    """How many periods were added up in each row; 1 where the file does not tell."""
    period = pulses.period or options.any_period()
    if period and pulses.durations is not None and pulses.times is not None:
        duration = float(np.median(pulses.durations)) / pulses.gate
        return min(duration, _spacing(pulses.times, duration)) / period
    return pulses.turns_in_a_row


def _spacing(times: NDArray, duration: float) -> float:
    """The mean interval between rows of about this duration that have no gap between them."""
    intervals = np.diff(np.sort(times))
    close = intervals[(intervals > 0) & (intervals < NO_ROOM_FOR_A_ROW * duration)]
    return float(close.mean()) if close.size else duration


def _numbers_by_time(pulses: Pulses, turns: float, parts: list[Pulses], notes: list[str]) -> NDArray | None:
    times = pulses.times
    if times is None or not np.isfinite(times).all() or np.ptp(times) == 0:
        return None
    step: NDArray | float = usual_interval(times)
    if pulses.periods is not None and turns <= LONGEST_SINGLE_PULSE:
        step = pulses.periods
    elif pulses.durations is not None:
        duration = float(np.median(pulses.durations)) / pulses.gate
        if (pairs := numbers_of_pairs(times, duration)) is not None:
            return pairs
        # A duration far beyond the intervals is that of the whole observation, or a mistake.
        step = _spacing(times, duration) if duration < NO_ROOM_FOR_A_ROW * step else step
    numbers, regular = numbers_from_times(times, step, summed=step is not pulses.periods)
    if not all_differ(numbers):
        if len(parts) > 1 and all(part.times is not None and all_differ(part.times) for part in parts):
            raise DataError(
                "Some pulses occur twice, to judge by their times. Name each file once; "
                "join sub-bands first, with psradd -R."
            )
        notes.append("The pulses' times repeat, so they were ignored and gaps cannot be seen.")
        return None
    if not regular:
        notes.append("The pulses' times are not whole periods apart, so gaps may have the wrong length.")
    return numbers


def _joining_notes(parts: list[Pulses], paths: list[Path]) -> list[str]:
    """Warnings for files that were put end to end with no times to go by."""
    if any(len(np.atleast_2d(part.values)) > 1 for part in parts):
        return ["The files were joined end to end. If pulses lie between them, the drift's phase jumps."]
    counters = [re.findall(r"\d+", path.name) for path in paths]
    for counter in zip(*counters, strict=False):
        if len(set(counter)) > 1 and np.any(np.abs(np.diff([float(number) for number in counter])) != 1):
            return ["The files' numbers skip, but with no times in them they were joined without gaps."]
    return []


def _dispersion_notes(pulses: Pulses) -> list[str]:
    """Warn if dispersion carried the pulse into a neighbouring row in part of the band."""
    if pulses.delays is None:
        return []
    profile = np.nansum(pulses.values[:: 1 + len(pulses.values) // 2048], axis=0)
    earliest, latest = np.floor(np.argmax(profile) / profile.size + np.array(pulses.delays))
    if earliest == latest:
        return []
    return [
        "Dispersion carries the pulse into a neighbouring sub-integration in part of the band, so "
        "dedispersing mixes successive pulses. Choose a narrower band=, or fold with dspsr -K."
    ]
