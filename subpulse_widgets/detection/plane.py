"""The tapered, oversampled 2DFS in which features are sought.

A column is one nu_l. A sample is one nu_t, in steps of half a Fourier bin; a negative sample is a
negative frequency.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import fft

from ..core.stack import bin_width_of
from ..preparation.weights import pulse_weights, search_weights
from ..preparation.window import is_unresolved, on_pulse_slice, smooth_profile

_MOST_COLUMNS = 256  # 128 sub-pulses across the window
_LONG_STACK = 2048  # pulses; beyond this half as many columns, to bound time and memory
_CLIP_QUANTILE = 0.9
_SHINING_SIGMAS = 5.0
_SAMPLED_PULSES = 1024  # enough for a median or a quantile
_SAMPLES_AT_ONCE = 2**17  # few enough to stay in the processor's cache
_LEAST_TAPER = 0.03  # of the profile's peak, so that a faint part that drifts is still seen


class SearchPlane:
    """Power over (column, sample) for one window of a prepared stack, in units of the data's range.

    The columns are `nu_l`, or else twice as many as the window resolves. A pulse too narrow for its shape to
    be trusted has only the column of its energy.
    """

    looks = 1.0

    def __init__(
        self, stack: xr.DataArray, window: slice, unit: float, nu_l: NDArray[np.float64] | None = None
    ) -> None:
        self.window, self.unit = window, unit
        self.first_bin = window.start - on_pulse_slice(stack).start
        self.weights = pulse_weights(stack)
        self.good = self.weights > 0
        self.pulses = self.good.size
        self.samples = 2 * self.pulses
        bins = window.stop - window.start
        self.unresolved = is_unresolved(stack)
        self.taper = np.ones(bins) if self.unresolved else _taper(stack, window)
        self.longitude = np.radians(bin_width_of(stack)) * (np.arange(bins) - (bins - 1) / 2)
        self.nu_l = search_columns(stack, window) if nu_l is None else nu_l
        angle = np.outer(self.nu_l, self.longitude).astype(stack.dtype)
        templates = (np.cos(angle) - 1j * np.sin(angle)) * (self.taper / unit).astype(stack.dtype)
        self.series = project(stack.values[:, window], templates)
        self.power = np.empty((self.nu_l.size, self.samples), dtype=np.float32)
        self.factors = search_weights(stack).astype(np.float32)
        self.brightness = _brightness(self.series[0].real * self.factors, self.weights)
        count = max(1, _SAMPLES_AT_ONCE // self.samples)
        for part in (slice(start, start + count) for start in range(0, self.nu_l.size, count)):
            _weigh_and_clip(self.series[part], self.factors, self.weights.astype(np.float32))
            spectra = fft.fft(self.series[part], self.samples)
            np.square(np.abs(spectra, out=self.power[part]), out=self.power[part])

    def band_mean(self, sign: int, low: int, span: int) -> NDArray[np.float64]:
        """Each column's mean power over `span` samples from sign * low outwards."""
        return np.take(self.power, sign * np.arange(low, low + span), axis=1, mode="wrap").mean(
            axis=1, dtype=float
        )

    def independent_bins(self, spans: Sequence[int], column: int) -> NDArray[np.float64]:
        """The Fourier bins in a band of each span, less what nulls, gaps and scintillation make alike.

        They are cut by the excess correlation of power between pulses near enough for the band to pair them.
        """
        energy = np.abs(self.series[column]).astype(np.float64) ** 2
        running, squares = np.append(0, np.cumsum(energy)), energy @ energy
        bins = np.ones(len(spans))
        for row, span in enumerate(spans):
            if span > 2:
                edges = np.arange(span // 2 + 1) * self.pulses // (span // 2)
                lengths, sums = np.diff(edges), np.diff(running[edges])
                usual = lengths @ (lengths - 1) * (running[-1] / self.pulses) ** 2
                bins[row] = max(1, span / 2 / max(1, (sums @ sums - squares) / max(usual, 1e-300)))
        return bins


def search_columns(stack: xr.DataArray, window: slice) -> NDArray[np.float64]:
    """The values of nu_l at which a window is searched."""
    bins = window.stop - window.start
    columns = min(bins, _MOST_COLUMNS if len(stack) <= _LONG_STACK else _MOST_COLUMNS // 2)
    return 180 / (bins * bin_width_of(stack)) * np.arange(1 if is_unresolved(stack) else columns)


def project(values: NDArray[np.floating], templates: NDArray[np.inexact]) -> NDArray[np.complex64]:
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
    shape = np.sqrt(np.maximum(profile / profile.max(), _LEAST_TAPER)) if profile.max() > 4 * noise else 1.0
    return shape * soft_edges(bins, 1 / 8)


def _brightness(energies: NDArray[np.float32], weights: NDArray[np.float64]) -> NDArray[np.floating]:
    """How strongly the pulsar counts in each pulse; by the weights alone if its energy is not clear."""
    energies = np.minimum(energies, np.quantile(energies[weights > 0], _CLIP_QUANTILE))
    return energies if energies.sum() > _SHINING_SIGMAS * np.linalg.norm(energies) else weights


def soft_edges(size: int, share: float) -> NDArray[np.float64]:
    """Ones that fall to zero at both ends, each along a sine squared over this share of the length."""
    from_end = np.minimum(np.arange(1, size + 1), np.arange(size, 0, -1)) / (size + 1)
    return np.sin(np.pi / 2 * np.minimum(from_end / share, 1)) ** 2


def _weigh_and_clip(
    series: NDArray[np.complex64], factors: NDArray[np.float32], weights: NDArray[np.float32]
) -> None:
    """Weigh the pulses, remove the mean and scale the brightest tenth down to the rest, in place.

    Two giant pulses would otherwise beat against each other and draw false drift bands. Scaling
    keeps each pulse's phase and treats all pulses alike, so it adds no period and no direction.
    """
    firm = np.flatnonzero(weights >= weights.max() / 2)
    some = firm if firm.size <= _SAMPLED_PULSES else np.random.default_rng(0).choice(firm, _SAMPLED_PULSES)
    series *= factors
    sample = series[:, some] / weights[some]
    series -= (_ranked(sample.real, 0.5) + 1j * _ranked(sample.imag, 0.5)) * weights
    size = np.abs(series)
    limit = _ranked(size[:, some], _CLIP_QUANTILE)
    limit = np.maximum(limit, 1e-3 * size.max(axis=1, keepdims=True) + np.float32(1e-30))
    series *= np.divide(limit, np.maximum(size, limit, out=size), out=size)
    series -= np.outer(series.sum(axis=1) / weights.sum(), weights)


def _ranked(values: NDArray[np.float32], share: float) -> NDArray[np.float32]:
    """In each row, the value below which this share of them lie; several times quicker than a quantile."""
    return np.sort(values, axis=1)[:, None, int(share * (values.shape[1] - 0.5))]
