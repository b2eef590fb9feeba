"""The features of one longitude window: found, tested and measured."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..core.numerics import climb, maxima, wrap_frequency
from ..core.stack import bin_width_of
from ..fourier.fluctuations import Fluctuations
from .asymmetry import symmetry_chance
from .band import Band, measure_band
from .cells import CellSearch
from .drift import Drift
from .labels import half_width, labelled
from .off_pulse import is_interference
from .plane import SearchPlane
from .rate import measure_rate
from .spacing import measure_spacing

_MOST_FEATURES = 8
_DIRECTION_TRIALS = 5  # the peak's nu_l, nu_t and width were all chosen on one side's power
_NEAR_HALF = 0.45
_FINEST_USUAL_P2 = 1.0  # degrees


class WindowSearch:
    """The search of one window of a prepared stack, at one false-alarm threshold."""

    def __init__(
        self, stack: xr.DataArray, fluctuations: Fluctuations, window: slice, threshold: float
    ) -> None:
        self.stack, self.fluctuations, self.threshold = stack, fluctuations, threshold
        self.plane = SearchPlane(stack, window, fluctuations.unit)
        self.search = CellSearch(self.plane)

    @cached_property
    def cells(self) -> NDArray[np.void]:
        """The candidates for a feature."""
        return self.search.peaks(self.threshold)

    @cached_property
    def features(self) -> tuple[Drift, ...]:
        """Every significant feature, the main one first and then the strongest."""
        found: list[tuple[Drift, float]] = []
        bands: list[Band] = []
        cells, test = self.cells, "false_alarm"
        while len(bands) < _MOST_FEATURES and (passed := cells[cells[test] < self.threshold]).size:
            # The cell that passed may lie on the feature's shoulder; the strongest near it is the peak.
            first = passed[passed["strength"].argmax()]
            middle = cells["low"] + cells["span"] // 2
            near = cells[np.abs(middle - first["low"] - first["span"] // 2) <= 2 + first["span"] // 2]
            cell = near[near["strength"].argmax()]
            centre = int(cell["low"] + cell["span"] // 2)
            band, chance = self._strongest_side(centre, int(cell["span"]), bands)
            apart = np.abs(middle - centre) > band.reach + cells["span"] // 2
            false_alarm = float(cells[test][~apart].min(initial=first[test]))
            drift = self._measure(band, false_alarm, chance)
            if all(abs(abs(drift.nu_t) * self.plane.samples - abs(old.centre)) > old.reach for old in bands):
                found.append((drift, band.excess))
            bands.append(band)
            # A further feature must be a peak of its own, not the skirt of this one.
            cells, test = cells[apart & (cells != first)], "isolated_false_alarm"
        return labelled(found, self.plane.pulses)

    @cached_property
    def main(self) -> Drift:
        """The main feature, or else kind "none" at the likeliest peak that is not interference."""
        if self.features and self.features[0].kind != "interference":
            return self.features[0]
        cells, test, note = self.cells, "false_alarm", ""
        finest = 360 / self.plane.nu_l[-1]
        if self.plane.nu_l.size < self.plane.taper.size and finest > _FINEST_USUAL_P2:
            note = f"No P2 below {finest:.2g} deg was sought; a narrower window reaches finer ones."
        if self.features:
            hum = self.features[0]
            note = f"A feature at P3 = {hum.p3:.3g} is not confined to the pulse, so it is interference."
            test = "isolated_false_alarm"
            frequency = (cells["low"] + cells["span"] // 2) / self.plane.samples
            clear = [
                np.abs(frequency - abs(f.nu_t)) > 3 * half_width(f, self.plane.pulses) for f in self.features
            ]
            cells = cells[np.all(clear, axis=0) & (cells[test] >= self.threshold)]
            if not cells.size:
                return replace(self._nothing(hum.nu_t, hum.nu_l, 1.0), note=note)
        cell = cells[np.lexsort((-cells["strength"] / self.plane.level[cells["column"]], cells[test]))[0]]
        nu_t = cell["sign"] * (cell["low"] + cell["span"] // 2) / self.plane.samples
        return replace(self._nothing(nu_t, self.plane.nu_l[cell["column"]], cell[test]), note=note)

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
        cells = self.search.around(column, sample)
        cell = cells[np.lexsort((-cells["strength"], cells["false_alarm"] >= self.threshold))[0]]
        chance = float(cells["false_alarm"].min())
        if chance >= self.threshold:
            drift = self._nothing(sample / plane.samples, plane.nu_l[column], chance)
        else:
            band = measure_band(plane, column, sample, int(cell["span"]))
            drift = self._measure(band, chance, self._direction_chance(band))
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

    def _strongest_side(self, centre: int, span: int, taken: list[Band]) -> tuple[Band, float]:
        """The band's strongest peak along nu_l that has a direction, or else its strongest."""
        plane = self.plane
        columns, low = np.arange(plane.nu_l.size), centre - span // 2
        later, earlier = (plane.band_mean(columns, sign, low, low + span) - plane.level for sign in (-1, 1))
        excess = np.concatenate([later[:0:-1], earlier])
        signed = np.concatenate([-columns[:0:-1], columns])
        best = int(excess.argmax())
        clear = excess > np.maximum(0.15 * excess[best], 20 / np.sqrt(span) * plane.level[np.abs(signed)])
        peaks = [best, *(index for index in maxima(excess) if clear[index] and index != best)][:4]
        tried = []
        for index in peaks:
            band = measure_band(
                plane, abs(int(signed[index])), centre if signed[index] >= 0 else -centre, span, taken
            )
            tried.append((band, min(1.0, len(peaks) * self._direction_chance(band))))
            if tried[-1][1] < self.threshold:
                return tried[-1]
        return tried[0]

    def _direction_chance(self, band: Band) -> float:
        """Only the stronger side can have a direction. Column zero has no sine, so the next is tested."""
        band = replace(band, column=max(1, band.column))
        samples = band.offsets(band.core // 2)
        power = self.plane.power[band.column]
        if np.take(power, samples, mode="wrap").sum() < np.take(power, -samples, mode="wrap").sum():
            return 1.0
        return min(1.0, _DIRECTION_TRIALS * symmetry_chance(self.plane, band))

    def _measure(self, band: Band, false_alarm: float, direction_chance: float) -> Drift:
        nu_t, nu_t_err = measure_rate(self.plane, band)
        nu_l, nu_l_err, fringed = measure_spacing(self.fluctuations, self.plane, band)
        # A pulse that slides along the rows carries its sub-pulses with it.
        about = self.stack.attrs
        left = np.hypot(about.get("slide", 0) - about.get("creep_removed", 0), about.get("slide_err", 0))
        nu_t_err = float(np.hypot(nu_t_err, left * nu_l / 360))
        nu_t = float(wrap_frequency(nu_t))
        to_half = 0.5 - abs(nu_t)
        at_half = to_half < max(3 * nu_t_err, band.fwhm / 2)
        if at_half:  # the feature is blended with its mirror image
            nu_t_err = max(nu_t_err, to_half, band.fwhm / 2.355)
        drift = replace(
            self._nothing(nu_t, max(nu_l, 0.0), false_alarm),
            kind="modulation",
            p3=1 / abs(nu_t),
            p3_err=nu_t_err / nu_t**2,
            q=abs(nu_t) / band.fwhm,
            direction_false_alarm=direction_chance,
        )
        if is_interference(self.stack, self.plane, band):
            return replace(drift, kind="interference", label="interference")
        if at_half:
            return replace(drift, note="P3 is too near 2 periods for a direction to be told.")
        if direction_chance >= self.threshold or nu_l < 3 * nu_l_err:
            return replace(drift, nu_t=abs(nu_t), nu_l=0.0) if nu_l < 3 * nu_l_err else drift

        notes = []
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

    def _nothing(self, nu_t: float, nu_l: float, false_alarm: float) -> Drift:
        start = float(self.stack["longitude"].values[self.plane.window.start])
        return Drift(
            kind="none",
            nu_t=float(wrap_frequency(nu_t)),
            nu_l=float(nu_l),
            false_alarm=float(false_alarm),
            window_from=start,
            window_to=start + (self.plane.taper.size - 1) * bin_width_of(self.stack),
        )
