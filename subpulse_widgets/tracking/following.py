"""Follow a fitted model through every pulse, a few thousand at a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .emission import PHASE
from .model import Fit, Model
from .reduction import Pulses

_CHUNK, _MARGIN = 4096, 128  # pulses


class Track(NamedTuple):
    """Arrays over (state, pulse). All but `probability` suppose the state, and cover the drifting ones.

    `phase` (radians) and `rate` (cycles a period) draw on the neighbouring pulses. `pointer` is the mean of
    exp(i phase) given that pulse alone.
    """

    probability: NDArray[np.float32]
    phase: NDArray[np.float64]
    rate: NDArray[np.float64]
    pointer: NDArray[np.complex128]


def follow(
    model: Model,
    pulses: Pulses,
    allowed: NDArray[np.bool_] | None = None,
    report: Callable[[float], None] = lambda _: None,
) -> Track:
    """`allowed`, over (state, pulse), can rule states out. `report` is told the share that is done."""
    parts, turn = [], np.exp(1j * PHASE)
    for first in range(0, len(pulses), _CHUNK):
        rows = slice(max(first - _MARGIN, 0), first + _CHUNK + _MARGIN)
        fit = Fit(model, pulses.take(rows), None if allowed is None else allowed[:, rows], patience=2)
        alone = [fit.likelihood(mode.pattern).total for mode in model.modes]
        drifting = (len(model.modes), len(fit.pulses))
        whole = Track(
            _with_brief_nulls(fit, True if allowed is None else allowed[-1, rows]),
            np.angle(turn @ fit.phases[: len(model.modes)]),
            np.reshape([fit.rates(state) for state in range(len(model.modes))], drifting),
            np.reshape([turn @ chance / chance.sum(axis=0) for chance in alone], drifting).astype(complex),
        )
        parts.append([part[:, first - rows.start :][:, :_CHUNK] for part in whole])
        report((first + _CHUNK) / len(pulses))
    return Track(*map(np.hstack, zip(*parts, strict=True)))


def _with_brief_nulls(fit: Fit, allowed: NDArray[np.bool_] | bool) -> NDArray[np.float32]:
    """The probability of each state, with pulses of no brightness counted as nulls."""
    probability = fit.probability.copy()
    if fit.model.levels.values[0] == 0:
        for state, pattern in enumerate(fit.model.patterns):
            chance = fit.likelihood(pattern)
            dark = np.sum(fit.phases[state] * chance.by_level[0] / chance.total, axis=0) * allowed
            probability[-1] += dark
            probability[state] = np.maximum(probability[state] - dark, 0)
    return probability
