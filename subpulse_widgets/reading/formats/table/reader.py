"""Read a text table in whichever layout it has."""

import re

import numpy as np

from ....core.errors import DataError
from ....core.limits import check_size
from ..contents import Pulses
from ..datafile import DataFile
from ..options import ReadOptions
from .dialect import Dialect, check_last_number, find_decimal, find_separator
from .grid import Grid, read_grid
from .long import MOST_COLUMNS, block_starts, read_blocks, read_samples, sample_keys
from .preamble import Preamble, read_preamble
from .wide import read_wide, take_header_row


def recognises(file: DataFile) -> bool:
    return file.encoding is not None


def read(file: DataFile, options: ReadOptions) -> Pulses:
    check_size(_fewest_samples(file), options.max_samples)
    with file.text() as stream:
        # Typographic minus signs, and the marks left where files were joined or ended under DOS
        text = stream.read().replace("\u2212", "-").replace("\ufeff", "").rstrip("\x1a")
    lines = text.split("\n")[options.skip_rows :]
    notes: list[str] = []
    separator = find_separator(lines, options.decimal)
    dialect = Dialect(separator, options.decimal or find_decimal(lines, separator, notes))
    grid = read_grid(lines, options.skip_rows, dialect, file.report)
    check_last_number("\n".join(lines[-12:]))
    preamble = read_preamble(grid.preamble)
    pulses = _in_its_layout(grid, preamble, options)
    pulses.notes += notes
    _apply_preamble(pulses, preamble, options)
    return pulses


def _fewest_samples(file: DataFile) -> float:
    """A low estimate from the first lines, so that a huge file is refused unread."""
    numbers = [
        len(re.findall(r"\d[\d.]*(?:,\d+(?![\d.,]))?(?:[eE].\d+)?", line))
        for line in file.opening.splitlines()
    ]
    samples = sum(count if count > MOST_COLUMNS else min(count, 1) for count in numbers)
    return 0.5 * samples * (file.size / len(file.head) - 1)


def _in_its_layout(grid: Grid, preamble: Preamble, options: ReadOptions) -> Pulses:
    take_header_row(grid, options.header)
    if keys := sample_keys(grid, options):
        return read_samples(grid, keys, options)
    if (starts := block_starts(grid, options)) is not None:
        return read_blocks(grid, starts, options)
    if options.variable is not None or options.stokes != "I":
        raise DataError("stokes= and variable= choose a column, but this table has one quantity only.")
    return read_wide(grid, preamble, options)


def _apply_preamble(pulses: Pulses, preamble: Preamble, options: ReadOptions) -> None:
    pulses.source, pulses.period = preamble.source, preamble.period
    shape = np.atleast_2d(pulses.values).shape
    span = np.ptp(pulses.numbers) + 1 if pulses.numbers is not None else shape[0]
    for stated, found, what in (
        (preamble.pulses, {shape[0], span}, "pulses"),
        (preamble.bins, {shape[1]}, "bins"),
    ):
        if stated and stated not in found:
            raise DataError(
                f"The header promises {stated:g} {what}, but there are {min(found)}: "
                "the file is truncated, or its header is wrong about its size."
            )
    period = options.period or preamble.period
    bin_width = preamble.bin_width or (
        360 * preamble.bin_time / period if preamble.bin_time and period else None
    )
    if pulses.longitude is None and bin_width:
        pulses.longitude = bin_width * np.arange(shape[1])
