"""The European Pulsar Network's format, version 6: a record a pulse, in lines of 80 characters.

A record has a header of six lines. Each polarisation and channel then has two lines of its own, and
its bins as four hexadecimal digits each.
"""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.cube import STOKES, Recipes, stokes_recipes
from ...core.errors import DataError
from .channels import Band
from .contents import Pulses, seconds_of
from .datafile import DataFile
from .folded import Block, CubeBuilder
from .gates import gate_by_bins
from .options import ReadOptions

LINE = 80
MARK = re.compile(rb"EPN ?(\d\.\d\d)")
RULE = b"-" * LINE  # the header's last line
MEGAHERTZ = {b"GHZ": 1e3, b"MHZ": 1.0, b"KHZ": 1e-3}
# A profile is scaled to 65,536 levels. One that uses fewer than this was scaled by a wrong number.
FEWEST_LEVELS = 16


class Record(NamedTuple):
    source: str
    names: tuple[str, ...]  # of the polarisations
    turns: int
    row_time: float  # seconds
    block: Block


def recognises(file: DataFile) -> bool:
    return MARK.match(file.head) is not None


def read(file: DataFile, options: ReadOptions) -> Pulses:
    if (version := float(file.head[3:8])) < 6:
        raise DataError(f"This is version {version:g} of EPN. Convert it with psrconv -o PSRFITS.")
    notes: list[str] = []
    builder, blank = None, 0
    for text in _records(file):
        try:
            record = _parse(text, version)
        except ValueError as error:
            raise DataError(
                f"EPN record {builder.done + 1 if builder else 1} is truncated or damaged, or its header is "
                f"wrong about its size ({str(error)[:80]})."
            ) from error
        _, _, channels, bins = record.block.samples.shape
        if builder is None:
            first, band = record, Band(_recipes(record.names, notes), channels)
            gate = gate_by_bins(record.row_time, float(np.max(record.block.periods)))
            # Lines may have lost their closing blanks, but not their bins.
            most = file.size // (LINE + 4 * record.block.samples.size if _in_lines(file) else len(text))
            builder = CubeBuilder(band, most, bins, options, gate)
        same = (record.source, record.names, channels, bins)
        if same != (first.source, first.names, band.channels, builder.bins) or builder.done == builder.rows:
            raise DataError(f"EPN record {builder.done + 1} is of another pulsar or size than the first.")
        blank += not np.any(record.block.weights)
        builder.add(record.block)
    assert builder is not None  # a file that was recognised has a record
    pulses = builder.pulses(first.source)
    pulses.turns_in_a_row = first.turns
    # Some writers give every record the same start, or only a date to a thousandth of a day.
    steps = np.diff(pulses.times) if pulses.times is not None and pulses.period else np.zeros(1)
    if not steps.size or not abs(steps.min() / (max(first.turns, 1) * (pulses.period or 1)) - 1) < 0.1:
        pulses.times = None
    if blank:
        notes.append(f"Records that are blank, or whose scale is spoilt ({blank}), were flagged.")
    pulses.notes += notes + builder.dm_notes()
    return pulses


def _in_lines(file: DataFile) -> bool:
    return b"\n" in file.head[: LINE + 2]


def _records(file: DataFile) -> Iterator[bytes]:
    """Each record, without any line ends that were added to make it legible."""
    file.stream.seek(0)
    pending = bytearray()
    broken = _in_lines(file)
    while chunk := file.stream.read(1 << 20) + (file.stream.readline(LINE + 2) if broken else b""):
        searched = max(len(pending) - 8, 1)
        lines = chunk.splitlines()
        pending += b"".join(line.ljust(LINE) if broken else line for line in lines)
        starts = [0, *(found.start() for found in MARK.finditer(pending, searched))]
        # The history, on the first line, may name the format again.
        starts = [
            start for before, start in zip([-LINE, *starts], starts, strict=False) if start - before >= LINE
        ]
        for start, end in pairwise(starts):
            yield bytes(pending[start:end])
        del pending[: starts[-1]]
        file.report(file.stream.tell() / file.size)
    last = bytes(pending.rstrip() if broken else pending)
    yield last + b" " * (-len(last) % LINE * broken)


