"""Envelope amplitudes without the bias that noise adds, and the emission that does not drift."""

from typing import Literal, get_args

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import special
from scipy.ndimage import convolve1d

from ..core.arguments import plain_arguments
from ..core.checks import one_of
from ..preparation.weights import pulse_weights
from .rates import bins_per_mode

BiasMethod = Literal["element", "power", "projection", "none"]
BIAS_METHODS: tuple[BiasMethod, ...] = get_args(BiasMethod)


@plain_arguments
def drift_amplitude(
    envelopes: xr.Dataset,
    method: BiasMethod = "power",
    *,
    along: Literal["longitude", "time"] = "longitude",
    phase: ArrayLike | None = None,
) -> xr.DataArray:
    """The amplitude of an envelope, corrected for the bias that noise gives it.

    Parameters
    ----------
    envelopes
        The Dataset that `envelopes` or an analysis gives.
    method
        "element" takes from each value the bias that it would have if it were true, which halves the bias.
        "power" is the root of the unbiased power, |m|^2 - 2 sigma^2, made negative where that power is.
        "projection" is the part of the envelope along a model `phase`; it is unbiased and Gaussian. "none" is
        the plain modulus.
    along
        Which envelope: "longitude" or "time".
    phase
        The model for "projection", in degrees: an envelope's phase, with its nominal slope removed. Along
        longitude it defaults to the phase of each bin's neighbours.

    Returns
    -------
    DataArray
        In the stack's units along longitude, and relative to the mean along time.
    """
    one_of("method", method, BIAS_METHODS)
    name = f"{one_of('along', along, ('longitude', 'time'))}_envelope"
    envelope, error = envelopes[name].values, envelopes[f"{name}_err"].values
    amplitude = np.abs(envelope)
    if phase is not None and method != "projection":
        raise ValueError(f'phase is used only by the method "projection", not by {method!r}.')
    if method == "element":
        amplitude = 2 * amplitude - _mean_noisy_amplitude(amplitude, error)
    elif method == "power":
        power = amplitude**2 - 2 * error**2
        amplitude = np.sign(power) * np.sqrt(np.abs(power))
    elif method == "projection":
        if phase is None and along == "time":
            raise ValueError("Projecting the time envelope needs a model phase, in degrees, for each pulse.")
        model = (
            _phase_of_neighbours(envelopes) if phase is None else np.radians(np.asarray(phase, dtype=float))
        )
        if model.shape not in ((), envelope.shape):
            raise ValueError(f"phase needs {envelope.size} values, one for each of the envelope's.")
        amplitude = (envelope * np.exp(-1j * model)).real
    return envelopes[name].copy(data=amplitude).rename("amplitude").assign_attrs(method=method)


@plain_arguments
def non_drifting(
    envelopes: xr.Dataset, method: BiasMethod = "projection", phase: ArrayLike | None = None
) -> xr.Dataset:
    """Split the mean profile into a part that drifts and a part that does not.

    The drifting part counts the fundamental alone. Sub-pulses much narrower than their spacing make it exceed
    the profile, and the remainder is then negative.

    Parameters
    ----------
    envelopes
        The Dataset that `envelopes` or an analysis gives.
    method, phase
        As in `drift_amplitude`, which gives the drifting part.

    Returns
    -------
    Dataset
        `profile`, `drifting`, `non_drifting` and `non_drifting_err` over longitude, in the stack's units.
    """
    drifting = drift_amplitude(envelopes, method, phase=phase)
    profile_err = envelopes.attrs["noise"] / np.sqrt(pulse_weights(envelopes).sum())
    return xr.Dataset(
        {
            "profile": envelopes["profile"],
            "drifting": drifting,
            "non_drifting": envelopes["profile"] - drifting,
            "non_drifting_err": np.hypot(envelopes["longitude_envelope_err"], profile_err),
        },
        attrs=envelopes.attrs,
    )


def _mean_noisy_amplitude(amplitude: NDArray[np.float64], sigma: NDArray[np.float64]) -> NDArray[np.float64]:
    """The mean of the Rice distribution."""
    sigma = np.maximum(sigma, 1e-9 * amplitude + 1e-150)
    x = (amplitude / sigma) ** 2 / 4
    return sigma * np.sqrt(np.pi / 2) * ((1 + 2 * x) * special.i0e(x) + 2 * x * special.i1e(x))


def _phase_of_neighbours(envelopes: xr.Dataset) -> NDArray[np.float64]:
    """A smooth phase along longitude that owes nothing to each bin's own noise."""
    envelope, shared = envelopes["longitude_envelope"].values, bins_per_mode(envelopes)
    sigma = max(shared, envelope.size / 50)
    offset = np.arange(-int(3 * sigma), int(3 * sigma) + 1)
    weights = np.exp(-0.5 * (offset / sigma) ** 2) * (np.abs(offset) >= shared)
    return np.angle(convolve1d(envelope, weights, mode="constant"))
