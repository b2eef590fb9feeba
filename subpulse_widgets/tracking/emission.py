"""What a pulse looks like at each sub-pulse phase, and how likely the observed pulses then are.

A pulse is a * (pattern at its phase + scatter) + noise. The brightness `a` takes one of several levels,
drawn anew for each pulse, and the scatter is the pulsar's own, with a covariance that is fitted.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .reduction import Pulses

PHASES = 24
PHASE = 2 * np.pi * np.arange(PHASES) / PHASES
HARMONICS = 3
_WAVES = np.column_stack(
    [
        np.ones(PHASES),
        *(wave(order * PHASE) for order in range(1, HARMONICS + 1) for wave in (np.cos, np.sin)),
    ]
)
_LEVEL_RATIO = 1.7
# The variance of a brightness about its nearest level. Without it, a bright and regular pulsar would go to
# whichever state happened to match a level.
_BETWEEN_LEVELS = np.log(_LEVEL_RATIO) ** 2 / 12
_CLEAR_OF_NOISE = 3.0
# A variance, as a share of the profile's power. A wave does not add to that, so no state is favoured.
_LEAST_SCATTER = 2e-3
_NOISY_NULLS = 0.02  # the share of nulls whose noise is twice what it should be


@dataclass(frozen=True, eq=False)
class Pattern:
    """The mean pulse over (phase, shape), with a mean power of 1, and the covariance of the scatter.

    Emission that does not drift has a single phase.
    """

    mean: NDArray[np.float64]
    scatter: NDArray[np.float64]

    @cached_property
    def waves(self) -> NDArray[np.complex128]:
        """The pattern over (harmonic, shape); the first row is the profile."""
        return np.fft.rfft(self.mean, axis=0)

    @classmethod
    def scaled(cls, mean: NDArray[np.float64], scatter: NDArray[np.float64]) -> Self:
        variances, axes = np.linalg.eigh(scatter + _BETWEEN_LEVELS * mean.T @ mean / len(mean))
        power = max(np.sum(mean**2) / len(mean), 0.1 * variances.max(), 1e-12)
        least = _LEAST_SCATTER * np.sum(mean.mean(axis=0) ** 2)
        return cls(mean / np.sqrt(power), axes * (np.maximum(variances, least) / power) @ axes.T)


class Levels(NamedTuple):
    """The levels of brightness, as signal-to-noise ratios, and the share of pulses at each."""

    values: NDArray[np.float32]
    shares: NDArray[np.float64]


def first_levels(pulses: Pulses) -> Levels:
    """Levels from just above the noise to the brightest pulses. A bright pulsar also gets zero."""
    usual = max(pulses.brightness, 0.3)
    low = min(0.35 * usual, _CLEAR_OF_NOISE)
    high = max(np.sqrt(max(pulses.power.max(), 0)) / np.sqrt(_LEVEL_RATIO), 2 * usual)
    values = np.geomspace(low, high, 1 + round(np.log(high / low) / np.log(_LEVEL_RATIO)))
    shares = np.exp(-0.5 * np.log(values / usual) ** 2 / 0.6**2) + 0.01
    if low == _CLEAR_OF_NOISE:  # then a null of a single pulse can be told from a weak pulse
        values, shares = np.append(0, values), np.append(0.01, shares)
    return Levels(values.astype(np.float32), shares / shares.sum())


class Likelihood(NamedTuple):
    """Over (level, phase, pulse), and summed over the levels; both are to be multiplied by exp(`scale`)."""

    by_level: NDArray[np.float32]
    total: NDArray[np.float32]
    scale: NDArray[np.float32]


def likelihood(pattern: Pattern, levels: Levels, pulses: Pulses) -> Likelihood:
    """The chance of each pulse at each phase and level."""
    variances, axes = (part.astype(np.float32) for part in np.linalg.eigh(pattern.scatter))
    mean, values = pattern.mean.astype(np.float32) @ axes, axes.T @ pulses.values
    level = levels.values[:, None, None]
    precision = 1 / (pulses.noise**2 + level**2 * variances[:, None])
    weighted = precision * values
    common = 0.5 * np.sum(np.log(precision) - weighted * values, axis=1)
    common += np.log(levels.shares)[:, None]
    logarithm = (level * mean) @ weighted - (0.5 * (level * mean) ** 2) @ precision
    logarithm += common[:, None]
    scale = logarithm.max(axis=(0, 1))
    logarithm -= scale
    by_level = np.exp(np.maximum(logarithm, -30, out=logarithm), out=logarithm)
    return Likelihood(by_level, by_level.sum(axis=0), scale)


def null_likelihood(pulses: Pulses) -> NDArray[np.float32]:
    """The logarithm of the chance of each pulse as noise alone."""
    shapes, squares = len(pulses.values), np.sum(pulses.values**2, axis=0) / pulses.noise**2
    noisy = np.float32(np.log(_NOISY_NULLS) - shapes / 2 * np.log(2)) - squares / 4
    return np.logaddexp(-squares / 2, noisy) - shapes * np.log(pulses.noise)


class Sums(NamedTuple):
    """What is needed to fit a pattern: weights and weighted sums at each phase, squares, and counts."""

    weight: NDArray[np.float64]
    first: NDArray[np.float64]
    second: NDArray[np.float64]
    at_level: NDArray[np.float64]

    def turned(self, steps: int) -> "Sums":
        return self._replace(weight=np.roll(self.weight, steps), first=np.roll(self.first, steps, axis=0))

    def plus(self, other: "Sums") -> "Sums":
        return Sums(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))


def sums_of(
    pattern: Pattern, levels: Levels, pulses: Pulses, chance: Likelihood, posterior: NDArray[np.float32]
) -> Sums:
    """`posterior` is the probability, over (phase, pulse), that the pulse shows this pattern."""
    share = chance.by_level * (posterior * pulses.usable / chance.total)
    level = levels.values[:, None]
    precision = (level > 0) / (
        pulses.noise**2 + level**2 * np.float32(np.trace(pattern.scatter) / len(pulses.values))
    )
    at_level = share.sum(axis=1)
    squares = np.sum(at_level * precision, axis=0)
    second = (pulses.values * squares) @ pulses.values.T - squares @ pulses.noise**2 * np.eye(
        len(pulses.values)
    )
    weight = (share @ (level**2 * precision)[..., None]).sum(axis=0, dtype=float)[:, 0]
    first = np.einsum("lpt,lt->pt", share, level * precision) @ pulses.values.T
    return Sums(weight, first.astype(float), second, at_level.sum(axis=1, dtype=float))


def fitted_mean(sums: Sums) -> NDArray[np.float64]:
    """The least-squares pattern, as a profile and a few harmonics of the phase."""
    waves = _WAVES if len(sums.weight) > 1 else np.ones((1, 1))
    # Phases that were never seen leave the harmonics free, so these are drawn gently to zero.
    ridge = np.diag(np.append(1e-9, np.full(waves.shape[1] - 1, 1 + 1e-3 * sums.weight.sum())))
    return waves @ np.linalg.solve(waves.T * sums.weight @ waves + ridge, waves.T @ sums.first)


def fitted_pattern(sums: Sums) -> Pattern:
    mean = fitted_mean(sums)
    cross = sums.first.T @ mean
    scatter = (sums.second - cross - cross.T + mean.T * sums.weight @ mean) / max(sums.weight.sum(), 1e-9)
    # A covariance from few pulses is too flat in some directions, so it is drawn towards a round one.
    shapes = len(scatter)
    doubt = shapes / (shapes + sums.at_level.sum())
    return Pattern.scaled(mean, (1 - doubt) * scatter + doubt * np.trace(scatter) / shapes * np.eye(shapes))
