"""netCDF and plain HDF5 files, among them saved stacks and saved analyses."""

import numpy as np
import xarray as xr

from ...core.arguments import in_unit
from ...core.cube import channel_weights, is_cube, with_all_axes
from ...core.errors import DataError
from ...core.limits import check_size
from ...core.stack import notes_of
from .arrays import choose_array, cube_pulses, refuse_cube_options, unlabelled_pulses
from .axes import Role, in_degrees, pulse_numbers, role_of
from .contents import Pulses
from .datafile import DataFile, parsing
from .options import ReadOptions

HDF5 = b"\x89HDF\r\n\x1a\n"
CLASSIC = (b"CDF\x01", b"CDF\x02")


def recognises(file: DataFile) -> bool:
    return file.head.startswith((HDF5, *CLASSIC))


def read(file: DataFile, options: ReadOptions) -> Pulses:
    with parsing("netCDF file"), _open(file) as dataset:
        name = choose_array({str(name): array.shape for name, array in dataset.data_vars.items()}, options)
        check_size(dataset[name].size, options.max_samples)
        array = dataset[name].load()
        inherited = {key: dataset.attrs[key] for key in ("period", "source") if key in dataset.attrs}
        attrs = inherited | array.attrs
        pulses = _cube(array, options) if is_cube(array) else _stack(array, options)
        pulses.period = float(attrs["period"]) if "period" in attrs else None
    if pulses.period is not None and not 0 < pulses.period < np.inf:
        pulses.period = None
    pulses.source = str(attrs.get("source", "")) or None
    pulses.notes = notes_of(array) + pulses.notes
    pulses.attrs = {key: value for key, value in attrs.items() if key not in ("notes", "period")}
    return pulses


def _open(file: DataFile) -> xr.Dataset:
    if file.head.startswith(HDF5):
        return xr.open_dataset(file.stream, engine="h5netcdf", phony_dims="sort", decode_times=False)
    # From a path the classic format is mapped, not read, so its size can be checked first.
    mappable = not file.compressed and file.path.suffix != ".gz"
    return xr.open_dataset(file.path if mappable else file.stream, engine="scipy", decode_times=False)


def _cube(array: xr.DataArray, options: ReadOptions) -> Pulses:
    """A cube with the axes that load_cube gives."""
    cube = with_all_axes(array)
    recipes = {str(name): {number: 1.0} for number, name in enumerate(cube["stokes"].values)}
    unit = cube["frequency"].attrs.get("units")
    frequencies = in_unit("frequency", cube["frequency"].values, unit, "MHz") if unit else None
    pulses = cube_pulses(cube.values, recipes, options, frequencies, channel_weights(cube))
    return _with_labels(pulses, cube["pulse"], cube["longitude"], array, options)


def _stack(array: xr.DataArray, options: ReadOptions) -> Pulses:
    array = array.squeeze(drop=True) if array.ndim > 2 else array
    roles = [role_of(str(dim)) for dim in array.dims]
    if array.ndim != 2 or roles[0] == roles[1] or not {Role.PULSE, Role.BIN} & set(roles):
        return unlabelled_pulses(array.values, options)
    if roles[0] == Role.BIN or roles[1] == Role.PULSE:
        array = array.T
    elif options.transpose:
        raise DataError(f"The axes are named {array.dims}, so transpose= does not apply. Leave it out.")
    refuse_cube_options(options)
    pulse_axis, bin_axis = (array[dim] for dim in array.dims)
    return _with_labels(Pulses(np.ascontiguousarray(array.values)), pulse_axis, bin_axis, array, options)


def _with_labels(
    pulses: Pulses,
    pulse_axis: xr.DataArray,
    bin_axis: xr.DataArray,
    array: xr.DataArray,
    options: ReadOptions,
) -> Pulses:
    if pulse_axis.name in array.coords:
        pulses.numbers = pulse_numbers(pulse_axis.values.astype(float), pulses.notes)
    if bin_axis.name in array.coords:
        label = f"{bin_axis.name} {bin_axis.attrs.get('units', '')}"
        pulses.longitude = in_degrees(bin_axis.values.astype(float), label, options, pulses.notes)
    if "flagged" in array.coords and array["flagged"].dims == pulse_axis.dims:
        pulses.flagged = array["flagged"].values.astype(bool)
    return pulses
