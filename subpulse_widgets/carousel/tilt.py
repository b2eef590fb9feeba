"""How much brighter one side of each pulse is than the other, whatever the pulse's own brightness.

The bright side of a carousel crosses the pulse once in a circulation. So each pulse is fitted as
(1 + tilt * longitude) * (profile + drift), with a brightness and a sub-pulse phase of its own.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray


class Tilts(NamedTuple):
    """For each pulse. `steady` + `drifting` is tilt * `leverage`, which has the noise of one sample.

    They are the parts that come from the profile and from the sub-pulses. `size` is the fitted pulse's norm.
    """

    steady: NDArray[np.float64]
    drifting: NDArray[np.float64]
    leverage: NDArray[np.float64]
    size: NDArray[np.float64]


def pulse_tilts(window: NDArray[np.floating], envelopes: xr.Dataset, drifts: NDArray[np.complex128]) -> Tilts:
    """The tilts of the rows of `window`, whose `drifts` are those of `pulse_drifts`."""
    longitude, profile = envelopes["longitude"].values, envelopes["profile"].values.astype(float)
    carrier = np.exp(1j * envelopes.attrs["nu_l"] * np.radians(longitude))
    pattern = envelopes["longitude_envelope"].values * carrier
    shapes = np.stack([pattern.real, -pattern.imag, profile], axis=1)
    basis = np.linalg.qr(shapes)[0]
    tilted = (longitude - longitude.mean())[:, None] * shapes
    tilted -= basis @ (basis.T @ tilted)  # what another brightness or phase could mimic is no tilt

    unit = profile / (profile @ profile or 1)
    brightness = window @ unit.astype(window.dtype) - (drifts * (pattern @ unit)).real
    amounts = np.stack([drifts.real, drifts.imag, brightness], axis=1)
    leverage, size = (np.linalg.norm(amounts @ np.linalg.qr(part)[1].T, axis=1) for part in (tilted, shapes))
    # Dividing by the leverage gives all pulses one noise, so the few brightest cannot rule the spectrum.
    scale = np.abs(tilted).max() or 1.0  # so that single precision does not overflow
    scores = (
        amounts
        * scale
        * (window @ (tilted / scale).astype(window.dtype))
        / np.where(leverage, leverage, 1)[:, None]
    )
    return Tilts(scores[:, 2], scores[:, :2].sum(axis=1), leverage, size)
