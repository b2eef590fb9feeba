"""The arguments of `load`, checked once and handed to every reader."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import DTypeLike

from ...core.checks import finite_number, one_of, ordered_pair, positive_number, switch, whole_number
from ...core.cube import STOKES, Stokes
from ...core.errors import DataError
from ...core.limits import MAX_SAMPLES
from .ephemeris import Ephemeris

Layout = Literal["table", "samples", "blocks"]
DecimalMark = Literal[".", ","]
CUBE_OPTIONS = {"stokes", "channels", "band", "dm", "rm"}
FOR_ALL_FORMATS = {"bin_width", "period", "max_samples", "gaps", "ephemeris"}
FOR_ALL_FORMATS |= {"every_stokes", "subbands", "reference_frequency"}


@dataclass(frozen=True)
class ReadOptions:
    """See `load` for the meaning and unit of each."""

    bin_width: float | None = None
    period: float | None = None
    transpose: bool = False
    stokes: Stokes = "I"
    band: tuple[float, float] | None = None
    channels: tuple[int, int] | None = None
    dm: float | None = None
    rm: float | None = None
    variable: str | int | None = None
    layout: Layout | None = None
    header: bool | None = None
    index: bool | None = None
    decimal: DecimalMark | None = None
    skip_rows: int = 0
    sample_time: float | None = None
    dtype: DTypeLike | None = None
    period_derivative: float = 0.0
    max_samples: int = MAX_SAMPLES
    gaps: bool | None = None
    ephemeris: Ephemeris | None = None
    every_stokes: bool = False  # all that the file holds, in place of `stokes`
    subbands: int | None = 1  # None keeps every channel
    reference_frequency: float | None = None  # MHz; set by the first of several files

    def __post_init__(self) -> None:
        checks: dict[str, Callable[[str, Any], object]] = {
            "bin_width": _bin_width,
            "period": positive_number,
            "transpose": switch,
            "stokes": lambda name, value: one_of(name, str(value).upper(), STOKES),
            "band": ordered_pair,
            "channels": lambda name, ends: tuple(whole_number(name, n, 0) for n in ordered_pair(name, ends)),
            "dm": finite_number,
            "rm": finite_number,
            "gaps": switch,
            "subbands": lambda name, value: None if value is None else whole_number(name, value, 1),
            "layout": lambda name, value: one_of(name, value, get_args(Layout)),
            "header": switch,
            "index": switch,
            "decimal": lambda name, value: one_of(name, value, get_args(DecimalMark)),
            "skip_rows": lambda name, value: whole_number(name, value, 0),
            "sample_time": positive_number,
            "dtype": _sample_type,
            "period_derivative": finite_number,
            "max_samples": lambda name, value: whole_number(name, value, 1),
        }
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name in checks and value is not field.default:
                object.__setattr__(self, field.name, checks[field.name](field.name, value))

    def measure(self, name: Literal["dm", "rm"]) -> float | None:
        """The DM or RM that the caller gave, by itself or in a .par file."""
        given = getattr(self, name)
        return getattr(self.ephemeris, name, None) if given is None else given

    def any_period(self) -> float | None:
        """The period that the caller gave, by itself or in a .par file."""
        return self.period or (1 / self.ephemeris.f0 if self.ephemeris and self.ephemeris.f0 else None)

    def refuse(self, names: set[str], kind: str) -> None:
        """Raise a DataError if one of these options is in use; `kind` is what they do not apply to."""
        for name in self.particular():
            if name in names:
                raise DataError(f"{name}= does not apply to {kind}. Leave it out.")

    def particular(self) -> list[str]:
        """The options in use that only some formats can honour."""
        given = [field.name for field in fields(self) if getattr(self, field.name) != field.default]
        return [name for name in given if name not in FOR_ALL_FORMATS]


def _bin_width(name: str, value: float) -> float:
    if positive_number(name, value) > 180:
        raise ValueError(f"{name} is in degrees and must be at most 180, not {value!r}.")
    return float(value)


def _sample_type(name: str, value: DTypeLike) -> str:
    try:
        if np.dtype(value).kind in "iuf":
            return np.dtype(value).str
    except (TypeError, ValueError, SyntaxError):
        pass
    raise ValueError(f"{name} must name a type of real number, such as 'int8' or '>f4', not {value!r}.")
