"""A hidden Markov chain over lanes and sub-pulse phases.

A lane is one drift rate of one mode, or steady emission, or the null. From one pulse to the next the phase
advances by the lane's rate, and the pulsar may change lane.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .emission import PHASES

# The phase grid itself blurs each step by this many radians.
LEAST_JITTER = np.pi / PHASES
_OFFSETS = np.linspace(-2.4, 2.4, 9)  # a mode's lanes, in standard deviations of its rate
SETTLED_LANES = _OFFSETS.size
_RUNG_TOPS = np.array([0.25, 0.5, 0.7, 0.85, 0.95])  # of a recovery, as shares of the full rate
_RUNGS = _RUNG_TOPS - np.diff(_RUNG_TOPS, prepend=0) / 2
_RECOVERY_TIME = 10  # pulses; the chain allows for two or three times more or less
_RATE_MEMORY = 60  # pulses, in which a mode's rate forgets itself
# The chances, for each pulse, of a new mode, of a null, and of the end of a null. They say only that
# stretches last tens of pulses; bright pulses overrule them.
_SWITCH, _NULL_STARTS, _NULL_ENDS = 0.01, 0.008, 0.03
_RARELY = 0.001
_PHASE_KEPT = 0.5  # the chance that the phase survives such a change
_BLOCK, _RUN_UP = 128, 48  # pulses


class Lanes(NamedTuple):
    """The lanes of one state: rates in cycles a period, jitters in radians, shares, and moves among them."""

    rates: NDArray[np.float64]
    jitters: NDArray[np.float64]
    shares: NDArray[np.float64]
    moves: NDArray[np.float64]


def drifting_lanes(rate: float, spread: float, jitter: float) -> Lanes:
    """A rate that wanders about its mean."""
    shares = np.exp(-0.5 * _OFFSETS**2)
    neighbours = np.eye(shares.size, k=1) + np.eye(shares.size, k=-1)
    moves = neighbours * np.sqrt(shares[:, None] / shares) / (_RATE_MEMORY * np.diff(_OFFSETS)[0] ** 2)
    moves += np.diag(1 - moves.sum(axis=0))
    return Lanes(rate + spread * _OFFSETS, np.full(shares.size, jitter), shares / shares.sum(), moves)


def with_recovery(lanes: Lanes) -> Lanes:
    """The same lanes, and after them a ladder up which the drift may speed from rest when it starts."""
    rate, steady, rungs = lanes.shares @ lanes.rates, lanes.rates.size, _RUNGS.size
    climbs = 1 / (_RECOVERY_TIME * np.diff(-np.log1p(-np.append(0, _RUNG_TOPS))))
    moves = np.pad(lanes.moves, (0, rungs))
    moves[steady:, steady:] = np.diag(1 - climbs) + np.diag(climbs[:-1], -1)
    moves[:steady, -1] = climbs[-1] * lanes.shares
    jitters = np.hypot(lanes.jitters[0], 2 * np.pi * rate * np.diff(_RUNG_TOPS, prepend=0) / 12**0.5)
    shares = np.append(lanes.shares, np.eye(rungs)[0]) / 2
    return Lanes(np.append(lanes.rates, rate * _RUNGS), np.append(lanes.jitters, jitters), shares, moves)


def still_lanes(*jitters: float) -> Lanes:
    """A phase that goes nowhere, but walks at random by one of these steps."""
    count = len(jitters)
    moves = (1 - _RARELY) * np.eye(count) + _RARELY / count
    return Lanes(np.zeros(count), np.array(jitters), np.full(count, 1 / count), moves)


class Chain:
    """The chain of some emitting states, followed by the null."""

    def __init__(self, emitting: Sequence[Lanes]) -> None:
        states = [*emitting, still_lanes(LEAST_JITTER)]
        self.state = np.repeat(np.arange(len(states)), [len(lanes.rates) for lanes in states])
        self.rates, jitters, shares = (np.concatenate([lanes[part] for lanes in states]) for part in range(3))
        null = self.state == len(emitting)
        entry = np.where(null, 0, shares / len(emitting))
        changes = np.where(null, _NULL_ENDS, _SWITCH) * entry[:, None] + _NULL_STARTS * np.outer(null, ~null)
        if len(emitting) > 1:
            changes *= np.where(np.outer(~null, ~null), len(emitting) / (len(emitting) - 1), 1)
        changes[self.state[:, None] == self.state] = 0
        stays = np.zeros_like(changes)
        for index, lanes in enumerate(states):
            stays[np.ix_(self.state == index, self.state == index)] = lanes.moves
        stays *= 1 - changes.sum(axis=0)
        # Every lane can also lose its phase, as where pulses were cut out of the observation.
        self._keeping = ((1 - _RARELY) * stays + _PHASE_KEPT * changes).astype(np.float32)
        self._losing = ((_RARELY * stays + (1 - _PHASE_KEPT) * changes) / PHASES).astype(np.float32)
        self._advance = _advances(self.rates, jitters)
        self._start = (np.where(null, _NULL_STARTS / _NULL_ENDS, entry) / PHASES).astype(np.float32)

    def evidence(self, chances: NDArray[np.float32]) -> float:
        """The log-likelihood, given each pulse's chance over (state, phase, pulse)."""
        return self._forward(_in_blocks(chances, _RUN_UP, 0), _RUN_UP, None)

    def posterior(self, chances: NDArray[np.float32], patience: int = 1) -> tuple[float, NDArray, NDArray]:
        """The log-likelihood, and probabilities over (lane, pulse) and over (state, phase, pulse).

        Blocks of pulses are worked side by side, each with a run-up on both sides in which the chain
        forgets how it started. `patience` lengthens the run-up.
        """
        run_up = patience * _RUN_UP
        blocks = _in_blocks(chances, run_up, run_up)
        joint = np.empty((_BLOCK, self.state.size, *blocks.shape[2:]), np.float32)
        evidence = self._forward(blocks[: run_up + _BLOCK], run_up, joint)
        keeping, losing, retreat = self._keeping.T, self._losing.T, self._advance.transpose(0, 2, 1).copy()
        future, ones = np.ones(joint.shape[1:], np.float32), np.ones(PHASES, np.float32)
        for step in range(len(blocks) - 1, run_up - 1, -1):
            if step < run_up + _BLOCK:
                joint[step - run_up] *= future
            future *= blocks[step][self.state]
            totals = ones @ future
            future = (keeping @ future.reshape(len(future), -1)).reshape(future.shape)
            future += (losing @ totals)[:, None]
            future = retreat @ future
            future /= totals.sum(axis=0)
        lanes = ones @ joint
        total = lanes.sum(axis=1, keepdims=True)
        members = (self.state == np.arange(len(chances))[:, None]).astype(np.float32)
        phases = (members @ joint.reshape(*joint.shape[:2], -1)).reshape(_BLOCK, -1, *joint.shape[2:])
        lanes, phases = (
            np.moveaxis(part, 0, -1).reshape(*part.shape[1:-1], -1)[..., : chances.shape[-1]]
            for part in (lanes / total, phases / total[:, None])
        )
        return evidence, lanes, phases

    def _forward(self, blocks: NDArray[np.float32], run_up: int, kept: NDArray[np.float32] | None) -> float:
        now = np.empty((self.state.size, *blocks.shape[2:]), np.float32)
        now[:] = self._start[:, None, None]
        ones = np.ones(PHASES, np.float32)
        totals = ones @ now
        scales = np.empty((len(blocks), blocks.shape[-1]), np.float32)
        for step, chances in enumerate(blocks):
            scales[step] = scale = totals.sum(axis=0)
            now = (self._keeping @ (self._advance @ now).reshape(len(now), -1)).reshape(now.shape)
            now += (self._losing @ totals)[:, None]
            now *= (chances / scale)[self.state]
            totals = ones @ now
            if kept is not None and step >= run_up:
                kept[step - run_up] = now
        return float(
            np.log(scales[run_up + 1 :]).sum(dtype=float) + np.log(totals.sum(axis=0)).sum(dtype=float)
        )


