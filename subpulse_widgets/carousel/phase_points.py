"""A longitude envelope reduced to a few sub-pulse phases with nearly Gaussian errors."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..fourier.rates import peak_frequency

_MOST_POINTS = 32
_FEWEST_POINTS_ACROSS = 8
_WANTED_PEAK_SIGNAL = 15  # Signal to noise of the best point; the faint edges hold the curvature.
_LEAST_SIGNAL = 3.5
# The filter itself distorts an envelope by about this share of its peak, however low the noise.
_ERROR_FLOOR = 0.004


@dataclass(frozen=True)
class PhasePoints:
    """Sub-pulse phase, with its nominal slope, against longitude; all in degrees.

    Whole turns cannot be counted across a stretch with no drift, so only the phases within one `run` are
    comparable.
    """

    longitude: NDArray[np.float64]
    phase: NDArray[np.float64]
    error: NDArray[np.float64]
    run: NDArray[np.intp]

    def less_offsets(self, phase: NDArray[np.float64]) -> NDArray[np.float64]:
        """Phases at these points (the last axis), less the weighted mean of each run."""
        member = self.run[:, None] == np.unique(self.run)
        weight = member / self.error[:, None] ** 2
        return phase - (phase @ (weight / weight.sum(axis=0))) @ member.T

    @property
    def independent(self) -> int:
        """The number of points, less one offset a run."""
        return self.run.size - np.unique(self.run).size


def phase_points(envelopes: xr.Dataset) -> PhasePoints:
    """Average the longitude envelope over groups of bins, and keep the groups whose phase is measurable."""
    longitude = envelopes["longitude"].values
    envelope = envelopes["longitude_envelope"].values.astype(complex)
    variance = envelopes["longitude_envelope_err"].values.astype(float) ** 2 * np.ones(longitude.size)
    # Taking out the remaining slope keeps the groups coherent when the nominal P2 is poor.
    guide = 2 * np.pi * peak_frequency(envelope) * np.arange(longitude.size)
    starts = np.arange(0, longitude.size, _group_size(envelope * np.exp(-1j * guide), variance))
    sizes = np.diff(starts, append=longitude.size)

    def group_means(values: NDArray) -> NDArray:
        return np.add.reduceat(values, starts) / sizes

    level = envelope * np.exp(-1j * guide)
    mean = group_means(level)
    error = np.maximum(np.sqrt(group_means(variance) / sizes), _ERROR_FLOOR * np.abs(mean).max())
    kept = np.flatnonzero(np.abs(mean) > _LEAST_SIGNAL * error)
    run = np.cumsum(np.diff(kept, prepend=kept[:1]) > 2)
    has_company = np.bincount(run)[run] > 1
    kept, run = kept[has_company], run[has_company]
    share = (level * np.repeat(mean, sizes).conj()).real
    centre = group_means(share * longitude)[kept] / group_means(share)[kept]
    phase = np.unwrap(np.angle(mean[kept]))
    phase_error = error[kept] / np.abs(mean[kept])
    for members in (run == label for label in np.unique(run)):
        if members.sum() > 5:
            # A mean over a curved track lies off the track, by as much as it does for a smooth copy.
            track = np.polynomial.Polynomial.fit(
                centre[members], phase[members], 4, w=1 / phase_error[members]
            )
            bent = group_means(share * track(longitude))[kept] / group_means(share)[kept] - track(centre)
            phase -= np.where(members, bent, 0)
    phase += np.interp(centre, longitude, guide) + envelopes.attrs["nu_l"] * np.radians(centre)
    return PhasePoints(centre, np.degrees(phase), np.degrees(phase_error), run)


def _group_size(envelope: NDArray[np.complex128], variance: NDArray[np.float64]) -> int:
    """Bins to a group: enough for a firm phase, and few enough to follow the pulse."""
    reach = max(1, envelope.size // 64)
    power = np.abs(np.convolve(envelope, np.ones(reach) / reach, "same")) ** 2 - 2 * variance / reach
    if power.max() <= 0:
        return envelope.size
    # About six standard deviations of a Gaussian pulse.
    extent = np.clip(3.4 * power.sum() / power.max(), 1, envelope.size)
    for_signal = _WANTED_PEAK_SIGNAL**2 * variance[power.argmax()] / power.max()
    return int(np.ceil(np.clip(for_signal, extent / _MOST_POINTS, extent / _FEWEST_POINTS_ACROSS)))
