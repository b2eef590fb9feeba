"""Open a file of single pulses, whatever its name."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .errors import DataError
from .stack import pulse_stack


def load(
    source: Any, bin_width: float | None = None, period: float | None = None, transpose: bool = False
) -> xr.DataArray:
    """Read a pulse stack. `bin_width` is in degrees and `period` in seconds."""
    path = Path(source)
    with path.open("rb") as stream:
        head = stream.read(8)
    found: dict[str, Any] = {}
    if head.startswith(b"\x93NUMPY"):
        values = np.load(path, allow_pickle=False)
    elif head.startswith(b"SIMPLE"):
        from astropy.io import fits

        with fits.open(path) as hdus:
            rows = hdus["SUBINT"].data
            values = (
                rows["DATA"].reshape(len(rows), -1) * rows["DAT_SCL"][:, None] + rows["DAT_OFFS"][:, None]
            )
            found = {"name": hdus[0].header["SRC_NAME"], "period": float(rows["PERIOD"][0])}
        found["step"] = 360 / values.shape[1]
    elif head.startswith(b"{"):
        saved = json.loads(path.read_text())["pulsestack"]
        values = np.reshape(saved["values"], (saved["npulses"], saved["nbins"]))
        found = {"step": saved["dphase_deg"], "first": saved["first_phase"]}
    else:
        lines = [line.split() for line in path.read_text().replace(",", " ").splitlines() if line.strip()]
        keys = {line[0]: line[-1] for line in lines if line[0][0].isalpha()}
        values = np.array([line for line in lines if line[0][0] in "-.0123456789"], dtype=float)
        if "numpuls" in keys:
            values = values[:, 1].reshape(int(keys["numpuls"]), -1) if values.shape[1] == 2 else values.T
            found = {"name": keys["name"], "period": float(keys["period"])}
            found["step"] = 0.36 * float(keys["tay"]) / found["period"]
            transpose = False
    if values.size == 0:
        raise DataError(f"{path.name} holds no data.")
    return pulse_stack(
        values.T if transpose else values,
        bin_width or found.get("step"),
        period or found.get("period"),
        first_longitude=found.get("first", 0.0),
        source=found.get("name"),
    ).assign_attrs(file=str(path))
