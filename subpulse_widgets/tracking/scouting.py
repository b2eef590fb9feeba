"""First guesses at the modes, from the spectra of short windows of pulses.

At one frequency a drift moves the pulse round an ellipse in the space of shapes, while a change of
brightness only moves it along a line. So each window votes for the frequency with the widest minor axis.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from .reduction import Pulses

# Window lengths in pulses, and the most guesses from each. Long windows find slow and faint drifts.
_WINDOWS = ((32, 6), (128, 2))
_STANDS_OUT = 3.5  # a window's peak over the median of its spectrum; noise seldom reaches it
_SAME_RATE = 0.15  # as a share of the rate
_SAME_SHAPE = 0.5  # the share of a window's power that a guess must explain
_SECOND_SHAPE = 0.15  # of the leading shape's power at one rate
_MOST_VOTES = 2048


class Guess(NamedTuple):
    """A signed rate in cycles a period; the profile and complex wave, over shapes; the clearest pulse."""

    rate: float
    profile: NDArray[np.float64]
    wave: NDArray[np.complex128]
    clearest: int


class _Votes(NamedTuple):
    centre: NDArray[np.intp]
    frequency: NDArray[np.float64]
    strength: NDArray[np.float64]
    wave: NDArray[np.complex64]
    profile: NDArray[np.float32]


def levelled(pulses: Pulses) -> NDArray[np.float32]:
    """The pulses, with bright and noisy ones scaled down to the size of an ordinary one."""
    size = np.linalg.norm(pulses.values, axis=0)
    return pulses.values / np.maximum(size, np.quantile(size[pulses.usable], 0.6) or 1)


def guess_modes(pulses: Pulses) -> list[Guess]:
    """More guesses than there are likely to be modes, the strongest first."""
    values, guesses = levelled(pulses), list[Guess]()
    for length, most in _WINDOWS:
        votes = _votes(values, pulses.usable, length)
        waiting = np.ones(votes.centre.size, bool)
        for _ in range(most):
            if not waiting.any():
                break
            guess, voters = _strongest(votes, waiting, length, pulses.turning)
            waiting &= ~voters
            if not any(_alike(guess, other, length) for other in guesses):
                guesses.append(_oriented(guess, guesses))
    return guesses


def _votes(values: NDArray[np.float32], usable: NDArray[np.bool_], length: int) -> _Votes:
    profile = values.sum(axis=1) / usable.sum()
    along = profile / (np.linalg.norm(profile) or 1)
    changes = (values - profile[:, None]) * usable
    changes -= along[:, None] * uniform_filter1d(along @ changes, length) * usable  # nulls and scintillation
    taper = np.hanning(length + 2)[1:-1].astype(np.float32)
    taper /= taper.sum()
    hop = length // 4
    windows, plain = (
        np.lib.stride_tricks.sliding_window_view(np.pad(rows, [(0, 0), (hop, 2 * hop)]), length, axis=1)[
            :, ::hop
        ]
        if rows.shape[1] >= hop
        else np.zeros((len(rows), 1, length), np.float32)
        for rows in (changes, values)
    )
    padding, parts = 4, list[tuple[NDArray, ...]]()
    for first in range(0, windows.shape[1], _MOST_VOTES // 8):
        some = slice(first, first + _MOST_VOTES // 8)
        spectra = fft.rfft(windows[:, some] * taper, padding * length)[..., padding - 1 :]
        minor = np.sum(spectra.real**2 + spectra.imag**2, axis=0) - np.abs(np.sum(spectra**2, axis=0))
        peak, rows = minor.argmax(axis=1), np.arange(len(minor))
        strength = minor[rows, peak] - _STANDS_OUT * np.median(minor, axis=1)
        frequency = (peak + padding - 1) / (padding * length)
        centre = (first + rows + 1) * hop
        parts.append((centre, frequency, strength, 2 * spectra[:, rows, peak].T, (plain[:, some] @ taper).T))
    votes = _Votes._make(map(np.concatenate, zip(*parts, strict=True)))
    clear = np.flatnonzero(votes.strength > 0)
    clear = clear[:: -(-clear.size // _MOST_VOTES) or 1]
    return _Votes._make(part[clear] for part in votes)


def _strongest(
    votes: _Votes, waiting: NDArray[np.bool_], length: int, turning: NDArray[np.float64]
) -> tuple[Guess, NDArray[np.bool_]]:
    """The guess that the most waiting windows support, and which of them do."""
    trials = np.unique(votes.frequency[waiting])[:, None]
    miss = (votes.frequency - trials) / _tolerance(trials, length)
    support = np.maximum(1 - miss**2, 0) * votes.strength * waiting
    near = support[support.sum(axis=1).argmax()] > 0
    waves = votes.wave[near].astype(complex)
    powers, shapes = np.linalg.eigh(waves.T @ waves.conj())
    shape = shapes[:, -1]
    if powers[-2] > _SECOND_SHAPE * powers[-1]:  # the leading shape would be a blend of two modes'
        shape = shapes[:, -2:] @ (shapes[:, -2:].conj().T @ waves[votes.strength[near].argmax()])
        shape /= np.linalg.norm(shape)
    power = np.abs(votes.wave @ shape.conj()) ** 2
    explained = np.where(near, power / np.sum(np.abs(votes.wave) ** 2, axis=1), 0)
    voters = explained >= min(_SAME_SHAPE, explained.max())
    weights = votes.strength * voters / votes.strength[voters].sum()
    rate, wave = float(weights @ votes.frequency), shape * np.sqrt(weights @ power)
    if (wave.conj() @ turning @ wave).imag < 0:
        rate, wave = -rate, wave.conj()
    return Guess(rate, weights @ votes.profile, wave, int(votes.centre[weights.argmax()])), voters


def _tolerance(rate: NDArray[np.float64] | float, length: int) -> NDArray[np.float64]:
    return np.maximum(0.5 / length, _SAME_RATE * np.minimum(np.abs(rate), 0.2))


def _oriented(guess: Guess, earlier: list[Guess]) -> Guess:
    """A wave and its mirror image, turning the other way, are one motion. Like waves must be told alike."""
    direct, mirrored = (
        max((overlap(wave, other.wave) for other in earlier), default=0)
        for wave in (guess.wave, guess.wave.conj())
    )
    if mirrored > max(direct, _SAME_SHAPE / 2):
        return guess._replace(rate=-guess.rate, wave=guess.wave.conj())
    return guess


def overlap(one: NDArray[np.complex128], other: NDArray[np.complex128]) -> float:
    """The share of one wave's power that the other's shape explains."""
    return float(abs(np.vdot(one, other)) / (np.linalg.norm(one) * np.linalg.norm(other))) ** 2


def _alike(one: Guess, other: Guess, length: int) -> bool:
    wave = one.wave if one.rate * other.rate > 0 else one.wave.conj()
    near = abs(abs(one.rate) - abs(other.rate)) < _tolerance(other.rate, length)
    return bool(near and overlap(wave, other.wave) > _SAME_SHAPE)
