"""Measurements as text."""

import math


def with_error(value: float, error: float) -> str:
    """A value and its error, rounded to two figures of the error."""
    if not 0 < error < math.inf:
        return f"{value:.4g}"
    decimals = min(6, max(0, 1 - math.floor(math.log10(error))))
    return f"{value:.{decimals}f} ± {max(error, 1e-6):.{decimals}f}"


def probability_text(chance: float) -> str:
    """A probability in words. The tails are approximations, so tiny ones are given as a bound."""
    return "below 1e-10" if chance < 1e-10 else f"{chance:.2g}"
