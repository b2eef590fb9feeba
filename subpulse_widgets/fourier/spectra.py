"""Complex fluctuation spectra: forward sign, no normalisation, frequencies in cycles per period.

Phases refer to the first pulse and the first bin. NaN and infinite samples count as the mean of
their longitude, so that they do not spread.
"""

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import fft

from ..core.arguments import plain_arguments
from ..core.checks import one_of, ordered_pair, whole_number
from ..core.errors import DataError
from ..core.stack import DIMS, as_stack, bin_width_of

_AXIS_NAMES = {"nu_t": "P1/P3", "nu_l": "P1/P2", "frequency": "fluctuation frequency"}


@plain_arguments
def twodfs(stack: xr.DataArray, pad: int | tuple[int, int] = 1) -> xr.DataArray:
    """The two-dimensional fluctuation spectrum (2DFS): the Fourier transform along both axes.

    Sub-pulses that arrive earlier in successive pulses peak where nu_t and nu_l have the same sign.

    Parameters
    ----------
    stack
        A pulse stack, over (pulse, longitude).
    pad
        Lengthens both axes, or (pulses, bins), with zeros by this factor. That gives a smoother picture, but
        no more information.

    Returns
    -------
    DataArray
        Complex and not normalised, over (nu_t, nu_l). Both ascend, and are in cycles per period.
    """
    stack = as_stack(stack)
    factors = [whole_number("pad", factor, least=1) for factor in np.broadcast_to(pad, 2).tolist()]
    pulses, bins = (size * factor for size, factor in zip(stack.shape, factors, strict=True))
    values = fft.fftshift(fft.fft2(_finite(stack), s=(pulses, bins)))
    origin = {
        "pulses": stack.shape[0],
        "bins": stack.shape[1],
        "first_pulse": stack["pulse"].values[0].item(),
        "first_longitude": stack["longitude"].values[0].item(),
    }
    coords = {"nu_t": nu_t_axis(pulses), "nu_l": nu_l_axis(bins, bin_width_of(stack))}
    return xr.DataArray(values, coords, ("nu_t", "nu_l"), "twodfs", {**stack.attrs, **origin})


def inverse_twodfs(spectrum: xr.DataArray) -> xr.DataArray:
    """The stack that `twodfs` transformed, without padding.

    Parameters
    ----------
    spectrum
        A result of `twodfs`. To filter it, set values to zero; do not cut them out.

    Returns
    -------
    DataArray
        The intensity over (pulse, longitude). It is complex if a filter broke the spectrum's symmetry.
    """
    attrs = dict(spectrum.attrs)
    try:
        pulses, bins, first_pulse, first_longitude = (
            attrs.pop(name) for name in ("pulses", "bins", "first_pulse", "first_longitude")
        )
    except KeyError as error:
        raise DataError(f"The spectrum lacks the attribute {error} that twodfs() gives it.") from None
    for axis, size in (("nu_t", pulses), ("nu_l", bins)):
        frequency = spectrum[axis].values
        steps = np.arange(frequency.size) - frequency.size // 2
        if not steps.size or steps.size % size or not np.allclose(frequency * steps[0], steps * frequency[0]):
            raise DataError(f"The spectrum was cut along {axis}. To filter it, set values to zero instead.")
    values = fft.ifft2(fft.ifftshift(spectrum.transpose("nu_t", "nu_l").values))[:pulses, :bins]
    if np.abs(values.imag).max() <= 100 * np.finfo(values.dtype).eps * np.abs(values).max():
        values = values.real
    nu_l = spectrum["nu_l"].values
    longitude = first_longitude + np.arange(bins) * 360 / (nu_l.size * (nu_l[1] - nu_l[0]))
    coords = {
        "pulse": ("pulse", first_pulse + np.arange(pulses), {"long_name": "pulse number"}),
        "longitude": ("longitude", longitude, {"long_name": "pulse longitude", "units": "deg"}),
    }
    return xr.DataArray(values, coords, DIMS, "intensity", attrs)


def lrfs(stack: xr.DataArray) -> xr.DataArray:
    """The longitude-resolved fluctuation spectrum (LRFS): the Fourier transform along the pulses.

    Parameters
    ----------
    stack
        A pulse stack, over (pulse, longitude).

    Returns
    -------
    DataArray
        Complex and not normalised, over (nu_t, longitude). nu_t is in cycles per period.
    """
    stack = as_stack(stack)
    values = fft.fftshift(fft.fft(_finite(stack), axis=0), axes=0)
    coords = {"nu_t": nu_t_axis(stack.shape[0]), **coords_along(stack, "longitude")}
    return xr.DataArray(values, coords, ("nu_t", "longitude"), "lrfs", stack.attrs)


