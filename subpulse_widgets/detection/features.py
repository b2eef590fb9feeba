"""The features of one longitude window: found, tested and measured."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..core.numerics import climb, maxima, wrap_frequency
from ..core.stack import bin_width_of
from ..fourier.fluctuations import Fluctuations
from ..preparation.selection import FEW_PULSES
from ..preparation.window import NO_PROFILE
from .artefacts import Artefacts
from .asymmetry import direction_sigmas, symmetry_chance
from .band import BROAD_BINS, Band, measure_band, with_pedestal
from .cells import CellSearch, middle_of, overlapping
from .drift import Drift
from .labels import half_width, labelled
from .off_pulse import Look, is_interference
from .plane import SearchPlane
from .rate import measure_rate
from .spacing import measure_spacing

_MOST_FEATURES = 8
_MOST_PEAKS = 24  # artefacts included
OPPOSITE_SIGMAS = 3.0  # each of two senses must be this sure
DOMINANT = 2.0  # times the opposite sense's power, for one direction to stand for the pulsar
_LEANING_SIGMAS = 1.65  # beside a sure sense, chance leans this far the other way once in twenty
_MODULATED = 3.0  # standard deviations above the continuum, at a P3 that is already known
_SURE = 20.0  # a peak of this many times the continuum, over the root of its samples, is no chance
_SURE_SHARE = 0.7  # of the highest such ratio, if none reaches that
DIRECTION_TRIALS = 5  # a broad peak's place and width were chosen on one side's power
_LINE_TRIALS = (
    2  # a line has no choice of width; at this, a faint standing wave is called drift once in a hundred
)
_BARE_LINE = 20.0  # times the continuum: a line that only just counts
_SPIKE_BINS = 1.4  # how far such a line lies from the centre of a broad feature that is too faint to show
_SPIKE = "So faint a peak may be the tallest spike of a broader feature, and the error of P3 allows for that."
_NEAR_HALF = 0.45
_FINEST_USUAL_P2 = 1.0  # degrees


def leans_opposite(weaker: float, stronger: float) -> bool:
    """Whether, of two opposite senses with these sigmas, one is sure and the other at least likely."""
    return weaker > _LEANING_SIGMAS and stronger > OPPOSITE_SIGMAS


class Sense(NamedTuple):
    """What one window shows at some P3.

    `sigmas` is how surely it drifts earlier, or later if negative, and `power` how much has that direction.
    """

    modulated: bool
    sigmas: float
    power: float


class WindowSearch:
    """The search of one window of a prepared stack, at one false-alarm threshold.

    It ends when `enough` of the pulsar's own features have been found.
    """

    def __init__(
        self,
        stack: xr.DataArray,
        fluctuations: Fluctuations,
        window: slice,
        threshold: float,
        enough: int = _MOST_FEATURES,
    ) -> None:
        self.stack, self.fluctuations, self.threshold, self.enough = stack, fluctuations, threshold, enough
        self.plane = SearchPlane(stack, window, fluctuations.unit)
        self.search = CellSearch(self.plane)
        self.artefacts = Artefacts(stack, self.plane)

    @cached_property
    def features(self) -> tuple[Drift, ...]:
        """Every significant feature, the main one first and then the strongest."""
        return labelled(self._peaks[0], self.plane.pulses)

    @cached_property
    def main(self) -> Drift:
        """The main feature, or else kind "none" at the likeliest peak that is not interference."""
        if self.features and self.features[0].kind != "interference":
            return self.features[0]
        notes = []
        finest = 360 / max(self.plane.nu_l[-1], 1e-9)
        if 1 < self.plane.nu_l.size < self.plane.taper.size and finest > _FINEST_USUAL_P2:
            notes = [f"No P2 below {finest:.2g} deg was sought; a narrower window reaches finer ones."]
        if self.features:
            notes = [
                f"A feature at P3 = {self.features[0].p3:.3g} is not confined to the pulse, so it "
                "is interference."
            ]
        note, cells = " ".join([*notes, *self.artefacts.notes()]), self._peaks[1]
        if self.features or note:
            cells = self.search.tested(cells, self.threshold)
        cells = cells[cells["false_alarm"] >= self.threshold]
        if not cells.size:
            return replace(
                self._nothing(self.features[0].nu_t if self.features else 0.25, 0.0, 1.0), note=note
            )
        cell = cells[np.lexsort((-cells["promise"], cells["false_alarm"]))[0]]
        nu_t = cell["sign"] * (cell["low"] + cell["span"] // 2) / self.plane.samples
        return replace(self._nothing(nu_t, self.plane.nu_l[cell["column"]], cell["false_alarm"]), note=note)

    @cached_property
    def _peaks(self) -> tuple[list[tuple[Drift, float]], NDArray[np.void]]:
        """The features with their powers, and the cells that are left."""
        found: list[tuple[Drift, float]] = []
        bands: list[Band] = []
        taken: list[range] = []
        left = self.search.candidates()
        cells = self.search.tested(left, self.threshold)
        while len(bands) < _MOST_FEATURES and len(taken) < _MOST_PEAKS:
            if not (passed := cells[cells["false_alarm"] < self.threshold]).size:
                break
            cell = passed[passed["strength"].argmax()]
            centre, span = int(middle_of(cell)), int(cell["span"])
            samples = cell["sign"] * np.array([cell["low"], cell["low"] + span - 1])
            if self.artefacts.explain(
                cell["column"], range(samples.min(), samples.max() + 1), cell["level"], bands
            ):
                taken.append(range(max(0, centre - span // 2 - 3), centre + span // 2 + 4))
            else:
                band, chance = self._strongest_side(cell, bands, taken)
                band = (
                    band if bands else with_pedestal(self.plane, band, partial(self.search.levels, taken=()))
                )
                false_alarm = float(passed["false_alarm"][overlapping(passed, band.extent)].min())
                drift = self._measure(band, false_alarm, chance)
                if all(round(abs(drift.nu_t) * self.plane.samples) not in old.extent for old in bands):
                    found.append((drift, band.excess))
                bands.append(band)
                taken.append(band.extent)
                if sum(drift.kind != "interference" for drift, _ in found) == self.enough:
                    break
            left = left[~overlapping(left, taken[-1])]
            cells = self.search.tested(left, self.threshold, taken)
        if not taken and self.plane.pulses < FEW_PULSES:
            found = self._brief_drift()
        if found and (notes := self.artefacts.notes()):
            found = [(replace(d, note=" ".join([d.note, *notes]).strip()), power) for d, power in found]
        return found, left if taken else cells

    def at(self, nu_t: float, nu_l: float | None, snap: bool) -> Drift:
        """The feature at a chosen place, or at the maximum nearest it, with all trials still counted."""
        plane = self.plane
        sample = round(nu_t * plane.samples) or 1
        reach = max(4, plane.samples // 200) if snap else 0
        samples = np.arange(sample - reach, sample + reach + 1)
        samples = samples[samples * sample > 0]
        power = np.take(plane.power, samples, axis=1, mode="wrap")
        column = int(power.max(axis=1).argmax() if nu_l is None else np.abs(plane.nu_l - nu_l).argmin())
        if snap:
            column = climb(np.append(power.max(axis=1), -1), column)
            sample = int(samples[power[column].argmax()])
            sample += plane.samples * int(abs(sample) > plane.pulses) * (-1 if sample > 0 else 1)
        cells = self.search.tested(self.search.around(column, sample), self.threshold)
        cell = cells[np.lexsort((-cells["strength"], cells["false_alarm"] >= self.threshold))[0]]
        chance = float(cells["false_alarm"].min())
        if chance >= self.threshold:
            drift = self._nothing(sample / plane.samples, plane.nu_l[column], chance)
        else:
            band = self._band(column, sample, int(cell["span"]))
            drift = self._measure(band, chance, self._direction_chance(band), None if snap else nu_t)
        if drift.kind == "interference":
            drift = replace(self._nothing(drift.nu_t, drift.nu_l, 1.0), note=drift.describe())
        if snap:
            return drift
        nu_l = drift.nu_l if nu_l is None else nu_l
        if drift.kind == "none":
            return replace(drift, nu_t=nu_t, nu_l=nu_l)
        p2 = 360 / nu_l if drift.kind == "drift" else np.nan
        p3 = np.copysign(1 / nu_t, drift.p3)
        note = "P2 and P3 are as chosen, not measured."
        return replace(
            drift, nu_t=nu_t, nu_l=nu_l, p2=p2, p3=float(p3), p2_err=np.nan, p3_err=np.nan, note=note
        )

    def sense_at(self, feature: Drift) -> Sense:
        """What this window shows at the P3 of a feature that was found elsewhere."""
        plane = self.plane
        span = min(
            self.search.spans,
            key=lambda span: abs(span - 4 * plane.pulses * half_width(feature, plane.pulses) + 2),
        )
        centre = int(np.clip(round(abs(feature.nu_t) * plane.samples), span // 2 + 1, plane.pulses))
        low = centre - span // 2
        level = self.search.levels(low, span, ())
        later, earlier = (plane.band_mean(sign, low, span) for sign in (-1, 1))
        modulated = bool(np.max((later + earlier) / 2 / level) > 1 + _MODULATED / np.sqrt(max(1, span / 2)))
        column = int(np.abs(earlier - later).argmax())
        if not column:
            return Sense(modulated, 0.0, 0.0)
        sign = 1 if earlier[column] > later[column] else -1
        band = self._band(column, sign * centre, span)
        sigmas = direction_sigmas(plane, band)
        return Sense(modulated, sign * float(sigmas), float(abs(earlier - later)[column]))

    def _brief_drift(self) -> list[tuple[Drift, float]]:
        for cell in self.search.brief_drift():
            if cell["false_alarm"] < self.threshold:
                band = self._band(int(cell["column"]), int(cell["sign"] * cell["low"]), 1)
                drift = self._measure(band, float(cell["false_alarm"]), self._direction_chance(band))
                note = "There are under four cycles, so P3 is the time between bands, not a proven period."
                if drift.kind == "drift":
                    return [(replace(drift, note=f"{note} {drift.note}".strip()), band.excess)]
        return []

    def _band(
        self, column: int, centre: int, span: int, earlier: Sequence[Band] = (), taken: Sequence[range] = ()
    ) -> Band:
        continuum = self.search.under(column, max(1, abs(centre) - span // 2), span, taken)
        return measure_band(self.plane, column, centre, span, continuum, earlier)

    def _strongest_side(
        self, cell: np.void, earlier_bands: list[Band], taken: list[range]
    ) -> tuple[Band, float]:
        """The band's strongest peak along nu_l that has a direction, or else its strongest."""
        plane, centre, span = self.plane, int(middle_of(cell)), int(cell["span"])
        columns = np.arange(plane.nu_l.size)
        level = self.search.levels(int(cell["low"]), span, taken)
        later, earlier = (plane.band_mean(sign, cell["low"], span) - level for sign in (-1, 1))
        excess = np.concatenate([later[:0:-1], earlier])
        signed = np.concatenate([-columns[:0:-1], columns])
        # A column that is too red to be sure of cannot hold the peak.
        sure = excess / level[np.abs(signed)]
        best = int(
            np.where(
                sure >= min(_SURE_SHARE * sure.max(), sure.max(), _SURE / np.sqrt(span)), excess, -np.inf
            ).argmax()
        )
        clear = excess > np.maximum(0.15 * excess[best], _SURE / np.sqrt(span) * level[np.abs(signed)])
        peaks = [best, *(index for index in maxima(excess) if clear[index] and index != best)][:4]
        tried = []
        for index in peaks:
            side = centre if signed[index] >= 0 else -centre
            band = self._band(abs(int(signed[index])), side, span, earlier_bands, taken)
            tried.append((band, min(1.0, len(peaks) * self._direction_chance(band))))
            if tried[-1][1] < self.threshold:
                return tried[-1]
        return tried[0]

    def _direction_chance(self, band: Band) -> float:
        """Only the stronger side can have a direction. Column zero has no sine, so the next is tested."""
        if self.plane.nu_l.size == 1:
            return 1.0
        band = replace(band, column=max(1, band.column))
        samples = band.offsets(band.core // 2)
        power = self.plane.power[band.column]
        if np.take(power, samples, mode="wrap").sum() < np.take(power, -samples, mode="wrap").sum():
            return 1.0
        return min(
            1.0, (DIRECTION_TRIALS if band.core > 1 else _LINE_TRIALS) * symmetry_chance(self.plane, band)
        )

    def _measure(
        self, band: Band, false_alarm: float, direction_chance: float, given: float | None = None
    ) -> Drift:
        """The feature in a band. A nu_t that is `given` is not measured."""
        nu_t, nu_t_err = (
            (given, 0.0) if given else measure_rate(self.plane, band, partial(self.search.levels, taken=()))
        )
        nu_l, nu_l_err, fringed = (
            (0.0, 1.0, False)
            if self.plane.unresolved
            else measure_spacing(self.fluctuations, self.plane, band)
        )
        # A pulse that slides along the rows carries its sub-pulses with it.
        about = self.stack.attrs
        left = np.hypot(about.get("slide", 0) - about.get("creep_removed", 0), about.get("slide_err", 0))
        nu_t_err = float(np.hypot(nu_t_err, left * nu_l / 360))
        nu_t = float(wrap_frequency(nu_t))
        to_half = 0.5 - abs(nu_t)
        at_half = to_half < max(3 * nu_t_err, band.fwhm / 2)
        if at_half:  # the feature is blended with its mirror image
            nu_t_err = max(nu_t_err, to_half, band.fwhm / 2.355)
        if bare := band.excess < _BARE_LINE * band.floor and band.fwhm * self.plane.pulses < BROAD_BINS:
            nu_t_err = max(nu_t_err, _SPIKE_BINS / self.plane.pulses)
        drift = replace(
            self._nothing(nu_t, max(nu_l, 0.0), false_alarm),
            kind="modulation",
            p3=1 / abs(nu_t),
            p3_err=nu_t_err / nu_t**2,
            q=abs(nu_t) / band.fwhm,
            direction_false_alarm=direction_chance,
            note=_SPIKE * bare,
        )
        if is_interference(Look(self.stack, self.plane, band)):
            return replace(drift, kind="interference", label="interference", note="")
        if at_half:
            return replace(drift, note="P3 is too near 2 periods for a direction to be told.")
        if direction_chance >= self.threshold or nu_l < 3 * nu_l_err:
            return replace(drift, nu_t=abs(nu_t), nu_l=0.0) if nu_l < 3 * nu_l_err else drift

        if fringed and self._alternates(band):
            return replace(drift, caveat="out of step")

        notes = [drift.note] if drift.note else []
        if fringed:
            notes.append("The drift has gaps or jumps across the pulse; P2 is the mean within its parts.")
        if 360 / nu_l > drift.window_to - drift.window_from:
            notes.append("P2 exceeds the window: it is a slope of phase, not a spacing that can be seen.")
        if abs(nu_t) > _NEAR_HALF:
            notes.append(
                "P3 is near 2: the true direction cannot be told, as its alias drifts the other way."
            )
        return replace(
            drift,
            kind="drift",
            p2=360 / nu_l,
            p2_err=360 * nu_l_err / nu_l**2,
            p3=1 / nu_t,
            direction="earlier" if nu_t > 0 else "later",
            note=" ".join(notes),
        )

    def _alternates(self, band: Band) -> bool:
        """Whether other fringes go the other way, as they do if one component only lags another."""
        side, low = int(np.sign(band.centre)), abs(band.centre) - band.core // 2
        own, other = (self.plane.band_mean(sign, low, band.core) for sign in (side, -side))
        rival = int(np.argmax(other - own))
        if np.max(own - other) > DOMINANT * (other - own)[rival]:
            return False
        return direction_sigmas(self.plane, replace(band, column=rival)) < -_LEANING_SIGMAS

    def _nothing(self, nu_t: float, nu_l: float, false_alarm: float) -> Drift:
        start = float(self.stack["longitude"].values[self.plane.window.start])
        return Drift(
            kind="none",
            caveat="no pulsar" if self.stack.attrs.get("window_origin") == NO_PROFILE else "",
            nu_t=float(wrap_frequency(nu_t)),
            nu_l=float(nu_l),
            false_alarm=float(false_alarm),
            window_from=start,
            window_to=start + (self.plane.taper.size - 1) * bin_width_of(self.stack),
        )
