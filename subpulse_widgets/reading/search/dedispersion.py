"""Add up the channels of a stream of spectra, each moved by its dispersion delay."""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import saxpy

from ...core.errors import DataError
from ..formats.filterbank import Spectra
from .dispersion_check import DispersionCheck

TILE = 256  # spectra and channels that are transposed at once, so that they stay in the processor's cache
# Rows whose length is a power of two compete for the same few lines of that cache.
PADDING = 64
GROUP_VALUES = 1 << 16  # converted to floats at once, for the same reason
GAP_VALUES = 1 << 20


class Dedisperser:
    """Makes a time series for each Stokes parameter and sub-band.

    `mixtures` (stokes, product, channel) are the factors with which the stored values, less their
    `levels`, enter the series. Each channel has a delay in whole samples, and a sub-band.
    """

    def __init__(self, mixtures: NDArray, levels: NDArray, delays: NDArray, subbands: NDArray) -> None:
        self.mixtures, self.levels = mixtures, levels
        self.channels = np.flatnonzero(mixtures.any(axis=(0, 1)))
        self.longest = int(delays[self.channels].max())
        self.leads, self.subbands = self.longest - delays, subbands
        self.lanes = len(mixtures), int(subbands.max()) + 1
        self._transposed = np.empty((0, 0))

    def series(self, blocks: Iterable[Spectra], check: DispersionCheck) -> Iterator[NDArray]:
        """Successive pieces over (stokes, sub-band, time). They are NaN wherever a spectrum is missing."""
        unfinished = np.zeros((*self.lanes, self.longest), np.float32)
        position, early = 0, self.longest  # the first sums lack the channels that lag
        for spectra in blocks:
            if spectra.position < position:
                raise DataError("The rows' times go backwards: the file is damaged.")
            while position < spectra.position:
                count = min(spectra.position - position, max(1, GAP_VALUES // math.prod(self.lanes)))
                yield np.full((*self.lanes, count), np.nan, np.float32)[..., early:]
                unfinished[:] = np.nan
                position, early = position + count, max(early - count, 0)
            count = len(spectra.samples)
            sums = np.concatenate([unfinished, np.zeros((*self.lanes, count), np.float32)], axis=2)
            self._add(spectra, sums, check)
            yield sums[..., early:count]
            unfinished = sums[..., count:]
            position, early = position + count, max(early - count, 0)

    def _add(self, spectra: Spectra, sums: NDArray, check: DispersionCheck) -> None:
        count, products, channels = spectra.samples.shape
        by_channel = self._by_channel(spectra.samples.reshape(count, -1)).reshape(products, channels, count)
        # A row with no weight at all is a gap; a channel with none adds nothing.
        used = np.where(spectra.used.any(axis=1, keepdims=True), spectra.used, np.nan)[:, None]
        scales = np.where(used == 0, 0, used * spectra.scales)
        offsets = np.where(used == 0, 0, spectra.offsets - self.levels)
        checking = check.begin(spectra.position, count)
        # Bytes are small enough to be summed before their levels are taken away, which saves a pass.
        quick = by_channel.itemsize == 1 and not checking
        starts = (self.subbands * sums.shape[2] + self.leads).tolist()
        groups = np.split(self.channels, range(0, self.channels.size, max(1, GROUP_VALUES // count))[1:])
        for stokes, mixture in enumerate(self.mixtures):
            first, *others = np.flatnonzero(mixture.any(axis=1))
            gains = (mixture * scales).T.astype(np.float32)[..., None]  # (channel, product, row, 1)
            shifts = (mixture * offsets).sum(axis=1).T.astype(np.float32)
            # One gain for each channel can be applied as it is added, which saves another.
            steady = quick and not others and gains.shape[2] == 1
            factors = gains[:, first, 0, 0].tolist() if steady else [1.0] * channels
            target = sums[stokes].reshape(-1)
            for group in groups:
                values = _scaled(by_channel[first, group], None if steady else gains[group, first])
                for product in others:
                    values += _scaled(by_channel[product, group], gains[group, product])
                if not quick:
                    values += shifts[group, :, None]
                lines = values.reshape(group.size, count)
                for channel, line in zip(group.tolist(), lines, strict=True):
                    saxpy(line, target, count, factors[channel], 0, 1, starts[channel])
                if checking and not stokes:
                    check.add(group, lines)
            if quick:
                self._add_levels(shifts[self.channels], sums[stokes], count)

    def _add_levels(self, shifts: NDArray, sums: NDArray, count: int) -> None:
        """Add constants (channel, row) over the stretches of (sub-band, time) that those rows reach."""
        edges = self.leads[self.channels, None] + np.arange(0, count + 1, count // shifts.shape[1])
        places = self.subbands[self.channels, None] * (sums.shape[1] + 1) + edges
        steps = np.diff(np.nan_to_num(shifts).astype(float), prepend=0, append=0)
        steps = np.bincount(places.ravel(), steps.ravel(), len(sums) * (sums.shape[1] + 1))
        sums += np.cumsum(steps.reshape(len(sums), -1)[:, :-1], axis=1)

    def _by_channel(self, samples: NDArray) -> NDArray:
        """The transpose of (time, channel), made tile by tile. It lasts until the next call."""
        count, width = samples.shape
        kind = samples.dtype.newbyteorder("=")
        if self._transposed.shape[1] < count + PADDING or self._transposed.dtype != kind:
            self._transposed = np.empty((width, count + PADDING), kind)
        scratch = np.empty((TILE, TILE + PADDING), kind)
        for time, channel in itertools.product(range(0, count, TILE), range(0, width, TILE)):
            tile = samples[time : time + TILE, channel : channel + TILE]
            if width >= TILE:
                padded = scratch[: tile.shape[0], : tile.shape[1]]
                padded[:], tile = tile, padded
            self._transposed[channel : channel + TILE, time : time + len(tile)] = tile.T
        return self._transposed[:, :count]


def _scaled(samples: NDArray, gains: NDArray | None) -> NDArray[np.float32]:
    """(channel, time) as floats over (channel, row, time), times the gains (channel, row, 1)."""
    if gains is None:
        return samples.astype(np.float32)
    values = samples.astype(np.float32).reshape(*gains.shape[:2], -1)
    values *= gains
    if samples.dtype.kind == "f" and not gains.all():  # what has no weight may hold anything
        values[gains[..., 0] == 0] = 0
    return values
