"""Nulls that last for several pulses, which a two-state Markov chain finds even in a weak pulsar."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit, logit

# The log-likelihood by which runs must beat independent pulses.
_LEAST_EVIDENCE = 5.0
_MOST_PULSES_FITTED = 8192


class Runs(NamedTuple):
    """The correlation between the states of neighbouring pulses, and each pulse's chance of being a null."""

    memory: float
    probability: NDArray[np.float64]


def find_runs(odds: NDArray[np.float64], fraction: float) -> Runs | None:
    """Fit a chain to each pulse's likelihood as a null over that as a burst; None if nulls do not cluster."""
    sample = odds[:_MOST_PULSES_FITTED]
    start = logit(np.clip(fraction, 0.02, 0.98))
    best = minimize(
        lambda logits: -_log_likelihood(sample, *expit(logits)),
        [start, 2.0],
        bounds=[(-9, 9), (-6, np.log(odds.size))],
        options={"ftol": 1e-6},
    )
    trials = np.append(np.linspace(0, 1, 51)[:-1], [fraction, expit(best.x[0])])
    independent = np.log1p(trials[:, None] * (sample - 1)).sum(axis=1).max()
    if -best.fun - independent < _LEAST_EVIDENCE:
        return None
    share, memory = expit(best.x)
    # The chain looks the same backwards, so the past and the future each give odds in the same way.
    before, after = _prior_odds(odds, share, memory), _prior_odds(odds[::-1], share, memory)[::-1]
    posterior = odds * before * after * (1 - share) / share
    return Runs(float(memory), posterior / (1 + posterior))


def _log_likelihood(odds: NDArray[np.float64], share: float, memory: float) -> float:
    """Relative to a pulsar that never nulls."""
    prior = _prior_odds(odds, share, memory)
    return float(np.sum(np.log1p(prior * odds) - np.log1p(prior)))


def _prior_odds(odds: NDArray[np.float64], share: float, memory: float) -> NDArray[np.float64]:
    """The odds that each pulse is a null, given the pulses before it."""
    starts, ends = float(share * (1 - memory)), float((1 - share) * (1 - memory))
    prior, priors = starts / ends, []
    for ratio in odds.tolist():
        priors.append(prior)
        posterior = prior * ratio
        prior = (posterior * (1 - ends) + starts) / (posterior * ends + 1 - starts)
    return np.array(priors)
