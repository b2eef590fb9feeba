"""Each pulse as a few numbers: its projections on the shapes in which the pulsar outshines the noise."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..core.numerics import runs_of
from ..preparation.weights import pulse_gains, pulse_noise, pulse_weights
from ..preparation.window import on_pulse_slice

_MOST_BINS = 256
_FEWEST_SHAPES, _MOST_SHAPES = 3, 16  # a profile and one drifting wave; three modes with a harmonic each
_FEWEST_QUIET_BINS, _MOST_QUIET_BINS = 8, 96
_MOST_HUMS = 8
_HUM_ON_PULSE = 4.0  # its power on pulse over that off pulse; more than this is the pulsar's own
_MOST_ROWS = 8192  # enough to learn the shapes from
# No model describes a pulse better than this share of its size, so less noise than that tells nothing more.
_LEAST_NOISE = 0.02
_WILD_QUANTILE = 0.995


@dataclass(frozen=True)
class Pulses:
    """`values` is over (shape, pulse), in units of an ordinary pulse's noise, and `noise` is each pulse's.

    `turning` is the antisymmetric matrix for which Im(c* . turning . c) is positive if the phase of the
    complex shape c rises with longitude.
    """

    values: NDArray[np.float32]
    noise: NDArray[np.float32]
    usable: NDArray[np.bool_]
    turning: NDArray[np.float64]

    def __len__(self) -> int:
        return self.usable.size

    def take(self, rows: slice | NDArray[np.intp]) -> Self:
        return replace(self, values=self.values[:, rows], noise=self.noise[rows], usable=self.usable[rows])

    @property
    def power(self) -> NDArray[np.float32]:
        """Each pulse's sum of squares, less that of its noise."""
        return np.sum(self.values**2, axis=0) - len(self.values) * self.noise**2

    @property
    def brightness(self) -> float:
        """The rms signal-to-noise ratio of a pulse."""
        weights = self.usable / self.noise**4
        return float(np.sqrt(np.maximum(np.average(self.power, weights=weights), 0)))


