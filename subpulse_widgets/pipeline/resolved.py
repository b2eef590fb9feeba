"""The drift of a cube, resolved by Stokes parameter and sub-band."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from ..core.arguments import plain_arguments
from ..core.cube import (
    CUBE_DIMS,
    channel_weights,
    four_axes,
    labelled_cube,
    mean_of_channels,
    stokes_of,
    stokes_recipes,
    total_intensity,
    with_all_axes,
)
from ..core.errors import DataError
from ..core.stack import as_stack, bin_width_of, notes_of, pulse_stack, with_notes
from ..fourier.polarised_fold import polarised_fold
from ..fourier.projection import Projector, phase_offset, spacing
from ..preparation.baseline import baseline_solver
from ..preparation.creep import shifted
from ..preparation.record import BASELINE_TERMS, apply_preparation, creep_shifts
from ..preparation.weights import pulse_weights
from .settings import Settings
from .stages import Stages

_FEWEST_PULSES = 16  # of a sub-band; with fewer, the fit leaves nothing to take errors from
_FEWEST_QUIET_BINS = 4
_SAME_P2 = 0.05  # a share; two ways of measuring a steady spacing agree far better
_PLANE = CUBE_DIMS[1:3]


@plain_arguments
def resolve(cube: xr.DataArray | ArrayLike, result: Stages | None = None) -> xr.Dataset:
    """Measure the drift in each Stokes parameter and sub-band of a cube.

    Total intensity over the whole band gives the drift's course in time. Each Stokes parameter and
    sub-band is projected on that, so their phases can be compared.

    Parameters
    ----------
    cube
        From `load_cube` or `simulate_cube`, or an array over (pulse, polarisation, channel, bin).
    result
        An analysis of the same pulses, whose window, flags, weights and chosen drift are followed. By default
        the cube's total intensity is analysed.

    Returns
    -------
    xarray.Dataset
        Over the on-pulse window. Each measured quantity has a one-sigma error, `..._err`; for a complex one
        it is that of either part. Angles are in degrees. NaN marks what could not be measured.

        - `longitude_envelope` over (stokes, frequency, longitude): complex, in the manner of
          `result.envelopes`.
        - `profile` over (stokes, frequency, longitude): the mean pulse.
        - `p2` over (frequency): the sub-pulse spacing in total intensity.
        - `phase_offset` over (stokes, frequency): the sub-pulse phase less that of total intensity over the
          whole band. It is positive where sub-pulses lie at earlier longitudes.
        - `stokes_offset` over (stokes): the same for each Stokes parameter over the whole band.
        - `fold_intensity`, `fold_linear`, `fold_circular`, `fold_position_angle` over (phase, longitude):
          the P3 fold of the whole band, as far as the cube has the Stokes parameters for it.
    """
    if result is not None and not isinstance(result, Stages):
        raise TypeError(f"result must be what analyse() returns, not {type(result).__name__}.")
    cube = _as_cube(cube, result)
    if result is None:
        result = Stages(as_stack(total_intensity(cube)), Settings())
    envelopes = result.envelopes
    if not envelopes["longitude_envelope"].values.any():
        raise DataError("Nothing changes from pulse to pulse at this P3, so there is no drift to resolve.")
    planes, projector = _Planes(cube, result), Projector(result.stack, envelopes)
    names, longitude = cube["stokes"].values.tolist(), envelopes["longitude"].values

    shape = len(names), cube.sizes["frequency"]
    envelope = np.full((*shape, longitude.size), np.nan, complex)
    error, profile = np.full((2, *envelope.shape), np.nan)
    offsets, p2 = np.full((2, *shape), np.nan), np.full((2, shape[1]), np.nan)
    drifts = result.drift.kind != "modulation" and envelopes.attrs["nu_l"] > 0
    taper = np.abs(envelopes["longitude_envelope"].values)
    for stokes, subband in np.ndindex(shape):
        values, present = planes.prepared(cube.values[:, stokes, subband], planes.weights[:, subband] > 0)
        if present.sum() < _FEWEST_PULSES:
            continue
        part = projector.project(values, present)
        envelope[stokes, subband], error[stokes, subband] = part.value / projector.carrier, part.error
        profile[stokes, subband] = np.average(values[:, projector.columns], 0, planes.pulse_weights * present)
        offsets[:, stokes, subband] = phase_offset(part, projector.total)
        if drifts and names[stokes] == ("I" if "I" in names else names[0]):
            p2[:, subband] = spacing(part, taper, longitude, envelopes.attrs["nu_l"])

    whole_band = {name: planes.whole_band(cube.values[:, number]) for number, name in enumerate(names)}
    by_stokes = [_offset_of(projector, *plane) for plane in whole_band.values()]
    degrees = {"units": "deg"}
    measured: dict[str, tuple[tuple[str, ...], Iterable[NDArray], dict[str, str]]] = {
        "longitude_envelope": ((*_PLANE, "longitude"), (envelope, error), {}),
        "p2": (("frequency",), p2, degrees),
        "phase_offset": (_PLANE, offsets, degrees),
        "stokes_offset": (("stokes",), np.transpose(by_stokes), degrees),
    }
    variables = {
        name + suffix: xr.Variable(dims, values, attrs)
        for name, (dims, pair, attrs) in measured.items()
        for suffix, values in zip(("", "_err"), pair, strict=True)
    }
    variables["profile"] = xr.Variable((*_PLANE, "longitude"), profile)
    folded = {name: values for name, (values, _) in whole_band.items()}
    folds = polarised_fold(folded, result.stack, envelopes, result.tracked_fold)
    resolved = folds.assign(variables).assign_coords({dim: cube[dim].variable for dim in _PLANE})
    overall = spacing(projector.total, taper, longitude, envelopes.attrs["nu_l"])[0] if drifts else np.nan
    notes = [*notes_of(cube), *notes_of(envelopes), *_warnings(p2[0], overall, result.drift.p2, drifts)]
    return resolved.assign_attrs(envelopes.attrs).assign_attrs(notes="\n".join(dict.fromkeys(notes)))


def _offset_of(projector: Projector, values: NDArray, present: NDArray[np.bool_]) -> tuple[float, float]:
    if present.sum() < _FEWEST_PULSES:
        return np.nan, np.nan
    return phase_offset(projector.project(values, present), projector.total)


def _warnings(p2: NDArray[np.float64], overall: float, analysed: float, drifts: bool) -> Iterator[str]:
    if not drifts:
        yield "The modulation has no direction, so it has no P2."
    elif missing := int(np.isnan(p2).sum()):
        yield f"The drift is too weak for a P2 in {missing} of {p2.size} sub-bands; try fewer subbands."
    if abs(overall / analysed - 1) > _SAME_P2:
        yield (
            f"P2 is not the same across the pulse. Its brightest part, which counts most here, gives "
            f"{overall:.3g} deg and the analysis {analysed:.3g} deg: compare sub-bands only with each other."
        )


def _as_cube(cube: xr.DataArray | ArrayLike, result: Stages | None) -> xr.DataArray:
    """The cube with all its axes. A bare array takes its labels from the analysis, if there is one."""
    if isinstance(cube, xr.DataArray):
        return with_all_axes(cube)
    values = np.asanyarray(cube)
    if values.ndim < 2 or values.dtype.kind not in "biuf":
        raise DataError("resolve() takes a cube of real numbers. Read a file with load_cube() first.")
    values, note = four_axes(values) if values.ndim > 2 else (values[:, None, None], "")
    names = list(stokes_recipes(values.shape[1]))
    values = stokes_of(values, names)
    fits = result is not None and result.raw.shape == values[:, 0, 0].shape
    stack = result.raw if result is not None and fits else pulse_stack(values[:, 0, 0])
    return labelled_cube(values, with_notes(stack, [note] if note else []), names)


class _Planes:
    """Prepares each (pulse, longitude) plane of a cube as the analysis prepared its stack."""

    def __init__(self, cube: xr.DataArray, result: Stages) -> None:
        self._template = as_stack(total_intensity(cube.isel(stokes=[0], frequency=[0])))
        stack, own = result.stack, self._template["pulse"].values
        self._rows = slice(stack["pulse"].values[0] - own[0], stack["pulse"].values[-1] - own[0] + 1)
        mine, theirs = self._template["longitude"].values, result.raw["longitude"].values
        same = mine.shape == theirs.shape and np.allclose(mine, theirs, 0, bin_width_of(stack) / 100)
        if not same or self._rows.start < 0 or self._rows.stop > own.size:
            raise DataError(
                "The analysis is of other pulses or longitudes than the cube. Load both with the same "
                "options, or analyse the cube itself."
            )
        self.weights, self.pulse_weights = channel_weights(cube), pulse_weights(stack)
        self._record = stack.coords.to_dataset().assign_attrs(stack.attrs)
        self._roll, self._joined = int(stack.attrs["rolled_bins"]), bool(stack.attrs["rolled_across_rows"])
        self._live = ~np.roll(stack["blank"].values, -self._roll)
        self._shifts = creep_shifts(len(stack), stack.attrs["creep_removed"] / bin_width_of(stack))
        self._terms = ["baseline", *(name for name in BASELINE_TERMS if name in stack.coords)]
        quiet = np.roll(stack["off_pulse"].values, -self._roll)[self._live]
        self._solver = np.zeros((quiet.size, len(self._terms)))
        if stack.attrs["baseline_bins"]:
            # With no bins off pulse, the stack's baselines were the means of whole rows.
            quiet = quiet if quiet.sum() >= _FEWEST_QUIET_BINS else np.ones_like(quiet)
            self._solver = baseline_solver(quiet, len(self._terms) - 1)

    def whole_band(self, channels: NDArray) -> tuple[NDArray, NDArray[np.bool_]]:
        return self.prepared(mean_of_channels(stokes_of(channels[:, None], "I")[:, 0], self.weights), True)

    def prepared(
        self, plane: NDArray, weighted: NDArray[np.bool_] | bool
    ) -> tuple[NDArray, NDArray[np.bool_]]:
        """The plane with baselines of its own removed, and which of its pulses can be used."""
        raw = as_stack(self._template.copy(deep=False, data=plane))
        rows = raw.values[self._rows][:, self._live]
        finite = np.isfinite(rows)
        present = np.broadcast_to(weighted, len(plane))[self._rows] & (finite.mean(axis=1) > 0.5)
        if not finite.all():
            level = np.where(finite, rows, 0).sum(axis=1) / np.maximum(finite.sum(axis=1), 1)
            rows = np.where(finite, rows, level[:, None])
        terms = (shifted(rows, self._shifts) if self._shifts.any() else rows) @ self._solver
        if self._joined:  # each row starts with the end of the one before
            present = present & np.roll(present, 1)
        present = present & (self.pulse_weights > 0)
        if not present.any():
            return np.full(raw.values[self._rows].shape, np.nan), present
        own = {name: ("pulse", column) for name, column in zip(self._terms, terms.T, strict=True)}
        record = self._record.assign_coords(own | {"flagged": ("pulse", ~present)})
        return apply_preparation(raw, record).values, present
