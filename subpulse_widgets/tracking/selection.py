"""How many modes there are. The fit starts with too many, and those that the pulses do not need go.

A drifting mode stays if the pulses are likelier with it, by the Bayesian information criterion, than both
when its sub-pulses only walk at random and when it is joined to the mode nearest in rate. Two modes whose
rate passes smoothly from one to the other are one. Steady emission must also raise the likelihood.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.numerics import runs_of, wrap_frequency
from .chain import LEAST_JITTER, still_lanes
from .emission import HARMONICS, PHASE
from .model import Fit, Mode, Model, first_model
from .reduction import Pulses
from .scouting import Guess

FEWEST_IN_A_MODE = 10  # pulses
_JITTERS = (LEAST_JITTER, 0.22, 0.35, 0.55, 0.85)  # radians a period
_RANDOM_WALKS = np.array([0.7, 1, 1.4, 2, 3.5, np.inf])  # as multiples of the jitter
_PARAMETERS = 4  # a mode's rate and spread, and the chances of entering and leaving it
# Small faults of the model add up over a long observation, so each stretch must add evidence too.
_EVIDENCE_A_STRETCH = 2.0
_LEAST_CYCLES = 0.5  # in a mode's usual stretch: less than this is a shift, not a drift
_LONGEST_RECOVERY = 50  # pulses; a slow mode with shorter stretches may be a faster one gathering speed
_SIDE = 6  # pulses on each side of a change of mode, over which the rate is measured
_LEAST_SEPARATION = 1.5  # of two modes' rates, over the sum of their spreads
_SURE_SEPARATION = 2.5  # a rate that swings to and fro, cut in two, has 2.1
_PRICE_IF_APART = 0.5  # of the usual; one mode that spans rates so far apart is itself unlikely
_LEAST_STEP = 0.5  # of the difference between two modes' rates; a smaller step is part of a smooth change


class Choice(NamedTuple):
    """The model, and for each drifting mode the log-likelihood that it gains over a random walk."""

    fit: Fit
    gains: list[float]


class _Trial(NamedTuple):
    """A simpler model, and by how much more than the criterion asks the fuller one beats it."""

    margin: float
    groups: list[list[int]]
    last_recovers: bool = False


def choose_model(
    pulses: Pulses, guesses: list[Guess], count: int | None = None, fewest: int = 0
) -> Choice | None:
    """Fit the guesses and keep the drifting modes that the pulses need, or the best `count` of them.

    With no `count`, no step adds a mode. So the work ends, with None, once fewer than `fewest` are left.
    """
    if len(guesses) < fewest:
        return None
    fit = Fit(first_model(pulses, guesses), pulses)
    if len(seen := _seen(fit, count or 0)) < fewest:
        return None
    fit = Fit(fit.improved([[index] for index in seen]), pulses)
    # The spreads have not yet shrunk to their size, so less separation is asked for.
    fit = Fit(fit.improved(_plausible(fit, count or 0, separation=1.0)), pulses)
    while count and 0 < len(fit.model.modes) < count:
        fit = Fit(Fit(_split(fit), pulses).improved(), pulses)
    while (modes := len(fit.model.modes)) >= fewest:
        if len(groups := _plausible(fit, count or 0)) < modes:
            fit = Fit(fit.improved(groups), pulses)
            continue
        if (jitter := _best_jitter(fit)) != fit.model.jitter:
            fit = Fit(replace(fit.improved(), jitter=jitter), pulses)
            continue
        gain = cache(partial(gain_over_random_walk, fit))
        if count is None:
            weakest = next((trial for trial in _trials(fit, gain) if trial.margin < 0), None)
        else:
            weakest = min(_trials(fit, gain)) if modes > count else None
        if weakest:
            model = fit.improved(weakest.groups)
            if weakest.last_recovers:
                model = replace(model, modes=(*model.modes[:-1], replace(model.modes[-1], recovers=True)))
            fit = Fit(model, pulses)
            continue
        gains = [gain(index) for index in range(modes)]
        if modes and not _needs_steady(fit):
            fit = Fit(fit.improved(steady=False), pulses)
        return Choice(fit, gains)
    return None


def _stretches(fit: Fit, state: int) -> NDArray[np.intp]:
    """The lengths of a state's stretches. A null does not end one."""
    emitting = fit.likeliest[fit.likeliest < len(fit.probability) - 1]
    return np.array([run.stop - run.start for run in runs_of(emitting == state)], dtype=np.intp)


