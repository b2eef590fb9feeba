"""The sliding 2DFS: how P3 and P2 change with time."""

import numpy as np
import scipy.fft
import xarray as xr
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from ..core.arguments import plain_arguments
from ..core.checks import whole_number
from ..core.stack import flagged_pulses, product_attrs
from .background import Background, positive_nu_t
from .blocks import checked_length, ready_for_powers

_MOST_WINDOWS = 8192
# Running sums start afresh after this many pulses, which bounds memory and rounding error.
_RUN = 2048
# Few, large matrix products: small ones stall on their threads when the machine is busy.
_GRAM_ROWS = 512


@plain_arguments
def sliding_spectra(
    stack: xr.DataArray,
    length: int | None = None,
    on_pulse: tuple[float, float] | None = None,
    *,
    step: int | None = None,
) -> xr.Dataset:
    """The noise-subtracted 2DFS power of a window that slides along the stack, summed over each axis.

    Parameters
    ----------
    stack
        A pulse stack. No baseline is removed and nothing is flagged here, so an analysis's `stack` is best.
    length
        The pulses in the sliding window. It should hold several P3, and changes faster than it are blurred.
        By default a power of two up to 256, and at most a third of the stack.
    on_pulse
        The window, (from, to) in degrees. By default a prepared stack's own, or else found from the profile.
    step
        The pulses between windows. By default 1, or as many as keep the number of windows under 8,192.

    Returns
    -------
    Dataset
        `p3_map` over (pulse, nu_t) and `p2_map` over (pulse, nu_l), with the signs and normalisation of
        `averaged_spectra`: power at positive nu_l drifts earlier. `pulse` is the middle of each window, and
        the coordinate `start` its first pulse.
    """
    stack = ready_for_powers(stack, on_pulse)
    length = checked_length("sliding length", length, stack.sizes["pulse"], pieces=3, longest=256)
    possible = stack.sizes["pulse"] - length + 1
    step = -(-possible // _MOST_WINDOWS) if step is None else whole_number("step", step, 1)
    background, flagged = Background.of(stack), flagged_pulses(stack)
    p3_maps, p2_maps = [], []
    run = step * max(1, _RUN // step)
    for first in range(0, possible, run):
        rows = slice(first, first + min(run, _RUN) + length - 1)
        on = _fluctuations(stack.values[rows, background.on], flagged[rows], length)
        across = _power_across(on, length, background.width)[::step]
        both = signed = on
        if background.reference_width:
            off = _fluctuations(stack.values[rows, background.reference], flagged[rows], length)
            across -= background.across(_power_across(off, length, background.width)[::step])
            scale = float(background.gain * background.width / background.reference_width)
            both, signed = np.hstack([on, off]), np.hstack([on, -scale * off])
        products = _lagged_products(signed, both, length)
        p3_maps.append((background.width * _power_along(products, step)).astype(stack.dtype))
        p2_maps.append(scipy.fft.fftshift(across, axes=1).astype(stack.dtype))
    starts = stack["pulse"].values[:possible:step]
    coords = {
        "pulse": ("pulse", starts + (length - 1) / 2, {"long_name": "pulse number at the window's middle"}),
        "start": ("pulse", starts),
        "nu_t": positive_nu_t(length),
        "nu_l": background.nu_l(stack),
    }
    variables = {
        "p3_map": (("pulse", "nu_t"), np.concatenate(p3_maps)),
        "p2_map": (("pulse", "nu_l"), np.concatenate(p2_maps)),
    }
    return xr.Dataset(variables, coords, product_attrs(stack, background.notes, length=length, step=step))


def _fluctuations(
    values: NDArray[np.floating], flagged: NDArray[np.bool_], length: int
) -> NDArray[np.floating]:
    """The pulses less their mean. A flagged one takes the mean of the window around it, so adds no power."""
    rows = values - values.mean(axis=0, dtype=np.float64).astype(values.dtype)
    if flagged.any():
        rows[flagged] = 0
        reach = np.flatnonzero(flagged)[:, None] + [-length // 2, length // 2 + 1]
        before, after = np.clip(reach, 0, len(rows)).T
        sums, counts = _running_sum(rows), np.append(0, np.cumsum(~flagged))
        rows[flagged] = (sums[after] - sums[before]) / np.maximum(1, counts[after] - counts[before])[:, None]
    return rows


def _lagged_products(
    rows: NDArray[np.floating], others: NDArray[np.floating], length: int
) -> NDArray[np.floating]:
    """Each row dotted with the same and the next `length` - 1 of the others, over (pulse, lag)."""
    padded = np.pad(others, ((0, length + _GRAM_ROWS), (0, 0)))
    products = np.empty((len(rows), length), rows.dtype)
    for first in range(0, len(rows), _GRAM_ROWS):
        gram = rows[first : first + _GRAM_ROWS] @ padded[first : first + _GRAM_ROWS + length].T
        diagonals = as_strided(gram, (len(gram), length), (sum(gram.strides), gram.strides[1]))
        products[first : first + _GRAM_ROWS] = diagonals
    return products


def _power_along(products: NDArray[np.floating], step: int) -> NDArray[np.floating]:
    """Each window's power over nu_t, as the transform of its autocorrelation."""
    length = products.shape[1]
    windows = len(products) - length + 1
    sums = _running_sum(products)
    # At a lag of k, the window that starts at s holds the products of pulses s to s + length - k - 1.
    ends = as_strided(sums[length:], (windows, length), (sums.strides[0], sums.strides[1] - sums.strides[0]))
    correlation = (ends[::step] - sums[:windows:step]).astype(products.dtype)
    power = 2 * scipy.fft.rfft(correlation).real - correlation[:, :1]
    power[:, 0] = 0
    return power


def _power_across(rows: NDArray[np.floating], length: int, width: int) -> NDArray[np.float64]:
    """Each window's power over nu_l, summed over 0 < nu_t <= 0.5.

    That sum is a quadratic form in the window's TRFS, with a kernel that repeats every `length`
    pulses. Sliding by one pulse swaps one term of it, and all the changes come from one convolution.
    """
    trfs = np.ascontiguousarray(scipy.fft.fft(rows, width).T)
    counted = np.zeros(length, rows.dtype)
    counted[1 : length // 2 + 1] = 1
    first = np.sum(np.abs(scipy.fft.fft(trfs[:, :length])) ** 2 * counted, axis=1)
    kernel, size = scipy.fft.fft(counted), scipy.fft.next_fast_len(len(rows))
    spectrum = scipy.fft.fft(trfs, size)
    spectrum *= scipy.fft.fft(2 * kernel[::-1], size)
    overlap = scipy.fft.ifft(spectrum, overwrite_x=True)[:, length - 1 : len(rows) - 1]
    swap = trfs[:, length:] - trfs[:, :-length]
    return first + _running_sum((swap.conj() * (overlap + kernel[0] * swap)).real.T)


def _running_sum(rows: NDArray[np.floating]) -> NDArray[np.float64]:
    """The sums of the first 0, 1, 2, ... rows."""
    # The spare column avoids a power-of-two stride, which thrashes the cache.
    sums = np.zeros((len(rows) + 1, rows.shape[1] + 1))[:, :-1]
    sums[1:] = rows
    return np.cumsum(sums, axis=0, out=sums)
