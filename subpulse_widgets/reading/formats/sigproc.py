"""SIGPROC time series (.tim) and filterbanks (.fil): a header of named values, then the samples."""

import math
import re
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.cube import stokes_recipes
from ...core.errors import DataError
from .binary import read_at
from .channels import Band
from .contents import Pulses, seconds_of
from .datafile import DataFile
from .filterbank import BITS, Filterbank, Spectra, unpacked
from .options import CUBE_OPTIONS, ReadOptions

START = b"\x0c\x00\x00\x00HEADER_START"
FILTERBANK, TIME_SERIES = 1, 2  # values of data_type; a filterbank of one channel is a time series too
KEYS_BY_TYPE = {
    "<i": "telescope_id machine_id data_type barycentric pulsarcentric nbits nsamples nchans nifs "
    "nbeams ibeam nbins",
    "<d": "az_start za_start src_raj src_dej tstart tsamp fch1 foff fchannel refdm refrm period gal_l gal_b",
    "<q": "npuls",
    "<b": "signed",
    "text": "source_name rawdatafile",
    "": "HEADER_START HEADER_END FREQUENCY_START FREQUENCY_END",
}
KEY_TYPES = {key: code for code, keys in KEYS_BY_TYPE.items() for key in keys.split()}
KNOWN_KEY = re.compile(b"|".join(re.escape(struct.pack("<i", len(key)) + key.encode()) for key in KEY_TYPES))
LONGEST_TEXT = 4096
SIGN_SAMPLES = 1 << 20
NEAR_THE_WRAP = 16  # of the 256 values of a sample's highest byte


def recognises(file: DataFile) -> bool:
    return file.head.startswith(START)


def read(file: DataFile, options: ReadOptions) -> Pulses | Filterbank:
    notes: list[str] = []
    header = _read_header(file, notes)
    offset = file.stream.tell()
    channels, products, bits = header.get("nchans", 1), header.get("nifs", 1), header.get("nbits", 0)
    kind = header.get("data_type", FILTERBANK if channels > 1 else TIME_SERIES)
    searching = kind == FILTERBANK and channels > 1
    if not searching and (channels > 1 or products > 1 or kind not in (FILTERBANK, TIME_SERIES)):
        raise DataError(
            "This SIGPROC file is neither a filterbank nor a time series of total intensity. "
            "Make one with dedisperse."
        )
    if bits not in (readable := BITS if searching else (8, 16, 32)):
        raise DataError(
            f"Samples of {', '.join(map(str, readable))} bits can be read, but the header's nbits is {bits}."
        )
    sample_time = options.sample_time or header.get("tsamp", 0)
    if not 0 < sample_time < math.inf:
        raise DataError("The header has no usable tsamp. Pass sample_time= in seconds.")

    spectrum_bits = bits * max(channels, 1) * max(products, 1)
    length, spare = divmod(8 * (file.size - offset), spectrum_bits)
    if spare >= 8 or not length:
        raise DataError(
            f"{file.size - offset:,} bytes of data are no whole number of samples in {channels} channels: "
            "the file is truncated, or its header is wrong about its size."
        )
    if header.get("nsamples", 0) not in (0, length):
        raise DataError(
            f"The header promises {header['nsamples']} samples, but there are {length}: "
            "the file is truncated or damaged."
        )
    dtype = _sample_type(file, offset, header, options, notes)
    start = seconds_of(header["tstart"]) if 0 < header.get("tstart", 0) < 1e6 else None
    source = header.get("source_name")
    if searching:
        return _filterbank(file, offset, header, dtype, length, sample_time, start or 0.0, notes)
    options.refuse(CUBE_OPTIONS, "a SIGPROC time series")
    period = header["period"] if 0 < header.get("period", 0) < math.inf else None
    series = file.samples(dtype, options.max_samples, offset)
    return Pulses(series, sample_time=sample_time, start=start, period=period, source=source, notes=notes)


