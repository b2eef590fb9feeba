"""Each pulse's noise and weight.

A pulse's weight is its (gain / noise) squared, relative to a quiet pulse. A change of gain scales the
pulsar with the noise and so costs nothing; interference adds noise alone. The noise is judged off pulse,
so that a bright pulse is never taken for it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from ..core.numerics import runs_of
from .levels import mean_squares, variance_from_differences

_SAMPLES_AT_ONCE = 2**17
_STREAK_BINS = 16  # streaks stand out in means over so many bins
_FEWEST_STREAK_BLOCKS = 6
# So many pulses set the quiet level, within these shares of all. Fewer may be a fault of the recording.
_ENOUGH_QUIET, _QUIET_SHARES = 12, (0.01, 0.05)
_NEIGHBOURS = 15  # a level that lasts for over half of these is the receiver's, not one pulse's
_SIGMAS = 4.5  # a variance within this of the usual one is the usual one, so clean data get equal weights
_LEAST_FREEDOM = 5  # fewer samples say nothing of one pulse's noise
_LEVEL_STEP = 1.5  # stretches whose noise agrees to this factor share one verdict on the gain
_OUTRUNS = 1.3  # times the rise of the noise
_SURE_FLUX = 3.0  # sigmas, for the flux to say anything about the gain
_OWN_WINGS = 1e-3  # of a pulse's on-pulse power, which it may spill off pulse
_FAR_WINGS, _FAR_BINS = 1e-4, 32  # the same, where there are at least so many quiet bins
_HARMLESS = (
    0.1  # of a quiet pulse's on-pulse power: the pulsar's own changes make less noise than this harmless
)
SPOILT = 0.05  # a pulse of less weight is flagged: it adds nothing, and would swamp unweighted sums
_LOUD_QUANTILE, _LOUD_FACTOR = 0.9, 2.5  # a loud pulse has over 2.5 times the rms that a tenth exceed
_SHINING_SIGMAS = 5.0


class Noise(NamedTuple):
    """Each pulse's rms in one sample, its gain, its weight for these, and that for being no outlier."""

    level: NDArray[np.float64]
    gain: NDArray[np.float64]
    weight: NDArray[np.float64]
    calm: NDArray[np.float64]


