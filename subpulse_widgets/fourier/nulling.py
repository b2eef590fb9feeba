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
from scipy.special import ndtr

# All bright pulses share the last class: the shape of their distribution says nothing about nulls.
_EDGES = np.arange(-2.0, 8.01, 0.5)
# More pulses than this would choose between shapes more finely than the shapes are spaced.
_MOST_TELLING_PULSES = 2000
# The log-likelihood by which a mixture must beat pure noise.
_LEAST_EVIDENCE = 10.0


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

    none, every = np.zeros(len(bursts)), np.ones(len(bursts))
    best = _last_true(lambda fraction: (null - bursts) / mixture(fraction) @ counts > 0, none, every)
    peak = likelihood(best)
    if peak.max() - np.log(null) @ counts < _LEAST_EVIDENCE:
        return None
    weights = np.exp((peak - peak.max()) * min(1.0, _MOST_TELLING_PULSES / counts.sum()))
    kept = weights > 1e-4
    bursts, best, peak, weights = bursts[kept], best[kept], peak[kept], weights[kept] / weights[kept].sum()
    lower, upper = (
        _last_true(lambda fraction: likelihood(fraction) > peak - 0.5, best, limit[kept])
        for limit in (none, every)
    )
    fraction = weights @ best
    variance = weights @ ((best - fraction) ** 2 + np.maximum(upper - best, best - lower) ** 2)
    return Nulling(float(fraction), float(np.sqrt(variance)), (null / (weights @ bursts))[classes])


def _last_true(
    holds: Callable[[NDArray[np.float64]], NDArray[np.bool_]],
    start: NDArray[np.float64],
    end: NDArray[np.float64],
) -> NDArray[np.float64]:
    """Bisect many intervals at once for the point furthest from `start` at which a condition holds."""
    for _ in range(20):
        middle = (start + end) / 2
        inside = holds(middle)
        start, end = np.where(inside, middle, start), np.where(inside, end, middle)
    return start


@cache
def _class_probabilities() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The chance of each class of energy for a null, and for a pulse of each trial distribution."""
    energy_edges = np.geomspace(0.02, 14, 200)
    energies = np.concatenate([[0.0], np.sqrt(energy_edges[1:] * energy_edges[:-1]), [20.0]])
    blurred = np.diff(ndtr(_EDGES - energies[:, None]), prepend=0, append=1)
    medians = np.concatenate([np.geomspace(0.2, 12, 70), np.geomspace(14, 300, 10)])
    ratio = energy_edges / medians[:, None, None]
    spread = np.geomspace(0.08, 1.3, 12)[:, None]
    # Powers of the energy that are normal: log-normal pulses, and ones close to a gamma distribution.
    scores = np.concatenate([np.log(ratio) / spread, 3 * (np.cbrt(ratio) - 1) / spread])
    bursts = np.diff(ndtr(scores.reshape(-1, energy_edges.size)), prepend=0, append=1) @ blurred
    return blurred[0] + 1e-12, bursts + 1e-12
