"""Cut a dedispersed time series into single pulses."""

import math

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from ..core.arguments import plain_arguments
from ..core.checks import finite_number, positive_number, whole_number
from ..core.errors import DataError
from ..core.limits import MAX_SAMPLES, check_size
from ..core.stack import pulse_stack, with_notes
from .gaps import flag_empty_pulses
from .sampling_beat import remove_sampling_beat

CHUNK_SAMPLES = 1 << 19
SPLINE_REACH = 40  # samples beyond which a quintic spline feels nothing
ROUNDING = 1e-9
NOTABLE_BEAT = 1e-3


@plain_arguments
def fold(
    series: ArrayLike,
    sample_time: float,
    period: float,
    *,
    period_derivative: float = 0.0,
    bins: int | None = None,
    max_samples: int = MAX_SAMPLES,
) -> xr.DataArray:
    """Make a pulse stack, one whole turn a row, from a dedispersed time series.

    `sample_time` and `period` are in seconds. The period is the apparent one at the first sample,
    need not be a whole number of samples, and changes by `period_derivative` (s/s). `bins` is the
    number of bins in a turn; by default, the most that are no narrower than a sample.

    Each bin holds the mean intensity over its stretch of time, so flux is conserved. Bins that
    touch a NaN, infinite or masked sample are NaN. An unfinished last turn is left out. If the
    pulse is so narrow that it beats with the sampling, the beat is removed and a note says so.
    """
    samples = _as_series(series)
    turn = positive_number("period", period) / positive_number("sample_time", sample_time)
    spin_down = finite_number("period_derivative", period_derivative)
    duration = samples.size / turn
    if turn < 2 - ROUNDING:
        raise DataError(f"A period of {period:g} s is under two samples of {sample_time:g} s.")
    if abs(spin_down) * duration > 0.1:
        raise DataError(f"A period_derivative of {spin_down:g} s/s changes the period by over a tenth.")
    pulses = math.floor((math.log1p(spin_down * duration) / spin_down if spin_down else duration) + ROUNDING)
    if pulses < 1:
        raise DataError(
            f"The series lasts {samples.size * sample_time:g} s, less than one period of {period:g} s."
        )
    bins = math.floor(turn + ROUNDING) if bins is None else whole_number("bins", bins, 2)
    check_size(pulses * bins, whole_number("max_samples", max_samples, 1))

    values = np.empty((pulses, bins), np.float32 if np.can_cast(samples.dtype, np.float32) else np.float64)
    starts = np.empty(pulses)
    rows = max(1, int(CHUNK_SAMPLES / max(turn, bins)))
    for first in range(0, pulses, rows):
        chunk = values[first : first + rows]
        phase = first + np.arange(chunk.size + 1) / bins
        edges = turn * (np.expm1(spin_down * phase) / spin_down if spin_down else phase)
        chunk[:] = _means_between(samples, edges).reshape(chunk.shape)
        starts[first : first + rows] = edges[:-1:bins]
    beat = remove_sampling_beat(values, starts)
    stack = flag_empty_pulses(pulse_stack(values, 360 / bins, period)).assign_attrs(samples_per_turn=turn)
    if beat < NOTABLE_BEAT:
        return stack
    note = (
        "The pulse is barely resolved, so it beats with the sampling. The beat, "
        f"{beat:.1%} of the profile at {abs(turn - round(turn)):.4f} cycles a period, was removed."
    )
    return with_notes(stack, [note])


def _as_series(series: ArrayLike) -> NDArray:
    samples = np.asanyarray(series)
    if samples.ndim != 1 or samples.dtype.kind not in "biuf":
        raise DataError(
            f"A time series is one axis of real numbers, not {samples.dtype} of the shape {samples.shape}."
        )
    return samples


def _means_between(samples: NDArray, edges: NDArray) -> NDArray[np.float64]:
    """The mean of the series between successive edges, which are in samples.

    The running sum is interpolated, so what one bin loses its neighbour gains. The spline is
    quintic because straight lines smear a pulse by an amount that cycles with the fraction of a
    sample in the period, which would show as a P3.
    """
    from scipy.ndimage import map_coordinates

    start, stop = int(edges[0]) - SPLINE_REACH, math.ceil(edges[-1]) + SPLINE_REACH
    piece = np.ma.filled(samples[max(start, 0) : stop].astype(np.float64), np.nan)
    piece = np.pad(piece, (max(-start, 0), max(stop - samples.size, 0)), mode="symmetric")
    edges = edges - start
    if np.abs(edges - (SPLINE_REACH + np.arange(edges.size))).max() < 1e-6:
        return piece[SPLINE_REACH:][: edges.size - 1]

    bad = ~np.isfinite(piece)
    if bad.all():
        return np.full(edges.size - 1, np.nan)
    if bad.any():
        piece[bad] = np.interp(np.flatnonzero(bad), np.flatnonzero(~bad), piece[~bad])
    level = piece.mean()
    running_sum = np.concatenate([[0.0], np.cumsum(piece - level)])
    means = level + np.diff(map_coordinates(running_sum, [edges], order=5, mode="nearest")) / np.diff(edges)
    if bad.any():
        bad_so_far = np.interp(edges, np.arange(piece.size + 1), np.concatenate([[0], np.cumsum(bad)]))
        means[np.diff(bad_so_far) > 1e-6] = np.nan
    return means
