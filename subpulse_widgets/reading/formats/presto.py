"""PRESTO time series: 32-bit floats in a .dat file, described by the .inf file beside it."""

import re
from pathlib import Path

import numpy as np

from ...core.errors import DataError
from .contents import Pulses
from .datafile import DataFile, open_data_file
from .options import ReadOptions

FIRST_KEY = "Data file name without suffix"
PACKED = ("", ".gz", ".bz2", ".xz")


def recognises(file: DataFile) -> bool:
    """Either file of the pair will do."""
    if file.encoding:
        return file.opening.lstrip().startswith(FIRST_KEY)
    return _partner(file.path, ".inf") is not None and _unpacked(file.path).suffix.lower() == ".dat"


def read(file: DataFile, options: ReadOptions) -> Pulses:
    wanted = ".dat" if file.encoding else ".inf"
    partner = _partner(file.path, wanted)
    if partner is None:
        raise DataError(f"The {wanted} file that belongs beside this PRESTO file is missing.")
    with open_data_file(partner, file.report) as other:
        description, data = (file, other) if file.encoding else (other, file)
        text = description.opening
        series = data.samples("<f4", options.max_samples)

    stated = _number(text, "Number of bins in the time series")
    if series.size != stated:
        raise DataError(
            f"The .inf file promises {stated:.0f} samples, but the .dat file holds {series.size}: "
            "it is truncated, or belongs to another."
        )
    # Outside the on/off pairs, PRESTO has padded the series with a constant.
    pairs = [(int(on), int(off)) for on, off in re.findall(r"On/Off bin pair.*=\s*(\d+)\s*,\s*(\d+)", text)]
    if observed := sorted((on, off + 1) for on, off in pairs if off > on):
        series = series[: observed[-1][1]]
        for (_, end), (start, _) in zip([(0, 0), *observed], observed, strict=False):
            series[end:start] = np.nan
    sample_time = _number(text, "Width of each time series bin")
    return Pulses(series, sample_time=sample_time, source=_entry(text, "Object being observed"))


def _unpacked(path: Path) -> Path:
    return path.with_suffix("") if path.suffix in PACKED else path


def _partner(path: Path, suffix: str) -> Path | None:
    stem = _unpacked(path).stem
    names = (stem + case + packed for case in (suffix, suffix.upper()) for packed in PACKED)
    return next((path.with_name(name) for name in names if path.with_name(name).is_file()), None)


def _entry(text: str, key: str) -> str:
    """The value on a whole line, so that a number cut short is never taken."""
    found = re.search(rf"{key}[^=\r\n]*=([^\r\n]*)[\r\n]", text)
    return found[1].strip() if found else ""


def _number(text: str, key: str) -> float:
    try:
        if 0 < (number := float(_entry(text, key))) < np.inf:
            return number
    except ValueError:
        pass
    raise DataError(f"The .inf file is truncated or damaged: it has no number above zero for {key!r}.")
