"""SIGPROC time series (.tim): a header of named values, then the samples."""

import math
import struct
from typing import Any

from ...core.errors import DataError
from .contents import Pulses
from .datafile import DataFile
from .options import ReadOptions

START = b"\x0c\x00\x00\x00HEADER_START"
TIME_SERIES_TYPES = (1, 2)  # a filterbank of one channel is a time series too
TEXT_KEYS = ("source_name", "rawdatafile")
KEYS_BY_TYPE = {
    "<i": "telescope_id machine_id data_type barycentric pulsarcentric nbits nsamples nchans nifs "
    "nbeams ibeam nbins",
    "<d": "az_start za_start src_raj src_dej tstart tsamp fch1 foff fchannel refdm refrm period gal_l gal_b",
    "<q": "npuls",
    "<b": "signed",
    "": "HEADER_START FREQUENCY_START FREQUENCY_END",
}
KEY_TYPES = {key: code for code, keys in KEYS_BY_TYPE.items() for key in keys.split()}


def recognises(file: DataFile) -> bool:
    return file.head.startswith(START)


def read(file: DataFile, options: ReadOptions) -> Pulses:
    header = _read_header(file)
    if header.get("nchans", 1) > 1:
        raise DataError(
            f"This is a search-mode filterbank of {header['nchans']} channels. Make single pulses with "
            "dspsr -s, or a dedispersed time series with prepdata."
        )
    if header.get("nifs", 1) > 1 or header.get("data_type", 2) not in TIME_SERIES_TYPES:
        raise DataError(
            "This SIGPROC file is not a time series of total intensity. Make one with dedisperse."
        )
    bits, kind = header.get("nbits"), "i" if header.get("signed") else "u"
    if bits not in (8, 16, 32):
        raise DataError(f"Samples of 8, 16 or 32 bits can be read, but the header's nbits is {bits}.")
    sample_time = options.sample_time or header.get("tsamp", 0)
    if not 0 < sample_time < math.inf:
        raise DataError("The header has no usable tsamp. Pass sample_time= in seconds.")
    dtype = "<f4" if bits == 32 else f"<{kind}{bits // 8}"
    series = file.samples(dtype, options.max_samples, offset=file.stream.tell())
    if header.get("nsamples", 0) not in (0, series.size):
        raise DataError(
            f"The header promises {header['nsamples']} samples, but there are {series.size}: "
            "the file is truncated or damaged."
        )
    period = header["period"] if 0 < header.get("period", 0) < math.inf else None
    return Pulses(series, sample_time=sample_time, period=period, source=header.get("source_name"))


def _read_header(file: DataFile) -> dict[str, Any]:
    def value(code: str) -> Any:
        data = file.stream.read(struct.calcsize(code))
        if len(data) < struct.calcsize(code):
            raise DataError("The file is truncated inside its SIGPROC header.")
        return struct.unpack(code, data)[0]

    def text() -> str:
        length = value("<i")
        if not 0 <= length <= 4096:
            raise DataError("The SIGPROC header is damaged.")
        return value(f"{length}s").decode("latin-1").strip("\0 ")

    header: dict[str, Any] = {}
    while (key := text()) != "HEADER_END":
        if key in TEXT_KEYS:
            header[key] = text()
        elif key not in KEY_TYPES:
            raise DataError(f"The SIGPROC header has the unknown key {key[:40]!r}, so it cannot be followed.")
        elif KEY_TYPES[key]:
            header[key] = value(KEY_TYPES[key])
    return header