def _filterbank(
    file: DataFile,
    offset: int,
    header: dict[str, Any],
    dtype: np.dtype,
    length: int,
    sample_time: float,
    start: float,
    notes: list[str],
) -> Filterbank:
    channels, products, bits = header["nchans"], max(header.get("nifs", 1), 1), header["nbits"]
    listed = header.get("fchannel", [])
    frequencies = (
        np.array(listed) if listed else header.get("fch1", 0) + header.get("foff", 0) * np.arange(channels)
    )
    if frequencies.size != channels:
        raise DataError(f"The header lists {frequencies.size} frequencies for {channels} channels.")
    if products == 4:
        notes.append("SIGPROC does not name four polarisations; they were taken as AA, BB, CR and CI.")
    band = Band(stokes_recipes(products, coherence=True), channels, float(frequencies.mean()))
    width = products * channels
    constants = (
        np.ones((1, products, channels)),
        np.zeros((1, products, channels)),
        np.ones((1, channels), bool),
    )

    def spectra(file: DataFile, first: int, count: int) -> Iterator[Spectra]:
        begin, end = first * width * bits, (first + count) * width * bits
        data = read_at(file, offset + begin // 8, np.uint8, math.ceil(end / 8) - begin // 8)
        samples = (
            data.view(dtype) if bits >= 8 else unpacked(data, bits, high_first=False)[begin % 8 // bits :]
        )
        yield Spectra(first, samples[: count * width].reshape(count, products, channels), *constants)

    source = header.get("source_name")
    return Filterbank(
        file.path, spectra, band, products, frequencies, sample_time, length, 1, length, start, source, notes
    )


def _sample_type(
    file: DataFile, offset: int, header: dict[str, Any], options: ReadOptions, notes: list[str]
) -> np.dtype:
    """SIGPROC writes signed = 1 for unsigned samples and other programs for signed ones, so these decide."""
    bits = header["nbits"]
    if options.dtype:
        if 8 * np.dtype(options.dtype).itemsize != bits:
            raise DataError(
                f"dtype={np.dtype(options.dtype).name} does not fit the header's nbits of {bits}."
            )
        return np.dtype(options.dtype)
    if bits not in (8, 16):
        return np.dtype("<f4" if bits == 32 else "u1")
    size = bits // 8
    highest = read_at(file, offset, np.uint8, min(file.size - offset, SIGN_SAMPLES))[size - 1 :: size]
    looks_signed, stated = _looks_signed(highest), header.get("signed", 0)
    signed = bool(stated) and looks_signed
    other = f'dtype="{"uint" if signed else "int"}{bits}"'
    if stated and highest.max() > 127:
        notes.append(
            f"Programs differ on what signed = {stated} means. To judge by their values the samples are "
            f"{'signed' if signed else 'unsigned'}; {other} reads them the other way."
        )
    elif looks_signed and not signed:
        notes.append(
            f"The samples were read as unsigned, as the header has it, but look signed: try {other}."
        )
    return np.dtype(f"<{'i' if signed else 'u'}{size}")


def _looks_signed(highest: NDArray[np.uint8]) -> bool:
    """Signed samples pass smoothly from 255 to 0 in their highest byte, unsigned ones from 127 to 128."""
    counts = np.bincount(highest, minlength=256)

    def crossing(at: int) -> tuple[int, int]:
        below, above = np.roll(counts, NEAR_THE_WRAP - at)[: 2 * NEAR_THE_WRAP].reshape(2, -1)
        # Clipped samples pile up in the last value on either side, so that counts only in a tie.
        return min(below[:-1].sum(), above[1:].sum()), min(below.sum(), above.sum())

    return crossing(0) > crossing(128)


def _read_header(file: DataFile, notes: list[str]) -> dict[str, Any]:
    def value(code: str) -> Any:
        data = file.stream.read(struct.calcsize(code))
        if len(data) < struct.calcsize(code):
            raise DataError("The file is truncated inside its SIGPROC header.")
        return struct.unpack(code, data)[0]

    def text() -> str:
        length = value("<i")
        if not 0 <= length <= LONGEST_TEXT:
            raise DataError("The SIGPROC header is damaged.")
        return value(f"{length}s").decode("latin-1").strip("\0 ")

    header: dict[str, Any] = {}
    file.stream.seek(0)
    while (key := text()) != "HEADER_END":
        if key == "fchannel":
            header.setdefault(key, []).append(value("<d"))
        elif code := KEY_TYPES.get(key):
            header[key] = text() if code == "text" else value(code)
        elif code is None:
            # Nothing says how long its value is, but the next key that is known can be found.
            position = file.stream.tell()
            following = KNOWN_KEY.search(file.stream.read(2 * LONGEST_TEXT))
            if following is None or not (key.isascii() and key.isprintable()):
                raise DataError(f"The SIGPROC header is truncated or damaged at the key {key[:40]!r}.")
            file.stream.seek(position + following.start())
            notes.append(f"The SIGPROC header's key {key[:40]!r} is unknown and was passed over.")
    return header
