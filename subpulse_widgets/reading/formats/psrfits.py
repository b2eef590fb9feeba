"""Fold-mode PSRFITS: one row of the SUBINT table is one pulse."""

import numpy as np
from numpy.typing import NDArray

from ...core.errors import DataError
from ...core.limits import check_size
from .channels import ChannelAdder, chosen_channels, dispersion_delays, stokes_recipe
from .contents import Pulses
from .datafile import DataFile
from .fits_tables import Header, Table, read_tables
from .options import ReadOptions
from .predictors import DAY, SpinModel

CHUNK_BYTES = 1 << 21
TABLES = {"SUBINT", "HISTORY", "HISTORY_NOT_PSRFITS", "POLYCO", "T2PREDICT", "PSRPARAM", "PSREPHEM"}
TIME_ORIGIN = 55000  # MJD; a recent origin keeps times good to a tenth of a microsecond


def recognises(file: DataFile) -> bool:
    return file.head.startswith(b"SIMPLE  =")


def read(file: DataFile, options: ReadOptions) -> Pulses:
    primary, tables = read_tables(file, TABLES)
    if primary.text("OBS_MODE").upper().startswith("SEARCH"):
        raise DataError(
            "This is search-mode PSRFITS, not yet cut into pulses. Make single pulses with dspsr -s, "
            "or a dedispersed time series with prepdata."
        )
    if "SUBINT" not in tables or not tables["SUBINT"].width("DATA"):
        raise DataError(
            "This FITS file has no SUBINT table with data: it is truncated, empty or not PSRFITS. "
            "For an image of a stack, use astropy and pulse_stack()."
        )
    if (order := tables["SUBINT"].header.text("INT_TYPE").upper()) not in ("", "TIME"):
        raise DataError(f"The sub-integrations are ordered by {order}, not by time.")
    return _Archive(primary, tables, options).read()


