"""Arguments as people pass them, turned into plain values in the package's units."""

import inspect
import sys
from collections.abc import Callable
from datetime import timedelta
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr

_Callable = TypeVar("_Callable", bound=Callable[..., object])

_ANGLES = "alpha beta bin_width fiducial first_longitude longitude on_pulse p2 phase position_angle smoothing"
# An argument's name has one meaning throughout the package, and so one unit. The others are pure numbers.
_UNITS = dict.fromkeys([*_ANGLES.split(), "mode_offset", "phase_step", "window_width"], "deg") | {
    "period": "s",
    "sample_time": "s",
    "band": "MHz",
    "dm": "pc / cm3",
    "rm": "rad / m2",
}
# Intensities may be in any unit, and are handed on as they are.
_DATA = {"self", "source", "sources", "stack", "cube", "values", "series", "spectrum", "envelopes", "result"}
# A range may stand for the (first, last) of the former, and a slice for the (from, to) of the latter.
_COUNTED_SPANS, _MEASURED_SPANS = {"pulse_range", "channels", "sparks"}, {"on_pulse", "band", "between"}
_SPELLINGS = {"degree": "deg", "degrees": "deg", "radians": "rad", "seconds": "s"}


def plain_arguments(function: _Callable) -> _Callable:
    """Let a function, method or class take quantities, NumPy and xarray values wherever it takes numbers.

    On a class it covers the constructor, so it goes above `@dataclass`.
    """
    if isinstance(function, type):
        function.__init__ = plain_arguments(function.__init__)  # type: ignore[misc]
        return cast(_Callable, function)
    positional = [
        name
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
    ]

    @wraps(function)
    def converting(*args: Any, **keywords: Any) -> object:
        named = [*map(plain_value, positional, args), *args[len(positional) :]]
        return function(*named, **{name: plain_value(name, value) for name, value in keywords.items()})

    return cast(_Callable, converting)


def plain_value(name: str, value: Any) -> Any:
    """The argument `name` in the package's unit, with an array of no dimensions as its one value."""
    if name in _DATA:
        return value
    if isinstance(value, range) and name in _COUNTED_SPANS and value.step == 1 and value:
        return value[0], value[-1]
    if isinstance(value, slice) and name in _MEASURED_SPANS and value.step is None:
        value = value.start, value.stop
    if type(value) in (list, tuple):
        return type(value)(plain_value(name, item) for item in value)
    if isinstance(value, xr.DataArray):
        value = _unlabelled(name, value)
    if isinstance(value, timedelta | np.timedelta64):
        return in_unit(name, pd.Timedelta(value).value / 1e9, "s", _UNITS.get(name, ""))
    # Nobody holds a quantity without having imported astropy, which is slow to import.
    if "astropy.units" in sys.modules and isinstance(value, sys.modules["astropy.units"].Quantity):
        value = in_unit(name, value.value, value.unit, _UNITS.get(name, ""))
    if isinstance(value, np.ndarray | np.generic) and not value.ndim:
        return np.nan if np.ma.is_masked(value) else value.item()
    return value


def _unlabelled(name: str, value: xr.DataArray) -> Any:
    """The values of what stands for numbers. Other arrays, such as masks, keep their labels."""
    if value.ndim and (value.dtype == bool or name not in {*_UNITS, *_COUNTED_SPANS, *_MEASURED_SPANS}):
        return value
    if value.dtype.kind == "m":
        return value.values[()]
    if name in _UNITS and value.attrs.get("units"):
        return in_unit(name, value.values, str(value.attrs["units"]), _UNITS[name])
    return value.compute().data  # unlike .values, this keeps a quantity's unit


def in_unit(name: str, values: Any, given: Any, wanted: str) -> Any:
    """Values in the unit `given`, converted to the one `wanted`; a ValueError if they cannot be."""
    given = _SPELLINGS.get(given.strip().lower(), given) if isinstance(given, str) else given
    if isinstance(given, str) and given == wanted:
        return values
    from astropy.units import Unit

    try:
        return Unit(given).to(wanted, values)
    except ValueError:
        meant = f"in {wanted}" if wanted else "a plain number (times such as P3 count rotation periods)"
        raise ValueError(f"{name} is {meant}, so it cannot be given in {str(given)!r}.") from None
