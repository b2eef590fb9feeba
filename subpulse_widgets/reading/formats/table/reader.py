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
    if re.search(r"(?m)^(F0|P0)\s+\d", file.opening) and _has_no_row_of_numbers(file):
        raise DataError("This is an ephemeris. Pass it as par= when you load the observation.")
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


def _has_no_row_of_numbers(file: DataFile) -> bool:
    return file.size == len(file.head) and not re.search(r"(?m)^[^A-Za-z\n]*\d", file.opening)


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
    cause = "the file is truncated, or its header is wrong about its size."
    if preamble.pulses and preamble.pulses not in (shape[0], span):
        raise DataError(f"The header promises {preamble.pulses:g} pulses, but there are {shape[0]}: {cause}")
    if preamble.bins and preamble.bins != shape[1]:
        mismatch = f"The header promises {preamble.bins:g} bins, but"
        # A cut leaves the last pulse short, or all of them if each is a column.
        if shape[0] < 2 or options.transpose:
            raise DataError(f"{mismatch} there are {shape[1]}: {cause}")
        pulses.warnings.append(f"{mismatch} every pulse has {shape[1]}, which were read.")
    if pulses.longitude is not None:
        return
    period = options.period or preamble.period or options.any_period()
    borne_out = preamble.longitude_axis(shape, period) == 1
    bin_time = preamble.bin_time or (preamble.sample_time if borne_out else None)
    if bin_width := preamble.bin_width or (360 * bin_time / period if bin_time and period else None):
        pulses.longitude = bin_width * np.arange(shape[1])
