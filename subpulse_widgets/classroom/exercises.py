"""One student's exercise, and the answers for a whole class."""

import hashlib
import json
import os
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core.checks import one_of, whole_number
from ..output.export import write_csv
from .marking import Feedback, as_html, mark
from .puzzles import PUZZLES, Puzzle

EXERCISES = tuple(PUZZLES)


class Exercise:
    """A `question` on a mystery pulsar's `stack`. `given` holds the numbers that the question states."""

    def __init__(self, name: str, puzzle: Puzzle) -> None:
        self.name = name
        self.title = f"Exercise {EXERCISES.index(name) + 1}: {PUZZLES[name][0]}"
        self.question, self.given = puzzle.question, puzzle.given
        self.stack: xr.DataArray = puzzle.stack.copy(deep=False)
        self.stack.attrs = {"source": "Mystery pulsar", "longitude_assumed": 0}
        self._quantities = puzzle.quantities

    def check(self, **answers: Any) -> Feedback:
        """Judge answers, named as in the question, and hint at any that are wrong. None is no answer."""
        return mark(self._quantities, answers)

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        return as_html(*self._lines())

    def _lines(self) -> list[str]:
        return [self.title, self.question, f"Answer with check({'=..., '.join(self._quantities)}=...)."]


def exercise(which: int | str, student: str, course: str = "") -> Exercise:
    """A student's own version of an exercise, chosen by its number from 1 or its name in `EXERCISES`.

    The same name gives the same pulsar on any machine, whatever its capitals and spacing. Another
    `course` gives every student another pulsar.
    """
    if not isinstance(which, str):
        if not 1 <= whole_number("The exercise's number", which) <= len(EXERCISES):
            raise ValueError(
                f"The exercises are numbered from 1 to {len(EXERCISES)}, so there is no {which}."
            )
        which = EXERCISES[int(which) - 1]
    name = one_of("The exercise", which, EXERCISES)
    key = [name, _normalised("student", student), _normalised("course", course)]
    if not key[1]:
        raise ValueError("Give your name as student: it chooses your pulsar.")
    seed = np.frombuffer(hashlib.sha256(json.dumps(key).encode()).digest(), dtype="<u4")
    return Exercise(name, PUZZLES[name][1](np.random.RandomState(seed)))


def answer_table(
    students: Iterable[str], course: str = "", path: str | os.PathLike[str] | None = None
) -> pd.DataFrame:
    """The true answers, a row for each student and a column, such as "drift p3", for each thing asked.

    With a `path` the table is also written as CSV.
    """
    rows = [
        {"student": student}
        | {
            f"{name} {asked}": quantity.value
            for name in EXERCISES
            for asked, quantity in exercise(name, student, course)._quantities.items()
        }
        for student in ([students] if isinstance(students, str) else students)
    ]
    if not rows:
        raise ValueError("students is empty: give a list of names.")
    table = pd.DataFrame(rows)
    if path is not None:
        write_csv(table, path)
    return table.set_index("student")


def _normalised(what: str, text: Any) -> str:
    if not isinstance(text, str):
        raise ValueError(f"{what} must be text in quotes, not {text!r}.")
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())
