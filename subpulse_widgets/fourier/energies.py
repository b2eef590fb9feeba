"""Pulse energies on and off pulse, and the nulls among them."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..data.preparation import ensure_prepared
from ..data.stack import flagged_pulses
from ..data.window import on_pulse_slice
from .background import product_attrs, quiet_run
from .nulling import fit_nulling

_FEWEST_OFF_PULSE_BINS = 4
_FEWEST_PULSES = 16
# Noiseless models still get a scale on which to judge "no energy", as a share of the mean energy.
_NOISE_FLOOR = 1e-3
# With a larger error on the fraction, no single pulse is called a null.
_LARGEST_USEFUL_ERROR = 0.15


def pulse_energies(stack: xr.DataArray, on_pulse: tuple[float, float] | None = None) -> xr.Dataset:
    """The energy of each pulse, the noise to compare it with, and the nulls.

    `on` is the sum over the on-pulse bins, measured from the pulse's off-pulse mean. `off` is the
    same measurement made off pulse, scaled to have the noise of `on`. Both are NaN for flagged
    pulses. `null` marks the pulses whose `null_probability` is above a half.

    `nulling_fraction` is fitted to all the energies, so it also counts nulls too weak to be marked
    one by one. `nulling_fraction_err` is one sigma, and allows for nulls coming in runs. Where the
    fraction cannot be measured it is NaN and the `notes` attribute says why.
    """
    stack = ensure_prepared(stack, on_pulse)
    good = ~flagged_pulses(stack)
    on, off = (np.where(good, energy, np.nan) for energy in _on_and_off(stack))
    probability = np.full(on.size, np.nan)
    null = np.zeros(on.size, dtype=bool)
    noise = fraction = error = np.nan
    notes = []
    if np.isnan(off).all():
        notes.append("There are too few off-pulse bins to know the zero of energy, so nulls were not sought.")
    elif good.sum() < _FEWEST_PULSES:
        notes.append(f"Nulls were not sought: that takes at least {_FEWEST_PULSES} pulses.")
    else:
        noise = max(_clipped_rms(off[good]), _NOISE_FLOOR * np.abs(on[good]).mean(), np.finfo(float).tiny)
        fit = fit_nulling(on[good] / noise)
        if fit is None:
            notes.append("The pulse energies look like noise alone, so nulls cannot be told from pulses.")
        else:
            probability[good] = fit.probability
            fraction = fit.fraction
            error = np.sqrt(fit.error**2 + _variance_from_runs(fit.probability))
            if fit.error < _LARGEST_USEFUL_ERROR:
                null = probability > 0.5
            else:
                notes.append("The pulses are too weak for single nulls to be marked.")
    variables: dict[str, Any] = {
        "on": ("pulse", on, {"long_name": "on-pulse energy"}),
        "off": ("pulse", off, {"long_name": "off-pulse energy"}),
        "null_probability": ("pulse", probability),
        "null": ("pulse", null),
        "nulling_fraction": fraction,
        "nulling_fraction_err": error,
    }
    coords = {"pulse": stack["pulse"].variable, "flagged": ("pulse", ~good)}
    return xr.Dataset(variables, coords, product_attrs(stack, notes, energy_noise=float(noise)))


def _on_and_off(stack: xr.DataArray) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Window sums less the baseline under them, which no earlier baseline removal can change."""
    values, quiet = stack.values, stack["off_pulse"].values
    window = values[:, on_pulse_slice(stack)]
    width, count = window.shape[1], int(quiet.sum())
    on = window.sum(axis=1, dtype=np.float64)
    if count < _FEWEST_OFF_PULSE_BINS:
        return on, np.full(on.size, np.nan)
    total = values.sum(axis=1, dtype=np.float64, where=quiet)
    mock = values[:, quiet_run(quiet, min(width, count // 2))]
    part, rest = mock.shape[1], count - mock.shape[1]
    off = mock.sum(axis=1, dtype=np.float64)
    off -= (total - off) * part / rest
    scale = np.sqrt(width * (1 + width / count) / (part * (1 + part / rest)))
    return on - total * width / count, off * scale


def _clipped_rms(values: NDArray[np.float64]) -> float:
    """The rms about zero, without the outliers that interference leaves."""
    size = np.abs(values)
    return float(np.sqrt(np.mean(size[size <= 7 * np.median(size)] ** 2)))


def _variance_from_runs(probability: NDArray[np.float64]) -> float:
    """What the fraction's variance gains when nulls cluster, taking them as a two-state Markov chain."""
    fraction = probability.mean()
    change = probability - fraction
    if change @ change < 1e-9:
        return 0.0
    memory = np.clip(change[1:] @ change[:-1] / (change @ change), 0, 1 - 2 / probability.size)
    return float(fraction * (1 - fraction) / probability.size * 2 * memory / (1 - memory))
