"""PSRSALSA's own binary format, and what its marks mean in the other formats that it writes."""

import struct
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.cube import Recipes, stokes_recipes
from ...core.errors import DataError
from .binary import c_string, check_length, finite_or_zero, read_at
from .channels import Band, even_channels
from .contents import Pulses
from .datafile import DataFile
from .folded import Block, CubeBuilder, rows_in_a_chunk
from .gates import gate_by_bins
from .options import ReadOptions

MARK = b"PSRSALSAdump"
LATEST_VERSION = 4
LISTED = 2  # the mode in which longitudes, durations or frequencies follow one by one
STOKES, COHERENCE, CIRCULAR = 1, 2, 2  # two polarisation types and a feed type
PULSE_KINDS = (0, 1, 2, 3)  # undefined, a profile, a pulse stack, sub-integrations
OTHER_KINDS = {
    4: "search-mode data",
    5: "a bandpass",
    6: "a dynamic spectrum",
    7: "a table of pulse energies",
    20: "a longitude-resolved fluctuation spectrum",
    21: "a two-dimensional fluctuation spectrum",
    22: "a sliding fluctuation spectrum",
    23: "a sliding fluctuation spectrum",
    25: "a P3 fold",
    26: "a polar map",
    30: "a harmonic-resolved fluctuation spectrum",
    31: "a harmonic-resolved fluctuation spectrum",
}


def refuse_products(kind: int) -> None:
    """PSRSALSA stores its results in the same formats as pulses, and marks their kind."""
    if kind not in PULSE_KINDS:
        raise DataError(
            f"This is {OTHER_KINDS.get(kind, 'a result')} written by PSRSALSA (type {kind}), not a stack of "
            "pulses. Load the file that it was made from."
        )


def removal_notes(commands: Iterable[str]) -> list[str]:
    """PSRSALSA can cut pulses out and leave no times to show where."""
    if any("-remove" in command.split() for command in commands):
        return ["Pulses were cut out with pmod -remove, at unknown places: the drift's phase may jump."]
    return []


def recipes_of(products: int, polarisation: int, feed: int, notes: list[str]) -> Recipes:
    if polarisation > COHERENCE:
        raise DataError("This holds position angles from PSRSALSA's ppol. Load the file that ppol read.")
    if products == 4 and polarisation not in (STOKES, COHERENCE):
        notes.append("The file does not name its four polarisations; they were taken as I, Q, U, V.")
    return stokes_recipes(products, polarisation == COHERENCE, abs(feed) == CIRCULAR)


def recognises(file: DataFile) -> bool:
    return file.head.startswith(MARK)


class _Cursor:
    """Reads one value after another, as a 64-bit little-endian machine wrote them."""

    def __init__(self, file: DataFile) -> None:
        self.file, self.position = file, len(MARK)

    def array(self, dtype: str, count: int) -> NDArray:
        start, self.position = self.position, self.position + count * np.dtype(dtype).itemsize
        if count < 0 or self.position > self.file.size:
            raise DataError(
                "The file is truncated inside its PSRSALSA header, or that is wrong about its size."
            )
        return read_at(self.file, start, dtype, count)

    def values(self, codes: str) -> tuple[Any, ...]:
        return struct.unpack("<" + codes, self.array("u1", struct.calcsize("<" + codes)).tobytes())

    def text(self) -> str:
        return c_string(self.array("u1", self.values("i")[0]).tobytes())

    def commands(self, version: int) -> list[str]:
        """The history, if there is one. Its entries are a time, user, host, command and later a remark."""
        if self.file.size - self.position < 7 or read_at(self.file, self.position, "S7", 1)[0] != b"HISTORY":
            return []
        (entries,) = self.values("7xi")
        if not 0 <= entries < 10_000:
            raise DataError("The history in the PSRSALSA header is damaged.")
        return [[self.text() for _ in range(4 + (version > 3))][3] for _ in range(entries)]


def read(file: DataFile, options: ReadOptions) -> Pulses:
    cursor = _Cursor(file)
    (version,) = cursor.values("i")
    if not 1 <= version <= LATEST_VERSION:
        raise DataError(
            f"Version {version} of PSRSALSA's format is unknown. Convert it with pconv -oformat PSRFITS."
        )
    source, *_ = [cursor.text() for _ in range(7 if version > 1 else 5)]
    dedispersed, derotated, dm, rm, feed, polarisation = cursor.values("28xbb4xdd8xii16x")
    rows, bins, products, channels, folded, period, bin_mode, bin_time = cursor.values("4qbxdbd")
    if bin_mode == LISTED:
        raise DataError("This PSRSALSA file holds chosen longitudes only. Load the file that ppol read.")
    durations = cursor.array("<f8", rows if cursor.values("b")[0] == LISTED else 1)
    frequency_mode, centre, bandwidth = cursor.values("16xbdd")
    table = cursor.array("<f8", rows * channels) if frequency_mode == LISTED else None
    kind, transposed = cursor.values("ib")
    for _ in ("x range", "y range"):
        cursor.array("<f4", 2 * bool(cursor.values("b")[0]))
    if version > 2:
        cursor.array("<f4", max(cursor.values("q")[0], 0))  # off-pulse noise levels
    notes = removal_notes(cursor.commands(version))

    refuse_products(kind)
    if folded != 1 or transposed:
        raise DataError(
            "This PSRSALSA file is not in rows of pulses. Convert it with pconv -oformat PSRFITS."
        )
    size = channels * products * bins
    shape = {"pulses": rows, "polarisations": products, "channels": channels, "bins": bins}
    check_length(file, "PSRSALSA", cursor.position, shape, 4 * rows * size)
    recipes = recipes_of(products, polarisation, feed, notes)
    band = Band(
        recipes, channels, centre, finite_or_zero(dm), finite_or_zero(rm), dedispersed == 1, derotated == 1
    )
    builder = CubeBuilder(band, rows, bins, options, gate_by_bins(bins * bin_time, period))
    frequencies = even_channels(centre, bandwidth, channels) if table is None else table.reshape(rows, -1)
    step = rows_in_a_chunk(4 * size)
    for first in range(0, rows, step):
        count = min(step, rows - first)
        samples = read_at(file, cursor.position + 4 * first * size, "<f4", count * size)
        samples = samples.reshape(count, channels, products, bins).swapaxes(1, 2)
        these = np.broadcast_to(frequencies, (rows, channels))[first : first + count]
        builder.add(Block(samples, weights=unless_blank(samples), frequencies=these, periods=period))
        file.report(builder.done / rows)
    pulses = builder.pulses(source)
    pulses.notes += notes + builder.dm_notes()
    pulses.turns_in_a_row = float(np.median(durations)) / pulses.period if pulses.period else 1.0
    return pulses


def unless_blank(samples: NDArray) -> NDArray:
    """Weights (row, channel). PSRSALSA stores none: it fills a channel that was zapped with zeros."""
    return samples.any(axis=(1, 3)).astype(float)
