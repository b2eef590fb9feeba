"""Exercises on a mystery pulsar for each student, with a checker, worked solutions and a class's answers."""

from .exercises import EXERCISES, answer_table, exercise
from .solutions import worked_solution

__all__ = ["EXERCISES", "answer_table", "exercise", "worked_solution"]
