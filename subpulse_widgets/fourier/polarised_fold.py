"""The P3 fold of total, linear and circular polarisation and of the position angle."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..preparation.weights import pulse_weights
from .folding import measured_phase, row_shares

_DIMS = ("phase", "longitude")
_NO_LINEAR = 1.57  # sigma; below it, zero is the better estimate of L (Everett & Weisberg 2001)
_ANGLE_DEFINED = 3.0  # sigma of L; below it, the error of the angle is far from Gaussian
_FEWEST_QUIET_BINS = 8


def polarised_fold(
    planes: dict[str, NDArray], stack: xr.DataArray, envelopes: xr.Dataset, fold: xr.DataArray
) -> xr.Dataset:
    """Fold each Stokes parameter as the prepared `stack` was folded into `fold`, over its window."""
    shares = row_shares(measured_phase(stack, envelopes), pulse_weights(stack), fold.sizes["phase"])
    counts = shares.sum(axis=1)
    counts = np.where(counts > 1e-6, counts, np.nan)[:, None]
    window, off = np.isin(stack["longitude"].values, envelopes["longitude"].values), stack["off_pulse"].values
    means, errors = {}, {}
    for name, values in planes.items():
        means[name] = shares @ values[:, window].astype(float) / counts
        variance = (shares**2 @ _pulse_variance(values, off))[:, None] / counts**2
        errors[name] = np.sqrt(variance) * np.ones(window.sum())

    found = {
        label: (means[name], errors[name])
        for name, label in (("I", "intensity"), ("V", "circular"))
        if name in means
    }
    if {"Q", "U"} <= set(means):
        sigma = np.sqrt((errors["Q"] ** 2 + errors["U"] ** 2) / 2)
        power = means["Q"] ** 2 + means["U"] ** 2
        linear = np.sqrt(np.maximum(power - sigma**2, 0)) * (power > (_NO_LINEAR * sigma) ** 2)
        defined = np.where(linear > _ANGLE_DEFINED * sigma, linear, np.nan)
        angle = np.where(np.isnan(defined), np.nan, np.degrees(np.arctan2(means["U"], means["Q"])) / 2)
        found |= {"linear": (linear, sigma), "position_angle": (angle, np.degrees(sigma / defined) / 2)}
    variables = {
        f"fold_{label}{suffix}": (_DIMS, values, {"units": "deg"} if label == "position_angle" else {})
        for label, pair in found.items()
        for suffix, values in zip(("", "_err"), pair, strict=True)
    }
    return xr.Dataset(
        variables, {"phase": fold["phase"].variable, "longitude": envelopes["longitude"].variable}
    )


def _pulse_variance(values: NDArray, off: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The noise of one sample in each pulse: off pulse or, with too little of that, from bin to bin."""
    if off.sum() >= _FEWEST_QUIET_BINS:
        return values[:, off].var(axis=1, ddof=1, dtype=float)
    return np.mean(np.diff(values, 2, axis=1).astype(float) ** 2, axis=1) / 6
