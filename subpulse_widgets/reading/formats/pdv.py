"""Text printed by PSRCHIVE's `pdv -t`, or by PSRSALSA: sub-integration, channel, bin, polarisations."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.cube import stokes_recipes
from ...core.errors import DataError
from ...core.limits import check_size
from ..gaps import without_slips
from .channels import Band
from .contents import Pulses, concatenated, seconds_of
from .datafile import DataFile
from .folded import Block, CubeBuilder
from .gates import gate_by_times
from .options import ReadOptions
from .table.dialect import check_last_number

BATCH_CHARACTERS = 1 << 22
BATCH_SAMPLES = 1 << 20
HEADER = re.compile(
    r"File:.*?Src:(?P<source>.*?)Nsub:\s*(\d+)\s+Nch(?:an)?:\s*(\d+)\s+Npol:\s*(\d+)\s+Nbin:\s*(\d+)"
)
EPOCH = re.compile(r"MJD\(mid\):\s*(\d+\.?\d*)\s+Tsub:\s*(\d+\.?\d*)(?:\s+Freq:\s*(\d+\.?\d*))?")
ZAPPED = re.compile(r"subint=(\d+) chan=(\d+) zapped")
CLOSING_TABLE = re.compile(r"File\s+Sub\s+Chan")
WORDY_LINE = re.compile(r"\n[ \t]*([^\d\s][^\n]*)")
SHORTEST_LINE = 8  # four numbers, each with a space after it
TSUB_ROUNDING = 5e-4  # seconds
CUT_SHORT = "the file is truncated, or its header is wrong about its size."


def recognises(file: DataFile) -> bool:
    return HEADER.search(file.opening) is not None


class Profile(NamedTuple):
    """One channel of one pulse. pdv -w prints no samples for one that was zapped."""

    pulse: int
    channel: int
    samples: NDArray | None = None  # (product, bin)
    time: float = np.nan
    duration: float = np.nan
    frequency: float = 0.0


class _Archive:
    """The lines under one header. They hold every pulse or just one, and every channel or just one."""

    def __init__(self, header: re.Match[str], size: int, options: ReadOptions) -> None:
        self.source, self.options = header["source"].strip(), options
        self.rows, self.channels, self.products, self.bins = map(int, header.groups()[1:])
        self.promise = (
            f"The header promises {self.rows} x {self.channels} x {self.bins} lines (Nsub, Nch, Nbin)"
        )
        if not self.rows * self.channels or not 0 < SHORTEST_LINE * self.bins <= size:
            raise DataError(f"{self.promise}, which the file cannot hold: {CUT_SHORT}")
        check_size(min(self.rows * self.bins, size // SHORTEST_LINE), options.max_samples)
        self.recipes = stokes_recipes(self.products)
        self.closed = False
        self.announced: tuple[float, ...] = ()  # by pdv -A: the next profile's time, duration and frequency
        self.parts: list[Pulses] = []
        self._lines = np.empty((0, 0))  # of a profile that is not yet whole
        self._first_bin = 0.0
        self._frequency_column: bool | None = None
        self._pending: list[Profile] = []
        self._first: Profile | None = None
        self._listed = 0  # channels in each pulse, once the first has ended
        self._done = 0  # pulses

    def add_lines(self, lines: list[str]) -> None:
        try:
            rows = np.loadtxt(lines, ndmin=2)
            rows = np.concatenate([self._lines, rows]) if len(self._lines) else rows
        except ValueError as error:
            raise DataError(
                f"The pdv text is truncated, ragged or damaged ({str(error).split(';')[0]})."
            ) from error
        if rows.shape[1] < 3 + self.products + bool(self._frequency_column):
            raise DataError(f"The lines are truncated: they lack some of the {self.products} polarisations.")
        if self._frequency_column is None:
            self._first_bin = rows[0, 2]
        bins = np.arange(len(rows)) % self.bins
        expected = np.c_[rows[np.arange(len(rows)) - bins, :2], self._first_bin + bins]
        if (wrong := np.flatnonzero(~((rows[:, :3] == expected) & (abs(expected) < 2**31)).all(axis=1))).size:
            raise DataError(
                "The line for sub-integration {:g}, channel {:g}, bin {:g} ".format(*rows[wrong[0], :3])
                + "is out of place: lines are missing, as after pdv -b, or the header is wrong about "
                + "its size."
            )
        whole = len(rows) - len(rows) % self.bins
        self._lines = rows[whole:]
        for table in rows[:whole].reshape(-1, self.bins, rows.shape[1]):
            if self._frequency_column is None:
                # pdv -G puts a column before the polarisations, which does not change along a profile.
                spare = table.shape[1] > 3 + self.products
                self._frequency_column = bool(spare and table[0, 3] > 0 and not np.ptp(table[:, 3]))
            samples = table[:, 3 + self._frequency_column :][:, : self.products].T
            profile = Profile(int(table[0, 0]), int(table[0, 1]), samples, *self.announced)
            self.add(profile._replace(frequency=table[0, 3]) if self._frequency_column else profile)

    def add(self, profile: Profile) -> None:
        self._first = self._first or profile
        if self._pending and profile.pulse != self._pending[-1].pulse:
            self._listed = self._listed or len(self._pending)
            if len(self._pending) * self.products * self.bins > BATCH_SAMPLES:
                self._reduce()
        self._pending.append(profile)

    def finish(self, last: bool) -> list[Pulses]:
        """`last` says that the file ends here, where a cut can look like a choice of the first pulse."""
        if len(self._lines) or self._first is None:
            raise DataError(f"{self.promise}, but they stop in the middle of a profile: {CUT_SHORT}")
        self._listed = self._listed or len(self._pending)
        self._reduce()
        if self._done != self.rows and not (self._done == 1 and (self._first.pulse or not last)):
            choice = " What pdv -i 0 prints cannot be told from a cut." * (self._done == 1)
            raise DataError(f"{self.promise}, but they end with pulse {self._done}: {CUT_SHORT}{choice}")
        if last and self._done == 1 and self._listed < self.channels and not self._first.channel:
            raise DataError(f"{self.promise}, but there is only the first channel: {CUT_SHORT}")
        if self._done < self.rows:
            self.parts[0].numbers = np.array([self._first.pulse])
        return self.parts

    def _reduce(self) -> None:
        """Check the places of the pending profiles, and turn them into pulses."""
        profiles, first, listed = self._pending, self._first or self._pending[0], self._listed
        pulse, channel = np.divmod(np.arange(len(profiles)), listed)
        places = np.c_[first.pulse + self._done + pulse, first.channel + channel]
        whole = listed in (1, self.channels) and not len(profiles) % listed
        if not whole or not np.array_equal(places, [profile[:2] for profile in profiles]):
            raise DataError(f"{self.promise}, but whole profiles are missing or out of place: {CUT_SHORT}")
        rows = len(profiles) // listed
        check_size(len(profiles) * self.bins, max(self.options.max_samples, 4 * BATCH_SAMPLES))
        printed = np.array([profile.samples is not None for profile in profiles])
        samples = np.zeros((len(profiles), self.products, self.bins))
        for number in np.flatnonzero(printed):
            samples[number] = profiles[number].samples
        times, durations, frequencies = np.array([profile[3:] for profile in profiles]).T.reshape(
            3, rows, listed
        )

        options = self._own_options(first)
        if period := options.any_period():  # dispersion moves a gated row by a share of its own length
            gate = gate_by_times(np.fmax.reduce(durations, axis=None) + TSUB_ROUNDING, period, options, [])
            options = replace(options, period=gate * period)
        builder = CubeBuilder(Band(self.recipes, listed), rows, self.bins, options, dtype=float)
        builder.add(
            Block(
                samples.reshape(rows, listed, self.products, self.bins).swapaxes(1, 2),
                weights=printed.reshape(rows, listed),
                frequencies=_for_every_channel(frequencies.max(axis=0)),
            )
        )
        part = builder.pulses(self.source)
        part.times, part.durations = np.fmax.reduce(times, axis=1), np.fmax.reduce(durations, axis=1)
        if builder.frequencies.size > 1 and self.options.measure("dm") is None:
            part.notes.append("pdv text holds no DM, so the channels were added without dedispersing them.")
        self.options = replace(self.options, reference_frequency=builder.reference)
        self.parts.append(part)
        self._pending, self._done = [], self._done + rows

    def _own_options(self, first: Profile) -> ReadOptions:
        """`channels` counts the archive's channels, of which pdv -n prints one."""
        wanted = self.options.channels
        if self._listed == self.channels or not wanted:
            return self.options
        if not wanted[0] <= first.channel <= wanted[1]:
            raise DataError(f"channels={wanted} leaves out channel {first.channel}, the only one printed.")
        return replace(self.options, channels=None)