def _advances(rates: NDArray[np.float64], jitters: NDArray[np.float64]) -> NDArray[np.float32]:
    """For each lane, the chance of each phase after each: a quadratic spline, blurred up to the jitter."""
    cells = np.arange(PHASES)
    miss = np.abs((cells - PHASES * rates[:, None] + PHASES / 2) % PHASES - PHASES / 2)
    spline = np.where(miss < 0.5, 0.75 - miss**2, 0.5 * np.maximum(1.5 - miss, 0) ** 2)
    extra = (np.minimum(jitters, 10) ** 2 - LEAST_JITTER**2) * (PHASES / (2 * np.pi)) ** 2
    blur = np.exp(extra[:, None] * (np.cos(2 * np.pi * np.fft.rfftfreq(PHASES)) - 1))
    kernel = np.fft.irfft(np.fft.rfft(spline) * blur, PHASES)
    return np.where(kernel > 1e-7, kernel, 0).astype(np.float32)[:, (cells[:, None] - cells) % PHASES].copy()


def _in_blocks(chances: NDArray[np.float32], before: int, after: int) -> NDArray[np.float32]:
    """Over (step, state, phase, block). Beyond the ends of the observation every state is as likely."""
    pulses = chances.shape[-1]
    padded = np.pad(chances, [(0, 0), (0, 0), (before, after + -pulses % _BLOCK)], constant_values=1)
    windows = np.lib.stride_tricks.sliding_window_view(padded, before + _BLOCK + after, axis=-1)
    return np.ascontiguousarray(np.moveaxis(windows[:, :, ::_BLOCK], -1, 0))
