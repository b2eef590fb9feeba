"""Cut a dedispersed time series into single pulses."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ..core.arguments import plain_arguments
from ..core.checks import finite_number, positive_number, whole_number
from ..core.errors import DataError
from ..core.limits import MAX_SAMPLES, check_size
from ..core.stack import pulse_stack, with_notes
from .gaps import flag_empty_pulses
from .sampling_beat import remove_sampling_beat

CHUNK_SAMPLES = 1 << 19
MOST_LANES = 16  # with more series side by side, the chunks of each are shorter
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

    Each bin holds the mean intensity over its stretch of time, so flux is conserved. Bins that
    touch a NaN, infinite or masked sample are NaN. An unfinished last turn is left out. If the
    pulse is so narrow that it beats with the sampling, the beat is removed and a note says so.

    Parameters
    ----------
    series
        The intensity at equal steps of time.
    sample_time
        The step, in seconds.
    period
        The apparent period at the first sample, in seconds. It need not be a whole number of samples.
    period_derivative
        The change of the period, in seconds a second.
    bins
        The number of bins in a turn. By default, the most that are no narrower than a sample.
    max_samples
        A larger stack is refused before memory is taken for it.
    """
    samples = _as_series(series)
    turns = Turns(samples.size, sample_time, period, period_derivative, bins)
    kind = np.float32 if np.can_cast(samples.dtype, np.float32) else np.float64
    values = turns.allocate((), kind, whole_number("max_samples", max_samples, 1))
    for rows, edges in turns.chunks():
        values[rows] = means_between(samples, edges).reshape(-1, turns.bins)
    notes = turns.remove_beat(values)
    stack = flag_empty_pulses(pulse_stack(values, 360 / turns.bins, period))
    return with_notes(stack.assign_attrs(samples_per_turn=turns.turn), notes)


class Turns:
    """Where the whole turns, and their bins, lie in a series of `length` samples. See `fold`."""

    def __init__(
        self, length: int, sample_time: float, period: float, derivative: float, bins: int | None
    ) -> None:
        self.turn = positive_number("period", period) / positive_number("sample_time", sample_time)
        self.slowing = slowing = finite_number("period_derivative", derivative)
        duration = length / self.turn
        if self.turn < 2 - ROUNDING:
            raise DataError(f"A period of {period:g} s is under two samples of {sample_time:g} s.")
        if abs(slowing) * duration > 0.1:
            raise DataError(f"A period_derivative of {slowing:g} s/s changes the period by over a tenth.")
        self.pulses = math.floor(
            (math.log1p(slowing * duration) / slowing if slowing else duration) + ROUNDING
        )
        if self.pulses < 1:
            raise DataError(
                f"The series lasts {length * sample_time:g} s, less than one period of {period:g} s."
            )
        self.bins = math.floor(self.turn + ROUNDING) if bins is None else whole_number("bins", bins, 2)

    def allocate(self, lanes: tuple[int, ...], dtype: DTypeLike, max_samples: int) -> NDArray:
        """Room for (pulse, *lanes, bin), where each lane is a series of its own."""
        check_size(self.pulses * math.prod(lanes) * self.bins, max_samples)
        return np.empty((self.pulses, *lanes, self.bins), dtype)

    def chunks(self, lanes: int = 1) -> Iterator[tuple[slice, NDArray]]:
        """Some rows at a time, with the edges of their bins in samples."""
        step = max(1, int(CHUNK_SAMPLES * min(1, MOST_LANES / lanes) / max(self.turn, self.bins)))
        for first in range(0, self.pulses, step):
            rows = slice(first, min(first + step, self.pulses))
            yield rows, self._samples_at(first + np.arange((rows.stop - first) * self.bins + 1) / self.bins)

    def remove_beat(self, values: NDArray) -> list[str]:
        """Take the sampling beat out of each lane, in place. The note says if that mattered."""
        starts = self._samples_at(np.arange(self.pulses))
        beat = max(remove_sampling_beat(values[:, *lane], starts) for lane in np.ndindex(values.shape[1:-1]))
        if beat < NOTABLE_BEAT:
            return []
        cycles = abs(self.turn - round(self.turn))
        return [
            "The pulse is barely resolved, so it beats with the sampling. "
            f"The beat, {beat:.1%} of the profile at {cycles:.4f} cycles a period, was removed."
        ]

    def _samples_at(self, phase: NDArray) -> NDArray:
        return self.turn * (np.expm1(self.slowing * phase) / self.slowing if self.slowing else phase)


def _as_series(series: ArrayLike) -> NDArray:
    samples = np.asanyarray(series)
    if samples.ndim != 1 or samples.dtype.kind not in "biuf":
        raise DataError(
            f"A time series is one axis of real numbers, not {samples.dtype} of the shape {samples.shape}."
        )
    return samples


def means_between(samples: NDArray, edges: NDArray) -> NDArray[np.float64]:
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
