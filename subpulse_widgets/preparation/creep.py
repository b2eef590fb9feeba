"""A pulse that creeps along the rows, as it does when the folding period is slightly wrong."""

from functools import cache
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..core.limits import MOST_CREEP
from ..core.numerics import climb, parabola_peak, runs_of
from .baseline import LEAST_QUIET_SHARE, without_baseline
from .emission import Emission, Profiles, find_emission

_PARTS_A_ROW = 64  # for each row of creep that is sought, so that a part is smeared by a 64th of a row
_PULSES_A_ROW = 2048  # a period wrong by 5e-4 makes a row of creep in so many pulses
_TIMED_PARTS = 16  # enough to tell a line from a step, and long enough for sub-pulses to average out
_FEWEST_PULSES = 64
_SHINING = 0.3  # of the mean flux
_MOST_HARMONICS = 64
_OVERSAMPLING = 8
_LEAST_GAIN = 30.0  # in power over the noise; the best of all trial creeps gains under 20 from noise alone
_SEPARATE_PEAK = (
    1.5  # a steady pulse this far above the dip between it and something that moves is the pulsar
)
_SMEARED = (
    0.05  # of its power, the most that a pulse leaves in the profile once it has crept over a whole row
)
_WIDEST_PULSE = 0.42  # of the row, at half height; hum that has been lined up fills a half
_SIGMAS = 5.0
_LEAST_CREEP = 0.005  # of the window; any less changes nothing that is measured
_STAIRS = 2.5  # two jumps fit even a noisy line somewhat better than the line does, but not by this factor
_MOST_LEFT = 0.3  # of the profile's change with time that a true creep may leave unexplained
_UNLIKE = 1.5  # sigmas; chance puts half of the parts' tilts within 0.7 of the shared one
_ROWS_AT_ONCE = 1024


class Creep(NamedTuple):
    """How fast the pulse moves along the rows, and the one-sigma error, in bins a pulse.

    If a tilted baseline lies under it, `quiet` marks the bins that are off pulse half way through.
    """

    rate: float = 0.0
    error: float = 0.0
    quiet: NDArray[np.bool_] | None = None


