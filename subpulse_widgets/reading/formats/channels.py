"""What a file's polarisations and frequency channels are, and which mixture of them is wanted."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...core.cube import Recipes
from ...core.errors import DataError
from .options import ReadOptions

DISPERSION_CONSTANT = 1 / 2.41e-4  # s MHz^2 cm^3 / pc, the conventional value
LIGHT_SPEED = 299.792458  # m MHz
NO_FREQUENCIES = "The file does not give its channels' frequencies, which {} needs."


@dataclass
class Band:
    """A header's account of the polarisations and channels. A DM or RM of zero is one not stated."""

    recipes: Recipes
    channels: int = 1
    centre: float = 0.0  # MHz
    dm: float = 0.0
    rm: float = 0.0
    dedispersed: bool = False
    derotated: bool = False

    def stokes(self, options: ReadOptions) -> tuple[str, ...]:
        """The Stokes parameters to be read."""
        if options.every_stokes:
            return tuple(self.recipes)
        if options.stokes not in self.recipes:
            raise DataError(f"The file holds no Stokes {options.stokes}, only {', '.join(self.recipes)}.")
        return (options.stokes,)

    def dm_to_remove(self, options: ReadOptions) -> float:
        wanted = options.measure("dm")
        return (self.dm if wanted is None else wanted) - self.dm * self.dedispersed

    def rm_to_remove(self, options: ReadOptions, notes: list[str]) -> float:
        """The rotation measure to undo, if that is possible and matters for what is being read."""
        if not {"Q", "U"} & set(self.stokes(options)):
            return 0.0
        wanted = options.measure("rm")
        if wanted is None and not (self.rm or self.derotated) and self.channels > 1:
            notes.append("The file states no RM, so Faraday rotation was not undone in Q and U. Pass rm=.")
        rm = (self.rm if wanted is None else wanted) - self.rm * self.derotated
        if rm and "U" not in self.recipes and self.channels > 1:
            notes.append("The file holds Q without U, so Faraday rotation could not be undone.")
        return rm if {"Q", "U"} <= set(self.recipes) else 0.0

    def mixture(self, stokes: str, angles: NDArray | None) -> dict[int, NDArray | float]:
        """The factor of each stored product in a Stokes parameter, turned back by Faraday's `angles`."""
        if angles is None or stokes not in "QU":
            return dict(self.recipes[stokes])
        cosine, sine = np.cos(2 * angles), np.sin(2 * angles)
        shares = {"Q": cosine, "U": sine} if stokes == "Q" else {"Q": -sine, "U": cosine}
        return {
            n: share * factor for name, share in shares.items() for n, factor in self.recipes[name].items()
        }


def even_channels(centre: float, bandwidth: float, channels: int) -> NDArray:
    """The centres of channels that divide a band evenly. A negative bandwidth runs downwards."""
    return centre + bandwidth * ((np.arange(channels) + 0.5) / channels - 0.5)


def subband_channels(frequencies: NDArray, options: ReadOptions) -> tuple[NDArray, NDArray]:
    """The channels within `channels` and `band` by rising frequency, and where each sub-band starts."""
    chosen = np.argsort(frequencies, kind="stable")
    if options.channels:
        first, last = options.channels
        if last >= chosen.size:
            raise DataError(f"channels={options.channels} lies outside the file's 0 to {chosen.size - 1}.")
        chosen = chosen[(chosen >= first) & (chosen <= last)]
    if options.band:
        if not np.any(frequencies > 0):
            raise DataError(NO_FREQUENCIES.format("band=") + " Pass channels= instead.")
        chosen = chosen[(frequencies[chosen] >= options.band[0]) & (frequencies[chosen] <= options.band[1])]
        if not chosen.size:
            raise DataError(
                f"No channel lies in band={options.band}. The file's are centred "
                f"from {frequencies.min():g} to {frequencies.max():g} MHz."
            )
    subbands = options.subbands or chosen.size
    if subbands > chosen.size:
        raise DataError(f"subbands={subbands} is more than the number of channels, {chosen.size}.")
    return chosen, np.arange(subbands) * chosen.size // subbands


def subband_centres(frequencies: NDArray, weights: NDArray, starts: NDArray) -> NDArray | None:
    """The weighted mean frequency of each sub-band; the plain mean of one that has no weight."""
    if not np.all(frequencies > 0):
        return None
    if starts.size == frequencies.size:
        return frequencies
    weights = weights + 1e-9 * (weights.max() or 1)
    return np.round(np.add.reduceat(frequencies * weights, starts) / np.add.reduceat(weights, starts), 6)


def dispersion_delays(dm: float, frequencies: NDArray, reference: float) -> NDArray:
    """Seconds by which each frequency lags the reference frequency; both are in MHz."""
    return DISPERSION_CONSTANT * dm * (frequencies**-2.0 - reference**-2.0)


def faraday_angles(rm: float, frequencies: NDArray, reference: float) -> NDArray:
    """Radians by which the position angle at each frequency exceeds that at the reference frequency."""
    return rm * LIGHT_SPEED**2 * (frequencies**-2.0 - reference**-2.0)
