"""PSRCHIVE's Timer archives, laid out as in its timer.h, band.h and mini.h."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.cube import stokes_recipes
from ...core.errors import DataError
from ..gaps import without_slips
from .binary import check_length, fields_at, finite_or_zero, read_at
from .channels import Band, even_channels
from .contents import DAY, TIME_ORIGIN, Pulses
from .datafile import DataFile
from .folded import Block, CubeBuilder, rows_in_a_chunk
from .gates import CLEARLY_SHORT, gate_by_times
from .options import ReadOptions

HEADER_BYTES = 1024
PLACES = {
    "machine": (64, "8s"),
    "version": (72, "f"),
    "minor_version": (76, "f"),
    "day_fraction": (104, "d"),
    "mjd": (112, "i"),
    "coordinates": (136, "8s"),
    "source": (144, "16s"),
    "period": (184, "d"),
    "dm": (192, "f"),
    "bins": (208, "i"),
    "duration": (216, "f"),
    "rows": (232, "i"),
    "channels": (248, "i"),
    "predictor_bytes": (296, "i"),
    "ephemeris_bytes": (300, "i"),
    "centre": (336, "d"),
    "bandwidth": (344, "d"),
    "state": (364, "i"),
    "feed": (376, "i"),
    "rm": (496, "f"),
    "corrected": (624, "i"),
    "kind": (632, "i"),
    "weighted": (684, "i"),
    "backend": (820, "8s"),
    "backend_bytes": (828, "I"),
}
PRODUCTS = {0: 1, 1: 2, 2: 4, 5: 1, 6: 4}  # for each state
COHERENCE, CIRCULAR, PULSAR = 2, 0, 0  # a state, a feed and a kind
DEROTATED, DEDISPERSED = 0x01, 0x10  # bits of `corrected`
NO_RM = -100000
ROW_HEADER = {
    "names": ["mjd", "day_fraction", "period", "version", "duration"],
    "formats": ["i4", "f8", "f8", "f4", "f8"],
    "offsets": [12, 16, 32, 56, 72],
    "itemsize": 128,
}


def recognises(file: DataFile) -> bool:
    return _header(file) is not None


def _header(file: DataFile) -> dict[str, Any] | None:
    """The format has no mark of its own, so it is known by a date, a coordinate system and a state."""
    for order in "><":
        header = fields_at(file.head.ljust(HEADER_BYTES, b"\0"), order, PLACES)
        dated = 20000 < header["mjd"] < 100000 and 0 <= header["day_fraction"] <= 1
        if dated and header["state"] in PRODUCTS and header["coordinates"].isdigit():
            return header | {"order": order}
    return None


def read(file: DataFile, options: ReadOptions) -> Pulses:
    header = _header(file) or {}
    rows, channels, bins = header["rows"], header["channels"], header["bins"]
    products = PRODUCTS[header["state"]]
    start = HEADER_BYTES + header["backend_bytes"] * (header["backend"] in ("baseband", "scint"))
    if header["kind"] == PULSAR:
        start += max(header["predictor_bytes"], 0) + max(header["ephemeris_bytes"], 0)
    profiles = products * channels
    row_bytes = 128 + 2 * profiles * bins + (4 * channels + 32 * profiles if header["weighted"] else 8)
    shape = {"sub-integrations": rows, "polarisations": products, "channels": channels, "bins": bins}
    check_length(file, "Timer", start, shape, rows * row_bytes)
    version = header["version"] + header["minor_version"]
    if products == 4 and header["machine"] in ("CPSR", "CPSR2", "S2") and version < 18.1:
        raise DataError(
            f"Early {header['machine']} archives store their polarisations with signs that PSRCHIVE puts "
            "right as it reads them. Convert this one with psrconv -o PSRFITS."
        )

    band = Band(
        stokes_recipes(products, header["state"] == COHERENCE, header["feed"] == CIRCULAR),
        channels,
        header["centre"],
        dm=finite_or_zero(header["dm"]),
        rm=finite_or_zero(header["rm"]) * (header["rm"] != NO_RM),
        dedispersed=bool(header["corrected"] & DEDISPERSED),
        derotated=bool(header["corrected"] & DEROTATED),
    )
    row_type, step = _row_type(header, products), rows_in_a_chunk(row_bytes)
    notes: list[str] = []
    for first in range(0, rows, step):
        block = _block(read_at(file, start + first * row_bytes, row_type, min(step, rows - first)), header)
        if not first:
            duration, period = np.median(np.array([block.durations, block.periods]), axis=1)
            # Gated rows of several pulses each are that many periods apart.
            intervals = np.diff(block.times) if duration < CLEARLY_SHORT * period else np.empty(0)
            turns = max(1, np.rint(np.median(intervals) / period)) if intervals.size else 1
            gate = gate_by_times(duration, turns * period, options, notes)
            builder = CubeBuilder(band, rows, bins, options, gate)
        builder.add(block)
        file.report(builder.done / rows)
    pulses = builder.pulses(header["source"])
    pulses.notes += notes + builder.dm_notes()
    if pulses.times is not None and pulses.periods is not None and options.gaps is None:
        pulses.times = without_slips(pulses.times, pulses.periods, None, pulses.notes)
    return pulses


def _row_type(header: dict[str, Any], products: int) -> np.dtype:
    """A sub-integration. Without weights, all its profiles share one scale and offset."""
    channels, bins = header["channels"], header["bins"]
    scaling = [("scale", "f4"), ("offset", "f4")]
    if header["weighted"]:
        label = [("frequency", "f4"), ("bins", "i4"), ("product", "i4"), ("weight", "f4")]
        profile = np.dtype([*label, *scaling, ("samples", "u2", (bins,))])
        body: list[Any] = [("passband", "f4", (1 + 2 * products, channels))]
        body.append(("profiles", profile, (products, channels)))
    else:
        body = [*scaling, ("samples", "u2", (products, channels, bins))]
    return np.dtype([("header", ROW_HEADER), *body]).newbyteorder(header["order"])


def _block(records: NDArray, header: dict[str, Any]) -> Block:
    rows = records["header"]
    timing: dict[str, NDArray] = {
        "times": (rows["mjd"] - float(TIME_ORIGIN) + rows["day_fraction"]) * DAY,
        "periods": np.where(rows["period"] > 0, rows["period"], header["period"]),
        "durations": np.where(rows["version"] > 1.05, rows["duration"], header["duration"]),
    }
    if not header["weighted"]:
        frequencies = even_channels(header["centre"], header["bandwidth"], header["channels"])
        scales, offsets = (records[name][:, None, None] for name in ("scale", "offset"))
        return Block(records["samples"], scales, offsets, 1.0, frequencies, **timing)
    profiles = records["profiles"]
    if np.any(profiles["bins"] != header["bins"]) or not np.all(profiles["scale"] != 0):
        raise DataError("The Timer archive is damaged, or its header is wrong about its size.")
    weights, frequencies = profiles["weight"][:, 0], profiles["frequency"][:, 0]
    return Block(
        profiles["samples"], 1 / profiles["scale"], profiles["offset"], weights, frequencies, **timing
    )
