"""Splitting a filtered spectrum into one time and one longitude factor, and the noise in each."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..core.numerics import leading_row, unit_vector

_MAX_ROUNDS = 60
_TOLERANCE = 1e-4
_QUICK_ROUNDS = 5
_MOST_TO_SOLVE = 200  # rows or columns; a larger eigenproblem is slower than all the rounds
_FEWEST_MODES = 10
_MOST_CONFUSION = 0.12


def leading_pair(
    rows: NDArray[np.complexfloating], gain: NDArray[np.floating], strongest: int, shrink: float = 1.0
) -> tuple[NDArray[np.complexfloating], NDArray[np.complexfloating]]:
    """The best product left[k] * right[j] for gain[k] * rows[k, j], with `right` of unit length.

    This is the paper's alternating scheme, begun from the strongest row. By Parseval's theorem it
    runs on spectra as it would on pulses. Each row's mean counts `shrink` times. For a weak signal
    it converges slowly, so its limit, the leading singular vector, is then solved for.
    """
    gain = gain.astype(rows.real.dtype)
    right = unit_vector(rows[strongest])
    for done in range(_MAX_ROUNDS):
        if done == _QUICK_ROUNDS and min(rows.shape) <= _MOST_TO_SOLVE:
            right = leading_row(gain[:, None] * _scale_mean(rows, shrink))
            break
        left = gain * (rows @ _scale_mean(right, shrink).conj())
        previous, right = right, unit_vector(_scale_mean((gain * unit_vector(left).conj()) @ rows, shrink))
        if np.linalg.norm(right - previous) < _TOLERANCE:
            break
    return gain * (rows @ _scale_mean(right, shrink).conj()), right


@dataclass(frozen=True)
class NoiseShares:
    """How a leading pair divides between signal and noise.

    `signal` is the true product's power. `left` and `right` are each factor's noise power over
    its signal power. `confusion` nears one as noise alone comes to give as strong a pair.
    """

    signal: float
    left: float
    right: float
    confusion: float


def noise_shares(power: float, noise: float, rows: float, columns: int) -> NoiseShares:
    """Correct a pair of this `power` for noise of variance `noise` in each of rows x columns cells.

    Each factor is fitted with the other's noise in it. The spiked random matrix model counts
    that; at high signal to noise it reduces to the paper's errors.
    """
    if noise <= 1e-14 * power or power <= 0:
        return NoiseShares(power, 0.0, 0.0, 0.0)
    cells = rows * columns
    margin = 1 + 4 * cells ** (-1 / 6) / (rows**0.5 + columns**0.5) ** (2 / 3)  # the edge's own scatter
    least = margin * (rows**0.5 + columns**0.5) ** 2
    excess = max(power / noise, least) - rows - columns
    signal = (excess + np.sqrt(excess**2 - 4 * cells)) / 2
    overlap = signal**2 - cells
    return NoiseShares(
        signal=float(signal * noise),
        left=float(rows * (signal + columns) / overlap),
        right=float(columns * (signal + rows) / overlap),
        confusion=float(cells / signal**2) if power / noise > least else 1.0,
    )


@dataclass(frozen=True)
class Factors:
    """A leading pair, its noise, and how many smooth modes the right factor was built from."""

    left: NDArray[np.complexfloating]
    right: NDArray[np.complexfloating]
    shares: NoiseShares
    modes: int


def factorise(
    rows: NDArray[np.complexfloating],
    gain: NDArray[np.floating],
    strongest: int,
    noise: float,
    common_noise: float,
    carrier: NDArray[np.complexfloating],
    filled: float = 1.0,
) -> Factors:
    """The leading pair of the filtered rows, each cell of which has noise of variance `noise`.

    Removing baselines adds `common_noise` times that to all cells of a row alike. It would pass for
    a pair of its own, so it is scaled down to the rest for the fit. Where noise would still swamp
    the pair, the right factor is held to fewer and fewer smooth modes about the `carrier`. If only the share
    `filled` of the time is used, the same noise lies in that many fewer independent rows.
    """

    def fitted(columns: NDArray[np.complexfloating], shrink: float = 1.0) -> Factors:
        left, right = leading_pair(columns, gain, strongest, shrink)
        power = float(np.vdot(left, left).real)
        shares = noise_shares(power, noise / filled, filled * float(gain @ gain), right.size)
        return Factors(left, right, shares, right.size)

    bins = carrier.size
    shrink = float(1 + bins * common_noise) ** -0.5
    factors = fitted(rows, shrink)
    right = factors.right
    if factors.shares.confusion >= _MOST_CONFUSION and bins >= 2 * _FEWEST_MODES:
        cosines = fft.dct(_scale_mean(rows, shrink) * carrier.conj().astype(rows.dtype), norm="ortho", axis=1)
        while factors.shares.confusion >= _MOST_CONFUSION and factors.modes > _FEWEST_MODES:
            factors = fitted(np.ascontiguousarray(cosines[:, : max(_FEWEST_MODES, factors.modes // 3)]))
        right = carrier * fft.idct(factors.right, n=bins, norm="ortho")
    return replace(factors, right=_scale_mean(right, 1 / shrink))


def mean_amplitude(values: NDArray[np.complexfloating], sigma: NDArray[np.floating]) -> float:
    """The mean amplitude of the signal in complex values with noise `sigma` in each part."""
    power = values.real**2 + values.imag**2
    each = np.sqrt(np.maximum(power - sigma**2, 0)).mean()
    # Where noise dominates that is too high, but it cannot exceed the unbiased rms.
    mean_power = max(np.mean(power - 2 * sigma**2), 0.05 * power.mean())
    return float(min(each, np.sqrt(mean_power)))


def _scale_mean(values: NDArray[np.complexfloating], factor: float) -> NDArray[np.complexfloating]:
    return values if factor == 1 else values + (factor - 1) * values.mean(axis=-1, keepdims=True)
