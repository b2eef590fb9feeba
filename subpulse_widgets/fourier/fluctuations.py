"""The on-pulse LRFS of a prepared stack, kept so that work on any peak or filter is quick."""

from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..core.stack import DIMS, bin_width_of, flagged_pulses
from ..preparation.weights import mean_profile, pulse_noise, pulse_weights
from ..preparation.window import on_pulse_slice
from .spectra import frequency_axis, nu_t_axis

_COLUMNS_AT_ONCE = 32
_SAMPLED_PULSES = 256  # enough for the size of the data
_LEAST_UNIT = 1e-3  # of the profile, in case those pulses happen to be all alike
_ROWS_AT_ONCE = 4096
_ENVELOPE_AXES = {
    "profile": "longitude",
    "longitude_envelope": "longitude",
    "longitude_envelope_err": "longitude",
    "time_envelope": "pulse",
    "time_envelope_err": "pulse",
}


class Fluctuations:
    """The spectrum of each on-pulse longitude, less its mean and weighted, in the FFT's order of nu_t.

    Rows, `row_power` and `noise` (one row's variance) are in multiples of `unit`, about the data's range,
    for which single precision is ample. `common_noise` is the share of `noise` that removing
    baselines has added to all longitudes alike.
    """

    def __init__(self, prepared: xr.DataArray) -> None:
        self.stack = prepared.isel(longitude=on_pulse_slice(prepared))
        values = self.stack.values
        self.pulses, self.bins = values.shape
        self.nu_t = fft.fftfreq(self.pulses)
        self.good = ~flagged_pulses(prepared)
        self.weights = pulse_weights(prepared)
        self.profile = profile = mean_profile(self.stack)
        some = values[np.flatnonzero(self.good)[:: 1 + self.good.sum() // _SAMPLED_PULSES]]
        self.unit = float(max(np.abs(some - profile).max(), _LEAST_UNIT * np.abs(profile).max())) or 1.0
        self._half = np.empty((self.pulses // 2 + 1, self.bins), dtype=np.complex64)
        for start in range(0, self.bins, _COLUMNS_AT_ONCE):
            part = slice(start, start + _COLUMNS_AT_ONCE)
            changes = values[:, part] - profile[part].astype(values.dtype)
            changes *= (self.weights / self.unit).astype(values.dtype)[:, None]
            self._half[:, part] = fft.rfft(changes.astype(np.float32, copy=False), axis=0)
        self._half[0] = 0
        parts = self._half.view(np.float32)
        index = np.arange(self.pulses)
        half_power = np.einsum("ij,ij->i", parts, parts).astype(np.float64)
        self.row_power = half_power[np.minimum(index, self.pulses - index)]

        self.pulse_variance = (self.weights * pulse_noise(prepared) / self.unit) ** 2
        self.noise = float(self.pulse_variance.sum())
        baseline_bins = prepared.attrs.get("baseline_bins", 0)
        self.common_noise = 1 / baseline_bins if baseline_bins else 0.0
        coords = {
            name: self.stack[name].variable
            for name in (*DIMS, "flagged", "weight")
            if name in self.stack.coords
        }
        # Filling in a labelled Dataset is several times quicker than building one.
        blanks = {name: (dim, np.zeros(self.stack.sizes[dim])) for name, dim in _ENVELOPE_AXES.items()}
        self.blank_envelopes = xr.Dataset(blanks, coords)
        self._scatter: tuple[float, NDArray[np.float64]] | None = None

    def rows(self, index: NDArray[np.int64]) -> NDArray[np.complex64]:
        """The spectrum at these Fourier bins, which may be negative."""
        index = index % self.pulses
        rows = self._half[np.minimum(index, self.pulses - index)]
        return np.conjugate(rows, out=rows, where=(index > self.pulses // 2)[:, None])

    @cached_property
    def all_rows(self) -> NDArray[np.complex64]:
        """The whole spectrum, for filters that pass most of it."""
        return self.rows(np.arange(self.pulses))

    def power_spectrum(self) -> xr.DataArray:
        """2DFS power over (nu_t, nu_l >= 0), sampled finely enough in nu_l to show a peak's shape."""
        size = fft.next_fast_len(self.bins * (4 if self.pulses * self.bins < 2**21 else 2))
        power: NDArray[np.floating] = np.empty(
            (self.pulses, size // 2), dtype=np.float32 if 1e-9 < self.unit < 1e9 else np.float64
        )
        ascending = np.arange(self.pulses) - self.pulses // 2
        for start in range(0, self.pulses, _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            power[part] = np.abs(fft.fft(self.rows(ascending[part]), size)[:, : size // 2]) ** 2
        power *= self.unit**2
        nu_l = np.arange(size // 2) * 360 / (size * bin_width_of(self.stack))
        coords = {"nu_t": nu_t_axis(self.pulses), "nu_l": frequency_axis("nu_l", nu_l)}
        return xr.DataArray(power, coords, ("nu_t", "nu_l"), "power", self.stack.attrs)

    def filled_share(self, power: NDArray[np.floating]) -> float:
        """The noise of all pulses over that where a signal has this `power` in each; 1 if there are no gaps.

        Gaps make the noise of neighbouring rows alike, so only this share of the rows are independent.
        """
        under_signal = float(power @ self.pulse_variance)
        return float(self.pulse_variance.mean() * power.sum()) / under_signal if under_signal else 1.0

    def excess_scatter(self, nu_t: float) -> NDArray[np.float64]:
        """By what factor the pulsar's own variability raises the noise near `nu_t`, at each longitude."""
        if self._scatter is None or self._scatter[0] != nu_t:
            near = np.unique(np.round((nu_t + np.linspace(-0.1, 0.1, 129)) * self.pulses).astype(int))
            smoothing = 1 + self.bins // 32
            floor = uniform_filter1d(np.median(np.abs(self.rows(near)) ** 2, axis=0), smoothing)
            ratio = floor.astype(np.float64) / max(np.log(2) * self.noise, 1e-20)
            significant = ratio > 1 + 4.5 / np.sqrt(near.size * smoothing)
            self._scatter = nu_t, np.sqrt(np.where(significant, ratio, 1.0))
        return self._scatter[1]
