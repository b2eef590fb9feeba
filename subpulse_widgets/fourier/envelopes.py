"""The complex modulation envelopes of a drift feature (Edwards & Stappers 2002).

The drifting signal is Re[m_l(phi) m_t(t) exp(i (nu_l phi + 2 pi nu_t t))], where phi is the
longitude coordinate in radians and t the pulse number.
"""

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import fft

from ..core.arguments import plain_arguments
from ..core.checks import finite_number, one_of, positive_number
from ..core.numerics import wrap_frequency
from ..core.stack import DIMS, as_stack, bin_width_of
from ..preparation.prepared import ensure_prepared, is_prepared
from .decomposition import Factors, factorise, mean_amplitude
from .filters import FILTERS, Filter, clearance, default_width, transmission
from .fluctuations import Fluctuations

_KEPT_ATTRS = ("source", "file", "period", "longitude_assumed", "noise")
_OPPOSITE = 3  # times the amplitude at the slope given, for the opposite slope to be surely the true one
_LEAST_WEIGHT = 0.25  # dividing by less would multiply what leaks in from other pulses


@plain_arguments
def envelopes(
    stack: xr.DataArray,
    p2: float,
    p3: float,
    filter: Filter = "band",
    width: float | None = None,
    *,
    on_pulse: tuple[float, float] | None = None,
    full: bool = False,
) -> xr.Dataset:
    """The longitude and time envelopes of a drift, by the method of Edwards & Stappers (2002).

    The drifting signal is the real part of their product with a wave of this P2 and P3.

    Parameters
    ----------
    stack
        A pulse stack, over (pulse, longitude).
    p2
        The spacing of the sub-pulses in degrees. It may be infinite, for modulation without drift.
    p3
        The observed P3 in rotation periods, positive for sub-pulses that arrive earlier.
    filter
        "band", which suits real data, or the paper's "notch".
    width
        Half the filter's full extent, in cycles per period. A wider band follows faster changes and lets in
        more noise.
    on_pulse
        The window, (from, to) in degrees. By default a prepared stack's own, or else every longitude.
    full
        Whether to add the two-dimensional `envelope` and its `residual`.

    Returns
    -------
    Dataset
        `longitude_envelope`, `time_envelope` (of mean amplitude one), the one-sigma error of either part of
        each (`..._err`) and the `profile`. The attribute `explained` is the share of the filtered power in
        the product of the two envelopes.
    """
    nu_l = 0.0 if p2 == np.inf else 360 / positive_number("p2", p2)
    nu_t = frequency_of(p3)
    if on_pulse is None and not is_prepared(stack):
        stack = as_stack(stack)
        on_pulse = tuple(stack["longitude"].values[[0, -1]])
    return extract(Fluctuations(ensure_prepared(stack, on_pulse)), nu_t, nu_l, filter, width, full)


def frequency_of(p3: float) -> float:
    """The observed nu_t of a signed P3, aliased into [-0.5, 0.5)."""
    if finite_number("p3", p3) == 0 or abs(nu_t := float(wrap_frequency(1 / p3))) < 1e-9:
        raise ValueError(f"p3 is in rotation periods, and {p3!r} gives no change from pulse to pulse.")
    return nu_t


def reconstruct(envelopes: xr.Dataset) -> xr.DataArray:
    """The drifting part of the stack, as the product of the two envelopes gives it.

    Parameters
    ----------
    envelopes
        The Dataset that `envelopes` or an analysis gives.

    Returns
    -------
    DataArray
        The intensity over (pulse, longitude), in the stack's units.
    """
    along_time, along_longitude = _carriers(envelopes, envelopes.attrs["nu_t"], envelopes.attrs["nu_l"])
    time = (envelopes["time_envelope"].values * along_time).astype(np.complex64)
    longitude = (envelopes["longitude_envelope"].values * along_longitude).astype(np.complex64)
    values = np.column_stack([time.real, -time.imag]) @ np.vstack([longitude.real, longitude.imag])
    return xr.DataArray(values, envelopes.coords, DIMS, "drift", envelopes.attrs)


