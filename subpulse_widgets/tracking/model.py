"""A pulsar's modes as one statistical model, and its improvement by expectation and maximisation."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .chain import LEAST_JITTER, SETTLED_LANES, Chain, Lanes, drifting_lanes, still_lanes, with_recovery
from .emission import (
    HARMONICS,
    PHASE,
    PHASES,
    Levels,
    Likelihood,
    Pattern,
    Sums,
    first_levels,
    fitted_mean,
    fitted_pattern,
    likelihood,
    null_likelihood,
    sums_of,
)
from .reduction import Pulses
from .scouting import Guess, levelled, overlap

_ODD_PULSES = 0.02  # the share of a mode's pulses whose sub-pulses lie anywhere
_LEAST_CHANCE = 1e-9  # of a pulse in any state, beside its best: single precision allows no less
# Of a mode's rate, in cycles a period. Real rates wander, and narrower modes would cut that into pieces.
_LEAST_SPREAD = 0.005
_FIRST_SPREAD = 0.012
_ALIKE_AT_FIRST = 0.7  # guesses start with one pattern if their waves share this much of their power
_SAME_PATTERN = 0.15  # patterns are one if they differ by less than this share of their modulation's power


@dataclass(frozen=True, eq=False)
class Mode:
    """A pattern, and the mean and standard deviation of the rate at which it turns, in cycles a period.

    A mode that `recovers` may start from rest, as some drifts do after a null.
    """

    pattern: Pattern
    rate: float
    spread: float
    recovers: bool = False

    def lanes(self, jitter: float) -> Lanes:
        lanes = drifting_lanes(self.rate, self.spread, jitter)
        return with_recovery(lanes) if self.recovers else lanes


@dataclass(frozen=True, eq=False)
class Model:
    """The states are the drifting modes, then steady emission if there is any, then the null."""

    modes: tuple[Mode, ...]
    steady: Pattern | None
    levels: Levels
    jitter: float = LEAST_JITTER

    @property
    def patterns(self) -> list[Pattern]:
        return [mode.pattern for mode in self.modes] + ([self.steady] if self.steady else [])

    @property
    def lanes(self) -> list[Lanes]:
        drifting = [mode.lanes(self.jitter) for mode in self.modes]
        return drifting + ([still_lanes(np.inf)] if self.steady else [])


def first_model(pulses: Pulses, guesses: list[Guess]) -> Model:
    """A model with a mode for each guess."""
    values = levelled(pulses)[:, pulses.usable].astype(float)
    size = np.linalg.norm(pulses.values, axis=0)[pulses.usable]
    noise = np.mean(
        (pulses.noise[pulses.usable] * np.linalg.norm(values, axis=0) / np.maximum(size, 1e-9)) ** 2
    )
    profile = values.mean(axis=1)
    scatter = np.atleast_2d(np.cov(values)) - noise * np.eye(len(values))
    modes: list[Mode] = []
    for guess in guesses:
        # Left to differ, like patterns would share out a bright pulsar's phases instead of its rates.
        alike = (
            mode.pattern for mode in modes if overlap(mode.pattern.waves[1], guess.wave) > _ALIKE_AT_FIRST
        )
        pattern = next(alike, None) or _first_pattern(guess, scatter)
        modes.append(Mode(pattern, guess.rate, min(_FIRST_SPREAD, abs(guess.rate) / 3)))
    return Model(tuple(modes), Pattern.scaled(profile[None], scatter), first_levels(pulses))


def _first_pattern(guess: Guess, scatter: NDArray[np.float64]) -> Pattern:
    """A sinusoid, which is taken to explain half the scatter of all pulses in its own two shapes."""
    plane = np.linalg.qr(np.column_stack([guess.wave.real, guess.wave.imag]))[0]
    shrink = np.eye(len(scatter)) - (1 - 0.5**0.5) * plane @ plane.T
    return Pattern.scaled(
        guess.profile + np.outer(np.exp(1j * PHASE), guess.wave).real, shrink @ scatter @ shrink
    )


class Fit:
    """A model laid over some pulses. `allowed`, over (state, pulse), can rule states out."""

    def __init__(
        self, model: Model, pulses: Pulses, allowed: NDArray[np.bool_] | None = None, patience: int = 1
    ) -> None:
        self.model, self.pulses, self._allowed, self._patience = model, pulses, allowed, patience
        self._known: dict[Pattern, Likelihood] = {}
        self._null = null_likelihood(pulses)

    def evidence_for(self, patterns: list[Pattern], lanes: list[Lanes]) -> float:
        """The log-likelihood of the pulses if these were the emitting states."""
        chances, scale = self._chances(patterns)
        return Chain(lanes).evidence(chances) + scale

    @property
    def evidence(self) -> float:
        return self._posterior[0]

    @property
    def phases(self) -> NDArray[np.float32]:
        """The probability over (state, phase, pulse)."""
        return self._posterior[2]

    @cached_property
    def probability(self) -> NDArray[np.float32]:
        """The probability over (state, pulse)."""
        return self.phases.sum(axis=1)

    @cached_property
    def counts(self) -> NDArray[np.float32]:
        """The usable pulses in each state."""
        return self.probability @ self.pulses.usable

    @cached_property
    def likeliest(self) -> NDArray[np.intp]:
        """Each pulse's likeliest state."""
        return self.probability.argmax(axis=0)

    def rates(self, state: int) -> NDArray[np.float64]:
        """Each pulse's mean rate, supposing that it is in this state."""
        mine = self._chain.state == state
        lanes = self._posterior[1][mine] + 1e-20
        return self._chain.rates[mine] @ lanes / lanes.sum(axis=0)

    def likelihood(self, pattern: Pattern) -> Likelihood:
        if pattern not in self._known:
            self._known[pattern] = likelihood(pattern, self.model.levels, self.pulses)
        return self._known[pattern]

    @cached_property
    def sums(self) -> list[Sums]:
        """For each emitting state."""
        return [
            sums_of(
                pattern,
                self.model.levels,
                self.pulses,
                self.likelihood(pattern),
                phases if len(pattern.mean) > 1 else phases.sum(axis=0, keepdims=True),
            )
            for pattern, phases in zip(self.model.patterns, self.phases, strict=False)
        ]

    def improved(self, groups: list[list[int]] | None = None, steady: bool = True) -> Model:
        """The model that best fits this posterior. Each of `groups` lists the modes that become one."""
        model = self.model
        groups = [[index] for index in range(len(model.modes))] if groups is None else groups
        patterns = _shared_patterns([_pooled([self.sums[index] for index in group]) for group in groups])
        modes = tuple(self.joined(group, pattern) for group, pattern in zip(groups, patterns, strict=True))
        at_level = np.sum([sums.at_level for sums in self.sums], axis=0) + 0.1
        levels = model.levels._replace(shares=at_level / np.sum(at_level))
        still = model.steady if steady or not modes else None
        if still and self.counts[len(model.modes)] > len(self.pulses.values):
            still = fitted_pattern(self.sums[-1])
        return replace(model, modes=modes, steady=still, levels=levels)

    def joined(self, group: list[int], pattern: Pattern | None = None) -> Mode:
        """One mode for the pulses of several."""
        lanes = np.concatenate(
            [np.flatnonzero(self._chain.state == index)[:SETTLED_LANES] for index in group]
        )
        weights = self._posterior[1][lanes] @ self.pulses.usable + 1e-12
        rate, square = (np.average(self._chain.rates[lanes] ** power, weights=weights) for power in (1, 2))
        spread = float(np.sqrt(max(square - rate**2, _LEAST_SPREAD**2)))
        pattern = pattern or fitted_pattern(_pooled([self.sums[index] for index in group]))
        return Mode(pattern, float(rate), spread, any(self.model.modes[index].recovers for index in group))

    @cached_property
    def _chain(self) -> Chain:
        return Chain(self.model.lanes)

    @cached_property
    def _posterior(self) -> tuple[float, NDArray[np.float32], NDArray[np.float32]]:
        chances, scale = self._chances(self.model.patterns)
        evidence, lanes, phases = self._chain.posterior(chances, self._patience)
        return evidence + scale, lanes, phases

    def _chances(self, patterns: list[Pattern]) -> tuple[NDArray[np.float32], float]:
        """Each pulse's chance over (state, phase, pulse), and the logarithm of the factor taken out."""
        found = [self.likelihood(pattern) for pattern in patterns]
        scales = np.array([*(chance.scale for chance in found), self._null])
        if self._allowed is not None:
            scales[~self._allowed] = -np.inf
        best = scales.max(axis=0)
        chances = np.ones((len(scales), PHASES, len(self.pulses)), np.float32)
        for row, chance in zip(chances, found, strict=False):
            row[:] = (1 - _ODD_PULSES) * chance.total + _ODD_PULSES * chance.total.mean(axis=0)
        chances *= np.exp(np.maximum(scales - best, -30))[:, None]
        chances += _LEAST_CHANCE
        chances[..., ~self.pulses.usable] = 1
        return chances, float(best[self.pulses.usable].sum(dtype=float))


