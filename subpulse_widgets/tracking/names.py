"""The names of modes, and the stretches that they form."""

from string import ascii_uppercase
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

LETTERS = tuple(ascii_uppercase)
STEADY, NULL, UNLABELLED = "steady", "null", ""
MODE_NAMES = (*LETTERS, STEADY, NULL)
_LONGEST_GAP = 12  # unlabelled pulses within a stretch; over more, its cycles cannot be counted


class Stretch(NamedTuple):
    """An unbroken run of one mode, as rows of the stack. It may hold a few unlabelled pulses."""

    mode: str
    rows: slice


def stretches_of(labels: NDArray[np.str_]) -> list[Stretch]:
    rows = np.flatnonzero(labels != UNLABELLED)
    if not rows.size:
        return []
    breaks = np.flatnonzero((labels[rows[1:]] != labels[rows[:-1]]) | (np.diff(rows) > _LONGEST_GAP + 1))
    firsts, lasts = rows[np.append(0, breaks + 1)].tolist(), rows[np.append(breaks, -1)].tolist()
    return [Stretch(str(labels[a]), slice(a, b + 1)) for a, b in zip(firsts, lasts, strict=True)]


def names_in(labels: NDArray[np.str_]) -> list[str]:
    """The modes that occur, in the order of a table."""
    present = set(np.unique(labels).tolist())
    return [name for name in MODE_NAMES if name in present]
