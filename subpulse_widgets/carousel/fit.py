"""The geometries that a measured longitude envelope allows."""

import html
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import special

from ..core.arguments import plain_arguments
from ..core.checks import finite_number, whole_number
from ..core.errors import DataError
from ..core.numerics import runs_of
from ..fourier.rates import bins_per_mode
from .box_solver import Floats
from .fit_model import ALPHA, BETA, FIDUCIAL, PARAMETERS, SMALLEST_BETA, SPARKS, FitModel, Swing
from .geometry import Geometry, check_geometry
from .phase_points import phase_points

Choice = float | tuple[float, float] | None

_POSSIBLE = {"alpha": (0.01, 179.99), "beta": (-90, 90), "fiducial": (-720, 720), "sparks": (1, 1000)}
_MISFIT_BELOW = 0.01  # A true carousel is then rejected once in a hundred fits.
_MOCK_FITS = 400  # Twenty of them lie beyond the 95% threshold, which is enough to place it.
_FEWEST_SPARE_POINTS = 4  # One for each parameter.
_STARTS = 8  # The best whole N from which the free fit starts, since the valley has several minima.
_MAP_CELLS, _LINE_CELLS = (90, 80), (720, 720)  # About a degree each; finer where one angle is fixed.
_ZOOMS, _ZOOM_GAIN = 3, 3  # The map is drawn at most so often, and again only if so many times finer.
_MAP_MARGIN = 4  # In 95% thresholds of chi-square, which shows twice the width of the region.
_UNCONSTRAINED = 0.75  # Excluding less than a quarter of a range says more of its ends than of the pulsar.
_FEWEST_MODES = 30  # An envelope smoothed harder than this has lost its curvature.
_ONE_PARAMETER_95 = float(special.chdtri(1, 0.05))


@plain_arguments
def fit_geometry(
    envelopes: xr.Dataset,
    *,
    alpha: Choice = None,
    beta: Choice = None,
    sparks: Choice = None,
    fiducial: Choice = None,
    alias: int = 0,
    position_angle: tuple[ArrayLike, ArrayLike, ArrayLike] | None = None,
) -> "GeometryFit":
    """Fit the carousel's sub-pulse phase to the longitude envelope.

    Give `alpha`, `beta`, `sparks` or `fiducial` a number to fix it, or (low, high) to choose where it is
    sought.

    Parameters
    ----------
    envelopes
        The Dataset that `envelopes` or an analysis gives.
    alpha
        By default from 0.5 to 179.5 degrees.
    beta
        By default within 40 degrees of zero.
    sparks
        By default from 1 to 100.
    fiducial
        In degrees. By default within the measured part of the pulse, or half its width outside.
    alias
        n, the number of whole sparks that pass unseen between pulses.
    position_angle
        (longitudes, angles, errors) in degrees, to be fitted jointly. The angles are counter-clockwise on the
        sky, with orthogonal jumps removed.

    Returns
    -------
    GeometryFit
        A region of allowed geometries, and whether the model fits.
    """
    points = phase_points(envelopes)
    spare_points = points.run.size - np.unique(points.run).size - points.ripples.shape[1]
    shared = bins_per_mode(envelopes)
    straightened = shared > 1 and envelopes.sizes["longitude"] / shared < _FEWEST_MODES
    if spare_points < _FEWEST_SPARE_POINTS or straightened:
        raise DataError(
            "The sub-pulse phase is measurable at too few longitudes to fit a geometry. The drift is too "
            "weak, or the chosen peak or on-pulse window misses it."
        )
    first, last = points.longitude[[0, -1]]
    limits = [
        _limits("alpha", alpha, (0.5, 179.5)),
        _limits("beta", beta, (-40, 40)),
        _limits("fiducial", fiducial, (first - (last - first) / 2, last + (last - first) / 2)),
        _limits("sparks", sparks, (1, 100)),
    ]
    if np.abs(limits[BETA]).max() < SMALLEST_BETA:
        raise ValueError(f"beta must be at least {SMALLEST_BETA} degrees from 0, where azimuth is undefined.")
    swing = None if position_angle is None else Swing.checked(position_angle)
    model = FitModel(points, whole_number("alias", alias) + envelopes.attrs["nu_t"], swing)
    return GeometryFit(model, np.array(limits, dtype=float), alias)


