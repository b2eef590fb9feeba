"""Pulse stacks from a rotating carousel of sparks, and the envelopes that they truly hold."""

import json
import math
import secrets
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields, replace
from types import MappingProxyType
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import fft

from ..core.arguments import plain_arguments, plain_value
from ..core.checks import finite_number, one_of, positive_number, whole_number
from ..core.errors import DataError
from ..core.limits import MAX_SAMPLES
from ..core.numerics import peak_frequency
from ..core.stack import bin_width_of, pulse_stack
from .box_solver import Floats
from .geometry import Geometry, check_geometry, signed_p3, swept_azimuth, wrap_degrees

TRUTH_ATTRIBUTE = "simulation"
_BLOCK_SAMPLES = 2**16  # A block this small stays in the processor's cache.
_SPARK_REACH = 6  # Standard deviations, beyond which a spark is lost in single precision.
_E_FOLDS = 40  # A decay by so many is lost in double precision.
_SIZES = {  # Beyond these, single precision loses the phase or overflows.
    "sparks": (1, 1000),
    "p3": (1e-3, 1e9),
    "spark_width": (1e-4, 1),
    "window_width": (1e-4, 1e9),
    "fiducial": (0, 360),
    "recovery": (0, 1e9),
    "noise": (0, 1e9),
    "bins_per_turn": (2, 1e9),
}

Stretch = tuple[int, int, float | None] | tuple[int, int, float | None, int]


@plain_arguments
@dataclass(frozen=True)
class Carousel:
    """A pulsar to simulate, and how it is observed. The defaults make a steady drifter with no noise.

    Parameters
    ----------
    alpha, beta
        The angles from the spin axis to the magnetic axis, and on to the sight line (degrees).
    sparks
        Their number, N.
    p3
        The true time for the carousel to turn by one spark (rotation periods). Positive drifts earlier; below
        2 in size it is seen aliased.
    spark_width
        The standard deviation of a spark, as a share of the spacing of the sparks.
    window_width
        The standard deviation of the pulse window (degrees).
    fiducial
        The longitude of the window's centre and of the closest approach to the pole (degrees).
    nulls
        (first pulse, length) of each null. Emission and drift stop.
    recovery
        The time constant with which the drift speeds up after a null (pulses).
    variation
        c, from 0 to 1. Brightness goes round the ring as 1 + c sin(azimuth).
    jitter
        The largest departure of the drift rate, as a share of it.
    jitter_time
        The jitter's spectrum falls by e at 1 / jitter_time (pulses).
    noise
        The standard deviation of white noise. The brightest sub-pulses reach 1.
    pulses, bins, bins_per_turn
        The stack holds the `bins` around longitude 0 out of `bins_per_turn`.
    modes
        (first pulse, length, p3) of each stretch that drifts at another rate. A fourth entry gives it another
        number of sparks, and so another P2. With a p3 of None the sparks blur into steady emission.
    """

    alpha: float = 13.5
    beta: float = -4.5
    sparks: int = 16
    p3: float = 11.0
    spark_width: float = 0.2
    window_width: float = 5.04
    fiducial: float = 0.0
    nulls: tuple[tuple[int, int], ...] = ()
    recovery: float = 12.0
    variation: float = 0.0
    jitter: float = 0.0
    jitter_time: float = 91.0
    noise: float = 0.0
    pulses: int = 512
    bins: int = 512
    bins_per_turn: int = 4096
    modes: tuple[Stretch, ...] = ()

    def __post_init__(self) -> None:
        check_geometry(self.alpha, self.beta)
        checked: dict[str, Any] = {"p3": signed_p3(self.p3), "nulls": _checked_nulls(self.nulls)}
        checked["modes"] = _checked_modes(self.modes)
        for name in ("alpha", "beta", "fiducial"):
            checked[name] = finite_number(name, getattr(self, name))
        for name in ("spark_width", "window_width", "jitter_time"):
            checked[name] = positive_number(name, getattr(self, name))
        for name, least in (("sparks", 1), ("pulses", 1), ("bins", 2), ("bins_per_turn", 2)):
            checked[name] = whole_number(name, getattr(self, name), least)
        for name in ("recovery", "variation", "jitter", "noise"):
            checked[name] = finite_number(name, getattr(self, name))
            if checked[name] < 0:
                raise ValueError(f"{name} cannot be negative, but is {checked[name]:g}.")
        for name in ("variation", "jitter"):
            if checked[name] > 1:
                raise ValueError(f"{name} is a share and cannot exceed 1, but is {checked[name]:g}.")
        for name, (low, high) in _SIZES.items():
            if not low <= abs(checked[name]) <= high:
                raise ValueError(f"{name} must be from {low:g} to {high:g} in size, not {checked[name]:g}.")
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.bins > self.bins_per_turn:
            raise ValueError(f"bins ({self.bins}) cannot exceed bins_per_turn ({self.bins_per_turn}).")
        if self.pulses * self.bins > MAX_SAMPLES:
            raise ValueError(f"{self.pulses} pulses of {self.bins} bins exceed {MAX_SAMPLES:.0e} samples.")

    @property
    def alias(self) -> int:
        """n, the whole sparks that pass unseen between pulses."""
        return math.floor(1 / self.p3 + 0.5)

    @property
    def observed_p3(self) -> float:
        """The signed P3 after aliasing, away from nulls; infinite if the pattern seems to stand still."""
        nu_t = 1 / self.p3 - self.alias
        return 1 / nu_t if nu_t else math.inf

    @property
    def p4(self) -> float:
        """The time of one circulation, in rotation periods."""
        return self.sparks * abs(self.p3)

    @property
    def geometry(self) -> Geometry:
        """The viewing geometry, which predicts sub-pulse phase and polarisation angle."""
        return Geometry(self.alpha, self.beta, self.sparks, self.alias, self.fiducial)