def _aligned(sums: Sums, reference: Sums) -> Sums:
    """The same sums, with their phases counted so as to match the reference best."""
    theirs = fitted_mean(reference)
    turns = [sums.turned(steps) for steps in range(PHASES)]
    return max(
        turns,
        key=lambda one: np.sum(one.first * theirs) / np.sqrt(one.weight @ np.sum(theirs**2, axis=1) + 1e-30),
    )


def _pooled(several: list[Sums]) -> Sums:
    total, *others = sorted(several, key=lambda sums: -sums.weight.sum())
    for sums in others:
        total = total.plus(_aligned(sums, total))
    return total


def _shared_patterns(several: list[Sums]) -> list[Pattern]:
    """A pattern for each mode. Modes share one unless theirs differ both surely and substantially."""
    pools: list[Sums] = []
    pool_of = {}
    for index in sorted(range(len(several)), key=lambda index: -several[index].weight.sum()):
        for number, pool in enumerate(pools):
            if _same_pattern(sums := _aligned(several[index], pool), pool):
                pools[number], pool_of[index] = pool.plus(sums), number
                break
        else:
            pool_of[index] = len(pools)
            pools.append(_aligned(several[index], pools[0]) if pools else several[index])
    patterns = [fitted_pattern(pool) for pool in pools]
    return [patterns[pool_of[index]] for index in range(len(several))]


def _same_pattern(sums: Sums, reference: Sums) -> bool:
    mine, theirs = fitted_mean(sums), fitted_mean(reference)
    seen = sums.weight / max(sums.weight.mean(), 1e-30)  # a P3 of 4 shows only four phases
    theirs *= max(seen @ np.sum(mine * theirs, axis=1), 0) / max(seen @ np.sum(theirs**2, axis=1), 1e-30)
    difference = np.sum((mine - theirs) ** 2, axis=1)
    parameters = (1 + 2 * HARMONICS) * mine.shape[1]
    sure = sums.weight @ difference > parameters * np.log(max(sums.at_level.sum(), 8))
    return not (sure and seen @ difference > _SAME_PATTERN * np.sum((mine - mine.mean(axis=0)) ** 2))
