"""The complex modulation envelopes of a drift feature (Edwards & Stappers 2002).

The drifting signal is Re[m_l(phi) m_t(t) exp(i (nu_l phi + 2 pi nu_t t))], where phi is the
longitude coordinate in radians and t the pulse number.
"""

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..data.errors import finite_number, one_of, positive_number
from ..data.preparation import ensure_prepared, is_prepared
from ..data.stack import DIMS, as_stack, bin_width_of, flagged_pulses
from ..data.window import on_pulse_slice
from .decomposition import Factors, factorise, mean_amplitude
from .filters import FILTERS, clearance, default_width, transmission, wrap_frequency
from .spectra import coords_along, frequency_axis, nu_t_axis

_KEPT_ATTRS = ("source", "file", "period", "longitude_assumed", "noise")


def envelopes(
    stack: xr.DataArray,
    p2: float,
    p3: float,
    filter: str = "band",
    width: float | None = None,
    *,
    on_pulse: tuple[float, float] | None = None,
    full: bool = False,
) -> xr.Dataset:
    """The longitude and time envelopes of the drift at `p2` degrees and `p3` periods.

    `p3` is positive for sub-pulses that arrive earlier in successive pulses; `p2` may be infinite
    for modulation without drift. `filter` is "band", which suits real data, or the paper's "notch".
    `width` is half the filter's full extent in cycles per period: a wider band follows faster
    changes and lets in more noise. The envelopes cover `on_pulse`, a prepared stack's own window,
    or else every longitude.

    The Dataset holds `longitude_envelope`, `time_envelope` (of mean amplitude one), the one-sigma
    error of either part of each (`..._err`) and the `profile`. `full` adds the two-dimensional
    `envelope` and its `residual`. The attribute `explained` is the share of the filtered power in
    the product of the two envelopes.
    """
    nu_l = 0.0 if p2 == np.inf else 360 / positive_number("p2", p2)
    nu_t = frequency_of(p3)
    if on_pulse is None and not is_prepared(stack):
        stack = as_stack(stack)
        on_pulse = tuple(stack["longitude"].values[[0, -1]])
    return Fluctuations(ensure_prepared(stack, on_pulse)).envelopes(nu_t, nu_l, filter, width, full)


def frequency_of(p3: float) -> float:
    """The observed nu_t of a signed P3, aliased into [-0.5, 0.5)."""
    if finite_number("p3", p3) == 0 or abs(nu_t := float(wrap_frequency(1 / p3))) < 1e-9:
        raise ValueError(f"p3 is in rotation periods, and {p3!r} gives no change from pulse to pulse.")
    return nu_t


def reconstruct(envelopes: xr.Dataset) -> xr.DataArray:
    """The drifting part of the stack, as the product of the two envelopes gives it."""
    along_time, along_longitude = _carriers(envelopes, envelopes.attrs["nu_t"], envelopes.attrs["nu_l"])
    time = (envelopes["time_envelope"].values * along_time).astype(np.complex64)
    longitude = (envelopes["longitude_envelope"].values * along_longitude).astype(np.complex64)
    values = np.column_stack([time.real, -time.imag]) @ np.vstack([longitude.real, longitude.imag])
    return xr.DataArray(values, envelopes.coords, DIMS, "drift", envelopes.attrs)