def binning(stack: xr.DataArray) -> int:
    """How many neighbouring bins are averaged into one."""
    window = on_pulse_slice(stack)
    return -(-(window.stop - window.start) // _MOST_BINS)


def binned(values: NDArray[np.floating], factor: int) -> NDArray[np.floating]:
    """The means of `factor` neighbours along the last axis."""
    if factor == 1:
        return values
    size = values.shape[-1] // factor * factor
    return (
        sum((values[..., start:size:factor] for start in range(1, factor)), values[..., :size:factor])
        / factor
    )


def noise_of(stack: xr.DataArray) -> NDArray[np.float64]:
    """The rms of a sample in each pulse. A noiseless model gets a little, as a scale to judge by."""
    gain = pulse_gains(stack)
    noise = pulse_noise(stack) / gain
    rows = stack.values[:: -(-len(noise) // _MOST_ROWS), on_pulse_slice(stack)]
    typical = max(float(np.median(noise[pulse_weights(stack) > 0])), 1e-6 * float(np.abs(rows).max()))
    typical = typical or 1.0
    return gain * np.where(noise > 0.1 * typical, noise, typical)


def reduce_pulses(stack: xr.DataArray) -> Pulses:
    """Project the on-pulse window of a prepared stack on its significant principal components."""
    usable, factor, noise = pulse_weights(stack) > 0, binning(stack), noise_of(stack)
    gain = pulse_gains(stack).astype(np.float32)
    unit = float(np.median((noise / gain)[usable]))
    window, noise = on_pulse_slice(stack), noise / unit
    rows = np.flatnonzero(usable)
    rows = rows[:: -(-rows.size // _MOST_ROWS)]

    def in_noise_units(values: NDArray[np.floating]) -> NDArray[np.float32]:
        return (binned(values, factor) / (unit / factor**0.5)).astype(np.float32, copy=False)

    sample = in_noise_units(stack.values[rows, window])
    bins = sample.shape[1]
    off = np.flatnonzero(stack["off_pulse"].values)
    off = off[:: -(-off.size // _MOST_QUIET_BINS) or 1]
    hum = _interference(stack.values[np.ix_(rows, off)] / unit, sample / factor**0.5, noise[rows])
    hum = (hum * (factor**0.5 / unit)).astype(np.float32)

    def cleaned(some: slice | NDArray[np.intp]) -> NDArray[np.float32]:
        values = in_noise_units(stack.values[some, window])
        return values - stack.values[some][:, off].astype(np.float32) @ hum if hum.any() else values

    quiet = max(runs_of(stack["off_pulse"].values), key=lambda run: run.stop - run.start, default=slice(0, 0))
    quiet = slice(quiet.start, min(quiet.stop, quiet.start + bins * factor))
    colour = _noise_spectrum(in_noise_units(stack.values[rows, quiet]) / noise[rows, None], bins)
    colour[0] *= 1 + bins * factor / (stack.attrs.get("baseline_bins") or np.inf)
    cosines = fft.dct(np.eye(bins), norm="ortho", axis=0)
    whitened = (cosines / np.sqrt(colour)[:, None]).astype(np.float32)
    components = _principal_components(cleaned(rows) @ whitened.T, noise[rows])
    projection = (components @ whitened[: components.shape[1]]).astype(np.float32)

    values = np.hstack(
        [
            projection @ cleaned(slice(first, first + _MOST_ROWS)).T
            for first in range(0, usable.size, _MOST_ROWS)
        ]
    )
    shapes = components @ (cosines * np.sqrt(colour)[:, None])[: components.shape[1]]
    lagged = shapes[:, :-1] @ shapes[:, 1:].T
    return _tamed(Pulses(values * usable / gain, noise.astype(np.float32) / gain, usable, lagged - lagged.T))


def _interference(
    off: NDArray[np.floating], on: NDArray[np.floating], noise: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The matrix that predicts, from a pulse's off-pulse bins, the hum that runs through its window.

    A hum that is not in step with the pulsar draws perfect drift bands.
    """
    prediction = np.zeros((off.shape[1], on.shape[1]))
    if off.shape[1] < _FEWEST_QUIET_BINS:
        return prediction
    scale = np.maximum(np.sqrt(np.mean(off**2, axis=1)), noise)[:, None]
    off, on = (off - off.mean(axis=0)) / scale, (on - on.mean(axis=0)) / scale
    variances, shapes = np.linalg.eigh(off.T @ off / len(off))
    noise_edge = np.mean((noise / scale[:, 0]) ** 2) * (1 + np.sqrt(off.shape[1] / len(off))) ** 2
    for variance, shape in zip(variances[-_MOST_HUMS:], shapes.T[-_MOST_HUMS:], strict=True):
        if variance > 1.5 * noise_edge:
            carried = off @ shape @ on / (variance * len(off))
            if np.mean(carried**2) < _HUM_ON_PULSE * np.mean(shape**2):
                prediction += np.outer(shape, carried)
    return prediction


def _noise_spectrum(quiet: NDArray[np.floating], bins: int) -> NDArray[np.float64]:
    """The noise in each cosine, where white noise has 1. Receivers smooth it and baselines wander."""
    if quiet.shape[1] < _FEWEST_QUIET_BINS:
        return np.ones(bins)
    power = fft.dct(quiet, norm="ortho", axis=1)[:, 1:] ** 2
    usual = np.maximum(np.mean(power, axis=0), 1)
    spectrum = uniform_filter1d(np.minimum(power, 16 * usual).mean(axis=0), 3, mode="nearest")
    frequency = np.arange(1, quiet.shape[1]) / quiet.shape[1]
    return np.maximum(np.interp(np.arange(bins) / bins, frequency, spectrum), 1)


def _principal_components(cosines: NDArray[np.floating], noise: NDArray[np.float64]) -> NDArray[np.float64]:
    """Rows that combine the lowest cosines. Bright pulses count no more than ordinary ones."""
    size = np.linalg.norm(cosines, axis=1)
    weights = 1 / np.maximum(size, np.median(size) or 1)
    rows = cosines * (weights / np.sqrt(np.sum((weights * noise) ** 2)))[:, None]
    count = np.sum((weights * noise) ** 2) ** 2 / np.sum((weights * noise) ** 4)
    # Leaving out the cosines that hold only noise makes the components far less noisy.
    excess = np.sum(rows**2, axis=0) - 1 - 2 * np.sqrt(2 / count)
    kept = max(int(np.cumsum(excess).argmax()) + 1, 2 * _FEWEST_SHAPES)
    variances, vectors = np.linalg.eigh(rows[:, :kept].T @ rows[:, :kept])
    noise_edge = (1 + np.sqrt(kept / count)) ** 2  # Marchenko and Pastur
    shapes = np.clip(np.sum(variances > noise_edge), _FEWEST_SHAPES, _MOST_SHAPES)
    return vectors.T[::-1][:shapes]


def _tamed(pulses: Pulses) -> Pulses:
    """Scale down the few wildest pulses, and keep the noise above what a model can make use of."""
    size = np.linalg.norm(pulses.values, axis=0)
    wild = 1.5 * np.quantile(size[pulses.usable], _WILD_QUANTILE) or 1.0
    pulses = replace(pulses, values=(pulses.values * (wild / np.maximum(size, wild))).astype(np.float32))
    floor = _LEAST_NOISE * pulses.brightness
    unit = np.float32(np.hypot(1, floor))
    return replace(
        pulses, values=pulses.values / unit, noise=(np.hypot(pulses.noise, floor) / unit).astype(np.float32)
    )
