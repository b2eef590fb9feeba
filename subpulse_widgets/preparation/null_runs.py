"""Nulls that last for several pulses, which a two-state Markov chain finds even in a weak pulsar."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

# The log-likelihood by which runs must beat independent pulses.
_LEAST_EVIDENCE = 5.0


class Runs(NamedTuple):
    """The correlation between the states of neighbouring pulses, and each pulse's chance of being a null."""

    memory: float
    probability: NDArray[np.float64]


def find_runs(odds: NDArray[np.float64], fraction: float) -> Runs | None:
    """Fit a chain to each pulse's likelihood as a null over that as a burst; None if nulls do not cluster."""
    from scipy.optimize import minimize

    start = logit(np.clip(fraction, 0.02, 0.98))
    best = minimize(
        lambda logits: -_log_likelihood(odds, *expit(logits)),
        [start, 2.0],
        bounds=[(-9, 9), (-6, np.log(odds.size))],
        options={"ftol": 1e-6},
    )
    trials = np.append(np.linspace(0, 1, 51)[:-1], [fraction, expit(best.x[0])])
    independent = max(np.log1p(trial * (odds - 1)).sum() for trial in trials)
    if -best.fun - independent < _LEAST_EVIDENCE:
        return None
    share, memory = expit(best.x)
    # The chain looks the same backwards, so the past and the future each give odds in the same way.
    before, after = _prior_odds(odds, share, memory), _prior_odds(odds[::-1], share, memory)[::-1]
    posterior = odds * before * after * (1 - share) / share
    return Runs(float(memory), posterior / (1 + posterior))


def _log_likelihood(odds: NDArray[np.float64], share: float, memory: float) -> float:
    """Relative to a pulsar that never nulls: a product of one 2 x 2 matrix a pulse, taken in pairs."""
    steady = np.array([1 - share, share])
    transition = memory * np.eye(2) + (1 - memory) * steady
    matrices, logarithm = transition[..., None] * np.stack([np.ones_like(odds), odds]), 0.0
    while matrices.shape[2] > 1:
        if matrices.shape[2] % 2:
            matrices = np.dstack([matrices, np.eye(2)])
        early, late = matrices[..., ::2], matrices[..., 1::2]
        matrices = early[:, :1] * late[0] + early[:, 1:] * late[1]
        sizes = matrices.sum(axis=(0, 1))
        matrices /= sizes
        logarithm += np.log(sizes).sum()
    return float(logarithm + np.log(steady @ matrices[..., 0].sum(axis=1)))


def _prior_odds(odds: NDArray[np.float64], share: float, memory: float) -> NDArray[np.float64]:
    """The odds that each pulse is a null, given the pulses before it."""
    starts, ends = float(share * (1 - memory)), float((1 - share) * (1 - memory))
    prior, priors = starts / ends, []
    for ratio in odds.tolist():
        priors.append(prior)
        posterior = prior * ratio
        prior = (posterior * (1 - ends) + starts) / (posterior * ends + 1 - starts)
    return np.array(priors)
