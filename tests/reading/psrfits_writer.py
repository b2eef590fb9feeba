"""Write fold-mode PSRFITS with astropy, from the format's definition and apart from the reader."""

import numpy as np
from astropy.io import fits

START_MJD = 59000


def table(name, header=None, **columns):
    """A binary table from arrays that have a row as their first axis."""
    arrays = {key: np.asarray(value) for key, value in columns.items()}
    records = np.rec.fromarrays(arrays.values(), [(key, a.dtype, a.shape[1:]) for key, a in arrays.items()])
    hdu = fits.BinTableHDU(records, name=name)
    hdu.header.update(header or {})
    return hdu


def write_psrfits(
    path, cube, period=1.0, pulses=None, dedispersed=False, primary=(), header=(), extra=(), **columns
):
    """Store `cube`, (pulse, polarisation, channel, bin) or (pulse, bin), in 16 bits a sample.

    `pulses` numbers the rows in time. Further keywords replace SUBINT columns; None drops one.
    """
    cube = cube[:, None, None] if cube.ndim == 2 else cube
    rows, products, channels, bins = cube.shape
    offsets = ((cube.max(axis=3) + cube.min(axis=3)) / 2).astype("f4")
    scales = (np.maximum(np.ptp(cube, axis=3), 1e-3) / 65000).astype("f4")
    numbers = np.arange(rows) if pulses is None else np.asarray(pulses)
    columns = {
        "TSUBINT": np.full(rows, period),
        "OFFS_SUB": (numbers + 0.5) * period,
        "PERIOD": np.full(rows, period),
        "DAT_FREQ": np.tile(channel_frequencies(channels), (rows, 1)),
        "DAT_WTS": np.ones((rows, channels), "f4"),
        "DAT_OFFS": offsets.reshape(rows, -1),
        "DAT_SCL": scales.reshape(rows, -1),
        "DATA": np.rint((cube - offsets[..., None]) / scales[..., None]).astype("i2"),
    } | columns
    state = {1: "INTEN", 2: "AABB", 4: "IQUV"}[products]
    keys = {"NPOL": products, "NCHAN": channels, "NBIN": bins, "POL_TYPE": state, "DM": 0.0, "NBIN_PRD": "*"}
    subint = table("SUBINT", keys | dict(header), **{k: v for k, v in columns.items() if v is not None})
    first = fits.PrimaryHDU()
    first.header.update(
        FITSTYPE="PSRFITS", OBS_MODE="PSR", SRC_NAME="J1234+5678", OBSFREQ=400.0, FD_POLN="LIN"
    )
    first.header.update({"STT_IMJD": START_MJD, "STT_SMJD": 600, "STT_OFFS": 0.25} | dict(primary))
    history = table("HISTORY", DEDISP=np.array([not dedispersed, dedispersed], "i2"))
    fits.HDUList([first, history, *extra, subint]).writeto(path, overwrite=True)
    return path


def channel_frequencies(channels):
    """A 100 MHz band round 400 MHz, highest channel first."""
    return 450 - 100 * (np.arange(channels) + 0.5) / channels