def extract(
    spectra: Fluctuations, nu_t: float, nu_l: float, filter: Filter, width: float | None, full: bool = False
) -> xr.Dataset:
    """The envelopes of the feature at (nu_t, nu_l), in cycles per period, from a kept LRFS."""
    pulses = spectra.pulses
    if width is None:
        width = default_width(nu_t, one_of("filter", filter, FILTERS), pulses)
    gain = transmission(spectra.nu_t, nu_t, filter, width)
    gain[0] = 0
    along_time, along_longitude = _carriers(spectra.blank_envelopes, nu_t, nu_l)
    filtered_power = gain**2 * spectra.row_power

    passed = np.flatnonzero(gain)
    if not passed.size:
        raise ValueError(
            f"A {filter} filter of width {width:g} passes nothing: the spectrum's bins are "
            f"{1 / pulses:.3g} cycles per period apart."
        )
    passed, rows = (
        (np.arange(pulses), spectra.all_rows) if passed.size > pulses / 2 else (passed, spectra.rows(passed))
    )
    strongest = int(filtered_power[passed].argmax())
    band = width if filter == "band" else None
    spread = _filtered_weights(spectra.weights, band)
    filled = spectra.filled_share(spread**2)
    factors = factorise(
        rows, gain[passed], strongest, spectra.noise, spectra.common_noise, along_longitude, filled
    )
    shares = factors.shares
    spectrum = np.zeros(pulses, dtype=np.complex128)
    spectrum[passed] = factors.left
    power = float(np.vdot(spectrum, spectrum).real)

    # Scale each factor so that it is the truth plus noise. The 2 restores the mirror image's half.
    size = np.sqrt(shares.signal * (1 + shares.left) / power) if power else 0.0
    time = 2 * size * fft.ifft(spectrum) * along_time.conj()
    time_err = np.sqrt(2 * shares.signal * shares.left / pulses * _noise_shares(spectra))
    time, time_err = _unweighted(time, time_err, spectra.weights, spread, band)
    firm = spectra.weights >= min(_LEAST_WEIGHT, spectra.weights.max())
    amplitude = mean_amplitude(time[firm], time_err[firm]) or 1.0
    if filter == "band":
        time_err = np.hypot(time_err, _end_mixing(time, nu_t, width))
    scale = amplitude * np.exp(1j * np.angle(time.sum()))
    longitude = scale * spectra.unit * np.sqrt(1 + shares.right) * factors.right * along_longitude.conj()
    variance = shares.right / 2 * (1 / spectra.bins + spectra.common_noise / factors.modes)
    longitude_err = amplitude * spectra.unit * np.sqrt(variance) * spectra.excess_scatter(nu_t)

    result = spectra.blank_envelopes.copy(
        data={
            "longitude_envelope": longitude,
            "longitude_envelope_err": longitude_err,
            "time_envelope": time / scale,
            "time_envelope_err": time_err / amplitude,
            "profile": spectra.profile.copy(),
        }
    )
    result.attrs = {
        **{name: value for name, value in spectra.stack.attrs.items() if name in _KEPT_ATTRS},
        "p2": 360 / nu_l if nu_l else np.inf,
        "p3": 1 / nu_t,
        "nu_t": nu_t,
        "nu_l": nu_l,
        "filter": filter,
        "width": float(width),
        "bandwidth": float(gain @ gain) / pulses,
        "modes": factors.modes,
        "degrees_a_mode": bin_width_of(spectra.stack) * spectra.bins / factors.modes,
        "explained": min(1.0, float(power / filtered_power.sum())) if power else 0.0,
        "notes": "\n".join(_warnings(nu_t, filter, width, factors, along_longitude)),
    }
    if full:
        analytic = 2 * spectra.unit * fft.ifft(spectra.all_rows * gain[:, None], axis=0)
        result["envelope"] = DIMS, analytic * np.outer(along_time, along_longitude).conj()
        result["residual"] = result["envelope"] - result["time_envelope"] * result["longitude_envelope"]
    return result


