"""The search for P4, the time in which the carousel turns once."""

import html
import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import maximum_filter1d

from ..core.arguments import plain_arguments
from ..core.checks import finite_number
from ..core.errors import DataError
from ..core.numerics import peak_frequency, wrap_frequency
from ..core.stack import bin_width_of
from ..core.text import probability_text, with_error
from ..fourier.envelopes import envelopes
from ..fourier.resampling import pulse_drifts
from ..preparation.energies import pulse_energies
from ..preparation.prepared import ensure_prepared
from ..preparation.weights import pulse_weights
from ..preparation.window import on_pulse_slice
from .aliasing import aliases
from .line_search import (
    FEWEST_CYCLES,
    OVERSAMPLING,
    Spectrum,
    chance_needed,
    chi2_threshold,
    false_alarm,
    fundamental,
    locate,
)
from .tilt import Tilts, pulse_tilts

_FEWEST_PULSES = 32
_STACKED_REACH = 1.6  # Columns up to this multiple of the feature's nu_l: the paper's 64 for 40.
_HARMONICS_AVOIDED = 4
_LEAST_DEPTH = 0.002  # Shallower modulation is taken as the method's own leakage, however low the noise.
# How the false alarms are shared out. The amplitude is the most sensitive in a steady pulsar, so it has most.
_SHARES = {"amplitude": 0.5, "sidebands": 0.25, "tilt": 0.25}
_CONFIRMING_CHANCE = 0.01  # in one trial, since the line's place is known


@dataclass(frozen=True)
class Candidate:
    """The best period in one spectrum, significant or not; `false_alarm` counts all the periods tried."""

    p4: float = math.nan
    p4_err: float = math.nan
    false_alarm: float = 1.0


@dataclass(frozen=True, eq=False)
class Circulation:
    """What `circulation` found. `p4` and `p4_err` (rotation periods) are NaN unless it is `detected`.

    `amplitude`, `sidebands` and `tilt` are the best `Candidate` of each spectrum. `found_in` names the one
    that gave `p4`, and `false_alarm` counts all three searches. `amplitude_spectrum` and `tilt_spectrum`
    (over `frequency`) and `stacked_spectrum` (over `offset` from the feature) hold `power` over the white
    noise, the local `floor`, the `detection` level, and what was `searched`. Their attributes `two_sigma`
    and `four_sigma` are the thresholds for one bin of white noise with `dof` degrees of freedom.
    """

    p3: float
    p3_err: float
    p4: float
    p4_err: float
    false_alarm: float
    amplitude: Candidate
    sidebands: Candidate
    amplitude_spectrum: xr.Dataset
    stacked_spectrum: xr.Dataset
    pulses: int
    notes: tuple[str, ...]
    tilt: Candidate = Candidate()
    tilt_spectrum: xr.Dataset = field(default_factory=xr.Dataset)
    found_in: str | None = None

    @property
    def detected(self) -> bool:
        return math.isfinite(self.p4)

    def aliases(self, sigmas: float = 3.0, p4: float | None = None) -> pd.DataFrame:
        """The pairs (n, N) that P3 and the detected P4 allow, or another `p4` good to half a bin."""
        if p4 is not None:
            return aliases(self.p3, p4, p4**2 / (2 * self.pulses), self.p3_err, sigmas=sigmas)
        if not self.detected:
            raise ValueError("No P4 was detected, so the aliasing cannot be resolved.")
        return aliases(self.p3, self.p4, self.p4_err, self.p3_err, sigmas=sigmas)

    def summary(self) -> str:
        """The result in a sentence, and any warnings, one a line."""
        if self.detected:
            verdict = f"P4 = {with_error(self.p4, self.p4_err)} periods"
            verdict += ", from the tilt of the pulses" if self.found_in == "tilt" else ""
        elif self.amplitude_spectrum["searched"].any():
            verdict = (
                f"No P4 found up to {self.pulses // FEWEST_CYCLES} periods, away from the drift's harmonics"
            )
        else:
            return "P4 cannot be sought: the drift's own harmonics cover every period that these pulses test."
        return "\n".join(
            [f"{verdict} (false-alarm probability {probability_text(self.false_alarm)}).", *self.notes]
        )

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return html.escape(self.summary()).replace("\n", "<br>")


