"""The verdict on a whole pulsar, from its window and from each component of its profile."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import hypot, nan, sqrt

import numpy as np

from ..fourier.fluctuations import Fluctuations
from ..preparation.window import interpulses, on_pulse_slice, profile_components
from .drift import Drift
from .features import DOMINANT, OPPOSITE_SIGMAS, Sense, WindowSearch, leans_opposite
from .labels import half_width

_BEYOND_DOUBT = 6.0  # sigmas; a weaker direction may be the day's luck, if another component leans against it
_ENOUGH_FOR_MAIN = 3  # features; a component gives only its main one, which two of its harmonics may outshine
_COMPONENT_TRIALS = 3  # components share a third as many false alarms as the whole window


@dataclass(frozen=True)
class Detection:
    """The main feature, all significant features, and the main feature of each profile component."""

    drift: Drift
    features: tuple[Drift, ...]
    components: tuple[Drift, ...]


def detect(whole: WindowSearch) -> Detection:
    """The verdict, given the search of the on-pulse window."""
    stack, fluctuations, threshold = whole.stack, whole.fluctuations, whole.threshold
    drift, features, unresolved = whole.main, whole.features, whole.plane.unresolved
    del whole  # frees it before the components are searched, unless the caller keeps it
    verdict, components = drift, [drift]
    if len(windows := profile_components(stack)) > 1 and not unresolved:
        searches = [
            WindowSearch(stack, fluctuations, window, threshold, _ENOUGH_FOR_MAIN) for window in windows
        ]
        components = [search.main for search in searches]
        verdict = _reconciled(drift, components, threshold, len(stack))
        if verdict.kind != "none":
            verdict = _with_senses(verdict, components, [search.sense_at(verdict) for search in searches])
    components = [
        replace(part, label=f"component {number}") for number, part in enumerate(components, start=1)
    ]
    for other in interpulses(stack):
        found = WindowSearch(
            other, Fluctuations(other), on_pulse_slice(other), threshold, _ENOUGH_FOR_MAIN
        ).main
        components.append(replace(found, label="interpulse"))
        if found.kind != "none" and verdict.kind == "none":
            note = f"The interpulse is periodic, with P3 = {found.p3:.3g}: see the components."
            verdict = replace(verdict, note=f"{verdict.note} {note}".strip())
    if verdict is not drift and verdict.kind != "none":
        others = [f for f in features if not _same_rate(f, verdict, len(stack)) and f is not drift]
        if drift.kind != "none" and not _same_rate(drift, verdict, len(stack)):
            others.insert(0, replace(drift, label="other modulation"))
        features = (verdict, *others)
    return Detection(verdict, features, tuple(sorted(components, key=lambda part: part.window_from)))


def chosen_peak(
    features: tuple[Drift, ...],
    search: Callable[[], WindowSearch],
    nu_t: float,
    nu_l: float | None,
    snap: bool,
    pulses: int,
) -> Drift:
    """The feature at a place that the user chose. The `search` is asked only if none is listed there."""
    listed = listed_at(features, nu_t, nu_l, pulses)
    if snap and listed:
        return listed
    chosen = replace(search().at(nu_t, nu_l, snap), label="chosen")
    if snap and (near := listed_at(features, chosen.nu_t, chosen.nu_l, pulses)):
        return near
    mirrored = listed_at(features, -nu_t, nu_l, pulses)
    if mirrored and not listed and chosen.kind != "drift":
        note = f"The drift is at p3={mirrored.p3:.4g}; a positive P3 means earlier and a negative one later."
        blank = _without_direction(chosen)
        return replace(blank, kind="none", p3=nan, p3_err=nan, nu_t=nu_t, caveat="wrong sign", note=note)
    return chosen


def listed_at(features: tuple[Drift, ...], nu_t: float, nu_l: float | None, pulses: int) -> Drift | None:
    """The feature of the pulsar that covers this place in the 2DFS, if there is one."""
    for feature in features:
        resolution = 360 / (feature.window_to - feature.window_from)
        miss = nu_t - feature.nu_t if feature.direction else abs(nu_t) - abs(feature.nu_t)
        near = abs(miss) <= 2 * half_width(feature, pulses) and (
            nu_l is None or abs(nu_l - feature.nu_l) <= resolution
        )
        if near and feature.kind != "interference":
            return feature
    return None


def _same_rate(one: Drift, other: Drift, pulses: int) -> bool:
    return abs(abs(one.nu_t) - abs(other.nu_t)) < half_width(one, pulses) + half_width(other, pulses)


def _reconciled(whole: Drift, components: list[Drift], threshold: float, pulses: int) -> Drift:
    """Prefer a component where the whole window misses its feature or mixes unlike drifts.

    Across two components the 2DFS has fringes set by their separation, and the highest is no P2.
    """
    trials = _COMPONENT_TRIALS * len(components)
    found = [
        replace(
            part,
            label="main",
            false_alarm=part.false_alarm * trials,
            direction_false_alarm=min(1.0, part.direction_false_alarm * trials),
        )
        for part in components
        if part.kind != "none" and part.false_alarm * trials < threshold
    ]
    alike = [part for part in found if _same_rate(part, whole, pulses)]
    outdone = not alike and any(part.direction and part.false_alarm < whole.false_alarm for part in found)
    if whole.kind == "drift" and not outdone:
        found = alike
        # A P2 wider than any component may be only the lag of one behind another.
        spans = whole.p2 > max(part.window_to - part.window_from for part in components)
        seen = any(part.direction == whole.direction for part in found)
        if not any(_disagrees(part, whole) for part in found) and (seen or not spans):
            return _with_spacing_of(whole, [part for part in found if part.kind == "drift"])
    # A marginal drift in one component does not displace a surer feature of the whole window.
    drifting = [
        part
        for part in found
        if part.kind == "drift"
        and part.direction_false_alarm < threshold
        and (part in alike or part.false_alarm < max(whole.false_alarm, threshold**2))
    ]
    if drifting:
        drifting = [part for part in drifting if part in alike] or drifting
        best = min(
            drifting, key=lambda part: (part.p2 > part.window_to - part.window_from, part.p2_err / part.p2)
        )
        note = (
            f"This is the component at {best.window_from:.1f} to {best.window_to:.1f} deg; "
            "the profile's components do not drift alike."
        )
        return replace(best, note=f"{note} {best.note}".strip())
    if whole.kind == "drift":
        note = "No component is seen to drift by itself."
        return replace(_without_direction(whole), caveat="out of step", note=note)
    if whole.kind == "none" and found:
        best = min(found, key=lambda part: part.false_alarm)
        note = f"This is the component at {best.window_from:.1f} to {best.window_to:.1f} deg."
        return replace(_without_direction(best), note=note)
    return whole


def _with_senses(verdict: Drift, components: list[Drift], senses: list[Sense]) -> Drift:
    """Give one direction for the pulsar only if its components leave no doubt of it."""
    earlier, later = (max(senses, key=lambda sense: sign * sense.sigmas) for sign in (1, -1))
    weaker, stronger = sorted([earlier.sigmas, -later.sigmas])
    parts = [components[senses.index(sense)] for sense in (earlier, later)]
    places = [f"{part.window_from:.1f} to {part.window_to:.1f} deg" for part in parts]
    if weaker > OPPOSITE_SIGMAS:
        note = (
            f"The components do not drift alike: sub-pulses arrive earlier at {places[0]}, "
            f"and later at {places[1]}."
        )
        own, other = (earlier, later) if verdict.p3 > 0 else (later, earlier)
        if verdict.direction and own.power > DOMINANT * other.power:
            return replace(verdict, caveat="opposite senses", note=f"{note} P2 is that of the stronger.")
        return replace(verdict, direction=None, p3=abs(verdict.p3), caveat="opposite senses", note=note)
    agreement = [np.sign(verdict.p3) * sense.sigmas for sense in senses if sense.modulated]
    if verdict.direction:
        doubted = bool(agreement) and min(agreement) < -1 and max(agreement) < _BEYOND_DOUBT
    else:
        both = earlier.modulated and later.modulated
        doubted = both and leans_opposite(weaker, stronger)
    if not doubted:
        return verdict
    note = (
        f"Sub-pulses seem to arrive earlier at {places[0]} ({earlier.sigmas:.1f} sigma), "
        f"and later at {places[1]} ({-later.sigmas:.1f} sigma)."
    )
    return replace(_without_direction(verdict), caveat="perhaps opposite senses", note=note)


def _with_spacing_of(whole: Drift, parts: list[Drift]) -> Drift:
    """Components that drift alike give a better P2 than a whole window whose peak is split into fringes."""
    if len(parts) < 2:
        return whole
    spacings, weights = np.array([(part.p2, part.p2_err**-2) for part in parts]).T
    p2 = float(np.average(spacings, weights=weights))
    error = sqrt(max(1, weights @ (spacings - p2) ** 2 / (len(parts) - 1)) / weights.sum())
    return replace(whole, p2=p2, p2_err=error, nu_l=360 / p2) if error < whole.p2_err else whole


def _disagrees(part: Drift, whole: Drift) -> bool:
    """Whether a component's slope of phase is clearly not the whole window's."""
    if part.kind != "drift":
        # Its lack of a direction counts only if the whole window's drift would have shown in it.
        return part.false_alarm < 1e-8 and part.nu_l < 0.5 * whole.nu_l
    miss = abs(part.nu_l - whole.nu_l) if part.direction == whole.direction else part.nu_l + whole.nu_l
    error = hypot(*(drift.nu_l * drift.p2_err / drift.p2 for drift in (part, whole)))
    return miss > max(4 * error, 0.2 * whole.nu_l)


def _without_direction(drift: Drift) -> Drift:
    return replace(drift, kind="modulation", direction=None, p2=nan, p2_err=nan, p3=abs(drift.p3))
