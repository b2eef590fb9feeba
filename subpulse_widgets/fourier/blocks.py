"""Cutting a stack into blocks of pulses, and working through them in pieces that fit the cache."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..core.checks import whole_number
from ..core.errors import DataError
from ..core.stack import flagged_pulses
from ..preparation.prepared import ensure_prepared
from ..preparation.weights import at_one_gain

SHORTEST_BLOCK = 4
_SAMPLES_A_BATCH = 2**19
_BATCHES_A_SPAN = 16

Result = TypeVar("Result")


class Batch(NamedTuple):
    """Consecutive blocks. Flagged pulses, and those past the end of the stack, have no fluctuation."""

    first: int
    """The row of the stack at which the batch starts."""
    good: NDArray[np.bool_]
    """(block, pulse): true for pulses that count."""
    means: NDArray[np.floating]
    """(block, longitude): the mean of each block's good pulses."""
    fluctuations: NDArray[np.floating]
    """(block, pulse, longitude): the pulses less their block's mean."""


def ready_for_powers(stack: xr.DataArray, on_pulse: tuple[float, float] | None) -> xr.DataArray:
    """The prepared stack at one gain, in double precision if its squares would leave the range of single."""
    stack = at_one_gain(ensure_prepared(stack, on_pulse))
    size = np.abs(stack.values[:: 1 + len(stack) // 64]).max()
    return stack if 1e-10 < size < 1e10 else stack.astype(np.float64, copy=False)


def checked_length(name: str, length: int | None, pulses: int, *, pieces: int, longest: int) -> int:
    """The length asked for, or a power of two up to `longest` that fits `pieces` times into the stack."""
    if pulses < SHORTEST_BLOCK:
        raise DataError(f"A fluctuation spectrum needs at least {SHORTEST_BLOCK} pulses, not {pulses}.")
    if length is None:
        return min(pulses, longest, 2 ** int(np.log2(max(32, pulses / pieces))))
    length = whole_number(name, length, SHORTEST_BLOCK)
    if length > pulses:
        raise ValueError(f"{name} must be at most the number of pulses, {pulses}, not {length}.")
    return length


def block_length_of(stack: xr.DataArray, block_length: int | None) -> int:
    """The block length asked for; by default up to 512, and short enough to leave two blocks."""
    return checked_length("block_length", block_length, stack.sizes["pulse"], pieces=2, longest=512)


def map_spans(
    measure: Callable[[Iterator[Batch]], Result], stack: xr.DataArray, length: int, bins: slice = slice(None)
) -> Iterator[Result]:
    """Measure each span of a few batches, on several threads, and yield the results in order.

    The batches of a span share their memory, so each is good only until the next is drawn.
    """
    values, good = stack.values[:, bins], ~flagged_pulses(stack)
    rows = length * max(1, min(_SAMPLES_A_BATCH // values.shape[1], len(values)) // length)
    firsts = range(0, len(values), rows)

    def batches(span: int) -> Iterator[Batch]:
        buffer = np.empty((rows // length, length, values.shape[1]), values.dtype)
        for first in firsts[span : span + _BATCHES_A_SPAN]:
            yield _batch(values[first : first + rows], good[first : first + rows], first, buffer)

    with ThreadPoolExecutor(_threads()) as pool:
        yield from pool.map(measure, map(batches, range(0, len(firsts), _BATCHES_A_SPAN)))


def _batch(
    values: NDArray[np.floating], good: NDArray[np.bool_], first: int, buffer: NDArray[np.floating]
) -> Batch:
    length = buffer.shape[1]
    if missing := -len(values) % length:
        values, good = np.pad(values, ((0, missing), (0, 0))), np.pad(good, (0, missing))
    blocks, good = values.reshape(-1, length, values.shape[1]), good.reshape(-1, length)
    weights = (good / np.maximum(1, good.sum(axis=1, keepdims=True))).astype(values.dtype)
    means = np.einsum("bp,bpl->bl", weights, blocks)  # not BLAS, whose own threads would fight ours
    fluctuations = np.subtract(blocks, means[:, None], out=buffer[: len(blocks)])
    fluctuations[~good] = 0
    return Batch(first, good, means, fluctuations)


def _threads() -> int:
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, int(limit)) if limit.isdecimal() else min(4, os.cpu_count() or 1)