class Fluctuations:
    """The on-pulse LRFS of a prepared stack, kept so that envelopes for any peak and filter are quick."""

    def __init__(self, prepared: xr.DataArray) -> None:
        self.stack = prepared.isel(longitude=on_pulse_slice(prepared))
        values = self.stack.values
        self.profile = values.mean(axis=0, dtype=np.float64)
        fluctuations = values - self.profile.astype(values.dtype)
        # Single precision is ample, in units that keep the powers within its range.
        self.unit = float(max(fluctuations.max(), -fluctuations.min())) or 1.0
        fluctuations /= self.unit
        self.lrfs = fft.fft(fluctuations.astype(np.float32, copy=False), axis=0)
        self.lrfs[0] = 0
        self.nu_t = fft.fftfreq(len(values))
        parts = self.lrfs.view(np.float32)
        self.row_power = np.einsum("ij,ij->i", parts, parts).astype(np.float64)
        self.good = ~flagged_pulses(prepared)
        self.noise = float(prepared.attrs["noise"]) / self.unit
        baseline_bins = prepared.attrs.get("baseline_bins", 0)
        self.common_noise = 1 / baseline_bins if baseline_bins else 0.0
        coords = {**coords_along(self.stack, "pulse"), **coords_along(self.stack, "longitude")}
        kept = {name: coords[name] for name in (*DIMS, "flagged")}
        self._labels = xr.Dataset({"profile": ("longitude", self.profile)}, kept)
        self._scatter: tuple[float, NDArray[np.float64]] | None = None

    def envelopes(
        self, nu_t: float, nu_l: float, filter: str = "band", width: float | None = None, full: bool = False
    ) -> xr.Dataset:
        """The envelopes of the feature at (nu_t, nu_l), in cycles per period; see `envelopes`."""
        pulses, bins = self.lrfs.shape
        if width is None:
            width = default_width(nu_t, one_of("filter", filter, FILTERS), pulses)
        gain = transmission(self.nu_t, nu_t, filter, width)
        gain[0] = 0
        passed = np.flatnonzero(gain)
        if not passed.size:
            raise ValueError(
                f"A {filter} filter of width {width:g} passes nothing: the spectrum's bins are "
                f"{1 / pulses:.3g} cycles per period apart."
            )
        rows = slice(None) if passed.size > pulses // 2 else passed
        filtered_power = gain**2 * self.row_power
        along_time, along_longitude = _carriers(self._labels, nu_t, nu_l)
        strongest = int(filtered_power[rows].argmax())
        noise = self.noise**2 * self.good.sum()
        factors = factorise(self.lrfs[rows], gain[rows], strongest, noise, self.common_noise, along_longitude)
        shares = factors.shares
        spectrum = np.zeros(pulses, dtype=np.complex128)
        spectrum[rows] = factors.left
        power = float(np.vdot(spectrum, spectrum).real)

        # Scale each factor so that it is the truth plus noise. The 2 restores the mirror image's half.
        size = np.sqrt(shares.signal * (1 + shares.left) / power) if power else 0.0
        time = 2 * size * fft.ifft(spectrum) * along_time.conj()
        time_err = np.full(pulses, np.sqrt(2 * shares.signal * shares.left / (pulses * self.good.sum())))
        if filter == "band":
            time, time_err = self._mend_gaps(time, time_err, width)
        amplitude = mean_amplitude(time[self.good], time_err[self.good]) or 1.0
        turn = np.exp(1j * np.angle(time.sum()))
        if filter == "band":
            time_err = np.hypot(time_err, _end_mixing(time, nu_t, width))
        height = amplitude * self.unit
        longitude = height * turn * np.sqrt(1 + shares.right) * factors.right * along_longitude.conj()
        variance = shares.right / 2 * (1 / bins + self.common_noise / factors.modes)
        longitude_err = height * np.sqrt(variance) * self._excess_scatter(nu_t)

        result = self._labels.assign(
            longitude_envelope=xr.Variable("longitude", longitude),
            longitude_envelope_err=xr.Variable("longitude", longitude_err),
            time_envelope=xr.Variable("pulse", time / (amplitude * turn)),
            time_envelope_err=xr.Variable("pulse", time_err / amplitude),
        )
        result.attrs = {
            **{name: self.stack.attrs[name] for name in _KEPT_ATTRS if name in self.stack.attrs},
            "p2": 360 / nu_l if nu_l else np.inf,
            "p3": 1 / nu_t,
            "nu_t": nu_t,
            "nu_l": nu_l,
            "filter": filter,
            "width": float(width),
            "bandwidth": float(gain @ gain) / pulses,
            "modes": factors.modes,
            "explained": min(1.0, power / filtered_power.sum()) if power else 0.0,
            "notes": "\n".join(_warnings(nu_t, filter, width, factors)),
        }
        if full:
            analytic = 2 * self.unit * fft.ifft(self.lrfs * gain[:, None], axis=0)
            result["envelope"] = DIMS, analytic * np.outer(along_time, along_longitude).conj()
            result["residual"] = result["envelope"] - result["time_envelope"] * result["longitude_envelope"]
        return result

    def power_spectrum(self) -> xr.DataArray:
        """2DFS power over (nu_t, nu_l >= 0), sampled finely enough in nu_l to show a peak's shape."""
        pulses, bins = self.lrfs.shape
        size = fft.next_fast_len(bins * (4 if pulses * bins < 2**21 else 2))
        power = np.empty((pulses, size // 2), dtype=np.float32 if 1e-9 < self.unit < 1e9 else np.float64)
        for start in range(0, pulses, 4096):
            rows = slice(start, start + 4096)
            power[rows] = np.abs(fft.fft(self.lrfs[rows], size, axis=1)[:, : size // 2]) ** 2
        power *= self.unit**2
        nu_l = np.arange(size // 2) * 360 / (size * bin_width_of(self.stack))
        coords = {"nu_t": nu_t_axis(pulses), "nu_l": frequency_axis("nu_l", nu_l)}
        return xr.DataArray(fft.fftshift(power, axes=0), coords, ("nu_t", "nu_l"), "power", self.stack.attrs)

    def _mend_gaps(
        self, time: NDArray[np.complex128], error: NDArray[np.float64], width: float
    ) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
        """Undo the dips that flagged pulses leave in a band-passed envelope."""
        if self.good.all():
            return time, error
        kernel = _band_kernel(self.good.size, width)
        present = fft.rfft(self.good.astype(float))
        weight, noise_weight = (fft.irfft(present * fft.rfft(k), kernel.size) for k in (kernel, kernel**2))
        weight = np.maximum(weight, 0.25)
        variance = np.maximum(noise_weight / (kernel @ kernel), 0.25)
        return time / weight, error * np.sqrt(variance) / weight

    def _excess_scatter(self, nu_t: float) -> NDArray[np.float64]:
        """By what factor the pulsar's own variability raises the noise near the feature, at each longitude."""
        if self._scatter is None or self._scatter[0] != nu_t:
            pulses, bins = self.lrfs.shape
            near = np.unique(np.round((nu_t + np.linspace(-0.1, 0.1, 129)) * pulses).astype(int) % pulses)
            floor = uniform_filter1d(np.median(np.abs(self.lrfs[near]) ** 2, axis=0), 1 + bins // 32)
            ratio = floor / max(np.log(2) * self.noise**2 * self.good.sum(), 1e-20)
            significant = ratio > 1 + 4.5 / np.sqrt(near.size * (1 + bins // 32))
            self._scatter = nu_t, np.sqrt(np.where(significant, ratio, 1.0), dtype=np.float64)
        return self._scatter[1]


def _carriers(
    labelled: xr.Dataset, nu_t: float, nu_l: float
) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    pulse, longitude = (labelled.variables[dim].values for dim in DIMS)
    return np.exp(2j * np.pi * nu_t * pulse), np.exp(1j * nu_l * np.radians(longitude))


def _band_kernel(pulses: int, width: float) -> NDArray[np.float64]:
    return fft.irfft(transmission(fft.rfftfreq(pulses), 0, "band", width), pulses)


def _end_mixing(time: NDArray[np.complex128], nu_t: float, width: float) -> NDArray[np.float64]:
    """The error near both ends, where a band-pass blends the last pulses with the first."""
    pulses = time.size
    reach = min(round(0.6 / width), pulses // 4)
    jump = abs(time[reach] - time[-1 - reach] * np.exp(2j * np.pi * nu_t * pulses))
    from_end = np.minimum(np.arange(pulses), np.arange(pulses)[::-1])
    return jump / np.sqrt(8) * np.maximum(0, 1 - from_end / max(reach, 1))


def _warnings(nu_t: float, filter: str, width: float, factors: Factors) -> list[str]:
    notes = []
    if width > clearance(nu_t):
        harm = "takes in" if filter == "band" else "cuts into the feature as well as"
        notes.append(f"The filter {harm} the mirror image or zero frequency, which distorts the envelopes.")
    if factors.modes < factors.right.size:
        notes.append(f"The signal is weak, so the longitude envelope is smoothed to {factors.modes} modes.")
    if factors.shares.confusion > 0.5:
        notes.append("Noise dominates the envelopes; try a narrower band-pass or on-pulse window.")
    return notes
