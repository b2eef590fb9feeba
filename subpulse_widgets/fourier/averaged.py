"""Noise-subtracted LRFS and 2DFS power, summed over blocks of pulses."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.fft
import xarray as xr
from numpy.typing import NDArray

from ..core.arguments import plain_arguments
from ..core.stack import product_attrs
from .background import Background, positive_nu_t
from .blocks import Batch, block_length_of, map_spans, ready_for_powers
from .modulation_index import Moments


@plain_arguments
def averaged_spectra(
    stack: xr.DataArray, block_length: int | None = None, on_pulse: tuple[float, float] | None = None
) -> xr.Dataset:
    """The power of the LRFS and 2DFS of blocks of pulses, less the noise, in PSRSALSA's normalisation.

    Longer blocks resolve P3 more finely, and shorter ones give smoother spectra. Pulses left over form a
    last, zero-padded block, and flagged pulses add nothing.

    Parameters
    ----------
    stack
        A pulse stack. No baseline is removed and nothing is flagged here, so an analysis's `stack` is best.
    block_length
        The pulses in each block, from 4. By default a power of two up to 512 that leaves two blocks.
    on_pulse
        The window, (from, to) in degrees. By default a prepared stack's own, or else found from the profile.

    Returns
    -------
    Dataset
        `lrfs` over (nu_t, longitude), `twodfs` of the window over (nu_t, nu_l), and the variables of
        `modulation`. nu_t runs from 0 to 0.5, so here nu_l carries the sign: power at positive nu_l drifts
        earlier. Both spectra are sums over the blocks of unnormalised powers, and are zero at nu_t = 0.
    """
    stack = ready_for_powers(stack, on_pulse)
    length = block_length_of(stack, block_length)
    background, moments = Background.of(stack), Moments(stack)
    windows = [background.on, background.reference] if background.reference_width else [background.on]

    lrfs = np.zeros((length // 2 + 1, stack.sizes["longitude"]))
    twodfs = np.zeros((2, len(lrfs), background.width))

    def measure(batches: Iterator[Batch]) -> tuple[Any, ...]:
        sums, along = [], np.zeros((*lrfs.shape, 2), stack.dtype)
        across = np.zeros((*twodfs.shape, 2), stack.dtype)
        for batch in batches:
            sums += moments.measure(batch)
            spectra = scipy.fft.rfft(batch.fluctuations, axis=1)
            for total, bins in zip(across, windows, strict=False):
                _add_squares(total, scipy.fft.fft(spectra[..., bins], background.width))
            _add_squares(along, spectra)
            del spectra  # so that the next transform reuses its memory
        return sums, along[..., 0] + along[..., 1], across[..., 0] + across[..., 1]

    for sums, along, across in map_spans(measure, stack, length):
        moments.add(sums)
        lrfs += along
        twodfs += across
    lrfs[0] = twodfs[:, 0] = 0
    variables = {
        "lrfs": (("nu_t", "longitude"), lrfs - (lrfs @ background.off_mean)[:, None]),
        "twodfs": (("nu_t", "nu_l"), scipy.fft.fftshift(twodfs[0] - background.across(twodfs[1]), axes=1)),
    }
    coords = {
        "nu_t": positive_nu_t(length),
        "nu_l": background.nu_l(stack),
        "longitude": stack["longitude"].variable,
        "on_pulse": stack["on_pulse"].variable,
    }
    attrs = product_attrs(stack, background.notes, block_length=length, blocks=stack.sizes["pulse"] / length)
    return xr.Dataset(variables | moments.variables(), coords, attrs)


def _add_squares(total: NDArray[np.floating], spectra: NDArray[np.complexfloating]) -> None:
    """Add the squared real and imaginary parts of all blocks to the total. Overwrites the spectra."""
    parts = spectra.view(total.dtype).reshape(-1, *total.shape)
    np.square(parts, out=parts)
    total += parts[0] if len(parts) == 1 else parts.sum(axis=0)
