"""The pulsar's habits: which mode follows which, for how long, and what its nulls do."""

from dataclasses import dataclass
from html import escape
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import fft

from ..core.text import probability_text
from .modes import Modes
from .names import NULL, UNLABELLED, Stretch, names_in, stretches_of

PhaseMemory = Literal["frozen", "running", "forgotten", "unknown"]
_FEWEST_NULLS = 6
_SHUFFLES = 399
_MOST_SHUFFLED = 8192  # pulses; a longer observation is tested in its first so many
_SIGNIFICANT = 0.01
_MEMORY_TEXT = {
    "frozen": "The drift stops during a null and resumes where it stopped",
    "running": "The drift runs on unseen during a null",
    "forgotten": "No memory of the phase across nulls was found",
}


@dataclass(frozen=True, eq=False)
class ModeStatistics:
    """How the modes and nulls follow one another.

    Attributes
    ----------
    stretches : DataFrame
        A row for each stretch and null: `mode`, `first` and `last` pulse, `length`, and whether it is
        `complete`, rather than cut short by a gap or an end of the observation.
    transitions : DataFrame
        How often the mode of each row was followed by that of each column.
    null_period : float
        The period of the nulls in rotation periods, or NaN if they have no significant one.
    null_period_false_alarm : float
        The chance that nulls which start at random, at a steady rate, look as periodic.
    phase_memory : {"frozen", "running", "forgotten", "unknown"}
        Whether the drift resumes where it stopped, runs on through a null, or does neither. It is
        unknown with fewer than six nulls between stretches of one drifting mode.
    phase_memory_false_alarm : float
        The chance that random phases after the nulls look as well remembered.
    """

    stretches: pd.DataFrame
    transitions: pd.DataFrame
    null_period: float
    null_period_false_alarm: float
    phase_memory: PhaseMemory
    phase_memory_false_alarm: float

    def __repr__(self) -> str:
        return "\n".join(["Transitions:", self.transitions.to_string(), *self._sentences()])

    def _repr_html_(self) -> str:
        return f"{self.transitions.to_html()}<p>{escape(' '.join(self._sentences()))}</p>"

    def _sentences(self) -> list[str]:
        def chance(value: float) -> str:
            return f"(false-alarm probability {probability_text(value)})."

        if np.isnan(self.null_period_false_alarm):
            return ["There are too few nulls to tell whether they are periodic or keep the phase."]
        found = f"recur every {self.null_period:.4g} periods" if self.null_period > 0 else "show no period"
        memory = "Too few nulls interrupt a drift to tell whether its phase is remembered."
        if self.phase_memory != "unknown":
            memory = f"{_MEMORY_TEXT[self.phase_memory]} {chance(self.phase_memory_false_alarm)}"
        return [f"The nulls {found} {chance(self.null_period_false_alarm)}", memory]


def mode_statistics(modes: Modes) -> ModeStatistics:
    labels, numbers = modes.by_pulse["mode"].values, modes.by_pulse["pulse"].values
    stretches, names = stretches_of(labels), names_in(labels)
    joined = [after.rows.start - before.rows.stop <= 2 for before, after in pairwise(stretches)]
    table = pd.DataFrame(
        [
            (name, numbers[rows.start], numbers[rows.stop - 1], rows.stop - rows.start, before and after)
            for (name, rows), before, after in zip(
                stretches, [False, *joined], [*joined, False], strict=False
            )
        ],
        columns=["mode", "first", "last", "length", "complete"],
    )
    counts = np.zeros((len(names), len(names)), int)
    for (before, after), touching in zip(pairwise(stretches), joined, strict=True):
        counts[names.index(before.mode), names.index(after.mode)] += touching
    transitions = pd.DataFrame(counts, pd.Index(names, name="from"), pd.Index(names, name="to"))
    return ModeStatistics(
        table, transitions, *_null_period(labels, stretches), *_phase_memory(modes, stretches)
    )


def _null_period(labels: NDArray[np.str_], stretches: list[Stretch]) -> tuple[float, float]:
    """The highest peak in the spectrum of the nulls, against the same nulls after random waits."""
    labels = labels[:_MOST_SHUFFLED]
    nulls = [rows for name, rows in stretches if name == NULL and rows.stop <= labels.size]
    if len(nulls) < _FEWEST_NULLS:
        return np.nan, np.nan
    starts, lengths = np.array([(rows.start, rows.stop - rows.start) for rows in nulls]).T
    rng, free = np.random.default_rng(0), labels.size - lengths.sum()
    trials = np.zeros((_SHUFFLES + 1, labels.size + 1), np.float32)
    for trial in trials:
        trial[starts] += 1
        trial[starts + lengths] -= 1
        lengths = rng.permutation(lengths)
        starts = np.sort(rng.choice(free + 1, lengths.size, replace=False)) + np.cumsum(lengths) - lengths
    series, seen = np.cumsum(trials[:, :-1], axis=1), labels != UNLABELLED
    series = (series - series.mean(axis=1, where=seen, keepdims=True)) * seen
    size = fft.next_fast_len(4 * labels.size, real=True)
    slowest = 4 * _FEWEST_NULLS // 2  # a period must fit in three times
    power = np.abs(fft.rfft(series, size)[:, slowest:]) ** 2
    excess = power / power[1:].mean(axis=0)
    chance = float(np.mean(excess.max(axis=1) >= excess[0].max()))
    # Harmonics may stand out further than the period itself, but it has the most power.
    peak = np.where(excess[0] >= excess[0].max() / 2, power[0], 0).argmax()
    return (float(size / (slowest + peak)) if chance < _SIGNIFICANT else np.nan), chance


def _phase_memory(modes: Modes, stretches: list[Stretch]) -> tuple[PhaseMemory, float]:
    """Compare each phase after a null with those that a frozen and a running drift would have."""
    cycles = modes.by_pulse["cycles"].values
    rates = dict(zip(modes.by_mode["mode"].values, 1 / modes.by_mode["p3"].values, strict=True))
    misses = []
    for before, null, after in zip(stretches, stretches[1:], stretches[2:], strict=False):
        if null.mode == NULL and before.mode == after.mode and np.isfinite(rate := rates[before.mode]):
            last, first = before.rows.stop - 1, after.rows.start
            running = cycles[first] - cycles[last] - rate * (first - last)
            misses.append((running + rate * (null.rows.stop - null.rows.start), running))
    if len(misses) < _FEWEST_NULLS:
        return "unknown", np.nan
    agreement = np.cos(2 * np.pi * np.array(misses)).sum(axis=0)
    chance = min(1.0, 2 * _chance_of_agreement(float(agreement.max()), len(misses)))
    if chance >= _SIGNIFICANT:
        return "forgotten", chance
    return ("frozen" if agreement[0] >= agreement[1] else "running"), chance


def _chance_of_agreement(total: float, count: int) -> float:
    """That the cosines of `count` random angles add up to `total`, by the normal approximation."""
    from scipy.special import ndtr

    return float(ndtr(-total / np.sqrt(count / 2)))
