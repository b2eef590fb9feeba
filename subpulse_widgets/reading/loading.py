"""Open one file of single pulses, or several, whatever they are named."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from ..core.arguments import plain_arguments
from ..core.errors import DataError
from ..core.inputs import remember_inputs
from ..core.limits import MAX_SAMPLES, check_size
from ..core.progress import Progress
from .assembly import assemble, fold_series
from .formats.contents import Pulses
from .formats.datafile import open_data_file
from .formats.options import DecimalMark, Layout, ReadOptions, Stokes
from .formats.recognition import read_file

PathName = str | os.PathLike[str]


class MissingFileError(DataError, FileNotFoundError):
    """No file has the name, or matches the pattern."""


@plain_arguments
def load(
    source: PathName | Iterable[PathName],
    bin_width: float | None = None,
    period: float | None = None,
    transpose: bool = False,
    *,
    stokes: Stokes = "I",
    band: tuple[float, float] | None = None,
    channels: tuple[int, int] | None = None,
    dm: float | None = None,
    variable: str | int | None = None,
    layout: Layout | None = None,
    header: bool | None = None,
    index: bool | None = None,
    decimal: DecimalMark | None = None,
    skip_rows: int = 0,
    sample_time: float | None = None,
    dtype: DTypeLike | None = None,
    period_derivative: float = 0.0,
    max_samples: int = MAX_SAMPLES,
    progress: bool = True,
) -> xr.DataArray:
    """Read a pulse stack from a file, a list of files or a pattern such as "pulse_*.ar".

    The format is recognised by content: fold-mode PSRFITS, `pdv -t` text, text tables, .npy, .npz,
    netCDF, `drift_analysis` JSON, and PRESTO, SIGPROC or headerless time series, compressed or not.
    Values come back as stored, with missing pulses as flagged rows of NaN. Whatever had to be
    assumed is in the attributes `notes` and `longitude_assumed`.

    Parameters
    ----------
    bin_width : degrees a bin, in place of the file's own. With neither, a row is a whole turn.
        A time series is folded into the whole number of bins nearest to this width.
    period : seconds, in place of the file's own. A time series needs it.
    transpose : the rows of the table or array are longitude bins, not pulses.
    stokes : "I", "Q", "U" or "V".
    band, channels : the part of the band to use, as (low, high) in MHz or (first, last) channel.
    dm : dispersion measure in pc/cm^3, in place of that in a PSRFITS file.
    variable : the array of a .npz or netCDF file, or the value column of a text file.
    layout : "table" (a row a pulse), "samples" (rows of pulse, bin, value) or "blocks" (of bin, value).
    header, index : whether the first row, or column, of numbers labels the others.
    decimal : the decimal mark of a text table, "." or ",".
    skip_rows : lines to pass over at the top of a text table.
    sample_time : seconds a sample, for a time series that does not state it.
    dtype : the sample type of a headerless time series, such as "int8" or ">f4".
    period_derivative : s/s, for folding a time series.
    max_samples : a larger stack is refused before memory is taken for it.
    progress : show a progress bar once reading has taken two seconds.
    """
    options = ReadOptions(
        bin_width=bin_width,
        period=period,
        transpose=transpose,
        stokes=stokes,
        band=band,
        channels=channels,
        dm=dm,
        variable=variable,
        layout=layout,
        header=header,
        index=index,
        decimal=decimal,
        skip_rows=skip_rows,
        sample_time=sample_time,
        dtype=dtype,
        period_derivative=period_derivative,
        max_samples=max_samples,
    )
    paths = find_files(source)
    parts = _read_files(paths, options, progress)
    name = str(paths[0]) if len(paths) == 1 else f"{paths[0]} and {len(paths) - 1} more"
    remember_inputs(name, paths)
    with _blaming(name):
        return assemble(parts, paths, options).assign_attrs(file=name)


def find_files(source: PathName | Iterable[PathName]) -> list[Path]:
    """The files that a name, a pattern or a list of them stands for. pulse_9 precedes pulse_10."""
    names = [source] if isinstance(source, str | os.PathLike) or not isinstance(source, Iterable) else source
    paths: list[Path] = []
    for name in names:
        if not isinstance(name, str | os.PathLike):
            raise DataError(
                f"load() takes file names, not {type(name).__name__}. For an array, use pulse_stack()."
            )
        pattern = os.path.expanduser(name)
        if os.path.isdir(pattern):
            raise DataError(f"{name} is a folder. Name its files, as in {os.path.join(name, '*.ar')!r}.")
        found = [pattern] if os.path.exists(pattern) else _matches(pattern)
        if not found:
            raise MissingFileError(f"{name}: No such file was found.")
        paths += map(Path, found)
    if not paths:
        raise DataError("The list of files is empty.")
    return paths


def _matches(pattern: str) -> list[str]:
    folder, name = os.path.split(pattern)
    if os.path.isdir(folder):
        pattern = os.path.join(glob.escape(folder), name)
    files = filter(os.path.isfile, glob.glob(pattern, recursive=True))
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(24), file))


def _read_files(paths: list[Path], options: ReadOptions, progress: bool) -> list[Pulses]:
    parts: list[Pulses] = []
    samples = 0
    # NaN and infinite values in a file are expected, and pass through the readers' sums.
    with closing(Progress(len(paths), progress)) as bar, np.errstate(invalid="ignore", over="ignore"):
        for path in paths:
            with _blaming(str(path)), open_data_file(path, bar.report) as file:
                part = read_file(file, options)
                if part.sample_time or options.sample_time:
                    part = fold_series(part, options)
                elif options.period_derivative:
                    raise DataError("period_derivative= is for folding a time series. Leave it out.")
                samples += part.values.size
                check_size(samples, options.max_samples)
            bar.next_file()
            parts.append(part)
            if part.reference_frequency and not options.reference_frequency:
                options = replace(options, reference_frequency=part.reference_frequency)
    return parts


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Put the file's name before the message of a DataError or MemoryError."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{name}: {error}") from error.__cause__
    except MemoryError as error:
        raise MemoryError(f"{name}: There is not enough memory to read this. {error}".strip()) from error
