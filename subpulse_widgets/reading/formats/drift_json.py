"""Sessions saved by the `drift_analysis` program, and JSON lists of pulses."""

import json
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import DataError
from ...core.limits import check_size
from .arrays import unlabelled_pulses
from .contents import Pulses
from .datafile import DataFile
from .options import ReadOptions


def recognises(file: DataFile) -> bool:
    return re.match(r'\s*(\{\s*("|\}|$)|\[\s*\[)', file.opening) is not None


def read(file: DataFile, options: ReadOptions) -> Pulses:
    if file.size > len(file.head):
        check_size(file.opening.count(",") * file.size / len(file.head) / 2, options.max_samples)
    try:
        with file.text() as text:
            saved = json.load(text)
    except (ValueError, RecursionError) as error:
        raise DataError(f"This JSON is truncated or damaged ({error}).") from error
    stack = saved.get("pulsestack", saved) if isinstance(saved, dict) else {"values": saved}
    if not isinstance(stack, dict) or "values" not in stack:
        raise DataError("This JSON has no pulsestack with values, as drift_analysis saves them.")
    if options.stokes not in ("I", stack.get("stokes")):
        raise DataError(f"The file holds no Stokes {options.stokes}.")
    values = _numbers(stack["values"])
    if isinstance(saved, list):
        return unlabelled_pulses(values, options)
    if options.transpose:
        raise DataError("drift_analysis says which axis is which, so transpose= does not apply.")

    shape = _entry(stack, "npulses"), _entry(stack, "nbins")
    if min(shape) < 1 or any(length % 1 for length in shape) or shape[0] * shape[1] != values.size:
        raise DataError(
            f"npulses and nbins promise {shape[0]:g} x {shape[1]:g} values, but there are {values.size}."
        )
    pulses = Pulses(values.reshape(int(shape[0]), -1), turns_in_a_row=_entry(stack, "dpulse", 1))
    pulses.numbers = round(_entry(stack, "first_pulse", 0)) + np.arange(len(pulses.values))
    if bin_width := _entry(stack, "dphase_deg", 0):
        pulses.longitude = _entry(stack, "first_phase", 0) + bin_width * np.arange(shape[1])
    if stack.get("stokes") not in (None, options.stokes):
        pulses.notes.append(f"The file holds Stokes {stack['stokes']}, not total intensity.")
    return pulses


def _numbers(values: Any) -> NDArray:
    if isinstance(values, dict):
        raise DataError("The values are complex: this is a spectrum, not a pulse stack.")
    try:
        return np.array(values, dtype=float)
    except (ValueError, TypeError, OverflowError) as error:
        raise DataError(f"The values are ragged, or not all numbers ({error}).") from error


def _entry(stack: dict[str, Any], key: str, default: float | None = None) -> float:
    value = default if stack.get(key) is None else stack[key]
    try:
        if abs(number := float(value)) < 2**53:  # type: ignore[arg-type]
            return number
    except (ValueError, TypeError, OverflowError):
        pass
    raise DataError(f"The pulsestack's {key} must be a number, but is {value!r:.40}.")