def _limits(name: str, choice: Any, default: tuple[float, float]) -> tuple[float, float]:
    if choice is None:
        return default
    ends = [choice, choice] if np.ndim(choice) == 0 else list(choice)
    ends = [(whole_number if name == "sparks" else finite_number)(name, end) for end in ends]
    least, most = _POSSIBLE[name]
    if len(ends) != 2 or not least <= ends[0] <= ends[1] <= most:
        raise ValueError(f"{name} must be a number or (low, high) from {least} to {most}, not {choice!r}.")
    return ends[0], ends[1]


class GeometryFit:
    """What `fit_geometry` found: a region of allowed geometries, not one answer.

    `chi2`, `dof` and `p_value` judge the best geometry, and `fits` is False if the carousel model is
    rejected at 1%. Where chi2 exceeds dof, the errors are scaled up to match before any region is drawn.
    """

    def __init__(self, model: FitModel, limits: Floats, alias: int) -> None:
        self._model, self._limits, self._alias = model, limits, alias
        self._whole_trials, self._whole_chi2 = self._for_each_whole_n(limits[ALPHA])
        if not np.isfinite(self._whole_chi2).any():
            raise ValueError("No geometry within these limits has alpha + beta between 0 and 180 degrees.")
        starts = self._whole_trials[np.argsort(self._whole_chi2)[:_STARTS]]
        trials, chi2 = model.minimise(*self._boxes_round(starts), starts)
        trials, chi2 = np.vstack([trials, self._whole_trials]), np.concatenate([chi2, self._whole_chi2])
        self._best, self.chi2 = trials[chi2.argmin()], float(chi2.min())
        mock_chi2, self._mock_rises = self._mock_fits()
        # Degenerate and bounded parameters each absorb less than one degree of freedom.
        self.dof = float(max(mock_chi2.mean(), 1))
        self.p_value = float(special.chdtrc(self.dof, self.chi2))
        self.fits = self.p_value >= _MISFIT_BELOW
        self._scale = max(1.0, self.chi2 / self.dof)

    @plain_arguments
    def threshold(self, confidence: float = 0.95) -> float:
        """The `delta_chi2` that bounds the region of (alpha, beta), calibrated on simulated repeats."""
        if not 0 < finite_number("confidence", confidence) <= 0.99:
            raise ValueError(f"confidence must lie between 0 and 0.99, not {confidence:g}.")
        return float(max(np.quantile(self._mock_rises, confidence), special.chdtri(1, 1 - confidence)))

    @plain_arguments
    def allows(self, alpha: float, beta: float, confidence: float = 0.95) -> bool:
        """Whether the region at this confidence holds the two angles."""
        check_geometry(alpha, beta)
        angles = np.array([alpha, beta])
        if np.any(angles < self._limits[:2, 0]) or np.any(angles > self._limits[:2, 1]):
            return False
        chi2 = self._model.minimise(*self._cells(np.full(2, alpha), np.full(2, beta)))[1]
        return bool(self._rise(chi2)[0] <= self.threshold(confidence))

    @plain_arguments
    def example(self, alpha: float | None = None) -> Geometry:
        """One well-fitting geometry with a whole N, at the given alpha if the 68% region reaches it."""
        trials, chi2 = self._whole_trials, self._whole_chi2
        if alpha is not None:
            held = self._for_each_whole_n(np.full(2, np.clip(alpha, *self._limits[ALPHA])))
            if self._rise(held[1]).min() <= self.threshold(0.68):
                trials, chi2 = held
        alpha, beta, fiducial, sparks = map(float, trials[chi2.argmin()])
        return Geometry(alpha, beta, round(sparks), self._alias, fiducial)

    @cached_property
    def map(self) -> xr.Dataset:
        """`delta_chi2` over (beta, alpha), with the best `sparks` and `fiducial` of each cell.

        A cell holds the lowest value anywhere within it, so that no thin valley slips between cells. The
        grid closes in on a small region.
        """
        spans = self._limits[:2]
        counts = _MAP_CELLS if np.all(np.diff(spans)) else _LINE_CELLS
        for _ in range(_ZOOMS):
            edges = [_edges(span, count) for span, count in zip(spans, counts, strict=True)]
            trials, chi2 = self._model.minimise(*self._cells(*edges))
            rise = self._rise(chi2).reshape(edges[BETA].size - 1, -1)
            near = rise <= rise.min() + _MAP_MARGIN * self.threshold()
            found = [_intervals(edges[axis], near.any(axis=axis)) for axis in (ALPHA, BETA)]
            closer = np.array([(intervals[0][0], intervals[-1][1]) for intervals in found])
            if not np.any(np.diff(closer) < np.diff(spans) / _ZOOM_GAIN):
                break
            spans = closer
        dims = ("beta", "alpha")
        coords = {}
        for name, sides in zip(PARAMETERS, edges, strict=False):
            coords[name] = (name, (sides[1:] + sides[:-1]) / 2, {"units": "deg"})
        variables = {
            name: (dims, trials[:, PARAMETERS.index(name)].reshape(rise.shape)) for name in PARAMETERS[2:]
        }
        self._edges, self._cell_trials = edges, trials
        attrs = {"threshold_68": self.threshold(0.68), "threshold_95": self.threshold(0.95)}
        return xr.Dataset({"delta_chi2": (dims, rise), **variables}, coords, attrs)

    @cached_property
    def allowed(self) -> dict[str, list[tuple[float, float]]]:
        """For each parameter, the intervals allowed at 95%. "sparks" is empty if no whole N fits."""
        rise = self.map["delta_chi2"].values
        inside = rise <= rise.min() + self.threshold()
        trials = self._cell_trials[inside.ravel()]
        spare = (rise.min() + self.threshold() - rise[inside]) * self._scale
        reach = self._model.fiducial_error(trials) * np.sqrt(spare)
        ends = (trials[:, FIDUCIAL] - reach).min(), (trials[:, FIDUCIAL] + reach).max()
        first, last = np.clip(ends, *self._limits[FIDUCIAL]).tolist()
        whole = np.arange(self._limits[SPARKS, 0], self._limits[SPARKS, 1] + 2)
        counts = _intervals(whole, self._rise(self._whole_chi2) <= _ONE_PARAMETER_95)
        return {
            "alpha": _intervals(self._edges[ALPHA], inside.any(axis=0)),
            "beta": _intervals(self._edges[BETA], inside.any(axis=1)),
            "sparks": [(int(low), int(high) - 1) for low, high in counts],
            "fiducial": [(first, last)],
        }

    @property
    def unconstrained(self) -> tuple[str, ...]:
        """The free parameters for which the data exclude less than a quarter of the range searched."""
        return tuple(
            name
            for name, (low, high) in zip(PARAMETERS, self._limits, strict=True)
            if sum(last - first for first, last in self.allowed[name]) > _UNCONSTRAINED * (high - low)
        )

    def summary(self) -> str:
        """The verdict, and what is and is not known about each parameter; a sentence a line."""
        figures = f"chi-square {self.chi2:.1f} for {self.dof:.0f} degrees of freedom"
        if not self.fits:
            return (
                f"The carousel model does not fit ({figures}), so the geometry is not measured.\n"
                "Look for steps in the phase, and try one profile component at a time."
            )
        lines = [f"The carousel model fits ({figures}). Allowed at 95%:"]
        lines += [self._describe(name) for name in ("alpha", "beta", "sparks", "fiducial")]
        if np.all(np.diff(self._limits[:2])):
            lines.append("These ranges are tied together: only the valley in the chi-square map is allowed.")
        if self.allowed["beta"][0][0] < 0 < self.allowed["beta"][-1][1]:
            lines.append("The sign of beta, and so the sense of circulation, is not known.")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return html.escape(self.summary()).replace("\n", "<br>")

    def _describe(self, name: str) -> str:
        low, high = self._limits[PARAMETERS.index(name)]
        label = {"sparks": "N", "fiducial": "fiducial longitude"}.get(name, name)
        unit, found = "" if name == "sparks" else " deg", self.allowed[name]
        if low == high:
            return f"{label}: fixed at {low:g}{unit}."
        if not found:
            return f"N: no whole number fits; the best value is {self._best[SPARKS]:.2f}."
        if name in self.unconstrained:
            return f"{label}: not constrained (searched from {low:.4g} to {high:.4g}{unit})."
        parts = [f"{first:g}" if first == last else _span_text(first, last) for first, last in found]
        caveat = ", reaching the limit of the search" if found[0][0] <= low or found[-1][1] >= high else ""
        return f"{label}: {' or '.join(parts)}{unit}{caveat}."

    def _rise(self, chi2: Floats) -> Floats:
        return np.maximum(chi2 - self.chi2, 0) / self._scale

    def _cells(self, alpha_edges: Floats, beta_edges: Floats) -> tuple[Floats, Floats]:
        """A box for each cell of a grid, alpha varying fastest."""
        boxes = np.tile(self._limits, ((alpha_edges.size - 1) * (beta_edges.size - 1), 1, 1))
        sides = (np.column_stack([edges[:-1], edges[1:]]) for edges in (beta_edges, alpha_edges))
        boxes[:, [BETA, ALPHA]] = list(product(*sides))
        sign = np.sign(boxes[:, BETA].sum(axis=1, keepdims=True))
        boxes[:, BETA] = sign * np.maximum(np.abs(boxes[:, BETA]), SMALLEST_BETA)
        return boxes[..., 0], boxes[..., 1]

    def _boxes_round(self, trials: Floats) -> tuple[Floats, Floats]:
        """For each trial, all of the search that has its sign of beta."""
        low, high = self._cells(self._limits[ALPHA], _edges(self._limits[BETA], 1))
        side = np.where(trials[:, BETA] < 0, 0, -1)
        return low[side], high[side]

    def _for_each_whole_n(self, alpha_span: Floats) -> tuple[Floats, Floats]:
        """The best trial and its chi-square for every whole number of sparks."""
        whole = np.arange(self._limits[SPARKS, 0], self._limits[SPARKS, 1] + 1)
        cells = self._cells(_edges(alpha_span, 3), _edges(self._limits[BETA], 1))
        low, high = (np.tile(corner, (whole.size, 1)) for corner in cells)
        low[:, SPARKS] = high[:, SPARKS] = np.repeat(whole, len(cells[0]))
        trials, chi2 = self._model.minimise(low, high)
        best = chi2.reshape(whole.size, -1).argmin(axis=1) + len(cells[0]) * np.arange(whole.size)
        return trials[best], chi2[best]

    def _mock_fits(self) -> tuple[Floats, Floats]:
        """For simulated repeats of the best fit: the lowest chi-square, and the rise to the true angles."""
        data = self._model.mock_data(self._best, _MOCK_FITS)
        starts = np.tile(self._best, (_MOCK_FITS, 1))
        low, high = self._boxes_round(starts)
        held_low, held_high = (np.hstack([starts[:, :2], corner[:, 2:]]) for corner in (low, high))
        at_truth = self._model.minimise(held_low, held_high, starts, data)[1]
        # The far end of the valley is a second minimum, which the first search may not reach.
        far = np.column_stack([180 - starts[:, ALPHA], starts[:, 1:]])
        lowest = np.min([self._model.minimise(low, high, start, data)[1] for start in (starts, far)], axis=0)
        return lowest, at_truth - lowest


def _edges(span: Floats, cells: int) -> Floats:
    """The edges of equal cells, with one more at zero if the span holds it; one cell for a fixed value."""
    low, high = span
    edges = np.linspace(low, high, cells + 1 if high > low else 2)
    return np.union1d(edges.round(9), [0]) if low < 0 < high else edges


def _intervals(edges: Floats, inside: NDArray[np.bool_]) -> list[tuple[float, float]]:
    """The outer edges of each run of cells that are inside."""
    return [(edges[run.start].item(), edges[run.stop].item()) for run in runs_of(inside)]


def _span_text(first: float, last: float) -> str:
    """An interval, rounded outwards to the digits that its length deserves."""
    digits = 0 if isinstance(first, int) else max(0, 1 - int(np.floor(np.log10(last - first))))
    step = 10.0**-digits
    return f"{np.floor(first / step) * step:.{digits}f} to {np.ceil(last / step) * step:.{digits}f}"