@plain_arguments
def circulation(
    stack: xr.DataArray,
    p2: float,
    p3: float,
    *,
    threshold: float = 0.01,
    on_pulse: tuple[float, float] | None = None,
) -> Circulation:
    """Seek P4 in the amplitude of the drift at `p2` degrees and `p3` periods, its sidebands and its tilt.

    The amplitude is measured pulse by pulse, so no filter hides or shapes a sideband. The tilt, which is how
    much brighter one side of a pulse is, withstands changes of the whole pulse's brightness. Pulses count by
    their weights, and nulls not at all. A P4 is claimed if its false-alarm probability is below `threshold`.
    Any periodic change of the drifting emission's brightness gives the same signal as a circulation.

    Parameters
    ----------
    stack
        A pulse stack, prepared or not.
    p2, p3
        The drift, in degrees and signed rotation periods.
    threshold
        The highest false-alarm probability that counts as a detection.
    on_pulse
        The window, (from, to) in degrees. By default it is the stack's own, or is found from the profile.
    """
    if not 1e-100 < finite_number("threshold", threshold) < 1:
        raise ValueError(f"threshold is a probability between 0 and 1, not {threshold:g}.")
    stack = ensure_prepared(stack, on_pulse)
    weights = pulse_weights(stack) * ~pulse_energies(stack)["null"].values
    present = weights > 0
    if present.sum() < _FEWEST_PULSES:
        raise DataError(
            f"Seeking P4 takes {_FEWEST_PULSES} pulses that are not null; there are {present.sum()}."
        )
    window = stack.values[:, on_pulse_slice(stack)]
    found = envelopes(stack, p2, p3)
    drifts = pulse_drifts(window, found)
    search = _Search(drifts, weights, found.attrs["nu_t"], threshold)
    amplitude, amplitude_spectrum = search.in_amplitude()
    columns = _STACKED_REACH * found.attrs["nu_l"] * bin_width_of(stack) * window.shape[1] / 360
    sidebands, stacked_spectrum = search.in_sidebands(window, max(1, round(columns)))
    tilt, tilt_spectrum, refusal = search.in_tilt(pulse_tilts(window, found, drifts))

    candidates = {"amplitude": amplitude, "sidebands": sidebands, "tilt": tilt}
    chances = {name: one.false_alarm / _SHARES[name] for name, one in candidates.items()}
    significant = [name for name in candidates if chances[name] < threshold]
    best = candidates[significant[0]] if significant else Candidate()
    if refusal and not significant:
        search.notes.append(refusal)
    for name in significant[1:]:
        other = candidates[name]
        if abs(best.p4 - other.p4) > 4 * math.hypot(best.p4_err, other.p4_err):
            search.notes.append(
                f"Another period, {other.p4:.4g}, shows in the {name}, so treat P4 with care."
            )
    return Circulation(
        p3=1 / search.nu_t,
        p3_err=search.nu_t_err / search.nu_t**2,
        p4=best.p4,
        p4_err=best.p4_err,
        false_alarm=min(1.0, *chances.values()),
        amplitude=amplitude,
        sidebands=sidebands,
        amplitude_spectrum=amplitude_spectrum,
        stacked_spectrum=stacked_spectrum,
        pulses=present.size,
        notes=tuple(search.notes),
        tilt=tilt,
        tilt_spectrum=tilt_spectrum,
        found_in=significant[0] if significant else None,
    )


