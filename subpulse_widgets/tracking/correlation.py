"""The correlation of each pulse with itself and with those that follow."""

import numpy as np
import xarray as xr
from scipy import fft

from ..core.stack import bin_width_of
from ..preparation.weights import pulse_noise, pulse_weights
from ..preparation.window import on_pulse_slice

_ROWS_AT_ONCE = 2048


def correlations(stack: xr.DataArray, most_lag: int = 8) -> xr.DataArray:
    """Over (pulse_lag, longitude_lag): 1 at no lag, once the noise's spike there has been removed.

    Each pulse first loses its own multiple of the mean profile, so that only sub-pulses correlate. With a
    drift, the peak at a lag of n pulses lies at n times the drift rate.
    """
    values, weights = stack.values[:, on_pulse_slice(stack)], pulse_weights(stack)
    pulses, bins = values.shape
    profile = np.einsum("i,ij->j", weights, values)
    profile /= np.linalg.norm(profile) or 1
    lags, size = np.arange(min(most_lag, pulses - 1) + 1), fft.next_fast_len(2 * bins, real=True)
    power = np.zeros((lags.size, size // 2 + 1), complex)
    for first in range(0, pulses, _ROWS_AT_ONCE):
        some = slice(first, first + _ROWS_AT_ONCE + lags[-1])
        rows = (values[some] - np.outer(values[some] @ profile, profile)) * weights[some, None]
        spectra = fft.rfft(rows, size)
        for lag in lags:
            later = spectra[lag : lag + _ROWS_AT_ONCE]
            power[lag] += np.einsum("ij,ij->j", later, spectra[: len(later)].conj())
    noise = np.sum((weights * pulse_noise(stack)) ** 2)
    power[0] -= noise * (bins - np.abs(fft.rfft(profile, size)) ** 2)
    pairs = np.array([weights[lag:] @ weights[: pulses - lag] for lag in lags])
    sums = np.roll(fft.irfft(power, size), bins - 1, axis=1)[:, : 2 * bins - 1]
    sums /= np.where(pairs > 0, pairs, np.nan)[:, None]
    longitude = ("longitude_lag", bin_width_of(stack) * np.arange(1 - bins, bins), {"units": "deg"})
    return xr.DataArray(
        sums / (np.abs(sums[0]).max() or 1),
        {"pulse_lag": lags, "longitude_lag": longitude},
        ("pulse_lag", "longitude_lag"),
        name="correlation",
    )