def _parse(text: bytes, version: float) -> Record:
    rule = max(text.find(RULE, 5 * LINE, 7 * LINE), 5 * LINE)  # a field that overflowed moves it on
    body = text[rule + LINE :]
    counts = text[rule - LINE : rule][17 if version > 6 else 16 :]
    products, channels, bins = int(counts[:2]), int(counts[2:6]) or 1, int(counts[6:10])
    streams, lines = products * channels, int(text[8 : 14 if version >= 6.3 else 12])
    if min(products, channels, bins) < 1:
        raise ValueError("it has no bins")
    # PSRSALSA pads with a line that it does not count where the bins fill their last line exactly.
    uncounted = streams * LINE * (bins % 20 == 0)
    length, spare = divmod(len(body), streams)
    if len(body) - LINE * (lines - 6) not in (0, uncounted) or spare or length < 2 * LINE + 4 * bins:
        raise ValueError(f"{len(text)} characters for {streams} x {bins} bins in {lines} lines")

    parts = [body[start : start + length] for start in range(0, len(body), length)]
    names = [part[:8].decode("latin-1").strip("\0 ").upper() for part in parts]
    frequencies = np.array([_megahertz(part) for part in parts])
    # Writers differ in whether the polarisation or the channel changes faster.
    by_channel = channels > 1 and products > 1 and names[0] != names[1]
    order: NDArray = np.arange(streams).reshape(channels, products).T if by_channel else np.arange(streams)
    order = order.reshape(1, products, channels)

    samples = np.array([_bins(part, bins) for part in parts])[order]
    scales, offsets = (np.array([float(part[at : at + 12]) for part in parts])[order] for at in (80, 92))
    usable = (np.ptp(samples, axis=3).max(axis=1) >= FEWEST_LEVELS) & np.all(scales > 0, axis=1)
    period = _number(parts[0][116:132]) or _number(text[104:120])
    time = seconds_of(_number(text[189:199]), 1e-6 * _number(parts[0][56:73]))
    scales = 1 / np.where(scales > 0, scales, np.nan)
    block = Block(samples, scales, offsets, usable.astype(float), frequencies[order[:, 0]], time, period)
    source = (text[80:92].strip() or text[92:104].strip()).decode("latin-1").strip("\0")
    row_time = 1e-6 * _number(counts[10:22]) * bins
    return Record(
        source, tuple(names[n] for n in order[0, :, 0]), int(_number(counts[34:40])), row_time, block
    )


def _bins(stream: bytes, bins: int) -> NDArray:
    digits = bytes.fromhex(stream[2 * LINE :][: 4 * bins].decode("latin-1"))
    return np.frombuffer(digits, ">u2", bins)


def _number(field: bytes) -> float:
    """A field that the data can do without; 0 if it is blank or has overflowed."""
    try:
        return float(field) if abs(float(field)) < 1e15 else 0.0
    except ValueError:
        return 0.0


def _megahertz(stream: bytes) -> float:
    return _number(stream[16:28]) * MEGAHERTZ.get(stream[28:36].strip(b"\0 ").upper(), 1e3)


def _recipes(names: tuple[str, ...], notes: list[str]) -> Recipes:
    if "I" in names:
        return {name: {names.index(name): 1} for name in STOKES if name in names}
    if len(names) > 2:
        raise DataError(
            f"The polarisations {', '.join(names)} include no I. Convert them to Stokes parameters."
        )
    notes.append(f"The polarisations are named {' and '.join(map(repr, names))}; their sum was taken as I.")
    return {"I": stokes_recipes(len(names))["I"]}
