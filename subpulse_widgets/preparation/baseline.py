"""Each pulse's baseline: a level or, where the quiet bins show one, a tilt or a bend."""

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

HIGHEST_DEGREE = 3  # a higher one would follow noise, and swing under the pulse
_REFERENCE_DEGREES = 6  # the terms above it show how much noise alone, of whatever colour, puts in a term
# Fitting a term adds its noise under the pulse. At twice the noise's power that breaks even; at five it
# surely pays.
_WORTH_FITTING = 5.0
_LEAST_QUIET_SHARE = (
    1 / 3
)  # with less, a polynomial is an extrapolation, and may be fitted to the pulsar's wings
_PURE_RAMP = 100.0  # times the power of the bends; the wings of a pulsar are never so straight
_FEWEST_BINS = 24


def baseline_shapes(bins: int, degree: int) -> NDArray[np.float64]:
    """Legendre polynomials across the row, as (degree + 1, bins)."""
    return legvander(np.linspace(-1, 1, bins), degree).T.astype(np.float64)


def baseline_degree(noise_profiles: NDArray[np.float64], quiet: NDArray[np.bool_]) -> int:
    """The highest polynomial term that changes from pulse to pulse far more than noise explains."""
    if quiet.sum() < max(_FEWEST_BINS, _LEAST_QUIET_SHARE * quiet.size):
        return 0
    terms = np.linalg.qr(baseline_shapes(quiet.size, HIGHEST_DEGREE + _REFERENCE_DEGREES)[:, quiet].T)[0]
    power = np.mean((noise_profiles[:, quiet] @ terms) ** 2, axis=0)
    # If the next terms are strong too, the baseline is a wave, and a polynomial would swing under the pulse.
    above = power[HIGHEST_DEGREE + 1 :]
    # The wings of a pulsar with no noise are no baseline.
    noise = max(above.mean(), above[:2].mean(), 1e-3 * noise_profiles.var(axis=0).max())
    return int(np.flatnonzero(power[: HIGHEST_DEGREE + 1] > _WORTH_FITTING * noise).max(initial=0))


def is_ramp(profile: NDArray[np.float64], quiet: NDArray[np.bool_]) -> bool:
    """Whether the quiet bins of a mean profile lie on one clear slope: a tilt that all pulses share."""
    if quiet.sum() < max(_FEWEST_BINS, quiet.size / 2):
        return False
    terms = np.linalg.qr(baseline_shapes(quiet.size, HIGHEST_DEGREE + _REFERENCE_DEGREES)[:, quiet].T)[0]
    power = (profile[quiet] @ terms) ** 2
    return bool(power[1] > _PURE_RAMP * power[2:].mean())


def baseline_solver(quiet: NDArray[np.bool_], degree: int) -> NDArray[np.float64]:
    """The matrix, (bins, degree + 1), that turns rows into the coefficients that fit their quiet bins."""
    solver = np.zeros((quiet.size, degree + 1))
    solver[quiet] = np.linalg.pinv(baseline_shapes(quiet.size, degree)[:, quiet])
    return solver


def without_baseline(rows: NDArray[np.float64], quiet: NDArray[np.bool_], degree: int) -> NDArray[np.float64]:
    """The rows less the polynomial that fits their quiet bins."""
    return rows - rows @ baseline_solver(quiet, degree) @ baseline_shapes(quiet.size, degree)


def bins_behind_baseline(quiet: NDArray[np.bool_], on: NDArray[np.bool_], degree: int) -> float:
    """The number of bins whose mean is as noisy as the fitted baseline is under the pulse."""
    spread = baseline_solver(quiet, degree) @ baseline_shapes(quiet.size, degree)[:, on].mean(axis=1)
    return round(float(1 / (spread @ spread)), 6)
