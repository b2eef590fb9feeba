"""What the readers of search-mode files hand back: a description, and a way to read the spectra."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .channels import Band
from .datafile import DataFile

BITS = (1, 2, 4, 8, 16, 32)


class Spectra(NamedTuple):
    """Successive spectra, in rows of equal length. A value is its sample times the scale, plus the offset."""

    position: int  # of the first, in samples from the start of its file
    samples: NDArray  # (time, product, channel)
    scales: NDArray  # (row, product, channel)
    offsets: NDArray
    used: NDArray  # (row, channel); False where the file gives no weight


@dataclass
class Filterbank:
    """A file of spectra, which is too large to hold. `read` takes the open file, a first row and a count."""

    path: Path
    read: Callable[[DataFile, int, int], Iterator[Spectra]]
    band: Band
    products: int
    frequencies: NDArray  # MHz
    sample_time: float  # seconds
    rows: int
    row_length: int  # samples
    length: int  # samples from the first to the last, with any that were lost
    start: float  # see seconds_of
    source: str | None = None
    notes: list[str] = field(default_factory=list)

    def rows_for(self, values: int, least_samples: int) -> int:
        """How many rows hold about so many values, and at least so many spectra."""
        return max(1, max(least_samples, values // (self.products * self.band.channels)) // self.row_length)


def unpacked(data: NDArray[np.uint8], bits: int, high_first: bool, signed: bool = False) -> NDArray:
    """Samples of 1, 2 or 4 bits as a byte each. `high_first` says which end of a byte comes first."""
    shifts = np.arange(0, 8, bits)[:: -1 if high_first else 1]
    table = (np.arange(256)[:, None] >> shifts) & (2**bits - 1)
    if signed and bits > 1:
        table = table - 2**bits * (table >= 2 ** (bits - 1))
    # One wide look-up for each byte is several times quicker than a shift for each sample.
    words = table.astype(np.int8).view(f"u{8 // bits}")[:, 0]
    return words[np.ascontiguousarray(data).ravel()].view(np.int8)
