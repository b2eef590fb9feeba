"""Choosing and turning a bare array, for the formats that store arrays with few labels."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...core.cube import Recipes, four_axes, stokes_recipes
from ...core.errors import DataError
from .contents import Pulses
from .options import CUBE_OPTIONS, ReadOptions

USUAL_NAMES = ("intensity", "stack", "pulsestack", "pulses", "data", "values", "cube")
CLEAR_PROFILE = 8.0  # times its scatter
# Differences between rows, over those between bins: in real stacks 1 for noise, and more for all else.
NO_ROUGHER, MUCH_SMOOTHER = 1.05, 0.8


def choose_array(shapes: Mapping[str, tuple[int, ...]], options: ReadOptions) -> str:
    """The name of the array that holds the stack or, if a sample time is given, the time series."""
    listing = ", ".join(f"{name!r} {shape}" for name, shape in shapes.items()) or "nothing"
    if options.variable is not None:
        if options.variable not in shapes:
            raise DataError(f"There is no array {options.variable!r}. The file holds {listing}.")
        return str(options.variable)
    axes = {name: sum(length > 1 for length in shape) for name, shape in shapes.items()}
    cubes = [name for name in shapes if axes[name] > 2 and not options.sample_time]
    fitting = [name for name in shapes if axes[name] == (1 if options.sample_time else 2)]
    # Beside a cube, a table over its pulses and channels is its weights, not a stack.
    fitting = [name for name in fitting if not any(_describes(shapes[name], shapes[cube]) for cube in cubes)]
    fitting = fitting or cubes or [name for name in shapes if axes[name]]
    usual = [name for name in fitting if name.lower() in USUAL_NAMES]
    for candidates in (fitting, usual, [name for name in usual if name == "intensity"]):
        if len(candidates) == 1:
            return candidates[0]
    raise DataError(f"The file holds {listing}. Name the pulse stack with variable=.")


def _describes(table: tuple[int, ...], cube: tuple[int, ...]) -> bool:
    return table[-1] != cube[-1] and table == (cube[0], cube[-2])


def unlabelled_pulses(values: NDArray, options: ReadOptions, frequencies: NDArray | None = None) -> Pulses:
    """An array that does not say which axis is which, turned as the caller asked."""
    if values.dtype.kind not in "biuf" or not values.ndim:
        raise DataError(
            f"A stack is real numbers over (pulse, bin), but this is {values.dtype} of the shape "
            f"{values.shape}."
        )
    if values.squeeze().ndim > 2:
        values, note = four_axes(values)
        pulses = cube_pulses(values, stokes_recipes(values.shape[1]), options, frequencies)
        pulses.notes.append(note)
        return pulses
    refuse_cube_options(options)
    values = np.atleast_1d(values.squeeze()) if values.ndim > 2 else values
    if options.transpose:
        return Pulses(np.ascontiguousarray(values.T))
    return Pulses(values, warnings=orientation_warnings(values))


def refuse_cube_options(options: ReadOptions) -> None:
    options.refuse(CUBE_OPTIONS, "an array with no polarisations or channels")


def cube_pulses(
    values: NDArray,
    recipes: Recipes,
    options: ReadOptions,
    frequencies: NDArray | None = None,
    weights: NDArray | float = 1.0,
) -> Pulses:
    """An array over (pulse, product, channel, bin), which is taken as dedispersed and derotated."""
    from .channels import Band
    from .folded import Block, CubeBuilder

    if options.transpose or options.sample_time:
        raise DataError(f"transpose= and sample_time= do not apply to an array of the shape {values.shape}.")
    rows, _, channels, bins = values.shape
    if frequencies is None or frequencies.shape != (channels,):
        frequencies = np.zeros(channels)
    # A .par file describes the pulsar, not what is left to be done to the array.
    options = replace(options, period=options.any_period(), ephemeris=None)
    dtype = np.float32 if np.can_cast(values.dtype, np.float32) else np.float64
    builder = CubeBuilder(Band(recipes, channels, derotated=True), rows, bins, options, dtype=dtype)
    builder.add(Block(values, weights=weights, frequencies=frequencies))
    return replace(builder.pulses(), longitude=None)


def orientation_warnings(values: NDArray) -> list[str]:
    """Warn if a pulse profile shows down the columns rather than along the rows.

    A burst of interference does that too, but it makes neighbouring rows differ more than neighbouring
    bins, as any change of brightness or baseline does.
    """
    if values.ndim != 2 or min(values.shape) < 16:
        return []
    along_rows = _prominence(values[:: 1 + len(values) // 512])
    down_columns = _prominence(values[:, :: 1 + values.shape[1] // 512][:16384].T)
    if down_columns < along_rows:
        return []
    corner = np.nan_to_num(values[:2048, :2048].astype(float), posinf=0, neginf=0)
    between_rows, between_bins = (np.abs(np.diff(corner, axis=axis)).mean() for axis in (0, 1))
    clear = down_columns > max(CLEAR_PROFILE, 2 * along_rows)
    if between_rows < between_bins * (NO_ROUGHER if clear else MUCH_SMOOTHER):
        return ["A pulse profile shows down the columns, not along the rows: try transpose=True."]
    return []


def _prominence(rows: NDArray) -> float:
    """The height of the mean row's peak, three samples wide or more, over that row's scatter."""
    profile = np.where(np.isfinite(rows), rows, 0).mean(axis=0, dtype=float)
    profile -= np.median(profile)
    peak = np.minimum.reduce([profile[:-2], profile[1:-1], profile[2:]]).max()
    return float(peak / max(1.48 * np.median(np.abs(profile)), 1e-9 * abs(peak), 1e-300))
