"""Fold-mode PSRFITS: one row of the SUBINT table is one pulse."""

import numpy as np
from numpy.typing import NDArray

from ...core.errors import DataError
from ...core.limits import check_size
from ..gaps import without_slips
from . import psrfits_search
from .channels import Band
from .contents import DAY, TIME_ORIGIN, Pulses
from .datafile import DataFile
from .filterbank import Filterbank
from .folded import Block, CubeBuilder, rows_in_a_chunk
from .gates import CLEARLY_SHORT, NEARLY_A_TURN, gate_by_bins
from .options import ReadOptions
from .predictors import SpinModel
from .psrfits_headers import Headers
from .psrsalsa import refuse_products, removal_notes

# A new ephemeris that gains less than this many turns in the whole file is unlikely to slip an epoch.
LEAST_GAIN = 1e-3


def recognises(file: DataFile) -> bool:
    return file.head.startswith(b"SIMPLE  =")


def read(file: DataFile, options: ReadOptions) -> Pulses | Filterbank:
    fits = Headers(file)
    subint = fits.subint
    if fits.primary.text("OBS_MODE").upper().startswith("SEARCH"):
        return psrfits_search.read(fits, options)
    options.refuse({"sample_time", "period_derivative", "dtype"}, "a PSRFITS file of folded pulses")
    refuse_products(int(fits.primary.number("PS_GTYPE")))
    if (order := subint.header.text("INT_TYPE").upper()) not in ("", "TIME"):
        raise DataError(f"The sub-integrations are ordered by {order}, not by time.")
    bins = fits.count("NBIN")
    fits.check_width(bins, f"NBIN is {fits.products} x {fits.channels} x {bins}")
    check_size(subint.rows * bins, options.max_samples)
    spin = SpinModel(fits.tables)
    notes: list[str] = []

    builder = None
    for records in subint.chunks(rows_in_a_chunk(subint.dtype.itemsize)):
        times = fits.start + subint.scalars(records, "OFFS_SUB", 0)
        periods = _periods(subint.scalars(records, "PERIOD"), times, spin, options)
        durations = subint.scalars(records, "TSUBINT")
        if builder is None:
            gate = _gate(fits, bins, periods[0], float(np.median(durations)), notes)
            builder = CubeBuilder(_band(fits, spin, notes), subint.rows, bins, options, gate)
        builder.add(
            Block(
                subint.column(records, "DATA").reshape(-1, fits.products, fits.channels, bins),
                fits.by_product(records, "DAT_SCL", 1),
                fits.by_product(records, "DAT_OFFS", 0),
                fits.by_product(records, "DAT_WTS", 1)[:, 0],
                fits.frequencies(records),
                times,
                periods,
                durations,
            )
        )
        file.report(builder.done / subint.rows)
    assert builder is not None  # a table that is kept has rows

    pulses = builder.pulses(fits.primary.text("SRC_NAME"), subint.header.number("PHS_OFFS"))
    pulses.notes += notes + builder.dm_notes()
    if pulses.times is not None and not np.ptp(pulses.times):
        pulses.notes += removal_notes(fits.commands("HISTORY_NOT_PSRFITS"))
    elif pulses.times is not None and pulses.periods is not None and options.gaps is None:
        most = _most_slips(fits)
        if most is not None:
            pulses.times = without_slips(pulses.times, pulses.periods, most, pulses.notes)
    return pulses


def _band(fits: Headers, spin: SpinModel, notes: list[str]) -> Band:
    header = fits.subint.header
    return Band(
        fits.recipes(notes),
        fits.channels,
        fits.primary.number("OBSFREQ"),
        dm=header.number("DM") or fits.latest("DM") or spin.ephemeris.dm or fits.primary.number("CHAN_DM"),
        rm=header.number("RM") or fits.latest("RM"),
        dedispersed=fits.latest("DEDISP") == 1,
        derotated=fits.latest("RM_CORR") == 1,
    )


def _periods(periods: NDArray, times: NDArray, spin: SpinModel, options: ReadOptions) -> NDArray:
    unknown = ~(np.isfinite(periods) & (periods > 0))
    if unknown.any():
        predicted = spin.periods(TIME_ORIGIN + times[unknown] / DAY)
        periods[unknown] = np.where(predicted > 0, predicted, options.any_period() or np.nan)
    return periods


def _gate(fits: Headers, bins: int, period: float, duration: float, notes: list[str]) -> float:
    """The share of a turn in a row.

    PSRCHIVE keeps only its history up to date. In the SUBINT header TBIN may be from before the bins
    were merged, or be the instrument's sample time, so it counts only where something bears it out.
    """
    header = fits.subint.header
    stated, recorded = header.number("NBIN_PRD"), fits.latest("NBIN_PRD")
    recorded = recorded if fits.latest("NBIN") == bins else 0
    for bins_in_a_turn in (recorded, stated):
        if bins_in_a_turn > bins:
            return bins / bins_in_a_turn
    by_bins, by_length = gate_by_bins(header.number("TBIN") * bins, period), gate_by_bins(duration, period)
    borne_out = by_length < CLEARLY_SHORT and by_bins * NEARLY_A_TURN < by_length < by_bins / NEARLY_A_TURN
    if borne_out or (fits.by_psrsalsa and not (stated or recorded)):
        return by_bins
    share = by_length if stated or recorded else min(by_length, by_bins)
    if share < CLEARLY_SHORT:
        notes.append(
            f"Each row was taken as a whole turn, though the file's times make it {share:.3g} of one. "
            f"If the data are gated, pass bin_width={360 * share / bins:.5g}."
        )
    return 1.0


def _most_slips(fits: Headers) -> int | None:
    """How often a new ephemeris can have moved the epochs on by a turn; None if none was installed.

    The history gives the period after each step of processing. A shorter one gains on the old.
    """
    periods = fits.history("TBIN") * fits.history("NBIN_PRD")
    periods = periods[periods > 0]
    gains = fits.subint.rows * (periods[:-1] / periods[1:] - 1)
    commands = [word for command in fits.commands("HISTORY") for word in command.split()]
    if "-E" not in commands and not np.any(np.abs(gains) > LEAST_GAIN):
        return None
    rows_deleted = fits.history("NSUB").max(initial=0) > fits.subint.rows
    return 0 if rows_deleted else int(np.ceil(gains[gains > LEAST_GAIN]).sum())
