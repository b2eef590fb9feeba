"""Text printed by PSRCHIVE's `pdv -t`, or by PSRSALSA: sub-integration, channel, bin, polarisations."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...core.errors import DataError
from ...core.limits import check_size
from .channels import chosen_channels, stokes_recipe
from .contents import Pulses
from .datafile import DataFile
from .options import ReadOptions
from .predictors import DAY
from .table.dialect import check_last_number

BATCH_CHARACTERS = 1 << 22
HEADER = re.compile(
    r"File:.*?Src:(?P<source>.*?)Nsub:\s*(\d+)\s+Nch(?:an)?:\s*(\d+)\s+Npol:\s*(\d+)\s+Nbin:\s*(\d+)"
)
EPOCH = re.compile(r"MJD\(mid\):\s*(\d+\.?\d*)\s+Tsub:\s*(\d+\.?\d*)")
WORDY_LINE = re.compile(r"\n[ \t]*([^\d\s][^\n]*)")


def recognises(file: DataFile) -> bool:
    return HEADER.search(file.opening) is not None


@dataclass
class _Archive:
    """The lines under one header, added up over channels as they arrive."""

    source: str
    pulses: int
    channels: int
    products: int
    bins: int
    options: ReadOptions
    lines: int = 0
    origin: NDArray | None = None
    epochs: dict[int, tuple[float, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.recipe = stokes_recipe(self.options.stokes, self.products, coherence=False)
        self.chosen = chosen_channels(self.channels, self.options)
        self.sums = np.zeros(self.pulses * self.bins)
        self.shape = self.pulses, self.channels, self.bins

    def add(self, lines: list[str]) -> None:
        try:
            rows = np.loadtxt(lines, ndmin=2)
        except ValueError as error:
            raise DataError(
                f"The pdv text is truncated, ragged or damaged ({str(error).split(';')[0]})."
            ) from error
        if rows.shape[1] < 3 + self.products:
            raise DataError(f"The lines are truncated: they lack some of the {self.products} polarisations.")
        if self.origin is None:
            self.origin = rows[0, :3]
        first, self.lines = self.lines, self.lines + len(rows)
        if self.lines > np.prod(self.shape):
            raise self._size_error("more")
        pulse, channel, bin_ = place = np.unravel_index(np.arange(first, self.lines), self.shape)
        if (wrong := np.flatnonzero((rows[:, :3] - self.origin != np.transpose(place)).any(axis=1))).size:
            raise DataError(
                "The line for sub-integration {:g}, channel {:g}, bin {:g} ".format(*rows[wrong[0], :3])
                + "is out of place: lines are missing, or the header is wrong about the size."
            )
        intensity = sum(factor * rows[:, 3 + product] for product, factor in self.recipe.items())
        wanted = self.chosen[channel]
        np.add.at(self.sums, (pulse * self.bins + bin_)[wanted], np.asarray(intensity)[wanted])

    def values(self) -> NDArray:
        if self.lines < np.prod(self.shape):
            raise self._size_error(f"{self.lines:,}")
        return self.sums.reshape(self.pulses, self.bins) / self.chosen.sum()

    def _size_error(self, found: str) -> DataError:
        return DataError(
            "The header promises {} x {} x {} lines (Nsub, Nch, Nbin), ".format(*self.shape)
            + f"but there are {found}: the file is truncated, or its header is wrong about its size."
        )


def read(file: DataFile, options: ReadOptions) -> Pulses:
    """Several headers, as `pdv -t *.ar` prints them, are successive parts of one stack."""
    archives: list[_Archive] = []
    samples = lines = 0
    for words, numbers in _stretches(file):
        if header := HEADER.search(words):
            pulses, channels, products, bins = map(int, header.groups()[1:])
            samples, lines = samples + pulses * bins, lines + pulses * channels * bins
            # A line has four numbers at least, each with a space after it.
            if not pulses * channels * bins or 8 * lines > file.size:
                raise DataError(
                    f"The header promises {pulses} x {channels} x {bins} lines (Nsub, Nch, Nbin), which "
                    "the file cannot hold: it is truncated, or its header is wrong about its size."
                )
            check_size(samples, options.max_samples)
            archives.append(_Archive(header["source"].strip(), pulses, channels, products, bins, options))
        elif archives and (epoch := EPOCH.search(words)):
            last = archives[-1]
            last.epochs[last.lines // (last.channels * last.bins)] = float(epoch[1]) * DAY, float(epoch[2])
        if archives and numbers.strip():
            archives[-1].add(numbers.splitlines())
    if len({(archive.source, archive.bins) for archive in archives}) != 1:
        raise DataError("The file joins archives of different pulsars, or of different numbers of bins.")
    return _as_pulses(archives)


def _stretches(file: DataFile) -> Iterator[tuple[str, str]]:
    """Each line of words with the lines of numbers below it, in pieces of bounded size."""
    ending = ""
    with file.text() as text:
        while batch := text.read(BATCH_CHARACTERS) + text.readline():
            ending = batch[-4096:]
            pieces = ["", *WORDY_LINE.split("\n" + batch)]
            yield from zip(pieces[::2], pieces[1::2], strict=True)
            file.report(file.stream.tell() / file.size)
    check_last_number(ending)


def _as_pulses(archives: list[_Archive]) -> Pulses:
    first = archives[0]
    pulses = Pulses(
        np.concatenate([archive.values() for archive in archives]),
        longitude=np.arange(first.bins) * (360 / first.bins),
        source=first.source,
    )
    epochs = [epoch for archive in archives for epoch in archive.epochs.values()]
    if len(epochs) == len(pulses.values):
        pulses.times, durations = np.transpose(epochs)
        pulses.durations = durations if durations.all() else None
    if first.chosen.sum() > 1:
        pulses.notes.append("pdv text holds no DM, so the channels were added without dedispersing them.")
    if first.products == 4:
        pulses.notes.append("pdv text does not name its four polarisations; they were taken as I, Q, U, V.")
    return pulses
