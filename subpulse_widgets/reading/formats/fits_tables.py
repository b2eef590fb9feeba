"""The binary tables of a FITS file, read some rows at a time.

astropy parses the headers. The rows are read here, because astropy would hold the whole of a
compressed table in memory, and only warns of a truncated one.
"""

import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...core.errors import DataError
from .datafile import DataFile, parsing

BLOCK = 2880
CARD = 80
FIELD_TYPES = {"L": "u1", "B": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4", "D": ">f8"}
OPAQUE_BITS = {"C": 64, "M": 128, "P": 64, "Q": 128}


class Header:
    """FITS keywords. A value that is absent, blank, "*" or unparsable reads as the default."""

    def __init__(self, cards: str) -> None:
        starts = range(0, len(cards), CARD)
        self._cards = {cards[start : start + 8].strip(): cards[start : start + CARD] for start in starts}

    def _value(self, key: str) -> object:
        from astropy.io.fits import Card, VerifyError

        try:
            with warnings.catch_warnings(action="ignore"):
                return Card.fromstring(self._cards[key]).value
        except (KeyError, ValueError, VerifyError):
            return None

    def text(self, key: str) -> str:
        value = self._value(key)
        return value.strip(" *") if isinstance(value, str) else ""

    def number(self, key: str, default: float = 0.0) -> float:
        try:
            number = float(str(self._value(key)))
        except ValueError:
            return default
        return number if math.isfinite(number) else default

    def count(self, key: str, default: int = 0) -> int:
        number = int(self.number(key, default))
        if number < 0:
            raise DataError(f"The FITS header is damaged: {key} is {number}.")
        return number


@dataclass
class Table:
    """A binary table, whose rows start `offset` bytes into the file."""

    file: DataFile
    header: Header
    offset: int

    def __post_init__(self) -> None:
        self.rows = self.header.count("NAXIS2")
        numbers = range(1, min(self.header.count("TFIELDS"), 999) + 1)
        names = [self.header.text(f"TTYPE{number}").upper() or str(number) for number in numbers]
        with parsing("FITS table"):
            formats = [_field_type(self.header.text(f"TFORM{number}")) for number in numbers]
            self.dtype = np.dtype({"names": names, "formats": formats})
        if self.dtype.itemsize != self.header.count("NAXIS1") or not self.dtype.itemsize:
            raise DataError(
                f"The header is wrong about its size: the columns of {self.header.text('EXTNAME')} take "
                f"{self.dtype.itemsize} bytes, but NAXIS1 is {self.header.count('NAXIS1')}."
            )
        self._scaling = {
            name: (self.header.number(f"TSCAL{number}", 1), self.header.number(f"TZERO{number}"))
            for name, number in zip(names, numbers, strict=True)
        }

    def __contains__(self, column: str) -> bool:
        return column in self._scaling

    def width(self, column: str) -> int:
        """How many numbers the column holds in each row."""
        return math.prod(self.dtype[column].shape) if column in self and self.dtype[column].shape else 0

    def chunks(self, rows: int) -> Iterator[NDArray]:
        """The rows as records, so many at a time."""
        for first in range(0, self.rows, rows):
            self.file.stream.seek(self.offset + first * self.dtype.itemsize)
            size = min(rows, self.rows - first) * self.dtype.itemsize
            yield np.frombuffer(self.file.stream.read(size), self.dtype)

    def read(self) -> NDArray:
        """All the rows of a small table that is not empty."""
        return next(self.chunks(self.rows))

    def column(self, records: NDArray, name: str) -> NDArray:
        """The numbers of one column, (row, element), with FITS scaling applied."""
        scale, zero = self._scaling[name]
        return records[name] if (scale, zero) == (1, 0) else records[name] * scale + zero

    def scalars(self, records: NDArray, name: str, default: float = np.nan) -> NDArray[np.float64]:
        """One number for each row; the default if there is no such column."""
        if not self.width(name):
            return np.full(len(records), default, float)
        return self.column(records, name)[:, 0].astype(float)

    def lines(self, column: str | None = None) -> list[str]:
        """The text in a column, by default the first."""
        cells = self.read()[column or next(iter(self._scaling))]
        return [bytes(cell).decode("latin-1").strip("\0 ") for cell in cells]


def read_tables(file: DataFile, names: set[str]) -> tuple[Header, dict[str, Table]]:
    """The primary header, and those tables of the given names that have rows."""
    headers: list[Header] = []
    tables, position = {}, 0
    while position < file.size:
        file.stream.seek(position)
        header = _read_header(file, first=not headers)
        if header is None:
            break
        headers.append(header)
        name, start = header.text("EXTNAME").upper(), file.stream.tell()
        axes = [header.count(f"NAXIS{axis + 1}") for axis in range(min(header.count("NAXIS"), 999))]
        size = (
            (math.prod(axes) + header.count("PCOUNT")) * abs(int(header.number("BITPIX"))) // 8 if axes else 0
        )
        if start + size > file.size:
            raise DataError(
                f"The header promises {size:,} bytes of {name or 'data'}, but {file.size - start:,} follow: "
                "the file is truncated, or its header is wrong about its size."
            )
        position = start + size + -size % BLOCK
        if name in names and header.text("XTENSION") == "BINTABLE" and len(axes) == 2:
            _check_padding(file, name, start + size, axes[0])
            if size:
                tables[name] = Table(file, header, start)
    return headers[0], tables


def _read_header(file: DataFile, first: bool) -> Header | None:
    cards = ""
    while True:
        block = file.stream.read(BLOCK).decode("latin-1")
        if not first and not cards:
            if not block.strip("\0 \n"):
                return None
            if not "XTENSION".startswith(block[:8]):
                raise DataError("A table runs on past its end: its header is wrong about its size.")
        if len(block) < BLOCK or len(cards) > 1000 * BLOCK:
            raise DataError("The file is truncated or damaged inside a FITS header.")
        cards += block
        if any(block.startswith("END     ", start) for start in range(0, BLOCK, CARD)):
            return Header(cards)


def _check_padding(file: DataFile, name: str, end: int, row_bytes: int) -> None:
    """Refuse a table that has further rows where blank padding belongs."""
    if 0 < row_bytes <= -end % BLOCK:
        file.stream.seek(end)
        if file.stream.read(row_bytes).strip(b"\0 "):
            raise DataError(f"{name} has more rows than NAXIS2 says: its header is wrong about its size.")


def _field_type(form: str) -> str | tuple[str, tuple[int]]:
    found = re.match(r"(\d*)([A-Z])", form.upper())
    if not found:
        raise ValueError(f"a column has the format {form!r}")
    repeat, code = int(found[1] or 1), found[2]
    if code == "X":
        return "u1", (math.ceil(repeat / 8),)
    if code in FIELD_TYPES:
        return FIELD_TYPES[code], (repeat,)
    return f"S{repeat}" if code == "A" else f"V{math.ceil(repeat * OPAQUE_BITS[code] / 8)}"
