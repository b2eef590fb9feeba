import json

import astropy.units as u
import numpy as np
import pandas as pd
import pytest

from subpulse_widgets.classroom import EXERCISES, exercise, hand_in, mark_folder, worked_solution

COURSE = "Radio 2"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def solved(student, which=1, course=COURSE, **changes):
    task = exercise(which, student, course)
    task.check(**worked_solution(task).answers | changes)
    return task


def test_a_folder_is_marked_by_each_students_own_truth(folder):
    ada = solved("Ada")
    hand_in("Ada", [ada, solved("Ada", "recovery", recovery=500), exercise(2, "Ada", COURSE)])
    (folder / "late").mkdir()
    hand_in("Bo Chen", {1: ada.answers}, "late/copied.json")
    marks = mark_folder(folder, COURSE).set_index("student")
    assert list(marks["file"]) == ["answers-ada.json", "late/copied.json"]
    assert list(marks.loc["Ada", ["drift", "faint", "recovery", "total"]]) == pytest.approx(
        [1, 0, 2 / 3, 5 / 3]
    )
    assert marks.loc["Bo Chen", "drift"] < 0.5 and not marks["problem"].any()


def test_quantities_and_numpy_values_are_handed_in_as_numbers(folder):
    right = solved("Ada").answers
    hand_in("Ada", {"drift": right | {"p2": (right["p2"] * u.deg).to(u.rad), "p3": np.float32(right["p3"])}})
    assert mark_folder(folder, COURSE)["drift"].item() == 1


def test_bad_files_are_reported_and_spoil_no_others(folder):
    text = hand_in("Ada", [solved("Ada")]).read_text()
    record = json.loads(text)
    files = {
        "cut.json": (text[:-20], "damaged"),
        "deep.json": ("[" * 50_000, "damaged"),
        "large.json": (" " * 200_000, "too large"),
        "notebook.ipynb": ('{"cells": []}', "not a file of answers"),
        "nameless.json": (json.dumps(record | {"student": 7}), "name its student"),
        "newer.json": (json.dumps(record | {"version": 2}), "another version"),
        "last_year.json": (json.dumps(record | {"student": "Bo", "course": "Radio 1"}), "'Radio 1'"),
        "empty.json": (json.dumps(record | {"student": "Cy", "answers": None}), "no answers"),
    }
    for name, (content, _) in files.items():
        (folder / name).write_text(content)
    record["answers"] |= {"faint": {"p3": "seven"}, "alias": [1], "sparks": {"self": 1}, "nulls": {}}
    (folder / "edited.json").write_text(json.dumps(record | {"student": " ADA"}))
    marks = mark_folder(folder, COURSE).set_index("file")
    for name, (_, words) in files.items():
        assert words in marks.loc[name, "problem"] and marks.loc[name, [*EXERCISES, "total"]].isna().all()
    assert list(marks.loc[["answers-ada.json", "edited.json"], "total"]) == [1, 1]
    assert marks.loc["edited.json", "problem"].count("No marks for") == 4
    assert marks.loc["answers-ada.json", "problem"] == "Another file has this student's name."


def test_names_stay_text_and_the_table_is_not_marked_next_time(folder):
    names = ["007", "=1+1", "../up", "李娜"]
    assert all(hand_in(name, {}).resolve().parent == folder for name in names)
    for _ in range(2):
        assert sorted(mark_folder(folder, path="marks.csv")["student"]) == sorted(names)
    assert set(pd.read_csv("marks.csv")["student"]) == {"007", "'=1+1", "../up", "李娜"}


def test_nobody_elses_file_is_written_over(folder):
    path = hand_in("Ada", {1: {"p3": 5}})
    before = hand_in("ada", {1: {"p3": 6}}).read_text()
    for write in (lambda: hand_in("Bo", {}, path), lambda: mark_folder(folder, path=path)):
        with pytest.raises(ValueError, match="answers"):
            write()
    assert path.read_text() == before and '"p3": 6' in before


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: hand_in("Bo", [exercise(1, "Ada")]), "another name"),
        (lambda: hand_in("Ada", {"drift": {"P3": 7}}), "p3"),
        (lambda: hand_in("Ada", [7.1]), "list of exercises"),
        (lambda: mark_folder("nowhere"), "not a folder"),
        (lambda: mark_folder("."), "no files"),
    ],
)
def test_bad_input_is_explained(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_answers_checked_one_at_a_time_are_all_handed_in(tmp_path):
    task = exercise(1, "Cy")
    for name, answer in worked_solution(task).answers.items():
        task.check(**{name: answer})
    hand_in("Cy", [task], tmp_path / "cy.json")
    assert mark_folder(tmp_path)["drift"][0] == 1
