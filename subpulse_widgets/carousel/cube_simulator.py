"""A simulated carousel in four Stokes parameters and several channels."""

from typing import Any

import numpy as np
import xarray as xr

from ..core.arguments import plain_arguments
from ..core.checks import finite_number, ordered_pair, whole_number
from ..core.cube import STOKES, labelled_cube
from ..core.limits import MAX_SAMPLES, check_size
from .geometry import wrap_degrees
from .simulator import TRUTH_ATTRIBUTE, Carousel, simulate, simulation_of, true_envelopes


@plain_arguments
def simulate_cube(
    model: str | Carousel = "B0809+74",
    noise: float | None = None,
    seed: int | None = None,
    *,
    band: tuple[float, float] = (300.0, 400.0),
    subbands: int = 8,
    p2_index: float = -0.3,
    phase_step: float = 10.0,
    linear: float = 0.6,
    circular: float = 0.2,
    second_mode: float = 0.3,
    mode_offset: float = 120.0,
    **changes: Any,
) -> xr.DataArray:
    """Simulate a float32 cube over (pulse, stokes, frequency, longitude), as `load_cube` gives one.

    The emission is the sum of two orthogonally polarised modes, each with the carousel's sub-pulses.
    The position angle follows the rotating vector model. Sub-pulses are sinusoidal: they are the
    fundamental of those that `simulate` makes.

    Parameters
    ----------
    model, seed, **changes
        As for `simulate`, but every mode must have the same number of sparks.
    noise
        The standard deviation of each sample, in every sub-band and Stokes parameter.
    band, subbands
        The band's edges in MHz, and the number of equal parts into which it is divided.
    p2_index
        P2 and the pulse's width go as frequency to this power. The model holds at the band's centre.
    phase_step
        Degrees by which the sub-pulse phase grows from each sub-band to the next.
    linear, circular
        The degrees of polarisation of either mode alone, from -1 to 1.
    second_mode
        The share of the intensity that is in the second mode, from 0 to 1.
    mode_offset
        Degrees by which the second mode's sub-pulse phase exceeds that of the first.
    """
    low, high = ordered_pair("band", band)
    count = whole_number("subbands", subbands, 1)
    if low <= 0 or (low == high and count > 1):
        raise ValueError(f"band must be (low, high) in MHz, above zero, not {band!r}.")
    if np.hypot(finite_number("linear", linear), finite_number("circular", circular)) > 1 + 1e-9:
        raise ValueError("linear and circular make a mode more than fully polarised.")
    if not 0 <= finite_number("second_mode", second_mode) <= 1:
        raise ValueError(f"second_mode is a share from 0 to 1, not {second_mode!r}.")
    frequencies = low + (high - low) * (np.arange(count) + 0.5) / count
    stretches = (frequencies / frequencies.mean()) ** finite_number("p2_index", p2_index)
    phases = np.radians(finite_number("phase_step", phase_step)) * (np.arange(count) - (count - 1) / 2)
    second = second_mode * np.exp(1j * np.radians(finite_number("mode_offset", mode_offset)))

    stack = simulate(model, noise, seed, **changes)
    carousel, seed = simulation_of(stack)
    if any(own and own[0] != carousel.sparks for _, _, _, *own in carousel.modes):
        raise ValueError("A cube cannot be simulated with a mode that has its own number of sparks.")
    shape = carousel.pulses, len(STOKES), count, carousel.bins
    check_size(np.prod(shape, dtype=float), MAX_SAMPLES)
    values = np.random.default_rng([seed, 2]).standard_normal(shape, np.float32)
    values *= np.float32(carousel.noise)
    from_centre = wrap_degrees(stack["longitude"].values - carousel.fiducial)
    for number, (stretch, phase) in enumerate(zip(stretches, phases, strict=True)):
        longitude = carousel.fiducial + np.clip(from_centre / stretch, -180, 180)
        steady, pattern = _emission(stack.assign_coords(longitude=longitude), phase)
        total = steady + (pattern * (1 - second_mode + second)).real
        excess = steady * (1 - 2 * second_mode) + (pattern * (1 - second_mode - second)).real
        angle = 2 * np.radians(carousel.geometry.position_angle(longitude))
        values[:, 0, number] += total
        for stokes, share in enumerate([linear * np.cos(angle), linear * np.sin(angle), circular], 1):
            values[:, stokes, number] += share * excess
    cube = labelled_cube(values, stack, STOKES, frequencies)
    del cube.attrs[TRUTH_ATTRIBUTE]  # true_envelopes knows the stack, not the cube
    return cube


def _emission(stack: xr.DataArray, phase: float) -> tuple[np.ndarray, np.ndarray]:
    """The steady emission and the complex drifting pattern, over (pulse, longitude)."""
    truth = true_envelopes(stack, p2=360, p3=1)  # carriers that are easily put back
    shining = ~truth["null"].values
    across = truth["longitude_envelope"].values * np.exp(1j * (np.radians(stack["longitude"].values) + phase))
    return np.outer(shining / shining.mean(), truth["profile"]), np.outer(truth["time_envelope"], across)
