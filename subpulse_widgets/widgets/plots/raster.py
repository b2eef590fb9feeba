"""From an array to the few pixels and colours that a screen shows."""

import io
import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from matplotlib import colormaps
from numpy.typing import NDArray
from PIL import Image

SCALES = ("linear", "root", "log")
LOG_RANGE = 1e3  # a log scale spans this ratio
BLANK = 255  # the palette's transparent entry, for NaN


@dataclass(frozen=True)
class Levels:
    """The values at the ends of the colour bar, and the scale between them."""

    low: float
    high: float
    scale: str = "linear"

    def fractions(self, values: NDArray[np.floating]) -> NDArray[np.floating]:
        """How far up the colour bar each value lies."""
        linear = np.clip((values - self.low) / (self.high - self.low), 0, 1)
        if self.scale == "log":
            return np.log1p(linear * LOG_RANGE) / math.log1p(LOG_RANGE)
        return np.sqrt(linear) if self.scale == "root" else linear


def shrink(values: NDArray[np.floating], most: tuple[int, int], peaks: bool) -> NDArray[np.floating]:
    """At most `most` rows and columns, each the mean of its block, or with `peaks` its maximum."""
    for axis, limit in enumerate(most):
        size = values.shape[axis]
        if size > limit:
            starts = np.arange(limit + 1) * size // limit
            values = _reduce_rows(values.swapaxes(0, axis), starts, peaks).swapaxes(0, axis)
    return values


def _reduce_rows(values: NDArray[np.floating], starts: NDArray[np.intp], peaks: bool) -> NDArray[np.floating]:
    """Block by block, which on a large stack is several times faster than `reduceat`."""
    reduced = np.empty((starts.size - 1, values.shape[1]), values.dtype)
    combine = np.fmax if peaks else np.add
    for index, row in enumerate(reduced):
        combine.reduce(values[starts[index] : starts[index + 1]], axis=0, out=row)
    return reduced if peaks else reduced / np.diff(starts).astype(reduced.dtype)[:, np.newaxis]


def png(pixels: NDArray[np.floating], levels: Levels, colours: str) -> bytes:
    """An uncompressed palette image, first row at the bottom."""
    indices = np.where(np.isfinite(pixels), np.rint(levels.fractions(pixels) * (BLANK - 1)), BLANK)
    image = Image.fromarray(np.ascontiguousarray(indices[::-1], dtype=np.uint8))
    image.putpalette(palette(colours).tobytes())
    file = io.BytesIO()
    image.save(file, "png", compress_level=0, transparency=BLANK)
    return file.getvalue()


@cache
def palette(colours: str) -> NDArray[np.uint8]:
    """The 256 RGB entries for one of matplotlib's colour maps."""
    return colormaps[colours](np.minimum(np.arange(BLANK + 1) / (BLANK - 1), 1), bytes=True)[:, :3].copy()
