"""Find the rectangle of numbers among a file's titles, headers and comments."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ....core.errors import DataError
from ..axes import role_of
from .dialect import COMMENT, Dialect
from .labels import is_label_run, numbered

DASHES = re.compile(r'[-–—\s,;|"]*')  # above the data, a rule or a row of absent units
MANGLED_NUMBER = re.compile(r"\W*\d*[.,]?\d+([eE][-+]?\d+)?\W*")


@dataclass(slots=True)
class Line:
    """One line, and the lines of plain numbers just like it that follow."""

    number: int
    text: str
    values: array  # NaN for cells that are blank, missing or text
    words: dict[int, str]  # the cells that are text, by column
    start: int  # the cells from start to stop are those between the blank ones at either end
    stop: int
    followers: array = field(default_factory=lambda: array("d"))

    @property
    def numbers(self) -> int:
        return sum(not math.isnan(value) for value in self.values) if self.words else self.stop - self.start

    @property
    def rows(self) -> int:
        return 1 + len(self.followers) // max(len(self.values), 1)


@dataclass
class Grid:
    values: NDArray[np.float64]
    names: list[str] | None  # of the columns
    worded: set[int]  # columns made from labels such as "pulse_7", which are never data
    preamble: list[str]
    breaks: dict[int, list[str]] = field(default_factory=dict)  # the other lines, by the row below them
    remarks: dict[int, Line] = field(default_factory=dict)  # those that are neither blank nor comments

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""


def read_grid(texts: list[str], skipped: int, dialect: Dialect, report: Callable[[float], None]) -> Grid:
    """Every line that could be data either is a row of the grid or causes an error."""
    lines = _parse_lines(texts, skipped, dialect, report)
    start, stop, word_columns = _extent(lines)
    fits = [
        start <= line.start < line.stop <= stop <= len(line.values)
        and (
            not line.words or (line.words.keys() <= word_columns and line.stop - line.start > len(line.words))
        )
        for line in lines
    ]
    rows = [line for line, fit in zip(lines, fits, strict=True) if fit]
    if not rows:
        widest = max(lines, key=lambda line: line.numbers)
        raise _misfit(widest, widest, start, stop, word_columns)
    values = np.frombuffer(bytearray().join(row.values[start:stop] + row.followers for row in rows))
    values = values.reshape(-1, stop - start)
    above = lines[: fits.index(True)]
    grid = Grid(values, _find_names(above, start, stop, dialect), set(), [line.text for line in above])

    row = 0
    for line, fit in zip(lines, fits, strict=True):
        if fit:
            row += line.rows
            continue
        grid.breaks.setdefault(row, []).append(line.text)
        if line.stop == line.start or (row == 0 and _is_heading(line, values)):
            continue
        if not _is_prose(line, stop - start):
            raise _misfit(line, rows[0], start, stop, word_columns)
        if 0 < row < len(values) and line.text not in grid.preamble:
            grid.remarks[row] = line
    _convert_words(grid, rows, sorted(word_columns), start)
    return grid


def _parse_lines(
    texts: list[str], skipped: int, dialect: Dialect, report: Callable[[float], None]
) -> list[Line]:
    lines: list[Line] = []
    run_width, begun = 0, False
    for done, text in enumerate(texts):
        plain = dialect.plain_numbers(text)
        if not begun and DASHES.fullmatch(text):
            lines.append(Line(skipped + done + 1, text, array("d"), {}, 0, 0))
        elif not plain:
            lines.append(_parse_cells(skipped + done + 1, text, dialect))
        elif len(plain) == run_width:
            lines[-1].followers.fromlist(plain)
        else:
            lines.append(Line(skipped + done + 1, text, array("d", plain), {}, 0, len(plain)))
        run_width = len(plain)
        begun = begun or lines[-1].numbers > max(len(lines[-1].words), 1)
        if not done % 4096:
            report(done / len(texts))
    return lines


def _parse_cells(number: int, text: str, dialect: Dialect) -> Line:
    cells = [] if COMMENT.match(text) else dialect.cells(re.sub(r"\s#(\s.*|[a-z].*)$", "", text))
    values, words = array("d"), {}
    for column, cell in enumerate(cells):
        value = dialect.number(cell)
        values.append(math.nan if value is None else value)
        if value is None:
            words[column] = cell.strip()
    filled = [column for column, cell in enumerate(cells) if cell.strip()] or [0, -1]
    return Line(number, text, values, words, filled[0], filled[-1] + 1)


def _extent(lines: list[Line]) -> tuple[int, int, set[int]]:
    """The columns that the table spans, and those among them that hold words in place of numbers."""
    numeric = [line for line in lines if line.numbers > len(line.words)]
    votes: Counter[int] = Counter()
    for line in numeric:
        votes[len(line.values)] += line.rows * (1 + math.isqrt(line.numbers))
    if not votes:
        raise DataError("No table of numbers was found in this text, so its format is unknown.")
    width = max(votes, key=lambda cells: votes[cells])
    core = [line for line in numeric if len(line.values) == width]
    wordy = Counter(column for line in core for column in line.words)
    word_columns = {
        column
        for column in wordy
        if len(core) > 1
        and all(math.isnan(line.values[column]) and not line.followers for line in core)
        and not any(MANGLED_NUMBER.fullmatch(line.words.get(column, "")) for line in core)
    }
    core = [line for line in core if line.words.keys() <= word_columns] or core
    # A column that has a name belongs to the table even if it is empty.
    named = [line.stop for line in lines if len(line.values) == width and len(line.words) == width]
    return min(line.start for line in core), max([*named, *(line.stop for line in core)]), word_columns


def _is_prose(line: Line, width: int) -> bool:
    """Whether a line is words with a few numbers, not a damaged row."""
    if (
        line.numbers
        and len(line.values) == width > 3
        and all(map(MANGLED_NUMBER.fullmatch, line.words.values()))
    ):
        return False
    return bool(line.words) and (len(line.words) >= line.numbers or 2 * line.numbers <= width)


def _is_heading(line: Line, values: NDArray) -> bool:
    """Whether a line above the table numbers its columns, or states its shape."""
    numbers = np.array([value for value in line.values if not math.isnan(value)])
    if line.followers:
        return False
    if sorted(numbers) == sorted(values.shape):
        return True
    return values.shape[1] - numbers.size in range(4) and is_label_run(numbers, values[:, -numbers.size :].T)


def _misfit(line: Line, first_row: Line, start: int, stop: int, word_columns: set[int]) -> DataError:
    remedy = f" If it is not data, pass skip_rows={line.number}." if line.number < first_row.number else ""
    for column, word in line.words.items():
        if column not in word_columns:
            return DataError(
                f"Line {line.number}, column {column + 1}: {word[:40]!r} is not a number.{remedy}"
            )
    return DataError(
        f"Line {line.number} has {line.stop - min(start, line.start)} values, but line {first_row.number} "
        f"has {stop - start}: the table is ragged or truncated.{remedy}"
    )


def _find_names(above: list[Line], start: int, stop: int, dialect: Dialect) -> list[str] | None:
    """The most telling of the last few lines above the table that have a cell for each column."""
    candidates = []
    for line in [line for line in above if line.text.strip()][:-5:-1]:
        text = re.sub(r"^\s*(#|%|//|!)+ *", "", line.text)
        for separator in dict.fromkeys([dialect.separator, "\t", ",", None]):
            cells = [cell.strip() for cell in Dialect(separator).cells(text)]
            # R and pandas print no name over the row labels.
            cells = ["", *cells] if len(cells) == stop - 1 else cells
            if len(cells) >= stop and not any(cells[stop:]):
                candidates.append(cells[start:stop])
                break

    def worth(names: list[str]) -> int:
        return len(set(names) - {""}) + sum(role_of(name) is not None for name in names[:8])

    return max(candidates, key=worth, default=None)


def _convert_words(grid: Grid, rows: list[Line], word_columns: list[int], start: int) -> None:
    """Turn labels such as "pulse_7" into their numbers, and drop the other columns of words."""
    names = grid.names or [""] * grid.values.shape[1]
    useless = []
    for column in word_columns:
        words = [row.words.get(column, "") for row in rows]
        heading = int(len(rows) > 2 and numbered(words[:2]) is None)
        column -= start
        names[column] = names[column] or (words[0] if heading else "")
        if found := numbered(words[heading:]):
            stem, grid.values[heading:, column] = found
            names[column] = stem if role_of(stem) else names[column]
            grid.worded.add(column)
        else:
            useless.append(column)
    kept = [column for column in range(len(names)) if column not in useless]
    grid.values = grid.values[:, kept] if useless else grid.values
    grid.names = [names[column] for column in kept] if any(names) else None
    grid.worded = {kept.index(column) for column in grid.worded}
