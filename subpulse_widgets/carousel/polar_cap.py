"""The polar cap in the carousel's own frame: the cartographic transform (Deshpande & Rankin 2001)."""

import math

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import fft

from ..core.arguments import plain_arguments
from ..core.checks import positive_number, whole_number
from ..core.stack import bin_width_of, flagged_pulses
from ..preparation.prepared import ensure_prepared
from ..preparation.window import on_pulse_slice
from .geometry import Geometry, cap_position

_AZIMUTH_STEPS = 720  # half a degree, under a pixel at the rim of the default map
_MOST_TRACK_POINTS = 1024  # bounds the memory, which is this times the steps
_WIDTH_IN_RADII = 2.05  # a little over the diameter, so that the rim stays inside


@plain_arguments
def polar_map(
    stack: xr.DataArray,
    geometry: Geometry,
    p3: float,
    p4: float | None = None,
    *,
    pixels: int = 129,
    on_pulse: tuple[float, float] | None = None,
) -> xr.Dataset:
    """The mean intensity over the polar cap, seen from above and turning with the carousel.

    Any drift mapped with P4 = N P3 shows N sparks: the map illustrates a solution and does not prove it.

    Parameters
    ----------
    stack
        A pulse stack, over (pulse, longitude).
    geometry
        The carousel. Its alias and the sign of `p3` set the sense of circulation.
    p3
        The observed P3 in rotation periods, positive for sub-pulses that arrive earlier.
    p4
        In rotation periods. By default N / |n + 1/P3|, which is usually more precise than a measured P4.
    pixels
        The number along each side of the map.
    on_pulse
        The longitudes to use, (from, to) in degrees.

    Returns
    -------
    Dataset
        `intensity` over `x` and `y`, which are degrees from the magnetic axis, with the spin axis towards +y
        at pulse 0. Pixels that the line of sight never crossed are NaN. `ring` is the mean against `azimuth`,
        and the attribute `sparks` is its strongest harmonic.
    """
    pixels = whole_number("pixels", pixels, 8)
    if pixels > 2048:
        raise ValueError(f"pixels can be at most 2048, not {pixels}.")
    p4 = geometry.p4(p3) if p4 is None else positive_number("p4", p4)
    rate = math.copysign(360 / p4, geometry.circulation_rate(p3))
    stack = ensure_prepared(stack, on_pulse)
    window = on_pulse_slice(stack)
    totals, counts = _fold(stack, window, rate)
    longitude, step = stack["longitude"].values[window], bin_width_of(stack)

    # Each bin is spread over its own width, so that wide bins leave no false gaps between them.
    parts = np.clip(2 * pixels // longitude.size + 1, 1, max(1, _MOST_TRACK_POINTS // longitude.size))
    track = (longitude[:, None] + step * ((np.arange(parts) + 0.5) / parts - 0.5)).ravel()
    turned = np.flatnonzero(counts)
    along_track = geometry.azimuth(track) - rate * (track - geometry.fiducial) / 360
    azimuth = (along_track - turned[:, None] * (360 / _AZIMUTH_STEPS)).astype(np.float32)
    totals = np.repeat(totals[turned], parts, axis=1).ravel()
    counts = np.repeat(counts[turned], track.size)

    colatitude = geometry.colatitude(track).astype(np.float32)
    pixel = _WIDTH_IN_RADII * float(colatitude.max()) / pixels
    column, row = ((pixels / 2 + part).astype(np.intp) for part in cap_position(azimuth, colatitude / pixel))
    intensity = _means((row * pixels + column).ravel(), totals, counts, pixels**2).reshape(pixels, pixels)
    ring = _means(np.rint(azimuth).astype(np.intp).ravel() % 360, totals, counts, 360)
    harmonics = np.abs(fft.rfft(np.nan_to_num(ring - np.nanmean(ring))))

    axis, degrees = pixel * (np.arange(pixels) - (pixels - 1) / 2), {"units": "deg"}
    return xr.Dataset(
        {"intensity": (("y", "x"), intensity), "ring": ("azimuth", ring)},
        {
            "x": ("x", axis, degrees),
            "y": ("y", axis, degrees),
            "azimuth": ("azimuth", np.arange(360.0), degrees),
        },
        {"p4": p4, "sense": geometry.circulation_sense(p3), "sparks": int(harmonics.argmax())},
    )


def _fold(stack: xr.DataArray, window: slice, rate: float) -> tuple[NDArray[np.floating], NDArray[np.intp]]:
    """The sum and the number of the pulses at each angle of the carousel."""
    from scipy import sparse

    rows = np.flatnonzero(~flagged_pulses(stack))
    steps = (
        np.rint(stack["pulse"].values[rows] * rate * _AZIMUTH_STEPS / 360).astype(np.intp) % _AZIMUTH_STEPS
    )
    shape = _AZIMUTH_STEPS, stack.sizes["pulse"]
    adder = sparse.csr_array((np.ones(rows.size, dtype=stack.dtype), (steps, rows)), shape)
    return adder @ stack.values[:, window], np.bincount(steps, minlength=_AZIMUTH_STEPS)


def _means(cell: NDArray[np.intp], totals: NDArray, counts: NDArray, size: int) -> NDArray[np.float64]:
    samples = np.bincount(cell, counts, size)
    return np.divide(np.bincount(cell, totals, size), samples, out=np.full(size, np.nan), where=samples > 0)
