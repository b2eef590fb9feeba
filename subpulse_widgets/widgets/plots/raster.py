"""From an array to the colours that a screen shows."""

import io
from functools import cache

import numpy as np
from matplotlib import colormaps
from numpy.typing import NDArray
from PIL import Image

from ...output.views import Levels

BLANK = 255  # the palette's transparent entry, for NaN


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
