"""The search for a narrow line in a power spectrum whose floor need be neither flat nor known."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from ..core.arguments import plain_arguments
from ..core.checks import finite_number, positive_number
from ..core.numerics import parabola_peak, wrap_frequency

OVERSAMPLING = 4
_GUARD_BINS = 2  # A line's own width, kept out of its floor.
_FEWEST_FLOOR_BINS = 3  # On each side.
FEWEST_CYCLES = _GUARD_BINS + _FEWEST_FLOOR_BINS + 1
_HIGHEST_HARMONIC = 6
_FUNDAMENTAL_CHANCE = 1e-4  # in one trial, since its place is known
_TINY = 1e-300


@plain_arguments
def chi2_threshold(sigmas: float, dof: float) -> float:
    """The power, over the mean noise, that one bin exceeds as rarely as a Gaussian exceeds `sigmas`.

    Parameters
    ----------
    sigmas
        The significance, in standard deviations.
    dof
        The bin's degrees of freedom: twice the number of Fourier bins that were summed in it.
    """
    chance = special.ndtr(-finite_number("sigmas", sigmas))
    return float(special.chdtri(positive_number("dof", dof), chance) / dof)


@dataclass(frozen=True)
class Spectrum:
    """Power at `OVERSAMPLING` points a bin from frequency zero, with the floor that each point stands on."""

    power: NDArray[np.float64]
    floor: NDArray[np.float64]
    dof: NDArray[np.float64]
    floor_dof: NDArray[np.float64]

    @classmethod
    def with_floor(
        cls, power: NDArray[np.float64], dof: float, least: ArrayLike, filled: float, stacked: bool = False
    ) -> "Spectrum":
        """Measure the floor from equally many neighbours on each side, which never underrates red noise.

        `dof` holds for the white noise, `least` is power to add to the floor, and `filled` is the share of
        pulses present: gaps make neighbouring bins alike.
        """
        index = np.arange(power.size)
        guard = _GUARD_BINS * OVERSAMPLING
        # A stacked spectrum needs few neighbours, and so can stay clear of a broad feature at zero.
        limit = index // 2 if stacked else index - OVERSAMPLING
        reach = np.maximum(np.minimum(limit, np.maximum(48 * OVERSAMPLING, index // 3)), guard + 1)
        edges = np.clip([index - reach, index - guard, index + guard + 1, index + reach + 1], 0, power.size)
        sums = np.concatenate([[0], np.cumsum(power)])[edges]
        count = edges[1] - edges[0] + edges[3] - edges[2]
        floor = np.maximum((sums[1] - sums[0] + sums[3] - sums[2]) / count, _TINY)
        # Whatever stands above the white floor comes from the pulsar, and has only two degrees of freedom.
        white = np.minimum(np.median(floor) / floor, 1)
        local_dof = 1 / (white / dof + (1 - white) / 2)
        return cls(power, floor + least, local_dof, local_dof * filled * count / OVERSAMPLING)

    @property
    def chance(self) -> NDArray[np.float64]:
        """The probability that noise exceeds the power at each point, the floor's own error included."""
        return np.maximum(special.fdtrc(self.dof, self.floor_dof, self.power / self.floor), _TINY)

    def level(self, chance: float) -> NDArray[np.float64]:
        """The power that noise exceeds with this probability at each point."""
        coarse = np.unique(np.geomspace(1, self.power.size, 256).astype(int) - 1)
        share = special.betaincinv(self.floor_dof[coarse] / 2, self.dof[coarse] / 2, chance)
        ratio = (1 / np.maximum(share, 1e-30) - 1) * self.floor_dof[coarse] / self.dof[coarse]
        return self.floor * np.interp(np.arange(self.power.size), coarse, ratio)


def false_alarm(chance: float, bins: float) -> float:
    """The probability of so rare a peak anywhere in a search over `bins` bins and between them."""
    trials = bins * max(1.0, math.sqrt(-math.log(chance) * math.pi / 3))
    return -math.expm1(-trials * chance) if bins else 1.0


def chance_needed(threshold: float, bins: float) -> float:
    """The single-trial probability whose `false_alarm` is `threshold`."""
    if false_alarm(1.0, max(bins, 1)) <= threshold:
        return 1.0
    from scipy import optimize

    lowest = math.log(_TINY)
    return math.exp(optimize.brentq(lambda x: false_alarm(math.exp(x), max(bins, 1)) - threshold, lowest, 0))


def fundamental(index: int, chance: NDArray[np.float64], measurable: NDArray[np.bool_]) -> int:
    """The lowest significant line of which the line at `index` is a harmonic; itself if there is none."""
    size = 2 * (chance.size - 1)
    # A weaker line that is also an alias of this one's own harmonics is no fundamental.
    aliases = [abs(wrap_frequency(order * index / size)) * size for order in range(2, _HIGHEST_HARMONIC + 1)]
    for harmonic in range(_HIGHEST_HARMONIC, 1, -1):
        near = np.arange(-1, 2) + round(index / harmonic)
        best = int(near[chance[near].argmin()])
        if (
            measurable[best]
            and chance[best] < _FUNDAMENTAL_CHANCE
            and min(abs(best - alias) for alias in aliases) > OVERSAMPLING
        ):
            return best
    return index


def locate(
    power: NDArray[np.float64], index: int, floor: float, dof: float, time_spread: float, step: float
) -> tuple[float, float]:
    """The frequency of the peak nearest `index`, and its error from noise and from the line's own width.

    `time_spread` is the standard deviation of the pulse numbers used, and `step` that of the frequencies.
    """
    near = slice(max(index - OVERSAMPLING // 2, 1), min(index + OVERSAMPLING // 2 + 1, power.size - 1))
    index = near.start + int(power[near].argmax())
    peak, centre = power[index], index + parabola_peak(power, index)[0]
    excess = max(peak - floor, 1e-6 * floor)
    signal = excess / floor * dof / 2
    from_noise = math.sqrt((1 + dof / 2 / signal) / (2 * signal)) / (2 * math.pi * time_spread)
    first = index - index // 6
    above = np.flatnonzero(power[first : index + index // 6 + 1] > floor + excess / 2)
    width, coherent_width = (np.ptp(above) if above.size else 0) * step, 0.27 / time_spread
    return float(centre * step), math.hypot(
        from_noise, math.sqrt(max(width**2 - coherent_width**2, 0)) / 2.355
    )
