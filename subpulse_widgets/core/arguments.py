"""Arguments as people pass them, turned into plain values in the package's units."""

import inspect
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
import xarray as xr

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")

_ANGLES = "alpha beta bin_width fiducial first_longitude longitude on_pulse p2 phase position_angle smoothing"
# An argument's name has one meaning throughout the package, and so one unit. The others are pure numbers.
_UNITS = dict.fromkeys([*_ANGLES.split(), "window_width"], "deg") | {
    "period": "s",
    "sample_time": "s",
    "band": "MHz",
    "dm": "pc / cm3",
    "rm": "rad / m2",
}
# Intensities may be in any unit, and are handed on as they are.
_DATA = {"self", "source", "sources", "stack", "cube", "values", "series", "spectrum", "envelopes", "result"}
_SPELLINGS = {"degree": "deg", "degrees": "deg", "radians": "rad", "seconds": "s"}


def plain_arguments(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Let a function take astropy quantities and xarray values wherever it takes numbers."""
    positional = [
        name
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
    ]

    @wraps(function)
    def converting(*args: Any, **keywords: Any) -> _Result:
        named = [*map(plain_value, positional, args), *args[len(positional) :]]
        return function(*named, **{name: plain_value(name, value) for name, value in keywords.items()})

    return converting


def plain_value(name: str, value: Any) -> Any:
    """The argument `name` in the package's unit, with an array of no dimensions as its one value."""
    if name in _DATA:
        return value
    if type(value) in (list, tuple):
        return type(value)(plain_value(name, item) for item in value)
    if isinstance(value, xr.DataArray) and name in _UNITS and value.attrs.get("units"):
        value = value.copy(data=in_unit(name, value.values, str(value.attrs["units"]), _UNITS[name]))
        value.attrs["units"] = _UNITS[name]
    # Nobody holds a quantity without having imported astropy, which is slow to import.
    elif "astropy.units" in sys.modules and isinstance(value, sys.modules["astropy.units"].Quantity):
        value = in_unit(name, value.value, value.unit, _UNITS.get(name, ""))
    return value.item() if isinstance(value, xr.DataArray | np.ndarray) and not value.ndim else value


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
