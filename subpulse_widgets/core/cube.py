"""The cube: intensity over (pulse, stokes, frequency, longitude). A stack is its mean over frequency."""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .errors import DataError

CUBE_DIMS = ("pulse", "stokes", "frequency", "longitude")
Stokes = Literal["I", "Q", "U", "V"]
STOKES: tuple[Stokes, ...] = get_args(Stokes)
# For each Stokes parameter, the factor with which each stored polarisation product enters it
Recipes = dict[str, dict[int, float]]


def stokes_recipes(products: int, coherence: bool = False, circular: bool = False) -> Recipes:
    """How to make each Stokes parameter that the stored products allow.

    `coherence` products are AA, BB and the real and imaginary parts of their cross product; two
    products are always AA and BB. `circular` is the kind of feed.
    """
    if products not in (1, 2, 4):
        raise DataError(f"There are {products} polarisations, where 1, 2 or 4 can be understood.")
    if products == 1 or (products == 4 and not coherence):
        return {name: {number: 1} for number, name in enumerate(STOKES[:products])}
    difference, real, imaginary = "VQU" if circular else "QUV"
    recipes: Recipes = {"I": {0: 1, 1: 1}, difference: {0: 1, 1: -1}}
    if products == 4:
        recipes |= {real: {2: 2}, imaginary: {3: 2}}
    return {name: recipes[name] for name in STOKES if name in recipes}


def four_axes(values: NDArray) -> tuple[NDArray, str]:
    """A bare array of three or more axes as (pulse, polarisation, channel, bin), and a note to say so."""
    shape = values.shape
    if values.ndim != 4 or 1 in (shape[0], shape[3]):
        values = values.squeeze()
    if values.ndim == 3:
        # Three could as well be I, L and V, and are refused below.
        values = values[:, :, None] if values.shape[1] <= 4 else values[:, None]
    fits = values.ndim == 4 and values.shape[1] in (1, 2, 4) and values.size > 0
    # An axis of at most four, first or last, is more likely the polarisations than pulses or bins.
    if not fits or values.shape[3] <= 4 or (values.shape[1] == 1 and len(shape) == 3 and shape[0] <= 4):
        raise DataError(
            f"The shape {shape} is neither (pulse, polarisation, bin) nor (pulse, polarisation, channel, "
            "bin), with 1, 2 or 4 polarisations. Put the axes in that order, with numpy.moveaxis."
        )
    pulses, products, channels, bins = values.shape
    polarisations = {1: "total intensity", 2: "the polarisations AA and BB", 4: "Stokes I, Q, U and V"}
    band = f" in {channels} channels that are already dedispersed" if channels > 1 else ""
    return (
        values,
        f"The array was taken as {pulses} pulses of {bins} bins, with {polarisations[products]}{band}.",
    )


def stack_values(values: object) -> tuple[object, list[str]]:
    """The total intensity of a bare array of three or more axes, with a note; anything else as it is."""
    if not isinstance(values, np.ndarray) or values.ndim < 3 or values.dtype.kind not in "biuf":
        return values, []
    if values.squeeze().ndim < 3:
        return values.squeeze(), []
    cube, note = four_axes(values)
    return mean_of_channels(stokes_of(cube, "I")[:, 0]), [note]


def stokes_of(products: NDArray, names: Sequence[str]) -> NDArray[np.floating]:
    """Stokes parameters from the second axis of a bare array. Masked values become NaN."""
    recipes = stokes_recipes(products.shape[1])
    kind = np.float32 if np.can_cast(products.dtype, np.float32) else np.float64
    parts = [
        sum(factor * np.ma.filled(products[:, n].astype(kind), np.nan) for n, factor in recipes[name].items())
        for name in names
    ]
    return np.stack(parts, axis=1)