def measure_noise(
    values: NDArray[np.floating],
    on: NDArray[np.bool_],
    quiet: NDArray[np.bool_] | None,
    first_weights: NDArray[np.float64],
    fitted_terms: int,
) -> Noise:
    """Weigh rows from which a baseline of `fitted_terms` has gone. Those of no first weight do not count.

    Where no bins are surely `quiet`, the noise comes from differences along the rows.
    """
    usable = first_weights > 0
    profile = first_weights.astype(values.dtype) @ values
    flux = (values @ (on * np.maximum(profile, 0))).astype(np.float64)
    on_power = _by_rows(mean_squares, values, profile, on)
    streaks = None
    if quiet is None:
        pieces = np.array_split(values, 1 + values.size // (4 * _SAMPLES_AT_ONCE))
        variance = np.concatenate([variance_from_differences(rows, profile) for rows in pieces])
        freedom = values.shape[1] / 2
    else:
        bins = int(quiet.sum())
        freedom, blocks = max(1, bins - fitted_terms), bins // _STREAK_BINS

        def powers(samples: NDArray[np.floating]) -> NDArray[np.float64]:
            sums = np.einsum(
                "ijk->ij", samples[:, : blocks * _STREAK_BINS].reshape(len(samples), blocks, _STREAK_BINS)
            )
            return np.column_stack(
                [mean_squares(samples), np.sum(sums**2, axis=1) / max(1, blocks) / _STREAK_BINS**2]
            )

        variance, in_streaks = _by_rows(powers, values, profile, quiet).T
        variance = variance * bins / freedom
        if blocks >= _FEWEST_STREAK_BLOCKS:
            streaks = _scatter(in_streaks, usable, blocks - fitted_terms)

    noise = _scatter(variance, usable, freedom)
    ordinary = usable & (noise.own == noise.quiet)
    usual_power = float(np.median(on_power[ordinary]))
    harmless = _HARMLESS * usual_power

    def excess(variance: NDArray[np.float64], quiet: float, harmless: float) -> NDArray[np.float64]:
        return 1 + np.maximum(variance - quiet - _OWN_WINGS * on_power, 0) / (quiet + harmless)

    loudness = excess(noise.own, noise.quiet, harmless)
    lasting = excess(noise.lasting, noise.quiet, harmless)
    # Where the quiet bins are few, or hold only the pulsar's own wings, they say nothing of the receiver.
    received = quiet is not None and freedom >= _FAR_BINS and noise.quiet > _FAR_WINGS * usual_power
    gain = _gain_squared(flux, lasting, received, noise, usable * lasting / loudness)
    if streaks:
        loudness = np.maximum(loudness, excess(streaks.own, streaks.quiet, harmless / _STREAK_BINS))
    weight = np.minimum(1, gain / loudness)
    level = np.sqrt(np.where(noise.own == noise.quiet, variance[ordinary].mean(), noise.own))
    counted = usable & (weight >= SPOILT)
    return Noise(
        level,
        np.sqrt(gain),
        weight,
        _calm(on_power * weight / gain, flux, counted if counted.any() else usable),
    )


def quietest_share(pulses: int) -> float:
    """The quantile of so many pulses' noise that stands for a quiet one."""
    return float(np.clip(_ENOUGH_QUIET / pulses, *_QUIET_SHARES))


def _by_rows(
    measure: Callable[[NDArray[np.floating]], NDArray[np.float64]],
    values: NDArray[np.floating],
    profile: NDArray[np.floating],
    bins: NDArray[np.bool_],
) -> NDArray[np.float64]:
    """Measure each row's departure from the profile in some bins, a cache's worth of rows at a time."""
    runs, count = runs_of(bins), max(1, _SAMPLES_AT_ONCE // int(bins.sum()))
    pieces = (values[first : first + count] for first in range(0, len(values), count))
    return np.concatenate(
        [measure(np.hstack([rows[:, run] - profile[run] for run in runs])) for rows in pieces]
    )


class _Scatter(NamedTuple):
    """The variance of a quiet pulse, each pulse's own, and the part of this that its neighbours share.

    The noise is `steady` where most of the neighbours have one variance.
    """

    quiet: float
    own: NDArray[np.float64]
    lasting: NDArray[np.float64]
    steady: NDArray[np.bool_]


def _scatter(variance: NDArray[np.float64], usable: NDArray[np.bool_], freedom: float) -> _Scatter:
    """Variances, set to their neighbours' or the quiet one where chance explains the difference."""
    # The cube root of a variance is nearly Gaussian. Correlated noise scatters more than white, within
    # reason.
    roots = np.cbrt(variance[usable] + 1e-30)
    white = np.sqrt(2 / (9 * freedom))
    steps = np.abs(np.diff(np.log(roots)))
    spread = float(np.clip(np.quantile(steps, 0.25) / 0.45, white, 2 * white))
    quiet = np.quantile(roots, quietest_share(roots.size))
    for _ in range(4):
        quiet = np.median(roots[roots <= quiet * (1 + 3 * spread)])

    around = median_filter(roots, _NEIGHBOURS, mode="reflect")
    around = np.where(around > quiet * (1 + _SIGMAS * spread * 1.25 / np.sqrt(_NEIGHBOURS)), around, quiet)
    own = np.where(np.abs(np.log(roots / around)) < _SIGMAS * spread, around, roots)
    # A quiet pulse among noisy ones does not take their level.
    own[(roots < quiet * np.exp(_SIGMAS * spread)) & (roots < around * np.exp(-_SIGMAS * white / 2))] = quiet
    own = np.maximum(own, quiet)
    own[(roots == roots.min()) | (freedom < _LEAST_FREEDOM)] = quiet
    levels = np.full((2, usable.size), quiet)
    levels[:, usable] = own, np.minimum(own, around)
    levels **= 3
    steady = usable.copy()
    steady[usable] = median_filter((own == around).astype(np.uint8), _NEIGHBOURS, mode="reflect")
    return _Scatter(float(levels.min()), levels[0], levels[1], steady)


def _gain_squared(
    flux: NDArray[np.float64],
    lasting: NDArray[np.float64],
    received: bool,
    noise: _Scatter,
    weights: NDArray[np.float64],
) -> NDArray[np.float64]:
    """A lasting rise of the noise is one of gain, unless the pulsar has clearly not risen with it.

    A ragged rise is interference, unless the pulsar clearly has. `lasting` is the part of the rise that
    matters beside the pulsar. The full rise counts as far as the pulsar shares it. Unless the noise is
    surely `received`, and not the pulsar's own, only a rise that matters is looked at.
    """
    rise = np.sqrt(noise.lasting / noise.quiet)
    group = np.rint(np.log(rise if received else np.sqrt(lasting)) / np.log(_LEVEL_STEP)).astype(int)

    def means(values: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.bincount(group, weights * values) / (np.bincount(group, weights) + 1e-300)

    quiet, steady = flux[(weights > 0) & (noise.own == noise.quiet)], means(noise.steady.astype(float)) > 0.5
    if quiet.size < 2 or quiet.mean() < _SURE_FLUX * quiet.std() / np.sqrt(quiet.size):
        return np.where((group == 0) | steady[group], lasting, 1.0)
    pulls = weights * (flux - quiet.mean())
    risen = np.bincount(group, pulls) > _SURE_FLUX * np.sqrt(np.bincount(group, pulls**2))
    follows = (means(flux) > quiet.mean() * (1 + means(rise)) / 2) & (steady | risen)
    ratio = means(flux) / (quiet.mean() * means(rise) + 1e-300)
    # If the pulsar rises far more than a noise that is harmless, that noise is its own faint emission.
    scintillates = (ratio > _OUTRUNS) & (means(lasting) < _LEVEL_STEP)
    shared = (rise * np.where(scintillates, 0, np.minimum(1, ratio))[group]) ** 2
    return np.where(group == 0, lasting, np.where(follows[group], np.maximum(lasting, shared), 1.0))


def _calm(
    power: NDArray[np.float64], flux: NDArray[np.float64], counted: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """Weights that hold a few loud pulses to the limit, unless they are all that the pulsar shows."""
    limit = _LOUD_FACTOR**2 * np.quantile(power[counted], _LOUD_QUANTILE)
    rest = flux[counted & (power <= limit)]
    if rest.mean() <= _SHINING_SIGMAS * rest.std() / np.sqrt(rest.size):
        return np.ones(power.size)
    return limit / np.maximum(power, limit + 1e-300) if limit > 0 else np.ones(power.size)
