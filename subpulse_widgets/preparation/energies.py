"""Pulse energies on and off pulse, and the nulls among them."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..core.arguments import plain_arguments
from ..core.numerics import runs_of
from ..core.stack import flagged_pulses, product_attrs
from .null_runs import find_runs
from .nulling import Nulling, fit_nulling
from .prepared import ensure_prepared
from .weights import pulse_gains
from .window import on_pulse_slice, quiet_run

_FEWEST_OFF_PULSE_BINS = 4
_FEWEST_PULSES = 16
# Noiseless models still get a scale on which to judge "no energy", as a share of the mean energy.
_NOISE_FLOOR = 1e-3
_WEAK_PULSES = 3.0
# A quiet stretch whose summed energy is this many sigmas above zero is a fade, not a null.
_FADE_SIGMAS = 4.0
_POSSIBLE_NULL = 0.1


@plain_arguments
def pulse_energies(stack: xr.DataArray, on_pulse: tuple[float, float] | None = None) -> xr.Dataset:
    """The energy of each pulse, the noise to compare it with, and the nulls.

    `on` is the sum over the on-pulse bins, measured from the pulse's off-pulse mean. `off` is the
    same measurement made off pulse, scaled to have the noise of `on`. Both are NaN for flagged
    pulses, and free of any change of gain that `analyse` found.
    `null` marks the pulses whose `null_probability` is above a half. Where nulls come in runs,
    that probability draws on the neighbouring pulses, so long nulls are found even in weak pulsars.

    `nulling_fraction` is fitted to all the energies, so it also counts nulls too weak to be marked
    one by one. `nulling_fraction_err` is one sigma, and allows for nulls coming in runs. Where the
    fraction cannot be measured it is NaN and the `notes` attribute says why.

    Parameters
    ----------
    stack
        A pulse stack, over (pulse, longitude).
    on_pulse
        The window, (from, to) in degrees. By default a prepared stack's own, or else found from the profile.
    """
    stack = ensure_prepared(stack, on_pulse)
    good = ~flagged_pulses(stack)
    on, off = (np.where(good, energy / pulse_gains(stack), np.nan) for energy in _on_and_off(stack))
    probability = np.full(on.size, np.nan)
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
            fraction, error, probability = _nulls(fit, on / noise)
            if np.nanmean(on) < _WEAK_PULSES * noise * (1 - fraction):
                notes.append("Single pulses are weak, so short nulls cannot be marked one by one.")
    variables: dict[str, Any] = {
        "on": ("pulse", on, {"long_name": "on-pulse energy"}),
        "off": ("pulse", off, {"long_name": "off-pulse energy"}),
        "null_probability": ("pulse", probability),
        "null": ("pulse", probability > 0.5),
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
        # A baseline taken from the window itself has removed the energy, so it is put back.
        return on + width * stack["baseline"].values, np.full(on.size, np.nan)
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


def _nulls(fit: Nulling, energies: NDArray[np.float64]) -> tuple[float, float, NDArray[np.float64]]:
    """The nulling fraction, its error and each pulse's chance of being a null, allowing for runs."""
    good = np.isfinite(energies)
    odds = np.ones(energies.size)
    odds[good] = fit.odds
    runs = find_runs(odds, fit.fraction)
    if runs is None:
        probability = fit.fraction * odds / (1 + fit.fraction * (odds - 1))
        return fit.fraction, fit.error, np.where(good, probability, np.nan)
    probability = np.where(good, runs.probability, np.nan)
    for run in runs_of(runs.probability > _POSSIBLE_NULL):
        if np.nansum(energies[run]) > _FADE_SIGMAS * np.sqrt(good[run].sum()):
            probability[run] = np.minimum(probability[run], 0.5)
    fraction = max(fit.fraction, float(np.mean(probability[good] > 0.5)))
    clustering = fraction * (1 - fraction) / good.sum() * 2 * runs.memory / (1 - runs.memory)
    return fraction, float(np.sqrt(fit.error**2 + clustering)), probability
