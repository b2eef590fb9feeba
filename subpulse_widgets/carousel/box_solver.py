"""Thousands of small bounded least-squares problems, solved side by side.

SciPy solves one at a time, at about a millisecond an iteration; a chi-square map needs one for every cell.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_DIFFERENCE = 1e-6  # the step for derivatives: far above rounding, far below any curvature
_MOST_ITERATIONS = 60  # only a guard against a box that never settles
_LEAST_DAMPING, _MOST_DAMPING = 1e-6, 1e4  # from a pure Gauss-Newton step to one too short to matter
_EASE, _STIFFEN = 0.2, 10  # the damping's change after a good step and a bad one
_SETTLED, _SETTLED_SHARE = 1e-3, 1e-4  # gains in chi-square, and shares of it, that move no contour
_HOPELESS, _HOPELESS_SHARE = 100, 0.02  # a box this far above twice the best needs little precision


def minimise_in_boxes(
    residuals: Callable[[Floats, NDArray[np.intp]], Floats], start: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Levenberg-Marquardt within a box for each row of `start`. Returns the best points and their chi-square.

    `residuals(points, rows)` gives a row of normalised residuals for each point; `rows` says to which
    problem each point belongs. A parameter whose bounds are equal is fixed.
    """
    point = np.clip(start, low, high)
    rows = np.arange(len(point))
    residual = residuals(point, rows)
    chi2 = np.sum(residual**2, axis=1)
    damping = np.full(rows.size, _LEAST_DAMPING)
    free = np.flatnonzero((high > low).any(axis=0))
    nudges = _DIFFERENCE * np.eye(point.shape[1])[free]
    for _ in range(_MOST_ITERATIONS if free.size else 0):
        here = point[rows]
        changes = [residuals(here + nudge, rows) - residual[rows] for nudge in nudges]
        jacobian = np.stack(changes, axis=1) / _DIFFERENCE
        room = (low[rows] - here)[:, free], (high[rows] - here)[:, free]
        here[:, free] += _bounded_step(jacobian, residual[rows], damping[rows], *room)
        trial = residuals(here, rows)
        gain = chi2[rows] - np.sum(trial**2, axis=1)
        better = gain > 0
        moved = rows[better]
        point[moved], residual[moved] = here[better], trial[better]
        chi2[moved] -= gain[better]
        damping[rows] *= np.where(better, _EASE, _STIFFEN)
        excess = np.maximum(chi2[rows] - 2 * chi2.min() - _HOPELESS, 0)
        tolerance = _SETTLED + _SETTLED_SHARE * chi2[rows] + _HOPELESS_SHARE * excess
        rows = rows[(np.abs(gain) > tolerance) & (damping[rows] < _MOST_DAMPING)]
        if not rows.size:
            break
    return point, chi2


def _bounded_step(
    jacobian: Floats, residual: Floats, damping: Floats, below: Floats, above: Floats
) -> Floats:
    """The damped Gauss-Newton step, solved again each time a parameter is stopped by its bound."""
    identity = np.eye(jacobian.shape[1])
    curvature = jacobian @ jacobian.swapaxes(1, 2)
    curvature += identity * (damping[:, None, None] * curvature + 1e-9)
    downhill = -(jacobian @ residual[..., None])[..., 0]
    step = np.zeros_like(downhill)
    stopped = ((below >= 0) & (downhill <= 0)) | ((above <= 0) & (downhill >= 0))
    for _ in range(len(identity)):
        system = np.where(stopped[..., None], identity, curvature)
        wanted = np.linalg.solve(system, np.where(stopped, step, downhill)[..., None])[..., 0]
        allowed = np.clip(wanted, below, above)
        outside = (allowed != wanted) & ~stopped
        if not outside.any():
            return allowed
        # Go as far as the first bound met, and hold that parameter there.
        reach = np.divide(allowed - step, wanted - step, out=np.ones_like(step), where=outside)
        nearest = reach.min(axis=1, keepdims=True)
        step = np.clip(step + nearest * (wanted - step), below, above)
        stopped |= outside & (reach == nearest)
    return step
