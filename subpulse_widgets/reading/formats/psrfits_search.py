"""Search-mode PSRFITS: each row of the SUBINT table holds many spectra."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...core.errors import DataError
from .binary import read_at
from .channels import Band
from .datafile import DataFile
from .filterbank import BITS, Filterbank, Spectra, unpacked
from .options import ReadOptions
from .psrfits_headers import Headers


def read(fits: Headers, options: ReadOptions) -> Filterbank:
    subint, header = fits.subint, fits.subint.header
    bits, length = header.count("NBITS"), header.count("NSBLK")
    if bits not in BITS:
        raise DataError(f"Samples of {', '.join(map(str, BITS))} bits can be read, but NBITS is {bits}.")
    stored = subint.dtype["DATA"].base
    each = length * bits / (8 * stored.itemsize)
    fits.check_width(each, f"NSBLK is {fits.products} x {fits.channels} x {length} samples of {bits} bits")
    if options.dtype and 8 * np.dtype(options.dtype).itemsize != bits:
        raise DataError(f"dtype={np.dtype(options.dtype).name} does not fit the header's NBITS of {bits}.")
    if not options.dtype and max(bits, 8) != 8 * stored.itemsize:
        raise DataError(
            f"The {bits}-bit samples are in a column of {stored.name}. Name their type with dtype=."
        )
    sample_time = options.sample_time or header.number("TBIN")
    if sample_time <= 0:
        raise DataError("The header has no usable TBIN. Pass sample_time= in seconds.")

    def records(file: DataFile, first: int, count: int) -> NDArray:
        return read_at(file, subint.offset + first * subint.dtype.itemsize, subint.dtype, count)

    opening = records(subint.file, 0, 1)
    middle = subint.scalars(opening, "OFFS_SUB", 0)[0]
    row_time = length * (header.number("TBIN") or sample_time)

    def places(rows: NDArray) -> NDArray:
        return np.rint((subint.scalars(rows, "OFFS_SUB", 0) - middle) / row_time)

    # A backend that could not keep up leaves out whole rows, which only their times show.
    last = places(records(subint.file, subint.rows - 1, 1))[0]
    lossy = subint.rows - 1 < last < 2**31
    padding = subint.rows * length - header.number("NSTOT")
    padding = int(padding) if 0 < padding < length else 0

    def spectra(file: DataFile, first: int, count: int) -> Iterator[Spectra]:
        rows = records(file, first, count)
        numbers = places(rows) if lossy else first + np.arange(count)
        if not np.all((numbers >= 0) & (numbers <= max(last, subint.rows) if lossy else True)):
            raise DataError("The rows' times, OFFS_SUB, are damaged.")
        short = bool(padding) and first + count == subint.rows
        cuts = {0, count - short, count, *(1 + np.flatnonzero(np.diff(numbers) != 1)).tolist()}
        for start, stop in pairwise(sorted(cuts)):
            run = _spectra(fits, rows[start:stop], int(numbers[start]) * length, bits, options)
            yield run._replace(samples=run.samples[:-padding]) if short and stop == count else run

    notes: list[str] = []
    band = Band(fits.recipes(notes), fits.channels, fits.primary.number("OBSFREQ"))
    band = replace(band, dm=header.number("DM") or fits.primary.number("CHAN_DM"), rm=header.number("RM"))
    # Files of one observation share its start, and say where they lie in it in either of two ways.
    delay = max(header.number("NSUBOFFS") * row_time, np.nan_to_num(middle) - row_time / 2, 0)
    span = (int(last) + 1 if lossy else subint.rows) * length - padding
    return Filterbank(
        subint.file.path,
        spectra,
        band,
        fits.products,
        fits.frequencies(opening)[0],
        sample_time,
        subint.rows,
        length,
        span,
        fits.start + delay,
        fits.primary.text("SRC_NAME") or None,
        notes,
    )


def _spectra(fits: Headers, rows: NDArray, position: int, bits: int, options: ReadOptions) -> Spectra:
    signed = fits.subint.header.number("SIGNINT") == 1
    if options.dtype:
        samples = np.ascontiguousarray(rows["DATA"]).view(options.dtype)
    elif bits < 8:
        samples = unpacked(rows["DATA"], bits, high_first=True, signed=signed)
    else:
        samples = fits.subint.column(rows, "DATA")
        samples = samples.view(np.int8) if signed and samples.dtype == np.uint8 else samples
    scales = fits.by_product(rows, "DAT_SCL", 1)
    # Writers differ in the sign that they give ZERO_OFF; it is always to be taken away.
    offsets = fits.by_product(rows, "DAT_OFFS", 0) - abs(fits.subint.header.number("ZERO_OFF")) * scales
    used = fits.by_product(rows, "DAT_WTS", 1)[:, 0] > 0
    return Spectra(position, samples.reshape(-1, fits.products, fits.channels), scales, offsets, used)
