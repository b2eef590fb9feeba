"""Splitting a filtered spectrum into one time and one longitude factor, and the noise in each."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_MAX_ROUNDS = 200
_TOLERANCE = 1e-5


def leading_pair(
    rows: NDArray[np.complexfloating], gain: NDArray[np.floating], start: NDArray[np.complexfloating]
) -> tuple[NDArray[np.complexfloating], NDArray[np.complexfloating]]:
    """The best product left[k] * right[j] for gain[k] * rows[k, j], with `right` of unit length.

    This is the paper's alternating scheme, begun from `start` as the longitude factor. By
    Parseval's theorem it runs on spectra as it would on pulses.
    """
    gain = gain.astype(rows.real.dtype)
    right = _unit(start.astype(rows.dtype))
    for _ in range(_MAX_ROUNDS):
        left = gain * (rows @ right.conj())
        previous, right = right, _unit((gain * _unit(left).conj()) @ rows)
        if np.linalg.norm(right - previous) < _TOLERANCE:
            break
    return gain * (rows @ right.conj()), right


@dataclass(frozen=True)
class NoiseShares:
    """How a leading pair divides between signal and noise.

    `signal` is the true product's power. `left` and `right` are each factor's noise power over
    its signal power. When `reliable` is false, noise alone would give as strong a pair.
    """

    signal: float
    left: float
    right: float
    reliable: bool


def noise_shares(power: float, noise: float, rows: float, columns: int) -> NoiseShares:
    """Correct a pair of this `power` for noise of variance `noise` in each of rows x columns cells.

    Each factor is fitted with the other's noise in it. The spiked random matrix model counts
    that; at high signal to noise it reduces to the paper's errors.
    """
    if noise <= 1e-14 * power or power <= 0:
        return NoiseShares(power, 0.0, 0.0, True)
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
        reliable=power / noise > least,
    )


def mean_amplitude(values: NDArray[np.complexfloating], sigma: NDArray[np.floating]) -> float:
    """The mean amplitude of the signal in complex values with noise `sigma` in each part."""
    power = values.real**2 + values.imag**2
    each = np.sqrt(np.maximum(power - sigma**2, 0)).mean()
    # Where noise dominates that is too high, but it cannot exceed the unbiased rms.
    mean_power = max(np.mean(power - 2 * sigma**2), 0.05 * power.mean())
    return float(min(each, np.sqrt(mean_power)))


def _unit(vector: NDArray[np.complexfloating]) -> NDArray[np.complexfloating]:
    largest = np.abs(vector).max()
    if largest == 0:
        return np.full_like(vector, vector.size**-0.5)
    scaled = vector / largest
    return scaled / np.linalg.norm(scaled)
