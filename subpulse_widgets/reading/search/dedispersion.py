"""Add up the channels of a stream of spectra, each moved by its dispersion delay."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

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
        self.leads, self.subbands = (self.longest - delays).tolist(), subbands.tolist()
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
        step = max(1, GROUP_VALUES // count)
        for stokes, mixture in enumerate(self.mixtures):
            needed = np.flatnonzero(mixture.any(axis=1))
            gains = (mixture * scales).T.astype(np.float32)[..., None]  # (channel, product, row, 1)
            shifts = (mixture * offsets).sum(axis=1).T.astype(np.float32)[..., None]
            for first in range(0, self.channels.size if needed.size else 0, step):
                group = self.channels[first : first + step]
                values = _scaled(by_channel[needed[0], group], gains[group, needed[0]])
                for product in needed[1:]:
                    values += _scaled(by_channel[product, group], gains[group, product])
                values += shifts[group]
                lines = values.reshape(group.size, count)
                for channel, line in zip(group.tolist(), lines, strict=True):
                    target = sums[stokes, self.subbands[channel], self.leads[channel] :][:count]
                    target += line
                if checking and not stokes:
                    check.add(group, lines)

    def _by_channel(self, samples: NDArray) -> NDArray:
        """The transpose of (time, channel), made tile by tile. It lasts until the next call."""
        count, width = samples.shape
        kind = samples.dtype.newbyteorder("=")
        if self._transposed.shape[1] < count + PADDING or self._transposed.dtype != kind:
            self._transposed = np.empty((width, count + PADDING), kind)
        across = min(width, TILE)
        down = TILE * max(1, TILE // across // 4)
        scratch = np.empty((down, across + PADDING), kind)
        for time in range(0, count, down):
            for channel in range(0, width, across):
                source = samples[time : time + down, channel : channel + across]
                tile = scratch[: source.shape[0], : source.shape[1]]
                tile[:] = source
                self._transposed[channel : channel + across, time : time + len(tile)] = tile.T
        return self._transposed[:, :count]


def _scaled(samples: NDArray, gains: NDArray) -> NDArray[np.float32]:
    """(channel, time) as floats over (channel, row, time), times the gains (channel, row, 1)."""
    values = samples.astype(np.float32).reshape(*gains.shape[:2], -1)
    values *= gains
    if samples.dtype.kind == "f" and not gains.all():  # what has no weight may hold anything
        values[gains[..., 0] == 0] = 0
    return values
