"""Round numbers for axes and sliders."""

import math

import numpy as np
from numpy.typing import NDArray


def round_step(span: float, most: float) -> float:
    """The smallest step of 1, 2 or 5 times a power of ten that divides the span into at most `most` parts."""
    power = 10.0 ** math.floor(math.log10(span / most))
    return next(step * power for step in (1, 2, 5, 10) if span / (step * power) <= most * (1 + 1e-9))


def ticks(low: float, high: float, most: float) -> NDArray[np.float64]:
    """Round values in the range: at least two, and seldom more than `most`."""
    step = round_step(high - low, most)
    values = step * np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return values + 0.0 if values.size > 1 else ticks(low, high, most + 1)
