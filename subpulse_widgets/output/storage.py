"""Save an analysis as one netCDF file, and open it again with the results it had.

The layout is described in docs/saving.md. A change that an older release would misread raises
FORMAT_VERSION, and every older version stays readable.
"""

import dataclasses
import io
import json
import warnings
from pathlib import Path
from typing import Any, TypeVar

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from ..core.atomic import replacing
from ..core.errors import DataError, OverwriteError
from ..core.inputs import PathName, origin_of, refuse_overwriting_origin, remember_inputs
from ..core.stack import as_stack
from ..core.version import __version__
from ..detection.drift import Drift
from ..pipeline.settings import Settings
from ..pipeline.stages import Stages, knows_modes, modes_of
from ..preparation.record import apply_preparation
from ..tracking.modes import Modes
from .netcdf_parts import pack, plain, unpack

FORMAT_NAME = "subpulse_widgets analysis"
FORMAT_VERSION = 2
# Endings that promise another format. An ending that promises nothing, such as .analysis, is no lie.
_FALSE_ENDINGS = (
    ".npy .npz .csv .tsv .txt .dat .json .fits .fit .sf .ar .fil .tim .inf .mat .pkl .pickle .parquet "
    ".xlsx .zarr .zip .gz .bz2 .xz .pdf .png .svg .jpg .html"
)
_MODE_PARTS = ("modes", "each_mode")

Record = TypeVar("Record", Drift, Settings)
Restored = TypeVar("Restored", bound=Stages)


def save(result: Stages, path: PathName) -> None:
    """Write the stack as loaded, its preparation, the settings and the results to a netCDF file.

    If writing fails, an older file of that name stays whole. The observation itself is never replaced,
    unless it is a saved analysis and this stack is not just a slice of it.
    """
    if over_analysis := is_saved_analysis(path):
        _refuse_losing_samples(path, result.raw)
    parts = [
        pack(result.raw.to_dataset(name="intensity"), "stack", prefix=""),
        pack(result.stack.coords.to_dataset().assign_attrs(result.stack.attrs), "preparation"),
        pack(result.envelopes, "envelopes"),
    ]
    if knows_modes(result):
        parts += map(pack, modes_of(result), _MODE_PARTS)
    contents = xr.Dataset(
        {name: variable for part in parts for name, variable in part.items()},
        attrs={
            "format": FORMAT_NAME,
            "format_version": FORMAT_VERSION,
            "written_by": f"subpulse_widgets {__version__}",
            "settings": _json(result.settings),
            "drift": _json(result.drift),
            "features": _json(result.features),
            "components": _json(result.components),
        },
    ).set_coords([str(name) for name in result.raw.coords if name in parts[0]])
    checksums = {name: {"fletcher32": True} for name, v in contents.variables.items() if _is_numeric_array(v)}
    # HDF5 can crash the process when the disk fills, so it writes to memory and Python to the disk.
    image = io.BytesIO()
    # to_netcdf would take a cluster-wide lock wherever dask runs; this buffer is ours alone.
    with h5netcdf.File(image, "w") as file:
        contents.dump_to_store(xr.backends.H5NetCDFStore(file, mode="w", lock=False), encoding=checksums)
    with replacing(path, None if over_analysis else origin_of(result.raw)) as draft:
        draft.write_bytes(image.getvalue())
    if (ending := Path(path).suffix.lower()) in _FALSE_ENDINGS.split():
        warnings.warn(
            f"{path} was written as netCDF, although its name ends in {ending}. "
            "It opens with open_analysis(); other programs will expect a name that ends in .nc.",
            stacklevel=3,
        )


