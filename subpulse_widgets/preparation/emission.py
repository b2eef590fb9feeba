"""Finding the pulsar in the mean profile."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ..core.numerics import runs_of
from .baseline import HIGHEST_DEGREE, baseline_degree, shared_degree, without_baseline
from .levels import mean_squares
from .noise import quietest_share

_NOISE_PROFILES = 32  # they give the profile's noise to 12% in one bin, and better across the row
_PULSE_SIGMAS = 5.0  # noise reaches this in under one profile in a thousand, at any place and width
_FAR_SIGMAS = 6.0  # a further bump may widen the window greatly, so it must be surer
_NEAR_SIGMAS, _NEAR_DEG = 4.0, 20.0  # unless it lies within this, or the emission's own width, of it
_HIDDEN_WINGS = (
    1.5  # over the significance: the share of a Gaussian's traced width that lies beyond each edge
)
_CLEAR_SIGMAS = 30.0
_OWN_SIGMAS = (
    3.0  # against the scatter at its own longitude: a bump made by fewer than nine pulses is a spike
)
_MOST_BUMPS = 8
_EDGE_OF_PEAK = 0.01  # emission ends at this fraction of the profile's peak, or at the noise
FAINTEST = 0.003  # of the profile's peak; anything fainter may be a ripple of the baseline
# Receivers sag after a bright pulse, so stretches within this share of its height of the lowest are all
# floor.
_FLOOR_DEPTH = 0.06
_MOST_RIPPLE = 0.02  # of the pulse's height; a floor that seems rougher holds faint emission, or noise
_WIDEST_GAP_DEG = 40.0  # emission further than this from the window is an interpulse
_CLEARLY_BETTER = 1.5  # times the significance, for a less plain profile to be preferred


class Profiles(NamedTuple):
    """The `mean` pulse under some `weights`, and sums with random signs that hold only its `noise`."""

    weights: NDArray[np.float64]
    mean: NDArray[np.float64]
    noise: NDArray[np.float64]

    def degree(self, quiet: NDArray[np.bool_]) -> int:
        """The degree of the baseline that the quiet bins show."""
        return max(baseline_degree(self.noise, quiet), shared_degree(self.mean, self.noise, quiet))

    def levelled(self, quiet: NDArray[np.bool_]) -> "Profiles":
        """Without that baseline."""
        if not (degree := self.degree(quiet)):
            return self
        return Profiles(self.weights, *(without_baseline(rows, quiet, degree) for rows in self[1:]))


class Emission(NamedTuple):
    """Masks of the main pulse and of all emission; both are empty if the profile shows none."""

    main: NDArray[np.bool_]
    anywhere: NDArray[np.bool_]


def weighted_profiles(values: NDArray[np.floating], usable: NDArray[np.bool_]) -> Profiles:
    """A profile that discounts loud pulses. Each row of `values` has zero mean.

    Loud means above the median, unless the quietest pulses show the pulsar better, as where most are swamped.
    If the pulsar is mostly off, the loud pulses are all that it shows, and none is discounted.
    """
    power = mean_squares(values)
    signs = np.random.default_rng(0).integers(2, size=(_NOISE_PROFILES, power.size), dtype=np.int8) * 2 - 1
    signs *= signs[
        :, ::-1
    ].copy()  # the same backwards, so that the window does not depend on time's direction

    def discounting(typical: float) -> Profiles:
        weights = usable * typical / np.maximum(power, typical)
        weights /= weights.sum()
        signed = weights * signs
        sums = (np.vstack([weights, signed]).astype(values.dtype) @ values).astype(np.float64)
        return Profiles(weights, sums[0], sums[1:] - np.outer(signed.sum(axis=1), sums[0]))

    quietest, median = np.quantile(power[usable & (power > 0)], [quietest_share(int(usable.sum())), 0.5])
    usual = discounting(median)
    best = _clearer(usual, discounting(quietest)) if median > 2 * quietest else usual
    if power[usable].mean() > 2 * median and _significance(best) < _CLEAR_SIGMAS:
        return _clearer(best, discounting(power.max()))
    return best


def find_emission(profiles: Profiles, bin_width: float, whole_turn: bool) -> Emission:
    """Where the profile stands above its floor. `bin_width` is in degrees."""
    bins = profiles.mean.size
    everywhere = np.ones(bins, dtype=bool)

    def beside_peak(mean: NDArray[np.float64]) -> NDArray[np.bool_]:
        smooth = _running_mean(mean, 1 + bins // 32)
        return ~maximum_filter1d(smooth > smooth.max() / 3, 1 + bins // 8)

    first = _clearer(profiles, profiles.levelled(everywhere))
    for degree in (1, HIGHEST_DEGREE) if first is profiles else ():
        if shared_degree(
            *profiles[1:], quiet := beside_peak(without_baseline(first.mean, everywhere, degree))
        ):
            first = profiles.levelled(quiet)
            if not _trace(first, bin_width, whole_turn).main.any():  # then the slope is the pulsar's flank
                return _trace(profiles, bin_width, whole_turn)
            break
    for _ in range(3 * (first is not profiles)):
        first = profiles.levelled(beside_peak(first.mean))
    emission = _trace(first, bin_width, whole_turn)
    # A baseline fitted through the pulse is too high, and one not fitted hides its wings.
    better = profiles.levelled(~emission.anywhere)
    return emission if better is profiles else _trace(better, bin_width, whole_turn)


def _significance(profiles: Profiles) -> float:
    return float(_Smoothings(profiles.noise).sigmas(profiles.mean - np.median(profiles.mean), 0.0).max())


def _clearer(plain: Profiles, other: Profiles) -> Profiles:
    return (
        other
        if other is not plain and _significance(other) > _CLEARLY_BETTER * _significance(plain)
        else plain
    )


class _Smoothings:
    """Running means of every width, and the noise that each leaves. It holds for correlated noise too."""

    def __init__(self, noise_profiles: NDArray[np.float64]) -> None:
        self.widths = [2**power for power in range(max(1, int(np.log2(noise_profiles.shape[1] / 1.5))))]
        self._own = np.sqrt([np.mean(_running_mean(noise_profiles, w) ** 2, axis=0) for w in self.widths])
        self.noise = np.median(self._own, axis=1) + 1e-300

    def sigmas(self, excess: NDArray[np.float64], floor_error: float) -> NDArray[np.float64]:
        """The significance of a bump of each width at each bin; zero for what only a few pulses made."""
        heights = np.array([_running_mean(excess, width) for width in self.widths])
        noise = np.maximum(np.hypot(self.noise, floor_error), 1e-6 * np.abs(excess).max())
        return np.where(heights > _OWN_SIGMAS * self._own, heights / noise[:, None], 0.0)


def _running_mean(values: NDArray[np.float64], width: int) -> NDArray[np.float64]:
    return uniform_filter1d(values, width, mode="constant")


def _trace(profiles: Profiles, bin_width: float, whole_turn: bool) -> Emission:
    bins = profiles.mean.size
    eighth, near = max(1, bins // 8), min(bins, round(_NEAR_DEG / bin_width))
    # On a whole turn, start at the quietest longitude so that no emission is cut in two.
    shift = int(uniform_filter1d(profiles.mean, eighth, mode="wrap").argmin()) if whole_turn else 0
    profile, noise_profiles = np.roll(profiles.mean, -shift), np.roll(profiles.noise, -shift, axis=1)
    smoothings = _Smoothings(noise_profiles)

    scatter = float(np.sqrt(np.median(np.mean(uniform_filter1d(noise_profiles, eighth) ** 2, axis=0))))
    levels = uniform_filter1d(profile, eighth)
    height = uniform_filter1d(profile, 1 + bins // 128).max() - levels.min()
    low = levels[levels <= levels.min() + max(5 * scatter, _FLOOR_DEPTH * height)]
    floor = np.median(low)
    ripple = min(1.48 * float(np.median(np.abs(low - floor))), _MOST_RIPPLE * height)
    ripple = np.sqrt(max(ripple**2 - scatter**2, 0))
    emission, peak = _emitting_bins(profile - floor, smoothings, scatter / 2, ripple, near)
    if (quiet := int((~emission).sum())) >= max(2, eighth):
        floor, floor_error = profile[~emission].mean(), scatter * np.sqrt(eighth / quiet)
        refined = _emitting_bins(profile - floor, smoothings, floor_error, ripple, near)
        emission, peak = refined if refined[0].any() else (emission, peak)

    main = np.zeros(bins, dtype=bool)
    if emission.any():
        bridged = emission.copy()
        for before, after in pairwise(runs_of(emission)):
            bridged[before.stop : after.start] = (after.start - before.stop) * bin_width <= _WIDEST_GAP_DEG
        main[next(run for run in runs_of(bridged) if run.start <= peak < run.stop)] = True
    main, emission = np.roll(main, shift), np.roll(emission | main, shift)
    for piece in runs_of(main):
        if piece.stop - piece.start < main.sum() / 12:  # only the margin has passed through 360 degrees
            main[piece] = emission[piece] = False
    return Emission(main, emission)


def _emitting_bins(
    excess: NDArray[np.float64], smoothings: _Smoothings, floor_error: float, ripple: float, near: int
) -> tuple[NDArray[np.bool_], int]:
    """Grow a region round each significant bump. Also returns the bin of the strongest."""
    widths = smoothings.widths
    noise = dict(zip(widths, np.hypot(smoothings.noise, floor_error), strict=True))
    emission = np.zeros(excess.size, dtype=bool)
    strongest, top = 0, 0.0
    for _ in range(_MOST_BUMPS):
        rest = np.where(emission, 0.0, excess)
        sigmas = smoothings.sigmas(rest, np.hypot(floor_error, ripple))
        sigmas[:, emission] = 0
        # Few places lie beside the pulse, so a fainter bump counts there.
        beside = maximum_filter1d(emission, 2 * max(int(emission.sum()), near) + 1)
        passed = sigmas * (sigmas >= np.where(beside, _NEAR_SIGMAS, _FAR_SIGMAS if top else _PULSE_SIGMAS))
        if not passed.any():
            break
        scale, centre = (int(index) for index in np.unravel_index(passed.argmax(), passed.shape))
        # Trace the edges at the finest resolution that still shows the bump clearly.
        first = max(0, centre - widths[scale] // 2)
        within = sigmas[:, first : centre + widths[scale] // 2 + 1]
        finest = int(np.argmax(within.max(axis=1) >= min(_CLEAR_SIGMAS, 0.6 * sigmas[scale, centre])))
        width, centre = widths[finest], first + int(within[finest].argmax())
        smooth = uniform_filter1d(rest, width)
        if not top:
            strongest, top = centre, smooth.max()
        elif smooth[centre] < FAINTEST * top:
            break
        edge = max(_EDGE_OF_PEAK * smooth[centre], 2 * ripple)
        run = _run_above(smooth, centre, max(noise[width], edge))
        # Faint wings show only after more smoothing.
        width = max(w for w in widths if w <= max(width, (run.stop - run.start) / 8))
        run = _run_above(uniform_filter1d(rest, width), centre, max(noise[width], edge))
        # Noise hides more of a fainter pulse's wings.
        margin = 1 + int((run.stop - run.start) * (0.1 + _HIDDEN_WINGS / passed.max()))
        emission[max(0, run.start - margin) : run.stop + margin] = True
    return emission, strongest


def _run_above(profile: NDArray[np.float64], centre: int, level: float) -> slice:
    above = profile > level
    above[centre] = True
    return next(run for run in runs_of(above) if run.start <= centre < run.stop)
