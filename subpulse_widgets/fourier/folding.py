"""The P3 fold: the mean pulse at each phase of the drift cycle."""

from typing import TYPE_CHECKING

import numpy as np
import scipy.fft
import xarray as xr
from numpy.typing import NDArray

from ..core.arguments import plain_arguments
from ..core.checks import finite_number, whole_number
from ..core.errors import DataError
from ..core.stack import product_attrs
from ..preparation.prepared import ensure_prepared
from ..preparation.weights import pulse_weights
from .filters import transmission

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_BINS = 4096
_SELF_ALIGNED = (
    "With the notch filter each pulse is aligned on its own noise too, which exaggerates a weak pattern. "
    "Use the band filter for a fold to publish."
)


@plain_arguments
def p3_fold(
    stack: xr.DataArray, p3: float, bins: int | None = None, envelopes: xr.Dataset | None = None
) -> xr.DataArray:
    """Average the pulses by their phase in the drift cycle.

    Row j is centred on phase j / `bins`, and each pulse is shared linearly between its two nearest rows.
    Pulses count by their weights.

    Parameters
    ----------
    stack
        A pulse stack, over (pulse, longitude).
    p3
        The length of the cycle, in rotation periods. Its sign does not matter.
    bins
        The number of rows. By default two for each period in P3, from 8 to 32, or fewer if some would be
        empty.
    envelopes
        With the stack's envelopes the phase follows their time envelope, which keeps the pattern sharp when
        P3 wanders or nulls interrupt it. Under a band filter each pulse takes its phase from its neighbours
        alone, so that noise cannot align with itself and pass for a pattern. Without them the cycle is
        exactly P3 long, from phase zero at pulse number zero.

    Returns
    -------
    DataArray
        The mean pulse over (phase, longitude). `phase` is in cycles and rises with time. The coordinate
        `pulses` sums the weights in each row; a row with none is NaN.
    """
    stack = ensure_prepared(stack)
    period = cycle_length(p3)
    phase = stack["pulse"].values / period if envelopes is None else measured_phase(stack, envelopes)
    weights = pulse_weights(stack)
    if bins is None:
        trials = range(int(np.clip(2 * period, 8, 32)), 1, -1)
        bins = next((rows for rows in trials if row_shares(phase, weights, rows).sum(axis=1).min() >= 1), 2)
    if whole_number("fold bins", bins, 2) > _MOST_BINS:
        raise ValueError(f"fold bins must be at most {_MOST_BINS}, not {bins}.")
    shares = row_shares(phase, weights, int(bins))
    pulses = shares.sum(axis=1)
    folded = shares.astype(stack.dtype) @ stack.values / np.where(pulses > 1e-6, pulses, np.nan)[:, None]
    coords = {
        "phase": ("phase", np.arange(bins) / bins, {"long_name": "drift phase", "units": "cycles"}),
        "pulses": ("phase", pulses),
        "longitude": stack["longitude"].variable,
        "on_pulse": stack["on_pulse"].variable,
    }
    notes = [_SELF_ALIGNED] if envelopes is not None and envelopes.attrs["filter"] != "band" else []
    attrs = product_attrs(stack, notes, p3=period, tracked=int(envelopes is not None))
    return xr.DataArray(folded, coords, ("phase", "longitude"), "intensity", attrs)


def cycle_length(p3: float) -> float:
    """The size of an observed P3, which one sample a period keeps at 2 or more."""
    if abs(finite_number("p3", p3)) < 2 - 1e-9:
        raise ValueError(f"An observed p3 is at least 2 periods in size, not {p3!r}.")
    return abs(float(p3))


def row_shares(phase: NDArray[np.float64], weights: NDArray[np.float64], bins: int) -> "csr_array":
    """How much of each pulse goes to each row, over (row, pulse)."""
    from scipy.sparse import csr_array

    pulses = np.flatnonzero(weights)
    below, part = np.divmod(phase[pulses] % 1 * bins, 1)
    rows = np.concatenate([below, below + 1]).astype(int) % bins
    shares = np.concatenate([1 - part, part]) * np.tile(weights[pulses], 2)
    return csr_array((shares, (rows, np.tile(pulses, 2))), shape=(bins, phase.size))


def measured_phase(stack: xr.DataArray, envelopes: xr.Dataset) -> NDArray[np.float64]:
    """The drift phase of each pulse in cycles, rising with time."""
    pulse, longitude, about = stack["pulse"].values, envelopes["longitude"].values, envelopes.attrs
    columns = np.flatnonzero(np.isin(stack["longitude"].values, longitude))
    if not np.array_equal(envelopes["pulse"].values, pulse) or columns.size != longitude.size:
        raise DataError("The envelopes come from other pulses or longitudes than the stack to be folded.")
    signal = envelopes["time_envelope"].values * np.exp(2j * np.pi * about["nu_t"] * pulse)
    pattern = envelopes["longitude_envelope"].values * np.exp(1j * about["nu_l"] * np.radians(longitude))
    if about["filter"] == "band" and pattern.any():
        pattern /= np.abs(pattern).max()
        window = stack.values[:, columns[0] : columns[-1] + 1]
        overlap = window @ pattern.real.astype(stack.dtype) - 1j * (window @ pattern.imag.astype(stack.dtype))
        passed = transmission(scipy.fft.fftfreq(pulse.size), about["nu_t"], "band", about["width"])
        # This is the time envelope again, but from a filter that gives each pulse no weight at its own time.
        weights = pulse_weights(stack)
        overlap = weights * (overlap - np.average(overlap, weights=weights))
        signal = scipy.fft.ifft(scipy.fft.fft(overlap) * (passed - passed.mean()))
    return np.sign(about["nu_t"]) * np.angle(signal) / (2 * np.pi)
