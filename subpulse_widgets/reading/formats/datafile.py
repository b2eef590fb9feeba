"""A file opened for reading, with any compression and text encoding undone."""

import bz2
import codecs
import errno
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import IO

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...core.errors import DataError
from ...core.limits import check_size

HEAD_BYTES = 1 << 16
DECOMPRESSORS: dict[bytes, ModuleType] = {
    rb"\x1f\x8b\x08": gzip,
    rb"BZh\d1AY&SY": bz2,
    rb"\xfd7zXZ\x00": lzma,
}
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")


class DataFile:
    """A seekable stream of bytes. Readers call `report` with the share that they have read."""

    def __init__(self, path: Path, stream: IO[bytes], report: Callable[[float], None]) -> None:
        self.path = path
        self.stream = stream
        self.report = report
        self.compressed = not isinstance(stream, io.BufferedReader)
        self.head = stream.read(HEAD_BYTES)
        stream.seek(0)

    @cached_property
    def size(self) -> int:
        """The length in bytes, after decompression."""
        position = self.stream.tell()
        size = self.stream.seek(0, io.SEEK_END)
        self.stream.seek(position)
        return size

    @cached_property
    def encoding(self) -> str | None:
        """The encoding if this is text. Code pages agree on digits, so one stands for all."""
        marked = [name for mark, name in BYTE_ORDER_MARKS.items() if self.head.startswith(mark)]
        for encoding in marked[:1] or ["utf-8", "cp1252", "latin-1", "utf-16-le", "utf-16-be"]:
            try:
                text = codecs.getincrementaldecoder(encoding)("replace" if marked else "strict").decode(
                    self.head
                )
            except UnicodeError:
                continue
            if not CONTROL_CHARACTER.search(text) and 2 * len(text.encode("ascii", "ignore")) >= len(text):
                return encoding
        return None

    @cached_property
    def opening(self) -> str:
        """The first part of the text; empty for a binary file."""
        return self.head.decode(self.encoding, "replace") if self.encoding else ""

    @contextmanager
    def text(self) -> Iterator[IO[str]]:
        """The file as text from its start, with every kind of line end made a newline."""
        self.stream.seek(0)
        wrapper = io.TextIOWrapper(self.stream, self.encoding, errors="replace")
        try:
            yield wrapper
        finally:
            wrapper.detach()

    def samples(self, dtype: DTypeLike, max_samples: int, offset: int = 0) -> NDArray:
        """The rest of the file from `offset` bytes on, as an array that can be changed freely."""
        count, spare = divmod(self.size - offset, np.dtype(dtype).itemsize)
        if spare or not count:
            raise DataError(
                f"The file is truncated: {self.size - offset} bytes of data are no series "
                f"of {np.dtype(dtype).name} samples."
            )
        if not self.compressed:
            return np.memmap(self.path, dtype, mode="c", offset=offset, shape=count)
        check_size(count, max_samples)
        self.stream.seek(offset)
        return np.frombuffer(bytearray(self.stream.read()), dtype)


@contextmanager
def open_data_file(path: Path, report: Callable[[float], None]) -> Iterator[DataFile]:
    """Open a file; while it is open, failures to read or decompress it become DataErrors."""
    try:
        with path.open("rb") as raw:
            magic = raw.peek(10)
            packer = next((module for mark, module in DECOMPRESSORS.items() if re.match(mark, magic)), None)
            with packer.open(raw) if packer else raw as stream:
                yield DataFile(path, stream, report)
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
        raise DataError(f"The compressed file is truncated or damaged ({error}).") from error
    except OSError as error:
        _pass_on_lack_of_memory(error)
        raise DataError(f"The file cannot be read ({error.strerror or error}).") from error


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Report whatever another library raises on a broken file as a DataError."""
    try:
        yield
    except DataError:
        raise
    except Exception as error:
        _pass_on_lack_of_memory(error)
        raise DataError(f"This {kind} is truncated or damaged ({error}).") from error


def _pass_on_lack_of_memory(error: Exception) -> None:
    """Raise a MemoryError if that is the cause, in Python's words, the system's or HDF5's."""
    if isinstance(error, MemoryError):
        raise error
    if getattr(error, "errno", None) == errno.ENOMEM or "memory allocation failed" in str(error):
        raise MemoryError(str(error)) from error


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Put the file's name before the message of a DataError or MemoryError, unless it is there."""
    try:
        yield
    except DataError as error:
        if str(error).startswith(f"{name}: "):
            raise
        raise DataError(f"{name}: {error}") from error.__cause__
    except MemoryError as error:
        raise MemoryError(f"{name}: There is not enough memory to read this. {error}".strip()) from error
