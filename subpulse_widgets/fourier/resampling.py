"""The drift in each single pulse, and the stack resampled so that the drift is steady."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..core.arguments import plain_arguments
from ..core.checks import whole_number
from ..core.errors import DataError
from ..core.stack import flagged_pulses, with_notes
from ..preparation.energies import pulse_energies
from ..preparation.prepared import ensure_prepared
from .rates import local_p3

_LEAST_SEPARATION = 0.05
_LEAST_FOLLOWED = 0.4  # Of the pulses; noise alone seems to have a phase in a quarter.


def pulse_drifts(window: NDArray[np.floating], envelopes: xr.Dataset) -> NDArray[np.complex128]:
    """The complex drift of each row of `window`, which holds the envelopes' longitudes.

    This is the time envelope on its carrier, found with no filter in time: each pulse is fitted with the
    drift pattern and the profile together. So its noise is white, and no sideband is lost.
    """
    pattern = _pattern(envelopes)
    shapes = np.stack([pattern.real, -pattern.imag, envelopes["profile"].values], axis=1)
    sizes = np.linalg.norm([pattern, pattern, shapes[:, 2]], axis=1) + 1e-300
    solver = np.linalg.pinv(shapes / sizes, rcond=_LEAST_SEPARATION) / sizes[:, None]
    real, imaginary = (window @ solver[:2].T.astype(window.dtype)).T.astype(float)
    return real + 1j * imaginary


@plain_arguments
def steady_drift(stack: xr.DataArray, envelopes: xr.Dataset, alias: int = 0) -> xr.DataArray:
    """Resample a stack in time, so that the drift advances at the envelopes' nominal P3 throughout.

    A circulation that wandered with the drift rate is then periodic again. Each new pulse is the nearest true
    one, with its drift pattern turned to the exact phase. Nulls drop out, as the drift is taken to stop in
    them.

    Parameters
    ----------
    stack
        A pulse stack, over (pulse, longitude).
    envelopes
        Those of this stack, from a band wide enough to follow the wander.
    alias
        n, the number of whole sparks that pass unseen between pulses. It decides how far the carousel has
        turned for a change of phase.

    Returns
    -------
    DataArray
        A stack whose pulses are numbered from 0.
    """
    stack = ensure_prepared(stack)
    pulse, longitude = stack["pulse"].values, envelopes["longitude"].values
    columns = np.flatnonzero(np.isin(stack["longitude"].values, longitude))
    if columns.size != longitude.size or not np.array_equal(pulse, envelopes["pulse"].values):
        raise ValueError("The envelopes have other pulses or longitudes than the stack; use result.stack.")
    rate = whole_number("alias", alias) + envelopes.attrs["nu_t"]
    nulls = pulse_energies(stack)["null"].values
    known, steady_time = _steady_time(envelopes, nulls, rate)
    wanted = np.arange(np.ceil(steady_time[0]), steady_time[-1])
    if not 8 <= wanted.size <= 4 * pulse.size:
        raise DataError("The drift does not advance steadily enough to be resampled; try a narrower filter.")
    source = np.rint(np.interp(wanted, steady_time, known)).astype(int)
    turn = np.exp(2j * np.pi * rate * (wanted - np.interp(source, known, steady_time)))

    resampled = stack.isel(pulse=source)
    values = resampled.values
    change = pulse_drifts(values[:, columns], envelopes) * (turn - 1)
    values[:, columns] += np.outer(change.astype(np.complex64), _pattern(envelopes).astype(np.complex64)).real
    missing = (nulls | flagged_pulses(stack))[source]
    values[missing] = values.mean(axis=0, where=~missing[:, None])
    resampled = resampled.assign_coords(
        pulse=resampled["pulse"].variable.copy(data=np.arange(source.size)),
        flagged=("pulse", missing),
        original_pulse=("pulse", pulse[source]),
    )
    resampled.attrs = {name: value for name, value in stack.attrs.items() if name != "simulation"}
    return with_notes(resampled, [f"Resampled to a steady drift with P3 = {envelopes.attrs['p3']:.4g}."])


def _pattern(envelopes: xr.Dataset) -> NDArray[np.complex128]:
    carrier = np.exp(1j * envelopes.attrs["nu_l"] * np.radians(envelopes["longitude"].values))
    return envelopes["longitude_envelope"].values * carrier


def _steady_time(
    envelopes: xr.Dataset, nulls: NDArray[np.bool_], rate: float
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """The rows with a measurable phase, and when a steady drift would have reached each phase."""
    phase = local_p3(envelopes, nulls)["phase"].values / 360
    known = np.flatnonzero(np.isfinite(phase))
    if known.size < max(8, _LEAST_FOLLOWED * np.sum(~(nulls | flagged_pulses(envelopes)))):
        raise DataError("The drift is too weak for its phase to be followed, so it cannot be made steady.")
    stopped = np.cumsum(nulls)[known]
    lead = np.unwrap(phase[known] + rate * stopped, period=1)
    return known, np.maximum.accumulate(known - stopped + lead / rate)
