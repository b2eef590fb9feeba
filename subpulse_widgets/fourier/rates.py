"""The phase of the envelopes and its slope: P2 against longitude, and P3 against time."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import uniform_filter1d

from ..core.arguments import plain_arguments
from ..core.checks import positive_number
from ..core.errors import DataError
from ..core.numerics import runs_of, wrap_frequency
from ..core.stack import bin_width_of, flagged_pulses
from .filters import transmission

_FREQUENCIES = np.linspace(-0.5, 0.5, 4097)
_LEAST_SIGNAL = 3.0
_LEAST_SHARE_OF_PEAK = 0.02


def bins_per_mode(envelopes: xr.Dataset) -> float:
    """How many bins of the longitude envelope share their noise: 1 unless it was smoothed for being weak."""
    bins = envelopes.sizes["longitude"]
    if "degrees_a_mode" in envelopes.attrs:  # which stays true if the envelope is cut
        return max(1.0, round(envelopes.attrs["degrees_a_mode"] / abs(bin_width_of(envelopes)), 6))
    return max(1.0, bins / envelopes.attrs.get("modes", bins))


def _null_mask(envelopes: xr.Dataset, nulls: ArrayLike | None) -> NDArray[np.bool_]:
    """`nulls` as one truth value for each pulse of the envelopes; none if it is None."""
    pulses = envelopes.sizes["pulse"]
    mask = np.zeros(pulses, dtype=bool) if nulls is None else np.asarray(nulls)
    if mask.dtype != bool or mask.shape != (pulses,):
        raise ValueError(
            f'nulls needs True or False for each of {pulses} pulses: pulse_energies(stack)["null"].'
        )
    return mask


@plain_arguments
def local_p2(envelopes: xr.Dataset, smoothing: float | None = None) -> xr.Dataset:
    """P2 at each longitude, from the slope of the longitude envelope's phase.

    Parameters
    ----------
    envelopes
        The Dataset that `envelopes` or an analysis gives.
    smoothing
        The standard deviation of the Gaussian over which the slope is fitted, in degrees. By default a fifth
        of the nominal P2 or a twelfth of the window, whichever is less.

    Returns
    -------
    Dataset
        `p2` and `p2_err` in degrees, and `nu_l`, which is 360 / `p2`. They are NaN where the drift is too
        weak for a phase. A negative P2 means the opposite sense of drift.
    """
    step = bin_width_of(envelopes)
    if smoothing is None:
        smoothing = min(envelopes.attrs["p2"] / 5, step * envelopes.sizes["longitude"] / 12)
    bins = max(positive_number("smoothing", smoothing) / step, 1.0)
    envelope, error = (envelopes[name].values for name in ("longitude_envelope", "longitude_envelope_err"))
    nowhere = np.zeros(envelope.size, dtype=bool)
    gains = _noise_gains(np.abs(_FREQUENCIES) <= 0.5 / bins_per_mode(envelopes), bins)
    _, slope, slope_err = _phase_and_slope(envelope, error, nowhere, nowhere, bins, *gains)
    nu_l = envelopes.attrs["nu_l"] + slope / np.radians(step)
    variables = _rate_and_period("longitude", "nu_l", "p2", nu_l, slope_err / np.radians(step), 360)
    return xr.Dataset(variables, {"longitude": envelopes["longitude"].variable}, {"smoothing": bins * step})


@plain_arguments
def local_p3(
    envelopes: xr.Dataset, nulls: ArrayLike | None = None, smoothing: float | None = None
) -> xr.Dataset:
    """P3 at each pulse, from the slope of the time envelope's phase.

    A band-pass cannot follow the drift beyond its own width.

    Parameters
    ----------
    envelopes
        The Dataset that `envelopes` or an analysis gives.
    nulls
        A mask over the pulses, such as `pulse_energies(stack)["null"]`. No slope is fitted across a null.
    smoothing
        The standard deviation of the Gaussian over which the slope is fitted, in pulses. By default half of
        P3, and at least 4.

    Returns
    -------
    Dataset
        The signed `p3` and `p3_err` in rotation periods, `nu_t`, which is 1 / `p3`, and `phase` in degrees.
        All are NaN in nulls, in flagged pulses and wherever the drift is too weak.
    """
    if np.any(np.diff(envelopes["pulse"].values) != 1):
        raise DataError("The envelopes' pulse numbers must rise in steps of one for a rate to be measured.")
    if smoothing is None:
        smoothing = max(4.0, abs(envelopes.attrs["p3"]) / 2)
    pulses = max(positive_number("smoothing", smoothing), 1.0)
    envelope, error = (envelopes[name].values for name in ("time_envelope", "time_envelope_err"))
    masks = _null_mask(envelopes, nulls), flagged_pulses(envelopes)
    passed = np.ones(_FREQUENCIES.size)
    if envelopes.attrs["filter"] == "band":
        passed = transmission(_FREQUENCIES, 0, "band", max(envelopes.attrs["width"], 1e-3)) ** 2
    gains = _noise_gains(passed, pulses)
    phase, slope, slope_err = _phase_and_slope(envelope, error, *masks, pulses, *gains)
    nu_t = wrap_frequency(envelopes.attrs["nu_t"] + slope / (2 * np.pi))
    variables = _rate_and_period("pulse", "nu_t", "p3", nu_t, slope_err / (2 * np.pi), 1)
    variables["phase"] = ("pulse", np.degrees(phase), {"units": "deg"})
    return xr.Dataset(variables, {"pulse": envelopes["pulse"].variable}, {"smoothing": pulses})


def _rate_and_period(
    dim: str, rate_name: str, period_name: str, rate: NDArray, error: NDArray, turn: float
) -> dict[str, Any]:
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {
            period_name: turn / rate,
            f"{period_name}_err": turn * error / rate**2,
            rate_name: rate,
            f"{rate_name}_err": error,
        }
    return {name: (dim, values) for name, values in columns.items()}


def _noise_gains(colour: NDArray, sigma: float) -> tuple[float, float]:
    """How much more noise a smoothed value and a slope keep than white noise would, given its spectrum."""
    smoothed = np.exp(-((2 * np.pi * min(sigma, 500) * _FREQUENCIES) ** 2))
    weights = smoothed, smoothed * _FREQUENCIES**2
    value, slope = (np.average(colour, weights=weight) / colour.mean() for weight in weights)
    return float(np.sqrt(value)), float(np.sqrt(slope))


def _phase_and_slope(
    envelope: NDArray[np.complex128],
    error: NDArray[np.float64],
    null: NDArray[np.bool_],
    missing: NDArray[np.bool_],
    sigma: float,
    value_gain: float,
    slope_gain: float,
) -> NDArray[np.float64]:
    """Unwrapped phase, its local weighted slope a sample, and the slope's error; NaN where unmeasurable."""
    # The guide is smoothed lightly, so that it survives a slope far from the nominal one.
    reach = 2 * int(sigma / 2) + 1
    present = ~(null | missing)
    guide = uniform_filter1d(envelope * present, reach, mode="constant")
    strength = np.abs(guide)
    noise = error * min(1.0, value_gain / np.sqrt(reach))
    firm = ~null & (strength > np.maximum(_LEAST_SIGNAL * noise, _LEAST_SHARE_OF_PEAK * strength.max()))
    phase, slope, slope_err = results = np.full((3, envelope.size), np.nan)
    phase[firm] = np.unwrap(np.angle(guide[firm])) + np.angle(envelope[firm] * guide[firm].conj())
    weight = strength**2 * present
    for run in runs_of(firm):
        if present[run].sum() >= max(3, sigma):
            scatter = error[run] / strength[run]
            slope[run], slope_err[run] = _sliding_line(phase[run], weight[run], scatter, sigma)
    slope_err *= slope_gain
    results[:, missing] = np.nan
    return results


def _sliding_line(
    values: NDArray[np.float64], weight: NDArray[np.float64], scatter: NDArray[np.float64], sigma: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The slope of a straight line fitted under a sliding Gaussian, and its error for independent values."""

    from scipy.signal import convolve  # slow to import, and seldom needed

    reach = min(int(4 * sigma), values.size)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)

    def near(series: NDArray[np.float64], power: int = 1) -> NDArray[np.float64]:
        return convolve(series, kernel**power, "same")

    place = np.arange(values.size) - values.size / 2
    total = near(weight)
    centre, mean = near(weight * place) / total, near(weight * values) / total
    spread = near(weight * place**2) - total * centre**2
    slope = (near(weight * place * values) - total * centre * mean) / spread
    zeroth, first, second = (near((weight * scatter) ** 2 * place**n, power=2) for n in range(3))
    return slope, np.sqrt(np.maximum(second - 2 * centre * first + centre**2 * zeroth, 0)) / spread
