"""PRESTO time series: 32- or 64-bit floats in a .dat file, described by the .inf file beside it."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...core.errors import DataError
from .contents import Pulses, seconds_of
from .datafile import DataFile, open_data_file
from .options import ReadOptions

FIRST_KEY = "Data file name without suffix"
LIKE_SIZE = 16  # powers of two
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
        stated = _number(text, "Number of bins in the time series")
        doubles = data.size == 8 * stated and not options.dtype and not _are_singles(data.head)
        series = data.samples(options.dtype or ("<f8" if doubles else "<f4"), options.max_samples)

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
    pulses = Pulses(series, sample_time=sample_time, source=_entry(text, "Object being observed"))
    with suppress(DataError):
        pulses.start = seconds_of(_number(text, "Epoch of observation"))
    if doubles:
        pulses.notes.append("The .dat file has eight bytes a sample, and was read as 64-bit floats.")
    return pulses


def _are_singles(head: bytes) -> bool:
    """Whether the words are all of like size. Every other word of 64-bit floats is zero or random bits."""
    exponents = (np.frombuffer(head[: len(head) // 8 * 8], "<u4").reshape(-1, 2) >> 23 & 0xFF).astype(int)
    return bool(np.mean(np.abs(exponents[:, 0] - exponents[:, 1]) < LIKE_SIZE) > 0.9 and exponents.any())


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
