"""The standard deviation and modulation index at each longitude, with their errors."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..core.arguments import plain_arguments
from ..core.stack import flagged_pulses, product_attrs
from ..preparation.weights import share_present
from .background import Background
from .blocks import Batch, block_length_of, map_spans, ready_for_powers

# Errors come from the scatter between this many stretches of the observation.
_STRETCHES = 32
_SIGNIFICANT_SIGMAS = 3
_Floats = NDArray[np.float64]


@plain_arguments
def modulation(
    stack: xr.DataArray, block_length: int | None = None, on_pulse: tuple[float, float] | None = None
) -> xr.Dataset:
    """How much the intensity varies from pulse to pulse, at each longitude.

    `variance` is the variance within blocks of `block_length` pulses less its off-pulse mean, so
    changes slower than a block, such as scintillation, do not count. `standard_deviation` is its
    root, in the stack's units, and `modulation_index` is that over `profile`. Both are NaN where
    noise leaves the variance negative. The `_err` variables are one sigma and include the pulsar's
    own randomness as well as the noise. They hold where `significant` is true: on pulse, with the
    profile and the variance both three sigmas above zero.

    `mean_modulation_index` is the rms index over the pulse, in which bright longitudes count most, and
    `least_modulation_index` the value where the upper limit is lowest. Each has an `_err`, and is NaN unless
    it is significant.

    Parameters
    ----------
    stack
        A pulse stack. No baseline is removed and nothing is flagged here, so an analysis's `stack` is best.
    block_length
        The pulses in each block, from 4. By default a power of two up to 512 that leaves two blocks.
    on_pulse
        The window, (from, to) in degrees. By default a prepared stack's own, or else found from the profile.
    """
    stack = ready_for_powers(stack, on_pulse)
    length = block_length_of(stack, block_length)
    moments = Moments(stack)
    for span in map_spans(lambda batches: list(map(moments.measure, batches)), stack, length):
        moments.add(chain.from_iterable(span))
    attrs = product_attrs(stack, moments.background.notes, block_length=length)
    return xr.Dataset(moments.variables(), {"longitude": stack["longitude"].variable}, attrs)


class Moments:
    """Sums of intensity and of squared fluctuation over each stretch of a stack's good pulses."""

    def __init__(self, stack: xr.DataArray) -> None:
        self.background = Background.of(stack)
        self._measured = share_present(stack, "measured")
        good = ~flagged_pulses(stack)
        stretches = min(_STRETCHES, max(1, good.sum() // 2))
        self._stretch_of = np.maximum(0, np.cumsum(good) - 1) * stretches // max(1, good.sum())
        self._counts = np.bincount(self._stretch_of, good)
        self._sums = np.zeros((2, self._counts.size, stack.sizes["longitude"]))

    def measure(self, batch: Batch) -> list[tuple[int, NDArray[np.floating]]]:
        """The two sums for each stretch that a batch touches. Safe to call from several threads."""
        length = batch.good.shape[1]
        rows = batch.fluctuations.reshape(batch.good.size, -1)
        stretch_of = self._stretch_of[batch.first : batch.first + len(rows)]
        starts = np.flatnonzero(np.diff(stretch_of, prepend=-1))
        sums = []
        for start, stop in zip(starts, [*starts[1:], stretch_of.size], strict=True):
            part = rows[start:stop]
            in_block = np.bincount(
                np.arange(start, stop) // length, batch.good.flat[start:stop], len(batch.good)
            )
            total = in_block @ batch.means
            if start % length or stop % length:  # the fluctuations of whole blocks add up to nothing
                total += part.sum(axis=0)
            sums.append((stretch_of[start], np.stack([total, np.einsum("ij,ij->j", part, part)])))
        return sums

    def add(self, sums: Iterable[tuple[int, NDArray[np.floating]]]) -> None:
        """Take in what `measure` returned."""
        for stretch, pair in sums:
            self._sums[:, stretch] += pair

    def variables(self) -> dict[str, Any]:
        """The profile, variance, standard deviation and modulation index, with errors."""
        totals, squares = self._sums
        squares = squares / self._measured  # a sample that was filled in does not fluctuate
        squares = squares - (squares @ self.background.off_mean)[:, None]
        share = self._counts[:, None] / self._counts.sum()
        profile, variance = (sums.sum(axis=0) / self._counts.sum() for sums in (totals, squares))
        # How far each stretch pulls the two means.
        profile_pull = totals / self._counts.sum() - share * profile
        variance_pull = squares / self._counts.sum() - share * variance
        with np.errstate(divide="ignore", invalid="ignore"):
            deviation = np.sqrt(variance)
            deviation_pull = variance_pull / (2 * deviation)
            index = np.where(profile > 0, deviation / profile, np.nan)
            measured = {
                "profile": (profile, profile_pull),
                "variance": (variance, variance_pull),
                "standard_deviation": (deviation, deviation_pull),
                "modulation_index": (index, (deviation_pull - index * profile_pull) / profile),
            }
            variables: dict[str, Any] = {}
            for name, (value, pull) in measured.items():
                variables |= {name: ("longitude", value), f"{name}_err": ("longitude", _error(pull, share))}
            # Longitudes are chosen by the profile alone, or only those that noise had raised would count.
            lit = np.zeros(profile.size, dtype=bool)
            lit[self.background.on] = True
            lit &= profile > _SIGNIFICANT_SIGMAS * variables["profile_err"][1]
            significant = lit & (variance > _SIGNIFICANT_SIGMAS * variables["variance_err"][1])
            summaries = _over_the_pulse(lit, measured, share)
        return variables | summaries | {"significant": ("longitude", significant)}


def _error(pull: _Floats, share: _Floats) -> _Floats:
    """The error of a mean, from how far each stretch pulls it and that stretch's share of the pulses."""
    return np.sqrt((pull**2 / (1 - share)).sum(axis=0))


def _over_the_pulse(
    lit: NDArray[np.bool_], measured: dict[str, tuple[_Floats, _Floats]], share: _Floats
) -> dict[str, float]:
    """The mean and the least modulation index of the `lit` longitudes, from each value and its pulls."""
    (profile, profile_pull), (variance, variance_pull) = measured["profile"], measured["variance"]
    # Longitudes share the pulsar's own randomness, so the mean's error comes from their summed pulls.
    weights = lit * profile / np.abs(profile).max()
    weights /= weights @ profile**2
    square = weights @ variance
    square_err = _error((variance_pull - 2 * square * profile * profile_pull) @ weights[:, None], share)[0]
    mean = np.sqrt(square) if square > _SIGNIFICANT_SIGMAS * square_err else np.nan

    # The lowest of many noisy values is too low, so half the pulses choose and the others measure.
    margin = _SIGNIFICANT_SIGMAS * _error(variance_pull, share)
    clear = lit & (mean**2 * profile**2 > margin) & (variance > 0)
    odd = np.arange(share.size) % 2 == 1
    halves = np.array([odd, ~odd]) / np.array([share[odd].sum(), share[~odd].sum()])[:, None]
    limits = (variance + halves @ variance_pull + margin) / (profile + halves @ profile_pull) ** 2
    lowest = np.where(clear, limits, np.inf).argmin(axis=1)
    index, pull = (part[..., lowest] for part in measured["modulation_index"])
    least = np.mean(index + np.diag(halves[::-1] @ pull)), np.sqrt(np.mean(_error(pull, share) ** 2))
    return {
        "mean_modulation_index": mean,
        "mean_modulation_index_err": square_err / (2 * mean),
        "least_modulation_index": least[0] if clear.any() else np.nan,
        "least_modulation_index_err": least[1] if clear.any() else np.nan,
    }
