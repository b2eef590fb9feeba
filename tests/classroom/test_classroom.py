import re

import numpy as np
import pandas as pd
import pytest

import subpulse_widgets as sw
from subpulse_widgets.classroom import EXERCISES, answer_table, exercise, worked_solution

STUDENTS = ["Ada", "Bo Chen", "José Ñúñez", "Анна", "李娜", "=O'Neil"]


@pytest.fixture(scope="module")
def answers():
    return answer_table(STUDENTS)


def true_answers(answers, name, student):
    row = answers.loc[student]
    return {column.split()[1]: row[column] for column in answers if column.split()[0] == name}


@pytest.mark.parametrize("name", EXERCISES)
def test_the_packages_own_tools_solve_it(name):
    for student in STUDENTS:
        solution = worked_solution(exercise(name, student))
        assert solution.feedback.correct, (student, solution)
    assert "sw.analyse" in solution.code


@pytest.mark.parametrize("name", EXERCISES)
def test_the_truth_passes_and_each_wrong_answer_fails_without_being_told(name, answers):
    for student in STUDENTS[:3]:
        task, truth = exercise(name, student), true_answers(answers, name, student)
        assert task.check(**truth).correct
        for asked, value in truth.items():
            if isinstance(value, str):
                wrongs = [{"earlier": "later", "later": "earlier"}[value]]
            else:
                wrongs = [value * 1.3, value * 0.7, value * 2, 1 / value + 0.01]
            for wrong in [*wrongs, None]:
                feedback = task.check(**truth | {asked: wrong})
                assert not feedback and feedback.remarks[asked] != "Right."
                # Only the constants of formulae appear, never a measurement.
                assert set(re.findall(r"(?<![\w.])\d[\d.]*\b", str(feedback))) <= {"1"}


@pytest.mark.parametrize("name", EXERCISES)
def test_a_classmates_answers_do_not_pass(name, answers):
    task = exercise(name, STUDENTS[0])
    assert not any(task.check(**true_answers(answers, name, other)) for other in STUDENTS[1:])


def test_hints_name_common_slips_but_never_a_side(answers):
    task, truth = exercise(1, "Ada"), true_answers(answers, "drift", "Ada")
    assert "frequency" in task.check(p3=1 / truth["p3"]).remarks["p3"]
    assert "harmonic" in task.check(p3=truth["p3"] / 2).remarks["p3"]
    assert task.check(p3=truth["p3"] * 1.2).remarks == task.check(p3=truth["p3"] * 0.8).remarks
    assert task.check(direction="earlier").remarks == task.check(direction="later").remarks


@pytest.mark.parametrize("name", EXERCISES)
def test_the_stack_carries_no_truth(name):
    stack = exercise(name, "Ada").stack
    assert stack.attrs == {"source": "Mystery pulsar", "longitude_assumed": 0}
    assert stack.coords.identical(exercise(name, "Bo Chen").stack.coords)
    with pytest.raises(sw.DataError, match="only for stacks made by simulate"):
        sw.carousel.true_envelopes(stack)


def test_a_name_gives_the_same_pulsar_however_it_is_typed():
    stack = exercise(1, "José Ñúñez").stack
    assert stack.identical(exercise("drift", "  jose\u0301   ÑÚÑEZ ").stack)
    assert not stack.equals(exercise(1, "José Ñúñez", course="Radio 2").stack)


def test_a_name_gives_the_same_pulsar_on_every_machine_and_in_every_release(answers):
    """Answer tables that instructors have kept rest on these draws."""
    columns = [
        "drift p3",
        "faint longitude",
        "recovery recovery",
        "alias p4",
        "sparks p4",
        "interference hum_p3",
    ]
    assert list(answers.loc["Ada", columns]) == pytest.approx(
        [8.4509, 77.0336, 17.6785, 36.671, 165.8574, 23.5873], abs=1e-3
    )
    assert exercise(2, "Ada").stack.values[-1, -2:] == pytest.approx([1.9954, -2.1216], abs=1e-3)


def test_the_faint_pulsar_is_not_seen_in_single_pulses():
    values = exercise("faint", "Ada").stack.values
    assert np.all(values.mean(axis=0) < 0.5 * values.std())


def test_the_answer_table_is_written_with_names_as_text(answers, tmp_path):
    answer_table(STUDENTS[-1:], path=tmp_path / "answers.csv")
    written = pd.read_csv(tmp_path / "answers.csv")
    assert written["student"][0] == "'=O'Neil"
    assert written["alias p4"][0] == pytest.approx(answers.loc["=O'Neil", "alias p4"])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: exercise(0, "Ada"), "1 to 7"),
        (lambda: exercise("nulls", "Ada"), "recovery"),
        (lambda: exercise(1, " "), "your name"),
        (lambda: exercise(1, "Ada").check(P3=7), "p3"),
        (lambda: exercise(1, "Ada").check(p3=float("nan")), "finite"),
        (lambda: exercise(1, "Ada").check(direction="left"), "earlier"),
    ],
)
def test_bad_input_is_explained(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
