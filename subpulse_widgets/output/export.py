"""Envelopes and tables as CSV."""

import csv
import os
from collections.abc import Callable, Iterable
from typing import Literal, get_args

import numpy as np
import pandas as pd
import xarray as xr

from ..core.atomic import replacing
from ..core.checks import one_of
from ..core.inputs import PathName, origin_of, refuse_overwriting
from ..pipeline.stages import Stages
from .report import as_table

# Each kind of curve: the attribute of the analysis that holds it, and the axis it runs along.
_CURVES = {
    "longitude_envelope": ("envelopes", "longitude"),
    "time_envelope": ("envelopes", "pulse"),
    "modulation": ("averaged_spectra", "longitude"),
    "energies": ("energies", "pulse"),
    "modes": ("modes", "pulse"),
}
_TABLES: dict[str, Callable[[Stages], pd.DataFrame]] = {
    "table": as_table,
    "mode_table": Stages.mode_table,
    "stretches": lambda result: result.mode_statistics.stretches,
    "subpulses": lambda result: result.subpulses,
    "bands": lambda result: result.bands,
}
CsvKind = Literal[
    "table",
    "longitude_envelope",
    "time_envelope",
    "modulation",
    "energies",
    "modes",
    "mode_table",
    "stretches",
    "subpulses",
    "bands",
]
CSV_KINDS: tuple[CsvKind, ...] = get_args(CsvKind)
_RESULT_COLUMNS = {b"kind", b"p3", b"false_alarm"}  # in the table of every analysis and survey
_LONGEST_HEADER = 4096  # bytes


def to_csv(result: Stages, path: PathName, what: str = "table") -> None:
    """Write one of CSV_KINDS: a table, such as that of the features or the modes, or a curve.

    Complex values become columns of real part, imaginary part, amplitude and phase in degrees.
    """
    write_csv(table_of(result, what), path, origin_of(result.raw))


def table_of(result: Stages, what: str) -> pd.DataFrame:
    """The columns that `to_csv` writes."""
    if one_of("what", what, CSV_KINDS) in _TABLES:
        table = _TABLES[what](result)
        return table.reset_index(drop=table.index.name is None)
    product, axis = _CURVES[what]
    curves = getattr(result, product)
    table = _columns_along(curves, axis)
    if product != "envelopes":
        return table
    # The phases mean nothing without the carrier they are measured from, nor without a detection.
    return table.assign(p2=curves.attrs["p2"], p3=curves.attrs["p3"], kind=result.drift.kind)


def write_csv(table: pd.DataFrame, path: PathName, origin: str | None = None) -> None:
    """Write a table as UTF-8, whole or not at all, and not over the files of `origin`."""
    with replacing(path, origin) as draft:
        draft.write_bytes(csv_text(table).encode("utf-8", "backslashreplace"))


def is_result_table(path: PathName) -> bool:
    """Whether a file is the table of an analysis or a survey, and so no observation."""
    try:
        with open(path, "rb") as file:
            header = file.readline(_LONGEST_HEADER)
    except OSError:
        return False
    return {cell.strip(b'"\r\n') for cell in header.split(b",")} >= _RESULT_COLUMNS


def refuse_table_over(target: PathName, inputs: Iterable[PathName]) -> None:
    """Raise an OverwriteError if `target` is an input, unless it is empty or an earlier table."""
    file = os.path.expanduser(target)
    if os.path.isfile(file) and os.path.getsize(file) and not is_result_table(file):
        refuse_overwriting(target, inputs)


def csv_text(table: pd.DataFrame) -> str:
    """A table with numbers at full precision and text in quotes, never read as a formula."""
    cells = table.astype(object).map(_as_text).rename(columns=_as_text)
    return cells.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")


def _as_text(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell


def _columns_along(curves: xr.Dataset, axis: str) -> pd.DataFrame:
    columns = {axis: curves[axis].values}
    for name, variable in curves.variables.items():
        if variable.dims != (axis,):
            continue
        values = variable.values
        if values.dtype.kind == "c":
            columns |= {f"{name}_real": values.real, f"{name}_imag": values.imag}
            columns |= {f"{name}_amplitude": abs(values), f"{name}_phase_deg": np.angle(values, deg=True)}
        else:
            columns[str(name)] = values
    return pd.DataFrame(columns)
