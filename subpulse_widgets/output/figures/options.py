"""What a figure shows and how it looks, as the plain keywords of `plot`."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, TypedDict, cast

import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes

from ...carousel.fit import GeometryFit
from ...core.checks import one_of, ordered_pair, positive_number, switch, whole_number
from ...core.inputs import PathName
from ..views import SCALES, Scale

Range = tuple[float, float]
COLOUR_MAPS = ("viridis", "cividis", "magma", "inferno", "afmhot_r", "Blues")  # those that menus offer
_SIDES = (1.0, 30.0)  # inches; beyond them a size was probably meant in millimetres


class FigureOptions(TypedDict, total=False):
    """The keywords of `plot`, which docs/publication.md explains. None means automatic."""

    longitude: Range | None
    pulses: Range | None
    nu_t: Range | None
    nu_l: Range | None
    close_up: Range | None
    alpha: Range | None
    beta: Range | None
    component: int | Literal["all"] | None
    mode: str | None
    intensity_scale: Scale | None
    intensity_range: Range | None
    power_scale: Scale | None
    power_saturation: float | None

    fit: GeometryFit | None
    steady: bool | None
    cube: xr.DataArray | xr.Dataset | None

    columns: Literal[1, 2] | None
    size: Range | None
    letters: bool | None
    title: str | bool | None
    notes: bool | None
    colours: str | None
    greyscale: bool | None
    colour_bar: bool | None

    ax: Axes | None
    csv: PathName | None


def checked_options(options: FigureOptions) -> FigureOptions:
    """The options that are not None, or a ValueError that names the one at fault."""
    if unknown := [name for name in options if name not in _CHECKS]:
        raise ValueError(f"A figure has no option {unknown[0]!r}. The options are {', '.join(_CHECKS)}.")
    given = {name: _CHECKS[name](name, value) for name, value in options.items() if value is not None}
    if given.get("greyscale") and given.get("colours"):
        raise ValueError("Give either colours or greyscale=True, not both.")
    if "ax" in given and (unused := [name for name in ("columns", "size", "letters") if given.get(name)]):
        raise ValueError(f"{unused[0]} is for a whole figure, so it cannot be given with ax.")
    return cast(FigureOptions, given)


def _range(name: str, value: object) -> Range:
    low, high = ordered_pair(name, value)
    if low == high:
        raise ValueError(f"{name} must be (from, to) with two different numbers, not {value!r}.")
    return low, high


def _size(name: str, value: object) -> Range:
    sides = ordered_pair(name, value, may_wrap=True)
    if not all(_SIDES[0] <= side <= _SIDES[1] for side in sides):
        raise ValueError(
            f"size is (width, height) in inches, from {_SIDES[0]:g} to {_SIDES[1]:g}: {value!r}."
        )
    return sides


def _columns(name: str, value: object) -> int:
    if (count := whole_number(name, value)) not in (1, 2):
        raise ValueError(f"columns must be 1 or 2, not {value!r}.")
    return count


def _component(name: str, value: object) -> int | str:
    if isinstance(value, str) and value != "all":
        raise ValueError(f"component must be a number from 1, or 'all', not {value!r}.")
    return "all" if isinstance(value, str) else whole_number(name, value, 1)


def _colours(name: str, value: object) -> object:
    if not isinstance(value, str) or value not in colormaps:
        raise ValueError(f"colours must name a colour map of matplotlib, such as 'magma', not {value!r}.")
    return value


def _instance(kinds: type | tuple[type, ...], meant: str, name: str, value: object) -> object:
    if not isinstance(value, kinds):
        raise ValueError(f"{name} must be {meant}, not {type(value).__name__}.")
    return value


_CHECKS: dict[str, Callable[[str, Any], object]] = {
    **dict.fromkeys(("longitude", "pulses", "nu_t", "nu_l", "close_up", "alpha", "beta"), _range),
    "component": _component,
    "mode": partial(_instance, str, "the name of a mode"),
    "intensity_scale": partial(one_of, choices=SCALES),
    "intensity_range": _range,
    "power_scale": partial(one_of, choices=SCALES),
    "power_saturation": positive_number,
    "fit": partial(_instance, GeometryFit, "what fit_geometry returns"),
    "cube": partial(_instance, (xr.DataArray, xr.Dataset), "what load_cube or resolve returns"),
    "columns": _columns,
    "size": _size,
    "title": lambda name, value: value if isinstance(value, str) else switch(name, value),
    "colours": _colours,
    **dict.fromkeys(("steady", "letters", "notes", "greyscale", "colour_bar"), switch),
    "ax": partial(_instance, Axes, "one matplotlib Axes"),
    "csv": partial(_instance, (str, os.PathLike), "the name of a file"),
}
