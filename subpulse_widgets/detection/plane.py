"""The tapered, oversampled 2DFS in which features are sought.

A column is one nu_l. A sample is one nu_t, in steps of half a Fourier bin; a negative sample is a
negative frequency.
"""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import fft
from scipy.signal.windows import tukey

from ..core.stack import bin_width_of, flagged_pulses
from ..preparation.window import on_pulse_slice, smooth_profile

_MOST_COLUMNS = 256  # 128 sub-pulses across the window
_LONG_STACK = 2048  # pulses; beyond this half as many columns, to bound time and memory
_CLIP_QUANTILE = 0.9
_SAMPLES_AT_ONCE = 2**17


class SearchPlane:
    """Power over (column, sample) for one window of a prepared stack, in units of the data's range."""

    def __init__(self, stack: xr.DataArray, window: slice, unit: float) -> None:
        self.window, self.unit = window, unit
        self.first_bin = window.start - on_pulse_slice(stack).start
        self.good = ~flagged_pulses(stack)
        self.pulses = self.good.size
        self.samples = 2 * self.pulses
        bins = window.stop - window.start
        self.taper = _taper(stack, window)
        self.longitude = np.radians(bin_width_of(stack)) * (np.arange(bins) - (bins - 1) / 2)
        columns = min(bins, _MOST_COLUMNS if self.pulses <= _LONG_STACK else _MOST_COLUMNS // 2)
        self.nu_l = 180 / (bins * bin_width_of(stack)) * np.arange(columns)
        templates = self.taper / unit * np.exp(-1j * np.outer(self.nu_l, self.longitude))
        self.series = project(stack.values[:, window], templates)
        self.power = np.empty((self.nu_l.size, self.samples), dtype=np.float32)
        self._running_power = np.zeros((self.nu_l.size, self.samples + 1))
        for part in self.column_groups():
            _clip(self.series[part], self.good)
            self.power[part] = np.abs(fft.fft(self.series[part], self.samples)) ** 2
            np.cumsum(self.power[part], axis=1, dtype=np.float64, out=self._running_power[part, 1:])
        self.level = white_level(self.power[:, 2::2])

    def column_groups(self) -> list[slice]:
        """The columns, few enough at a time to stay in the processor's cache."""
        count = max(1, _SAMPLES_AT_ONCE // self.samples)
        return [slice(start, start + count) for start in range(0, self.nu_l.size, count)]

    def band_sums(self, columns: slice, sign: int, lows: range, span: int) -> NDArray[np.floating]:
        """Power summed over `span` samples from each of sign * lows, as (column, low)."""
        running = self._running_power[columns]
        running = running if sign > 0 else running[:, ::-1]
        first, stop = (lows.start, lows.stop) if sign > 0 else (lows.start - 1, lows.stop - 1)
        return sign * (
            running[:, first + span : stop + span : lows.step] - running[:, first : stop : lows.step]
        )

    def band_mean(
        self, column: ArrayLike, sign: ArrayLike, low: ArrayLike, high: ArrayLike
    ) -> NDArray[np.float64]:
        """Mean power over the samples sign * low up to, but not including, sign * high."""
        low, high, column = np.asarray(low), np.asarray(high), np.asarray(column)
        start = np.where(np.asarray(sign) > 0, low, self.samples + 1 - high)
        total = self._running_power[column, start + high - low] - self._running_power[column, start]
        return np.maximum(total, 0) / np.maximum(high - low, 1)

    def clustering(self, spans: list[int]) -> NDArray[np.float64]:
        """By what factor nulls and scintillation cut the independent bins in bands of each span.

        Returns (span, column). It is the excess correlation of fluctuation power between pulses
        that are near enough for such a band to pair them.
        """
        factors = np.ones((len(spans), self.nu_l.size))
        for part in self.column_groups():
            energy = np.abs(self.series[part]).astype(np.float64) ** 2
            running, squares = np.cumsum(energy, axis=1), np.einsum("ij,ij->i", energy, energy)
            for row, span in enumerate(spans):
                if span > 1:
                    edges = np.linspace(0, self.pulses, span // 2 + 1).astype(int)
                    lengths, sums = np.diff(edges), np.diff(running[:, edges[1:] - 1], axis=1, prepend=0)
                    usual = lengths @ (lengths - 1) * (running[:, -1] / self.pulses) ** 2
                    pairs = np.sum(sums**2, axis=1) - squares
                    factors[row, part] = np.maximum(1, pairs / np.maximum(usual, 1e-300))
        return factors


def project(values: NDArray[np.floating], templates: NDArray[np.complexfloating]) -> NDArray[np.complex64]:
    """Each pulse's sum against each template, as (template, pulse)."""
    stacked = np.vstack([templates.real, templates.imag]).astype(values.dtype)
    parts = (values @ stacked.T).T if len(templates) == 1 else stacked @ values.T  # the quicker order
    series = np.empty((len(templates), len(values)), dtype=np.complex64)
    series.real, series.imag = np.split(parts, 2)
    return series


def white_level(power: NDArray[np.floating]) -> NDArray[np.float64]:
    """The mean of exponentially distributed powers along the last axis, unmoved by peaks."""
    power = power[..., :: 1 + power.shape[-1] // 8192]
    rough = np.median(power, axis=-1, keepdims=True) / np.log(2)
    level = np.minimum(power, 3 * rough).mean(axis=-1, dtype=np.float64) / (1 - np.exp(-3))
    # Data with no noise have only rounding errors between their lines.
    return np.maximum(level, 1e-7 * float(power.mean(axis=-1).max()) + 1e-30)


def _taper(stack: xr.DataArray, window: slice) -> NDArray[np.float64]:
    """The root of the profile: nearly the matched filter, yet fair to faint parts that drift."""
    bins = window.stop - window.start
    profile, noise = smooth_profile(stack, window, bins / 20)
    shape = np.sqrt(np.maximum(profile / profile.max(), 0.03)) if profile.max() > 4 * noise else 1.0
    return shape * tukey(bins + 2, 0.25)[1:-1]


def _clip(series: NDArray[np.complex64], good: NDArray[np.bool_]) -> None:
    """Remove the mean and scale the brightest tenth of the pulses down to the rest, in place.

    Two giant pulses would otherwise beat against each other and draw false drift bands. Scaling
    keeps each pulse's phase and treats all pulses alike, so it adds no period and no direction.
    """
    some = np.flatnonzero(good)[:: 1 + int(good.sum()) // 4096]
    sample = series[:, some]
    series -= (np.median(sample.real, axis=1) + 1j * np.median(sample.imag, axis=1))[:, None]
    size = np.abs(series)
    limit = np.quantile(size[:, some], _CLIP_QUANTILE, axis=1, keepdims=True).astype(np.float32)
    limit = np.maximum(limit, 1e-3 * size.max(axis=1, keepdims=True) + np.float32(1e-30))
    series *= good * (limit / np.maximum(size, limit))
    series -= series.sum(axis=1, keepdims=True) / np.float32(good.sum())
    series[:, ~good] = 0