def trfs(stack: xr.DataArray) -> xr.DataArray:
    """The time-resolved fluctuation spectrum: the Fourier transform of each pulse along longitude.

    Parameters
    ----------
    stack
        A pulse stack, over (pulse, longitude).

    Returns
    -------
    DataArray
        Complex and not normalised, over (pulse, nu_l). nu_l is in cycles per period.
    """
    stack = as_stack(stack)
    values = fft.fftshift(fft.fft(_finite(stack), axis=1), axes=1)
    coords = {**coords_along(stack, "pulse"), "nu_l": nu_l_axis(stack.shape[1], bin_width_of(stack))}
    return xr.DataArray(values, coords, ("pulse", "nu_l"), "trfs", stack.attrs)


def hrfs(stack: xr.DataArray) -> xr.DataArray:
    """The harmonic-resolved fluctuation spectrum: that of the unbroken time series.

    Longitudes that the rows do not cover count as zero.

    Parameters
    ----------
    stack
        A pulse stack, over (pulse, longitude).

    Returns
    -------
    DataArray
        Complex, over (frequency, harmonic). Each value lies at harmonic + frequency cycles per period, with
        frequency from 0 up to 1.
    """
    stack = as_stack(stack)
    pulses, bins = stack.shape
    turns = np.arange(bins) * bin_width_of(stack) / 360
    frequency = np.arange(pulses) / pulses
    harmonic = np.arange(round(360 / bin_width_of(stack)) // 2)
    delayed = fft.fft(_finite(stack), axis=0) * np.exp(-2j * np.pi * np.outer(frequency, turns))
    values = delayed @ np.exp(-2j * np.pi * np.outer(turns, harmonic))
    coords = {"frequency": frequency_axis("frequency", frequency), "harmonic": harmonic}
    return xr.DataArray(values, coords, ("frequency", "harmonic"), "hrfs", stack.attrs)


@plain_arguments
def stacked_spectrum(
    spectrum: xr.DataArray, over: str = "nu_l", between: tuple[float, float] | None = None
) -> xr.DataArray:
    """The power of a spectrum, summed over one axis.

    Parameters
    ----------
    spectrum
        A complex spectrum, such as that from `twodfs`.
    over
        The axis to sum over.
    between
        The lowest and highest values of that axis to include. By default, all.

    Returns
    -------
    DataArray
        The summed power. The attribute `degrees_of_freedom` is twice the number of bins summed.
    """
    one_of("over", over, [str(dim) for dim in spectrum.dims])
    if between is not None:
        spectrum = spectrum.sel({over: slice(*ordered_pair("between", between))})
        if not spectrum.sizes[over]:
            raise ValueError(f"between={between} holds no bin of {over}.")
    power = (abs(spectrum) ** 2).sum(over).rename("power")
    return power.assign_attrs(spectrum.attrs, degrees_of_freedom=2 * spectrum.sizes[over])


def frequency_axis(name: str, values: NDArray[np.floating]) -> xr.Variable:
    """A labelled frequency coordinate, in cycles per period."""
    return xr.Variable(name, values, {"long_name": _AXIS_NAMES[name], "units": "cycles per period"})


def nu_t_axis(pulses: int) -> xr.Variable:
    """The ascending frequencies of a transform along pulses."""
    return frequency_axis("nu_t", fft.fftshift(fft.fftfreq(pulses)))


def nu_l_axis(bins: int, bin_width: float) -> xr.Variable:
    """The ascending frequencies of a transform along bins of `bin_width` degrees."""
    return frequency_axis("nu_l", fft.fftshift(fft.fftfreq(bins, bin_width / 360)))


def coords_along(stack: xr.DataArray, dim: str) -> dict[str, xr.Variable]:
    """The coordinates that depend on no axis but `dim`."""
    return {str(name): coord.variable for name, coord in stack.coords.items() if set(coord.dims) <= {dim}}


def _finite(stack: xr.DataArray) -> NDArray[np.floating]:
    values = stack.values
    good = np.isfinite(values)
    if good.all():
        return values
    if not good.any():
        raise DataError(f"{stack.attrs.get('file', 'The stack')} holds only NaN or infinite values.")
    profile = values.sum(axis=0, where=good) / np.maximum(1, good.sum(axis=0))
    return np.where(good, values, profile.astype(values.dtype))
