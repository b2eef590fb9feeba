"""The mystery pulsars, and what is asked about each.

Instructors keep answer tables, so the order and ranges of the draws here must not change. They use
NumPy's RandomState, whose numbers are promised to be the same in every release and on every machine.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.random import RandomState

from ..carousel.simulator import Carousel, simulate, true_envelopes
from ..core.numerics import wrap_frequency
from .marking import Quantity


@dataclass(frozen=True)
class Puzzle:
    """A question on a stack. `given` holds the numbers that the question states."""

    question: str
    stack: xr.DataArray
    quantities: dict[str, Quantity]
    given: dict[str, float] = field(default_factory=dict)


def drift(dice: RandomState) -> Puzzle:
    model = _model(dice, p3=_sign(dice) * dice.uniform(4, 20), pulses=256)
    stack = _observed(dice, model, noise=0.15)
    p2 = true_envelopes(stack).attrs["p2"]
    slips = {
        360 / p2: "That looks like the frequency P1/P2. P2 is a spacing, in degrees.",
        p2 / 2: "That looks like the second harmonic. Take the peak nearest the origin.",
        p2 * model.bins_per_turn / 360: "That looks like a number of bins. P2 is in degrees.",
    }
    hint = "P2 is the spacing of the sub-pulses within one pulse. Compare the stack with the 2DFS peak."
    return Puzzle(
        "This pulsar is bright. How many periods pass before its pattern repeats (p3), how many degrees "
        "apart are its sub-pulses (p2), and do they arrive earlier or later in each pulse (direction)?",
        stack,
        {"p3": _p3(model.p3), "p2": Quantity(p2, hint, 0.1 * p2, slips), "direction": _direction(model.p3)},
    )


def faint(dice: RandomState) -> Puzzle:
    place = _sign(dice) * dice.uniform(20, 150)
    model = _model(dice, p3=_sign(dice) * dice.uniform(3, 20), fiducial=place, bins=1024)
    hint = "Single pulses show nothing. Where do the mean profile and the longitude envelope peak?"
    return Puzzle(
        "No single pulse shows above the noise, yet a drifting pulsar is there. At what longitude is the "
        "middle of its pulse, in degrees (longitude), and what are its p3 and direction?",
        _observed(dice, model, noise=2.0),
        {
            "longitude": Quantity(place, hint, 5.0, signed=True),
            "p3": _p3(model.p3),
            "direction": _direction(model.p3),
        },
    )


def recovery(dice: RandomState) -> Puzzle:
    first, length, time = dice.randint(90, 180), dice.randint(8, 30), dice.uniform(12, 40)
    model = _model(dice, p3=_sign(dice) * dice.uniform(5, 9), nulls=((first, length),), recovery=time)
    in_energies = "Find the run of pulses whose on-pulse energy is no more than noise."
    in_phase = (
        "Follow the phase of the time envelope after the null, with the notch filter: a band-pass cannot "
        "follow a drift that starts from rest. How soon does the phase settle on a straight line?"
    )
    slips = {length + time: "That looks like all the time lost. Count from the end of the null."}
    return Puzzle(
        "This pulsar nulls once. Its drift stops, and t pulses after the null runs at 1 - exp(-t / tau) of "
        "the usual rate. Which is the first null pulse (null_start), how many pulses are null (null_length), "
        "and what is tau, in periods (recovery)?",
        _observed(dice, model, noise=0.15),
        {
            "null_start": Quantity(first, in_energies, 1),
            "null_length": Quantity(length, in_energies, 1),
            "recovery": Quantity(time, in_phase, 0.2 * time, slips),
        },
    )


def alias(dice: RandomState) -> Puzzle:
    while True:
        order, seen = _sign(dice) * dice.randint(1, 3), _sign(dice) * dice.uniform(0.2, 0.38)
        sparks = dice.randint(12, 18) + 10 * abs(order)
        if _gap_to_harmonics((order + seen) / sparks, seen) > 0.022:
            break
    model = _model(dice, p3=1 / (order + seen), sparks=sparks, variation=0.4)
    in_amplitude = "The bright side of the carousel comes round once in P4. Look at the drift's amplitude."
    slips = {
        1 / model.p4: "That looks like a frequency. P4 is a time, in periods.",
        sparks / abs(seen): "That is N times the P3 that you see, which holds only without aliasing.",
    }
    in_formula = "P4 = N / |n + 1/P3|, with P3 signed as observed: positive for earlier."
    in_truth = "The true drift has the sign of n + 1/P3, whatever the stack seems to show."
    return Puzzle(
        f"This carousel has {sparks} sparks, brighter on one side, and turns so fast that whole sparks pass "
        "unseen between pulses. How many periods does one circulation take (p4), what is the alias order n "
        "(alias), and in which direction do the sub-pulses truly drift (direction)?",
        _observed(dice, model, noise=0.2),
        {
            "p4": Quantity(model.p4, in_amplitude, 0.04 * model.p4, slips),
            "alias": Quantity(order, in_formula, signed=True),
            "direction": _direction(model.p3, in_truth),
        },
        {"sparks": sparks},
    )


def sparks(dice: RandomState) -> Puzzle:
    alpha = round(dice.uniform(12, 20), 1)
    beta = round(-alpha * dice.uniform(0.28, 0.38), 1)
    model = _model(dice, p3=_sign(dice) * dice.uniform(4, 14), alpha=alpha, beta=beta)
    in_geometry = "Set the three angles, then change N until the predicted phase follows the measured one."
    in_formula = "P4 is the time that all N sparks take to pass. Find N from the phase across the pulse."
    return Puzzle(
        f"Polarisation gives alpha = {alpha} and beta = {beta} degrees for this pulsar, with the fiducial "
        "longitude at 0. Its drift is not aliased. "
        "Its sparks are all alike, so no P4 shows in any spectrum. How many are there (sparks), and "
        "how many periods must one circulation take (p4)?",
        _observed(dice, model, noise=0.2),
        {
            "sparks": Quantity(model.sparks, in_geometry),
            "p4": Quantity(model.p4, in_formula, 0.03 * model.p4),
        },
        {"alpha": alpha, "beta": beta, "fiducial": 0.0},
    )


def interference(dice: RandomState) -> Puzzle:
    model = _model(dice, p3=_sign(dice) * dice.uniform(4, 16), bins=512, bins_per_turn=512)
    while True:
        seen = dice.uniform(0.04, 0.45)
        if _gap_to_harmonics(seen, 1 / model.p3) > 0.025:
            break
    stack = _observed(dice, model, noise=0.3)
    cycles_per_turn = dice.randint(18, 45) + _sign(dice) * seen
    turns = stack["pulse"].values[:, None] + stack["longitude"].values / 360
    stack.values += 0.4 * np.cos(2 * np.pi * cycles_per_turn * turns)
    swapped = "Is that feature confined to the pulse? Move the window off pulse and look again."
    hum = Quantity(
        1 / seen,
        "Interference does not know where the pulse is. Which feature stays off pulse?",
        0.03 / seen,
        {abs(model.p3): swapped},
    )
    return Puzzle(
        "Two features in this 2DFS look like drift, but one is hum from the mains. What are the pulsar's own "
        "p3 and direction, and what P3 does the hum imitate (hum_p3)?",
        stack,
        {"p3": _p3(model.p3, {1 / seen: swapped}), "direction": _direction(model.p3), "hum_p3": hum},
    )


def modes(dice: RandomState) -> Puzzle:
    sense, first, length = _sign(dice), dice.randint(140, 260), dice.randint(90, 150)
    slow = _model(dice, p3=sense * dice.uniform(11, 17))
    while True:
        fast = replace(slow, p3=sense * dice.uniform(3.5, 7))
        if _gap_to_harmonics(1 / fast.p3, 1 / slow.p3) > 0.012:
            break
    stack, changed = _observed(dice, slow, noise=0.25), slice(first, first + length)
    stack.values[changed] = _observed(dice, fast, noise=0.25).values[changed]
    where = "Look for the pulse at which the slope of the bands changes, in the close-up."
    mixed = "That is the other mode. The slow one has the longer P3."
    return Puzzle(
        "This pulsar drifts slowly, changes to a fast mode once, and changes back. What is P3 in each mode "
        "(p3_slow, p3_fast), and which are the first and the last pulse of the fast one (first, last)?",
        stack,
        {
            "p3_slow": _p3(slow.p3, {abs(fast.p3): mixed}),
            "p3_fast": _p3(fast.p3, {abs(slow.p3): mixed}),
            "first": Quantity(first, where, 5),
            "last": Quantity(first + length - 1, where, 5),
        },
    )


# In rising difficulty, each with its title.
PUZZLES: dict[str, tuple[str, Callable[[RandomState], Puzzle]]] = {
    "drift": ("Read P3 and P2", drift),
    "faint": ("Find a drifter buried in noise", faint),
    "recovery": ("Measure the recovery from a null", recovery),
    "alias": ("Resolve an alias", alias),
    "sparks": ("Count the sparks", sparks),
    "interference": ("Tell interference from drift", interference),
    "modes": ("Find a change of mode", modes),
}


def _sign(dice: RandomState) -> int:
    return 1 if dice.uniform() < 0.5 else -1


def _gap_to_harmonics(frequency: float, nu_t: float) -> float:
    """How far a line is from the aliased harmonics of the drift, with which it could be confused."""
    harmonics = wrap_frequency(nu_t * np.arange(1, 6))
    return float(abs(abs(harmonics) - abs(frequency)).min())


def _model(dice: RandomState, **chosen: Any) -> Carousel:
    usual = Carousel(
        sparks=dice.randint(11, 25), window_width=dice.uniform(5.5, 7.5), bins=256, bins_per_turn=1024
    )
    return replace(usual, **chosen)


def _observed(dice: RandomState, model: Carousel, noise: float) -> xr.DataArray:
    stack = simulate(model, seed=0)
    stack.values += dice.normal(0, noise, stack.shape)
    return stack


def _p3(p3: float, slips: dict[float, str] | None = None) -> Quantity:
    common = {
        1 / abs(p3): "That looks like the frequency P1/P3. P3 is a time, in periods.",
        abs(p3) / 2: "That looks like the second harmonic. Take the peak nearest the origin.",
    }
    hint = "P3 is the number of pulses from one band to the next. Find the drift's peak in the 2DFS."
    return Quantity(abs(p3), hint, 0.03 * abs(p3), common | (slips or {}))


def _direction(p3: float, hint: str = "Follow one band as the pulse number rises.") -> Quantity:
    return Quantity("earlier" if p3 > 0 else "later", hint)
