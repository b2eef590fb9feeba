"""Where in longitude the pulsar shines: the on-pulse window and the profile's components."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import gaussian_filter1d

from ..core.numerics import runs_of
from ..core.stack import bin_width_of, is_whole_turn
from .emission import FAINTEST
from .weights import pulse_noise, pulse_weights
from .wrapping import bins_to_roll, rolled, tail_leads_next_row

MIN_WINDOW_BINS = 3
NO_PROFILE = "the whole row"  # the origin of the window where no pulsar can be seen
WIDE_ROW_DEG = 80  # a narrower row with no profile may have been cut from within the pulse
SURELY_OFF_SHARE = 0.25  # where less of the row looks quiet, that may be only the pulsar's faintest part
# Equivalent widths below which a pulse beats with the sampling. Bins of unknown origin may hold many samples.
_FEWEST_SAMPLES, _FEWEST_BINS = 3.0, 1.7
_DIP_SIGMAS = 6.0
_ROUGHNESS_BINS, _CLEARLY_ROUGH = 64, 2.0  # so many bins give the profile's noise to about 15%
_DIP_DEPTH = 0.15  # of the lower of the two components that it parts


def on_pulse_slice(stack: xr.DataArray | xr.Dataset) -> slice:
    """The on-pulse bins of a prepared stack; every bin of any other."""
    if "on_pulse" not in stack.coords or not stack["on_pulse"].values.any():
        return slice(0, stack.sizes["longitude"])
    inside = np.flatnonzero(stack["on_pulse"].values)
    return slice(int(inside[0]), int(inside[-1]) + 1)


def window_of(stack: xr.DataArray | xr.Dataset) -> tuple[float, float]:
    """The longitudes of the first and last on-pulse bins, in degrees."""
    longitude = stack["longitude"].values[on_pulse_slice(stack)]
    return float(longitude[0]), float(longitude[-1])


def window_mask(stack: xr.DataArray, on_pulse: tuple[float, float]) -> NDArray[np.bool_]:
    """The bins from one longitude up to another, both included, passing through 360 degrees if need be."""
    longitude = stack["longitude"].values
    start, end = on_pulse
    slack = 0.01 * bin_width_of(stack)
    span = end - start if end >= start else (end - start) % 360
    mask = (longitude - start + slack) % 360 <= span + 2 * slack
    if mask.sum() < min(MIN_WINDOW_BINS, mask.size):
        raise ValueError(
            f"on_pulse=({start:g}, {end:g}) holds {mask.sum()} bins and needs {MIN_WINDOW_BINS}. It is in "
            f"degrees, and the stack covers {longitude[0]:g} to {longitude[-1]:g}."
        )
    return mask


def window_of_mask(stack: xr.DataArray, mask: ArrayLike) -> tuple[float, float]:
    """The longitudes at which a mask's one run of bins starts and ends. A labelled mask brings its own."""
    scale = mask if isinstance(mask, xr.DataArray) and "longitude" in mask.coords else stack
    longitude = scale["longitude"].values
    inside = np.asarray(mask, dtype=bool)
    if inside.shape != longitude.shape:
        raise ValueError(
            f"on_pulse is a mask of {inside.size} values, but a pulse has {longitude.size} bins."
        )
    runs = runs_of(inside)
    if len(runs) != 1 + (bins_to_roll(inside) > 0):
        raise ValueError(f"on_pulse must be one unbroken run of bins, but this mask has {len(runs)}.")
    return float(longitude[runs[-1].start]), float(longitude[runs[0].stop - 1])


def smooth_profile(stack: xr.DataArray, window: slice, bins: float) -> tuple[NDArray[np.float64], float]:
    """The window's weighted mean profile, smoothed by a Gaussian of sigma `bins`, and its noise."""
    weights = pulse_weights(stack)
    weights = weights / weights.sum()
    profile = (weights.astype(stack.dtype) @ stack.values[:, window]).astype(np.float64)
    noise = np.linalg.norm(weights * pulse_noise(stack)) / np.sqrt(max(1.0, 2 * np.sqrt(np.pi) * bins))
    return gaussian_filter1d(profile, bins, mode="nearest"), float(noise)


