"""The pulse stack: intensity over (pulse, longitude), with longitude in degrees."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from .arguments import in_unit, plain_arguments
from .checks import finite_number, positive_number
from .cube import is_cube, stack_values, total_intensity
from .errors import DataError

DIMS = ("pulse", "longitude")


@plain_arguments
def pulse_stack(
    values: ArrayLike,
    bin_width: float | None = None,
    period: float | None = None,
    *,
    first_longitude: float = 0.0,
    source: str | None = None,
) -> xr.DataArray:
    """Label a 2-D array as a pulse stack.

    Integers become floats and masked values NaN; otherwise the values stay as they are.

    Parameters
    ----------
    values
        The intensities, with one row for each pulse.
    bin_width
        The width of a column, in degrees. Without it each row is taken as a whole turn, and the attribute
        `longitude_assumed` says so.
    period
        The rotation period, in seconds.
    first_longitude
        The longitude of the first column, in degrees.
    source
        The pulsar's name.

    Returns
    -------
    DataArray
        The intensity over (pulse, longitude).
    """
    rows, notes = stack_values(values)
    intensity = _as_floats(rows)
    pulses, bins = intensity.shape
    attrs: dict[str, Any] = {"longitude_assumed": int(bin_width is None)}
    step = 360 / bins if bin_width is None else positive_number("bin_width", bin_width)
    if step * (bins - 1) > 360.001:
        raise DataError(
            f"{bins} bins of {step:g} degrees make more than one turn. bin_width is in degrees; "
            "check it, and that each row is one pulse."
        )
    if period is not None:
        attrs["period"] = positive_number("period", period)
    if source:
        attrs["source"] = str(source)
    longitude = finite_number("first_longitude", first_longitude) + step * np.arange(bins)
    coords = {
        "pulse": ("pulse", np.arange(pulses), {"long_name": "pulse number"}),
        "longitude": ("longitude", longitude, {"long_name": "pulse longitude", "units": "deg"}),
    }
    return with_notes(xr.DataArray(intensity, dims=DIMS, coords=coords, name="intensity", attrs=attrs), notes)


def as_stack(stack: xr.DataArray | ArrayLike) -> xr.DataArray:
    """Check a labelled stack and order its axes; label a bare array as whole turns."""
    if not isinstance(stack, xr.DataArray):
        return pulse_stack(stack)
    stack = total_intensity(stack) if is_cube(stack) else stack
    if set(stack.dims) != set(DIMS):
        raise DataError(f"A stack has the dimensions {DIMS}, not {stack.dims}. Build one with pulse_stack().")
    if "longitude" not in stack.coords:
        raise DataError("The stack has no longitude coordinate. Build it with pulse_stack().")
    stack = stack.transpose(*DIMS)
    stack = stack.copy(deep=False, data=_as_floats(stack.values))
    if (unit := str(stack["longitude"].attrs.get("units") or "deg")) != "deg":
        stack = stack.assign_coords(longitude=_in_degrees(stack["longitude"].variable, unit))
    steps = np.diff(stack["longitude"].values)
    if not (steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-2, atol=0)):
        raise DataError("The stack's longitudes must rise in equal steps.")
    pulse_steps = np.diff(stack["pulse"].values)
    if pulse_steps.size and np.all(pulse_steps == -1):
        return stack.assign_coords(pulse=stack["pulse"].copy(data=stack["pulse"].values[::-1]).variable)
    if np.any(pulse_steps != 1):
        raise DataError(
            "The stack's pulse numbers must rise in steps of one: cutting pulses out breaks the drift's "
            "phase. Set unwanted pulses to NaN, or pass flag= to analyse()."
        )
    return stack if "pulse" in stack.coords else stack.assign_coords(pulse=stack["pulse"].values)


def bin_width_of(labelled: xr.DataArray | xr.Dataset) -> float:
    """The step of the longitude coordinate, in degrees."""
    longitude = labelled["longitude"].values
    return float(longitude[-1] - longitude[0]) / (longitude.size - 1)


def is_whole_turn(stack: xr.DataArray) -> bool:
    """Whether the rows cover 360 degrees, to half a bin."""
    step = bin_width_of(stack)
    return abs(step * stack.sizes["longitude"] - 360) < step / 2


def flagged_pulses(stack: xr.DataArray | xr.Dataset) -> NDArray[np.bool_]:
    """True for each pulse that is missing or spoilt."""
    if "flagged" in stack.coords:
        return stack["flagged"].values.astype(bool)
    return np.zeros(stack.sizes["pulse"], dtype=bool)


def notes_of(labelled: xr.DataArray | xr.Dataset) -> list[str]:
    """The warnings that travel with an array, one sentence each."""
    return str(labelled.attrs.get("notes", "")).splitlines()


def with_notes(stack: xr.DataArray, notes: Iterable[str]) -> xr.DataArray:
    """The stack with further warnings attached."""
    lines = dict.fromkeys([*notes_of(stack), *(" ".join(note.split()) for note in notes)])
    return stack.assign_attrs(notes="\n".join(lines)) if lines else stack


def _in_degrees(longitude: xr.Variable, unit: str) -> xr.Variable:
    try:
        turns = unit.strip().lower() in ("turn", "turns", "phase", "cycles", "rotations")
        degrees = 360 * longitude.values if turns else in_unit("longitude", longitude.values, unit, "deg")
    except ValueError:
        raise DataError(
            f"The stack's longitudes are in {unit!r}, which is no angle. Convert them to degrees."
        ) from None
    return xr.Variable("longitude", degrees, {**longitude.attrs, "units": "deg"})


def _as_floats(values: object) -> NDArray[np.floating]:
    """A 2-D array of native float32 or float64, copied only where it must be."""
    try:
        array = np.asanyarray(values)
    except ValueError as error:
        raise DataError("The rows have different lengths; every pulse needs the same bins.") from error
    if array.dtype.kind not in "biuf":
        raise DataError(f"A stack holds real numbers, not values of type {array.dtype}.")
    if array.ndim != 2:
        raise DataError(
            f"A stack has two axes, (pulse, longitude), but this has the shape {array.shape}. "
            "Use fold() for a time series."
        )
    if array.shape[0] < 1 or array.shape[1] < 2:
        raise DataError(f"A stack needs at least one pulse of two bins, but has the shape {array.shape}.")
    floats = array.astype(np.float32 if np.can_cast(array.dtype, np.float32) else np.float64, copy=False)
    return np.asarray(np.ma.filled(floats, np.nan))


def product_attrs(stack: xr.DataArray, notes: Iterable[str], **attrs: Any) -> dict[str, Any]:
    """The stack's attributes, with a result's own warnings and parameters."""
    return {**with_notes(stack, notes).attrs, **attrs}
