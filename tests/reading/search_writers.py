"""Make dispersed spectra, and write them as SIGPROC filterbanks and search-mode PSRFITS."""

import numpy as np
from astropy.io import fits

from tests.reading.psrfits_writer import START_MJD, table
from tests.reading.series_writers import write_tim

PERIOD, SAMPLE_TIME, DM, P2, P3 = 0.2003, 1e-3, 30.0, 24.0, 7.3


def frequencies(channels=32):
    """Highest first. At the DM, the pulse takes over two periods to cross the band."""
    return 400 - 100 * np.arange(channels) / channels


def emission(turns):
    """A drifting pulsar at 144 degrees, as a function of its phase."""
    longitude = 360 * (turns % 1 - 0.4)
    waves = np.cos(2 * np.pi * (longitude / P2 + np.floor(turns) / P3))
    return np.exp(-0.5 * (longitude / 15) ** 2) * (1 + 0.8 * waves)


def spectra(rng, samples=12800, channels=32, height=1.0, period=PERIOD, dm=DM):
    """(time, channel), with a noise of one."""
    delays = dm / 2.41e-4 * (frequencies(channels) ** -2 - 400.0**-2)
    turns = ((np.arange(samples)[:, None] + 0.5) * SAMPLE_TIME - delays) / period
    return height * emission(turns) + rng.normal(size=turns.shape)


def likeness(stack):
    """The correlation of a folded stack with the pulsar."""
    truth = emission(stack.pulse.values[:, None] + (np.arange(stack.shape[1]) + 0.5) / stack.shape[1])
    finite = np.isfinite(stack.values)
    return np.corrcoef(stack.values[finite], truth[finite])[0, 1]


def digitised(values, bits):
    if bits == 32:
        return values.astype("f4")
    step = {1: 1, 2: 1, 4: 0.4, 8: 0.1, 16: 0.01}[bits]
    return np.clip(np.floor(values / step) + 2 ** (bits - 1), 0, 2**bits - 1).astype(
        "u2" if bits > 8 else "u1"
    )


def packed(samples, bits, order):
    if bits >= 8:
        return samples
    each = np.unpackbits(samples.reshape(-1, 1).view("u1"), axis=1, bitorder=order)
    return np.packbits(each[:, :bits] if order == "little" else each[:, -bits:], bitorder=order)


def write_fil(path, samples, bits=None, rising=False, start=0.0, **keys):
    """`samples` are (time, channel) or (time, product, channel), with the highest channel first."""
    centres = frequencies(samples.shape[-1])[:: -1 if rising else 1]
    bits = bits or 8 * samples.itemsize
    header = {"data_type": 1, "nchans": centres.size, "nifs": samples[0].size // centres.size, "nbits": bits}
    header |= {"fch1": centres[0], "foff": centres[1] - centres[0], "tstart": START_MJD + start / 86400}
    data = np.ascontiguousarray(samples[..., :: -1 if rising else 1])
    return write_tim(path, packed(data, bits, "little"), **header | keys)


def write_search(path, samples, bits=None, rising=False, length=256, rows=None, header=(), **columns):
    """`rows` numbers the table's rows in time."""
    channels, bits = samples.shape[-1], bits or 8 * samples.itemsize
    count, order = len(samples) // length, slice(None, None, -1 if rising else 1)
    data = packed(np.ascontiguousarray(samples[: count * length, ..., order]), bits, "big")
    data = data.view("u1") if data.dtype == "i1" else data
    columns = {
        "TSUBINT": np.full(count, length * SAMPLE_TIME),
        "OFFS_SUB": ((np.arange(count) if rows is None else np.asarray(rows)) + 0.5) * length * SAMPLE_TIME,
        "DAT_FREQ": np.tile(frequencies(channels)[order], (count, 1)),
        "DATA": data.reshape(count, -1),
    } | columns
    keys = {"NPOL": samples[0].size // channels, "NCHAN": channels, "NBIN": 1, "NBITS": bits, "NSBLK": length}
    keys |= {"TBIN": SAMPLE_TIME, "POL_TYPE": "AA+BB", "SIGNINT": int(samples.dtype == "i1")} | dict(header)
    first = fits.PrimaryHDU()
    first.header.update(
        OBS_MODE="SEARCH", SRC_NAME="J1234+5678", OBSFREQ=350.0, STT_IMJD=START_MJD, FD_POLN="LIN"
    )
    fits.HDUList([first, table("SUBINT", keys, **columns)]).writeto(path, overwrite=True)
    return path
