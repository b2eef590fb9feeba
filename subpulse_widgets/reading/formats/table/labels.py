"""Tell the rows and columns that label a table from those that are its data."""

import re

import numpy as np
from numpy.typing import NDArray

from ...gaps import all_differ
from ..axes import is_whole

NUMBERED = re.compile(r"(\D*?)((?<![A-Za-z])-)?(\d+(?:[.,]\d+)?(?:[eE][-+]\d+)?)(\D*)")
SURE_RUN = 8  # noise rises this many times in a row once in 40,000 tries
MOST_LABELS = 3


def numbered(names: list[str]) -> tuple[str, NDArray] | None:
    """The common stem and the numbers of names such as V1, V2 or "0.5 deg", "1.0 deg"."""
    matches = [match for name in names if (match := NUMBERED.fullmatch(name))]
    stems = {f"{match[1]} {match[4]}".strip().lower() for match in matches}
    if len(matches) < len(names) or len(stems) != 1:
        return None
    return stems.pop(), np.array([float((match[2] or "") + match[3].replace(",", ".")) for match in matches])


def counts(run: NDArray) -> bool:
    """Whether the values go up in ones."""
    return run.size > 1 and bool(np.all(np.diff(run) == 1)) and is_whole(run)


def is_label_run(run: NDArray, data: NDArray) -> bool:
    """Whether a column is too orderly to be of a kind with the columns of data beside it."""
    finite = run[np.isfinite(run)]
    if finite.size < max(2, 0.7 * run.size) or not data.size:
        return False
    steps = np.diff(finite)
    odd_one_out = is_whole(finite) and not is_whole(data[:64, :64])
    # A baseline that climbs makes every column rise, and rise together.
    offsets = (run - np.median(np.nan_to_num(data[:, :64]), axis=1))[np.isfinite(run)]
    if not odd_one_out and np.ptp(offsets) < 0.3 * np.ptp(finite):
        return False
    if run.size >= SURE_RUN:
        shuffled = odd_one_out and all_differ(finite) and np.ptp(finite) < 4 * run.size
        return bool(np.all(steps > 0) or np.all(steps < 0) or np.mean(steps == 1) > 0.8 or shuffled)
    if odd_one_out:
        return bool(np.all(steps > 0) and (run.size > 2 or (steps[0] == 1 and finite[0] in (0, 1))))
    return run.size > 3 and bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.02, atol=0))


def leading_labels(values: NDArray) -> int:
    """How many of the first columns are labels. Where many are orderly, none is."""
    for column in range(min(MOST_LABELS + 1, values.shape[1])):
        if not is_label_run(values[:, column], values[:, column + 1 :]):
            return column
    return 0
