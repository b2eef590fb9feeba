"""How unevenly the 2DFS shares its power between the two senses of drift."""

import numpy as np
import xarray as xr
from scipy import fft

from ..preparation.weights import at_one_gain, pulse_noise, pulse_weights, share_present
from ..preparation.window import on_pulse_slice

_STRETCHES = 16  # their scatter is the error
_FEWEST_PAIRS = 0.1  # as a share of those at lag zero; fewer are not made up for
_LEAST_SIGMAS = 3.0  # of the pulsar's own fluctuation power, for a share of it to mean anything


def power_asymmetry(stack: xr.DataArray) -> tuple[float, float]:
    """(earlier - later) / all of a prepared stack's on-pulse fluctuation power, less noise, and its error.

    It is +1 where all the fluctuation is a drift to earlier longitudes and 0 where it has no direction. It is
    NaN where the fluctuations do not stand above the noise.
    """
    window, weights = at_one_gain(stack.isel(longitude=on_pulse_slice(stack))), pulse_weights(stack)
    pulses, bins = window.shape
    changes = window.values - (weights / weights.sum()).astype(window.dtype) @ window.values
    unit = float(np.abs(changes).max()) or 1.0
    changes *= (weights / unit).astype(window.dtype)[:, None]

    # Each pulse's share of the difference, by Parseval's theorem, so that stretches of time can be compared.
    across = fft.rfft(changes, axis=1)[:, 1 : (bins + 1) // 2]
    sense = np.sign(fft.fftfreq(pulses)) * (2 * np.arange(pulses) != pulses)
    # Gaps leave fewer pairs of pulses at each lag, which would dilute the direction.
    pairs = fft.ifft(np.abs(fft.fft(weights)) ** 2).real / (weights @ weights)
    sense = fft.fft(fft.ifft(sense) / np.maximum(pairs, _FEWEST_PAIRS)).real
    signed = fft.ifft(fft.fft(across, axis=0) * sense.astype(window.dtype)[:, None], axis=0)
    difference = 2 / bins * np.sum((across.conj() * signed).real, axis=1, dtype=np.float64)
    # A direction shows only between neighbouring pulses, so both samples must be data.
    difference /= np.average(
        share_present(window, "paired"), weights=np.einsum("ij,ij->j", changes, changes) + 1e-30
    )
    behind = stack.attrs.get("baseline_bins", 0)
    noise = bins * (weights * pulse_noise(window) / unit) ** 2 * (1 + (1 / behind if behind else 0))
    total = np.sum(changes**2, axis=1, dtype=np.float64) - noise

    used = np.flatnonzero(weights)
    count = min(_STRETCHES, used.size // 2)
    starts = used[np.arange(count) * used.size // count]
    differences, totals = (np.add.reduceat(part, starts) for part in (difference, total))
    noise_err = noise.sum() * np.sqrt(2 / used.size / (stack["off_pulse"].values.sum() or bins))
    if totals.sum() <= _LEAST_SIGMAS * np.hypot(noise_err, np.sqrt(2 / bins) * np.linalg.norm(noise)):
        return np.nan, np.nan
    asymmetry = differences.sum() / totals.sum()
    scatter = np.sqrt(count) * np.std(differences - asymmetry * totals, ddof=1)
    return float(asymmetry), float(np.hypot(scatter, asymmetry * noise_err) / totals.sum())
