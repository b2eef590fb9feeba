"""Filters in nu_t that keep a drift feature and remove the steady emission and the mirror image."""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.checks import one_of, positive_number
from ..core.numerics import wrap_frequency

Filter = Literal["band", "notch"]
FILTERS: tuple[Filter, ...] = get_args(Filter)


def clearance(nu_t: float) -> float:
    """The distance from a feature to the nearer of zero frequency and its own mirror image."""
    return float(min(abs(wrap_frequency(nu_t)), abs(wrap_frequency(2 * nu_t))))


def check_width(width: float) -> float:
    """Return a filter's width as a float, or raise a ValueError."""
    if positive_number("width", width) > 0.5:
        raise ValueError(f"width is in cycles per period and at most 0.5, not {width!r}.")
    return float(width)


def transmission(nu_t: ArrayLike, centre: float, filter: Filter, width: float) -> NDArray[np.float64]:
    """The share of the amplitude passed at each nu_t for a feature at `centre`, all in cycles per period.

    "band" passes everything within width / 2 of the feature and nothing beyond `width`, with a
    straight edge between. "notch" cuts that same shape out at zero and at the mirror image.
    """
    width = check_width(width)

    def notch(at: float) -> NDArray[np.float64]:
        return np.clip(2 * np.abs(wrap_frequency(np.asarray(nu_t) - at)) / width - 1, 0, 1)

    return 1 - notch(centre) if one_of("filter", filter, FILTERS) == "band" else notch(0) * notch(-centre)


def default_width(centre: float, filter: Filter, pulses: int) -> float:
    """A width that keeps clear of zero frequency and the mirror image, and spans a few bins."""
    room = clearance(centre)
    if filter == "notch":
        return max(min(max(0.01, 2 / pulses), room / 2), 0.5 / pulses)
    return min(0.5, max(min(0.75 * room, 0.06), 2 / pulses))
