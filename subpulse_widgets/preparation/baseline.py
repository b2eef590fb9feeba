"""Each pulse's baseline: a level or, where the quiet bins show one, a tilt or a bend."""

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

HIGHEST_DEGREE = 3  # a higher one would follow noise, and swing under the pulse
_REFERENCE_DEGREES = 6  # the terms above it show how much noise alone, of whatever colour, puts in a term
# Fitting a term adds its noise under the pulse. At twice the noise's power that breaks even; at five it
# surely pays.
_WORTH_FITTING = 5.0
LEAST_QUIET_SHARE = (
    1 / 3
)  # with less, a polynomial is an extrapolation, and may be fitted to the pulsar's wings
# Times the power of the higher terms. A pulsar's wings are never so straight, nor a faint bridge so smooth.
_PURE_RAMP, _PURE_BEND = 100.0, 500.0
_SHARED_TERM = 25.0  # five sigmas
_FLUCTUATING_SIGMAS = 3.0
_FEWEST_BINS = 24


def baseline_shapes(bins: int, degree: int) -> NDArray[np.float64]:
    """Legendre polynomials across the row, as (degree + 1, bins)."""
    return legvander(np.linspace(-1, 1, bins), degree).T.astype(np.float64)


def baseline_degree(noise_profiles: NDArray[np.float64], quiet: NDArray[np.bool_]) -> int:
    """The highest polynomial term that changes from pulse to pulse far more than noise explains."""
    if quiet.sum() < max(_FEWEST_BINS, LEAST_QUIET_SHARE * quiet.size):
        return 0
    power = np.mean((noise_profiles[:, quiet] @ _orthogonal_terms(quiet)) ** 2, axis=0)
    # If the next terms are strong too, the baseline is a wave, and a polynomial would swing under the pulse.
    above = power[HIGHEST_DEGREE + 1 :]
    # The wings of a pulsar with no noise are no baseline.
    noise = max(above.mean(), above[:2].mean(), 1e-3 * noise_profiles.var(axis=0).max())
    return int(np.flatnonzero(power[: HIGHEST_DEGREE + 1] > _WORTH_FITTING * noise).max(initial=0))


def shared_degree(
    profile: NDArray[np.float64], noise_profiles: NDArray[np.float64], quiet: NDArray[np.bool_]
) -> int:
    """The degree of a clear tilt or bend that all pulses share, from the quiet bins of their mean; or 0.

    A bend that is highest beside the pulse, or that fluctuates where it is high, is the pulsar's own wings.
    """
    if quiet.sum() < max(_FEWEST_BINS, quiet.size / 2):
        return 0
    power = (profile[quiet] @ _orthogonal_terms(quiet)) ** 2
    over_rest = power[: HIGHEST_DEGREE + 1] / (power[HIGHEST_DEGREE + 1 :].mean() + 1e-300)
    ramp = int(power[1] > _PURE_RAMP * power[2:].mean())
    if (
        over_rest[1:].max() <= _PURE_BEND
        or (degree := int(np.flatnonzero(over_rest > _SHARED_TERM).max())) == 1
    ):
        return ramp
    bend = profile - without_baseline(profile, quiet, degree)
    top = int(bend.argmax())
    inside = 0 < top < quiet.size - 1 or not quiet[top]
    beside = inside and maximum_filter1d(~quiet, 1 + quiet.size // 8)[top]
    scatter, high = np.mean(noise_profiles[:, quiet] ** 2, axis=0), bend[quiet] > np.median(bend[quiet])
    chance = np.sqrt(8 / noise_profiles[:, quiet].size)
    fluctuates = scatter[high].mean() > (1 + _FLUCTUATING_SIGMAS * chance) * scatter[~high].mean()
    return ramp if beside or fluctuates else degree


def _orthogonal_terms(quiet: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Polynomials of rising degree that are orthonormal over the quiet bins, as columns."""
    return np.linalg.qr(baseline_shapes(quiet.size, HIGHEST_DEGREE + _REFERENCE_DEGREES)[:, quiet].T)[0]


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
