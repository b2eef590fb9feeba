"""What the headers and small tables of a PSRFITS file say, in fold mode and in search mode alike."""

import numpy as np
from numpy.typing import NDArray

from ...core.cube import Recipes, stokes_recipes
from ...core.errors import DataError
from .channels import even_channels
from .contents import TIME_ORIGIN, seconds_of
from .datafile import DataFile
from .fits_tables import read_tables

TABLES = {"SUBINT", "HISTORY", "HISTORY_NOT_PSRFITS", "POLYCO", "T2PREDICT", "PSRPARAM", "PSREPHEM"}


class Headers:
    def __init__(self, file: DataFile) -> None:
        self.primary, self.tables = read_tables(file, TABLES)
        if "SUBINT" not in self.tables or "DATA" not in self.tables["SUBINT"]:
            raise DataError(
                "This FITS file has no SUBINT table with data: it is truncated, empty or not PSRFITS. "
                "For an image of a stack, use astropy and pulse_stack()."
            )
        self.subint = self.tables["SUBINT"]
        self._history = self.tables["HISTORY"].read() if "HISTORY" in self.tables else None
        self.products, self.channels = self.count("NPOL"), self.count("NCHAN")
        self.by_psrsalsa = "HISTORY_NOT_PSRFITS" in self.tables or self.primary.number("PS_GTYPE", -1) >= 0
        self.start: float = seconds_of(self.primary.number("STT_IMJD", TIME_ORIGIN))
        self.start += self.primary.number("STT_SMJD") + self.primary.number("STT_OFFS")

    def history(self, column: str) -> NDArray:
        """A number for each step of processing; 0 where the history does not give it."""
        if self._history is None:
            return np.zeros(1)
        return np.nan_to_num(self.tables["HISTORY"].scalars(self._history, column), posinf=0, neginf=0)

    def latest(self, column: str) -> float:
        return float(self.history(column)[-1])

    def commands(self, table: str) -> list[str]:
        log = self.tables.get(table)
        return log.lines("PROC_CMD") if log and "PROC_CMD" in log else []

    def count(self, key: str) -> int:
        """Early versions of the format give the shape in the history alone."""
        return self.subint.header.count(key) or int(self.latest(key)) or 1

    def check_width(self, each: float, promise: str) -> None:
        """Refuse a table unless DATA has `each` elements for every product and channel."""
        profiles, width = self.products * self.channels, self.subint.width("DATA")
        if min(self.products, self.channels) < 1 or not width or profiles * each != width:
            raise DataError(
                f"The header is wrong about its size: NPOL x NCHAN x {promise}, but each row of DATA "
                f"holds {width} values."
            )
        for column in ("DAT_SCL", "DAT_OFFS", "DAT_WTS", "DAT_FREQ"):
            if (width := self.subint.width(column)) not in (0, 1, self.channels, profiles):
                raise DataError(f"{column} holds {width} values for {self.channels} channels.")

    def recipes(self, notes: list[str]) -> Recipes:
        state, history = self.subint.header.text("POL_TYPE").upper(), self.tables.get("HISTORY")
        if not state and history and "POL_TYPE" in history:
            state = history.lines("POL_TYPE")[-1].upper()
        if "PADPA" in state:
            raise DataError("This holds position angles from PSRSALSA's ppol. Load the file that ppol read.")
        coherence = state.startswith(("AABB", "XXYY", "LLRR", "RRLL", "COHER"))
        if self.products == 4 and not coherence and not state.startswith(("IQUV", "STOKE")):
            notes.append(f"The polarisation type {state!r} is unknown and was taken as IQUV.")
        circular = self.primary.text("FD_POLN").upper().startswith("CIRC") or state.startswith(("LL", "RR"))
        return stokes_recipes(self.products, coherence, circular)

    def by_product(self, records: NDArray, column: str, default: float) -> NDArray:
        """A column as (row, product, channel), be it stored for each product, each channel or once."""
        width = self.subint.width(column)
        values = self.subint.column(records, column) if width else np.full((1, 1), default)
        values = values.reshape(len(values), -1, self.channels if width > 1 else 1)
        return np.broadcast_to(values, (len(records), self.products, self.channels))

    def frequencies(self, records: NDArray) -> NDArray:
        """Channel centres (row, channel) in MHz: DAT_FREQ, or else the header's band divided evenly."""
        stored = self.by_product(records, "DAT_FREQ", 0)[:, 0].astype(float)
        if np.any(stored > 1):
            return stored
        bandwidth = self.subint.header.number("CHAN_BW") * self.channels or self.primary.number("OBSBW")
        even = even_channels(self.primary.number("OBSFREQ"), bandwidth, self.channels)
        return np.broadcast_to(even, stored.shape)