def open_saved(path: PathName, kind: type[Restored]) -> Restored:
    """The stages that `save` wrote, as an instance of `kind`."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise DataError(f"{path}: there is no such file.")
    try:
        restored = _restore(_read(path), kind)
    except DataError as error:
        raise DataError(f"{path}: {error}") from error
    except PermissionError as error:
        raise DataError(f"{path}: the file cannot be read ({error.strerror}).") from error
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise DataError(f"{path}: the saved analysis is cut short or damaged ({error}).") from error
    remember_inputs(origin_of(restored.raw), [path])
    return restored


def is_saved_analysis(path: PathName) -> bool:
    """Whether `Analysis.save` wrote this file, in any version of the format."""
    if not Path(path).expanduser().is_file():  # opening a pipe would wait for ever
        return False
    try:
        with h5py.File(Path(path).expanduser(), "r") as file:
            return str(file.attrs.get("format")) == FORMAT_NAME
    except (OSError, KeyError, ValueError, RuntimeError):
        return False


def _refuse_losing_samples(path: PathName, raw: xr.DataArray) -> None:
    """A saved analysis may be the only copy of a stack, so a part that was cut from it cannot replace it."""
    try:
        refuse_overwriting_origin(path, origin_of(raw))
    except OverwriteError:
        try:
            stored = open_saved(path, Stages).raw
        except DataError:  # a damaged file has nothing to lose
            return
        if raw.size < stored.size and np.array_equal(stored.reindex_like(raw), raw, equal_nan=True):
            raise OverwriteError(
                f"Writing {path} would overwrite a stack of {stored.size:,} samples with a part of itself. "
                "Choose another name, or keep the whole stack and set pulse_range or on_pulse."
            ) from None


def _read(path: Path) -> xr.Dataset:
    """The whole file in memory, so that it may be overwritten afterwards."""
    foreign = DataError("this is not a saved analysis. Open observations with load() or analyse().")
    if not h5py.is_hdf5(path):
        raise foreign
    with h5py.File(path, "r") as file:
        if str(file.attrs.get("format")) != FORMAT_NAME:
            raise foreign
        version, writer = file.attrs["format_version"].item(), file.attrs.get("written_by")
    if version > FORMAT_VERSION:
        raise DataError(
            f"{writer} saved this in format version {version}, which is newer than this release "
            f"reads (up to {FORMAT_VERSION}). Upgrade subpulse_widgets to open it."
        )
    return xr.load_dataset(path, engine="h5netcdf")


def _restore(contents: xr.Dataset, kind: type[Restored]) -> Restored:
    # Equal records become one object, as they were, since those with a NaN never compare equal.
    known: dict[str, Drift] = {}

    def drift(fields: dict[str, Any]) -> Drift:
        return known.setdefault(repr(fields), _record(Drift, fields))

    raw = as_stack(unpack(contents, "stack", prefix="")["intensity"])
    modes = {}
    if f"{_MODE_PARTS[0]}_mode" in contents.variables:
        modes["_modes"] = Modes(*(unpack(contents, part) for part in _MODE_PARTS))
    return kind.restore(
        raw,
        _record(Settings, json.loads(contents.attrs["settings"])),
        stack=apply_preparation(raw, unpack(contents, "preparation")),
        drift=drift(json.loads(contents.attrs["drift"])),
        _features=tuple(map(drift, json.loads(contents.attrs["features"]))),
        components=tuple(map(drift, json.loads(contents.attrs["components"]))),
        envelopes=unpack(contents, "envelopes"),
        **modes,
    )


def _record(kind: type[Record], fields: dict[str, Any]) -> Record:
    """Fields that an older file lacks take their defaults; unknown ones must not be dropped unseen."""
    unknown = sorted(fields.keys() - {field.name for field in dataclasses.fields(kind)})
    if unknown:
        raise DataError(
            f"a newer release saved this, with fields that this one does not know ({', '.join(unknown)}). "
            "Upgrade subpulse_widgets to open it."
        )
    return kind(**fields)


def _json(records: Any) -> str:
    return json.dumps(records, default=plain)


def _is_numeric_array(variable: xr.Variable) -> bool:
    return variable.ndim > 0 and variable.size > 0 and variable.dtype.kind in "biuf"
