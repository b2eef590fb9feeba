"""What every reader hands back."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

DAY = 86400.0
TIME_ORIGIN = 55000  # MJD; a recent origin keeps times good to a tenth of a microsecond


def seconds_of(mjd: float, seconds: float = 0.0) -> float:
    """The time, so many seconds after a date, on the scale that all readers share."""
    return (mjd - TIME_ORIGIN) * DAY + seconds


class Cube(NamedTuple):
    """The Stokes parameters and sub-bands that were asked for."""

    values: NDArray  # (pulse, stokes, sub-band, bin)
    stokes: tuple[str, ...]
    frequencies: NDArray | None  # MHz, rising
    weights: NDArray  # (pulse, sub-band)


@dataclass
class Pulses:
    """The contents of one file. None stands for what the file does not say."""

    values: NDArray  # (pulse, bin); one axis for a time series or a lone profile
    cube: Cube | None = None  # if there is one, `values` is its first Stokes parameter over the whole band
    longitude: NDArray | None = None  # degrees
    period: float | None = None  # seconds
    source: str | None = None
    sample_time: float | None = None  # seconds; only a time series has one
    start: float | None = None  # the time of its first sample; see seconds_of

    # One value for each row
    numbers: NDArray | None = None  # distinct pulse numbers
    times: NDArray | None = None  # see seconds_of
    periods: NDArray | None = None  # seconds
    durations: NDArray | None = None  # seconds
    flagged: NDArray | None = None

    turns_in_a_row: float = 1.0
    gate: float = 1.0  # the share of a turn that a row covers
    reference_frequency: float | None = None  # MHz, to which the channels were aligned
    delays: tuple[float, float] | None = None  # least and greatest dispersion delay removed, in rows
    attrs: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # notes that Python should also show at once


def concatenated(parts: list[Pulses]) -> Pulses:
    """The rows of parts that fit together, one after another."""
    if len(parts) == 1:
        return parts[0]

    def joined(name: str) -> NDArray | None:
        arrays = [getattr(part, name) for part in parts]
        return None if any(array is None for array in arrays) else np.concatenate(arrays)

    numbers = joined("numbers")
    flags = [np.zeros(len(part.values), bool) if part.flagged is None else part.flagged for part in parts]
    cubes = [part.cube for part in parts if part.cube]
    values = np.concatenate([part.values for part in parts])
    return replace(
        parts[0],
        values=values,
        cube=_concatenated_cube(cubes, values) if len(cubes) == len(parts) else None,
        numbers=numbers if numbers is not None and np.unique(numbers).size == numbers.size else None,
        times=joined("times"),
        periods=joined("periods"),
        durations=joined("durations"),
        flagged=np.concatenate(flags) if any(flag.any() for flag in flags) else None,
        notes=[note for part in parts for note in part.notes],
        warnings=[warning for part in parts for warning in part.warnings],
    )


def _concatenated_cube(cubes: list[Cube], stack: NDArray) -> Cube:
    alone = cubes[0].values.shape[1:3] == (1, 1)  # such a cube is the stack, and need not be copied again
    values = stack[:, None, None] if alone else np.concatenate([cube.values for cube in cubes])
    labelled = [cube for cube in cubes if cube.frequencies is not None]
    frequencies = None
    if labelled:
        shares = [cube.weights.sum(axis=0, dtype=float) + 1e-30 for cube in labelled]
        frequencies = np.average(np.array([cube.frequencies for cube in labelled]), 0, shares).round(6)
    return Cube(values, cubes[0].stokes, frequencies, np.concatenate([cube.weights for cube in cubes]))
