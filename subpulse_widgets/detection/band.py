"""The stretch of nu_t that one feature fills, and its width."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .plane import SearchPlane, soft_edges, white_level

BROAD_BINS = 5  # a feature wider than this is a random process, not a line
STEADY_BINS = 0.886  # the full width of a perfectly steady line
_FAINT_LINE = 40.0  # times the continuum; a forest has no spike so tall
_PEDESTAL_COLUMNS = 12
_PEDESTAL_SIGMAS = 3.5
_LEAST_PEDESTAL = 0.3  # of the continuum, which is no better known


@dataclass(frozen=True)
class Band:
    """A feature's place in a plane. `centre`, `core` and `reach` are in samples.

    `core` is the span of the cell that found it, and nearly all its power lies within `reach` of
    the centre. `floor` is the mean power beside it, `excess` its power above that summed over
    Fourier bins, and `fwhm` its width in cycles per period. `continuum` is its column's, at every sample.
    """

    column: int
    centre: int
    core: int
    reach: int
    floor: float
    excess: float
    fwhm: float
    continuum: NDArray[np.float64]

    @property
    def extent(self) -> range:
        """The samples that it fills, without their sign."""
        return range(max(0, abs(self.centre) - self.reach), abs(self.centre) + self.reach + 1)

    def offsets(self, reach: int) -> NDArray[np.int64]:
        """Signed samples a whole bin apart, and so independent, within `reach` of the centre."""
        return self.centre + 2 * np.arange(-(reach // 2), reach // 2 + 1)


def measure_band(
    plane: SearchPlane,
    column: int,
    centre: int,
    core: int,
    continuum: NDArray[np.float64],
    earlier: Sequence[Band] = (),
) -> Band:
    """Widen a band round a peak until it holds the feature, but not into an `earlier` band."""
    level = float(continuum[centre])
    # Levels are read from a spectrum tapered in time, in which bright lines do not leak far.
    taper = soft_edges(plane.pulses, 0.2).astype(np.float32)
    tapered = np.abs(fft.fft(plane.series[column] * taper, plane.samples)) ** 2 / np.mean(taper**2)
    flatten = level / continuum
    tapered, power = tapered * flatten, plane.power[column] * flatten

    def within(reach: int) -> NDArray[np.floating]:
        return np.take(power, np.arange(centre - reach, centre + reach + 1), mode="wrap")

    def excess(reach: int, floor: float) -> float:
        return float(np.sum(within(reach) - floor, dtype=np.float64)) / 2

    def typical(samples: NDArray[np.int64]) -> float:
        return float(white_level(np.take(tapered, samples, mode="wrap")))

    # Keep clear of zero frequency, the second harmonic and the mirror image.
    gaps = [abs(abs(centre) - abs(band.centre)) - band.reach for band in earlier]
    widest = max(3, core // 2, min(abs(centre) // 2, plane.pulses - abs(centre), *gaps))
    far_floor = max(level, typical(samples_beside(plane.samples, centre, widest)))
    wider = reach = max(3, core // 2)
    while wider < widest:
        wider = min(2 * wider, widest)
        # A broad feature is a forest of spikes, so a wider ring may pay where a narrower one did not.
        # Its typical power counts, not its sum, which another line could fill.
        ring = centre + np.outer([-1, 1], np.arange(reach + 1, wider + 1)).ravel()
        gained = (typical(ring) - far_floor) * ring.size / 2
        if gained > max(2.5 * far_floor * np.sqrt(ring.size / 2), 0.1 * excess(reach, far_floor)):
            reach = wider
    floor = typical(samples_beside(plane.samples, centre, reach))
    floor = floor if floor > 1.4 * level else level
    fwhm = fwhm_of(within(reach) - min(floor, within(reach).mean() / 2), plane.pulses)
    return Band(column, centre, core, reach, floor, max(excess(reach, floor), floor), fwhm, continuum)


def with_pedestal(plane: SearchPlane, band: Band, levels: Callable[[int, int], NDArray[np.float64]]) -> Band:
    """The band, widened if it is a faint spike on a broad feature. `levels(low, span)` is each continuum.

    A broad feature is a forest of spikes, and the tallest says little of its centre. One column has too few
    bins to show the rest of the forest, but the first few together do.
    """
    centre = abs(band.centre)
    reach = min(centre // 6, plane.pulses - centre)
    if (
        band.excess > _FAINT_LINE * band.floor
        or band.fwhm * plane.pulses > BROAD_BINS
        or reach < 2 * BROAD_BINS
    ):
        return band
    ring = centre + np.outer([-1, 1], np.arange(4, reach + 1)).ravel()
    columns = np.arange(0, min(_PEDESTAL_COLUMNS, plane.nu_l.size), 2)
    power = plane.power[np.ix_(columns, np.concatenate([ring, -ring]))].mean(axis=1)
    excess = np.mean(power / levels(centre - reach, 2 * reach + 1)[columns]) - 1
    # The columns and signs overlap, so each column is about one look.
    if excess < max(_PEDESTAL_SIGMAS / np.sqrt(ring.size / 2 * columns.size), _LEAST_PEDESTAL):
        return band
    return replace(band, reach=reach, fwhm=reach / plane.samples)


def samples_beside(size: int, centre: int, reach: int) -> NDArray[np.int64]:
    """Of a spectrum of this size, the even samples that flank a band, less those near zero frequency."""
    distance = np.arange(reach + 1, reach + 1 + max(64, reach))
    samples = abs(centre) + np.concatenate([-distance, distance])
    samples = samples[(samples >= 0.6 * abs(centre)) & (samples % 2 == 0) & (samples % size != 0)]
    return np.sign(centre) * samples


def fwhm_of(excess: NDArray[np.floating], pulses: int) -> float:
    """From the lag at which the autocorrelation halves: exact for a Gaussian and for a steady line."""
    size = fft.next_fast_len(16 * excess.size)
    correlation = np.abs(fft.rfft(excess, size))
    halved = np.flatnonzero(correlation < correlation[0] / 2)
    if not halved.size:
        return STEADY_BINS / pulses
    step = np.interp(correlation[0] / 2, correlation[[halved[0], halved[0] - 1]], [halved[0], halved[0] - 1])
    return max(STEADY_BINS / pulses, float(0.441 / (step * 2 * pulses / size)))
