"""From search-mode files to the cube of their single pulses."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from ...core.cube import mean_of_channels
from ...core.errors import DataError
from ...core.limits import MOST_CREEP
from ..formats.channels import (
    NO_FREQUENCIES,
    dispersion_delays,
    faraday_angles,
    subband_centres,
    subband_channels,
)
from ..formats.contents import Cube, Pulses
from ..formats.filterbank import Filterbank
from ..formats.options import ReadOptions
from ..series import folding_spin
from ..timeseries import SPLINE_REACH, Turns, means_between
from .bandpass import measure_bandpass
from .dedispersion import Dedisperser
from .dispersion_check import DispersionCheck
from .observation import in_a_row

MOST_BINS = 1024  # by default; finer bins than a third of a degree only add to the noise of each
WIDE_BIN = 8  # samples; in such a bin it hardly matters how the two at its edges are shared out
DOPPLER_SHIFT = 1e-4  # the most by which the Earth's orbit changes the period, as a share
MOST_LISTED = 12  # runs of bad channels that a note names


def fold_filterbanks(
    files: list[Filterbank], options: ReadOptions, report: Callable[[float], None]
) -> Pulses:
    """Values are in units of one channel's noise in one sample, above its mean level."""
    notes = [note for bank in files for note in bank.notes]
    observation = in_a_row(files, notes)
    first = observation.files[0]
    band, frequencies, sample_time = first.band, first.frequencies, first.sample_time
    period, derivative = folding_spin(options, None, first.start or None, notes)
    dm = _dm(first, options, period, notes)
    assert period is not None
    if not np.all((frequencies > 0) & (frequencies < np.inf)) or not np.ptp(frequencies):
        if dm and band.channels > 1:
            raise DataError(NO_FREQUENCIES.format("dedispersion") + " Pass dm=0 to do without.")
        frequencies = np.zeros(band.channels) if band.channels > 1 else np.nan_to_num(frequencies)
    stokes = band.stokes(options)
    chosen, starts = subband_channels(frequencies, options)

    known = np.where(frequencies > 0, frequencies, 1.0)
    exact = dispersion_delays(dm, known, known.max()) / sample_time
    exact -= exact[chosen].min()
    if not (sweep := exact[chosen].max()) + period / sample_time <= observation.length:
        raise DataError(
            f"The data last {observation.length * sample_time:g} s, which is less than one period of "
            f"{period:g} s and the {sweep * sample_time:g} s that the pulse takes to cross the band."
        )
    delays = np.rint(np.clip(exact, 0, sweep)).astype(int)
    bins = round(360 / options.bin_width) if options.bin_width else min(MOST_BINS, int(period / sample_time))
    lanes = len(stokes) * starts.size
    turns = Turns(observation.length - delays.max(), sample_time, period, derivative, max(bins, 2))
    values = turns.allocate((len(stokes), starts.size), np.float32, options.max_samples)

    bandpass = measure_bandpass(observation.excerpts(), band.recipes["I"])
    good = bandpass.gains[chosen] > 0
    if not good.any():
        raise DataError(
            "There are no usable data: every channel is constant, not a number or of zero weight."
        )
    counts = np.add.reduceat(good.astype(float), starts)
    subbands, shares = np.zeros(band.channels, int), np.zeros(band.channels)
    subbands[chosen] = np.repeat(np.arange(starts.size), np.diff(starts, append=chosen.size))
    shares[chosen] = good / np.maximum(counts, 1)[subbands[chosen]]
    rm = band.rm_to_remove(options, notes)
    angles = faraday_angles(rm, known, band.centre if band.centre > 0 else known.mean()) if rm else None
    mixtures = np.zeros((len(stokes), first.products, band.channels))
    for number, name in enumerate(stokes):
        for product, factor in band.mixture(name, angles).items():
            mixtures[number, product] = factor * shares * bandpass.gains

    # Channels move by whole samples. What that leaves of each sub-band's delay is made up in the fold.
    lags = np.bincount(subbands, shares * (exact - delays), starts.size)
    check = DispersionCheck(known, period / sample_time, observation.length)
    dedisperser = Dedisperser(mixtures, bandpass.levels, delays, subbands)
    series = _Window(dedisperser.series(observation.blocks(report), check))
    average = _means_of_wide_bins if turns.turn >= WIDE_BIN * turns.bins else means_between
    for rows, edges in turns.chunks(lanes):
        start = max(int(edges[0]) - SPLINE_REACH - 1, 0)
        piece = series.between(start, int(edges[-1]) + SPLINE_REACH + 2)
        for number, subband in np.ndindex(values.shape[1:3]):
            means = average(piece[number, subband], edges + lags[subband] - start)
            values[rows, number, subband] = means.reshape(-1, turns.bins) if counts[subband] else np.nan
    notes += turns.remove_beat(values) + _channel_notes(np.sort(chosen[~good]), chosen.size)

    if turns.pulses * DOPPLER_SHIFT > MOST_CREEP:
        notes.append(
            f"Over {turns.pulses:,} pulses a catalogue period can let the pulse creep by more than "
            f"{MOST_CREEP} turns, which is not corrected. Unless the period is the apparent "
            "one, load a shorter stretch."
        )

    weights = np.tile(counts.astype(np.float32), (len(values), 1))
    better = check.better_dm(dm, period) if frequencies.all() else None
    return Pulses(
        values[:, 0, 0] if starts.size == 1 else mean_of_channels(values[:, 0], weights),
        Cube(values, stokes, subband_centres(frequencies[chosen], good.astype(float), starts), weights),
        longitude=np.arange(turns.bins) * (360 / turns.bins),
        period=period,
        source=first.source,
        sample_time=sample_time,
        attrs={"samples_per_turn": turns.turn},
        notes=notes,
        warnings=[] if better is None else [_better_dm_warning(dm, better)],
    )


