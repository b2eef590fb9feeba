"""Peaks that the observing makes: the sidebands of gaps and weights, and the beat with the sampling."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import fft

from ..core.numerics import wrap_frequency
from .band import Band
from .plane import SearchPlane

GAPS, SAMPLING = (
    "sidebands of the flagged, missing or weighted pulses",
    "made by the sampling of so narrow a pulse",
)
_EXPLAINED = 0.25  # of a peak's power; noise adds to a sideband's amplitude, and may double it
_BEAT_HARMONICS = 3
_BEAT_BINS = 1.5
_AMBIGUOUS = 0.5  # of a feature's own power, in a sideband that could be taken for it


class Artefacts:
    """Recognises them in one plane, and remembers which it has seen."""

    def __init__(self, stack: xr.DataArray, plane: SearchPlane) -> None:
        self._plane = plane
        self._seen: dict[str, list[float]] = {GAPS: [], SAMPLING: []}
        self._leakage = np.abs(fft.fft(plane.weights, plane.samples) / plane.weights.sum()) ** 2
        turn = stack.attrs.get("samples_per_turn") if plane.unresolved else None
        self._beats = turn * np.arange(-_BEAT_HARMONICS, _BEAT_HARMONICS + 1) if turn else np.empty(0)

    def explain(self, column: int, samples: range, level: float, stronger: Sequence[Band]) -> bool:
        """Whether the power in these signed samples comes from the sampling or from `stronger` features."""
        power, size = self._plane.power[column], self._plane.samples
        nu_t = (samples.start + samples.stop - 1) / 2 / size
        for source in (0.0, *(band.centre / size for band in stronger)):
            misses = wrap_frequency(np.abs(nu_t) - np.abs(wrap_frequency(source + self._beats)))
            if len(samples) <= 4 + 60 * bool(source) and np.any(
                np.abs(misses) * size < 2 * _BEAT_BINS + len(samples) / 4
            ):
                self._seen[SAMPLING].append(nu_t)
                return True
        here = np.array(samples[:: 1 + len(samples) // 64])
        leaked = 0.0
        for band in stronger:
            there = np.concatenate([band.extent, np.negative(band.extent)])
            there = there[np.argsort(power[there])[-256:]]
            leaked += float(np.mean(self._leakage[(here[:, None] - there) % size] @ power[there])) / 2
        if leaked < _EXPLAINED * (power[here].mean() - level) or not stronger:
            return False
        if np.ptp(self._plane.weights):
            self._seen[GAPS].append(nu_t)
        return True

    def notes(self) -> list[str]:
        """A sentence for each kind that was seen."""
        notes = [
            f"Peaks at P3 = {', '.join(f'{1 / abs(nu_t):.3g}' for nu_t in seen[:4])} are artefacts, {kind}."
            for kind, seen in self._seen.items()
            if seen
        ]
        half = self._leakage[: self._plane.pulses + 1]
        beyond = half[np.argmax(half < _AMBIGUOUS / 2) :]
        if beyond.max() > _AMBIGUOUS:
            spacing = (half.size - beyond.size + beyond.argmax()) / self._plane.samples
            notes.append(f"The gaps leave 1/P3 uncertain by whole steps of {spacing:.2g} cycles a period.")
        if self._plane.unresolved:
            notes.append(
                "The pulse is too few samples wide to show a drift, so only its energy was searched."
            )
        return notes
