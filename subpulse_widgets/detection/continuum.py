"""The null hypothesis for a P3: a spectrum that is flat, or falls smoothly from any frequency.

The continuum is white noise plus a red part with a knee. Its shape is not known, so each of a grid of shapes
is weighed by how well it fits the spectrum outside a band, and the chance of the band's power is averaged
over them. That counts the continuum's own uncertainty, which is large where few bins lie below the band.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # single precision where there is a value for every shape, and else double
Indices = NDArray[np.int64]

_GROUP_RATIO = 1.3  # the frequencies within a group differ by this factor at most
_FEWEST_GROUPS = 12
# A slope of 2 is a memory that fades exponentially. Several memories at once make 1, and scintillation 4.
# Each slope has its own step between knees, fine enough that the nearest shape misses by less than _MISFIT.
_KNEE_STEPS = {1: 2.0, 2: 1.45, 4: 1.3}
_HEIGHT_STEP = 1.5
_HEIGHTS = (0.2, 1e5)  # of the red part, over the white
_WHITE_PRIOR = 0.75  # most columns hold only the receiver's noise
# No real continuum is quite of this family, so a group counts as known only to this share of its red part.
_MISFIT, _WHITE_MISFIT = 0.2, 0.02
_BELOW, _ABOVE = 6, 12  # frequencies further from a band than these factors may belong to another knee


class Continuum:
    """The shapes for a spectrum of so many pulses. Frequencies are samples: half Fourier bins."""

    def __init__(self, pulses: int) -> None:
        edges = [2]
        while edges[-1] <= pulses:
            width = min(edges[-1] * (_GROUP_RATIO - 1), pulses / _FEWEST_GROUPS)
            edges.append(edges[-1] + 2 * max(1, round(width / 2)))
        self.edges = np.array([*edges[:-1], pulses + 1]) - np.append(np.ones(len(edges) - 1, int), 0)
        self.centres = (self.edges[1:] + self.edges[:-1] - 1) / 2
        # In terms of this sine, the spectrum of a first-order autoregression is exactly of slope 2.
        sines = np.sin(np.pi * self.centres / (2 * pulses))
        heights = _steps(*_HEIGHTS, _HEIGHT_STEP)
        reds = np.concatenate(
            [
                1 / (1 + (sines / _steps(sines[0], 2, step)[:, None]) ** slope)
                for slope, step in _KNEE_STEPS.items()
            ]
        )
        shapes = np.vstack([np.ones(sines.size), (1 + heights[:, None, None] * reds).reshape(-1, sines.size)])
        self._shapes, self._logs = shapes.astype(np.float32), np.log(shapes, dtype=np.float32)
        self._inverse = 1 / self._shapes
        self._prior = np.log(
            np.append(_WHITE_PRIOR, np.full(len(shapes) - 1, (1 - _WHITE_PRIOR) / len(shapes))),
            dtype=np.float32,
        )

    def best_fit(self, means: Floats, bins: Floats) -> Floats:
        """The likeliest continuum for each row of group `means`, each of so many independent `bins`."""
        unit = means.mean(axis=1, keepdims=True)
        odds, scale, _ = self._fit(means / unit, _tempered(bins, 0.5))
        best = odds.argmax(axis=1)
        return unit * self._shapes[best] * scale[np.arange(best.size), best, None]

    def test(
        self,
        means: Floats,
        bins: Floats,
        rough: Floats,
        low: Indices,
        high: Indices,
        power: Floats,
        count: Floats,
    ) -> tuple[Floats, Floats]:
        """The logarithm of the chance of each band's mean `power` over `count` bins, and its continuum.

        `means` and `bins` describe the groups without the band, and `rough` is a first fit to them.
        """
        near = (self.centres >= low[:, None] / _BELOW) & (self.centres <= high[:, None] * _ABOVE)
        unit = means.mean(axis=1, keepdims=True)
        odds, scale, total = self._fit(means / unit, near * _tempered(bins, 1 - rough[:, -1:] / rough))
        odds -= _log_sum(odds)[:, None]
        places = low[:, None] + (high - 1 - low)[:, None] * np.linspace(0.1, 0.9, 5)
        groups = np.arange(self.centres.size)
        shares = np.maximum(0, 1 - np.abs(np.interp(places, self.centres, groups)[..., None] - groups)).mean(
            axis=1
        )
        # A band on a slope holds fewer independent bins than a flat one.
        count = count * np.sum(shares * rough, axis=1) ** 2 / np.sum(shares * rough**2, axis=1)
        count = _tempered(count, 1 - rough[:, -1] / np.sum(shares * rough, axis=1))
        ratio = np.float32(np.minimum(power[:, None] / unit, 1e15)) / (
            scale * (np.float32(shares) @ self._shapes.T)
        )
        chance = _log_sum(odds + _log_tail(ratio, count[:, None].astype(np.float32), total))
        return chance.astype(np.float64), unit * ((np.exp(np.maximum(odds, -40)) * scale) @ self._shapes)

    def at(self, curve: Floats, samples: Indices) -> Floats:
        """A continuum over the groups, at single samples of either sign."""
        return np.exp(np.interp(np.abs(samples), self.centres, np.log(curve)))

    def _fit(self, means: Floats, bins: Floats) -> tuple[Floats, Floats, Floats]:
        """Whittle's log posterior of each shape, with its scale integrated out; that scale; the bins used."""
        means, bins = means.astype(np.float32), bins.astype(np.float32)
        total = np.maximum(bins.sum(axis=1, keepdims=True), 1e-3)
        scale = (bins * means) @ self._inverse.T / total + 1e-20
        return self._prior - bins @ self._logs.T - total * np.log(scale), scale, total


continuum_for = lru_cache(4)(Continuum)


def _steps(first: float, last: float, factor: float) -> Floats:
    return first * factor ** np.arange(1 + np.log(last / first) // np.log(factor))


def _log_sum(logarithms: Floats) -> Floats:
    largest = logarithms.max(axis=1)
    # Exponentials that underflow are slow.
    return largest + np.log(np.exp(np.maximum(logarithms - largest[:, None], -40)).sum(axis=1))


def _tempered(bins: Floats, redness: Floats | float) -> Floats:
    return bins / (1 + bins * ((_MISFIT * redness) ** 2 + _WHITE_MISFIT**2))


def _log_tail(ratio: Floats, bins: Floats, reference_bins: Floats) -> Floats:
    """The F-test of two mean powers, by its saddle point: at most a fifth too high, and very quick."""
    ratio = np.clip(ratio, 1, 1e20)
    pooled = (bins * ratio + reference_bins) / (bins + reference_bins)
    deviance = (bins + reference_bins) * np.log(pooled) - bins * np.log(ratio)
    score = (ratio - 1) / pooled * np.sqrt(bins * reference_bins / (bins + reference_bins))
    return -deviance - np.log(2 * np.pi * score**2 + 3) / 2