def _means_of_wide_bins(series: NDArray, edges: NDArray) -> NDArray:
    """The mean between successive edges, with the sample at each edge shared in proportion."""
    edges = np.clip(edges, 0, series.size - 1e-6)
    whole = edges.astype(int)
    parts = (edges - whole) * series[whole]
    return (np.add.reduceat(series, whole)[:-1] + np.diff(parts)) / np.diff(edges)


def _dm(first: Filterbank, options: ReadOptions, period: float | None, notes: list[str]) -> float:
    """The DM to remove; an error unless that and the period are both known."""
    given = options.measure("dm")
    lacks_dm = given is None and not first.band.dm and first.band.channels > 1
    wanted = ["period= in seconds"] * (period is None) + ["dm= in pc/cm^3"] * lacks_dm
    if wanted:
        raise DataError(
            f"This is search-mode data of {first.band.channels} channels. To dedisperse it and cut it into "
            f"pulses, pass {' and '.join(wanted)}, or a .par file as par=."
        )
    if given is None and first.band.dm:
        notes.append(f"The data were dedispersed at the header's DM of {first.band.dm:g}; dm= replaces it.")
    elif given == 0 and first.band.channels > 1:
        notes.append("With a DM of 0 the channels were added as they are, which smears a dispersed pulse.")
    return first.band.dm if given is None else given


def _better_dm_warning(dm: float, better: float) -> str:
    cause = "the file has its band upside down" if better < 0 else "that is the pulsar's DM"
    return f"The pulse is much stronger at a DM near {better:.3g} than at {dm:g}. Check whether {cause}."


def _channel_notes(bad: NDArray, channels: int) -> list[str]:
    if not bad.size:
        return []
    runs = np.split(bad, np.flatnonzero(np.diff(bad) > 1) + 1)
    names = [f"{run[0]}" + f" to {run[-1]}" * (run.size > 1) for run in runs[:MOST_LISTED]]
    listing = ", ".join(names) + " and more" * (len(runs) > MOST_LISTED)
    return [
        f"{bad.size} of {channels} channels are dead or spoilt by interference and were left out: {listing}."
    ]


class _Window:
    """Stretches of a series that arrives in pieces. Each must start no earlier than the one before."""

    def __init__(self, pieces: Iterator[NDArray]) -> None:
        self._pieces, self._held, self._start = pieces, next(pieces), 0

    def between(self, start: int, stop: int) -> NDArray:
        """The stretch, or as much of it as there is."""
        held = [self._held[..., start - self._start :]]
        end = self._start + self._held.shape[-1]
        while end < stop and (piece := next(self._pieces, None)) is not None:
            held.append(piece)
            end += piece.shape[-1]
        self._held, self._start = held[0] if len(held) == 1 else np.concatenate(held, axis=-1), start
        return self._held[..., : stop - start]
