"""Choosing and turning a bare array, for the formats that store arrays with few labels."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ...core.errors import DataError
from .contents import Pulses
from .options import ReadOptions

USUAL_NAMES = ("intensity", "stack", "pulsestack", "pulses", "data", "values")


def choose_array(shapes: Mapping[str, tuple[int, ...]], options: ReadOptions) -> str:
    """The name of the array that holds the stack or, if a sample time is given, the time series."""
    listing = ", ".join(f"{name!r} {shape}" for name, shape in shapes.items()) or "nothing"
    if options.variable is not None:
        if options.variable not in shapes:
            raise DataError(f"There is no array {options.variable!r}. The file holds {listing}.")
        return str(options.variable)
    axes = {name: sum(length > 1 for length in shape) for name, shape in shapes.items()}
    fitting = [name for name in shapes if axes[name] == (1 if options.sample_time else 2)]
    fitting = fitting or [name for name in shapes if axes[name]]
    usual = [name for name in fitting if name.lower() in USUAL_NAMES]
    for candidates in (fitting, usual, [name for name in usual if name == "intensity"]):
        if len(candidates) == 1:
            return candidates[0]
    raise DataError(f"The file holds {listing}. Name the pulse stack with variable=.")


def unlabelled_pulses(values: NDArray, options: ReadOptions) -> Pulses:
    """An array that does not say which axis is which, turned as the caller asked."""
    if values.ndim > 2:
        values = values.squeeze()
    if values.ndim not in (1, 2) or values.dtype.kind not in "biuf":
        raise DataError(
            f"A stack is real numbers over (pulse, bin), but this is {values.dtype} of the shape "
            f"{values.shape}. Select or sum the rest, then use pulse_stack()."
        )
    if options.transpose:
        return Pulses(np.ascontiguousarray(values.T))
    return Pulses(values, notes=orientation_notes(values))


def orientation_notes(values: NDArray) -> list[str]:
    """Warn if a pulse profile shows down the columns and none along the rows."""
    if values.ndim != 2 or min(values.shape) < 16:
        return []
    along_rows = _prominence(values[:: 1 + len(values) // 512])
    down_columns = _prominence(values[:, :: 1 + values.shape[1] // 512][:16384].T)
    if down_columns > 10 and along_rows < 5:
        return ["A pulse profile shows down the columns, not along the rows: try transpose=True."]
    return []


def _prominence(rows: NDArray) -> float:
    """The height of the mean row's peak, three samples wide or more, over that row's scatter."""
    profile = np.where(np.isfinite(rows), rows, 0).mean(axis=0, dtype=float)
    profile -= np.median(profile)
    peak = np.minimum.reduce([profile[:-2], profile[1:-1], profile[2:]]).max()
    return float(peak / max(1.48 * np.median(np.abs(profile)), 1e-9 * abs(peak), 1e-300))
