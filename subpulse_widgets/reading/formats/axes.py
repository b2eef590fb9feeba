"""What the name of an axis or column means, and what its labels say about pulses and longitudes."""

import re
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from ...core.errors import DataError
from ..gaps import all_differ, numbers_from_times, usual_interval
from .options import ReadOptions


class Role(Enum):
    PULSE = auto()
    BIN = auto()
    TIME = auto()
    ROW = auto()


DEGREES = {"deg", "degree", "degrees", "°"}
RADIANS = {"rad", "radian", "radians"}
LONGITUDE = {"longitude", "lon"}
ROLE_WORDS = {
    Role.BIN: {"bin", "bins", "ibin", "phase", "phi", "sample"} | LONGITUDE | DEGREES,
    Role.PULSE: {"pulse", "pulses", "ipulse", "subint", "subintegration", "isub", "sub", "rotation", "turn"},
    Role.TIME: {"time", "mjd", "epoch"},
    Role.ROW: {"index", "idx", "row", "unnamed"},
}
FILLERS = {"number", "num", "no", "nr", "n", "i", "id", "s", "ms", "sec", "seconds", "turns", "in"} | RADIANS


def words_of(name: str) -> set[str]:
    """The words of a name, in lower case. Of "pulse/bin", the first part names the column."""
    name = re.sub(
        r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[\\/]\s*(bin|pulse|lon|phase).*", "", name, flags=re.I)
    )
    return set(re.findall("[a-z]+|°", name.lower()))


def role_of(name: str) -> Role | None:
    """What a name such as "Pulse no." or "longitude (deg)" stands for."""
    words = words_of(name) - FILLERS
    if words <= set().union(*ROLE_WORDS.values()):
        return next((role for role, known in ROLE_WORDS.items() if words & known), None)
    return None


def is_whole(values: NDArray) -> bool:
    """Whether every finite value is a whole number."""
    finite = values[np.isfinite(values)]
    return bool(np.all(finite == np.rint(finite)))


def pulse_numbers(labels: NDArray, notes: list[str]) -> NDArray[np.int64] | None:
    """Pulse numbers from the labels of the rows, which may be numbers or times."""
    if not np.all(np.abs(labels) < 2**53) or not all_differ(labels):
        notes.append(
            "The pulse numbers repeat or are incomplete, so the rows were taken in the file's order."
        )
        return None
    intervals = np.diff(np.sort(labels))
    if is_whole(labels) and (labels.size < 2 or intervals.min() == 1):
        return labels.astype(np.int64)
    if labels.size < 2:
        return None
    step = float(intervals[intervals < 1.5 * usual_interval(labels)].mean())
    numbers, regular = numbers_from_times(labels, step)
    if not regular or not all_differ(numbers):
        notes.append("The rows' labels are uneven, so they were ignored and gaps cannot be seen.")
        return None
    if is_whole(labels):
        notes.append(f"The rows' labels step by {step:g}; each such step was taken as one period.")
    return numbers


def in_degrees(labels: NDArray, name: str, options: ReadOptions, notes: list[str]) -> NDArray | None:
    """Longitudes from the rising labels of the bins, if their name or their span gives the unit."""
    if labels.size < 2:
        return None
    step = (labels[-1] - labels[0]) / (labels.size - 1)
    if not (step > 0 and np.all(np.abs(np.diff(labels) / step - 1) < 0.6)):
        raise DataError("The bins' labels do not rise in equal steps: bins are missing or out of order.")
    even = labels[0] + step * np.arange(labels.size)
    if np.abs(labels - even).max() > 0.6 * step:
        raise DataError("The bins are not evenly spaced in longitude.")
    # Printed labels are rounded; exact ones are kept to the last bit.
    labels = labels if np.allclose(labels, even, rtol=0, atol=1e-9) else even
    words, counts_bins = words_of(name), step == 1 and is_whole(labels)
    if words & RADIANS:
        return np.degrees(labels)
    if words & DEGREES:
        return labels
    if counts_bins and (labels.size > 361 or not words & LONGITUDE or labels[0] in (0, 1)):
        return None
    for turn in (360, 1, 2 * np.pi):
        if abs(step * labels.size - turn) < step / 2 or np.isclose(np.ptp(labels), turn, rtol=1e-3):
            return labels * (360 / turn)
    if "phase" in words and np.abs(labels).max() <= 1:
        return 360 * labels
    if words & LONGITUDE:
        notes.append("The longitudes have no unit and were taken as degrees.")
        return labels
    if not options.bin_width:
        notes.append(
            f"The bins' labels step by {step:.6g}, in no stated unit. If degrees, pass it as bin_width=."
        )
    return None