def _checked_nulls(nulls: Iterable[tuple[int, int]]) -> tuple[tuple[int, int], ...]:
    try:
        pairs = [plain_value("nulls", (first, length)) for first, length in nulls]
    except (TypeError, ValueError):
        raise ValueError(f"nulls are (first pulse, length) pairs, as in [(100, 8)], not {nulls!r}.") from None
    whole = (
        (whole_number("A null's first pulse", first, 0), whole_number("A null's length", length, 1))
        for first, length in pairs
    )
    return tuple(sorted(whole))


def _checked_modes(modes: Iterable[Stretch]) -> tuple[Stretch, ...]:
    """Where stretches overlap the later one wins, so their order is kept."""
    try:
        entries = [plain_value("modes", (first, length, p3, *sparks)) for first, length, p3, *sparks in modes]
    except (TypeError, ValueError):
        entries = [()]
    if any(len(entry) not in (3, 4) for entry in entries):
        raise ValueError(f"modes are (first pulse, length, p3), as in [(100, 60, 5.5)], not {modes!r}.")
    checked: list[Any] = []
    for first, length, p3, *sparks in entries:
        own = Carousel(p3=Carousel.p3 if p3 is None else p3, sparks=sparks[0] if sparks else Carousel.sparks)
        span = whole_number("A mode's first pulse", first, 0), whole_number("A mode's length", length, 1)
        checked.append((*span, None if p3 is None else own.p3, own.sparks)[: 3 + len(sparks)])
    return tuple(checked)


PRESETS = MappingProxyType(
    {
        "B0809+74": Carousel(nulls=((100, 8),)),
        "B0943+10": Carousel(
            alpha=16.9,
            beta=-5.4,
            sparks=20,
            p3=1 / 0.5355,
            window_width=8.28,
            variation=0.2,
            jitter=0.005,
            bins_per_turn=2048,
        ),
    }
)


