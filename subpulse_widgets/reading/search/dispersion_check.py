"""Whether the pulse in the data is dispersed as the given DM says."""

import math

import numpy as np
from numpy.typing import NDArray

from ..formats.channels import dispersion_delays

BINS = 64
HARMONICS = 16
MOST_VALUES = 1 << 27  # that are folded for the check; of more, some blocks only
TRIALS = 512  # DMs on either side of zero
MOST_SUBBANDS = 512
STEPS_IN_A_TURN = 32  # of sweep across the band
# The power of each harmonic is 1 by chance. The best of all trials gains under 25 from noise alone.
LEAST_GAIN = 60.0
LEAST_RATIO = 1.5  # a smaller loss may come from a profile that changes across the band


class DispersionCheck:
    """Folds each channel by itself, coarsely, and searches the profiles for a better DM."""

    def __init__(self, frequencies: NDArray, turn: float, length: int) -> None:
        """`turn` is the period and `length` the observation's, both in samples."""
        self.frequencies, self.turn = frequencies, turn
        self.bins = int(np.clip(turn // 2, 2, BINS))
        self.sums, self.counts = np.zeros((frequencies.size, self.bins)), np.zeros(self.bins)
        self._every, self._blocks = 1 + length * frequencies.size // MOST_VALUES, 0

    def begin(self, position: int, count: int) -> bool:
        """Announce a block of spectra, and learn whether its channels are wanted."""
        self._blocks += 1
        if (self._blocks - 1) % self._every:
            return False
        bins = ((position + np.arange(count)) * (self.bins / self.turn)).astype(int) % self.bins
        self._edges = np.flatnonzero(np.diff(bins, prepend=-1))
        self._bins = bins[self._edges]
        self.counts += np.bincount(bins, minlength=self.bins)
        return True

    def add(self, channels: NDArray, lines: NDArray) -> None:
        parts = np.add.reduceat(lines, self._edges, axis=1)
        places = self._bins + self.bins * np.arange(channels.size)[:, None]
        sums = np.bincount(
            places.ravel(), np.where(np.isfinite(parts), parts, 0).ravel(), channels.size * self.bins
        )
        self.sums[channels] += sums.reshape(-1, self.bins)

    def better_dm(self, dm: float, period: float) -> float | None:
        """A DM that makes the pulse much stronger than `dm` does, if there is one."""
        live = np.flatnonzero(self.sums.any(axis=1))
        if live.size < 2 or not self.counts.all() or not np.ptp(self.frequencies[live]):
            return None
        profiles = self.sums[live] / self.counts
        # In units of each channel's own noise, which the changes from bin to bin show.
        noise = np.sqrt(np.mean(np.diff(profiles, axis=1) ** 2, axis=1) / 2)
        profiles /= np.maximum(noise, np.median(noise) + 1e-30)[:, None] * np.sqrt(self.bins * live.size)
        spectra = np.fft.rfft(profiles)[:, 1 : HARMONICS + 1].astype(np.complex64)
        # Red noise, or data that repeat, raise some harmonics in every channel. So does a bright pulsar,
        # which must still stand out where there are few channels.
        spectra /= np.sqrt(np.clip(np.sum(np.abs(spectra) ** 2, axis=0), 1, max(1, live.size / 4)))
        lags = dispersion_delays(1, self.frequencies[live], self.frequencies.max()) / period
        step = 1 / (STEPS_IN_A_TURN * np.ptp(lags))
        grid = step * np.arange(-TRIALS, TRIALS + 1)
        # Over the grid's range, neighbouring channels of a fine filterbank lag alike.
        groups = np.arange(0, live.size, math.ceil(live.size / MOST_SUBBANDS))
        merged = np.add.reduceat(spectra, groups), lags[groups]
        trials, power = (
            np.r_[dm, -dm, grid],
            np.r_[_power(np.r_[dm, -dm], spectra, lags), _power(grid, *merged)],
        )
        best = int(power.argmax())
        # What lines up with no delay at all may be interference.
        terrestrial = abs(trials[best]) < 2 * step
        if terrestrial or power[best] < max(power[0] + LEAST_GAIN, LEAST_RATIO * power[0]):
            return None
        return float(trials[best])


def _power(dms: NDArray, spectra: NDArray, lags: NDArray) -> NDArray:
    """The power beyond chance of the summed profile at each DM. `lags` are in turns for a DM of one."""
    turning = np.exp(2j * np.pi * (np.outer(dms, lags) % 1).astype(np.float32))
    ramps, power = turning.copy(), np.zeros(len(turning))
    for harmonic in spectra.T:
        power += np.abs(ramps @ harmonic) ** 2 - 1
        ramps *= turning
    return power
