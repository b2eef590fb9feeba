"""Which files each stack was read from, so that nothing made from it is written over them."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from .errors import OverwriteError

PathName = str | os.PathLike[str]
_Stamp = tuple[int, int, int, int]

_PRESTO_NAME = re.compile(r"(.*)\.(?:dat|inf)(?:\.gz|\.bz2|\.xz)?", re.IGNORECASE | re.DOTALL)
_PRESTO_ENDINGS = [
    kind + packed for kind in (".dat", ".DAT", ".inf", ".INF") for packed in ("", ".gz", ".bz2", ".xz")
]
# For each value of a stack's attribute `file`: the real path of each file read, and its stamp at that time.
# They are kept here and not in the stack, whose attributes end up in files that are passed on.
_READ: defaultdict[str, dict[str, _Stamp | None]] = defaultdict(dict)


def remember_inputs(name: str, paths: Iterable[PathName]) -> None:
    """Note that stacks whose attribute `file` is `name` come from these files."""
    _READ[name] |= {os.path.realpath(file): _stamp(file) for path in paths for file in with_partners(path)}


def origin_of(stack: xr.DataArray) -> str:
    """The name under which a stack's files are remembered."""
    return str(stack.attrs.get("file", ""))


def with_partners(path: PathName) -> list[Path]:
    """The file and, if it is one half of a PRESTO time series, the other half."""
    path = Path(path)
    half = _PRESTO_NAME.fullmatch(path.name)
    partners = [path.with_name(half[1] + ending) for ending in _PRESTO_ENDINGS] if half else []
    return [path, *(file for file in partners if file != path and os.path.isfile(file))]


def refuse_overwriting(target: PathName, inputs: Iterable[PathName]) -> None:
    """Raise an OverwriteError if `target` is one of the inputs, under whatever name or link."""
    _refuse_among(target, (_stamp(file) for path in inputs for file in with_partners(path)))


def refuse_overwriting_origin(target: PathName, name: str) -> None:
    """Raise an OverwriteError if stacks whose attribute `file` is `name` were read from `target`."""
    read = _READ.get(name, {}).copy()
    refuse_overwriting(target, read or [name])  # a stack from another process has only its name
    _refuse_among(target, read.values())  # a file may have been renamed since


def _refuse_among(target: PathName, stamps: Iterable[_Stamp | None]) -> None:
    stamp = _stamp(os.path.realpath(os.path.expanduser(target)))
    if stamp is not None and stamp in stamps:
        raise OverwriteError(
            f"Writing {target} would overwrite an observation that is an input here. Choose another name."
        )


def _stamp(path: PathName) -> _Stamp | None:
    """What all names of one file share. Size and time tell it from a later file that reuses its number."""
    if not os.path.isfile(path):
        return None
    state = os.stat(path)
    return state.st_dev, state.st_ino, state.st_size, state.st_mtime_ns
