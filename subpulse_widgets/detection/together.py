"""The search of several observations of one pulsar together, and the measurement of what they share."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr

from ..core.numerics import climb, maxima, parabola_peak
from ..preparation.window import on_pulse_slice, profile_components
from .band import fwhm_of, samples_beside
from .cells import CellSearch, middle_of, overlapping
from .continuum import Floats
from .drift import Drift
from .features import DIRECTION_TRIALS, OPPOSITE_SIGMAS, leans_opposite
from .labels import labelled
from .off_pulse import is_interference
from .pooled import PooledPlane
from .rate import LEAST_ERROR
from .spacing import RIVAL_SHARE

_FEWEST_COLUMNS = 4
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


def _is_skirt(peak: Drift, feature: Drift) -> bool:
    """Whether a peak is only part of a stronger feature."""
    opposed = peak.direction and feature.direction and peak.direction != feature.direction
    apart = abs(abs(peak.nu_t) - abs(feature.nu_t))
    return not opposed and apart < _SKIRT_WIDTHS * abs(feature.nu_t) / feature.q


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
        elif not first.size:
            self.main = self._nothing(0.25, 0, 1.0)
        else:
            best = first[first["false_alarm"].argmin()]
            nu_t = best["sign"] * middle_of(best) / self.plane.samples
            self.main = self._nothing(nu_t, best["column"], 1.0 if found else best["false_alarm"])

    @cached_property
    def _components(self) -> list[list[slice]]:
        return [profile_components(stack) for stack in self.plane.stacks]

    @cached_property
    def _ends(self) -> list[PooledPlane]:
        """The planes of the first and last components or, where only one shows, of the window's halves."""
        ends = []
        for stack, parts in zip(self.plane.stacks, self._components, strict=True):
            window = on_pulse_slice(stack)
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
        error = max(error / plane.samples, LEAST_ERROR * fwhm / np.sqrt(telling * plane.looks))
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
        withheld = chance >= self.threshold or self._is_lag(centre, span, column, sigmas)
        if withheld and opposed and leans_opposite(weaker, stronger):
            note = (
                f"Sub-pulses seem to arrive {first} in the leading component ({abs(outer[0]):.1f} sigma), "
                f"and {last} in the trailing one ({abs(outer[1]):.1f} sigma)."
            )
            return replace(drift, caveat="perhaps opposite senses", note=note)
        if chance >= self.threshold:
            return drift
        if withheld:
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
        parted = any(len(parts) > 1 for parts in self._components)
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

        def smoothed(columns: float) -> Floats:
            """Each observation's curve, closed by a lowest value so that no climb passes its ends."""
            curves = gaussian_filter1d(along, columns, axis=1, mode="constant")
            return np.hstack([curves, curves.min(axis=1, keepdims=True) - 1])

        for smoothing in _SMOOTHINGS:
            curve = plane.weights @ smoothed(smoothing)
            rival = curve[climb(curve, zero + column)] * max(
                RIVAL_SHARE, _FRINGE_SIGMAS / np.sqrt(max(height, 1))
            )
            if np.sum(curve[maxima(curve)] > rival) < 2:
                break
        curves = smoothed(1.5 * smoothing)  # further, or the ripple that is left would still pull the peak
        place, error = self._peak(curves, zero + column)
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
