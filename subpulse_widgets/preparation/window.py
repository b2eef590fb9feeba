"""Where in longitude the pulsar shines: the on-pulse window and the profile's components."""

from itertools import pairwise

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import find_peaks

from ..core.numerics import runs_of
from ..core.stack import bin_width_of, flagged_pulses

MIN_WINDOW_BINS = 3
_EMISSION_SIGMAS = 6.0
_EDGE_OF_PEAK = 0.01  # emission ends at this fraction of the profile's peak, or at the noise
_FAINTEST = 0.003  # of the profile's peak; anything fainter may be a ripple of the baseline
_WIDEST_GAP_DEG = 40.0  # emission further than this from the window is an interpulse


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


def find_emission(
    values: NDArray[np.floating], usable: NDArray[np.bool_], bin_width: float, whole_turn: bool
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Masks of the main pulse and of all emission; both are empty if the profile shows none.

    Each row of `values` has zero mean.
    """
    profile, noise_profiles = _weighted_profile(values, usable)
    bins = profile.size
    # On a whole turn, start at the quietest longitude so that no emission is cut in two.
    shift = int(uniform_filter1d(profile, max(1, bins // 8), mode="wrap").argmin()) if whole_turn else 0
    profile, noise_profiles = np.roll(profile, -shift), np.roll(noise_profiles, -shift, axis=1)

    eighth = max(1, bins // 8)
    scatter = _smoothed_noise(noise_profiles, eighth)
    levels = uniform_filter1d(profile, eighth)
    floor = np.median(levels[levels <= levels.min() + 5 * scatter])
    emission, peak = _emitting_bins(profile - floor, noise_profiles, scatter / 2)
    if (quiet := int((~emission).sum())) >= max(2, eighth):
        floor, floor_error = profile[~emission].mean(), scatter * np.sqrt(eighth / quiet)
        refined = _emitting_bins(profile - floor, noise_profiles, floor_error)
        emission, peak = refined if refined[0].any() else (emission, peak)

    main = np.zeros(bins, dtype=bool)
    if emission.any():
        bridged = emission.copy()
        for before, after in pairwise(runs_of(emission)):
            bridged[before.stop : after.start] = (after.start - before.stop) * bin_width <= _WIDEST_GAP_DEG
        main[next(run for run in runs_of(bridged) if run.start <= peak < run.stop)] = True
    main, emission = np.roll(main, shift), np.roll(emission | main, shift)
    for piece in runs_of(main):
        if piece.stop - piece.start < main.sum() / 12:  # only the margin has passed through 360 degrees
            main[piece] = emission[piece] = False
    return main, emission


def smooth_profile(stack: xr.DataArray, window: slice, bins: float) -> tuple[NDArray[np.float64], float]:
    """The window's mean profile, smoothed by a Gaussian of sigma `bins`, and its noise."""
    profile = stack.values[:, window].mean(axis=0, dtype=np.float64)
    pulses = int((~flagged_pulses(stack)).sum())
    noise = stack.attrs["noise"] / np.sqrt(pulses * max(1.0, 2 * np.sqrt(np.pi) * bins))
    return gaussian_filter1d(profile, bins, mode="nearest"), float(noise)


def profile_components(stack: xr.DataArray) -> list[slice]:
    """The on-pulse window of a prepared stack, split at each clear dip of the profile."""
    window = on_pulse_slice(stack)
    profile, noise = smooth_profile(stack, window, max(0.5, (window.stop - window.start) / 60))
    peaks, found = find_peaks(
        profile, prominence=max(7 * noise, _FAINTEST * profile.max(), 1e-300), distance=4
    )
    peaks = peaks[found["prominences"] > 0.15 * profile[peaks]]
    dips = [window.start + int(left + profile[left:right].argmin()) for left, right in pairwise(peaks)]
    parts = [slice(start, stop) for start, stop in pairwise([window.start, *dips, window.stop])]
    return [part for part in parts if part.stop - part.start >= MIN_WINDOW_BINS] or [window]


def _weighted_profile(
    values: NDArray[np.floating], usable: NDArray[np.bool_]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A profile that discounts loud pulses, and sums with random signs that hold only its noise."""
    power = np.einsum("ij,ij->i", values, values).astype(np.float64)
    typical = np.median(power[usable & (power > 0)])
    weights = usable * typical / np.maximum(power, typical)
    weights /= weights.sum()
    signed = weights * np.random.default_rng(0).choice([-1.0, 1.0], size=(16, weights.size))
    sums = (np.vstack([weights, signed]).astype(values.dtype) @ values).astype(np.float64)
    return sums[0], sums[1:] - np.outer(signed.sum(axis=1), sums[0])


def _smoothed_noise(noise_profiles: NDArray[np.float64], width: int) -> float:
    """The rms of the profile's noise after a running mean; it holds for correlated noise too."""
    variance = np.mean(uniform_filter1d(noise_profiles, width, axis=1) ** 2, axis=0)
    return float(np.sqrt(np.median(variance)))


def _emitting_bins(
    profile: NDArray[np.float64], noise_profiles: NDArray[np.float64], floor_error: float
) -> tuple[NDArray[np.bool_], int]:
    """Grow a region round each significant bump. Also returns the bin of the strongest."""
    bins = profile.size
    widths = [2**power for power in range(max(1, int(np.log2(bins / 1.5))))]
    least = 1e-6 * np.abs(profile).max() + 1e-300
    noise = {
        width: max(float(np.hypot(_smoothed_noise(noise_profiles, width), floor_error)), least)
        for width in widths
    }
    emission = np.zeros(bins, dtype=bool)
    strongest, top = 0, 0.0
    for _ in range(8):
        rest = np.where(emission, 0.0, profile)
        sigmas = np.array([uniform_filter1d(rest, w, mode="constant") / noise[w] for w in widths])
        sigmas[:, emission] = 0
        scale, centre = (int(index) for index in np.unravel_index(sigmas.argmax(), sigmas.shape))
        if sigmas[scale, centre] < _EMISSION_SIGMAS:
            break
        # Trace the edges at the finest resolution that still shows the bump clearly.
        width = widths[int(np.argmax(sigmas[:, centre] >= min(30, 0.6 * sigmas[scale, centre])))]
        smooth = uniform_filter1d(rest, width)
        if not emission.any():
            strongest, top = centre, smooth.max()
        elif smooth[centre] < _FAINTEST * top:
            break
        edge = _EDGE_OF_PEAK * smooth[centre]
        run = _run_above(smooth, centre, max(noise[width], edge))
        # Faint wings show only after more smoothing.
        width = max(w for w in widths if w <= max(width, (run.stop - run.start) / 8))
        run = _run_above(uniform_filter1d(rest, width), centre, max(noise[width], edge))
        margin = 1 + (run.stop - run.start) // 10
        emission[max(0, run.start - margin) : run.stop + margin] = True
    return emission, strongest


def _run_above(profile: NDArray[np.float64], centre: int, level: float) -> slice:
    above = profile > level
    above[centre] = True
    return next(run for run in runs_of(above) if run.start <= centre < run.stop)


def quiet_run(off: NDArray[np.bool_], width: int) -> slice:
    """The first `width` adjacent off-pulse bins, or else the longest run of them."""
    runs = [slice(run.start, min(run.stop, run.start + width)) for run in runs_of(off)]
    return max(runs, key=lambda run: run.stop - run.start)