def is_unresolved(stack: xr.DataArray) -> bool:
    """Whether the pulse is so narrow that the sampling, not the pulsar, decides its shape in each turn."""
    window = on_pulse_slice(stack)
    if stack.attrs.get("window_origin") == NO_PROFILE:
        return False
    profile = stack.values[:: 1 + len(stack) // 512].mean(axis=0, dtype=np.float64)
    off = stack["off_pulse"].values
    profile = profile[window] - (np.median(profile[off]) if off.any() else 0)
    width = np.sum(profile[profile > profile.max() / 10]) / (profile.max() or 1)
    if "samples_per_turn" not in stack.attrs:
        return bool(0 < width < _FEWEST_BINS)
    return bool(0 < width * bin_width_of(stack) / 360 * stack.attrs["samples_per_turn"] < _FEWEST_SAMPLES)


def profile_components(stack: xr.DataArray) -> list[slice]:
    """The on-pulse window of a prepared stack, split at each clear dip of the profile."""
    window = on_pulse_slice(stack)
    profile, noise = smooth_profile(stack, window, max(0.5, (window.stop - window.start) / 60))
    least = max(_DIP_SIGMAS * noise * _roughness(stack), FAINTEST * profile.max())

    def dips_within(start: int, stop: int) -> list[int]:
        part = profile[start:stop]
        rim = np.minimum(np.maximum.accumulate(part), np.maximum.accumulate(part[::-1])[::-1])
        depth = np.where(rim - part > np.maximum(least, _DIP_DEPTH * rim), rim - part, 0)
        if not depth.any():
            return []
        dip = start + int(depth.argmax())
        return [*dips_within(start, dip + 1), window.start + dip, *dips_within(dip, stop)]

    edges = [window.start, *dips_within(0, profile.size), window.stop]
    return [slice(start, stop) for start, stop in pairwise(edges) if stop - start >= MIN_WINDOW_BINS] or [
        window
    ]


def _roughness(stack: xr.DataArray) -> float:
    """By what factor the off-pulse profile is clearly rougher than independent noise would leave it."""
    off = stack["off_pulse"].values
    if (
        off.sum() < _ROUGHNESS_BINS
        or (run := quiet_run(off, _ROUGHNESS_BINS)).stop - run.start < _ROUGHNESS_BINS
    ):
        return 1.0
    profile, noise = smooth_profile(stack, run, 0.1)
    # The median step between bins is 0.95 times their rms.
    ratio = 1.05 * float(np.median(np.abs(np.diff(profile)))) / (noise or np.inf)
    return ratio if ratio > _CLEARLY_ROUGH else 1.0


def interpulses(stack: xr.DataArray) -> Iterator[xr.DataArray]:
    """For each stretch of emission far from the main pulse, the prepared stack with that as its window."""
    if "interpulse" not in stack.coords or not (mask := stack["interpulse"].values).any():
        return
    if roll := bins_to_roll(mask) * is_whole_turn(stack):
        longitude = stack["longitude"].values - 360 * (np.arange(mask.size) >= mask.size - roll)
        stack = stack.assign_coords(longitude=stack["longitude"].copy(data=longitude).variable)
        joined = tail_leads_next_row(stack.values, int(mask.sum())) is not False
        stack = stack.roll(longitude=roll, roll_coords=True).copy(data=rolled(stack.values, roll, joined))
    for run in runs_of(stack["interpulse"].values):
        if run.stop - run.start >= MIN_WINDOW_BINS:
            bins = np.arange(mask.size)
            yield stack.assign_coords(on_pulse=("longitude", (bins >= run.start) & (bins < run.stop)))


def quiet_run(off: NDArray[np.bool_], width: int) -> slice:
    """The first `width` adjacent off-pulse bins, or else the longest run of them."""
    runs = [slice(run.start, min(run.stop, run.start + width)) for run in runs_of(off)]
    return max(runs, key=lambda run: run.stop - run.start)
