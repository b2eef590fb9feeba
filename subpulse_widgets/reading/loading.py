"""Open one file of single pulses, or several, whatever they are named."""

import glob
import inspect
import os
import re
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from ..core.arguments import plain_arguments
from ..core.cube import Stokes, labelled_cube
from ..core.errors import DataError
from ..core.inputs import remember_inputs
from ..core.limits import MAX_SAMPLES, check_size
from ..core.progress import Progress
from .assembly import assemble
from .formats.contents import Cube, Pulses
from .formats.datafile import blaming, open_data_file
from .formats.ephemeris import read_par
from .formats.options import DecimalMark, Layout, ReadOptions
from .formats.recognition import read_file
from .series import fold_series

if TYPE_CHECKING:
    from .formats.filterbank import Filterbank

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
    rm: float | None = None,
    par: PathName | None = None,
    gaps: bool | None = None,
) -> xr.DataArray:
    """Read a pulse stack from a file, a list of files or a pattern such as "pulse_*.ar".

    The format is recognised by content, compressed or not: PSRFITS, Timer, EPN, PuMa and PSRSALSA
    archives, `pdv -t` text, text tables, .npy, .npz, netCDF and `drift_analysis` JSON. Time series
    (PRESTO, SIGPROC or headerless) are folded; search-mode files are dedispersed and folded.
    Values come back as stored, with missing pulses as flagged rows of NaN. Whatever had to be
    assumed is in the attributes `notes` and `longitude_assumed`.

    Parameters
    ----------
    source
        A file's name, a pattern or a list of them.
    bin_width
        Degrees a bin, in place of the file's own. With neither, a row is a whole turn. A time series or
        search-mode file is folded into the whole number of bins nearest to this width.
    period
        In seconds, in place of the file's own. A time series or search-mode file needs it.
    transpose
        The rows of the table or array are longitude bins, not pulses.
    stokes
        "I", "Q", "U" or "V".
    band, channels
        The part of the band to use, as (low, high) in MHz or (first, last) channel.
    dm
        Dispersion measure in pc/cm^3, in place of the file's own. Search-mode files need it.
    rm
        Rotation measure in rad/m^2, in place of the file's own. It is undone in Q and U.
    par
        A .par file, which gives whichever of period, period_derivative, dm and rm are not passed.
    gaps
        False takes the rows as successive pulses whatever their times; True trusts the times as they are. By
        default they are trusted, except for the slips that a new ephemeris leaves.
    variable
        The array of a .npz or netCDF file, or the value column of a text file.
    layout
        "table" (a row a pulse), "samples" (rows of pulse, bin, value) or "blocks" (of bin, value).
    header, index
        Whether the first row, or column, of numbers labels the others.
    decimal
        The decimal mark of a text table, "." or ",".
    skip_rows
        Lines to pass over at the top of a text table.
    sample_time
        Seconds a sample, for a time series that does not state it.
    dtype
        The sample type of a time series or filterbank, such as "int8" or ">f4".
    period_derivative
        In s/s, for folding a time series.
    max_samples
        A larger stack is refused before memory is taken for it.
    progress
        Show a progress bar once reading has taken two seconds.
    """
    options = dict(locals())
    return _read(options.pop("source"), **options)[0]


@plain_arguments
def load_cube(
    source: PathName | Iterable[PathName],
    subbands: int | None = None,
    *,
    stokes: Stokes | None = None,
    **options: Any,
) -> xr.DataArray:
    """Read single pulses in every Stokes parameter and sub-band, from whatever `load` can read.

    Parameters
    ----------
    source
        A file's name, a pattern or a list of them.
    subbands
        How many sub-bands to average the channels into. By default every channel is kept.
    stokes
        One Stokes parameter to read. By default, all that the file holds.
    **options
        Those of `load`.

    Returns
    -------
    xarray.DataArray
        Over (pulse, stokes, frequency, longitude). Frequency is in MHz and rises; if the file gives none, it
        counts the sub-bands. Dispersion and Faraday rotation are undone, to one frequency for all sub-bands.
        What was zapped is NaN. The stack that `load` gives is the mean over frequency, weighted by the
        coordinate `channel_weight`.
    """
    known = list(inspect.signature(load).parameters)
    if unknown := sorted(set(options) - set(known)):
        raise TypeError(f"load_cube() has no option {unknown[0]!r}. It takes those of load().")
    stack, cube = _read(
        source, subbands=subbands, stokes=stokes or "I", every_stokes=stokes is None, **options
    )
    return labelled_cube(cube.values, stack, cube.stokes, cube.frequencies, cube.weights)


def _read(
    source: PathName | Iterable[PathName], progress: bool = True, par: PathName | None = None, **given: Any
) -> tuple[xr.DataArray, Cube]:
    options = ReadOptions(**given, ephemeris=None if par is None else read_par(par))
    paths = find_files(source)
    name = str(paths[0]) if len(paths) == 1 else f"{paths[0]} and {len(paths) - 1} more"
    remember_inputs(name, [*paths, *([os.path.expanduser(par)] if par else [])])
    # NaN and infinite values in a file are expected, and pass through the readers' sums.
    with np.errstate(all="ignore"):
        found = _read_files(paths, options, progress)
        with blaming(name):
            parts = [part for part in found if isinstance(part, Pulses)]
            if not parts:
                parts = [_fold_search_mode(cast("list[Filterbank]", found), options, progress)]
            elif len(parts) < len(found):
                raise DataError("Search-mode files and files of pulses do not make one stack.")
            stack, cube = assemble(parts, paths, options)
    return stack.assign_attrs(file=name), cube


def _fold_search_mode(files: "list[Filterbank]", options: ReadOptions, progress: bool) -> Pulses:
    from .search.folding import fold_filterbanks

    with closing(Progress(1, progress)) as bar:
        return fold_filterbanks(files, options, bar.report)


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


def _read_files(paths: list[Path], options: ReadOptions, progress: bool) -> "list[Pulses | Filterbank]":
    parts: list[Pulses | Filterbank] = []
    samples = 0
    with closing(Progress(len(paths), progress)) as bar:
        for path in paths:
            with blaming(str(path)), open_data_file(path, bar.report) as file:
                part = read_file(file, options)
                if not isinstance(part, Pulses):
                    parts.append(part)
                    continue
                if part.sample_time or options.sample_time:
                    part = fold_series(part, options)
                elif options.period_derivative:
                    raise DataError("period_derivative= is for folding a time series. Leave it out.")
                samples += (part.cube or part).values.size
                check_size(samples, options.max_samples)
            bar.next_file()
            parts.append(part)
            if part.reference_frequency and not options.reference_frequency:
                options = replace(options, reference_frequency=part.reference_frequency)
    return parts