def _usual_length(fit: Fit, state: int) -> float:
    """The mean length of the stretch in which a pulse of this state lies."""
    lengths = _stretches(fit, state)
    return float(np.sum(lengths**2) / max(lengths.sum(), 1))


def _seen(fit: Fit, least: int) -> list[int]:
    """The modes that hold enough pulses and cycles and are no harmonic, or else the `least` commonest."""
    modes = fit.model.modes

    def is_seen(index: int) -> bool:
        cycles = abs(modes[index].rate) * _usual_length(fit, index)
        harmonic = any(_is_harmonic(modes[index], other, fit.pulses.turning) for other in modes)
        return bool(fit.counts[index] >= FEWEST_IN_A_MODE and cycles >= _LEAST_CYCLES and not harmonic)

    seen = [is_seen(index) for index in range(len(modes))]
    ranked = sorted(range(len(modes)), key=lambda index: (not seen[index], -fit.counts[index]))
    return [index for place, index in enumerate(ranked) if place < least or seen[index]]


def _is_harmonic(mode: Mode, other: Mode, turning: NDArray[np.float64]) -> bool:
    """Whether a mode's wave is, in rate and in shape, one of the other's harmonics."""
    wave, theirs = mode.pattern.waves[1], other.pattern.waves
    mine, coarser = (
        abs(np.vdot(each, turning @ each)) / (np.vdot(each, each).real + 1e-30) for each in (wave, theirs[1])
    )
    return mine > coarser and any(
        abs(wrap_frequency(sign * mode.rate - order * other.rate)) < mode.spread + order * other.spread
        and abs(np.vdot(shape, theirs[order])) > 0.5 * np.vdot(wave, wave).real
        for order in range(2, HARMONICS + 1)
        for sign, shape in ((1, wave), (-1, wave.conj()))
    )


def _plausible(fit: Fit, least: int, separation: float = _LEAST_SEPARATION) -> list[list[int]]:
    """The modes that are seen, in pairs where one passes smoothly into another."""
    seen, rates = _seen(fit, least), [mode.rate for mode in fit.model.modes]
    groups = [[index] for index in seen]
    for one, other in sorted(combinations(seen, 2), key=lambda pair: abs(rates[pair[0]] - rates[pair[1]])):
        if (
            len(groups) > least
            and [one] in groups
            and [other] in groups
            and _is_one_mode(fit, one, other, separation)
        ):
            groups.remove([other])
            groups[groups.index([one])].append(other)
    return groups


def _is_one_mode(fit: Fit, one: int, other: int, separation: float) -> bool:
    first, second = fit.model.modes[one], fit.model.modes[other]
    if first.pattern is not second.pattern or first.rate * second.rate < 0:
        return False
    difference = second.rate - first.rate
    if abs(difference) < separation * (first.spread + second.spread):
        return True
    # A mode halfway between two others belongs with the nearer, and must not become a bridge.
    rivals = (mode for mode in fit.model.modes if mode not in (first, second))
    slow = min(first, second, key=lambda mode: abs(mode.rate))
    if _surely_apart(first, second) or any(
        abs(mode.rate - slow.rate) < abs(difference) / 2 for mode in rivals
    ):
        return False
    likeliest = fit.likeliest
    pointer = np.exp(1j * PHASE) @ (fit.phases[one] + fit.phases[other])
    turns = pointer[1:] * pointer[:-1].conj()
    steps = []
    for before, after, sign in ((one, other, 1), (other, one, -1)):
        for at in np.flatnonzero((likeliest[:-1] == before) & (likeliest[1:] == after)):
            early, late = turns[max(at - _SIDE, 0) : at].sum(), turns[at + 1 : at + 1 + _SIDE].sum()
            steps.append(sign * np.angle(late * early.conjugate()) / (2 * np.pi * difference))
    return bool(steps) and bool(np.mean(np.clip(steps, 0, 1)) < _LEAST_STEP)


def _surely_apart(first: Mode, second: Mode) -> bool:
    return abs(second.rate - first.rate) > _SURE_SEPARATION * (first.spread + second.spread)


