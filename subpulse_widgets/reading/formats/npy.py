"""NumPy's .npy files. Nothing in them is ever unpickled."""

import math
from typing import IO

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from ...core.errors import DataError
from ...core.limits import check_size
from .arrays import unlabelled_pulses
from .contents import Pulses
from .datafile import DataFile, parsing
from .options import ReadOptions


def recognises(file: DataFile) -> bool:
    return file.head.startswith(npy_format.MAGIC_PREFIX)


def read(file: DataFile, options: ReadOptions) -> Pulses:
    with parsing(".npy file"):
        return unlabelled_pulses(read_array(file.stream, file.size, options), options)


def read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    read = (
        npy_format.read_array_header_1_0
        if npy_format.read_magic(stream) == (1, 0)
        else npy_format.read_array_header_2_0
    )
    shape, _, dtype = read(stream)
    return shape, dtype


def read_array(stream: IO[bytes], size: int, options: ReadOptions) -> NDArray:
    shape, dtype = read_header(stream)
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
    return npy_format.read_array(stream, allow_pickle=False)
