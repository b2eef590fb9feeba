"""Whether a feature also shows where the pulsar does not."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import fft
from scipy.special import fdtrc

from ..core.numerics import runs_of
from ..core.stack import bin_width_of
from ..preparation.baseline import baseline_shapes
from ..preparation.record import BASELINE_TERMS
from ..preparation.window import MIN_WINDOW_BINS, NO_PROFILE, WIDE_ROW_DEG
from .band import Band, samples_beside
from .plane import SearchPlane, project, white_level

_MOST_STRETCHES = 6
_LONG_STACK = 2**15  # pulses; beyond this one stretch tells, and more would slow each click in the explorer
_CHANCE = 0.003
_POWER_SHARE = 0.2  # of the feature's power; interference that wanders is never as sharp in a short stretch
_SHARE_IN_A_WIDE_PULSE = 0.75  # where the pulse fills most of the row, its faintest part is modulated too
_PEAK_SIGMAS = 5.0
_CONFINED = 3.0  # times the median stretch's power, in the stretch that holds a pulsar with no profile


class Look(NamedTuple):
    """A feature's place in one observation, and how much that observation counts."""

    stack: xr.DataArray
    plane: SearchPlane
    band: Band
    weight: float = 1.0

    @property
    def excess(self) -> float:
        """The band's power over its continuum, less one."""
        power = np.take(
            self.plane.power[self.band.column], self.band.offsets(self.band.core // 2), mode="wrap"
        )
        return float(power.mean() / self.band.continuum[self.band.centre] - 1)


def is_interference(*looks: Look) -> bool:
    """Whether a fair share of the feature's power is found off pulse, at the same nu_l and nu_t.

    On wide rows with no profile at all, whether it fails to keep to one part of them.
    """
    if looks[0].stack.attrs.get("window_origin") == NO_PROFILE:
        return _fills_the_row(looks[0])
    bins, all_bins, power, margin = 0, 0.0, 0.0, 0.0
    for look in looks:
        stack, plane, band, weight = look
        off = stack["off_pulse"].values
        if not (stretches := _pieces(runs_of(off), plane.taper.size)):
            continue
        stretches = stretches if plane.pulses <= _LONG_STACK else [stretches[len(stretches) // 2]]
        ratios, heights = _seen_in(stretches, stack, plane, band)
        count = band.offsets(band.core // 2).size
        bins, power = bins + count * ratios.size, power + count * ratios.sum()
        all_bins += 0.35 * plane.pulses * ratios.size  # as many as a median is worth
        narrow = stack["on_pulse"].values.sum() < off.sum() or stack.attrs.get("window_origin") == "as given"
        seen = (
            max(np.median(heights) * plane.taper.sum() ** 2, _in_baseline(look)) / band.continuum[band.centre]
        )
        margin += weight * (seen - (_POWER_SHARE if narrow else _SHARE_IN_A_WIDE_PULSE) * look.excess)
    return bool(bins and margin > 0 and fdtrc(2 * bins, 2 * all_bins, power / bins) < _CHANCE)


def _in_baseline(look: Look) -> float:
    """The band's excess power in the tilt and bends that were taken from under the pulse.

    A wave that is longer than the window is partly removed off pulse, but not so well on pulse.
    """
    stack, plane, band, _ = look
    terms = [stack[name].values for name in BASELINE_TERMS if name in stack.coords]
    if not terms:
        return 0.0
    shapes = np.roll(
        baseline_shapes(stack.sizes["longitude"], len(terms))[1:], stack.attrs.get("rolled_bins", 0), axis=1
    )
    template = plane.taper / plane.unit * np.exp(-1j * plane.nu_l[band.column] * plane.longitude)
    series = shapes[:, plane.window] @ template @ (np.array(terms) - np.median(terms, axis=1, keepdims=True))
    power, samples = _power_of(series, plane), band.offsets(band.core // 2)
    beside = white_level(np.take(power, samples_beside(plane.samples, band.centre, band.reach), mode="wrap"))
    # A baseline that merely wanders has no peak here, however much power it has.
    excess = float(np.take(power, samples, mode="wrap").mean() - beside)
    return excess if excess > beside * max(1, _PEAK_SIGMAS / np.sqrt(samples.size)) else 0.0


def _power_of(series: NDArray[np.complexfloating], plane: SearchPlane) -> NDArray[np.floating]:
    series = series * plane.factors
    series -= plane.weights * series.sum() / plane.weights.sum()
    return np.abs(fft.fft(series, plane.samples)) ** 2


def _fills_the_row(look: Look) -> bool:
    bins = look.stack.sizes["longitude"]
    if bins * bin_width_of(look.stack) <= WIDE_ROW_DEG or bins < 4 * MIN_WINDOW_BINS:
        return False
    quarters = [slice(start, start + bins // 4) for start in np.arange(7) * bins // 8]
    ratios, heights = _seen_in(quarters, look.stack, look.plane, look.band)
    return not (heights.max() > _CONFINED * np.median(heights) and ratios.max() - 1 > look.excess)


def _seen_in(
    stretches: list[slice], stack: xr.DataArray, plane: SearchPlane, band: Band
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """In each stretch of longitude, the band's power over the noise, and its excess for one bin."""
    step = plane.nu_l[band.column] * (plane.longitude[1] - plane.longitude[0])
    ratios, heights = np.empty((2, len(stretches)))
    for index, stretch in enumerate(stretches):
        length = stretch.stop - stretch.start
        template = np.exp(-1j * step * np.arange(length)) / plane.unit
        power = _power_of(project(stack.values[:, stretch], template[None])[0], plane)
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
