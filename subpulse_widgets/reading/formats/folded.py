"""From blocks of folded profiles, in whatever format they were stored, to the cube and its stack."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ...core.cube import mean_of_channels
from ...core.errors import DataError
from ...core.limits import check_size
from .channels import (
    NO_FREQUENCIES,
    Band,
    dispersion_delays,
    faraday_angles,
    subband_centres,
    subband_channels,
)
from .contents import Cube, Pulses
from .options import ReadOptions

CHUNK_BYTES = 1 << 21  # of a file, read at one time


class Block(NamedTuple):
    """Some rows of a file. All but the samples may be one value for every row and channel."""

    samples: NDArray  # (row, product, channel, bin)
    scales: ArrayLike = 1.0  # (row, product, channel); a value is its sample times this, plus the offset
    offsets: ArrayLike = 0.0
    weights: ArrayLike = 1.0  # (row, channel)
    frequencies: ArrayLike = 0.0  # (row, channel), MHz; 0 if unknown
    times: ArrayLike = np.nan  # (row,), like the next two
    periods: ArrayLike = np.nan
    durations: ArrayLike = np.nan


def rows_in_a_chunk(row_bytes: int) -> int:
    return max(1, CHUNK_BYTES // row_bytes)


class CubeBuilder:
    """Makes Stokes parameters, undoes dispersion and Faraday rotation, and averages into sub-bands.

    Only the result is kept, so `load`, which asks for one parameter in one sub-band, needs no more
    memory than its stack. `gate` is the share of a turn that a row covers.
    """

    def __init__(
        self,
        band: Band,
        rows: int,
        bins: int,
        options: ReadOptions,
        gate: float = 1.0,
        dtype: DTypeLike = np.float32,
    ) -> None:
        self.band, self.rows, self.bins, self.options = band, rows, bins, options
        self.gate, self.dtype = gate, dtype
        self.notes: list[str] = []
        self.stokes = band.stokes(options)
        self.dm, self.rm = band.dm_to_remove(options), band.rm_to_remove(options, self.notes)
        self.reference = options.reference_frequency
        self.delay_range: tuple[float, float] | None = None
        self.done = 0
        self._ramps = np.empty(0), np.empty(0, np.complex64)

    def add(self, block: Block) -> None:
        count, _, channels, _ = block.samples.shape
        frequencies = np.broadcast_to(np.asarray(block.frequencies, float), (count, channels))
        frequencies = np.where((frequencies > 0) & (frequencies < np.inf), frequencies, 0)
        if not self.done:
            self._allocate(frequencies.max(axis=0))
        rows = slice(self.done, self.done + count)
        self.done += count
        self.times[rows], self.periods[rows], self.durations[rows] = (
            block.times,
            block.periods,
            block.durations,
        )

        weights = np.broadcast_to(block.weights, frequencies.shape)[:, self.chosen]
        weights = np.where(np.isfinite(weights) & (weights > 0), weights, 0).astype(float)
        delays, angles = self._corrections(frequencies[:, self.chosen], weights > 0, self.periods[rows])
        as_stored = delays is None and self.starts.size == weights.shape[1]
        for number, name in enumerate(self.stokes):
            out = self.values[rows, number]
            profiles = out if as_stored else np.empty((*weights.shape, self.bins), self.dtype)
            self._mix(block, self.band.mixture(name, angles), profiles)
            if as_stored:
                out[weights == 0] = np.nan
            else:
                weights = np.where(np.isfinite(profiles.sum(axis=2)), weights, 0)
                out[:] = self._subband_means(profiles, weights, delays)
        self.weights[rows] = np.add.reduceat(weights, self.starts, axis=1)
        self.channel_weights += weights.sum(axis=0)

    def pulses(self, source: str | None = None, first_phase: float = 0.0) -> Pulses:
        """All that was added. `first_phase` is that of the first bin, in turns."""
        rows = slice(self.done)
        values, weights, periods = self.values[rows], self.weights[rows], self.periods[rows]
        centres = subband_centres(self.frequencies, self.channel_weights, self.starts)
        known = (periods > 0) & (periods < np.inf)
        period = float(np.median(periods[known])) if known.any() else None
        durations = np.nan_to_num(self.durations[rows], posinf=0)
        bins_in_a_turn = self.bins / self.gate
        return Pulses(
            values[:, 0, 0] if self.starts.size == 1 else mean_of_channels(values[:, 0], weights),
            Cube(values, self.stokes, centres, weights),
            longitude=(first_phase * bins_in_a_turn + np.arange(self.bins)) * (360 / bins_in_a_turn),
            period=period,
            source=source or None,
            times=self.times[rows] if np.isfinite(self.times[rows]).all() else None,
            periods=np.where(known, periods, period) if period else None,
            durations=durations if np.median(durations) > 0 else None,
            gate=self.gate,
            reference_frequency=self.reference,
            delays=self.delay_range,
            notes=self.notes,
        )

    def dm_notes(self) -> list[str]:
        """Warn if channels were put together with no dispersion measure to go by."""
        band = self.band
        if band.channels == 1 or band.dm or band.dedispersed or self.options.measure("dm") is not None:
            return []
        return ["The file states no DM, so its channels were added as they are. Pass dm=."]

    def _allocate(self, frequencies: NDArray) -> None:
        chosen, self.starts = subband_channels(frequencies, self.options)
        self.frequencies = frequencies[chosen]
        self.channel_weights = np.zeros(chosen.size)
        # A slice takes the channels without copying them.
        step = 1 if chosen[0] <= chosen[-1] else -1
        run = slice(chosen[0], None if chosen[-1] + step < 0 else chosen[-1] + step, step)
        self.chosen = run if np.all(np.diff(chosen) == step) else chosen
        shape = self.rows, len(self.stokes), self.starts.size, self.bins
        check_size(np.prod(shape, dtype=float), self.options.max_samples)
        self.values = np.empty(shape, self.dtype)
        self.weights = np.empty((self.rows, self.starts.size), np.float32)
        self.times, self.periods, self.durations = np.empty((3, self.rows))

    def _mix(self, block: Block, mixture: dict[int, NDArray | float], out: NDArray) -> None:
        """Fill (row, channel, bin) with the products, scaled, offset and combined."""
        for term, (product, factor) in enumerate(mixture.items()):
            scale, offset = (
                (factor * np.broadcast_to(part, block.samples.shape[:3])[:, product, self.chosen])[..., None]
                for part in (block.scales, block.offsets)
            )
            if term:
                out += block.samples[:, product, self.chosen] * scale.astype(out.dtype)
            else:
                out[:] = block.samples[:, product, self.chosen]
                out *= scale.astype(out.dtype)
            out += offset.astype(out.dtype)

    def _corrections(
        self, frequencies: NDArray, used: NDArray, periods: NDArray
    ) -> tuple[NDArray | None, NDArray | None]:
        """Dispersion delays, in rows, and Faraday angles over (row, channel); None where there are none."""
        lone = self.band.channels == 1
        if not (self.dm or self.rm) or not used.any():
            return None, None
        if not np.all(frequencies[used] > 0):
            if lone:
                return None, None
            name = "dm" if self.dm else "rm"
            raise DataError(NO_FREQUENCIES.format(f"its {name.upper()}") + f" Pass {name}=0 to do without.")
        if not self.reference:
            # A lone channel stays as it is, unless its frequency changes from row to row.
            own = frequencies[used][0] if lone else frequencies[used].mean()
            self.reference = self.band.centre if 0 < self.band.centre < np.inf and not lone else float(own)
        frequencies = np.where(frequencies > 0, frequencies, self.reference)
        angles = faraday_angles(self.rm, frequencies, self.reference) if self.rm else None
        seconds = dispersion_delays(self.dm, frequencies, self.reference)
        if not seconds[used].any():
            return None, angles
        periods = np.where(periods > 0, periods, self.options.any_period() or np.nan)
        if not np.all(periods > 0):
            raise DataError("The file states no period, which dedispersion needs. Pass period= in seconds.")
        delays = seconds / (periods[:, None] * self.gate)
        self.delay_range = float(delays[used].min()), float(delays[used].max())
        return delays, angles

    def _subband_means(self, profiles: NDArray, weights: NDArray, delays: NDArray | None) -> NDArray:
        """Weighted means over each sub-band's channels, each first rotated to undo its delay."""
        profiles[weights == 0] = 0
        totals = np.add.reduceat(weights, self.starts, axis=1)
        totals = np.repeat(totals, np.diff(self.starts, append=weights.shape[1]), axis=1)
        shares = (weights / np.where(totals > 0, totals, np.nan)).astype(self.dtype)

        def means(rows: NDArray) -> NDArray:
            if self.starts.size == 1:
                return shares[:, None] @ rows
            return np.add.reduceat(rows * shares[..., None], self.starts, axis=1)

        if delays is None:
            return means(profiles)
        from scipy import fft

        spectra = fft.rfft(profiles)
        spectra *= self._ramps_for(delays)
        return fft.irfft(means(spectra), self.bins)

    def _ramps_for(self, delays: NDArray) -> NDArray:
        """Phase ramps, shared between pulses whose delays agree to a thousandth of a bin."""
        if np.ptp(delays, axis=0).max() * self.bins < 1e-3:
            delays = delays[:1]
        known = self._ramps[0]
        if delays.shape != known.shape or not np.abs(delays - known).max() * self.bins <= 1e-3:
            turns = (delays[..., None] * np.arange(self.bins // 2 + 1) % 1).astype(np.float32)
            self._ramps = delays, np.exp(2j * np.pi * turns)
        return self._ramps[1]