def mean_of_channels(values: NDArray, weights: NDArray | float = 1.0) -> NDArray[np.floating]:
    """The weighted mean over the middle axis of (pulse, channel, bin); NaN where no channel has weight."""
    whole = np.isfinite(values.sum(axis=2))
    weights = np.where(np.isfinite(values).any(axis=2), weights, 0.0)
    # A channel with holes would leave steps, so it counts only where no other is whole.
    weights = np.where(whole | ~(whole & (weights > 0)).any(axis=1, keepdims=True), weights, 0)
    total = weights.sum(axis=1, keepdims=True)
    shares = (weights / np.where(total > 0, total, np.nan)).astype(values.dtype)
    return np.einsum("pc,pcb->pb", shares, np.where(weights[..., None] > 0, values, 0))


def labelled_cube(
    values: NDArray,
    stack: xr.DataArray,
    stokes: Sequence[str],
    frequencies: NDArray | None = None,
    weights: NDArray | None = None,
) -> xr.DataArray:
    """Label four axes with a stack's pulses, longitudes and attributes. `frequencies` are in MHz."""
    coords = {name: coord.variable for name, coord in stack.coords.items()}
    coords["stokes"] = xr.Variable("stokes", list(stokes), {"long_name": "Stokes parameter"})
    if frequencies is None:
        coords["frequency"] = xr.Variable("frequency", np.arange(values.shape[2]), {"long_name": "channel"})
    else:
        coords["frequency"] = xr.Variable(
            "frequency", frequencies, {"long_name": "frequency", "units": "MHz"}
        )
    if weights is not None:
        coords["channel_weight"] = xr.Variable(("pulse", "frequency"), weights)
    return xr.DataArray(values, coords, CUBE_DIMS, "intensity", stack.attrs)


def is_cube(data: object) -> bool:
    """Whether this is a labelled array with polarisations or channels as well as pulses and longitudes."""
    return isinstance(data, xr.DataArray) and {"pulse", "longitude"} < set(data.dims) <= set(CUBE_DIMS)


def with_all_axes(cube: xr.DataArray) -> xr.DataArray:
    """A labelled cube or stack with the four axes in order. One that was selected away has length one."""
    if not {"pulse", "longitude"} <= set(cube.dims) <= set(CUBE_DIMS):
        raise DataError(f"A cube has the dimensions {CUBE_DIMS}, not {cube.dims}. Make one with load_cube().")
    cube = cube.expand_dims([dim for dim in CUBE_DIMS if dim not in cube.dims]).transpose(*CUBE_DIMS)
    if "stokes" not in cube.coords and cube.sizes["stokes"] in (1, 4):
        cube = cube.assign_coords(stokes=list(STOKES[: cube.sizes["stokes"]]))
    names = cube["stokes"].values.tolist()
    if not cube.size or not set(names) <= set(STOKES) or len(set(names)) < len(names):
        raise DataError(
            f"A cube needs data, and its stokes coordinate names among I, Q, U and V, not {names}."
        )
    return cube if "frequency" in cube.coords else cube.assign_coords(frequency=cube["frequency"].values)


def channel_weights(cube: xr.DataArray) -> NDArray[np.float64]:
    """The weight of each (pulse, frequency) of a cube that has all its axes."""
    weights = cube.coords.get("channel_weight", xr.DataArray(1.0)).variable
    return weights.set_dims({dim: cube.sizes[dim] for dim in ("pulse", "frequency")}).values.astype(float)


def total_intensity(cube: xr.DataArray) -> xr.DataArray:
    """The stack of a labelled cube: Stokes I, or its only parameter, averaged over frequency."""
    cube = with_all_axes(cube)
    if cube.sizes["stokes"] > 1 and "I" not in cube["stokes"]:
        raise DataError("The cube holds no Stokes I. Choose one parameter, as in cube.sel(stokes='V').")
    plane = cube.sel(stokes="I") if cube.sizes["stokes"] > 1 else cube.isel(stokes=0)
    values = mean_of_channels(stokes_of(plane.values[:, None], "I")[:, 0], channel_weights(cube))
    stack = plane.isel(frequency=0).drop_vars(["stokes", "frequency", "channel_weight"], errors="ignore")
    return stack.copy(data=values)
