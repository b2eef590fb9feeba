"""A mode's mean rate and its error, from the phases of its pulses."""

import numpy as np
from numpy.typing import NDArray

_WALKS = np.append(0, np.geomspace(1e-4, 10, 11))  # the variance of a step of phase, over that of the noise
_SURE_WALK = 2.0  # the log-likelihood by which a random walk must beat a steady phase
_FEWEST_PHASES = 4


def mean_rate(
    rows: NDArray[np.intp], cycles: NDArray[np.float64], stretch: NDArray[np.intp]
) -> tuple[float, float]:
    """The slope of `cycles` against `rows`, which start afresh in each numbered `stretch`, and its error.

    The error allows for noise, for a phase that walks at random, and for stretches whose rates differ.
    """
    from scipy.linalg import cho_solve_banded, cholesky_banded

    within = np.flatnonzero(np.diff(stretch) == 0)
    group = np.unique(stretch[within], return_inverse=True)[1]
    freedom = within.size - group.max(initial=0) - 1
    if freedom < _FEWEST_PHASES - 2:
        return np.nan, np.nan
    gaps, steps = np.diff(rows)[within].astype(float), np.diff(cycles)[within]
    shared_pulse = np.append(0, -1.0 * (np.diff(within) == 1))
    trials = []
    for walk in _WALKS:
        factor = cholesky_banded([shared_pulse, 2 + walk * gaps])
        for_gaps, for_steps = cho_solve_banded((factor, False), np.column_stack([gaps, steps])).T
        weights = np.bincount(group, gaps * for_gaps)
        slopes = np.bincount(group, steps * for_gaps) / weights
        variance = max((steps @ for_steps - weights @ slopes**2) / freedom, 1e-16)
        restricted = -freedom / 2 * np.log(variance) - np.log(factor[1]).sum() - np.log(weights).sum() / 2
        trials.append((restricted - _SURE_WALK * (walk > 0), slopes, weights / variance))
    _, slopes, weights = max(trials, key=lambda trial: trial[0])

    # DerSimonian and Laird's estimate of the scatter between stretches
    misfit = weights @ (slopes - np.average(slopes, weights=weights)) ** 2 - (slopes.size - 1)
    if misfit > np.sqrt(2 * (slopes.size - 1)) and slopes.size > 1:
        variances = 1 / weights + misfit / (weights.sum() - weights @ weights / weights.sum())
        shares = np.bincount(group) / variances  # so that the mean is over pulses, not over stretches
        shares /= shares.sum()
        return float(shares @ slopes), float(np.sqrt(shares**2 @ variances))
    return float(np.average(slopes, weights=weights)), float(weights.sum() ** -0.5)
