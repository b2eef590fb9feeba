"""The off-pulse noise that is subtracted from power spectra."""

from dataclasses import dataclass

import numpy as np
import scipy.fft
import xarray as xr
from numpy.typing import NDArray

from ..core.stack import bin_width_of
from ..preparation.window import on_pulse_slice, quiet_run
from .spectra import frequency_axis, nu_l_axis

NOT_SUBTRACTED = "There are too few off-pulse bins to measure the noise, so it was not subtracted."
_FEWEST_BINS = 4


@dataclass(frozen=True)
class Background:
    """Where the pulsar is and is not, and how off-pulse power predicts the noise on pulse."""

    on: slice
    """The on-pulse bins."""
    off: NDArray[np.bool_]
    """The off-pulse bins; none if there are too few to use."""
    reference: slice
    """Adjacent off-pulse bins, as many as on pulse if the stack has them."""
    baseline_share: float
    """One over the number of bins that each pulse's baseline was taken from; zero if none was."""

    @classmethod
    def of(cls, stack: xr.DataArray) -> "Background":
        """Read the windows of a prepared stack."""
        on, off = on_pulse_slice(stack), stack["off_pulse"].values
        if off.sum() < _FEWEST_BINS:
            return cls(on, np.zeros_like(off), slice(0, 0), 0.0)
        behind = stack.attrs.get("baseline_bins", 0)
        return cls(on, off, quiet_run(off, on.stop - on.start), 1 / behind if behind > 1 else 0.0)

    @property
    def width(self) -> int:
        """The number of on-pulse bins."""
        return self.on.stop - self.on.start

    @property
    def reference_width(self) -> int:
        """The number of reference bins."""
        return self.reference.stop - self.reference.start

    @property
    def notes(self) -> list[str]:
        """A warning if nothing can be subtracted."""
        return [] if self.reference_width else [NOT_SUBTRACTED]

    @property
    def gain(self) -> float:
        """On-pulse noise power over off-pulse: removing a baseline moves some from one to the other."""
        return (1 + self.baseline_share) / (1 - self.baseline_share)

    @property
    def off_mean(self) -> NDArray[np.float64]:
        """Weights over longitude that turn power into the noise power of one on-pulse bin."""
        return self.off * self.gain / max(1, self.off.sum())

    def across(self, reference_power: NDArray[np.floating]) -> NDArray[np.floating]:
        """The on-pulse noise over nu_l, from the reference's power in a transform of the on-pulse width.

        nu_l is the last axis, in FFT order.
        """
        if not self.reference_width:
            return np.zeros_like(reference_power)
        scale = self.width / self.reference_width
        noise = reference_power * scale
        # The baseline's error is the same in all bins of a pulse, so it sits at and near nu_l = 0.
        moved = scale * np.abs(scipy.fft.fft(np.ones(self.reference_width), self.width)) ** 2 / self.width
        moved[0] += self.width
        share = self.baseline_share / (1 - self.baseline_share)
        return noise + noise.mean(axis=-1, keepdims=True) * (share * moved).astype(noise.dtype)

    def nu_l(self, stack: xr.DataArray) -> xr.Variable:
        """The ascending longitude frequencies of the on-pulse window."""
        return nu_l_axis(self.width, bin_width_of(stack))


def positive_nu_t(length: int) -> xr.Variable:
    """The frequencies of a real transform of so many pulses."""
    return frequency_axis("nu_t", scipy.fft.rfftfreq(length))
