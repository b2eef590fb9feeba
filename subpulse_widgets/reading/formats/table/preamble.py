"""What the lines above a table say about the observation."""

import re
from contextlib import suppress
from dataclasses import dataclass

ENTRY = re.compile(
    r"""[\W_]*(?P<key>[a-z][a-z_ 0]*?)\s*([(\[](?P<unit>\w+)[)\]])?["\s:=,;]+
    (?P<value>(psr\s)?[^\s"=:,;]+(,\d+)?)\s*(?P<suffix>\w*)["\s,;]*""",
    re.IGNORECASE | re.VERBOSE,
)
SECONDS = {"": 1, "s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6}
DEGREES: dict[str, float] = {"": 1, "deg": 1, "degrees": 1}
# The field that each key fills, and its units. The last four keys are those of the Pushchino
# observatory's files, which give the sample time in milliseconds.
KEYS: dict[str, tuple[str, dict[str, float]]] = {
    "period": ("period", SECONDS),
    "p0": ("period", SECONDS),
    "bin_width": ("bin_width", DEGREES),
    "tsamp": ("sample_time", SECONDS),
    "tbin": ("sample_time", SECONDS),
    "sample_time": ("sample_time", SECONDS),
    "npulses": ("pulses", {"": 1}),
    "numpuls": ("pulses", {"": 1}),
    "numpointwin": ("bins", {"": 1}),
    "tay": ("bin_time", {"": 1e-3}),
    "tau": ("sample_time", SECONDS | {"": 1e-3}),
}
NAME_KEYS = ("name", "source", "pulsar", "psr", "psrname")
WHOLE_TURN = 0.01  # how closely, as a share, an axis must last one period to be taken for a turn


@dataclass
class Preamble:
    source: str | None = None
    period: float | None = None  # seconds
    bin_width: float | None = None  # degrees
    bin_time: float | None = None  # seconds
    sample_time: float | None = None  # seconds; that of a bin only if the table's shape bears it out
    pulses: float | None = None
    bins: float | None = None

    def longitude_axis(self, shape: tuple[int, ...], period: float | None) -> int | None:
        """The axis that the period and sample time show to be longitude, if they show one."""
        step = self.bin_time or self.sample_time
        if not period or not step:
            return None
        turn = period / step
        whole = [abs(length - turn) <= max(1, WHOLE_TURN * turn) for length in shape]
        possible = whole if any(whole) else [length < turn for length in shape]
        return possible.index(True) if sum(possible) == 1 else None


def read_preamble(lines: list[str]) -> Preamble:
    """Collect the `key value` lines that are understood, and pass over the rest."""
    preamble = Preamble()
    for entry in filter(None, (ENTRY.fullmatch(line) for line in lines if len(line.rstrip(",;\t ")) < 120)):
        key = entry["key"].lower().strip().replace(" ", "_")
        if key in NAME_KEYS and re.search(r"\d{4}[-+]\d\d", entry["value"]):
            preamble.source = entry["value"]
        elif key in KEYS:
            field, units = KEYS[key]
            with suppress(KeyError, ValueError):
                value = float(entry["value"].replace(",", ".")) * units[entry["unit"] or entry["suffix"]]
                setattr(preamble, field, value if 0 < value < float("inf") else None)
    return preamble
