"""From polarisation products and frequency channels to one profile a pulse."""

import numpy as np
from numpy.typing import NDArray

from ...core.errors import DataError
from .options import STOKES, ReadOptions

DISPERSION_CONSTANT = 1 / 2.41e-4  # s MHz^2 cm^3 / pc, the conventional value


def stokes_recipe(stokes: str, products: int, coherence: bool, circular: bool = False) -> dict[int, float]:
    """The factor with which each stored product enters a Stokes parameter.

    `coherence` products are AA, BB and the real and imaginary parts of their cross product; two
    products are always AA and BB. `circular` is the kind of feed.
    """
    recipes: dict[str, dict[int, float]]
    if products == 2 or (coherence and products == 4):
        difference, real, imaginary = "VQU" if circular else "QUV"
        recipes = {"I": {0: 1, 1: 1}, difference: {0: 1, 1: -1}}
        if products == 4:
            recipes |= {real: {2: 2}, imaginary: {3: 2}}
    elif products in (1, 4):
        recipes = {name: {number: 1} for number, name in enumerate(STOKES[:products])}
    else:
        raise DataError(f"There are {products} polarisations, where 1, 2 or 4 can be understood.")
    if stokes not in recipes:
        raise DataError(f"The file holds no Stokes {stokes}, only {', '.join(recipes)}.")
    return recipes[stokes]


def chosen_channels(
    count: int, options: ReadOptions, frequencies: NDArray | None = None
) -> NDArray[np.bool_]:
    """True for the channels within both `channels` and `band`."""
    chosen = np.ones(count, bool)
    if options.channels:
        first, last = options.channels
        if last >= count:
            raise DataError(f"channels={options.channels} lies outside the file's 0 to {count - 1}.")
        chosen[:first] = chosen[last + 1 :] = False
    if options.band and frequencies is not None:
        chosen &= (frequencies >= options.band[0]) & (frequencies <= options.band[1])
        if not chosen.any():
            raise DataError(
                f"No channel lies in band={options.band}. The file's are centred "
                f"from {frequencies.min():g} to {frequencies.max():g} MHz."
            )
    return chosen


def dispersion_delays(dm: float, frequencies: NDArray, reference: float) -> NDArray:
    """Seconds by which each frequency lags the reference frequency; both are in MHz."""
    return DISPERSION_CONSTANT * dm * (frequencies**-2.0 - reference**-2.0)


class ChannelAdder:
    """Weighted means over channels, each first rotated to undo its delay."""

    def __init__(self) -> None:
        self._delays = np.empty(0)
        self._phasors = np.empty(0, np.complex64)

    def mean(self, profiles: NDArray, weights: NDArray, delays: NDArray | None) -> NDArray:
        """Reduce (pulse, channel, bin) to (pulse, bin); NaN where no channel has weight.

        `delays` (pulse, channel) are in rows. `profiles` is overwritten.
        """
        weights = np.where(np.isfinite(profiles.sum(axis=2)), weights, 0)
        profiles[weights == 0] = 0
        total = weights.sum(axis=1, keepdims=True)
        shares = (weights / np.where(total > 0, total, np.nan)).astype(np.float32)[:, None, :]
        if delays is None:
            return (shares @ profiles)[:, 0]
        from scipy import fft

        bins = profiles.shape[2]
        spectra = fft.rfft(profiles)
        spectra *= self._phasors_for(delays, bins)
        return fft.irfft((shares @ spectra)[:, 0], bins)

    def _phasors_for(self, delays: NDArray, bins: int) -> NDArray:
        """Phase ramps, shared between pulses whose delays agree to a thousandth of a bin."""
        if np.ptp(delays, axis=0).max() * bins < 1e-3:
            delays = delays[:1]
        if delays.shape != self._delays.shape or np.abs(delays - self._delays).max() * bins > 1e-3:
            turns = (delays[..., None] * np.arange(bins // 2 + 1) % 1).astype(np.float32)
            self._delays, self._phasors = delays, np.exp(2j * np.pi * turns)
        return self._phasors
