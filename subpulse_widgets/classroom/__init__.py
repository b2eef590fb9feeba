"""Exercises on a mystery pulsar for each student, with a checker, worked solutions and marking."""

from .exercises import EXERCISES, answer_table, exercise
from .hand_ins import hand_in, mark_folder
from .solutions import worked_solution

__all__ = ["EXERCISES", "answer_table", "exercise", "hand_in", "mark_folder", "worked_solution"]
