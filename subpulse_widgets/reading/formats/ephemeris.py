"""A pulsar's ephemeris, in the `KEY value` lines of a TEMPO or TEMPO2 .par file."""

import math
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from numpy.typing import NDArray

from ...core.errors import DataError
from .contents import DAY
from .datafile import open_data_file

SYNONYMS = {"F": "F0", "P": "P0", "PDOT": "P1"}
# TEMPO gives P1 in units of 1e-15 and catalogues give it in full. No pulsar slows by this much.
LARGEST_PERIOD_DERIVATIVE = 1e-7


@dataclass(frozen=True)
class Ephemeris:
    """The parameters that reading needs. None stands for one that is not given."""

    f0: float | None = None  # Hz
    f1: float = 0.0  # Hz / s
    epoch: float | None = None  # MJD
    dm: float | None = None
    rm: float | None = None
    binary: bool = False

    def spin_frequency(self, mjd: NDArray | float | None = None) -> NDArray | float:
        """In Hz, at the solar system's barycentre; NaN if it is not given."""
        elapsed = 0.0 if mjd is None or self.epoch is None else (mjd - self.epoch) * DAY
        return (self.f0 or math.nan) + self.f1 * elapsed


def parse_ephemeris(lines: Iterable[str], known: dict[str, float] | None = None) -> Ephemeris:
    """The ephemeris in these lines, on top of any parameters already `known`."""
    found = dict(known or {})
    for line in lines:
        with suppress(ValueError):
            key, value, *_ = line.upper().split()
            if math.isfinite(number := float(value.replace("D", "E"))):
                found[SYNONYMS.get(key, key)] = number
    if "F0" not in found and (period := found.get("P0", 0)) > 0:
        slowing = found.get("P1", 0) * (1e-15 if abs(found.get("P1", 0)) > LARGEST_PERIOD_DERIVATIVE else 1)
        found |= {"F0": 1 / period, "F1": -slowing / period / period}
    f0 = found["F0"] if found.get("F0", 0) > 0 else None
    binary = bool({"PB", "FB0", "A1"} & set(found))
    return Ephemeris(f0, found.get("F1", 0), found.get("PEPOCH"), found.get("DM"), found.get("RM"), binary)


def read_par(path: str | os.PathLike[str]) -> Ephemeris:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"par must be the name of a .par file, not {path!r}.")
    try:
        with open_data_file(Path(path).expanduser(), lambda share: None) as file:
            ephemeris = parse_ephemeris(file.opening.splitlines())
        if ephemeris.f0 is None:
            raise DataError("This is no ephemeris: it has no line that gives F0 or P0.")
    except DataError as error:
        raise DataError(f"{path}: {error}") from error.__cause__
    return ephemeris