def _for_every_channel(frequencies: NDArray) -> NDArray:
    """Channels that were zapped throughout have no frequency printed; they lie in line with the others."""
    known = np.flatnonzero(frequencies > 0)
    if known.size < 2:
        return frequencies
    step = (frequencies[known[-1]] - frequencies[known[0]]) / (known[-1] - known[0])
    line = frequencies[known[0]] + step * (np.arange(frequencies.size) - known[0])
    return np.where(frequencies > 0, frequencies, line)


def read(file: DataFile, options: ReadOptions) -> Pulses:
    """Several headers, as `pdv -t *.ar` prints them, are successive parts of one stack."""
    parts: list[Pulses] = []
    archive = None
    for words, numbers in _stretches(file):
        if header := HEADER.search(words):
            parts += archive.finish(last=False) if archive else []
            archive = _Archive(header, file.size, archive.options if archive else options)
        elif archive is None:
            continue
        elif epoch := EPOCH.search(words):
            archive.announced = seconds_of(float(epoch[1])), float(epoch[2]), float(epoch[3] or 0)
        elif zapped := ZAPPED.search(words):
            archive.add(Profile(int(zapped[1]), int(zapped[2])))
        elif CLOSING_TABLE.search(words):
            archive.closed = True
        if numbers.strip() and not archive.closed:
            archive.add_lines(numbers.splitlines())
    if archive is None:
        raise DataError("The pdv header does not stand on a line of its own.")
    # Earlier archives of one pulse show that a last one was not cut short.
    parts += archive.finish(last=not parts or parts[-1].numbers is None)
    if (
        len(
            {(part.source, part.values.shape[1:], part.cube and part.cube.values.shape[1:]) for part in parts}
        )
        != 1
    ):
        raise DataError("The file joins archives of different pulsars, or of different sizes.")
    check_size(sum(part.values.size for part in parts), options.max_samples)
    pulses = concatenated(parts)
    _apply_times(pulses, options)
    if archive.products == 4:
        pulses.notes.append("pdv text does not name its four polarisations; they were taken as I, Q, U, V.")
    return pulses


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


