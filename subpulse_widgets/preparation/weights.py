"""How much each pulse counts."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..core.stack import flagged_pulses


def pulse_noise(stack: xr.DataArray) -> NDArray[np.float64]:
    """The rms of one sample in each pulse of a prepared stack, in the data's units."""
    if "noise_level" in stack.coords:
        return stack["noise_level"].values
    return np.full(stack.sizes["pulse"], float(stack.attrs["noise"]))


def pulse_weights(stack: xr.DataArray | xr.Dataset) -> NDArray[np.float64]:
    """Each pulse's weight: 1 for an ordinary pulse, less for a noisy one and 0 for a flagged one."""
    return ~flagged_pulses(stack) * (stack["weight"].values if "weight" in stack.coords else 1.0)
