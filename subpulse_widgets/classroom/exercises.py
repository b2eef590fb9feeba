"""One student's exercise, and the answers for a whole class."""

import hashlib
import json
import os
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from ..core.arguments import plain_arguments
from ..core.checks import one_of, whole_number
from ..output.export import write_csv
from .marking import Answer, Feedback, as_html, mark
from .puzzles import PUZZLES, Puzzle

EXERCISES = tuple(PUZZLES)


class Exercise:
    """A `question` on a mystery pulsar's `stack`.

    `given` holds the numbers that the question states, and `answers` the last of each that was checked.
    """

    def __init__(self, name: str, puzzle: Puzzle, student: str, course: str) -> None:
        self.name, self.student, self.course = name, student, course
        self.answers: dict[str, Answer] = {}
        self.title = f"Exercise {EXERCISES.index(name) + 1}: {PUZZLES[name][0]}"
        self.question, self.given = puzzle.question, puzzle.given
        self.stack: xr.DataArray = puzzle.stack.copy(deep=False)
        self.stack.attrs = {"source": "Mystery pulsar", "longitude_assumed": 0}
        self._quantities = puzzle.quantities

    @plain_arguments
    def check(self, /, **answers: Answer) -> Feedback:
        """Judge answers, named as in the question, and hint at any that are wrong. None is no answer."""
        feedback = mark(self._quantities, answers)
        self.answers |= {name: answer for name, answer in answers.items() if answer is not None}
        return feedback

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        return as_html(*self._lines())

    def _lines(self) -> list[str]:
        return [self.title, self.question, f"Answer with check({'=..., '.join(self._quantities)}=...)."]


@plain_arguments
def exercise(which: int | str, student: str, course: str = "") -> Exercise:
    """A student's own version of an exercise.

    Parameters
    ----------
    which : int or str
        The exercise's number, from 1, or its name in `EXERCISES`.
    student : str
        The same name gives the same pulsar on any machine, whatever its capitals and spacing.
    course : str, optional
        Another course gives every student another pulsar.

    Returns
    -------
    Exercise
        It shows its question. `explore` opens it, and its `check` judges answers.
    """
    name = exercise_name(which)
    key = [name, normalised("student", student), normalised("course", course)]
    if not key[1]:
        raise ValueError("Give your name as student: it chooses your pulsar.")
    seed = np.frombuffer(hashlib.sha256(json.dumps(key).encode()).digest(), dtype="<u4")
    return Exercise(name, PUZZLES[name][1](np.random.RandomState(seed)), student, course)


def exercise_name(which: int | str) -> str:
    """The name in `EXERCISES` of an exercise that is given by name or by number."""
    if isinstance(which, str):
        return one_of("The exercise", which, EXERCISES)
    if not 1 <= whole_number("The exercise's number", which) <= len(EXERCISES):
        raise ValueError(f"The exercises are numbered from 1 to {len(EXERCISES)}, so there is no {which}.")
    return EXERCISES[int(which) - 1]


def answer_table(
    students: Iterable[str], course: str = "", path: str | os.PathLike[str] | None = None
) -> pd.DataFrame:
    """The true answers, for the instructor.

    Parameters
    ----------
    students : list of str
        Their names.
    course : str, optional
        The course that the exercises are made for.
    path : str or path, optional
        Also write the table there, as CSV.

    Returns
    -------
    pandas.DataFrame
        A row for each student, and a column such as "drift p3" for each thing asked.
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


def normalised(what: str, text: object) -> str:
    """Text without what may differ when a name is typed twice: capitals, spacing and encoding."""
    if not isinstance(text, str):
        raise ValueError(f"{what} must be text in quotes, not {text!r}.")
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())
