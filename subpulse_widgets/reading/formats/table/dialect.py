"""How a text file separates its cells and spells its numbers."""

import csv
import itertools
import math
import re
import statistics
import unicodedata
from dataclasses import dataclass

from ....core.errors import DataError

SEPARATORS = (";", "\t", "|", ",", None)  # None is any run of white space
COMMENT = re.compile(r"\s*\"?(#(?!N/A|[A-Z/0]+[!?]|#+\s*[,;\t])|%|//|!|```|sep=)")
MISSING = re.compile(
    r"|n/?a|<na>|null|none|missing|masked|-{1,2}|[.?–—]|[-+]?nan(\(\w*\))?|#N/A|#[A-Z/0]+[!?]|#{2,}", re.I
)
PLAIN = re.compile(r"-?\d+(\.\d+)?")
GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{group} '’]\d{{3}})+(\{mark}\d*)?")
    for mark, group in ((".", ","), (",", "."))
}
FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]\d)")


@dataclass(frozen=True)
class Dialect:
    separator: str | None
    decimal: str = "."

    def cells(self, line: str) -> list[str]:
        if self.separator != ";":
            line = line.removesuffix(";")
        if '"' not in line:
            return line.split(self.separator)
        if self.separator is None:
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
        try:
            return next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        except csv.Error:
            return [line]

    def plain_numbers(self, line: str) -> list[float]:
        """The values of a line that holds nothing but ordinary numbers; otherwise none."""
        if "_" in line or (self.decimal == "," and ("." in line or self.separator == ",")):
            return []
        try:
            return list(map(float, line.replace(self.decimal, ".").split(self.separator)))
        except ValueError:
            return []

    def number(self, cell: str) -> float | None:
        """The value of a cell: NaN if it is marked as missing, None if it is text."""
        if self.decimal == "." and PLAIN.fullmatch(cell):
            return float(cell)
        cell = unicodedata.normalize("NFKC", cell).strip().strip("'")
        if MISSING.fullmatch(cell):
            return math.nan
        if GROUPED[self.decimal].fullmatch(cell):
            cell = re.sub(rf"[^-\d{self.decimal}]", "", cell)
        if "_" in cell or (self.decimal == "," and "." in cell):
            return None
        try:
            return float(FORTRAN_EXPONENT.sub("e", cell.replace(self.decimal, ".")))
        except ValueError:
            return None


def find_separator(lines: list[str], decimal: str | None) -> str | None:
    """The separator that leaves the most digits in cells that are numbers."""
    filled = [line for line in lines[:: 1 + len(lines) // 997] if re.search(r"\d", line)]
    filled = [line for line in filled if not COMMENT.match(line)] or [""]
    usual_digits = statistics.median_high(sum(map(str.isdigit, line[:400])) for line in filled[-9:])
    filled = [line[:400] for line in filled if 2 * sum(map(str.isdigit, line[:400])) >= usual_digits]
    sample = filled[len(filled) // 3 :: 1 + len(filled) // 24]
    separator = max(SEPARATORS, key=lambda each: statistics.median_high(_fit(line, each) for line in sample))
    if separator == "\t" and all("\t" not in re.sub("\t{2,}", "", line.strip()) for line in sample):
        return None
    if separator == "," and not any('"' in line or "." in line for line in sample):
        return _comma_among_digits(sample, decimal)
    return separator


def _fit(line: str, separator: str | None) -> float:
    cells = [cell for cell in Dialect(separator).cells(line) if cell.strip()]
    if separator and len(cells) < 2:
        return 0
    if len(line) == 400:
        cells = cells[:-1] or cells
    numbers = [cell for cell in cells if any(Dialect(None, mark).number(cell) is not None for mark in ".,")]
    if separator == ",":
        numbers = [cell for cell in numbers if " " not in cell.strip()]
    return sum(map(str.isdigit, "".join(numbers))) / max(sum(map(str.isdigit, "".join(cells))), 1)


def _comma_among_digits(sample: list[str], decimal: str | None) -> str | None:
    """With no point in sight, commas may be separators, decimal marks or both."""
    one_comma = all(line.count(",") <= 1 for line in sample)
    if decimal == "," and one_comma:
        return None
    split_fractions = any(re.search(r"(^|,)-0,\d|\d,0\d", line) for line in sample)
    if decimal == "," or (decimal is None and split_fractions):
        remedy = 'pass decimal=","' if one_comma else "save the table again with semicolons or tabs"
        raise DataError(
            f"The commas in {sample[-1][:40]!r} may be decimal marks. If they are, {remedy}; "
            'if they only separate whole numbers, pass decimal=".".'
        )
    return ","


def find_decimal(lines: list[str], separator: str | None, notes: list[str]) -> str:
    """The decimal mark, from the cells that can be read in one way only."""
    point, comma = Dialect(separator, "."), Dialect(separator, ",")
    if separator == ",":
        telling = (line for line in lines if '"' in line)
    else:
        telling = (line for line in lines if "," in line or (separator == ";" and "." in line))
    votes, doubtful = {".": 0, ",": 0}, ""
    marked_columns, unmarked_columns = set(), set()
    for line in itertools.islice(telling, 2000):
        cells = [] if COMMENT.match(line) else point.cells(line)
        readings = [(n, cell, point.number(cell), comma.number(cell)) for n, cell in enumerate(cells)]
        numbers = [reading for reading in readings if reading[2:] != (None, None)]
        for column, cell, as_point, as_comma in numbers if 2 * len(numbers) > len(cells) else []:
            if as_point is None or as_comma is None:
                votes["," if as_point is None else "."] += 1
            elif abs(as_point - as_comma) > 0:
                doubtful = cell
                marked_columns.add(column)
            elif re.fullmatch(r"\s*-?[1-9]\d\d\s*", cell):
                unmarked_columns.add(column)
        if max(votes.values()) > 200:
            break
    if any(votes.values()) or not doubtful:
        return max(votes, key=lambda mark: votes[mark])
    if marked_columns & unmarked_columns or (separator == "," and "," in doubtful):
        raise DataError(
            f'The mark in {doubtful!r} may be for decimals or thousands. Pass decimal="," or ".".'
        )
    if "," in doubtful and separator != ";":
        notes.append(f'The comma in {doubtful!r} was read as a decimal mark; decimal="." makes it thousands.')
    return "," if "," in doubtful else "."


def check_last_number(ending: str) -> None:
    """Refuse text that stops with no line break, in a number shorter than all those above it."""
    *above, last = (re.split(r"[\s;]|,(?=\S*\.)", line.rstrip())[-1] for line in ending.split("\n")[-12:])
    if not re.search(r"[-+\d.eE]$", ending) or len(above) < 4 or not re.fullmatch(r"[-+\d.,eE]+", last):
        return
    lengths = {len(re.sub(r"^.*[.,]|^[^.,]*$", "", number)) for number in above[1:]}
    if len(lengths) == 1 and len(re.sub(r"^.*[.,]|^[^.,]*$", "", last)) < min(lengths) > 2:
        raise DataError(
            f"The file seems truncated in its last number, {last[-30:]!r}. "
            "If it is whole, end it with a line break."
        )
