"""The number of sparks, from P3 and P4 or from the slopes of sub-pulse phase and position angle."""

import math

import numpy as np
import pandas as pd

from ..core.arguments import plain_arguments
from ..core.checks import finite_number, positive_number, whole_number
from .geometry import Geometry, signed_p3


@plain_arguments
def aliases(
    p3: float, p4: float, p4_err: float, p3_err: float = 0.0, *, sigmas: float = 3.0, most_sparks: int = 100
) -> pd.DataFrame:
    """Every pair (n, N) for which N / |n + 1/P3| agrees with P4.

    Parameters
    ----------
    p3
        The observed P3 in rotation periods, positive for sub-pulses that arrive earlier.
    p4
        The circulation time, in rotation periods.
    p4_err, p3_err
        Their one-sigma errors.
    sigmas
        The number of standard errors within which they must agree.
    most_sparks
        The largest N to try.

    Returns
    -------
    DataFrame
        A row gives `alias` (n), `sparks` (N), the `p4` and signed `true_p3` that they imply, the true
        `direction` of drift, and the `deviation` from the measured P4 in standard errors. The fewest sparks
        come first.
    """
    nu_t = 1 / signed_p3(p3)
    if abs(p3) < 2:
        raise ValueError(f"p3 is the observed period, at least 2 in size, not {p3:g}.")
    p4, p4_err = positive_number("p4", p4), positive_number("p4_err", p4_err)
    if p4 < 1:
        raise ValueError(f"p4 must be at least one rotation period, not {p4:g}.")
    nu_t_err = abs(finite_number("p3_err", p3_err)) * nu_t**2
    sigmas, most_sparks = positive_number("sigmas", sigmas), whole_number("most_sparks", most_sparks, 1)
    most_alias = math.ceil(most_sparks / max(p4 - sigmas * p4_err, 1) + sigmas * nu_t_err + 0.5)
    sparks, alias = np.mgrid[1 : most_sparks + 1, -most_alias : most_alias + 1].reshape(2, -1)
    rate = alias + nu_t
    deviation = (sparks - p4 * np.abs(rate)) / np.hypot(p4_err * rate, p4 * nu_t_err)
    table = pd.DataFrame(
        {
            "alias": alias,
            "sparks": sparks,
            "p4": sparks / np.abs(rate),
            "true_p3": 1 / rate,
            "direction": np.where(rate > 0, "earlier", "later"),
            "deviation": deviation,
        }
    )
    return table[np.abs(deviation) <= sigmas].reset_index(drop=True)


@plain_arguments
def sparks_from_slopes(phase_slope: float, position_angle_slope: float) -> tuple[float, float]:
    """The least and greatest N that the two steepest slopes allow, whatever alpha is.

    The carousel's own turning during the pulse is neglected, and the slopes are taken as exact.

    Parameters
    ----------
    phase_slope
        P1/P2, which is 360 over P2 in degrees.
    position_angle_slope
        In degrees for each degree of longitude.
    """
    phase_slope, swing = positive_number("phase_slope", phase_slope), _swing_size(position_angle_slope)
    return phase_slope / (swing + 1), phase_slope / abs(swing - 1) if swing != 1 else math.inf


@plain_arguments
def geometry_from_slopes(
    phase_slope: float, position_angle_slope: float, sparks: int, p3: float | None = None, alias: int = 0
) -> Geometry:
    """The one alpha and beta that give both steepest slopes with a whole number of sparks.

    The answer rests on a small difference of the slopes, so repeat it at the ends of their error bars.

    Parameters
    ----------
    phase_slope
        P1/P2, which is 360 over P2 in degrees.
    position_angle_slope
        In degrees for each degree of longitude.
    sparks
        N, the number of sparks.
    p3
        The observed, signed P3 in rotation periods. With it, the carousel's turning during the pulse is
        allowed for.
    alias
        n, the number of whole sparks that pass unseen between pulses.
    """
    swing = _swing_size(position_angle_slope)
    turning = whole_number("alias", alias) + (0 if p3 is None else 1 / signed_p3(p3))
    azimuth_slope = (positive_number("phase_slope", phase_slope) - turning) / whole_number(
        "sparks", sparks, 1
    )
    if not abs(swing - 1) < azimuth_slope < swing + 1:
        least, most = sparks_from_slopes(phase_slope - turning, swing)
        raise ValueError(f"These slopes need between {least:.1f} and {most:.1f} sparks, not {sparks}.")
    # sin(alpha), sin(beta) and sin(zeta) are the sides of a plane triangle, so the cosine rule solves it.
    sign = -math.copysign(1, position_angle_slope)
    alpha = math.acos(sign * (azimuth_slope**2 + 1 - swing**2) / (2 * azimuth_slope))
    beta = sign * math.acos((azimuth_slope**2 + swing**2 - 1) / (2 * azimuth_slope * swing))
    return Geometry(math.degrees(alpha), math.degrees(beta), sparks, alias)


def _swing_size(position_angle_slope: float) -> float:
    if finite_number("position_angle_slope", position_angle_slope) == 0:
        raise ValueError("position_angle_slope cannot be 0.")
    return abs(position_angle_slope)
