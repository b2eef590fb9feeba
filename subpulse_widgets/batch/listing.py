"""Which files a survey reads, and with which options."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..core.arguments import plain_value
from ..core.errors import DataError
from ..core.inputs import PathName, with_partners
from ..output.export import is_result_table
from ..reading.loading import find_files
from .jobs import is_product
from .rows import check_options

Paths = PathName | Iterable[PathName] | Mapping[Any, Mapping[str, Any]]


def files_and_options(paths: Paths, shared: Mapping[str, Any], output: str | None) -> list[tuple[str, str]]:
    """Each file, with its options as JSON."""
    shared = _as_json(shared)
    files = []
    for entry in [paths] if isinstance(paths, str | os.PathLike) else paths:
        if not isinstance(entry, str | os.PathLike):
            raise ValueError(f"A survey takes paths, not a {type(entry).__name__}. Save each stack first.")
        options = shared | _as_json(paths[entry]) if isinstance(paths, Mapping) else shared
        text = json.dumps(options, sort_keys=True)
        files += [(file, text) for file in expand(entry, output)]
    return files


def expand(entry: PathName, output: str | None) -> list[str]:
    """The files of a folder or pattern. What names none stays, and becomes a row with an error."""
    entry = os.path.expanduser(entry)
    if os.path.isfile(entry):
        return [entry]
    try:
        found = find_files(os.path.join(entry, "*") if os.path.isdir(entry) else entry)
    except DataError:
        return [entry]
    return [str(file) for file in found if _is_observation(file, output)]


def _is_observation(file: Path, output: str | None) -> bool:
    """Not so an ephemeris, the header of a PRESTO series, or what a survey wrote."""
    if file.suffix == ".par" or (file.suffix == ".inf" and len(with_partners(file)) > 1):
        return False
    return not (is_result_table(file) or (output is not None and is_product(file, output)))


def _as_json(options: Mapping[str, Any]) -> dict[str, Any]:
    """Checked options, as the values of JSON that mean the same."""
    plain = {name: _json_value(name, plain_value(name, value)) for name, value in dict(options).items()}
    check_options(plain)
    return plain


def _json_value(name: str, value: Any) -> Any:
    if name == "par" and isinstance(value, str | os.PathLike):
        return os.path.abspath(os.path.expanduser(value))  # workers may run in another folder
    if value is None or isinstance(value, str | int | float):
        return value
    if name == "dtype":
        return np.dtype(value).str
    if isinstance(value, xr.DataArray) and value.dtype == bool and value.dims == ("pulse",):
        value = value["pulse"].values[value.values] if "pulse" in value.coords else value.values
    if isinstance(value, Iterable):
        items = sorted(value) if isinstance(value, set | frozenset) else value
        return [_json_value(name, plain_value(name, item)) for item in items]
    return str(value)