class _Search:
    """The three searches, on one grid of offsets from the drift feature."""

    def __init__(
        self, drifts: NDArray[np.complex128], weights: NDArray[np.float64], nu_t: float, threshold: float
    ) -> None:
        self.present = present = weights > 0
        self.amplitude, self.drifts = np.abs(drifts), drifts * weights
        self.weights = weights
        self.thresholds = {name: share * threshold for name, share in _SHARES.items()}
        self.size = 2 * fft.next_fast_len(OVERSAMPLING * present.size // 2)
        self.frequency = fft.rfftfreq(self.size)
        self.time_spread = float(np.flatnonzero(present).std())
        self.filled = float(weights.sum() ** 2 / (weights @ weights) / weights.size)
        self.notes: list[str] = []

        # The sidebands lie about the feature's exact peak, which may differ a little from the nominal one.
        spectrum = fft.fft(self.drifts, self.size)
        offset = wrap_frequency(fft.fftfreq(self.size) - nu_t)
        near = np.abs(offset) < min(max(2 / present.size, 0.1 * abs(nu_t)), 0.01, abs(nu_t) / 2)
        feature = fft.ifft(spectrum * near)
        self.nu_t = peak_frequency(feature) or nu_t
        # A wandering drift need not peak at its mean rate; the quarters show how far off it may be.
        quarters = [peak_frequency(part) for part in np.array_split(feature[: present.size], 4)]
        strengths = [np.sum(np.abs(part) ** 2) + 1e-300 for part in np.array_split(self.drifts, 4)]
        departures = wrap_frequency(np.subtract(quarters, self.nu_t))
        self.nu_t_err = math.sqrt(np.average(departures**2, weights=strengths))
        self.carrier = np.exp(-2j * np.pi * self.nu_t * np.arange(present.size))
        self.envelope_power = np.abs(fft.fft(self.drifts * self.carrier, self.size)) ** 2
        close = np.abs(fft.fftfreq(self.size)) < abs(self.nu_t) / 4
        bright = close & (self.envelope_power >= self.envelope_power[0] / 2)
        half_width = float(np.abs(fft.fftfreq(self.size)[bright]).max(initial=0))
        excess_width = math.sqrt(max(half_width**2 - (0.135 / self.time_spread) ** 2, 0))

        # The steady emission, the mirror image and the drift's harmonics all beat with the feature.
        self.measurable = np.arange(self.frequency.size) >= FEWEST_CYCLES * OVERSAMPLING
        self.searched = self.measurable.copy()
        self.searched[-OVERSAMPLING:] = False
        for multiple in range(1, _HARMONICS_AVOIDED + 1):
            beat = abs(wrap_frequency(multiple * self.nu_t))
            margin = (2.5 + 1.5 * multiple) / present.size + multiple * excess_width
            self.searched &= np.abs(self.frequency - beat) > margin
        self.bins = self.searched.sum() * present.size / self.size

    def in_amplitude(self) -> tuple[Candidate, xr.Dataset]:
        changes = (self.amplitude - np.average(self.amplitude, weights=self.weights)) * self.weights
        power = np.abs(fft.rfft(changes, self.size)) ** 2
        least = (_LEAST_DEPTH * (self.amplitude @ self.weights) / 2) ** 2
        spectrum = Spectrum.with_floor(power, 2, least, self.filled)
        chance = spectrum.chance
        lopsided = self._lopsided()
        self._explain_refusal(chance, lopsided)
        candidate = self._best("amplitude", power, spectrum.floor, 2, np.where(lopsided, 1, chance))
        return candidate, _labelled(self._curves("amplitude", spectrum), "frequency", self.frequency, 2)

    def in_tilt(self, tilts: Tilts) -> tuple[Candidate, xr.Dataset, str]:
        """The best line, the spectrum, and the reason if a significant line was refused."""
        least = (_LEAST_DEPTH * (tilts.size @ self.weights) / 2) ** 2
        root = np.sqrt(self.weights)

        def spectrum_of(scores: NDArray[np.float64], *removed: NDArray[np.float64]) -> Spectrum:
            """The spectrum once a constant tilt, and any others that are `removed`, are fitted out."""
            shapes = (np.array([np.ones(root.size), *removed]) * tilts.leverage * root).T
            changes = (scores * root - shapes @ np.linalg.lstsq(shapes, scores * root, rcond=None)[0]) * root
            return Spectrum.with_floor(np.abs(fft.rfft(changes, self.size)) ** 2, 2, least, self.filled)

        whole = tilts.steady + tilts.drifting
        spectrum = spectrum_of(whole)
        candidate = self._best("tilt", spectrum.power, spectrum.floor, 2, spectrum.chance)
        refusal = ""
        if candidate.false_alarm < self.thresholds["tilt"]:
            # A carousel tilts both. Hum would tilt the profile alone, and a second drift the sub-pulses.
            index = round(self.size / candidate.p4)
            parts = (spectrum_of(part).chance[index] for part in (tilts.steady, tilts.drifting))
            if max(parts) > _CONFIRMING_CHANCE:
                refusal = (
                    f"The pulses tilt every {candidate.p4:.4g} periods, but not clearly in both the profile "
                    "and the sub-pulses, as they would in a carousel."
                )
                candidate = Candidate()
            else:
                # Changes of brightness spread some of the line into its floor, but add nothing to its error.
                turn = 2 * np.pi * np.arange(root.size) / candidate.p4
                floor = spectrum_of(whole, np.cos(turn), np.sin(turn)).floor[index]
                candidate = self._located(spectrum.power, index, floor, 2, candidate.false_alarm)
        return candidate, _labelled(self._curves("tilt", spectrum), "frequency", self.frequency, 2), refusal

    def in_sidebands(self, window: NDArray[np.floating], count: int) -> tuple[Candidate, xr.Dataset]:
        columns = fft.rfft(window, axis=1)[:, 1 : count + 1].astype(complex)
        columns -= np.average(columns, axis=0, weights=self.weights)
        columns *= (self.weights * self.carrier)[:, None]
        # Without its steady part, the feature has no sidelobes to bury the sidebands or to mimic them.
        steady = columns.sum(axis=0)
        columns -= np.outer(self.weights, steady / self.weights.sum())
        power = np.zeros(self.size)
        for column in columns.T:
            power += np.abs(fft.fft(column, self.size)) ** 2
        dof = _stacked_dof(columns)
        feature = np.vdot(steady, steady).real
        gaps = np.abs(fft.rfft(self.weights - self.weights.mean(), self.size) / self.weights.sum()) ** 2
        least = power.max() * gaps + feature * (_LEAST_DEPTH / 2) ** 2
        upper, lower = (
            Spectrum.with_floor(
                power[side * np.arange(self.frequency.size)], dof, least, self.filled, stacked=True
            )
            for side in (1, -1)
        )
        # Changes of brightness raise both sides alike, so the pair counts as no more than its weaker side.
        chance = np.maximum(upper.chance, lower.chance)
        candidate = self._best(
            "sidebands", upper.power + lower.power, upper.floor + lower.floor, 2 * dof, chance
        )
        right, left = self._curves("sidebands", upper), self._curves("sidebands", lower)
        curves = {name: np.concatenate([left[name][:0:-1], right[name]]) for name in right}
        offset = np.concatenate([-self.frequency[:0:-1], self.frequency])
        curves["power"] += feature * np.sinc(np.minimum(np.abs(offset) * self.present.size, 1)) ** 2
        return candidate, _labelled(curves, "offset", offset, dof)

    def _explain_refusal(self, chance: NDArray[np.float64], lopsided: NDArray[np.bool_]) -> None:
        """Warn if the strongest line of the amplitude is significant but cannot be taken for P4."""
        index = int(np.where(self.measurable, chance, 2).argmin())
        if false_alarm(chance[index], self.bins) >= self.thresholds["amplitude"]:
            return
        line = f"The amplitude varies every {1 / self.frequency[index]:.4g} periods"
        if not self.searched[index]:
            self.notes.append(f"{line}, too near a harmonic of the drift to be told from it.")
        elif lopsided[index]:
            self.notes.append(
                f"{line}, but with one sideband: a second feature or interference is the cause."
            )

    def _lopsided(self) -> NDArray[np.bool_]:
        """The offsets at which one sideband is clearly far weaker than the other."""
        index = np.arange(self.frequency.size)
        weaker, stronger = np.sqrt(np.sort([self.envelope_power[index], self.envelope_power[-index]], axis=0))
        noise = math.sqrt(np.median(self.envelope_power) / math.log(2))
        lopsided = (weaker < stronger / 3) & (stronger - weaker > 3 * noise)
        return np.convolve(lopsided, np.ones(OVERSAMPLING + 1), "same") > 0

    def _best(self, name: str, power: NDArray, floor: NDArray, dof: float, chance: NDArray) -> Candidate:
        # The skirt of a line that lies among the harmonics is no line of its own.
        near, whole = (
            maximum_filter1d(part, 6 * OVERSAMPLING + 1) for part in (power * self.searched, power)
        )
        eligible = self.searched & (near == whole)
        if not eligible.any():
            return Candidate()
        # The chances across a very strong line are all too small to tell apart, so its power breaks the tie.
        index = int(np.lexsort((-power, np.where(eligible, chance, 2)))[0])
        overall = false_alarm(chance[index], self.bins)
        if overall < self.thresholds[name]:
            index = fundamental(index, chance, self.measurable)
            if not eligible[index]:
                return Candidate()
        return self._located(power, index, floor[index], dof, overall)

    def _located(self, power: NDArray, index: int, floor: float, dof: float, overall: float) -> Candidate:
        frequency, error = locate(power * self.searched, index, floor, dof, self.time_spread, 1 / self.size)
        return Candidate(1 / frequency, error / frequency**2, overall)

    def _curves(self, name: str, spectrum: Spectrum) -> dict[str, NDArray]:
        return {
            "power": spectrum.power,
            "floor": np.where(self.measurable, spectrum.floor, np.nan),
            "detection": np.where(
                self.searched, spectrum.level(chance_needed(self.thresholds[name], self.bins)), np.nan
            ),
            "searched": self.searched,
        }


def _stacked_dof(columns: NDArray[np.complex128]) -> float:
    """Two degrees of freedom a column, or fewer where the pulsar's own changes make the columns alike."""
    rows = fft.fft(columns, axis=0)
    power = np.sum(np.abs(rows) ** 2, axis=1)
    rows = rows[power <= 8 * np.median(power)]
    rows = rows[:: max(1, len(rows) // 4096)]
    variances = np.linalg.eigvalsh(rows.conj().T @ rows)
    variances /= variances.sum() or 1
    # A sample overstates the unevenness by 1 / rows.
    return float(np.clip(2 / max(variances @ variances - 1 / len(rows), 1e-9), 2, 2 * columns.shape[1]))


def _labelled(curves: dict[str, NDArray], dim: str, frequency: NDArray, dof: float) -> xr.Dataset:
    white = np.median(curves["power"]) / chi2_threshold(0, dof) or 1.0
    variables = {name: (dim, y if name == "searched" else y / white) for name, y in curves.items()}
    attrs = {"dof": dof, "two_sigma": chi2_threshold(2, dof), "four_sigma": chi2_threshold(4, dof)}
    return xr.Dataset(variables, {dim: (dim, frequency, {"units": "cycles per period"})}, attrs)
