"""The continuum as it is shown beside a spectrum."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..fourier.spectra import frequency_axis
from ..preparation.window import on_pulse_slice
from .cells import CellSearch
from .drift import Drift
from .labels import half_width
from .plane import SearchPlane, search_columns


def continuum_at(
    stack: xr.DataArray, unit: float, drift: Drift, features: Sequence[Drift], threshold: float
) -> xr.Dataset:
    """The searched `power` over nu_t at a drift's nu_l, its `continuum`, and the `detection` level of a line.

    All are relative to the continuum's lowest value. The continuum is fitted without the features. The level
    leaves out its uncertainty, so a line near zero frequency needs more, and a broad feature needs less.
    """
    plane = SearchPlane(stack, on_pulse_slice(stack), unit, np.array([drift.nu_l]))
    taken = []
    for feature in (one for one in (drift, *features) if one.kind != "none"):
        centre, reach = abs(feature.nu_t), 3 * half_width(feature, plane.pulses)
        low, high = (round(end * plane.samples) for end in (max(centre - reach, centre / 2), centre + reach))
        taken.append(range(low, high + 1))
    search = CellSearch(plane)
    continuum = search.overall(0, taken)
    columns = search_columns(stack, on_pulse_slice(stack))
    trials = search.line_trials(int(np.abs(columns - drift.nu_l).argmin()), columns.size)
    curves = {
        "power": plane.power[0],
        "continuum": continuum,
        "detection": continuum * np.log(trials / threshold),
    }
    variables = {name: ("nu_t", np.fft.fftshift(curve) / continuum.min()) for name, curve in curves.items()}
    nu_t = frequency_axis("nu_t", np.fft.fftshift(np.fft.fftfreq(plane.samples)))
    return xr.Dataset(variables, {"nu_t": nu_t}, {"nu_l": drift.nu_l, "threshold": threshold})
