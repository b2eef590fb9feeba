"""The search of several observations of one pulsar. Their phases are unrelated, so their powers are added."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr

from ..core.numerics import climb, maxima, parabola_peak
from ..core.stack import bin_width_of
from ..preparation.weights import pulse_weights
from ..preparation.window import is_unresolved, on_pulse_slice, profile_components, smooth_profile
from .asymmetry import direction_sigmas
from .band import Band, fwhm_of, samples_beside
from .cells import CellSearch, middle_of, overlapping
from .continuum import Floats
from .drift import Drift
from .features import DIRECTION_TRIALS, LEANING_SIGMAS, OPPOSITE_SIGMAS
from .labels import labelled
from .off_pulse import Look, is_interference
from .plane import SearchPlane, white_level
from .spacing import RIVAL_SHARE

_FEWEST_COLUMNS, _MOST_COLUMNS = 4, 64
_MOST_PEAKS = 10
_SKIRT_WIDTHS = 2.0  # full widths, within which nulls and changes of mode split a feature into several peaks
# The search's taper favours the bright middle of the pulse, where a curved drift band is this much steeper.
_LEAST_P2_ERROR = 0.015
_MODE_Q = 2.0  # a broader feature may be a blend of modes and harmonics
_SKIRT = 0.2  # of its smoothed height, where a feature ends
_MOST_WEIGHT_TO_COMPARE = 0.7  # in one observation; without it, the rest would say little of the error
_FEWEST_TO_SHARE = 4  # observations, for it to be odd that one makes most of a feature
_ONE_DAY_SHARE = 0.6
_RIVAL_SIGMAS = 3.5  # noise reaches this in one of the columns less than once in a hundred
_BOTH_ENDS_SIGMAS = 2.0  # chance puts both ends so far the same way once in 2,000
_SMOOTHINGS = (0.01, *1.3 ** np.arange(8))  # in columns, tried in turn
_PLACE_ERROR = 0.35  # of a peak's full width, over its signal-to-noise ratio
_FRINGE_SIGMAS = 2.0
_ENDS_SHARE = 0.35  # of the whole window's sigmas; the two ends of a true drift together keep half or more


def worth_of(stack: xr.DataArray) -> float:
    """How much an observation counts: its pulses, times the share of a pulse's power that is the pulsar's.

    It comes from the mean profile alone, so it cannot favour a chance peak of the spectrum.
    """
    profile, noise = smooth_profile(stack, on_pulse_slice(stack), 0.3)
    pulses = pulse_weights(stack).sum()
    signal = max(float(np.sum((profile / (noise or 1e-30)) ** 2 - 1)), 1.0) / pulses
    return float(pulses / (1 + 1 / signal))


def _is_skirt(peak: Drift, feature: Drift) -> bool:
    """Whether a peak is only part of a stronger feature."""
    opposed = peak.direction and feature.direction and peak.direction != feature.direction
    apart = abs(abs(peak.nu_t) - abs(feature.nu_t))
    return not opposed and apart < _SKIRT_WIDTHS * abs(feature.nu_t) / feature.q


class PooledPlane:
    """The weighted mean of the observations' planes, each over its own white level, on one grid."""

    def __init__(self, stacks: Sequence[xr.DataArray], windows: Sequence[slice]) -> None:
        self.stacks = stacks
        self.weights = np.array([worth_of(stack) for stack in stacks])
        self.weights /= self.weights.sum()
        self.pulses = int(self._typical([len(stack) for stack in stacks]))
        self.samples = 2 * self.pulses
        steps = np.array([bin_width_of(stack) for stack in stacks])
        self.width = float(np.median(steps * [window.stop - window.start for window in windows]))
        # How many columns each observation resolves. Beyond them it counts as noise that shows nothing.
        self._resolved = np.where(
            list(map(is_unresolved, stacks)), 1, np.clip(self.width // steps, 1, _MOST_COLUMNS)
        ).astype(int)
        columns = self._typical(self._resolved.tolist())
        self.nu_l: Floats = np.arange(columns, dtype=float) * 180 / self.width
        self.planes = [
            SearchPlane(stack, window, float(np.ptp(stack.values[:, window])) or 1.0, self.nu_l)
            for stack, window in zip(stacks, windows, strict=True)
        ]
        self.levels = [white_level(plane.power[:, 2::2]) for plane in self.planes]
        self.looks = float(1 / np.sum(self.weights**2))
        self.each = np.array([self._on_grid(*pair) for pair in zip(self.planes, self.levels, strict=True)])
        self.each[np.arange(columns) >= self._resolved[:, None]] = 1
        self.power = np.tensordot(self.weights.astype(np.float32), self.each, 1)

    def independent_bins(self, spans: Sequence[int], column: int) -> Floats:
        """Satterthwaite's count for a weighted mean of the observations' bands."""
        own = [
            plane.independent_bins([round(span * plane.pulses / self.pulses) for span in spans], column)
            for plane in self.planes
        ]
        return 1 / (self.weights**2 @ (1 / np.array(own)))

    def looks_at(self, column: int, centre: int, span: int) -> list[Look]:
        """One band of the common grid, in each observation that resolves it."""
        looks = []
        for day in np.flatnonzero(column < self._resolved).tolist():
            stack, plane, level, weight = (
                self.stacks[day],
                self.planes[day],
                self.levels[day],
                self.weights[day],
            )
            scale = plane.pulses / self.pulses
            own_centre, core = round(centre * scale) or 1, max(1, round(span * scale))
            flat = np.broadcast_to(level[column], plane.samples)
            looks.append(
                Look(stack, plane, Band(column, own_centre, core, core, flat[0], 0, 0, flat), weight)
            )
        return looks

    def imbalance(self, centre: int, span: int) -> Floats:
        """In each column, a band's power that drifts earlier less that which goes later, over its scatter."""
        samples = np.arange(centre - span // 2, centre - span // 2 + span)
        earlier, later = (self.power[:, side].sum(axis=1) for side in (samples, -samples))
        return (earlier - later) / np.sqrt(earlier + later)

    def sigmas(self, column: int, centre: int, span: int) -> float:
        """How surely a band drifts earlier in one column, or later if negative."""
        if not column:
            return 0.0
        looks = self.looks_at(column, centre, span)
        weights, sigmas = np.array(
            [(look.weight, direction_sigmas(look.plane, look.band)) for look in looks]
        ).T
        return float(weights @ sigmas / np.linalg.norm(weights))

    def sense(self, centre: int, span: int) -> tuple[int, float]:
        """The column in which a band's two signs differ most, and its `sigmas`."""
        column = int(np.abs(self.imbalance(centre, span)).argmax())
        return column, self.sigmas(column, centre, span)

    def _typical(self, values: list[int]) -> int:
        """The median of the observations' values, by their weights."""
        order = np.argsort(values)
        return values[order[np.searchsorted(np.cumsum(self.weights[order]), 0.5, "right")]]

    def _on_grid(self, plane: SearchPlane, level: Floats) -> NDArray[np.float32]:
        power = plane.power / level[:, None]
        # The mean over each sample of the grid, from the running sum; where the grid is finer, that
        # interpolates.
        running = np.cumsum(
            np.hstack([np.zeros((len(power), 1)), np.roll(power, plane.pulses, 1), power[:, [plane.pulses]]]),
            axis=1,
        )
        centres = np.fft.fftfreq(self.samples) * plane.samples + plane.pulses + 0.5
        half = max(1, plane.samples / self.samples) / 2
        ends = np.clip([centres - half, centres + half], 0, plane.samples + 1)
        sums = [np.diff(np.interp(ends, np.arange(row.size), row), axis=0)[0] for row in running]
        return (np.array(sums) / (ends[1] - ends[0])).astype(np.float32)


class PooledSearch:
    """The features that prepared stacks of one pulsar share. Each stack must show a profile."""

    def __init__(self, stacks: Sequence[xr.DataArray], threshold: float) -> None:
        self.threshold = threshold
        self.plane = PooledPlane(stacks, [on_pulse_slice(stack) for stack in stacks])
        self.search = CellSearch(self.plane)
        self.taken: list[range] = []
        found: list[tuple[Drift, float]] = []
        left = self.search.candidates()
        first = cells = self.search.tested(left, threshold)
        while len(self.taken) < _MOST_PEAKS and (passed := cells[cells["false_alarm"] < threshold]).size:
            drift, power = self._measure(passed[passed["strength"].argmax()])
            chance = passed["false_alarm"][overlapping(passed, self.taken[-1])].min()
            owner = next((at for at, (earlier, _) in enumerate(found) if _is_skirt(drift, earlier)), None)
            if owner is None:
                found.append((replace(drift, false_alarm=float(chance)), power))
            else:
                found[owner] = found[owner][0], found[owner][1] + power
            left = left[~overlapping(left, self.taken[-1])]
            cells = self.search.tested(left, threshold, self.taken)
        self.features = tuple(
            replace(one, label="other modulation") if one.label == "second mode" and one.q < _MODE_Q else one
            for one in labelled(found, self.plane.pulses)
        )
        if self.features and self.features[0].kind != "interference":
            self.main = self.features[0]
        else:
            best = first[first["false_alarm"].argmin()]
            nu_t = best["sign"] * middle_of(best) / self.plane.samples
            self.main = self._nothing(nu_t, best["column"], 1.0 if found else best["false_alarm"])

    @cached_property
    def _ends(self) -> list[PooledPlane]:
        """The planes of the first and last components or, where only one shows, of the window's halves."""
        ends = []
        for stack in self.plane.stacks:
            window, parts = on_pulse_slice(stack), profile_components(stack)
            middle = (window.start + window.stop) // 2
            ends.append(
                parts if len(parts) > 1 else [slice(window.start, middle), slice(middle, window.stop)]
            )
        return [PooledPlane(self.plane.stacks, [parts[end] for parts in ends]) for end in (0, -1)]

    def _measure(self, cell: np.void) -> tuple[Drift, float]:
        plane, centre, span = self.plane, int(middle_of(cell)), int(cell["span"])
        continuum = self.search.under(cell["column"], cell["low"], span, self.taken)[: plane.pulses + 1]
        each = plane.each[:, cell["column"], cell["sign"] * np.arange(plane.pulses + 1)] - continuum
        excess = plane.weights @ each
        smooth = gaussian_filter1d(excess, span / 4, mode="mirror")
        within = smooth > _SKIRT * smooth[centre]
        within[: centre // 2] = False
        low = min(centre - 3, centre - int(np.argmin(np.append(within[centre::-1], False))))
        high = max(centre + 4, centre + int(np.argmin(np.append(within[centre:], False))))
        extent = range(max(1, low), min(high, plane.pulses + 1))
        self.taken.append(extent)
        reach = range(max(1, centre - len(extent)), centre + len(extent))
        fwhm = fwhm_of(excess[reach.start : reach.stop], plane.pulses)

        smoothed = gaussian_filter1d(each, fwhm * plane.samples / 2.355, axis=1, mode="mirror")
        sample, error = self._peak(smoothed, centre)
        power = float(excess[extent].sum() / 2)
        over_continuum = max(power / continuum[centre], 1)
        # A line's place is limited by noise, and a broad feature's by the number of bins that it fills.
        bins = fwhm * plane.pulses
        telling = over_continuum if bins < 2 else bins / (1 + bins / over_continuum) ** 2
        error = max(error / plane.samples, 0.45 * fwhm / np.sqrt(telling * plane.looks))
        nu_t = min(sample / plane.samples, 0.5)
        shares = plane.weights * each[:, extent].sum(axis=1)
        alone = plane.looks > _FEWEST_TO_SHARE and shares.max() > _ONE_DAY_SHARE * shares.sum()
        drift = replace(
            self._nothing(nu_t, 0, cell["false_alarm"]),
            kind="modulation",
            p3=1 / nu_t,
            p3_err=float(error / nu_t**2),
            q=nu_t / fwhm,
            note="Most of this feature comes from one observation." * bool(alone),
        )
        # Each column is in units of its own white level, so a power has to be scaled back to compare it.
        power *= float(plane.weights @ [level[cell["column"]] / level.mean() for level in plane.levels])
        if is_interference(*plane.looks_at(cell["column"], cell["sign"] * centre, span)):
            return replace(drift, kind="interference", label="interference"), power
        core = min(span if bins < 2 else round(1.5 * fwhm * plane.samples), round(sample))
        resolved = 0.5 - nu_t > max(3 * error, fwhm / 2)
        return (self._with_direction(drift, round(sample), core) if resolved else drift), power

    def _with_direction(self, drift: Drift, centre: int, span: int) -> Drift:
        plane = self.plane
        if plane.nu_l.size < _FEWEST_COLUMNS:
            return drift
        outer = [part.sense(centre, span)[1] for part in self._ends]
        # Once one sense is beyond doubt, the other is a single trial.
        stronger, weaker = sorted(np.abs(outer), reverse=True)
        opposed = outer[0] * outer[1] < 0
        first, last = ("earlier", "later") if outer[0] > 0 else ("later", "earlier")
        if opposed and weaker > OPPOSITE_SIGMAS - 0.5 * (stronger > OPPOSITE_SIGMAS + 2):
            note = f"Sub-pulses arrive {first} in the leading component, and {last} in the trailing one."
            return replace(drift, kind="drift", caveat="opposite senses", note=note)
        column, sigmas = plane.sense(centre, span)
        chance = min(1.0, DIRECTION_TRIALS * 2 * float(ndtr(-abs(sigmas))))
        drift, sign = replace(drift, direction_false_alarm=chance), 1 if sigmas > 0 else -1
        lag = self._is_lag(centre, span, column, sigmas)
        if (
            (lag or chance >= self.threshold)
            and opposed
            and weaker > LEANING_SIGMAS
            and stronger > OPPOSITE_SIGMAS
        ):
            note = (
                f"Sub-pulses seem to arrive {first} in the leading component ({abs(outer[0]):.1f} sigma), "
                f"and {last} in the trailing one ({abs(outer[1]):.1f} sigma)."
            )
            return replace(drift, caveat="perhaps opposite senses", note=note)
        if chance >= self.threshold:
            return drift
        if lag:
            return replace(drift, caveat="out of step", note="The two ends of the pulse do not drift alike.")
        place, error = self._spacing(int(sign) * centre, span, column)
        if place < 3 * error:
            # Changes of brightness pull the peak to zero. Taking the other sense off overcorrects that.
            beyond, beyond_err = self._spacing(int(sign) * centre, span, column, less_other=True)
            if place <= 0 or beyond < 3 * beyond_err:
                return drift
            place, error = (place + beyond) / 2, float(np.hypot(beyond_err, (beyond - place) / np.sqrt(12)))
        nu_l = place * float(plane.nu_l[1])
        return replace(
            drift,
            kind="drift",
            direction="earlier" if sign > 0 else "later",
            p2=360 / nu_l,
            p2_err=float(360 / nu_l * error / place),
            p3=sign * drift.p3,
            nu_t=sign * drift.nu_t,
            nu_l=nu_l,
        )

    def _is_lag(self, centre: int, span: int, column: int, sigmas: float) -> bool:
        """Whether the whole window's direction may be only the lag of one component behind another.

        A lag makes fringes along nu_l that drift each way in turn, and shows no direction within either end.
        """
        plane, sign = self.plane, np.sign(sigmas)
        within = [
            sign
            * end.sigmas(
                min(max(2, round(column * end.width / plane.width)), end.nu_l.size - 1), centre, span
            )
            for end in self._ends
        ]
        if min(within) > _BOTH_ENDS_SIGMAS:
            return False
        imbalance = sign * plane.imbalance(centre, span)
        rival = int(imbalance.argmin())
        fringed = -imbalance[rival] > RIVAL_SHARE * imbalance[column]
        if fringed and -sign * plane.sigmas(rival, centre, span) > _RIVAL_SIGMAS:
            return True
        if not fringed and plane.nu_l[column] * plane.width >= 2 * 360:
            return False
        parted = any(len(profile_components(stack)) > 1 for stack in plane.stacks)
        return bool(sum(within) / np.sqrt(2) < parted * min(_ENDS_SHARE * abs(sigmas), _RIVAL_SIGMAS))

    def _spacing(self, centre: int, span: int, column: int, less_other: bool = False) -> tuple[float, float]:
        """The column at which a band of signed samples peaks, and its error. Fringes are smoothed away."""
        plane = self.plane
        samples = np.arange(centre - span // 2, centre - span // 2 + span)
        levels = np.array(plane.levels) / np.array(plane.levels)[:, [column]]
        beside = samples_beside(plane.samples, centre, span // 2 + 3)
        beside = beside[np.abs(beside - centre) < max(1.5 * span, 32)] % plane.samples
        own, other = (
            (plane.each[:, :, sign * samples].mean(axis=2) - plane.each[:, :, sign * beside].mean(axis=2))
            * levels
            for sign in (1, -1)
        )
        own, other = (own - other, np.zeros_like(other)) if less_other else (own, other)
        height = float(plane.weights @ own[:, column]) * max(1, span / 2) * plane.looks
        zero, along = plane.nu_l.size - 1, np.hstack([other[:, :0:-1], own])
        for smoothing in _SMOOTHINGS:
            curves = gaussian_filter1d(along, smoothing, axis=1, mode="constant")
            curve = plane.weights @ curves
            tops = curve[maxima(curve)] / curve[climb(curve, zero + column)]
            if np.sum(tops > max(RIVAL_SHARE, _FRINGE_SIGMAS / np.sqrt(max(height, 1)))) < 2:
                break
        if smoothing > _SMOOTHINGS[0]:  # further, or the ripple that is left would still pull the peak
            curves = gaussian_filter1d(along, 1.5 * smoothing, axis=1, mode="constant")
        ends = curves.min(axis=1, keepdims=True) - 1
        place, error = self._peak(np.hstack([curves, ends]), zero + column)
        curve = plane.weights @ curves
        columns = np.sum(
            curve > curve[climb(curve, zero + column)] / 2
        )  # across the peak, at half its height
        least = _PLACE_ERROR * columns / np.sqrt(max(height, 1))
        return place - zero, max(error, least, _LEAST_P2_ERROR * (place - zero))

    def _peak(self, curves: Floats, start: int) -> tuple[float, float]:
        """The peak of the observations' mean curve, and its error from leaving out each in turn."""
        weights = self.plane.weights

        def place(weights: Floats) -> float:
            curve = weights @ curves
            index = climb(curve, start)
            return index + parabola_peak(curve, index)[0]

        if weights.max() > _MOST_WEIGHT_TO_COMPARE:
            return place(weights), 0.0
        without = [place(weights * kept) for kept in 1 - np.eye(weights.size)]
        return place(weights), float(np.std(without) * np.sqrt(weights.size - 1))

    def _nothing(self, nu_t: float, column: int, false_alarm: float) -> Drift:
        half = self.plane.width / 2
        nu_l = float(self.plane.nu_l[column])
        return Drift(
            kind="none",
            nu_t=float(nu_t),
            nu_l=nu_l,
            false_alarm=float(false_alarm),
            window_from=-half,
            window_to=half,
        )
