"""Sub-pulses: the maxima of a smoothed stack, with a user's changes, numbered by drift band."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from ..core.numerics import runs_of
from ..core.stack import bin_width_of
from ..preparation.weights import pulse_weights
from ..preparation.window import on_pulse_slice
from .correlation import correlations
from .modes import Modes
from .names import NULL, stretches_of
from .reduction import noise_of

Pick = tuple[int, float] | tuple[int, float, int | None]

_ROWS_AT_ONCE = 4096
_FWHM = 2.355  # standard deviations
_FAINTEST = 0.02  # of the brightest sub-pulses: a noiseless model's ripples are none
_PROFILE_FLOOR = 0.05  # of its peak: where the profile is lower, its slope is not known well enough
_OFF_BAND = 0.3  # cycles; a sub-pulse further from every band belongs to none
_COLUMNS = ["pulse", "longitude", "height", "width", "snr", "mode", "band"]


def usual_smoothing(stack: xr.DataArray) -> float:
    """The standard deviation of a sub-pulse in degrees, from the half width of the autocorrelation."""
    curve = correlations(stack[:_ROWS_AT_ONCE], most_lag=0).values[0]
    curve = curve[curve.size // 2 + 1 :]  # from a lag of one bin, beyond any spike of noise
    fallen = np.flatnonzero(curve < curve[:2].mean() / 2)
    half_width = 1.0
    if fallen.size and (at := fallen[0]):
        half_width = at + (curve[at - 1] - curve[:2].mean() / 2) / (curve[at - 1] - curve[at])
    return max(half_width * 2 / _FWHM / np.sqrt(2), 0.5) * bin_width_of(stack)


def pick_subpulses(
    stack: xr.DataArray,
    modes: Modes,
    threshold: float,
    smoothing: float | None,
    find: bool = True,
    add: Sequence[Pick] = (),
    remove: Sequence[Pick] = (),
) -> pd.DataFrame:
    """The table of `Analysis.subpulses`, without the columns that come from fitting the bands."""
    smoothing = smoothing or usual_smoothing(stack)
    picker = _Picker(stack, modes, smoothing)
    numbers, labels = stack["pulse"].values, modes.by_pulse["mode"].values
    rows = np.flatnonzero((pulse_weights(stack) > 0) & (labels != NULL) & find)
    parts = [
        picker.maxima(rows[first : first + _ROWS_AT_ONCE], threshold)
        for first in range(0, rows.size, _ROWS_AT_ONCE)
    ]
    found = np.hstack([np.empty((5, 0)), *parts])
    reach = max(_FWHM / 2 * smoothing, bin_width_of(stack))

    given = [pick for pick in add if numbers[0] <= pick[0] <= numbers[-1]]
    for pulse, longitude, *_ in (*remove, *given):  # an added pick replaces the one that it lies on
        distance = np.where(found[0] == pulse - numbers[0], np.abs(found[1] - longitude), np.inf)
        if distance.size and distance.min() <= reach:
            found = np.delete(found, distance.argmin(), axis=1)
    added = picker.at(
        np.array([pick[0] - numbers[0] for pick in given], int), np.array([p[1] for p in given])
    )
    row, longitude, height, width, snr = np.hstack([found, added])
    row = row.astype(int)
    band = _band_numbers(modes, row, longitude)
    for place, pick in enumerate(given, start=found.shape[1]):
        if len(pick) == 3:
            band[place] = np.nan if pick[2] is None else pick[2]
    columns = numbers[row], longitude, height, width, snr, labels[row], pd.array(band, dtype="Int64")
    table = pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))
    table.attrs["smoothing"] = float(smoothing)
    return table.sort_values(["pulse", "longitude"], ignore_index=True)


class _Picker:
    """Measures sub-pulses, as the columns (row, longitude, height, width, signal-to-noise ratio)."""

    def __init__(self, stack: xr.DataArray, modes: Modes, smoothing: float) -> None:
        self.values, self.step = stack.values[:, on_pulse_slice(stack)], bin_width_of(stack)
        self.start, self.sigma = float(stack["longitude"][on_pulse_slice(stack).start]), smoothing / self.step
        self.noise = noise_of(stack)
        self.noise = self.noise * self._smoothed_noise(stack)
        some = self.values[:: -(-len(self.values) // _ROWS_AT_ONCE)]
        self.least = _FAINTEST * np.quantile(self._smooth(some).max(axis=1), 0.5)
        # The slope of the profile pulls maxima towards its middle, which would shrink P2 and the drift rate.
        self.envelopes = np.ones((modes.by_mode.sizes["mode"] + 1, self.values.shape[1]))
        self.envelope_of = np.full(len(self.values), -1)
        for place in np.flatnonzero(np.isfinite(modes.by_mode["p3"].values)):
            profile = gaussian_filter1d(modes.by_mode["profile"].values[place], self.sigma, mode="nearest")
            profile = 2 * profile - gaussian_filter1d(profile, self.sigma, mode="nearest")  # keeps its width
            if profile.max() > 0:
                self.envelopes[place] = np.maximum(profile / profile.max(), _PROFILE_FLOOR)
                self.envelope_of[modes.by_pulse["mode"].values == modes.by_mode["mode"].values[place]] = place

    def maxima(self, rows: NDArray[np.intp], threshold: float) -> NDArray[np.float64]:
        smooth = self._smooth(self.values[rows])
        bright = smooth[:, 1:-1] > np.maximum(threshold * self.noise[rows, None], self.least)
        which, at = np.nonzero(
            bright & (smooth[:, 1:-1] > smooth[:, :-2]) & (smooth[:, 1:-1] >= smooth[:, 2:])
        )
        at += 1
        level = self._smooth(self.values[rows] / self.envelopes[self.envelope_of[rows]])
        centre = at
        for _ in range(int(3 * self.sigma) + 1):
            centre = np.clip(centre - 1 + _around(level, which, centre).argmax(axis=0), 1, level.shape[1] - 2)
        before, middle, after = _around(level, which, centre)
        summit = (middle >= before) & (middle > after)
        before, middle, after = np.where(summit, (before, middle, after), _around(smooth, which, at))
        position = np.where(summit, centre, at) + (after - before) / (2 * (2 * middle - before - after))
        picks = self._measured(rows[which], position, _around(smooth, which, at))
        return picks[:, np.append(True, (np.diff(which) != 0) | (np.diff(position) > 1))[: which.size]]

    def at(self, rows: NDArray[np.intp], longitudes: NDArray[np.float64]) -> NDArray[np.float64]:
        position = (longitudes - self.start) / self.step
        inside = (position >= 0) & (position <= self.values.shape[1] - 1)
        at = np.clip(position.round().astype(int), 1, self.values.shape[1] - 2)
        heights = _around(self._smooth(self.values[rows]), np.arange(rows.size), at)
        picks = self._measured(rows, position, np.where(inside, heights, np.nan))
        picks[1] = longitudes
        return picks

    def _measured(self, rows: NDArray[np.intp], position: NDArray, heights: NDArray) -> NDArray[np.float64]:
        """A Gaussian's width follows from its height and curvature; the smoothing is then taken out."""
        before, middle, after = heights.astype(float)
        with np.errstate(divide="ignore", invalid="ignore"):
            variance = np.where(middle > 0, middle / (2 * middle - before - after), np.nan)
            own = np.sqrt(np.where(variance > 0, np.maximum(variance - self.sigma**2, 0.25), np.nan))
        width = _FWHM * self.step * own
        return np.array([rows, self.start + self.step * position, middle, width, middle / self.noise[rows]])

    def _smooth(self, rows: NDArray[np.floating]) -> NDArray[np.floating]:
        return gaussian_filter1d(rows, self.sigma, axis=1, mode="constant")

    def _smoothed_noise(self, stack: xr.DataArray) -> float:
        """The share of the noise that smoothing leaves: measured off pulse, as it need not be white."""
        spike = np.zeros((1, 2 * int(4 * self.sigma + 1) + 1))
        spike[0, spike.size // 2] = 1
        white = float(np.linalg.norm(self._smooth(spike)))
        quiet = max(runs_of(stack["off_pulse"].values), key=lambda run: run.stop - run.start, default=None)
        if quiet is None or quiet.stop - quiet.start < spike.size:
            return white
        rows = np.flatnonzero(pulse_weights(stack) > 0)[:_ROWS_AT_ONCE]
        smooth = self._smooth(stack.values[rows, quiet] / self.noise[rows, None])
        inner = smooth[:, spike.size // 2 : -(spike.size // 2)]
        return max(white, 1.4826 * float(np.median(np.abs(inner))))


def _around(
    values: NDArray[np.floating], rows: NDArray[np.intp], at: NDArray[np.intp]
) -> NDArray[np.floating]:
    return values[rows, at + np.arange(-1, 2)[:, None]]


def _band_numbers(
    modes: Modes, rows: NDArray[np.intp], longitudes: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Within a stretch the numbers rise with longitude. No two stretches share one, whatever is picked."""
    labels, cycles = modes.by_pulse["mode"].values, modes.by_pulse["cycles"].values.copy()
    across = dict(_cycles_across(modes))
    taken = 0.0
    for name, span in stretches_of(labels):
        if name in across:
            _, turns = across[name]
            cycles[span] += taken - np.round(np.nanmin(cycles[span]) + turns.min())
            taken = np.round(np.nanmax(cycles[span]) + turns.max()) + 1
    count = np.full(rows.size, np.nan)
    for name, curve in across.items():
        mine = labels[rows] == name
        count[mine] = cycles[rows[mine]] + np.interp(longitudes[mine], *curve, left=np.nan, right=np.nan)
    return np.where(np.abs(count - count.round()) < _OFF_BAND, count.round(), np.nan)


def _cycles_across(modes: Modes) -> Iterator[tuple[str, tuple[NDArray[np.float64], NDArray[np.float64]]]]:
    """For each drifting mode, the phase of its wave in cycles against longitude, where P2 was measured."""
    for name in modes.by_mode["mode"].values[np.isfinite(modes.by_mode["drift_rate"].values)]:
        mode = modes.by_mode.sel(mode=name)
        wave = mode["wave"].sel(longitude=slice(float(mode["window_from"]), float(mode["window_to"])))
        longitude, p2 = wave["longitude"].values, float(mode["p2"])
        straight = (longitude - float(mode["reference"])) / p2
        sigma = min(p2 / 2 / bin_width_of(wave), longitude.size)
        bend = np.angle(
            gaussian_filter1d(wave.values * np.exp(-2j * np.pi * straight), sigma, mode="constant")
        )
        middle = np.abs(straight).argmin()
        bend = np.unwrap(bend) - np.unwrap(bend)[middle] + bend[middle]
        yield str(name), (longitude, straight + bend / (2 * np.pi))
