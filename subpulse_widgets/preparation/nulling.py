"""The share of pulses that are nulls, from a mixture fitted to their energies.

Energies are in units of their noise. Nulls are then a standard normal, and the other pulses a
positive distribution of unknown shape blurred by the same noise. The answer is averaged over many
shapes, so that its error grows where weak pulses and nulls cannot be told apart.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, softmax

# All bright pulses share the last class: the shape of their distribution says nothing about nulls.
_EDGES = np.arange(-2.0, 8.01, 0.5)
# More pulses than this would choose between shapes more finely than the shapes are spaced.
_MOST_TELLING_PULSES = 2000
# The log-likelihood by which a mixture must beat pure noise.
_LEAST_EVIDENCE = 10.0
# Shapes this far below the best log-likelihood in a rough fit are dropped.
_HOPELESS = 20.0
_FINE_STEPS = 18


class Nulling(NamedTuple):
    """The fraction of nulls, its error, and each pulse's likelihood as a null over that as a burst."""

    fraction: float
    error: float
    odds: NDArray[np.float64]


def fit_nulling(energies: NDArray[np.floating]) -> Nulling | None:
    """Fit energies given in units of their noise; None if they look like noise alone."""
    classes = np.searchsorted(_EDGES, energies)
    counts = np.bincount(classes, minlength=_EDGES.size + 1)
    null, bursts = _class_probabilities()

    def mixture(fraction: NDArray[np.float64]) -> NDArray[np.float64]:
        return bursts + fraction[:, None] * (null - bursts)

    def likelihood(fraction: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.log(mixture(fraction)) @ counts

    def best_fraction(steps: int) -> NDArray[np.float64]:
        excess, none = null - bursts, np.zeros(len(bursts))
        return _last_true(lambda fraction: excess / mixture(fraction) @ counts > 0, none, none + 1, steps)

    tempering = min(1.0, _MOST_TELLING_PULSES / counts.sum())
    rough = likelihood(best_fraction(5) + 2**-6)
    bursts = bursts[(rough.max() - rough) * tempering < _HOPELESS]
    best = best_fraction(_FINE_STEPS)
    peak = likelihood(best)
    if peak.max() - np.log(null) @ counts < _LEAST_EVIDENCE:
        return None
    weights = softmax(peak * tempering)
    lower, upper = (
        _last_true(lambda fraction: likelihood(fraction) > peak - 0.5, best, np.full_like(best, limit))
        for limit in (0, 1)
    )
    fraction = weights @ best
    variance = weights @ ((best - fraction) ** 2 + np.maximum(upper - best, best - lower) ** 2)
    return Nulling(float(fraction), float(np.sqrt(variance)), (null / (weights @ bursts))[classes])


def _last_true(
    holds: Callable[[NDArray[np.float64]], NDArray[np.bool_]],
    start: NDArray[np.float64],
    end: NDArray[np.float64],
    steps: int = _FINE_STEPS,
) -> NDArray[np.float64]:
    """Bisect many intervals at once for the point furthest from `start` at which a condition holds."""
    for _ in range(steps):
        middle = (start + end) / 2
        inside = holds(middle)
        start, end = np.where(inside, middle, start), np.where(inside, end, middle)
    return start


@cache
def _class_probabilities() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The chance of each class of energy for a null, and for a pulse of each trial distribution."""
    energy_edges = np.geomspace(0.05, 14, 250)
    energies = np.concatenate([[0.0], np.sqrt(energy_edges[1:] * energy_edges[:-1]), [20.0]])
    blurred = np.diff(ndtr(_EDGES - energies[:, None]), prepend=0, append=1)
    medians = np.concatenate([np.geomspace(0.2, 6, 220), np.geomspace(6.3, 300, 40)])
    ratio = energy_edges / medians[:, None, None]
    spread = np.array([0.02, 0.1, 0.17, 0.25, 0.35, 0.45, 0.55, 0.7, 0.85, 1.05, 1.3])[:, None]
    # Powers of the energy that are normal: log-normal pulses, and ones close to a gamma distribution.
    scores = np.concatenate([np.log(ratio) / spread, 3 * (np.cbrt(ratio) - 1) / spread])
    bursts = np.diff(ndtr(scores.reshape(-1, energy_edges.size)), prepend=0, append=1) @ blurred
    return blurred[0] + 1e-12, bursts + 1e-12
