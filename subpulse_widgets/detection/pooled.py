"""The spectra of several observations on one grid. Their phases are unrelated, so their powers are added."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..core.stack import bin_width_of
from ..preparation.weights import pulse_weights
from ..preparation.window import is_unresolved, on_pulse_slice, smooth_profile
from .asymmetry import direction_sigmas
from .band import Band
from .continuum import Floats
from .off_pulse import Look
from .plane import SearchPlane, white_level

_MOST_COLUMNS = 64


def worth_of(stack: xr.DataArray) -> float:
    """How much an observation counts: its pulses, times the share of a pulse's power that is the pulsar's.

    It comes from the mean profile alone, so it cannot favour a chance peak of the spectrum.
    """
    profile, noise = smooth_profile(stack, on_pulse_slice(stack), 0.3)
    pulses = pulse_weights(stack).sum()
    signal = max(float(np.sum((profile / (noise or 1e-30)) ** 2 - 1)), 1.0) / pulses
    return float(pulses / (1 + 1 / signal))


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
