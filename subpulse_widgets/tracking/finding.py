"""Find the modes of a prepared stack, and apply a user's corrections to them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..core.numerics import runs_of
from ..core.progress import Progress
from ..core.stack import bin_width_of
from ..preparation.weights import pulse_weights
from ..preparation.window import NO_PROFILE, WIDE_ROW_DEG, is_unresolved, profile_components, window_of
from .following import Track, follow
from .model import Fit, Mode, Model, first_model
from .names import LETTERS, NULL, STEADY, UNLABELLED, names_in
from .reduction import Pulses, reduce_pulses
from .scouting import Guess, guess_modes
from .selection import FEWEST_IN_A_MODE, choose_model, gain_over_random_walk
from .waves import is_confined, measure_wave

Relabelling = Sequence[tuple[int, int, str]]

_FEWEST_PULSES = 32
_PIECE, _MOST_PIECES = 512, 8  # the model is fitted to so many pieces of a long observation
_SURE_SLOPE = 4.0  # sigmas; a periodic change with no slope across longitude is not a drift
_SURE_LAG = 8.0  # the same where P2 exceeds the window, as when one flickering part merely lags another
# Below this signal-to-noise ratio of a single pulse, even a deep drift would pass for steady emission.
_LEAST_BRIGHTNESS = 1.5
_LEAST_GAIN = 0.05  # log-likelihood a pulse: with less, a hundred pulses could be mislabelled
_FADE_SIGMAS = 4.0
_LOUDEST_IN_A_FADE = 2.0  # sigmas, so that a few stray pulses do not make a null a fade
_CORRECTION_ROUNDS = 2


@dataclass(frozen=True)
class Found:
    """Each pulse's label, and what led to it. `states` names the track's states; several may be steady.

    `gains` holds the log-likelihood by which each drifting mode beats a random walk of its phase.
    """

    labels: NDArray[np.str_]
    states: tuple[str, ...] = ()
    track: Track | None = None
    model: Model | None = None
    pulses: Pulses | None = None
    gains: tuple[float, ...] = ()
    notes: tuple[str, ...] = ()


def find_modes(stack: xr.DataArray, count: int | None = None, *, fewest: int = 0) -> Found:
    """Label every pulse. `count` fixes the number of drifting modes.

    Without it, `fewest` saves time: no pulse is labelled once there are sure to be fewer modes than that.
    """
    unlabelled = np.full(stack.sizes["pulse"], UNLABELLED, dtype="U6")
    if (usable := np.count_nonzero(pulse_weights(stack))) < _FEWEST_PULSES:
        note = f"Modes cannot be told apart in {usable} pulses: that takes at least {_FEWEST_PULSES}."
        return Found(unlabelled, notes=(note,))
    wide = stack.sizes["longitude"] * bin_width_of(stack) > WIDE_ROW_DEG
    if wide and stack.attrs.get("window_origin") == NO_PROFILE:
        note = "Modes cannot be told apart: no pulse profile stands out. Set on_pulse if you know it."
        return Found(unlabelled, notes=(note,))
    progress = Progress(1, True, "Finding modes")
    try:
        return _find(stack, count, fewest, progress.report)
    finally:
        progress.close()


def _find(stack: xr.DataArray, count: int | None, fewest: int, report: Callable[[float], None]) -> Found:
    pulses = reduce_pulses(stack)
    report(0.05)
    # The sampling of a pulse about one sample wide draws bands of its own.
    guesses = [] if count == 0 or is_unresolved(stack) else guess_modes(pulses)
    report(0.1)
    if not (choice := choose_model(pulses.take(_sample(pulses, guesses)), guesses, count, fewest)):
        return Found(np.full(len(pulses), UNLABELLED, dtype="U6"))
    fit, gains = choice
    model = fit.model
    clear = any(gain > _LEAST_GAIN * pulses_in for gain, pulses_in in zip(gains, fit.counts, strict=False))
    bright = pulses.brightness / np.sqrt(max(1 - fit.counts[-1] / fit.counts.sum(), 0.1))
    if not (clear or bright > _LEAST_BRIGHTNESS or (count and model.modes)):
        note = (
            "Modes cannot be told apart: the pulsar is too faint, with a signal-to-noise ratio of "
            f"{pulses.brightness:.1f} in a single pulse."
        )
        return Found(np.full(len(pulses), UNLABELLED, dtype="U6"), pulses=pulses, notes=(note,))

    track = follow(model, pulses, report=lambda share: report(0.3 + 0.7 * share))
    if (fades := _fades(track, pulses)).any():
        allowed = np.ones(track.probability.shape, bool)
        allowed[-1] = ~fades
        track = follow(model, pulses, allowed)
    drifts = [True] * len(model.modes) if count else _drifting(stack, model, track, pulses.usable)
    rates = [abs((mode.rate + 0.5) % 1 - 0.5) for mode in model.modes]
    slowest_first = [state for state in np.argsort(rates) if drifts[state]]
    states = [LETTERS[slowest_first.index(state)] if drifts[state] else STEADY for state in range(len(rates))]
    states += [STEADY, NULL] if model.steady else [NULL]
    names = list(dict.fromkeys(states))
    by_name = np.array([track.probability[np.array(states) == name].sum(axis=0) for name in names])
    labels = np.where(pulses.usable, np.array(names, dtype="U6")[by_name.argmax(axis=0)], UNLABELLED)
    if count:  # one half of a mode that was cut in two would stand in for the other
        held = Fit(model, fit.pulses, np.arange(len(states))[:, None] == fit.likeliest)
        gains = [gain_over_random_walk(held, state) for state in range(len(model.modes))]
    notes = []
    if not all(drifts):
        notes.append("Some pulses labelled steady change periodically, but not as drifting sub-pulses do.")
    if count and (seen := len(set(names_in(labels)) & set(LETTERS))) < count:
        notes.append(f"mode_count is {count}, but the pulses fall into only {seen} drifting modes.")
    return Found(labels, tuple(states), track, model, pulses, tuple(gains), tuple(notes))


def _fades(track: Track, pulses: Pulses) -> NDArray[np.bool_]:
    """The pulses of each apparent null in which the pulsar, although faint, still shows in the sum."""
    weights = pulses.usable / pulses.noise**2
    profile = pulses.values @ (weights * (1 - track.probability[-1]))
    energy = profile @ pulses.values / (np.linalg.norm(profile) or 1)
    energy = np.minimum(energy, _LOUDEST_IN_A_FADE * pulses.noise)
    fades = np.zeros(len(pulses), bool)
    for run in runs_of(track.probability[-1] > 0.5):
        fades[run] = energy[run] @ weights[run] > _FADE_SIGMAS * np.sqrt(weights[run].sum())
    return fades


def _sample(pulses: Pulses, guesses: list[Guess]) -> NDArray[np.intp]:
    """All the rows, or pieces spread over a long observation and round the clearest sign of each guess."""
    piece = np.arange(len(pulses)) // _PIECE
    filled = np.unique(piece[pulses.usable])
    if filled.size > _MOST_PIECES + 2:
        spread = filled[np.linspace(0, filled.size - 1, _MOST_PIECES).round().astype(int)]
        filled = np.union1d(spread, [guess.clearest // _PIECE for guess in guesses])
    return np.flatnonzero(np.isin(piece, filled))


def _drifting(stack: xr.DataArray, model: Model, track: Track, usable: NDArray[np.bool_]) -> list[bool]:
    """Whether each mode's wave travels across the pulse. Modes that share a pattern are judged together."""
    likeliest, components = track.probability.argmax(axis=0), profile_components(stack)
    sure, window = {}, np.ptp(window_of(stack))
    for pattern in {mode.pattern for mode in model.modes}:
        states = [state for state, mode in enumerate(model.modes) if mode.pattern is pattern]
        rows = np.flatnonzero(np.isin(likeliest, states) & usable)
        phase = track.phase[likeliest[rows], rows]
        sure[pattern] = (
            rows.size >= FEWEST_IN_A_MODE
            and (wave := measure_wave(stack, rows, phase, components)).sigmas
            > (_SURE_SLOPE if abs(wave.nu_l) * window > 360 else _SURE_LAG)
            and is_confined(stack, rows, phase, wave)
        )
    return [sure[mode.pattern] for mode in model.modes]


