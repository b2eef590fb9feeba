"""Tables with a row for each pulse, or for each bin, and perhaps labels along their edges."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core.errors import DataError
from ..arrays import orientation_warnings
from ..axes import Role, in_degrees, is_whole, pulse_numbers, role_of
from ..contents import Pulses
from ..options import ReadOptions
from .grid import Grid
from .labels import MOST_LABELS, counts, is_label_run, leading_labels, numbered
from .preamble import Preamble

FEWEST_BINS = 4


class Axis(NamedTuple):
    name: str = ""
    labels: NDArray | None = None


def take_header_row(grid: Grid, header: bool | None) -> None:
    """Make a first row of numbers the column names, if that is what it is."""
    values, blank_corner = grid.values, int(np.argmax(np.isfinite(grid.values[0])))
    if header is None and (len(values) < 2 or numbered((grid.names or [""])[-2:])):
        return
    if header is None:
        # The corner over an index column may be blank, or any number.
        parts = (values[:, skip:] for skip in {blank_corner, max(blank_corner, 1)} if skip <= MOST_LABELS)
        header = any(part.shape[1] > 2 and leading_labels(part.T) > 0 for part in parts)
    if not header or (grid.names and all(grid.names[1:]) and not leading_labels(values[:, 1:].T)):
        return
    if len(values) < 2:
        raise DataError("There are no rows below the header.")
    grid.names = [
        f"{value:.15g}" if np.isfinite(value) else grid.name(n) for n, value in enumerate(values[0])
    ]
    grid.values = values[1:]
    grid.breaks = {row - 1: lines for row, lines in grid.breaks.items() if row}
    grid.remarks = {row - 1: line for row, line in grid.remarks.items() if row > 1}


def read_wide(grid: Grid, preamble: Preamble, options: ReadOptions) -> Pulses:
    for line in grid.remarks.values():
        raise DataError(f"Line {line.number}, {line.text[:40]!r}, interrupts the table. Put a # before it.")
    notes: list[str] = []
    alarms: list[str] = []
    data, rows = _split_off_labels(grid, options, notes)
    columns = Axis(*(numbered([grid.name(column) for column in data]) or ()))
    values = grid.values[:, data]
    if rows.labels is None:
        notes += _empty_row_notes(grid)
    if len(data) == 1:
        _check_no_gaps(rows)
        return Pulses(values[:, 0], notes=notes)

    if _is_transposed(values, rows, columns, preamble, options, notes):
        values, rows, columns = values.T, columns, rows
    elif not (options.layout or preamble.bins or role_of(rows.name) == Role.PULSE or role_of(columns.name)):
        _check_rows_are_pulses(values, rows, options)
        alarms = orientation_warnings(values)
    pulses = Pulses(np.ascontiguousarray(values), notes=notes, warnings=alarms)
    if rows.labels is not None:
        pulses.numbers = pulse_numbers(rows.labels, notes)
    if columns.labels is not None:
        order = np.argsort(columns.labels, kind="stable")
        pulses.values = pulses.values[:, order] if np.any(np.diff(order) != 1) else pulses.values
        pulses.longitude = in_degrees(columns.labels[order], columns.name, options, notes)
    return pulses


def _split_off_labels(grid: Grid, options: ReadOptions, notes: list[str]) -> tuple[list[int], Axis]:
    """The columns that are data, and the labels of the rows."""
    values, every = grid.values, range(grid.values.shape[1])
    named = _named_labels(grid)
    if options.index is False:
        named = [column for column in named if column or column in grid.worded]
    elif options.index and 0 not in named:
        named.insert(0, 0)
    data = [column for column in every if column not in named]
    unnamed = data[: leading_labels(values[:, data[: MOST_LABELS + 61]])] if options.index is None else []
    data = data[len(unnamed) :]
    if not data:
        raise DataError("The table has labels but no column of data.")
    if options.index is None and not named and not unnamed:
        _check_short_index(values)

    orderly = [
        column
        for column in sorted(named + unnamed)
        if role_of(grid.name(column)) or is_label_run(values[:, column], values[:, data[:64]])
    ]
    for column in sorted({*named} - {*orderly} - grid.worded - ({0} if options.index else set())):
        notes.append(
            f"Column {column + 1}, {grid.name(column)!r}, is not named like the bins and was left out."
        )
    for column in unnamed:
        if not counts(values[:, column]):
            notes.append(
                f"Column {column + 1} was taken as labels of the rows; index=False keeps it as data."
            )
    if options.index is False or not orderly:
        return data, Axis()
    # Of several, trust a named axis most, then one that shows gaps, then the first.
    best = max(
        orderly,
        key=lambda column: (
            role_of(grid.name(column)) in (Role.PULSE, Role.BIN),
            not counts(values[:, column]) and (column not in grid.worded or column == 0),
        ),
    )
    name = "" if best in unnamed else grid.name(best)
    if role_of(name) == Role.PULSE and not is_whole(values[:, best]):
        raise DataError(f"The column {name!r} does not hold pulse numbers. If it is data, pass index=False.")
    return data, Axis(name, values[:, best])


def _named_labels(grid: Grid) -> list[int]:
    """The columns whose names set them apart from the data."""
    names = grid.names or []
    serial = {n for n, name in enumerate(names) if re.search(r"\d", name) and not name.startswith("Unnamed")}
    others = [column for column in range(len(names)) if column not in serial]
    if len(serial) < max(2, len(others)) or not numbered([names[column] for column in serial]):
        others = [column for column in others if role_of(names[column])]
    return sorted({*others, *grid.worded})


def _check_short_index(values: NDArray) -> None:
    first = values[:, 0]
    if len(values) < 4 and counts(first) and first[0] in (0, 1) and not counts(values[:, -1]):
        raise DataError("The first column may number the rows or be data. Pass index=True or index=False.")


def _is_transposed(
    values: NDArray,
    rows: Axis,
    columns: Axis,
    preamble: Preamble,
    options: ReadOptions,
    notes: list[str],
) -> bool:
    shape = values.shape
    if preamble.bins and shape[0] != shape[1] and preamble.bins in shape:
        if options.transpose and preamble.bins == shape[1]:
            raise DataError("By the file's header its rows are pulses, so transpose= does not apply.")
        return preamble.bins == shape[0]
    if options.transpose or options.layout:
        return options.transpose
    by_turn = preamble.longitude_axis(shape, options.period or preamble.period or options.any_period())
    named = role_of(rows.name) == Role.PULSE or role_of(columns.name) == Role.BIN
    # There may happen to be as many pulses as bins in a turn; a profile along the rows then says so.
    if by_turn == 0 and not named and not orientation_warnings(values.T):
        notes.append(
            "The rows were read as bins, to fit the header's period and sample time; "
            'layout="table" prevents it.'
        )
        return True
    by_name = role_of(rows.name) == Role.BIN or role_of(columns.name) == Role.PULSE
    if by_name and role_of(columns.name) != Role.PULSE:
        notes.append(
            f'The rows are labelled {rows.name!r} and were read as bins; layout="table" prevents it.'
        )
    return by_name


def _check_rows_are_pulses(values: NDArray, rows: Axis, options: ReadOptions) -> None:
    if values.shape[1] < FEWEST_BINS and len(values) > 4 * FEWEST_BINS:
        raise DataError(
            f"The layout of these {len(values)} rows of {values.shape[1]} values is unclear. Pass "
            'layout="samples" for rows of pulse, bin, value; layout="blocks" for blocks of bin, value; '
            'layout="table" for a pulse a row; transpose=True for a pulse a column; or decimal="," '
            "if each row is one number."
        )
    if rows.labels is not None and not is_whole(rows.labels) and not (options.index or role_of(rows.name)):
        raise DataError(
            f"The rows are labelled {rows.labels[0]:g} to {rows.labels[-1]:g}. If these are longitudes, pass "
            "transpose=True; if times of pulses, index=True; if data, index=False."
        )


def _check_no_gaps(rows: Axis) -> None:
    """A lone column is a time series or a profile, whose samples must follow one another evenly."""
    if rows.labels is not None and rows.labels.size > 1:
        even, step = np.linspace(rows.labels[0], rows.labels[-1], rows.labels.size, retstep=True)
        if not np.ptp(rows.labels - even) < 0.9 * step:
            raise DataError("The samples' labels skip or fall. Keep every row, with NaN for a missing value.")


def _empty_row_notes(grid: Grid) -> list[str]:
    """pandas and spreadsheets write a pulse of NaN just as they write an empty row."""
    inner = [line for row, lines in grid.breaks.items() if 0 < row < len(grid.values) for line in lines]
    empty = sum(re.fullmatch(r'[ "]*([,;\t][ "]*)+|""', line) is not None for line in inner)
    if not empty:
        return []
    return [f"Rows of empty cells ({empty}) were skipped. If they are missing pulses, write NaN in them."]
