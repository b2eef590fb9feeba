"""Folded data of Westerbork's PuMa backend, laid out as in its pumadata.h, with PSRSALSA's additions."""

from typing import Any

import numpy as np

from ...core.errors import DataError
from .binary import check_length, fields_at, finite_or_zero, read_at
from .channels import Band, even_channels
from .contents import Pulses
from .datafile import DataFile
from .folded import Block, CubeBuilder, rows_in_a_chunk
from .gates import gate_by_bins
from .options import ReadOptions
from .psrsalsa import STOKES, recipes_of, refuse_products, removal_notes, unless_blank

HEADER_BYTES = 4504
PLACES = {
    "duration": (696, "d"),
    "source": (776, "16s"),
    "rm": (3336, "d"),
    "dm": (4024, "d"),
    "rows": (4032, "i"),
    "channels": (4036, "i"),
    "bin_time": (4040, "d"),
    "centre": (4048, "d"),
    "channel_width": (4056, "d"),
    "dedispersed": (4064, "i"),
    "bins": (4096, "i"),
    "folded": (4100, "i"),
    "period": (4104, "d"),
    "command": (4184, "256s"),
}
# A switch for each product that may be stored
SWITCHES = {
    name: (4136 + 4 * n, "i")
    for n, name in enumerate(["I", "Q", "U", "V", "L", "angle", "p", "v", "degree", "X", "Y"])
}
READABLE = (["I"], ["X"], ["Y"], ["X", "Y"], ["I", "Q", "U", "V"])
SINGLE_PULSES = 2  # a kind of data
ADDITIONS = 4448  # where PSRSALSA fills spare bytes, in its machine's byte order
CHUNK_GAIN = 16  # each channel is stored by itself, so chunks are larger to keep the reads long


def recognises(file: DataFile) -> bool:
    return file.head.startswith(b"DPC_1.")


def read(file: DataFile, options: ReadOptions) -> Pulses:
    if len(file.head) < HEADER_BYTES:
        raise DataError("The file is truncated inside its PuMa header.")
    header = fields_at(file.head, ">", PLACES) | _additions(file.head)
    refuse_products(header["kind"])
    stored = [name for name, present in fields_at(file.head, ">", SWITCHES).items() if present]
    if not header["folded"] or stored not in READABLE:
        raise DataError(
            "This PuMa file holds no folded intensities, Stokes parameters or pair of polarisations. "
            "Convert it with PSRSALSA's pconv -oformat PSRFITS."
        )
    rows, products, channels, bins = header["rows"], len(stored), header["channels"], header["bins"]
    shape = {"pulses": rows, "polarisations": products, "channels": channels, "bins": bins}
    check_length(file, "PuMa", HEADER_BYTES, shape, 4 * rows * products * channels * bins)

    notes = removal_notes([header["command"]])
    band = Band(
        recipes_of(products, header["polarisation"], header["feed"], notes),
        channels,
        header["centre"],
        dm=finite_or_zero(header["dm"]),
        rm=finite_or_zero(header["rm"]),
        dedispersed=header["dedispersed"] == 1,
        derotated=header["derotated"] == 1,
    )
    period = header["period"]
    builder = CubeBuilder(band, rows, bins, options, gate_by_bins(bins * header["bin_time"], period))
    frequencies = even_channels(header["centre"], channels * header["channel_width"], channels)
    # Going back in a compressed file means unpacking it again, so that is read in one pass.
    step = rows if file.compressed else CHUNK_GAIN * rows_in_a_chunk(4 * products * channels * bins)
    for first in range(0, rows, step):
        count = min(step, rows - first)
        starts = HEADER_BYTES + 4 * bins * (rows * np.arange(products * channels) + first)
        samples = np.array([read_at(file, start, ">f4", count * bins) for start in starts.tolist()])
        samples = np.moveaxis(samples.reshape(products, channels, count, bins), 2, 0)
        builder.add(Block(samples, weights=unless_blank(samples), frequencies=frequencies, periods=period))
        file.report(builder.done / rows)
    pulses = builder.pulses(header["source"])
    pulses.notes += notes + builder.dm_notes()
    # The duration is that of the whole observation, of which the file may hold a few pulses only.
    if pulses.period and header["kind"] != SINGLE_PULSES:
        pulses.turns_in_a_row = header["duration"] / rows / pulses.period
    return pulses


def _additions(head: bytes) -> dict[str, Any]:
    """What PSRSALSA adds to the header. Its switches shrank from four bytes to one in version 5."""
    found = {"kind": 0, "polarisation": STOKES, "feed": 0, "derotated": 0}
    if not head.startswith(b"psoft", ADDITIONS):
        return found
    found |= fields_at(head, "<", {"version": (ADDITIONS + 5, "i"), "kind": (ADDITIONS + 9, "i")})
    size, code = (1, "b") if found["version"] >= 5 else (4, "i")
    names = ["polarisation", "feed", "derotated"][
        : 3 if found["version"] > 2 else 2 * (found["version"] == 2)
    ]
    start = ADDITIONS + 13 + 2 * (size + 8)  # beyond the ranges of the two axes
    return found | fields_at(head, "<", {name: (start + n * size, code) for n, name in enumerate(names)})