def corrected(found: Found, stack: xr.DataArray, relabel: Relabelling) -> Found:
    """Give ranges of pulses new labels, and fit the modes again. No other pulse changes its label."""
    labels, numbers = found.labels.copy(), stack["pulse"].values
    for first, last, name in relabel:
        labels[(first <= numbers) & (numbers <= last)] = name
    labels[pulse_weights(stack) == 0] = UNLABELLED
    if np.array_equal(labels, found.labels):
        return found
    pulses = found.pulses or reduce_pulses(stack)
    pulses = replace(pulses, usable=labels != UNLABELLED)
    if not pulses.usable.any():
        return Found(labels)
    starts = {
        name: _start(found, pulses, labels == name, name) for name in names_in(labels) if name in LETTERS
    }
    modes = {name: mode for name, mode in starts.items() if mode}
    model = replace(first_model(pulses, []), modes=tuple(modes.values()))
    if found.model:
        model = replace(model, levels=found.model.levels, jitter=found.model.jitter)
    states = (*modes, STEADY, NULL)
    allowed = np.array([labels == name for name in states])
    allowed[:, ~allowed.any(axis=0)] = True
    rows = _sample(pulses, [])
    fit = Fit(model, pulses.take(rows), allowed[:, rows])
    for _ in range(_CORRECTION_ROUNDS):
        better = fit.improved()
        seen = fit.counts >= FEWEST_IN_A_MODE
        kept = tuple(
            new if ok else old for new, old, ok in zip(better.modes, model.modes, seen, strict=False)
        )
        fit = Fit(replace(better, modes=kept), fit.pulses, allowed[:, rows])
    gains = tuple(gain_over_random_walk(fit, state) for state in range(len(modes)))
    notes = found.notes if found.model else ()
    return Found(labels, states, follow(fit.model, pulses, allowed), fit.model, pulses, gains, notes)


def _start(found: Found, pulses: Pulses, members: NDArray[np.bool_], name: str) -> Mode | None:
    """Where to start fitting the mode of these pulses: as found, as they suggest, or as labelled before."""
    known = dict(zip(found.states, found.model.modes, strict=False)) if found.model else {}
    before, counts = np.unique(found.labels[members], return_counts=True)
    usual = str(before[counts.argmax()])
    if name in known and (usual == name or usual not in LETTERS):
        return known[name]
    alone = replace(pulses, values=pulses.values * members, usable=members)
    if members.sum() >= FEWEST_IN_A_MODE and (guesses := guess_modes(alone)):
        return first_model(alone, guesses[:1]).modes[0]
    return known.get(usual)