class _Archive:
    """The headers of one file, interpreted, and the steps that turn its rows into profiles."""

    def __init__(self, primary: Header, tables: dict[str, Table], options: ReadOptions) -> None:
        self.primary, self.tables, self.options = primary, tables, options
        self.subint = tables["SUBINT"]
        self.header = self.subint.header
        self.notes: list[str] = []
        self.products, self.channels, self.bins = self._shape()
        check_size(self.subint.rows * self.bins, options.max_samples)
        self.bins_in_a_turn = max(self.header.number("NBIN_PRD"), self.bins)
        self.spin = SpinModel(tables)
        self.recipe = self._stokes_recipe()
        self.dm = self._dm_to_remove()
        self.reference_frequency = options.reference_frequency
        self.delay_range: tuple[float, float] | None = None
        self.adder = ChannelAdder()

    def read(self) -> Pulses:
        subint, rows = self.subint, self.subint.rows
        values = np.empty((rows, self.bins), np.float32)
        times, periods, durations = np.empty((3, rows))
        start = (self.primary.number("STT_IMJD", TIME_ORIGIN) - TIME_ORIGIN) * DAY
        start += self.primary.number("STT_SMJD") + self.primary.number("STT_OFFS")
        done = 0
        for records in subint.chunks(max(1, CHUNK_BYTES // subint.dtype.itemsize)):
            these = slice(done, done := done + len(records))
            times[these] = start + subint.scalars(records, "OFFS_SUB", 0)
            durations[these] = subint.scalars(records, "TSUBINT")
            periods[these] = self._periods(records, times[these])
            self._reduce(records, periods[these], values[these])
            subint.file.report(done / rows)

        known = periods > 0
        period = float(np.median(periods[known])) if known.any() else None
        first_bin = self.header.number("PHS_OFFS") * self.bins_in_a_turn
        return Pulses(
            values,
            longitude=(first_bin + np.arange(self.bins)) * (360 / self.bins_in_a_turn),
            period=period,
            source=self.primary.text("SRC_NAME") or None,
            times=times,
            periods=np.where(known, periods, period) if period else None,
            durations=np.nan_to_num(durations) if np.median(np.nan_to_num(durations)) > 0 else None,
            reference_frequency=self.reference_frequency,
            delays=self.delay_range,
            notes=self.notes + self._removal_notes(times),
        )

    def _history(self, column: str) -> float:
        """The latest entry of the processing history; 0 if there is none."""
        history = self.tables.get("HISTORY")
        return float(np.nan_to_num(history.scalars(history.read(), column)[-1])) if history else 0.0

    def _shape(self) -> tuple[int, int, int]:
        """Early versions of the format give the shape in the history alone."""
        products, channels, bins = (
            self.header.count(key) or int(self._history(key)) or 1 for key in ("NPOL", "NCHAN", "NBIN")
        )
        if min(products, channels, bins) < 1 or products * channels * bins != self.subint.width("DATA"):
            raise DataError(
                f"The header is wrong about its size: NPOL x NCHAN x NBIN is {products} x {channels} x "
                f"{bins}, but each row of DATA holds {self.subint.width('DATA')} values."
            )
        for column in ("DAT_SCL", "DAT_OFFS", "DAT_WTS", "DAT_FREQ"):
            if self.subint.width(column) not in (0, 1, channels, channels * products):
                raise DataError(f"{column} holds {self.subint.width(column)} values for {channels} channels.")
        return products, channels, bins

    def _stokes_recipe(self) -> dict[int, float]:
        state, history = self.header.text("POL_TYPE").upper(), self.tables.get("HISTORY")
        if not state and history and "POL_TYPE" in history:
            state = history.lines("POL_TYPE")[-1].upper()
        coherence = state.startswith(("AABB", "XXYY", "LLRR", "RRLL", "COHER"))
        if self.products == 4 and not coherence and not state.startswith(("IQUV", "STOKE")):
            self.notes.append(f"The polarisation type {state!r} is unknown and was taken as IQUV.")
        circular = self.primary.text("FD_POLN").upper().startswith("CIRC") or state.startswith(("LL", "RR"))
        return stokes_recipe(self.options.stokes, self.products, coherence, circular)

    def _dm_to_remove(self) -> float:
        stated = (
            self.header.number("DM")
            or self._history("DM")
            or self.spin.ephemeris.get("DM", 0)
            or self.primary.number("CHAN_DM")
        )
        wanted = stated if self.options.dm is None else self.options.dm
        if self._history("DEDISP") == 1:
            return wanted - stated
        if self.channels > 1 and not stated and self.options.dm is None:
            self.notes.append("The file states no DM, so its channels were added as they are. Pass dm=.")
        return wanted

    def _periods(self, records: NDArray, times: NDArray) -> NDArray:
        periods = self.subint.scalars(records, "PERIOD")
        unknown = ~(np.isfinite(periods) & (periods > 0))
        if unknown.any():
            predicted = self.spin.periods(TIME_ORIGIN + times[unknown] / DAY)
            periods[unknown] = np.where(predicted > 0, predicted, self.options.period or np.nan)
        return periods

    def _by_channel(self, records: NDArray, column: str, default: float, product: int = 0) -> NDArray:
        """A column as (row, channel), whether it is stored for each product, each channel or once."""
        width = self.subint.width(column)
        values = self.subint.column(records, column) if width else np.full((1, 1), default)
        if width > self.channels:
            values = values[:, product * self.channels :][:, : self.channels]
        return np.broadcast_to(values, (len(records), self.channels))

    def _frequencies(self, records: NDArray) -> NDArray:
        """Channel centres in MHz: DAT_FREQ, or else the header's band divided evenly."""
        stored = self._by_channel(records, "DAT_FREQ", 0).astype(float)
        if np.any(stored > 1):
            return stored
        width = self.header.number("CHAN_BW") or self.primary.number("OBSBW") / self.channels
        offsets = width * (np.arange(self.channels) - (self.channels - 1) / 2)
        return np.broadcast_to(self.primary.number("OBSFREQ") + offsets, stored.shape)

    def _reduce(self, records: NDArray, periods: NDArray, out: NDArray) -> None:
        """Write the wanted Stokes parameter of these rows, dedispersed and averaged, to `out`."""
        frequencies = self._frequencies(records)
        chosen = np.flatnonzero(chosen_channels(self.channels, self.options, frequencies.max(axis=0)))
        band = slice(chosen[0], chosen[-1] + 1)
        weights = np.zeros(frequencies.shape)
        weights[:, chosen] = self._by_channel(records, "DAT_WTS", 1)[:, chosen]
        weights = np.where(np.isfinite(weights) & (weights > 0), weights, 0)[:, band]
        delays = self._delays(frequencies[:, band], weights, periods)
        if chosen.size == 1 and delays is None:
            self._stokes(records, band, out[:, None])
            out[weights[:, 0] == 0] = np.nan
        else:
            profiles = self._stokes(records, band, np.empty((*weights.shape, self.bins), np.float32))
            out[:] = self.adder.mean(profiles, weights, delays)

    def _stokes(self, records: NDArray, band: slice, out: NDArray) -> NDArray:
        """Fill (row, channel, bin) with the products, scaled, offset and combined."""
        data = self.subint.column(records, "DATA").reshape(-1, self.products, self.channels, self.bins)
        for term, (product, factor) in enumerate(self.recipe.items()):
            scale = factor * self._by_channel(records, "DAT_SCL", 1, product)[:, band, None]
            offset = factor * self._by_channel(records, "DAT_OFFS", 0, product)[:, band, None]
            if term:
                out += data[:, product, band] * scale.astype(np.float32)
            else:
                out[:] = data[:, product, band]
                out *= scale.astype(np.float32)
            out += offset.astype(np.float32)
        return out

    def _delays(self, frequencies: NDArray, weights: NDArray, periods: NDArray) -> NDArray | None:
        """Dispersion delays (row, channel) in rows, or None if there are none to remove."""
        used = weights > 0
        if not self.dm or not used.any():
            return None
        if not np.all(frequencies[used] > 0):
            if self.channels == 1:
                return None
            raise DataError("The channels have no frequencies. Pass dm=0 to add them as they are.")
        if not self.reference_frequency:
            # A lone channel stays where it is, unless its frequency changes from row to row.
            centre = self.primary.number("OBSFREQ") if self.channels > 1 else 0
            own = frequencies[used][0] if self.channels == 1 else frequencies[used].mean()
            self.reference_frequency = centre if centre > 0 else float(own)
        frequencies = np.where(frequencies > 0, frequencies, self.reference_frequency)
        seconds = dispersion_delays(self.dm, frequencies, self.reference_frequency)
        if not seconds[used].any():
            return None
        if not np.all(periods > 0):
            raise DataError("The file states no period, which dedispersion needs. Pass period= in seconds.")
        delays = seconds / periods[:, None] * (self.bins_in_a_turn / self.bins)
        self.delay_range = float(delays[used].min()), float(delays[used].max())
        return delays

    def _removal_notes(self, times: NDArray) -> list[str]:
        """PSRSALSA can cut pulses out and leave no times to show where."""
        log = self.tables.get("HISTORY_NOT_PSRFITS")
        commands = log.lines("PROC_CMD") if log and "PROC_CMD" in log else []
        if np.ptp(times) == 0 and any("-remove" in command.split() for command in commands):
            return ["Pulses were cut out with pmod -remove, at unknown places: the drift's phase may jump."]
        return []
