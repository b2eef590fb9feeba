"""The sub-pulse phase track: the phase and amplitude of one periodicity at each longitude."""

from itertools import chain

import numpy as np
import scipy.fft
import xarray as xr
from numpy.typing import NDArray

from ..core.arguments import plain_arguments
from ..core.checks import positive_number
from ..core.numerics import leading_row
from ..core.stack import product_attrs
from ..preparation.weights import held_down, pulse_weights
from ..preparation.window import on_pulse_slice
from .blocks import Batch, block_length_of, map_spans, ready_for_powers
from .folding import cycle_length

_SIGNIFICANT_SIGMAS = 3.5
# How far the strongest pattern must stand above the strongest that noise alone would make.
_NOISE_MARGIN = 1.25


@plain_arguments
def phase_track(
    stack: xr.DataArray,
    p3: float,
    block_length: int | None = None,
    on_pulse: tuple[float, float] | None = None,
    *,
    width: float | None = None,
) -> xr.Dataset:
    """The phase and amplitude of the modulation near a P3, across the on-pulse window.

    The blocks need not be in phase with each other, so P3 may wander. A phase that rises with longitude
    drifts earlier, by 360 degrees in one P2, and one that falls drifts later.

    Parameters
    ----------
    stack
        A pulse stack. No baseline is removed and nothing is flagged here, so an analysis's `stack` is best.
    p3
        In rotation periods. Its sign is ignored.
    block_length
        The pulses in each block, from 4. By default a power of two up to 512 that leaves two blocks.
    on_pulse
        The window, (from, to) in degrees. By default a prepared stack's own, or else found from the profile.
    width
        All LRFS bins within this many cycles per period of 1/P3 are used. By default a tenth of that
        frequency, or three bins if that is more.

    Returns
    -------
    Dataset
        `phase` is zero at the strongest longitude and lies within 180 degrees of that. `amplitude` is the rms
        over time of the sinusoid's amplitude, in the stack's units. The `_err` variables are one sigma, leave
        out an offset common to all phases, and hold where `significant` is true.
    """
    stack = held_down(ready_for_powers(stack, on_pulse))
    weights = pulse_weights(stack)
    length = block_length_of(stack, block_length)
    frequency = 1 / cycle_length(p3)
    width = max(3 / length, frequency / 10) if width is None else positive_number("width", width)
    nu_t = scipy.fft.rfftfreq(length)
    band = (np.abs(nu_t - frequency) <= max(width, 0.5 / length) + 1e-12) & (nu_t > 0)
    if not band.any():
        raise ValueError(
            f"Blocks of {length} pulses are too short for a P3 of {abs(p3):g}. Raise block_length."
        )
    tone = np.exp(2j * np.pi * frequency * np.arange(length))

    def measure(batch: Batch) -> tuple[NDArray[np.complex128], float]:
        spectra = scipy.fft.rfft(batch.fluctuations, axis=1)[batch.good.any(axis=1)][:, band]
        counts = np.zeros(batch.good.size)
        part = weights[batch.first : batch.first + counts.size]
        counts[: part.size] = part
        response = scipy.fft.fft(counts.reshape(batch.good.shape) * tone)[:, : nu_t.size][:, band]
        return spectra.reshape(-1, spectra.shape[2]).astype(complex), float(np.sum(np.abs(response) ** 2))

    on = on_pulse_slice(stack)
    spans = map_spans(lambda batches: list(map(measure, batches)), stack, length, on)
    parts, responses = zip(*chain.from_iterable(spans), strict=True)
    # A short last block, or one with many flags, holds fewer independent values than it has bins.
    independent = band.sum() * weights.sum() / length
    pattern, error, found = _common_pattern(np.concatenate(parts), independent)
    size, scale = np.abs(pattern), 2 / np.sqrt(sum(responses))
    degrees = {"units": "deg"}
    with np.errstate(divide="ignore", invalid="ignore"):
        phase_err = np.degrees(np.fmin(error / size, np.pi))
    variables = {
        "phase": ("longitude", np.angle(pattern * pattern[size.argmax()].conj(), deg=True), degrees),
        "phase_err": ("longitude", phase_err, degrees),
        "amplitude": ("longitude", scale * size),
        "amplitude_err": ("longitude", scale * error),
        "significant": ("longitude", found & (size > _SIGNIFICANT_SIGMAS * error)),
    }
    notes = [] if found else [f"No pattern stands above the noise near P3 = {abs(p3):.4g}."]
    if 0.5 - frequency < 1 / length:
        notes.append("P3 is too close to 2 for the phase track to show a direction.")
    attrs = product_attrs(stack, notes, p3=abs(p3), width=width, block_length=length)
    return xr.Dataset(variables, {"longitude": stack["longitude"].variable[on]}, attrs)


def _common_pattern(
    rows: NDArray[np.complex128], independent: float
) -> tuple[NDArray[np.complex128], NDArray[np.float64], bool]:
    """The pattern across longitude that the rows share, the error of each part, and whether it is real."""
    width = rows.shape[1]
    if independent < 2 or width < 2 or not rows.any():
        return rows[0], np.full(width, np.nan), False
    weights = leading_row(rows).conj()
    power = np.linalg.norm(rows @ weights) ** 2
    # Each longitude is compared with a template made from the others, so its noise cannot align with itself.
    templates = (rows @ weights)[:, None] - rows * weights
    norms = np.maximum(np.linalg.norm(templates, axis=0), 1e-9 * np.sqrt(power))
    pattern = np.einsum("ij,ij->j", templates.conj(), rows) / norms
    left = np.linalg.norm(rows, axis=0) ** 2 - np.abs(pattern) ** 2
    variance = np.maximum(left, 0) / (independent - 1)
    found = power > _NOISE_MARGIN * variance.mean() * (np.sqrt(independent) + np.sqrt(width)) ** 2
    # The noise in the template lowers every projection on it by the same factor.
    fidelity = np.clip(1 - independent * (np.abs(weights) ** 2 @ variance) / power, 0.1, 1)
    return pattern / np.sqrt(fidelity), np.sqrt(variance / 2 / fidelity), bool(found)
