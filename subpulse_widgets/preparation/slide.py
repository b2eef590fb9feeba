"""A pulse that creeps along the rows, as it does when the folding period is slightly wrong."""

import numpy as np
import xarray as xr
from scipy import fft

from ..core.stack import bin_width_of
from .window import on_pulse_slice

_PARTS = 16
_OVERSAMPLING = 32


def pulse_slide(stack: xr.DataArray) -> float:
    """How fast a prepared stack's pulse moves, in degrees a pulse; 0 unless it clearly does."""
    values = stack.values[:, on_pulse_slice(stack)]
    pulses, bins = values.shape
    if pulses < 4 * _PARTS:
        return 0.0
    profiles = np.array([part.mean(axis=0, dtype=np.float64) for part in np.array_split(values, _PARTS)])
    energy = profiles.sum(axis=1)
    shining = np.flatnonzero(energy > 0.3 * np.abs(energy).mean())
    if shining.size < _PARTS // 2:
        return 0.0

    # Time each part against the others, smoothed so that neither noise nor sub-pulses set the peak.
    spectra = fft.rfft(profiles[shining], 2 * bins)
    smoothing = np.exp(-0.5 * (np.arange(bins + 1) / 5) ** 2)
    size = 2 * bins * _OVERSAMPLING
    correlation = fft.irfft(spectra * (spectra.sum(axis=0) - spectra).conj() * smoothing, size)
    shifts = (fft.fftshift(correlation, axes=1).argmax(axis=1) - size // 2) / _OVERSAMPLING
    (slope, _), covariance = np.polyfit(shining, shifts, 1, cov=True)
    if abs(slope) <= max(5 * np.sqrt(covariance[0, 0]), 0.005 * bins / _PARTS):
        return 0.0
    return float(slope * (shining.size - 1) / shining.size * _PARTS / pulses * bin_width_of(stack))
