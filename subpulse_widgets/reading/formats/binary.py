"""Headers and rows of the binary formats that are C structures written to disk."""

import struct
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...core.errors import DataError
from .datafile import DataFile


def fields_at(data: bytes, order: str, places: dict[str, tuple[int, str]]) -> dict[str, Any]:
    """Values by name, each from its (offset, struct code), in the byte order "<" or ">"."""
    values = {name: struct.unpack_from(order + code, data, at)[0] for name, (at, code) in places.items()}
    return {name: c_string(value) if isinstance(value, bytes) else value for name, value in values.items()}


def c_string(data: bytes) -> str:
    return data.partition(b"\0")[0].decode("latin-1").strip()


def check_length(file: DataFile, kind: str, start: int, shape: dict[str, int], size: int) -> None:
    """Refuse a file unless exactly the `size` bytes that its header promises lie beyond `start`."""
    if min(shape.values()) < 1 or start < 0 or start + size != file.size:
        counts = ", ".join(f"{count} {name}" for name, count in shape.items())
        raise DataError(
            f"The {kind} header promises {counts} in {start + size:,} bytes, but there are {file.size:,}: "
            "the file is truncated, or its header is wrong about its size."
        )


def finite_or_zero(value: float) -> float:
    return value if np.isfinite(value) else 0.0


def read_at(file: DataFile, offset: int, dtype: DTypeLike, count: int) -> NDArray:
    """`count` items from a part of the file that is known to exist."""
    file.stream.seek(offset)
    size = count * np.dtype(dtype).itemsize
    if len(data := file.stream.read(size)) < size:
        raise DataError("The file became shorter while it was being read.")
    return np.frombuffer(data, dtype)
