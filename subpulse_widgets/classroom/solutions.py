"""Worked solutions for the instructor. Each sees only what a student sees, and is shown as it is written."""

import inspect
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from html import escape
from types import SimpleNamespace

import numpy as np
import xarray as xr
from scipy.optimize import curve_fit

from .. import carousel
from ..analysis import analyse
from ..fourier.envelopes import envelopes
from ..fourier.spectra import lrfs
from .exercises import Exercise
from .marking import Answer, Feedback, as_html

Answers = dict[str, Answer]
# The solutions spell names as a student does, without importing the package that imports them.
sw = SimpleNamespace(analyse=analyse, carousel=carousel, envelopes=envelopes, lrfs=lrfs)


def drift(stack: xr.DataArray) -> Answers:
    # The bands make one peak in the 2DFS, at P1/P3 cycles a period along the pulses and
    # 360/P2 along longitude. The side of P1/P3 = 0 on which it lies gives the direction.
    found = sw.analyse(stack).drift
    return {"p3": abs(found.p3), "p2": found.p2, "direction": found.direction}


def faint(stack: xr.DataArray) -> Answers:
    # The transform adds all sub-pulses in phase, so the peak stands out where no pulse does.
    result = sw.analyse(stack)
    # The mean profile locates the pulsar, once smoothed to about the width of the pulse.
    profile = stack.mean("pulse").rolling(longitude=31, center=True).mean()
    middle = float(profile.idxmax("longitude"))
    return {"longitude": middle, "p3": abs(result.drift.p3), "direction": result.drift.direction}


def recovery(stack: xr.DataArray) -> Answers:
    # Null pulses have no energy on pulse.
    energies = sw.analyse(stack).energies
    nulls = energies["pulse"].values[energies["null"].values]
    end = nulls[-1] + 1
    # The steady drift comes from the pulses before the null.
    steady = sw.analyse(stack, pulse_range=(0, nulls[0] - 1)).drift
    # The drift restarts from rest, far outside any band-pass, so use the notch filter.
    envelopes = sw.envelopes(stack.sel(pulse=slice(end, None)), steady.p2, steady.p3, "notch")
    # Its first pulses are too slow to tell from steady emission: leave them out.
    after = envelopes["time_envelope"].sel(pulse=slice(end + 5, None))
    turns = np.unwrap(np.angle(after.values)) / (2 * np.pi)

    # At 1 - exp(-t/tau) of the usual rate, the phase still to be lost is tau exp(-t/tau) / P3 turns.
    def phase(t: np.ndarray, tau: float, offset: float, slope: float) -> np.ndarray:
        return tau * np.exp(-t / tau) / steady.p3 + offset + slope * t

    (tau, _, _), _ = curve_fit(phase, after["pulse"].values - end, turns, p0=(20, turns[-1], 0))
    return {"null_start": int(nulls[0]), "null_length": nulls.size, "recovery": float(tau)}


def alias(stack: xr.DataArray, sparks: int) -> Answers:
    # The bright side comes round once in P4, and modulates the amplitude of the drift.
    seen = sw.analyse(stack).drift
    p4 = sw.carousel.circulation(stack, seen.p2, seen.p3).p4
    # N sparks pass in P4, so the true rate is N/P4 sparks a period, in one direction or the
    # other. Only one of the two differs from the observed 1/P3 by a whole number, n.
    rate = min(sparks / p4, -sparks / p4, key=lambda rate: abs((rate - 1 / seen.p3 + 0.5) % 1 - 0.5))
    return {"p4": p4, "alias": round(rate - 1 / seen.p3), "direction": "earlier" if rate > 0 else "later"}


def sparks(stack: xr.DataArray, alpha: float, beta: float, fiducial: float) -> Answers:
    # The sub-pulse phase across the pulse is N times the magnetic azimuth, which the geometry fixes.
    result = sw.analyse(stack)
    fit = sw.carousel.fit_geometry(result.envelopes, alpha=alpha, beta=beta, fiducial=fiducial)
    count = fit.example().sparks
    # Without aliasing, one spark passes in each P3.
    return {"sparks": count, "p4": count * abs(result.drift.p3)}


def interference(stack: xr.DataArray) -> Answers:
    # Hum is at every longitude, so it is the strongest line of the LRFS off pulse.
    result = sw.analyse(stack)
    power = abs(sw.lrfs(result.stack)) ** 2
    off_pulse = power.where(result.stack["off_pulse"]).mean("longitude").sel(nu_t=slice(0.01, None))
    hum_p3 = 1 / float(off_pulse.idxmax("nu_t"))
    # The analysis makes the same comparison, and reports the feature that is on pulse alone.
    return {"p3": abs(result.drift.p3), "direction": result.drift.direction, "hum_p3": hum_p3}


def modes(stack: xr.DataArray) -> Answers:
    # Each mode has a peak of its own. The observation begins in the slow one.
    slow = sw.analyse(stack, pulse_range=(0, 127)).drift
    # The slow mode's time envelope drops while the fast one is on. Half height marks the changes.
    amplitude = abs(sw.envelopes(stack, slow.p2, slow.p3, width=0.04)["time_envelope"])[20:-20]
    faded = amplitude["pulse"].values[amplitude.values < float(amplitude.median()) / 2]
    first, last = int(faded[0]), int(faded[-1])
    # With the stretch known, the fast mode is measured on its own pulses.
    fast = sw.analyse(stack, pulse_range=(first, last)).drift
    # Outside an exercise, sw.analyse(stack).mode_table() and the Modes tab do all of this for you.
    return {"p3_slow": abs(slow.p3), "p3_fast": abs(fast.p3), "first": first, "last": last}


_METHODS: dict[str, Callable[..., Answers]] = {
    "drift": drift,
    "faint": faint,
    "recovery": recovery,
    "alias": alias,
    "sparks": sparks,
    "interference": interference,
    "modes": modes,
}


@dataclass(frozen=True, repr=False)
class Solution:
    """The commented `code` that solves an exercise, the `answers` it measures, and their `feedback`."""

    title: str
    code: str
    answers: Answers
    feedback: Feedback

    def __repr__(self) -> str:
        return "\n".join([self.title, self.code, self._outcome()])

    def _repr_html_(self) -> str:
        return f"{as_html(self.title, self._outcome())}<pre>{escape(self.code)}</pre>"

    def _outcome(self) -> str:
        values = (
            f"{name} = {v:.4g}" if isinstance(v, float) else f"{name} = {v}"
            for name, v in self.answers.items()
        )
        return f"Measured: {', '.join(values)}. {'The checker agrees.' if self.feedback else self.feedback}"


def worked_solution(exercise: Exercise) -> Solution:
    """Solve a student's exercise from its stack alone, and show how.

    Parameters
    ----------
    exercise : Exercise
        What `exercise` returns.

    Returns
    -------
    Solution
        The commented `code`, the `answers` that it measures, and the checker's `feedback` on them.
    """
    if not isinstance(exercise, Exercise):
        raise ValueError(f"worked_solution takes what exercise() returns, not {exercise!r}.")
    method = _METHODS[exercise.name]
    answers = method(exercise.stack, **exercise.given)
    feedback = copy(exercise).check(**answers)  # the exercise itself remembers the student's answers
    return Solution(exercise.title, inspect.getsource(method), answers, feedback)