def _carriers(
    labelled: xr.Dataset, nu_t: float, nu_l: float
) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    pulse, longitude = (labelled.variables[dim].values for dim in DIMS)
    return np.exp(2j * np.pi * nu_t * pulse), np.exp(1j * nu_l * np.radians(longitude))


def _noise_shares(spectra: Fluctuations) -> NDArray[np.float64]:
    """Each pulse's share of the noise in the weighted stack."""
    return spectra.pulse_variance / spectra.noise if spectra.noise else spectra.good / spectra.good.sum()


def _filtered_weights(weights: NDArray[np.float64], band: float | None) -> NDArray[np.float64]:
    """The weights as they scale an envelope: a `band` of some width spreads their dips."""
    if band is None or np.all(weights == 1):
        return weights
    gain = transmission(fft.rfftfreq(weights.size), 0, "band", band)
    return fft.irfft(fft.rfft(weights) * gain, weights.size)


def _unweighted(
    time: NDArray[np.complex128],
    error: NDArray[np.float64],
    weights: NDArray[np.float64],
    spread: NDArray[np.float64],
    band: float | None,
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """Undo the dips that weights and flags leave in an envelope, which the `band` has `spread`."""
    if np.all(weights == 1) and np.ptp(error) == 0:
        return time, error
    variance, typical = error**2, np.median(error[weights > 0] ** 2)
    if band is None:
        weights, variance = np.where(weights > 0, weights, 1), np.where(weights > 0, variance, typical)
    else:
        kernel = fft.irfft(transmission(fft.rfftfreq(time.size), 0, "band", band), time.size)
        weights = spread
        variance = fft.irfft(fft.rfft(variance) * fft.rfft(kernel**2 / (kernel @ kernel)), time.size)
    # Where little is known the envelope fades rather than blows up, and its error grows to cover that.
    trusted = np.maximum(weights, _LEAST_WEIGHT)
    faded = (
        np.clip(1 - weights / trusted, 0, 1) ** 2
        * np.mean(np.abs(time[weights >= np.median(weights)]) ** 2)
        / 2
    )
    return time / trusted, np.sqrt(np.maximum(variance, 0) / trusted**2 + faded)


def _end_mixing(time: NDArray[np.complex128], nu_t: float, width: float) -> NDArray[np.float64]:
    """The error near both ends, where a band-pass blends the last pulses with the first."""
    pulses = time.size
    reach = min(round(0.6 / width), pulses // 4)
    jump = abs(time[reach] - time[-1 - reach] * np.exp(2j * np.pi * nu_t * pulses))
    from_end = np.minimum(np.arange(pulses), np.arange(pulses)[::-1])
    return jump / np.sqrt(8) * np.maximum(0, 1 - from_end / max(reach, 1))


def _warnings(
    nu_t: float, filter: Filter, width: float, factors: Factors, carrier: NDArray[np.complex128]
) -> list[str]:
    notes = []
    given, opposite = abs(factors.right @ carrier.conj()), abs(factors.right @ carrier)
    if (
        opposite > _OPPOSITE * given
        and opposite > np.abs(factors.right).sum() / 2
        and factors.shares.confusion < 0.5
    ):
        notes.append(
            "The envelopes follow the window's strongest pattern, which drifts the other way. Narrow the "
            f"window or, if you gave p3 the wrong sign, give p3={-1 / nu_t:.4g}."
        )
    if width > clearance(nu_t):
        harm = "takes in" if filter == "band" else "cuts into the feature as well as"
        notes.append(f"The filter {harm} the mirror image or zero frequency, which distorts the envelopes.")
    if factors.modes < factors.right.size:
        notes.append(f"The signal is weak, so the longitude envelope is smoothed to {factors.modes} modes.")
    if factors.shares.confusion > 0.5:
        notes.append("Noise dominates the envelopes; try a narrower band-pass or on-pulse window.")
    return notes
