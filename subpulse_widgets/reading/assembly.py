"""Turn what the readers found, in one file or several, into one labelled stack."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..core.errors import DataError
from ..core.stack import as_stack, bin_width_of, notes_of, pulse_stack, with_notes
from .formats.contents import Pulses
from .formats.options import ReadOptions
from .gaps import all_differ, flag_empty_pulses, numbers_from_times, usual_interval, with_gaps
from .timeseries import fold

LONGEST_SINGLE_PULSE = 1.5  # periods; writers round the length of a sub-integration freely


def fold_series(series: Pulses, options: ReadOptions) -> Pulses:
    """Cut a time series into pulses."""
    sample_time, period = options.sample_time or series.sample_time, options.period or series.period
    if series.values.size != max(series.values.shape, default=0):
        raise DataError(f"sample_time= is for a time series, but the shape here is {series.values.shape}.")
    if not sample_time or not period:
        raise DataError("This is a time series. To cut it into pulses, pass period= in seconds.")
    stack = fold(
        series.values.ravel(),
        sample_time,
        period,
        period_derivative=options.period_derivative,
        bins=round(360 / options.bin_width) if options.bin_width else None,
        max_samples=options.max_samples,
    )
    return Pulses(
        stack.values,
        longitude=stack["longitude"].values,
        period=period,
        source=series.source,
        sample_time=sample_time,
        notes=series.notes + notes_of(stack),
    )


def assemble(parts: list[Pulses], paths: list[Path], options: ReadOptions) -> xr.DataArray:
    """Join the files' pulses in the order of time, label them and flag those that are missing."""
    pulses = parts[0] if len(parts) == 1 else _join(parts, paths)
    if pulses.values.ndim == 1:
        raise DataError(
            f"This is a single run of {pulses.values.size} values, not a stack of pulses. "
            "If it is a time series, pass sample_time= and period= in seconds."
        )
    notes = list(pulses.notes)
    stack = _label(pulses, options, notes)
    turns = _turns_in_a_row(pulses, options)
    if turns > LONGEST_SINGLE_PULSE:
        notes.append(
            f"Each sub-integration lasts {turns:.3g} periods: these are not single pulses, and P3 "
            "comes out in sub-integrations. dspsr -s writes single pulses."
        )
        warnings.warn(f"{paths[0]}: {notes[-1]}", stacklevel=3)
    else:
        notes += _dispersion_notes(pulses)
    numbers = pulses.numbers if pulses.times is None else _numbers_by_time(pulses, turns, parts, notes)
    if numbers is not None:
        stack = with_gaps(stack, numbers, options.max_samples)
        if missing := stack.sizes["pulse"] - numbers.size:
            notes.append(f"Missing pulses, {missing} of {stack.sizes['pulse']}, are kept as flagged gaps.")
    elif len(parts) > 1:
        notes += _joining_notes(parts, paths)
    return with_notes(flag_empty_pulses(as_stack(stack)), dict.fromkeys(notes))


def _join(parts: list[Pulses], paths: list[Path]) -> Pulses:
    parts = [replace(part, values=np.atleast_2d(part.values)) for part in parts]
    first = parts[0]
    for part, path in zip(parts, paths, strict=True):
        if difference := _difference(first, part):
            raise DataError(f"{paths[0].name} and {path.name} do not make one stack: {difference}.")

    def joined(field: str) -> NDArray | None:
        arrays = [getattr(part, field) for part in parts]
        return None if any(array is None for array in arrays) else np.concatenate(arrays)

    numbers = joined("numbers")
    flags = [np.zeros(len(part.values), bool) if part.flagged is None else part.flagged for part in parts]
    return replace(
        first,
        values=np.concatenate([part.values for part in parts]),
        numbers=numbers if numbers is not None and all_differ(numbers) else None,
        times=joined("times"),
        periods=joined("periods"),
        durations=joined("durations"),
        flagged=np.concatenate(flags) if any(flag.any() for flag in flags) else None,
        notes=[note for part in parts for note in part.notes],
    )


def _difference(one: Pulses, other: Pulses) -> str | None:
    """What keeps two files from being parts of one observation."""
    if one.values.shape[1:] != other.values.shape[1:]:
        return f"they have {one.values.shape[-1]} and {other.values.shape[-1]} bins"
    if one.source and other.source and one.source != other.source:
        return f"they are of {one.source} and {other.source}"
    if one.period and other.period and abs(one.period / other.period - 1) > 0.01:
        return f"their periods are {one.period:g} and {other.period:g} s"
    if one.longitude is not None and other.longitude is not None:
        half_a_bin = abs(one.longitude[-1] - one.longitude[0]) / one.longitude.size / 2
        if np.abs(one.longitude - other.longitude).max() > half_a_bin:
            return "they cover different longitudes"
    return None


def _label(pulses: Pulses, options: ReadOptions, notes: list[str]) -> xr.DataArray:
    # The bin width asked of a time series has already decided its number of bins.
    bin_width = None if pulses.sample_time else options.bin_width
    stack = pulse_stack(pulses.values, bin_width, options.period or pulses.period, source=pulses.source)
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
    period = pulses.period or options.period
    if period and pulses.durations is not None and pulses.times is not None:
        return min(float(np.median(pulses.durations)), usual_interval(pulses.times)) / period
    return pulses.turns_in_a_row


def _numbers_by_time(pulses: Pulses, turns: float, parts: list[Pulses], notes: list[str]) -> NDArray | None:
    times = pulses.times
    if times is None or not np.isfinite(times).all() or np.ptp(times) == 0:
        return None
    step: NDArray | float = usual_interval(times)
    if pulses.periods is not None and turns <= LONGEST_SINGLE_PULSE:
        step = pulses.periods
    elif pulses.durations is not None and np.median(pulses.durations) < 0.7 * step:
        step = float(np.median(pulses.durations))
    numbers, regular = numbers_from_times(times, step)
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
