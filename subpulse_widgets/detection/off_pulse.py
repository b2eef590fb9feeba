"""Whether a feature also shows where the pulsar does not."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import fft
from scipy.special import fdtrc

from ..core.numerics import runs_of
from ..core.stack import bin_width_of
from ..preparation.window import MIN_WINDOW_BINS, NO_PROFILE, WIDE_ROW_DEG
from .band import Band
from .plane import SearchPlane, project, white_level

_MOST_STRETCHES = 6
_LONG_STACK = 2**15  # pulses; beyond this one stretch tells, and more would slow each click in the explorer
_CHANCE = 0.003
_POWER_SHARE = 0.2  # of the feature's power; interference that wanders is never as sharp in a short stretch
_SHARE_IN_A_WIDE_PULSE = 0.75  # where the pulse fills most of the row, its faintest part is modulated too
_CONFINED = 3.0  # times the median stretch's power, in the stretch that holds a pulsar with no profile


def is_interference(stack: xr.DataArray, plane: SearchPlane, band: Band) -> bool:
    """Whether a fair share of the feature's power is found off pulse, at the same nu_l and nu_t.

    On wide rows with no profile at all, whether it fails to keep to one part of them.
    """
    bins, off = stack.sizes["longitude"], stack["off_pulse"].values
    samples = band.offsets(band.core // 2)
    on_pulse = np.take(plane.power[band.column], samples, mode="wrap").mean() - band.continuum[band.centre]
    if stack.attrs.get("window_origin") == NO_PROFILE:
        if bins * bin_width_of(stack) <= WIDE_ROW_DEG or bins < 4 * MIN_WINDOW_BINS:
            return False
        quarters = [slice(start, start + bins // 4) for start in np.arange(7) * bins // 8]
        ratios, heights = _seen_in(quarters, stack, plane, band)
        confined = heights.max() > _CONFINED * np.median(heights)
        return not (confined and ratios.max() - 1 > on_pulse / band.continuum[band.centre])
    if not (stretches := _pieces(runs_of(off), plane.taper.size)):
        return False
    stretches = stretches if plane.pulses <= _LONG_STACK else [stretches[len(stretches) // 2]]
    ratios, heights = _seen_in(stretches, stack, plane, band)
    chance = fdtrc(2 * samples.size * len(ratios), 0.7 * plane.pulses * len(ratios), np.mean(ratios))
    narrow = stack["on_pulse"].values.sum() < off.sum() or stack.attrs.get("window_origin") == "as given"
    share = _POWER_SHARE if narrow else _SHARE_IN_A_WIDE_PULSE
    return bool(chance < _CHANCE and np.median(heights) > share * on_pulse / plane.taper.sum() ** 2)


def _seen_in(
    stretches: list[slice], stack: xr.DataArray, plane: SearchPlane, band: Band
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """In each stretch of longitude, the band's power over the noise, and its excess for one bin."""
    step = plane.nu_l[band.column] * (plane.longitude[1] - plane.longitude[0])
    ratios, heights = np.empty((2, len(stretches)))
    for index, stretch in enumerate(stretches):
        length = stretch.stop - stretch.start
        series = project(stack.values[:, stretch], np.exp(-1j * step * np.arange(length))[None] / plane.unit)[
            0
        ]
        series *= plane.factors
        power = (
            np.abs(fft.fft(series - plane.weights * series.sum() / plane.weights.sum(), plane.samples)) ** 2
        )
        level = white_level(power[2::2])
        in_band = np.take(power, band.offsets(band.core // 2), mode="wrap").mean()
        ratios[index], heights[index] = in_band / level, (in_band - level) / length**2
    return ratios, heights


def _pieces(runs: list[slice], length: int) -> list[slice]:
    """A few stretches of equal length, as near `length` as fits, spread over the runs."""
    length = min(length, max((run.stop - run.start for run in runs), default=0))
    if length < MIN_WINDOW_BINS:
        return []
    starts = [start for run in runs for start in range(run.start, run.stop - length + 1, length)]
    return [slice(start, start + length) for start in starts[:: 1 + (len(starts) - 1) // _MOST_STRETCHES]]