def _apply_times(pulses: Pulses, options: ReadOptions) -> None:
    """Complete the times that pdv -A prints, and find from them whether the rows are gated."""
    times, durations = pulses.times, pulses.durations
    assert times is not None and durations is not None and pulses.longitude is not None
    pulses.times = pulses.durations = None
    known, period = np.flatnonzero(np.isfinite(times)), options.any_period()
    duration = float(np.median(durations[known])) if known.size else 0.0
    steps = np.abs(np.diff(times[known]) / np.diff(known))
    if known.size == times.size:
        pulses.times = times
    elif steps.size:  # a zapped pulse has no time, and takes its place beside one that has
        beside = known[np.maximum(np.searchsorted(known, np.arange(times.size), "right") - 1, 0)]
        pulses.times = times[beside] + np.median(steps) * (np.arange(times.size) - beside)
    steps = steps[steps > TSUB_ROUNDING]
    if duration and (period or steps.size):
        pulses.durations = np.full(times.size, duration)
        if duration + TSUB_ROUNDING < (spacing := period or steps.min()):
            gate = gate_by_times(duration, spacing, options, pulses.notes)
            pulses.longitude, pulses.gate = pulses.longitude * gate, gate
        if pulses.times is not None and options.gaps is None:
            row_times = pulses.durations / pulses.gate
            pulses.times = without_slips(pulses.times, row_times, None, pulses.notes)
    elif not options.bin_width and pulses.values.shape[0] > 1:
        pulses.notes.append(
            "pdv text without times (pdv -A) cannot show a gate, so each row was taken as a whole turn. "
            "If it is not, pass bin_width=."
        )
