"""The chi-square of a geometry against sub-pulse phases and, optionally, a position-angle swing.

A trial is a row (alpha, beta, fiducial, sparks), in degrees. A box is a pair of such rows, its lowest and
highest corner, and holds one sign of beta.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.errors import DataError
from .box_solver import Floats, minimise_in_boxes
from .geometry import field_angle, swept_azimuth, wrap_degrees
from .phase_points import PhasePoints

PARAMETERS = ("alpha", "beta", "fiducial", "sparks")
ALPHA, BETA, FIDUCIAL, SPARKS = range(4)
SMALLEST_BETA = 0.01  # degrees; azimuth is undefined at 0


@dataclass(frozen=True)
class Swing:
    """Position angles and their errors against longitude, all in degrees."""

    longitude: Floats
    angle: Floats
    error: Floats

    @classmethod
    def checked(cls, position_angle: tuple[ArrayLike, ArrayLike, ArrayLike]) -> "Swing":
        """From (longitudes, angles, errors), without the points that are NaN or masked."""
        try:
            longitude, angle, error = np.broadcast_arrays(
                *(np.ma.filled(np.asanyarray(x, dtype=float), np.nan) for x in position_angle)
            )
        except (TypeError, ValueError) as cause:
            raise DataError(
                "position_angle is (longitudes, angles, errors) in degrees, as arrays of one length."
            ) from cause
        good = np.isfinite(longitude + angle + error)
        if good.sum() < 3 or np.any(error[good] <= 0):
            raise DataError("position_angle needs at least three finite points, with errors above zero.")
        return cls(longitude[good], angle[good], error[good])


class FitModel:
    """Minimises chi-square in boxes. The offsets of phase and position angle, and N, are solved exactly."""

    def __init__(self, points: PhasePoints, drift_rate: float, swing: Swing | None) -> None:
        self.points, self.swing = points, swing
        self._whiten = points.whitening()
        self._phases = (points.phase - drift_rate * points.longitude) @ self._whiten
        self._angles = swing.angle if swing else np.empty(0)
        ramp = points.longitude @ self._whiten
        self._mean_slope = self._phases @ ramp / (ramp @ ramp)

    def minimise(
        self,
        low: Floats,
        high: Floats,
        start: Floats | None = None,
        data: tuple[Floats, Floats] | None = None,
    ) -> tuple[Floats, Floats]:
        """The best trial in each box and its chi-square. `data` from `mock_data` gives each box its own."""
        phases, angles = data or (
            np.broadcast_to(measured, (len(low), measured.size)) for measured in (self._phases, self._angles)
        )

        def solve(point: Floats, rows: NDArray[np.intp]) -> tuple[Floats, Floats]:
            shape, swing = self._curves(_to_angles(point))
            best = np.sum(shape * phases[rows], axis=1) / (np.sum(shape**2, axis=1) + 1e-300)
            sparks = np.clip(best, low[rows, SPARKS], high[rows, SPARKS])
            misses = [phases[rows] - sparks[:, None] * shape, self._swing_misses(angles[rows] - swing)]
            return np.hstack(misses), sparks

        start = np.clip(self._first_guess(low, high) if start is None else start, low, high)
        point, chi2 = minimise_in_boxes(lambda *where: solve(*where)[0], *map(_to_search, (start, low, high)))
        trials = np.clip(
            np.column_stack([_to_angles(point), solve(point, np.arange(len(low)))[1]]), low, high
        )
        zeta = trials[:, ALPHA] + trials[:, BETA]
        possible = (zeta > 0) & (zeta < 180)
        return trials, chi2 if data else np.where(possible, chi2, np.inf)

    def mock_data(self, trial: Floats, count: int) -> tuple[Floats, Floats]:
        """Repeats of the measurement, were this trial the truth."""
        rng = np.random.default_rng(0)
        shape, swing = self._curves(trial[None])
        scatter = rng.standard_normal((count, swing.size)) * (self.swing.error if self.swing else 0)
        return trial[SPARKS] * shape + rng.standard_normal((count, shape.size)), swing + scatter

    def fiducial_error(self, trials: Floats) -> Floats:
        """The standard error of the fiducial longitude for each trial, with its angles held."""
        step = np.array([0, 0, 1e-4, 0])
        (shape, swing), (shifted, swung) = self._curves(trials), self._curves(trials + step)
        change = trials[:, SPARKS, None] * (shifted - shape)
        change -= shape * (np.sum(change * shape, axis=1) / np.sum(shape**2, axis=1))[:, None]
        information = np.sum(change**2, axis=1) + np.sum(self._swing_misses(swung - swing) ** 2, axis=1)
        return step[FIDUCIAL] / np.sqrt(information + 1e-300)

    def _curves(self, trials: Floats) -> tuple[Floats, Floats]:
        """The whitened phases of a single spark, and the position angles."""
        alpha, beta, fiducial = np.radians(trials[:, :SPARKS].T)[..., None]
        shape = swept_azimuth(np.radians(self.points.longitude) - fiducial, alpha, beta)
        longitude = self.swing.longitude if self.swing else np.empty(0)
        swing = field_angle(np.radians(longitude) - fiducial, alpha, beta)
        return np.degrees(shape) @ self._whiten, np.degrees(swing)

    def _swing_misses(self, difference: Floats) -> Floats:
        if not self.swing:
            return difference
        weight = self.swing.error**-2
        difference = wrap_degrees(difference - difference[:, [weight.argmax()]], turn=180)
        return (difference - (difference @ weight / weight.sum())[:, None]) / self.swing.error

    def _first_guess(self, low: Floats, high: Floats) -> Floats:
        """The middle of each box, with the beta that gives the measured slope where N is fixed."""
        guess = (low + high) / 2
        guess[:, FIDUCIAL] = np.average(self.points.longitude, weights=self.points.error**-2)
        alpha, sign = np.radians(guess[:, ALPHA]), np.sign(guess[:, BETA])
        azimuth_slope = self._mean_slope / guess[:, SPARKS]
        beta = sign * np.degrees(np.arctan2(np.sin(alpha), azimuth_slope - sign * np.cos(alpha)))
        guess[:, BETA] = np.where(low[:, SPARKS] == high[:, SPARKS], beta, guess[:, BETA])
        return guess


def _to_search(trials: Floats) -> Floats:
    """Coordinates in which the valleys of chi-square are nearly straight."""
    alpha, beta, fiducial = trials[:, :SPARKS].T
    log_beta = np.sign(beta) * np.log(np.abs(beta) * 10 / SMALLEST_BETA)
    return np.column_stack([np.log(np.tan(np.radians(alpha) / 2)), log_beta, fiducial])


def _to_angles(point: Floats) -> Floats:
    log_alpha, log_beta, fiducial = point.T
    beta = np.sign(log_beta) * np.exp(np.abs(log_beta)) * SMALLEST_BETA / 10
    return np.column_stack([np.degrees(2 * np.arctan(np.exp(log_alpha))), beta, fiducial])
