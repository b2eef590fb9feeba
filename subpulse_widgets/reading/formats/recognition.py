"""Tell a file's format from its content, and hand it to that format's reader."""

import importlib
import re
from typing import TYPE_CHECKING, NamedTuple, Protocol, cast

from ...core.errors import DataError
from .contents import Pulses
from .datafile import DataFile
from .options import CUBE_OPTIONS, ReadOptions

if TYPE_CHECKING:
    from .filterbank import Filterbank


class Reader(Protocol):
    """What the module of each format offers."""

    def recognises(self, file: DataFile) -> bool: ...

    def read(self, file: DataFile, options: ReadOptions) -> "Pulses | Filterbank": ...


class Format(NamedTuple):
    name: str
    module: str
    options: set[str]

    @property
    def reader(self) -> Reader:
        """Imported when its turn comes, so that a common format does not wait for the others."""
        return cast(Reader, importlib.import_module(f".{self.module}", __package__))


SERIES = {"sample_time", "period_derivative"}
TABLE = {"transpose", "stokes", "variable", "layout", "header", "index", "decimal", "skip_rows"}

# The first that recognises a file reads it.
FORMATS = (
    Format("a .npy file", "npy", SERIES | CUBE_OPTIONS | {"transpose"}),
    Format("a PSRFITS file", "psrfits", CUBE_OPTIONS | SERIES | {"dtype"}),
    Format("a .npz file", "npz", SERIES | CUBE_OPTIONS | {"transpose", "variable"}),
    Format("a netCDF file", "netcdf", SERIES | CUBE_OPTIONS | {"transpose", "variable"}),
    Format("a SIGPROC file", "sigproc", CUBE_OPTIONS | SERIES | {"dtype"}),
    Format("a PSRSALSA file", "psrsalsa", CUBE_OPTIONS),
    Format("a PuMa file", "puma", CUBE_OPTIONS),
    Format("an EPN file", "epn", CUBE_OPTIONS),
    Format("a Timer archive", "timer", CUBE_OPTIONS),
    Format("a PRESTO time series", "presto", SERIES | {"dtype"}),
    Format("pdv text", "pdv", CUBE_OPTIONS),
    Format("a JSON file", "drift_json", {"stokes", "transpose"}),
    Format("a text table", "table.reader", SERIES | TABLE),
)
HEADERLESS = Format("a headerless time series", "headerless", SERIES | {"dtype"})

FOREIGN = {
    rb"\x80[\x02-\x05]": "This is a Python pickle, which could run code and is never opened. Use numpy.save.",
    rb"MATLAB": "This is a MATLAB file. Save the stack with writematrix, or use scipy.io and pulse_stack().",
    rb"\xd0\xcf\x11\xe0": "This is a spreadsheet. Save the sheet as CSV.",
}
UNKNOWN = (
    "The format is unknown, or the file is truncated. Convert a PSRCHIVE archive of another kind with "
    "psrconv -o PSRFITS. A PRESTO .dat needs its .inf beside it. For a headerless time series, pass "
    "dtype=, sample_time= and period=."
)


def read_file(file: DataFile, options: ReadOptions) -> "Pulses | Filterbank":
    """Read a file of any known format. An option that the format cannot honour is an error."""
    found = _recognise(file, options)
    options.refuse(set(options.particular()) - found.options, found.name)
    return found.reader.read(file, options)


def _recognise(file: DataFile, options: ReadOptions) -> Format:
    if not file.head or (file.encoding and file.size == len(file.head) and not file.opening.strip()):
        raise DataError("The file is empty.")
    found = next((candidate for candidate in FORMATS if candidate.reader.recognises(file)), None)
    # Bytes of a headerless series can pass for text.
    if options.dtype and (found is None or found.module == "table.reader"):
        return HEADERLESS
    if options.dtype and options.sample_time and found and found.module == "presto":
        return HEADERLESS
    if found:
        return found
    advice = (message for mark, message in FOREIGN.items() if re.match(mark, file.head, re.DOTALL))
    raise DataError(next(advice, UNKNOWN))
