"""NumPy's .npy and .npz files. Nothing in them is ever unpickled."""

import math
import zipfile
from typing import IO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ...core.errors import DataError
from ...core.limits import check_size
from .arrays import choose_array, unlabelled_pulses
from .axes import in_degrees
from .contents import Pulses
from .datafile import DataFile, parsing
from .options import ReadOptions


def is_npy(file: DataFile) -> bool:
    return file.head.startswith(npy.MAGIC_PREFIX)


def is_npz(file: DataFile) -> bool:
    return file.head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def read_npy(file: DataFile, options: ReadOptions) -> Pulses:
    with parsing(".npy file"):
        return unlabelled_pulses(_read_array(file.stream, file.size, options), options)


def read_npz(file: DataFile, options: ReadOptions) -> Pulses:
    """Beside the stack, arrays named period, bin_width, longitude or phase, and mask are understood."""
    with parsing(".npz or zip file"), zipfile.ZipFile(file.stream) as archive:
        members = {item.filename[:-4]: item for item in archive.infolist() if item.filename.endswith(".npy")}
        if not members:
            raise DataError("This zip file holds no NumPy array. Unpack it; save a spreadsheet as CSV.")
        shapes = {}
        for name, member in members.items():
            with archive.open(member) as stream:
                shapes[name] = _read_header(stream)[0]

        def array(name: str) -> NDArray:
            with archive.open(members[name]) as stream:
                return _read_array(stream, members[name].file_size, options)

        def scalar(name: str) -> float | None:
            if shapes.get(name) not in ((), (1,)):
                return None
            if not 0 < (value := float(array(name).item())) < math.inf:
                raise DataError(f"The file's {name} is {value}, but must be above zero.")
            return value

        chosen = choose_array({name: shape for name, shape in shapes.items() if name != "mask"}, options)
        values = array(chosen)
        if shapes.get("mask") == values.shape and (mask := array("mask")).dtype == bool:
            values = np.where(mask, np.nan, values)
        pulses = unlabelled_pulses(values, options)
        pulses.period = options.period or scalar("period")
        bins = pulses.values.shape[-1]
        if axis := next((name for name in ("longitude", "phase") if shapes.get(name) == (bins,)), None):
            pulses.longitude = in_degrees(array(axis).astype(float), axis, options, pulses.notes)
        elif not options.bin_width and (bin_width := scalar("bin_width")):
            pulses.longitude = bin_width * np.arange(bins)
        return pulses


def _read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    read = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(stream)
    return shape, dtype


def _read_array(stream: IO[bytes], size: int, options: ReadOptions) -> NDArray:
    shape, dtype = _read_header(stream)
    if dtype.hasobject:
        raise DataError(
            "The array holds pickled Python objects, which could run code and are never opened. "
            "Save rows of equal length as an array of numbers."
        )
    promised, present = math.prod(shape) * dtype.itemsize, size - stream.tell()
    if promised != present:
        raise DataError(
            f"The header promises the shape {shape}, {promised:,} bytes, but {present:,} follow: "
            "the file is truncated, or its header is wrong about its size."
        )
    check_size(math.prod(shape), options.max_samples)
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)
