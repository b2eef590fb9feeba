"""How much each pulse counts."""

from typing import Literal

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


def pulse_gains(stack: xr.DataArray | xr.Dataset) -> NDArray[np.float64]:
    """The receiver's gain in each pulse, relative to that in the quietest."""
    return stack["gain"].values if "gain" in stack.coords else np.ones(stack.sizes["pulse"])


def search_weights(stack: xr.DataArray) -> NDArray[np.float64]:
    """Factors for the pulses' amplitudes that take out changes of gain and hold down noise; at most 1."""
    return pulse_weights(stack) / pulse_gains(stack)


def mean_profile(stack: xr.DataArray) -> NDArray[np.float64]:
    """The weighted mean pulse, in the data's units."""
    weights = pulse_weights(stack)
    if np.ptp(weights[weights > 0]) == 0:  # flagged pulses already hold this mean
        return stack.values.mean(axis=0, dtype=np.float64)
    return np.einsum("i,ij->j", weights / weights.sum(), stack.values)


def at_one_gain(stack: xr.DataArray) -> xr.DataArray:
    """The stack as it would be if the receiver had kept its mean gain, so that the profile keeps its size."""
    gain, weights = pulse_gains(stack), pulse_weights(stack)
    if not np.ptp(gain[weights > 0]):
        return stack
    factors = np.where(weights > 0, np.average(gain, weights=weights) / gain, 1)
    steady = stack.copy(deep=False, data=stack.values * factors.astype(stack.dtype)[:, None])
    return steady.assign_coords(
        gain=("pulse", gain * factors), noise_level=("pulse", pulse_noise(stack) * factors)
    )


def share_present(stack: xr.DataArray, which: Literal["measured", "paired"]) -> NDArray[np.float64]:
    """At each longitude, the share of samples not filled in, or the share of those that follow another."""
    return stack[which].values if which in stack.coords else np.ones(stack.sizes["longitude"])


def held_down(stack: xr.DataArray) -> xr.DataArray:
    """The stack with each pulse's departure from the profile multiplied by its weight."""
    weights = pulse_weights(stack)
    light = np.flatnonzero((weights > 0) & (weights < 1))
    if not light.size:
        return stack
    profile, values = mean_profile(stack), stack.values.copy()
    values[light] = profile + weights[light, None] * (values[light] - profile)
    return stack.copy(deep=False, data=values)
