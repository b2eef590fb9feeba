"""A geometry to start from, when some of its parameters have not been chosen."""

import math

import numpy as np
import xarray as xr

from .geometry import Geometry

TYPICAL_ALPHA = 20.0  # degrees; the best-known drifters are nearly aligned
_LEAST_AZIMUTH_SLOPE = 0.05  # keeps beta defined where P2 is too wide for so many sparks
_NOISE_POWERS = 4  # longitudes below two sigma get no weight
_LAGS_ACROSS = 30  # a lag this short cannot hide a whole turn of phase
_ROUNDS = 4  # of matching the mean slope, which is plenty for a guess


def guess_geometry(
    envelopes: xr.Dataset,
    alpha: float | None,
    beta: float | None,
    sparks: int,
    alias: int,
    fiducial: float | None,
) -> Geometry:
    """Fill in a typical alpha, the middle of the drift as fiducial longitude, and a beta that matches P2.

    The result is one of many geometries with that P2, and no measurement.
    """
    longitude = envelopes["longitude"].values
    envelope = envelopes["longitude_envelope"].values
    noise = envelopes["longitude_envelope_err"].values
    weight = np.maximum(np.abs(envelope) ** 2 - _NOISE_POWERS * noise**2, 0) + 1e-300
    if fiducial is None:
        fiducial = round(float(np.average(longitude, weights=weight)), 2)
    if alpha is None:
        alpha = TYPICAL_ALPHA if beta is None or abs(beta) < TYPICAL_ALPHA else 90 - beta / 2
    if beta is not None:
        return Geometry(alpha, beta, sparks, alias, fiducial)

    lag = 1 + envelope.size // _LAGS_ACROSS
    turn = np.angle(np.vdot(envelope[:-lag], envelope[lag:]), deg=True)
    # The mean slope refines the nominal one, but means little where components drift differently.
    nominal = envelopes.attrs["nu_l"]
    slope = nominal + np.clip(turn / (longitude[lag] - longitude[0]), -nominal / 4, nominal / 4)
    wanted = max((slope - alias - envelopes.attrs["nu_t"]) / sparks, _LEAST_AZIMUTH_SLOPE)
    steepest = wanted
    for _ in range(_ROUNDS):  # The measured P2 is a mean over the pulse, and beta sets the steepest slope.
        beta = -math.atan2(math.sin(math.radians(alpha)), steepest + math.cos(math.radians(alpha)))
        geometry = Geometry(alpha, math.degrees(beta), sparks, alias, fiducial)
        mean = np.average(np.gradient(geometry.azimuth(longitude), longitude), weights=weight)
        steepest *= wanted / np.clip(mean, wanted / 2, 2 * wanted)
    return geometry
