"""The small file of answers that a student hands in, and the marking of a folder of them."""

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.arguments import plain_value
from ..core.atomic import replacing
from ..core.checks import finite_number
from ..core.errors import OverwriteError
from ..core.inputs import PathName
from ..output.export import write_csv
from .exercises import EXERCISES, Exercise, exercise, exercise_name, normalised
from .marking import RIGHT, Answer

FORMAT, VERSION = "subpulse-widgets answers", 1
LARGEST_FILE = 100_000  # bytes; a full set of answers takes under 1,000


def hand_in(
    student: str,
    answers: Iterable[Exercise] | Mapping[str | int, Mapping[str, Answer]],
    path: PathName | None = None,
) -> Path:
    """Write a student's answers to a small file for the instructor.

    Parameters
    ----------
    student : str
        The name that the exercises were made for.
    answers : list of Exercise, or dict
        Exercises, each of which remembers the latest answers given to its `check`. Or the answers themselves
        by exercise, as in ``{"drift": {"p3": 7.1, "p2": 12, "direction": "earlier"}}``.
    path : str or path, optional
        By default ``answers-<name>.json`` in the working folder. Only an earlier file of the same student's
        answers is replaced.

    Returns
    -------
    pathlib.Path
        The file that was written.
    """
    if not (name := normalised("student", student)):
        raise ValueError("Give your name as student.")
    record: dict[str, Any] = {"format": FORMAT, "version": VERSION, "student": student}
    if isinstance(answers, Mapping):
        record["answers"] = {exercise_name(which): _plain(given) for which, given in answers.items()}
    else:
        tasks: list[Exercise] = [answers] if isinstance(answers, Exercise) else list(answers)
        record["course"] = _course_of(tasks, student)
        record["answers"] = {task.name: _plain(task.answers) for task in tasks}
    for which, given in record["answers"].items():
        exercise(which, student).check(**given)  # refuses a misspelt name or word while it can be mended
    target = Path(path or "answers-" + re.sub(r"\W+", "-", name).strip("-")[:80] + ".json").expanduser()
    if target.is_file() and _owner(target) != name:
        raise OverwriteError(f"{target} exists, and does not hold your answers. Choose another path.")
    with replacing(target) as draft:
        draft.write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")
    return target


def mark_folder(folder: PathName, course: str = "", path: PathName | None = None) -> pd.DataFrame:
    """Mark every file of answers in a folder and the folders inside it.

    Parameters
    ----------
    folder : str or path
        Where the files from `hand_in` are.
    course : str, optional
        The course that the exercises were made for.
    path : str or path, optional
        Also write the table there, as CSV.

    Returns
    -------
    pandas.DataFrame
        A row for each file: `file`, `student`, a column for each exercise with the share of its answers
        that are right, their `total`, and any `problem`. A file that cannot be marked has no marks.
    """
    folder = Path(folder).expanduser()
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder.")
    normalised("course", course)
    files = [file for file in sorted(folder.rglob("*")) if file.is_file() and not _hidden(file, folder)]
    if path is not None and (target := Path(path).expanduser()).is_file():
        if _owner(target) is not None:
            raise OverwriteError(f"{target} holds a student's answers. Write the marks to another file.")
        files = [file for file in files if not file.samefile(target)]
    if not files:
        raise ValueError(f"There are no files in {folder}.")
    rows = [{"file": file.relative_to(folder).as_posix(), **_marks(file, course)} for file in files]
    table = pd.DataFrame(rows, columns=["file", "student", *EXERCISES, "total", "problem"])
    names = table["student"].map(lambda student: normalised("student", student))
    twice = names.duplicated(keep=False) & (names != "")
    table.loc[twice, "problem"] = (table["problem"] + " Another file has this student's name.").str.strip()
    if path is not None:
        write_csv(table, path)
    return table


def _course_of(tasks: list[Exercise], student: str) -> str:
    if not tasks or not all(isinstance(task, Exercise) for task in tasks):
        raise ValueError("answers must be a list of exercises, or a dict of answers by exercise.")
    made_for = {(normalised("student", task.student), normalised("course", task.course)) for task in tasks}
    if made_for != {(normalised("student", student), normalised("course", tasks[0].course))}:
        raise ValueError(f"Some exercises were made for another name than {student!r}, or another course.")
    return tasks[0].course


def _plain(answers: Mapping[str, Answer]) -> dict[str, str | float]:
    if not isinstance(answers, Mapping):
        raise ValueError(f'The answers to an exercise are a dict, such as {{"p3": 7.1}}, not {answers!r}.')
    given = {name: plain_value(name, value) for name, value in answers.items() if value is not None}
    return {name: v if isinstance(v, str) else finite_number(name, v) for name, v in given.items()}


def _hidden(file: Path, folder: Path) -> bool:
    return any(part.startswith(".") for part in file.relative_to(folder).parts)


def _read(file: Path) -> dict[str, Any]:
    """The record in a file from `hand_in`, or a ValueError that says why it is not one."""
    if file.stat().st_size > LARGEST_FILE:
        raise ValueError("It is too large to be a file of answers.")
    try:
        record = json.loads(file.read_bytes())
    except (ValueError, RecursionError):
        raise ValueError("It is not a file of answers, or it is damaged.") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise ValueError("It is not a file of answers written by hand_in.")
    if record.get("version") != VERSION:
        raise ValueError("It was written by another version of this package.")
    if not (isinstance(record.get("student"), str) and record["student"].strip()):
        raise ValueError("It does not name its student.")
    return record


def _owner(file: Path) -> str | None:
    try:
        return normalised("student", _read(file)["student"])
    except (ValueError, OSError):
        return None


def _marks(file: Path, course: str) -> dict[str, Any]:
    student = ""
    try:
        record = _read(file)
        student, answers = record["student"], record.get("answers")
        if normalised("course", record.get("course", course)) != normalised("course", course):
            raise ValueError(f"Its answers are for the course {record['course']!r}.")
        if not isinstance(answers, dict):
            raise ValueError("It holds no answers.")
    except (ValueError, OSError) as error:
        return {"student": student, "total": np.nan, "problem": f"Not marked. {error}"}
    shares, problems = dict.fromkeys(EXERCISES, 0.0), []
    for name, given in answers.items():
        try:
            remarks = exercise(name, student, course).check(**_plain(given)).remarks
            shares[name] = list(remarks.values()).count(RIGHT) / len(remarks)
        except (ValueError, OverflowError) as error:
            problems.append(f"No marks for {name!r}: {error}")
    return {"student": student, **shares, "total": sum(shares.values()), "problem": " ".join(problems)}