def _best_jitter(fit: Fit) -> float:
    """The next larger jitter, if that is likelier."""
    model = fit.model
    if not model.modes or model.jitter == _JITTERS[-1]:
        return model.jitter
    rougher = replace(model, jitter=_JITTERS[_JITTERS.index(model.jitter) + 1])
    better = fit.evidence_for(rougher.patterns, rougher.lanes) > fit.evidence + np.log(len(fit.pulses)) / 2
    return rougher.jitter if better else model.jitter


def gain_over_random_walk(fit: Fit, index: int) -> float:
    lanes = fit.model.lanes
    lanes[index] = still_lanes(*np.maximum(fit.model.jitter * _RANDOM_WALKS, LEAST_JITTER))
    return fit.evidence - fit.evidence_for(fit.model.patterns, lanes)


def _price(fit: Fit, state: int, parameters: float) -> float:
    information = parameters / 2 * np.log(fit.pulses.usable.sum())
    return float(max(information, _EVIDENCE_A_STRETCH * _stretches(fit, state).size))


def _trials(fit: Fit, gain_over_walk: Callable[[int], float]) -> Iterator[_Trial]:
    """Simpler models, the likeliest to do first: the nearest rates joined, then the rarest modes left out."""
    model, modes, shapes = fit.model, fit.model.modes, len(fit.pulses.values)
    everyone = range(len(modes))

    def without(*gone: int) -> list[list[int]]:
        return [[index] for index in everyone if index not in gone]

    def gain_over(gone: tuple[int, ...], *added: Mode) -> float:
        simpler = replace(model, modes=(*(modes[index] for [index] in without(*gone)), *added))
        return fit.evidence - fit.evidence_for(simpler.patterns, simpler.lanes)

    neighbours = pairwise(sorted(everyone, key=lambda index: modes[index].rate))
    for pair in sorted(neighbours, key=lambda pair: modes[pair[1]].rate - modes[pair[0]].rate):
        lesser, greater = sorted(pair, key=lambda index: fit.counts[index])
        if modes[lesser].rate * modes[greater].rate > 0:
            shared = modes[lesser].pattern is modes[greater].pattern
            joined = fit.joined(list(pair), modes[greater].pattern if shared else None)
            price = _price(fit, lesser, _PARAMETERS + (0 if shared else 3 * shapes))
            share = _PRICE_IF_APART if _surely_apart(modes[lesser], modes[greater]) else 1
            yield _Trial(gain_over(pair, joined) - share * price, [*without(*pair), list(pair)])
            slow, fast = sorted(pair, key=lambda index: abs(modes[index].rate))
            if slow == lesser and _usual_length(fit, slow) < _LONGEST_RECOVERY:
                gain = gain_over(pair, replace(modes[fast], recovers=True))
                yield _Trial(gain - price, [*without(*pair), [fast]], last_recovers=True)
    for index in sorted(everyone, key=lambda index: fit.counts[index]):
        sharing = [other for other in everyone if modes[other].pattern is modes[index].pattern]
        if len(sharing) == 1 and len(modes) > 1:
            yield _Trial(gain_over((index,)) - _price(fit, index, _PARAMETERS + 3 * shapes), without(index))
        # A wave that is fitted to noise follows it a little, by about one for each of its parameters.
        price = _price(fit, index, _PARAMETERS) + 2 * shapes * fit.counts[index] / (
            fit.counts[sharing].sum() or 1
        )
        yield _Trial(gain_over_walk(index) - price, without(index))


def _needs_steady(fit: Fit) -> bool:
    state, shapes = len(fit.model.modes), len(fit.pulses.values)
    if fit.counts[state] < FEWEST_IN_A_MODE:
        return False
    simpler = replace(fit.model, steady=None)
    gain = fit.evidence - fit.evidence_for(simpler.patterns, simpler.lanes)
    return gain > _price(fit, state, 2 + 2 * shapes)


def _split(fit: Fit) -> Model:
    """The model with its widest mode cut into a slower and a faster one."""
    modes = list(fit.model.modes)
    wide = modes.pop(
        int(np.argmax([mode.spread * count for mode, count in zip(modes, fit.counts, strict=False)]))
    )
    halves = (Mode(wide.pattern, wide.rate + side * 0.8 * wide.spread, 0.6 * wide.spread) for side in (-1, 1))
    return replace(fit.model, modes=(*modes, *halves))
