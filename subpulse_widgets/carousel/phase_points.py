"""A longitude envelope reduced to a few sub-pulse phases with nearly Gaussian errors."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..core.numerics import peak_frequency
from ..fourier.rates import bins_per_mode

_FEWEST_POINTS_ACROSS, _MOST_POINTS = 14, 32  # Fewer miss the curvature, and more only slow the fit.
_WANTED_PEAK_SIGNAL = 15  # Signal to noise of the best point; the faint edges hold the curvature.
_LEAST_SIGNAL = 3.5  # Below this, errors of phase are far from Gaussian.
_LONGEST_STEP = 2  # Whole turns can be counted across one missing group, but no more.
_TRACK_DEGREE = 4  # A polynomial that follows the S-shaped track and a lopsided window.
_SMOOTHED_PARTS = 64  # Smoothing over such a part of the window tames noise and keeps the peak.
_EXTENT = 3.4  # Turns the equivalent width of a Gaussian's power into six standard deviations.
# The filter itself distorts an envelope by about this share of its peak, however low the noise.
_ERROR_FLOOR = 0.004


@dataclass(frozen=True)
class PhasePoints:
    """Sub-pulse phase, with its nominal slope, against longitude; all in degrees.

    Whole turns cannot be counted across a stretch with no drift, so only the phases within one `run` are
    comparable. The columns of `ripples` are the errors of phase that all points share: noise in the pulses'
    baselines and changes of their brightness reach every longitude at once, and would pass for curvature.
    """

    longitude: NDArray[np.float64]
    phase: NDArray[np.float64]
    error: NDArray[np.float64]
    run: NDArray[np.intp]
    ripples: NDArray[np.float64]

    def offsets(self, phase: NDArray[np.float64]) -> NDArray[np.float64]:
        """For each point, the weighted mean over its run of these phases."""
        weight = self.error**-2
        label = np.unique(self.run, return_inverse=True)[1]
        return (np.bincount(label, weight * phase) / np.bincount(label, weight))[label]

    def whitening(self) -> NDArray[np.float64]:
        """The matrix that turns phases into independent unit errors, blind to offsets and ripples."""
        from scipy import linalg

        shared = np.hstack([self.run[:, None] == np.unique(self.run), self.ripples]) / self.error[:, None]
        return linalg.null_space(shared.T, rcond=1e-9) / self.error[:, None]


def phase_points(envelopes: xr.Dataset) -> PhasePoints:
    """Average the longitude envelope over groups of bins, and keep the groups whose phase is measurable."""
    longitude = envelopes["longitude"].values
    envelope = envelopes["longitude_envelope"].values.astype(complex)
    variance = envelopes["longitude_envelope_err"].values.astype(float) ** 2 * bins_per_mode(envelopes)
    # Taking out the remaining slope keeps the groups coherent when the nominal P2 is poor.
    guide = 2 * np.pi * peak_frequency(envelope) * np.arange(longitude.size)
    level = envelope * np.exp(-1j * guide)
    starts = np.arange(0, longitude.size, max(_group_size(level, variance), round(bins_per_mode(envelopes))))
    sizes = np.diff(starts, append=longitude.size)

    def group_means(values: NDArray) -> NDArray:
        return np.add.reduceat(values, starts) / sizes

    mean = group_means(level)
    error = np.maximum(np.sqrt(group_means(variance) / sizes), _ERROR_FLOOR * np.abs(mean).max())
    kept = np.flatnonzero(np.abs(mean) > _LEAST_SIGNAL * error)
    run = np.cumsum(np.diff(kept, prepend=kept[:1]) > _LONGEST_STEP, dtype=np.intp)
    has_company = np.bincount(run)[run] > 1
    kept, run = kept[has_company], run[has_company]
    share = (level * np.repeat(mean, sizes).conj()).real
    centre = group_means(share * longitude)[kept] / group_means(share)[kept]
    phase = np.unwrap(np.angle(mean[kept]))
    phase_error = error[kept] / np.abs(mean[kept])
    for members in (run == label for label in np.unique(run)):
        if members.sum() > _TRACK_DEGREE + 1:
            # A mean over a curved track lies off the track, by as much as it does for a smooth copy.
            track = np.polynomial.Polynomial.fit(
                centre[members], phase[members], _TRACK_DEGREE, w=1 / phase_error[members]
            )
            bent = group_means(share * track(longitude))[kept] / group_means(share)[kept] - track(centre)
            phase -= np.where(members, bent, 0)
    ramp = guide + envelopes.attrs["nu_l"] * np.radians(longitude)
    phase += np.interp(centre, longitude, ramp)
    profile = envelopes["profile"].values
    leaks = [
        group_means(shape * np.exp(-1j * ramp))[kept] * np.abs(mean).max() / mean[kept]
        for shape in (1, profile / (np.abs(profile).max() or 1))
    ]
    ripples = np.column_stack([*np.real(leaks), *np.imag(leaks)])
    return PhasePoints(centre, np.degrees(phase), np.degrees(phase_error), run, ripples)


def _group_size(envelope: NDArray[np.complex128], variance: NDArray[np.float64]) -> int:
    """Bins to a group: enough for a firm phase, and few enough to follow the pulse."""
    reach = max(1, envelope.size // _SMOOTHED_PARTS)
    power = np.abs(np.convolve(envelope, np.ones(reach) / reach, "same")) ** 2 - 2 * variance / reach
    if power.max() <= 0:
        return envelope.size
    extent = np.clip(_EXTENT * power.sum() / power.max(), 1, envelope.size)
    for_signal = _WANTED_PEAK_SIGNAL**2 * variance[power.argmax()] / power.max()
    return int(np.ceil(np.clip(for_signal, extent / _MOST_POINTS, extent / _FEWEST_POINTS_ACROSS)))
