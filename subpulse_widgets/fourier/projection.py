"""The longitude envelope of any stack that shares a drift whose course in time is already known.

Errors come from replicas: the same projection at neighbouring fluctuation frequencies, where there
is noise but no drift. They carry the noise's correlations between longitudes, sub-bands and Stokes
parameters, and the pulsar's own variability, into whatever is worked out from the envelopes.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import fft

from ..core.numerics import parabola_peak, wrap_frequency
from ..preparation.weights import pulse_weights
from .filters import clearance, default_width, transmission

_REPLICA_REACH = 0.6  # of the way to zero frequency or the mirror image, where the noise is another
_FEWEST_STEPS, _MOST_STEPS = 3, 32  # to each side; 32 give an error to 6%
_HARMONICS = (2, 3)  # fitted too, or a bright pulsar's would leak into the replicas
_RESOLVED_CYCLES = 2  # in the whole observation, between a harmonic's alias and the drift itself
_LEAST_COVER = 0.25  # of the filter by usable pulses; with less, the drift is not scaled up to make up
_OVERSAMPLING = 32
DETECTED = 4.0  # sigma; below it, a phase or a P2 would be that of the noise


class Estimate(NamedTuple):
    """A complex envelope over longitude, its carrier included, and samples of its error."""

    value: NDArray[np.complex128]
    replicas: NDArray[np.complex128]  # (replica, longitude)

    @property
    def error(self) -> NDArray[np.float64]:
        """One sigma, of the real or the imaginary part."""
        return np.sqrt(np.mean(np.abs(self.replicas) ** 2, axis=0) / 2)


class Projector:
    """Projects stacks on the drift of a prepared one, in the units and phase of its `envelopes`."""

    def __init__(self, stack: xr.DataArray, envelopes: xr.Dataset) -> None:
        about, longitude = envelopes.attrs, envelopes["longitude"].values
        self.columns = np.flatnonzero(np.isin(stack["longitude"].values, longitude))
        self.carrier = np.exp(1j * about["nu_l"] * np.radians(longitude))
        pattern = envelopes["longitude_envelope"].values * self.carrier
        self._dual = pattern.conj() / np.vdot(pattern, pattern).real
        self._weights, self._nu_t = pulse_weights(stack), about["nu_t"]
        self._total = stack.values[:, self.columns].astype(float)
        pulses = len(self._total)
        width = about["width"] if about["filter"] == "band" else default_width(self._nu_t, "band", pulses)
        self.drift = _from_neighbours(self._total @ self._dual, self._weights, self._nu_t, width)

        reach = int(np.clip(_REPLICA_REACH * clearance(self._nu_t) * pulses, _FEWEST_STEPS, _MOST_STEPS))
        steps = np.r_[-reach:0, 1 : reach + 1]
        self._neighbours = np.exp(-2j * np.pi * np.outer(steps, np.arange(pulses)) / pulses)
        self._every_pulse = _Fit(self, self._weights)
        self.total = self._every_pulse.estimate(self._total)

    def project(self, values: NDArray[np.floating], present: NDArray[np.bool_]) -> Estimate:
        """The envelope of a stack over the same pulses and longitudes, from the pulses `present`."""
        whole = present[self._weights > 0].all()
        fit = self._every_pulse if whole else _Fit(self, self._weights * present)
        return fit.estimate(values[:, self.columns].astype(float))

    def regressors(self) -> NDArray[np.float64]:
        """Over (pulse, term): the drift's two phases, the steady emission and the drift's harmonics."""
        size, phase = np.abs(self.drift), np.angle(self.drift)
        waves = [
            size * np.exp(1j * harmonic * phase)
            for harmonic in _HARMONICS
            if min(abs(wrap_frequency((harmonic + sign) * self._nu_t)) for sign in (-1, 1)) * size.size
            > _RESOLVED_CYCLES
        ]
        harmonics = [part for wave in waves for part in (wave.real, wave.imag)]
        return np.column_stack([self.drift.real, -self.drift.imag, np.ones(size.size), size, *harmonics])


class _Fit:
    """Weighted least squares on the drift, for one set of weights."""

    def __init__(self, projector: Projector, weights: NDArray[np.float64]) -> None:
        root = np.sqrt(weights)
        self._terms = projector.regressors()
        self._solver = np.linalg.pinv(self._terms * root[:, None], 1e-3) * root
        self._projection = self._solver[0] + 1j * self._solver[1]
        self._beside = projector._neighbours * self._projection
        # The drift is known only roughly. What that does to the total, it does to every part alike.
        total, beside = self._raw(projector._total)
        self._gain = total @ projector._dual
        self._wander = beside @ projector._dual / self._gain
        # With gaps the replicas overlap the fit, which has taken that share of their noise.
        power = weights * np.abs(projector.drift) ** 2
        overlap = np.mean(np.abs(projector._neighbours @ power / power.sum()) ** 2)
        self._shrinkage = np.sqrt(max(1 - overlap, 0.1))

    def _raw(self, values: NDArray[np.float64]) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        fitted = self._solver @ values
        return fitted[0] + 1j * fitted[1], self._beside @ (values - self._terms @ fitted)

    def estimate(self, values: NDArray[np.float64]) -> Estimate:
        value, beside = self._raw(values)
        replicas = (beside - np.outer(self._wander, value)) / self._shrinkage
        return Estimate(value / self._gain, replicas / self._gain)


def _from_neighbours(
    overlap: NDArray[np.complex128], weights: NDArray[np.float64], nu_t: float, width: float
) -> NDArray[np.complex128]:
    """The drift at each pulse as the pulses around it show it, so that no noise is projected on itself."""
    pulses, size = overlap.size, fft.next_fast_len(2 * overlap.size)

    def filtered(series: NDArray, centre: float) -> NDArray[np.complex128]:
        passed = transmission(fft.fftfreq(size), centre, "band", width)
        return fft.ifft(fft.fft(series, size) * (passed - passed.mean()))[:pulses]

    cover = np.maximum(filtered(weights, 0).real, _LEAST_COVER)
    drift = filtered(weights * (overlap - np.average(overlap, weights=weights)), nu_t) / cover
    return drift / np.sqrt(np.average(np.abs(drift) ** 2, weights=weights))


def phase_offset(part: Estimate, reference: Estimate) -> tuple[float, float]:
    """Degrees by which one envelope's phase exceeds another's, and the error; NaN if they share nothing."""
    # Noise that the two have in common would pull the offset towards zero.
    shared = np.mean(np.sum(part.replicas * reference.replicas.conj(), axis=1))
    overlap = np.vdot(reference.value, part.value) - shared
    if not overlap:
        return np.nan, np.nan
    one, other = (
        part.replicas @ reference.value.conj() / overlap,
        reference.replicas.conj() @ part.value / overlap,
    )
    variance = np.mean(np.abs(one - other.conj()) ** 2) / 2
    # Both envelopes are noisy, so the product of their noises has been counted twice.
    crossed = np.sum(part.replicas * np.roll(reference.replicas, 1, axis=0).conj(), axis=1) / overlap
    crossed -= (
        np.sum(np.roll(part.replicas, 1, axis=0) * reference.replicas.conj(), axis=1).conj() / overlap.conj()
    )
    variance = max(variance - np.mean(np.abs(crossed) ** 2) / 4, variance / 2)
    if DETECTED**2 * np.mean(np.abs(one) ** 2) / 2 > 1:
        return np.nan, np.nan
    return float(np.angle(overlap, deg=True)), float(np.degrees(np.sqrt(variance)))


def spacing(part: Estimate, taper: NDArray, longitude: NDArray, nu_l: float) -> tuple[float, float]:
    """P2 and its error in degrees, from the peak of the tapered envelope's spectrum within half of `nu_l`."""
    phi = np.radians(longitude - np.average(longitude, weights=taper**2))
    size = fft.next_fast_len(_OVERSAMPLING * phi.size)
    step = 2 * np.pi / (size * (phi[1] - phi[0]))
    amplitude = np.abs(fft.fft(taper * part.value, size))
    near = np.arange(int(nu_l / 2 / step), min(int(1.5 * nu_l / step) + 2, size))
    index = near[amplitude[near].argmax()]
    peak = (index + parabola_peak(amplitude, index)[0]) * step

    kernels = taper * np.exp(-1j * peak * phi) * (-1j * phi) ** np.arange(3)[:, None]
    height, slope, bend = kernels @ part.value
    height_errors, slope_errors = kernels[:2] @ part.replicas.T
    curvature = abs(slope) ** 2 + (height.conjugate() * bend).real
    faint = abs(height) ** 2 < DETECTED**2 * np.mean(np.abs(height_errors) ** 2) / 2
    if faint or index in near[[0, -1]] or not curvature < 0:
        return np.nan, np.nan
    tilts = height.conjugate() * slope_errors + slope.conjugate() * height_errors
    error = np.sqrt(np.mean(np.abs(tilts) ** 2) / 2) / -curvature
    return float(360 / peak), float(360 * error / peak**2)
