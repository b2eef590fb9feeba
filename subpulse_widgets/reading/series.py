"""Fold the time series that a reader found, at the period that the caller or the file gives."""

from ..core.errors import DataError
from ..core.stack import notes_of
from .formats.contents import DAY, TIME_ORIGIN, Pulses
from .formats.options import ReadOptions
from .timeseries import fold


def folding_spin(
    options: ReadOptions, stated: float | None, start: float | None, notes: list[str]
) -> tuple[float | None, float]:
    """The period at the first sample and its derivative: the caller's, the .par file's or the header's."""
    ephemeris = options.ephemeris
    if options.period or ephemeris is None:
        return options.period or stated, options.period_derivative
    frequency = float(ephemeris.spin_frequency(None if start is None else TIME_ORIGIN + start / DAY))
    if not frequency > 0:
        raise DataError("The .par file gives no spin frequency above zero at the time of this observation.")
    if ephemeris.binary:
        notes.append(
            "The pulsar is in a binary, whose orbit was not applied: the pulse will wander in longitude "
            "unless the observation is short. For a tight orbit, fold with dspsr -s."
        )
    return 1 / frequency, options.period_derivative or -ephemeris.f1 / frequency**2


def fold_series(series: Pulses, options: ReadOptions) -> Pulses:
    """Cut a time series into pulses."""
    notes = list(series.notes)
    sample_time = options.sample_time or series.sample_time
    period, derivative = folding_spin(options, series.period, series.start, notes)
    if series.values.size != max(series.values.shape, default=0):
        raise DataError(f"sample_time= is for a time series, but the shape here is {series.values.shape}.")
    if not sample_time or not period:
        raise DataError("This is a time series. To cut it into pulses, pass period= in seconds, or par=.")
    stack = fold(
        series.values.ravel(),
        sample_time,
        period,
        period_derivative=derivative,
        bins=round(360 / options.bin_width) if options.bin_width else None,
        max_samples=options.max_samples,
    )
    return Pulses(
        stack.values,
        longitude=stack["longitude"].values,
        period=period,
        source=series.source,
        sample_time=sample_time,
        attrs={"samples_per_turn": stack.attrs["samples_per_turn"]},
        notes=notes + notes_of(stack),
        warnings=series.warnings,
    )
