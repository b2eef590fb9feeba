"""The path of the sight line across the polar cap, and what it predicts.

Angles are degrees. `alpha` lies between the spin and magnetic axes, `beta` between the magnetic axis and
the sight line at their closest, and zeta = alpha + beta. `longitude` counts from that closest approach.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.arguments import plain_arguments
from ..core.checks import finite_number, positive_number, whole_number


def check_geometry(alpha: float, beta: float) -> None:
    """Raise a ValueError unless the two angles describe a sight line with a defined magnetic azimuth."""
    if not 0 < finite_number("alpha", alpha) < 180:
        raise ValueError(f"alpha must lie between 0 and 180 degrees, not {alpha:g}.")
    if finite_number("beta", beta) == 0:
        raise ValueError("beta cannot be 0: magnetic azimuth is undefined on a sight line through the pole.")
    if not 0 < alpha + beta < 180:
        raise ValueError(f"alpha + beta must lie between 0 and 180 degrees, not {alpha + beta:g}.")


def signed_p3(p3: float) -> float:
    """Return P3 as a float, or raise a ValueError if it is zero or not finite."""
    if finite_number("p3", p3) == 0:
        raise ValueError("p3 cannot be 0.")
    return float(p3)


def wrap_degrees(angle: ArrayLike, turn: float = 360.0) -> NDArray[np.float64]:
    """The angle brought within half a turn of zero."""
    return (np.asarray(angle, dtype=float) + turn / 2) % turn - turn / 2


def swept_azimuth(phi: ArrayLike, alpha: ArrayLike, beta: ArrayLike) -> NDArray[np.float64]:
    """Magnetic azimuth covered since the closest approach, signed to rise there. Radians, unchecked."""
    phi, zeta = np.asarray(phi), np.add(alpha, beta)
    # The usual denominator, rearranged so that a small beta loses no digits.
    towards_pole = np.sin(beta) - 2 * np.sin(phi / 2) ** 2 * np.sin(zeta) * np.cos(alpha)
    return np.arctan2(np.sin(phi) * np.sin(zeta), np.sign(beta) * towards_pole)


def field_angle(phi: ArrayLike, alpha: ArrayLike, beta: ArrayLike) -> NDArray[np.float64]:
    """The position angle, zero at the closest approach. Radians, unchecked."""
    return -np.sign(beta) * swept_azimuth(phi, np.add(alpha, beta), np.negative(beta))


def cap_position(azimuth: ArrayLike, colatitude: ArrayLike) -> tuple[NDArray, NDArray]:
    """(x, y) on a chart of the polar cap seen from above, with the spin axis towards +y."""
    angle = np.radians(azimuth)
    return -np.sin(angle) * colatitude, np.cos(angle) * colatitude


@plain_arguments
@dataclass(frozen=True)
class Geometry:
    """A carousel and the line of sight that crosses it.

    Methods take longitudes in degrees on the stack's own scale, and the signed P3 as observed. The angles
    that they return are in degrees.

    Parameters
    ----------
    alpha
        The angle from the spin axis to the magnetic axis, in degrees.
    beta
        The further angle from the magnetic axis to the line of sight at their closest, in degrees.
    sparks
        N, the number of sparks.
    alias
        n, the number of whole sparks that pass unseen between pulses.
    fiducial
        The longitude of the closest approach to the magnetic pole, in degrees.
    """

    alpha: float
    beta: float
    sparks: float = 1
    alias: int = 0
    fiducial: float = 0.0

    def __post_init__(self) -> None:
        check_geometry(self.alpha, self.beta)
        positive_number("sparks", self.sparks)
        whole_number("alias", self.alias)
        if abs(finite_number("fiducial", self.fiducial)) > 720:
            raise ValueError(f"fiducial is a longitude, within 720 degrees of 0, not {self.fiducial:g}.")

    @property
    def zeta(self) -> float:
        """The angle between the spin axis and the sight line."""
        return self.alpha + self.beta

    @plain_arguments
    def azimuth(self, longitude: ArrayLike) -> NDArray[np.float64]:
        """Magnetic azimuth, counter-clockwise from the spin pole, with no jump within the pulse."""
        swept = np.degrees(swept_azimuth(*self._radians(longitude)))
        return 180 - swept if self.beta > 0 else swept

    @plain_arguments
    def colatitude(self, longitude: ArrayLike) -> NDArray[np.float64]:
        """The angle between the sight line and the magnetic axis."""
        phi, alpha, beta = self._radians(longitude)
        haversine = np.sin(beta / 2) ** 2 + np.sin(alpha) * np.sin(alpha + beta) * np.sin(phi / 2) ** 2
        return np.degrees(2 * np.arcsin(np.sqrt(np.minimum(haversine, 1))))

    @plain_arguments
    def position_angle(self, longitude: ArrayLike) -> NDArray[np.float64]:
        """Polarisation angle, counter-clockwise on the sky from the spin axis, modulo 180 degrees."""
        return np.degrees(field_angle(*self._radians(longitude)))

    def position_angle_slope(self) -> float:
        """The slope of the position angle at the fiducial longitude, in degrees a degree."""
        return -math.sin(math.radians(self.alpha)) / math.sin(math.radians(self.beta))

    @plain_arguments
    def subpulse_phase(self, longitude: ArrayLike, p3: float) -> NDArray[np.float64]:
        """Sub-pulse phase across one pulse, zero at the fiducial longitude."""
        phi, alpha, beta = self._radians(longitude)
        return np.degrees(self.sparks * swept_azimuth(phi, alpha, beta) + phi * self.drift_rate(p3))

    @plain_arguments
    def phase_slope(self, p3: float) -> float:
        """The slope of sub-pulse phase at the fiducial longitude: P1/P2 there."""
        azimuth_slope = math.sin(math.radians(self.zeta)) / abs(math.sin(math.radians(self.beta)))
        return self.sparks * azimuth_slope + self.drift_rate(p3)

    @plain_arguments
    def phase_envelope(self, longitude: ArrayLike, p3: float, p2: float | None = None) -> NDArray[np.float64]:
        """Sub-pulse phase less the straight line of a nominal P2 (default: the P2 at the fiducial point)."""
        slope = self.phase_slope(p3) if p2 is None else 360 / positive_number("p2", p2)
        return self.subpulse_phase(longitude, p3) - slope * np.degrees(self._radians(longitude)[0])

    @plain_arguments
    def drift_rate(self, p3: float) -> float:
        """Sparks passing in one rotation period: P1 over the true P3."""
        return self.alias + 1 / signed_p3(p3)

    @plain_arguments
    def circulation_rate(self, p3: float) -> float:
        """Degrees a rotation period; positive is counter-clockwise seen from above the magnetic pole."""
        return math.copysign(360, self.beta) * self.drift_rate(p3) / self.sparks

    @plain_arguments
    def circulation_sense(self, p3: float) -> Literal["counter-clockwise", "clockwise"]:
        """Either "counter-clockwise" or "clockwise", seen from above the magnetic pole."""
        return "counter-clockwise" if self.circulation_rate(p3) > 0 else "clockwise"

    @plain_arguments
    def spark_azimuths(self, p3: float, time: float) -> NDArray[np.float64]:
        """Where each spark is, `time` rotation periods after the first crossed the fiducial point."""
        first = self.azimuth(self.fiducial) + self.circulation_rate(p3) * time
        return (first + 360 * np.arange(round(self.sparks)) / self.sparks) % 360

    @plain_arguments
    def p4(self, p3: float) -> float:
        """The time of one circulation, in rotation periods."""
        rate = abs(self.drift_rate(p3))
        return self.sparks / rate if rate else math.inf

    def _radians(self, longitude: ArrayLike) -> tuple[NDArray[np.float64], float, float]:
        phi = wrap_degrees(np.asarray(longitude, dtype=float) - self.fiducial)
        return np.radians(phi), math.radians(self.alpha), math.radians(self.beta)
