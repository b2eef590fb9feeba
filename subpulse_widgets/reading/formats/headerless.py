"""A time series of bare binary samples, which the caller describes."""

from ...core.errors import DataError
from .contents import Pulses
from .datafile import DataFile
from .options import ReadOptions


def read(file: DataFile, options: ReadOptions) -> Pulses:
    if not options.dtype or not options.sample_time:
        raise DataError("A headerless time series needs dtype=, and sample_time= and period= in seconds.")
    return Pulses(file.samples(options.dtype, options.max_samples), sample_time=options.sample_time)
