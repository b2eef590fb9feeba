"""Whether a feature also shows where the pulsar does not."""

import numpy as np
import xarray as xr
from scipy import fft
from scipy.special import fdtrc

from ..core.numerics import runs_of
from ..core.stack import bin_width_of
from ..preparation.window import MIN_WINDOW_BINS, NO_PROFILE
from .band import Band
from .plane import SearchPlane, project, white_level

_MOST_STRETCHES = 6
_CHANCE = 0.003
_POWER_SHARE = 0.2
_WIDE_ROW_DEG = 80  # a narrower row with no profile may have been cut from within the pulse


def is_interference(stack: xr.DataArray, plane: SearchPlane, band: Band) -> bool:
    """Whether a fair share of the feature's power is found off pulse, at the same nu_l and nu_t.

    On wide rows with no profile at all, whether it is found in every quarter of them.
    """
    bins = stack.sizes["longitude"]
    no_profile = stack.attrs.get("window_origin") == NO_PROFILE and bins * bin_width_of(stack) > _WIDE_ROW_DEG
    if no_profile:
        stretches = _pieces([slice(0, bins)], bins // 4)
    else:
        stretches = _pieces(runs_of(stack["off_pulse"].values), plane.taper.size)
    if not stretches:
        return False

    samples = band.offsets(band.core // 2)
    step = plane.nu_l[band.column] * (plane.longitude[1] - plane.longitude[0])
    ratios, heights = [], []
    for stretch in stretches:
        length = stretch.stop - stretch.start
        series = project(stack.values[:, stretch], np.exp(-1j * step * np.arange(length))[None] / plane.unit)[
            0
        ]
        power = np.abs(fft.fft(series - series.mean(), plane.samples)) ** 2
        level, in_band = white_level(power[2::2]), np.take(power, samples, mode="wrap").mean()
        ratios.append(in_band / level)
        heights.append((in_band - level) / length**2)
    on_pulse = np.take(plane.power[band.column], samples, mode="wrap").mean() - plane.level[band.column]
    height = min(heights) if no_profile else np.median(heights)
    chance = fdtrc(2 * samples.size * len(ratios), 0.7 * plane.pulses * len(ratios), np.mean(ratios))
    return bool(chance < _CHANCE and height > _POWER_SHARE * on_pulse / plane.taper.sum() ** 2)


def _pieces(runs: list[slice], length: int) -> list[slice]:
    """A few stretches of equal length, as near `length` as fits, spread over the runs."""
    length = min(length, max((run.stop - run.start for run in runs), default=0))
    if length < MIN_WINDOW_BINS:
        return []
    starts = [start for run in runs for start in range(run.start, run.stop - length + 1, length)]
    return [slice(start, start + length) for start in starts[:: 1 + (len(starts) - 1) // _MOST_STRETCHES]]
