"""NumPy's .npz files: several .npy files in a zip archive."""

import math
import zipfile

import numpy as np
from numpy.typing import NDArray

from ...core.errors import DataError
from .arrays import choose_array, unlabelled_pulses
from .axes import in_degrees
from .contents import Pulses
from .datafile import DataFile, parsing
from .npy import read_array, read_header
from .options import ReadOptions

FREQUENCY_NAMES = ("frequency", "frequencies", "freqs")


def recognises(file: DataFile) -> bool:
    return file.head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def read(file: DataFile, options: ReadOptions) -> Pulses:
    """Arrays named period, bin_width, longitude or phase, frequency and mask describe the stack."""
    with parsing(".npz or zip file"), zipfile.ZipFile(file.stream) as archive:
        members = {item.filename[:-4]: item for item in archive.infolist() if item.filename.endswith(".npy")}
        if not members:
            raise DataError("This zip file holds no NumPy array. Unpack it; save a spreadsheet as CSV.")
        shapes = {}
        for name, member in members.items():
            with archive.open(member) as stream:
                shapes[name] = read_header(stream)[0]

        def array(name: str) -> NDArray:
            with archive.open(members[name]) as stream:
                return read_array(stream, members[name].file_size, options)

        def scalar(name: str) -> float | None:
            if shapes.get(name) not in ((), (1,)):
                return None
            if not 0 < (value := float(array(name).item())) < math.inf:
                raise DataError(f"The file's {name} is {value}, but must be above zero.")
            return value

        chosen = choose_array({name: shape for name, shape in shapes.items() if name != "mask"}, options)
        values = array(chosen)
        if shapes.get("mask") == values.shape and (mask := array("mask")).dtype == bool:
            values = np.where(mask, np.nan, values)
        named = next((name for name in FREQUENCY_NAMES if len(shapes.get(name, ())) == 1), None)
        pulses = unlabelled_pulses(values, options, array(named).astype(float) if named else None)
        pulses.period = options.period or scalar("period")
        bins = pulses.values.shape[-1]
        if axis := next((name for name in ("longitude", "phase") if shapes.get(name) == (bins,)), None):
            pulses.longitude = in_degrees(array(axis).astype(float), axis, options, pulses.notes)
        elif not options.bin_width and (bin_width := scalar("bin_width")):
            pulses.longitude = bin_width * np.arange(bins)
        return pulses