@plain_arguments
def simulate(
    model: str | Carousel = "B0809+74", noise: float | None = None, seed: int | None = None, **changes: Any
) -> xr.DataArray:
    """Simulate a float32 pulse stack from a `Carousel` or the name of a preset.

    The model and the seed travel in the attribute "simulation", from which `true_envelopes` works.

    Parameters
    ----------
    model
        A `Carousel`, or the name of a preset: "B0809+74" or "B0943+10".
    noise
        The standard deviation of the noise, in place of the model's. The brightest sub-pulses reach 1.
    seed
        Fixes the noise and the jitter. With one seed, stacks that differ only in `noise` hold one pulsar.
    **changes
        Any other fields of `Carousel`, in place of the model's.
    """
    source = "Simulated carousel"
    if not isinstance(model, Carousel):
        source = f"Simulated {one_of('model', model, list(PRESETS))}"
        model = PRESETS[model]
    names = [field.name for field in fields(Carousel)]
    for name in changes:
        one_of("A carousel's parameter", name, names)
    model = replace(model, **changes, noise=model.noise if noise is None else noise)
    seed = secrets.randbits(32) if seed is None else whole_number("seed", seed, 0)

    step = 360 / model.bins_per_turn
    longitude = step * (np.arange(model.bins) - model.bins // 2)
    values = np.zeros((model.pulses, model.bins), dtype=np.float32)
    if model.noise:
        np.random.default_rng([seed, 0]).standard_normal(dtype=np.float32, out=values)
        values *= np.float32(model.noise)
    _add_emission(values, model, seed, longitude)
    stack = pulse_stack(values, step, first_longitude=longitude[0], source=source)
    stack.attrs[TRUTH_ATTRIBUTE] = json.dumps({"model": asdict(model), "seed": seed})
    return stack


def simulation_of(stack: xr.DataArray | xr.Dataset) -> tuple[Carousel, int]:
    """The model and the seed that made a simulated stack."""
    try:
        record = json.loads(stack.attrs[TRUTH_ATTRIBUTE])
        return Carousel(**record["model"]), whole_number("seed", record["seed"], 0)
    except (KeyError, TypeError, ValueError) as error:
        raise DataError("The truth is known only for stacks made by simulate(); this is not one.") from error


@plain_arguments
def true_envelopes(
    stack: xr.DataArray | xr.Dataset, p2: float | None = None, p3: float | None = None
) -> xr.Dataset:
    """The envelopes that a simulated stack holds, on its own pulses and longitudes.

    Give the nominal `p2` (degrees) and `p3` of measured envelopes to compare with them: the conventions are
    those of `envelopes`. By default they are the exact peak of the noiseless drift feature, and the
    attributes `p2` and `p3` report it. The Dataset also holds the noiseless `profile`, and against pulse
    `null`, the true, unaliased `drift_rate` (P1/P3) and the `mode_p3` that the model sets, which is NaN in
    steady emission. The envelopes leave out pulses with no sparks, or another number than the model's own.

    Parameters
    ----------
    stack
        A stack from `simulate`, or any part of one.
    p2, p3
        The nominal drift, in degrees and signed rotation periods.
    """
    model, seed = simulation_of(stack)
    pulse, longitude = stack["pulse"].values, stack["longitude"].values
    turned, rate, shining = (series[pulse] for series in _rotation(model, seed))
    window, swept, delay = _sight_line(model, longitude)
    if not (shining.any() and window.any()):
        raise DataError("The simulated pulsar does not shine in these pulses and longitudes.")

    mean_level = model.spark_width * math.sqrt(2 * math.pi)
    fundamental = 2 * mean_level * math.exp(-2 * (math.pi * model.spark_width) ** 2)
    across = swept + delay * rate[shining].mean()
    ring_across, ring_along = (np.exp(2j * np.pi * turns / model.sparks) for turns in (across, turned))
    # The bright side of the ring is not separable; this is its projection on the longitude envelope.
    brightness = 1 + model.variation * (ring_along * np.average(ring_across, weights=window**2)).imag
    mode_p3, sparks = (series[pulse] for series in _schedule(model))
    alike = shining & np.isfinite(mode_p3) & (sparks == model.sparks)
    if not alike.any():
        raise DataError("None of these pulses shows the model's own number of sparks.")
    along_time = alike * brightness * np.exp(2j * np.pi * turned)
    along_longitude = fundamental * window * np.exp(2j * np.pi * across)

    if p2 is None:
        nu_l = peak_frequency(along_longitude) * 360 / bin_width_of(stack)
    else:
        nu_l = 360 / positive_number("p2", p2)
    nu_t = peak_frequency(along_time) if p3 is None else 1 / signed_p3(p3)
    along_time *= np.exp(-2j * np.pi * nu_t * pulse)
    along_longitude *= np.exp(-1j * nu_l * np.radians(longitude))
    scale = np.abs(along_time).mean() * np.exp(1j * np.angle(along_time.mean()))
    mean_brightness = shining.mean() + model.variation * (ring_across * (ring_along * shining).mean()).imag
    return xr.Dataset(
        {
            "longitude_envelope": ("longitude", along_longitude * scale),
            "time_envelope": ("pulse", along_time / scale),
            "profile": ("longitude", mean_level * window * mean_brightness),
            "drift_rate": ("pulse", rate),
            "null": ("pulse", ~shining),
            "mode_p3": ("pulse", mode_p3),
        },
        coords={"pulse": stack["pulse"].variable, "longitude": stack["longitude"].variable},
        attrs={
            "p2": 360 / nu_l if nu_l else math.inf,
            "p3": 1 / nu_t if nu_t else math.inf,
            "nu_l": nu_l,
            "nu_t": nu_t,
        },
    )


def _rotation(model: Carousel, seed: int) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """For each pulse: the sparks that have passed, the sparks passing a period, and whether it shines."""
    speed = np.ones(model.pulses)
    advance = np.ones(model.pulses)  # The mean speed from each pulse to the next.
    shining = np.ones(model.pulses, dtype=bool)
    since_null = np.arange(min(model.pulses, math.ceil(_E_FOLDS * model.recovery)))
    lag = np.exp(-since_null / model.recovery) if model.recovery else since_null
    mean_lag = -model.recovery * math.expm1(-1 / model.recovery) * lag if model.recovery else lag
    for first, length in model.nulls:
        shining[first : first + length] = False
    for end in np.flatnonzero(shining[1:] & ~shining[:-1]) + 1:
        recovering = slice(end, end + lag.size)
        speed[recovering] = 1 - lag[: model.pulses - end]
        advance[recovering] = 1 - mean_lag[: model.pulses - end]
    rate = shining * (1 + _jitter(model, seed)) / np.nan_to_num(_schedule(model)[0], nan=np.inf)
    steps = rate * advance
    return np.cumsum(steps) - steps, rate * speed, shining


def _schedule(model: Carousel) -> tuple[Floats, NDArray[np.int_]]:
    """Each pulse's true P3, which is NaN for steady emission, and its number of sparks."""
    p3, sparks = np.full(model.pulses, model.p3), np.full(model.pulses, model.sparks)
    for first, length, own_p3, *own_sparks in model.modes:
        p3[first : first + length] = np.nan if own_p3 is None else own_p3
        sparks[first : first + length] = own_sparks[0] if own_sparks else model.sparks
    return p3, sparks


def _jitter(model: Carousel, seed: int) -> Floats:
    """Slow random departures of the drift rate, with a mean of zero."""
    if not model.jitter or model.pulses < 2:
        return np.zeros(model.pulses)
    spectrum = fft.rfft(np.random.default_rng([seed, 1]).standard_normal(model.pulses))
    frequency = fft.rfftfreq(model.pulses)
    spectrum[0] = 0
    spectrum[1:] *= np.exp(-(frequency[1:] - frequency[1]) * model.jitter_time)
    wander = fft.irfft(spectrum, model.pulses)
    return model.jitter * wander / np.abs(wander).max()


def _sight_line(model: Carousel, longitude: Floats) -> tuple[Floats, ...]:
    """For each longitude: the window, the sparks crossed, and the delay from the fiducial point (periods)."""
    offset = wrap_degrees(longitude - model.fiducial)
    window = np.exp(-0.5 * (offset / model.window_width) ** 2)
    azimuth = swept_azimuth(np.radians(offset), math.radians(model.alpha), math.radians(model.beta))
    return np.where(window > 1e-9, window, 0), model.sparks * azimuth / (2 * np.pi), offset / 360


def _add_emission(values: NDArray[np.float32], model: Carousel, seed: int, longitude: NDArray) -> None:
    """Add the sparks to the stack, a block of pulses at a time."""
    window, swept, delay = _sight_line(model, longitude)
    lit = np.flatnonzero(window)
    if not lit.size:
        return
    columns = slice(lit[0], lit[-1] + 1)
    turned, rate, shining = _rotation(model, seed)
    in_double = window[columns], swept[columns], delay[columns], turned % model.sparks, rate
    in_single: list[NDArray] = [series.astype(np.float32) for series in in_double]
    window, swept, delay, turned, rate = in_single
    p3, sparks = _schedule(model)
    crowding = (sparks / model.sparks).astype(np.float32)
    neighbours = math.ceil(_SPARK_REACH * model.spark_width - 0.5)
    rows = max(1, _BLOCK_SAMPLES // window.size)
    for first in range(0, model.pulses, rows):
        block = slice(first, first + rows)
        phase = turned[block, None] + crowding[block, None] * swept + rate[block, None] * delay
        from_nearest = phase - np.rint(phase)
        flux = np.zeros_like(phase)
        for neighbour in range(-neighbours, neighbours + 1):
            exponent = (from_nearest + neighbour) ** 2 * (-0.5 / model.spark_width**2)
            flux += np.exp(np.maximum(exponent, -_E_FOLDS))  # The floor avoids slow subnormal numbers.
        flux[np.isnan(p3[block])] = model.spark_width * math.sqrt(2 * math.pi)
        if model.variation:
            flux *= 1 + model.variation * np.sin(phase * (2 * math.pi / model.sparks))
        values[block, columns] += flux * window * shining[block, None]
