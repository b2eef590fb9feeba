"""Which pulses of a stack are analysed."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from ..core.checks import ordered_pair, whole_number

MIN_PULSES = 8
FEW_PULSES = 64  # fewer may hold only two or three cycles of a drift

Range = tuple[int, int]
Ranges = Range | tuple[Range, ...]


def checked_ranges(name: str, value: Any) -> Ranges:
    """One pair (first, last) of pulse numbers, or several in order. A `range` is its first and last."""

    def pair(ends: Any) -> Range:
        if isinstance(ends, range) and len(ends) != 2:
            if ends.step != 1 or not ends:
                raise ValueError(f"{name} must hold pulses in an unbroken, rising run, not {ends!r}.")
            return ends[0], ends[-1]
        first, last = (whole_number(name, end) for end in ordered_pair(name, _plain(ends)))
        return first, last

    items = [] if isinstance(value, str | range) or not isinstance(value, Iterable) else _plain(value)
    if not items or not all(isinstance(item, Iterable) and not isinstance(item, str) for item in items):
        return pair(value)
    pairs = tuple(sorted({pair(item) for item in items}))
    return pairs[0] if len(pairs) == 1 else pairs


def pulse_numbers(name: str, value: Any, pulses: ArrayLike | None = None) -> tuple[int, ...]:
    """Pulse numbers, from a list of them or from a mask over `pulses`. A labelled mask brings its own."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise ValueError(f"{name} must be a list of pulse numbers or a mask, not {value!r}.")
    items = _plain(value[0] if isinstance(value, tuple) and len(value) == 1 and np.ndim(value[0]) else value)
    if not is_mask(items, np.size(pulses) if pulses is not None else 0):
        return tuple(sorted({whole_number(name, number) for number in items}))
    if isinstance(value, xr.DataArray) and value.dims != ("pulse",) and "longitude" in value.dims:
        raise ValueError(f"{name} is a mask over pulses, but this one is over longitude.")
    if isinstance(value, xr.DataArray) and "pulse" in value.coords:
        pulses = value["pulse"].values
    elif getattr(getattr(value, "index", None), "name", None) == "pulse":
        pulses = value.index  # type: ignore[attr-defined]
    numbers = np.arange(len(items)) if pulses is None else np.asarray(pulses)
    if numbers.size != len(items):
        raise ValueError(f"{name} is a mask of {len(items)} values, but the stack has {numbers.size} pulses.")
    return tuple(sorted(int(number) for number in numbers[np.array(items, dtype=bool)]))


def is_mask(value: Any, size: int | None = None) -> bool:
    """Whether these are truth values, or a 0 or 1 for each of `size` things, as a text file gives them.

    With no `size`, any three or more zeros and ones will do.
    """
    items = _plain(value)
    if not isinstance(items, list) or not items:
        return False
    truths = all(isinstance(item, bool | np.bool_) for item in items)
    fits = len(items) > 2 and size in (None, len(items))
    return truths or (
        fits and all(isinstance(item, int | float | np.number) and item in (0, 1) for item in items)
    )


def select_pulses(stack: xr.DataArray, pulse_range: Any) -> tuple[xr.DataArray, NDArray[np.bool_]]:
    """The stack from the first pulse of the ranges to the last, and which of these pulses lie within one."""
    if pulse_range is None:
        return stack, np.ones(stack.sizes["pulse"], dtype=bool)
    checked = checked_ranges("pulse_range", pulse_range)
    ranges = np.reshape(checked, (-1, 2))
    chosen = stack.sel(pulse=slice(ranges.min(), ranges.max()))
    numbers = chosen["pulse"].values
    inside = np.zeros(numbers.size, dtype=bool)
    for first, last in ranges:
        inside[np.searchsorted(numbers, first) : np.searchsorted(numbers, last, "right")] = True
    if inside.sum() < MIN_PULSES:
        pulses = stack["pulse"].values
        raise ValueError(
            f"pulse_range={checked} holds {inside.sum()} pulses and needs {MIN_PULSES}. "
            f"The stack has pulses {pulses[0]} to {pulses[-1]}."
        )
    return chosen, inside


def pulse_mask(whole: xr.DataArray, part: xr.DataArray, name: str, value: Any) -> NDArray[np.bool_]:
    """True for each pulse of `part` that is named; all that are named must be in the `whole` stack."""
    wanted = pulse_numbers(name, value, whole["pulse"].values)
    first, last = whole["pulse"].values[[0, -1]]
    if outside := [number for number in wanted if not first <= number <= last]:
        raise ValueError(f"{name} names pulse {outside[0]}, but the stack has pulses {first} to {last}.")
    return np.isin(part["pulse"].values, wanted)


def _plain(values: Any) -> Sequence[Any]:
    """The items of a list, array or labelled array as Python's own values."""
    if isinstance(values, xr.DataArray | np.ndarray):
        return np.asarray(values).tolist()
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else values