def measure_creep(
    values: NDArray[np.floating], profiles: Profiles, emission: Emission, bin_width: float
) -> Creep:
    """The creep of rows of zero mean, given their profile and its emission; zero unless it is clear."""
    pulses, bins = values.shape
    if pulses < _FEWEST_PULSES:
        return Creep()
    reach = int(np.clip(pulses // _PULSES_A_ROW, 1, MOST_CREEP))
    count = min(reach * _PARTS_A_ROW, pulses // _FEWEST_PULSES * _TIMED_PARTS)
    edges = np.linspace(0, pulses, count + 1).astype(int)
    weights = profiles.weights.astype(values.dtype)
    parts = np.array([weights[a:b] @ values[a:b] for a, b in pairwise(edges)], dtype=float)
    times = (edges[1:] + edges[:-1] - pulses) / 2

    shares, tilts = np.add.reduceat(profiles.weights, edges[:-1]), np.zeros(count)
    if degree := profiles.degree(quiet := ~emission.anywhere):
        parts, profiles = without_baseline(parts, quiet, degree), profiles.levelled(quiet)
    else:
        tilts[shares > 0] = _tilts(parts[shares > 0] / shares[shares > 0, None])
        if tilts.any():
            parts -= np.outer(shares * tilts, np.linspace(-1, 1, bins))
    rate = _best_alignment(parts, profiles.noise, reach) * bins / pulses
    if rate:
        aligned = shifted(parts, -rate * times).sum(axis=0)
        smooth = uniform_filter1d(aligned, 1 + bins // 64, mode="wrap")
        if np.mean(smooth > (smooth.max() + smooth.min()) / 2) > _WIDEST_PULSE:
            return Creep()
        emission = find_emission(profiles._replace(mean=aligned), bin_width, whole_turn=True)
    if not emission.main.any():
        return Creep()
    turn = int(np.argmax(emission.main & ~np.roll(emission.main, 1)))
    window = (turn + np.arange(emission.main.sum())) % bins

    @cache
    def timed(rate: float) -> NDArray[np.floating]:
        rows = shifted(parts, -rate * times) if rate else parts
        level = 0 if emission.anywhere.all() else rows[:, ~emission.anywhere].mean(axis=1, keepdims=True)
        return rows[:, window] - level

    groups = _shining_groups(timed(rate).sum(axis=1))
    if len(groups) < _TIMED_PARTS // 2 or groups.sum() * pulses < _FEWEST_PULSES // 2 * count:
        return Creep()
    middles, flux = groups @ (shares * times) / (groups @ shares + 1e-300), groups @ timed(rate).sum(axis=1)
    for _ in range(2):  # the first round's template is still smeared
        offsets = _offsets(groups @ timed(rate))
        places = offsets + rate * middles
        (rate, start), covariance = np.polyfit(middles, places, 1, cov=True)
        error = float(np.sqrt(covariance[0, 0]))
        if abs(rate) <= max(_SIGMAS / 2 * error, _LEAST_CREEP * window.size / pulses):
            return Creep()
    misses = float(np.sum((places - start - rate * middles) ** 2))
    if (
        abs(rate) < _SIGMAS * error
        or misses > _step_misses(places, 1)
        or misses > _STAIRS * _step_misses(places, 2)
    ):
        return Creep()
    before, after = (_steady_change(groups @ timed(trial), middles, flux) for trial in (0.0, rate))
    moves_whole = after < _MOST_LEFT * before or abs(rate) * pulses > window.size
    fittable = tilts.any() and emission.anywhere.mean() < 1 - LEAST_QUIET_SHARE
    return Creep(float(rate), error, ~emission.anywhere if fittable else None) if moves_whole else Creep()


def shifted(values: NDArray[np.floating], bins: NDArray[np.float64]) -> NDArray[np.floating]:
    """Each row turned round by its own number of bins, which need not be whole."""
    size = values.shape[1]
    moved = np.empty_like(values)
    for first in range(0, len(values), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        spectra = fft.rfft(values[rows])
        angle = (-2 * np.pi * np.outer(bins[rows], fft.rfftfreq(size))).astype(values.dtype)
        spectra *= np.cos(angle) + 1j * np.sin(angle)
        moved[rows] = fft.irfft(spectra, size)
    return moved


def _tilts(profiles: NDArray[np.float64]) -> NDArray[np.float64]:
    """Half the rise from each profile's start to its end: its own if that is clear, or else a shared one.

    A pulse that has crept over much of the row leaves too few quiet bins to fit a slope in the usual way.
    """
    bins = profiles.shape[1]
    end = max(1, bins // 32)
    means = profiles[:, : bins // end * end].reshape(len(profiles), -1, end).mean(axis=2)
    noise = 1.48 * np.median(np.abs(np.diff(means)), axis=1)
    rises = profiles[:, -end:].mean(axis=1) - profiles[:, :end].mean(axis=1)
    shared = float(np.median(rises))
    shared *= abs(shared) > _SIGMAS * 1.25 * np.median(noise) / np.sqrt(rises.size)
    own = (
        np.median(np.abs(rises - shared) / (noise + 1e-300)) > _UNLIKE
        or np.abs(rises - shared) > _SIGMAS * noise
    )
    return np.where(own, rises, shared) / 2 * (bins - 1) / (bins - end)


def _best_alignment(parts: NDArray[np.float64], noise_profiles: NDArray[np.float64], reach: int) -> float:
    """The total creep, of up to `reach` rows, that makes the profile sharpest; zero if that gains little."""
    harmonics = np.arange(1, min(_MOST_HARMONICS, parts.shape[1] // 2) + 1)
    noise = np.mean(np.abs(fft.rfft(noise_profiles)[:, harmonics]) ** 2, axis=0)
    # The noise of one harmonic is known only roughly; the loud low ones keep their own.
    noise = np.maximum(noise, np.median(noise)) + 1e-300
    size = _OVERSAMPLING * len(parts)
    power = np.abs(fft.fft(fft.rfft(parts)[:, harmonics], size, axis=0)) ** 2 / noise
    trials = np.linspace(-reach, reach, 8 * reach * harmonics.size + 1)
    along = power[np.rint(-_OVERSAMPLING * np.outer(trials, harmonics)).astype(int) % size, harmonics - 1]
    # As in the H-test, each further harmonic must pay for itself.
    score = (np.cumsum(along, axis=1) - 2 * harmonics).max(axis=1)
    still, best = trials.size // 2, int(score.argmax())
    dip = score[min(still, best) : max(still, best) + 1].min()
    steady_pulse = score[still] > max(_LEAST_GAIN, _SEPARATE_PEAK * dip, _SMEARED * score[best])
    return 0.0 if steady_pulse or score[best] < score[still] + _LEAST_GAIN else float(trials[best])


def _shining_groups(flux: NDArray[np.float64]) -> NDArray[np.float64]:
    """Over (group, part), ones for the parts that are timed together. Nulls are left out.

    A pulsar that is mostly off is timed more finely while it is on.
    """
    each = np.eye(flux.size)
    groups = each.reshape(_TIMED_PARTS, -1, flux.size).sum(axis=1)
    groups = groups[groups @ flux > _SHINING * np.abs(groups @ flux).mean()]
    if len(groups) >= _TIMED_PARTS // 2 or not len(groups):
        return groups
    parts = groups.any(axis=0)
    parts &= flux > 2 * _SHINING * flux[parts].mean()
    runs = (each[run] for run in runs_of(parts))
    size = -(-parts.sum() // _TIMED_PARTS)
    return np.array(
        [run[first : first + size].sum(axis=0) for run in runs for first in range(0, len(run), size)]
    )


def _offsets(profiles: NDArray[np.float64]) -> NDArray[np.float64]:
    """Where each profile lies against the others, in bins; smoothed, so that sub-pulses do not count."""
    count, bins = profiles.shape
    spectra = fft.rfft(profiles, 2 * bins)
    smoothing = np.exp(-0.5 * (np.arange(bins + 1) / 5) ** 2)
    correlations = fft.irfft(spectra * (spectra.sum(axis=0) - spectra).conj() * smoothing, 4 * bins)
    peaks = [climb(row, 0) for row in correlations]
    places = [peak + parabola_peak(row, peak)[0] for row, peak in zip(correlations, peaks, strict=True)]
    return np.array(places) / 2 * (count - 1) / count


def _step_misses(places: NDArray[np.float64], jumps: int) -> float:
    """The squared misses of the best staircase, which is what changes of mode make."""
    edges = np.array([(0, *inner, places.size) for inner in combinations(range(1, places.size), jumps)])
    sums = np.diff(np.append(0, np.cumsum(places))[edges])
    return float(places @ places - np.max(np.sum(sums**2 / np.diff(edges), axis=1)))


def _steady_change(
    profiles: NDArray[np.float64], times: NDArray[np.float64], flux: NDArray[np.float64]
) -> float:
    """The power, beyond chance, of the change of the profile's shape that is proportional to time."""
    shapes = fft.rfft(profiles / flux[:, None])[:, :8]
    shapes -= shapes.mean(axis=0)
    ramp = (times - times.mean()) / np.linalg.norm(times - times.mean())
    trend = float(np.sum(np.abs(ramp @ shapes) ** 2))
    return trend - 2 * (float(np.sum(np.abs(shapes) ** 2)) - trend) / (times.size - 2)
