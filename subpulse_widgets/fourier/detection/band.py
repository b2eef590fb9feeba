"""The stretch of nu_t that one feature fills, and its width."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .plane import SearchPlane, white_level


@dataclass(frozen=True)
class Band:
    """A feature's place in a plane. `centre`, `core` and `reach` are in samples.

    `core` is the span of the cell that found it, and nearly all its power lies within `reach` of
    the centre. `floor` is the mean power beside it, `excess` its power above that summed over
    Fourier bins, and `fwhm` its width in cycles per period.
    """

    column: int
    centre: int
    core: int
    reach: int
    floor: float
    excess: float
    fwhm: float

    def offsets(self, reach: int) -> NDArray[np.int64]:
        """Signed samples a whole bin apart, and so independent, within `reach` of the centre."""
        return self.centre + 2 * np.arange(-(reach // 2), reach // 2 + 1)


def measure_band(plane: SearchPlane, column: int, centre: int, core: int) -> Band:
    """Widen a band round a peak for as long as that takes in more of the feature."""
    power, level = plane.power[column], float(plane.level[column])

    def within(reach: int) -> NDArray[np.floating]:
        return np.take(power, np.arange(centre - reach, centre + reach + 1), mode="wrap")

    def excess(reach: int, floor: float) -> float:
        return float(np.sum(within(reach) - floor, dtype=np.float64)) / 2

    # Keep clear of zero frequency, the second harmonic and the mirror image.
    widest = max(3, core // 2, min(abs(centre) // 2, plane.pulses - abs(centre)))
    reach = min(max(3, core // 2), widest)
    while reach < widest:
        wider = min(2 * reach, widest)
        floor = max(level, _floor_beside(plane, column, centre, wider))
        gained = excess(wider, floor) - excess(reach, floor)
        if gained < max(2 * floor * np.sqrt(wider - reach), 0.08 * excess(reach, floor)):
            break
        reach = wider
    floor = _floor_beside(plane, column, centre, reach)
    floor = floor if floor > 1.4 * level else level
    fwhm = _fwhm(within(reach) - min(floor, within(reach).mean() / 2), plane.pulses)
    return Band(column, centre, core, reach, floor, max(excess(reach, floor), floor), fwhm)


def samples_beside(plane: SearchPlane, centre: int, reach: int) -> NDArray[np.int64]:
    """Even samples that flank a band, less those so near zero that red noise would fill them."""
    distance = np.arange(reach + 1, reach + 1 + max(64, reach))
    samples = abs(centre) + np.concatenate([-distance, distance])
    samples = samples[(samples >= 0.6 * abs(centre)) & (samples % 2 == 0) & (samples % plane.samples != 0)]
    return np.sign(centre) * samples


def _floor_beside(plane: SearchPlane, column: int, centre: int, reach: int) -> float:
    return float(white_level(np.take(plane.power[column], samples_beside(plane, centre, reach), mode="wrap")))


def _fwhm(excess: NDArray[np.floating], pulses: int) -> float:
    """From the lag at which the autocorrelation halves: exact for a Gaussian and for a steady line."""
    size = fft.next_fast_len(16 * excess.size)
    correlation = np.abs(fft.rfft(excess, size))
    halved = np.flatnonzero(correlation < correlation[0] / 2)
    if not halved.size:
        return 0.886 / pulses
    step = np.interp(correlation[0] / 2, correlation[[halved[0], halved[0] - 1]], [halved[0], halved[0] - 1])
    return max(0.886 / pulses, float(0.441 / (step * 2 * pulses / size)))
