"""Checks of single arguments."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

_Choice = TypeVar("_Choice", bound=str)


def finite_number(name: str, value: object) -> float:
    """Return the setting as a float, or raise a ValueError that names it."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive_number(name: str, value: Any) -> float:
    """Return the setting as a float above zero, or raise a ValueError that names it."""
    if finite_number(name, value) <= 0:
        raise ValueError(f"{name} must be above zero, not {value!r}.")
    return float(value)


def whole_number(name: str, value: Any, least: int | None = None) -> int:
    """Return the setting as an int of at least `least`, or raise a ValueError that names it."""
    if not isinstance(value, Integral) and not finite_number(name, value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value!r}.")
    if least is not None and value < least:
        raise ValueError(f"{name} must be at least {least}, not {value!r}.")
    return int(value)


def one_of(name: str, value: object, choices: Sequence[_Choice]) -> _Choice:
    """Return the setting if it is among the choices, or raise a ValueError that lists them."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return next(choice for choice in choices if choice == value)


def ordered_pair(name: str, value: Any, may_wrap: bool = False) -> tuple[float, float]:
    """Return the setting as (from, to), or raise a ValueError that names it."""
    if isinstance(value, str) or not hasattr(value, "__len__") or len(value) != 2:
        raise ValueError(f"{name} must be a pair (from, to), not {value!r}.")
    start, end = (finite_number(name, number) for number in value)
    if end < start and not may_wrap:
        raise ValueError(f"{name} must be (from, to) with the lower number first, not {value!r}.")
    return start, end


def switch(name: str, value: object) -> bool:
    """Return the setting as a bool, or raise a ValueError that names it."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)
