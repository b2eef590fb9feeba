"""Tables with a row for each sample: (pulse, bin, value), or blocks of (bin, value)."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ....core.errors import DataError
from ....core.limits import check_size
from ..axes import Role, in_degrees, is_whole, pulse_numbers, role_of, words_of
from ..contents import Pulses
from ..options import ReadOptions
from .grid import Grid
from .labels import counts, numbered

MOST_COLUMNS = 12
VALUE_WORDS = {"value", "intensity", "flux", "amplitude", "power", "signal", "density", "jy", "mjy"}


def sample_keys(grid: Grid, options: ReadOptions) -> tuple[int, int] | None:
    """The columns of the pulse and the bin, if each row is one sample."""
    values, width = grid.values, grid.values.shape[1]
    if options.layout not in (None, "samples") or (width > MOST_COLUMNS and not options.layout):
        return None
    pulse, bin_ = (_columns_of(role, grid) for role in (Role.PULSE, Role.BIN))
    if pulse and bin_ and width > 2:
        if options.transpose and pulse[0] < bin_[0]:
            raise DataError("The columns are named, so transpose= does not apply. Leave it out.")
        # Of a bin number and a longitude, the longitude says more.
        return pulse[0], min(bin_, key=lambda column: counts(np.unique(values[:, column])))

    # One pulse alone: a number that never changes, then the bins.
    if 2 < width < 5 and not np.ptp(values[:, : width - 2], axis=0).any() and counts(values[:, width - 2]):
        return 0, width - 2
    # Pass over a running row number, and a channel number that never changes.
    leading = range(int(width > 3 and counts(values[:, 0])), width - 1)
    keys = [column for column in leading if np.ptp(values[:, column]) != 0][:2]
    if len(keys) < 2 or not _form_a_grid(values[:, keys[0]], values[:, keys[1]], values[:, keys[1] + 1 :]):
        if not options.layout:
            return None
        if width < 3:
            raise DataError(f'layout="samples" needs three columns, pulse, bin and value, not {width}.')
        keys = [0, 1]
    swap = options.transpose or keys[0] in bin_ or keys[1] in pulse
    return (keys[1], keys[0]) if swap else (keys[0], keys[1])


def _columns_of(role: Role, grid: Grid) -> list[int]:
    names = grid.names or []
    return [column for column, name in enumerate(names) if role_of(name) == role and not numbered([name])]


def _form_a_grid(first: NDArray, second: NDArray, rest: NDArray) -> bool:
    same_pulse = np.diff(first) == 0
    in_order = np.where(same_pulse, np.diff(second) == 1, second[1:] == second[0])
    if same_pulse[:2].all() and in_order.all():
        return True
    known = np.isfinite(first) & np.isfinite(second)
    rows, sizes = int(known.sum()), [np.unique(key[known]).size for key in (first, second)]
    if rows < 6 or min(sizes) < 2 or max(sizes) > 0.75 * rows or rows < 0.5 * sizes[0] * sizes[1]:
        return False
    pairs = np.unique(first[known] + 1j * second[known]).size
    return pairs >= (0.95 * rows if rows > 8 else rows) or (is_whole(first + second) and not is_whole(rest))


def read_samples(grid: Grid, keys: tuple[int, int], options: ReadOptions) -> Pulses:
    for line in grid.remarks.values():
        if line.numbers > 1:
            raise DataError(f"Line {line.number}, {line.text[:40]!r}, is neither a sample nor a comment.")
    if np.isnan(grid.values[0, keys]).all():  # pandas heads an unnamed series with ",,0"
        grid = replace(grid, values=grid.values[1:])
    if (unplaced := np.flatnonzero(~np.isfinite(grid.values[:, keys]).all(axis=1))).size:
        raise DataError(f"Row {unplaced[0] + 1} of the data has no pulse number or no bin.")
    (pulse_labels, row), (bin_labels, column) = (
        np.unique(grid.values[:, n], return_inverse=True) for n in keys
    )
    shape = pulse_labels.size, bin_labels.size
    if shape[0] * shape[1] > 10 * row.size:
        raise DataError('These rows do not fill a grid of pulses and bins. Try layout="table".')
    check_size(shape[0] * shape[1], options.max_samples)
    seen = np.bincount(row * shape[1] + column, minlength=shape[0] * shape[1]).reshape(shape)
    if seen.max() > 1:
        pulse, bin_ = np.argwhere(seen > 1)[0]
        raise DataError(
            f"Pulse {pulse_labels[pulse]:g}, bin {bin_labels[bin_]:g} occurs {seen[pulse, bin_]} times. "
            'Add up any channels first; if each row is a pulse, pass layout="table".'
        )
    if not seen[-1, -1] and (seen[:-1].all() or seen[:, :-1].all()) and min(shape) > 1:
        raise DataError(f"The file is truncated: pulse {pulse_labels[-1]:g} lacks its last bin.")

    pulses = Pulses(np.full(shape, np.nan))
    pulses.values[row, column] = grid.values[:, _value_column(grid, set(keys), options)]
    if absent := int((seen == 0).sum()):
        pulses.notes.append(f"Samples absent from the file ({absent}) are NaN.")
    named = role_of(grid.name(keys[0])) or role_of(grid.name(keys[1]))
    if not (named or options.layout or options.transpose) and row[0] != row[1]:
        pulses.notes.append(
            "The columns were read as pulse, bin, value; transpose=True reads bin, pulse, value."
        )
    pulses.numbers = pulse_numbers(pulse_labels, pulses.notes)
    pulses.longitude = in_degrees(bin_labels, grid.name(keys[1]), options, pulses.notes)
    return pulses


def block_starts(grid: Grid, options: ReadOptions) -> NDArray | None:
    """The first row of each pulse, if the pulses follow one another in blocks."""
    rows, width = grid.values.shape
    if options.layout not in (None, "blocks") or (width > 6 and not options.layout) or options.sample_time:
        return None
    bins = grid.values[:, _bin_column(grid)]
    restarts = np.flatnonzero(np.diff(bins, prepend=np.inf) <= 0)
    regular = np.mean(bins[restarts] == bins[0]) > 0.8 if restarts.size else False
    if width > 1 and restarts.size > 1 and regular and rows >= (2 if width == 2 else 4) * restarts.size:
        return restarts
    marked = np.array(sorted({0, *grid.breaks} - {rows}))
    lengths = np.diff(marked, append=rows)
    in_blocks = marked.size > 1 and lengths[0] > 1 and np.all(lengths[:-1] == lengths[0])
    if options.layout or (width <= 2 and in_blocks and (marked.size > 2 or lengths[1] == lengths[0])):
        return marked
    return None


def _bin_column(grid: Grid) -> int:
    return [*_columns_of(Role.BIN, grid), 0][0]


def read_blocks(grid: Grid, starts: NDArray, options: ReadOptions) -> Pulses:
    if options.transpose:
        raise DataError("Each block of this file is a pulse, so transpose= does not apply. Leave it out.")
    rows, width = grid.values.shape
    for row, line in grid.remarks.items():
        if row not in starts:
            raise DataError(f"Line {line.number}, {line.text[:40]!r}, is not a bin and a value.")
    lengths = np.diff(starts, append=rows)
    if (odd := np.flatnonzero(lengths != lengths[0])).size:
        raise DataError(
            f"Block {odd[0] + 1} has {lengths[odd[0]]} rows, but the first has {lengths[0]}: "
            "the file is ragged or truncated."
        )
    keys = {_bin_column(grid)} if width > 1 else set()
    pulses = Pulses(grid.values[:, _value_column(grid, keys, options)].reshape(starts.size, -1).copy())
    for key in keys:
        labels = grid.values[: lengths[0], key]
        pulses.longitude = in_degrees(labels, grid.name(key), options, pulses.notes)
    marks = [
        re.findall(r"pulse\W{0,3}(\d+)(?![.\d])", "\n".join(grid.breaks.get(n, [])), re.I) for n in starts
    ]
    if all(marks):
        pulses.numbers = pulse_numbers(np.array([float(found[-1]) for found in marks]), pulses.notes)
    return pulses


def _value_column(grid: Grid, keys: set[int], options: ReadOptions) -> int:
    """The column asked for, or else the only one that can be the intensity."""
    every = range(grid.values.shape[1])
    listing = ", ".join(repr(grid.name(column) or column) for column in every)
    if options.variable is not None:
        for column in every:
            if options.variable in (column, grid.name(column)):
                return column
        raise DataError(f"There is no column {options.variable!r}. The columns are {listing}.")
    labels = keys | grid.worded | {column for role in Role for column in _columns_of(role, grid)}
    free = [column for column in every if column not in labels]
    stokes = [
        column for column in free if words_of(grid.name(column)) - {"stokes"} == {options.stokes.lower()}
    ]
    if options.stokes != "I" and len(stokes) != 1:
        raise DataError(f"No column is named {options.stokes}. Choose among {listing} with variable=.")
    valued = [n for n in free if (words := words_of(grid.name(n))) and words <= VALUE_WORDS]
    uncounted = [n for n in free if not counts(grid.values[:, n])]
    varied = [n for n in uncounted if np.ptp(grid.values[:, n]) != 0]
    for candidates in (stokes, free, valued, uncounted, varied):
        if len(candidates) == 1:
            return candidates[0]
    raise DataError(
        f"It is unclear which column holds the intensity. Choose among {listing} with variable=, "
        'or pass layout="table" if each row is a pulse.'
    )
