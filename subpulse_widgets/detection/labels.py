"""How the features of one window are related: the main one, harmonics, sidebands and other modes."""

from dataclasses import replace

from ..core.numerics import wrap_frequency
from .drift import Drift

_HIGHEST_HARMONIC = 12
_HIGHEST_BY_CHANCE = 3


def labelled(found: list[tuple[Drift, float]], pulses: int) -> tuple[Drift, ...]:
    """Label features, given with their powers. The main one comes first and interference last."""
    found = sorted(found, key=lambda pair: -pair[1])
    real = [(drift, power) for drift, power in found if drift.kind != "interference"]
    interference = [drift for drift, _ in found if drift.kind == "interference"]
    if not real:
        return tuple(interference)

    # Narrow sub-pulses have harmonics about as strong as their fundamental, and noise may swap them.
    swapped = [
        any(
            other_power > 0.25 * power and _harmonic_order(drift, other, pulses, faint=False)
            for other, other_power in real
            if other is not drift
        )
        for drift, power in real
    ]
    kept: list[tuple[Drift, float]] = []
    orders = [0] * len(real)
    for index in sorted(range(len(real)), key=swapped.__getitem__):
        drift, power = real[index]
        matches = (
            _harmonic_order(drift, other, pulses, power < 0.25 * other_power) for other, other_power in kept
        )
        orders[index] = next(filter(None, matches), 0)
        if not orders[index]:
            kept.append(real[index])
    fundamentals = [drift for drift, _ in kept]
    main = next((drift for drift in fundamentals if drift.kind == "drift"), fundamentals[0])

    def label(feature: Drift, order: int) -> str:
        if order:
            return f"harmonic {order}"
        if any(_is_sideband(feature, other, main, pulses) for other in fundamentals):
            return "sideband"
        return "second mode" if feature.p2 < feature.window_to - feature.window_from else "other modulation"

    rest = [
        replace(d, label=label(d, order)) for (d, _), order in zip(real, orders, strict=True) if d is not main
    ]
    return (replace(main, label="main"), *rest, *interference)


def half_width(feature: Drift, pulses: int) -> float:
    """How far in nu_t a frequency may lie from the feature's and still be the same."""
    return max(0.5 / pulses, abs(feature.nu_t) / feature.q / 2)


def _harmonic_order(feature: Drift, fundamental: Drift, pulses: int, faint: bool) -> int:
    """Which harmonic of the other this feature is, or 0.

    A match that may well be chance counts only for a low order, and if the feature is `faint` beside it.
    """
    resolved = 0.6 * (fundamental.window_to - fundamental.window_from)
    for order in range(2, _HIGHEST_HARMONIC + 1):
        expected = float(wrap_frequency(order * fundamental.nu_t))
        slack = min(order * half_width(fundamental, pulses), abs(fundamental.nu_t) / 5)
        if abs(abs(feature.nu_t) - abs(expected)) > slack + half_width(feature, pulses) / 2:
            continue
        if feature.p2 < resolved and fundamental.p2 < resolved and feature.nu_t * expected > 0:
            # A drift's harmonics have their sub-pulses closer together by the same factor.
            if 0.6 < feature.nu_l / (order * fundamental.nu_l) < 1.6:
                return order
            continue
        aliased = order * abs(fundamental.nu_t) > 0.5
        drifts_alone = feature.p2 < resolved and fundamental.kind != "drift"
        if not (aliased or drifts_alone) or (faint and order <= _HIGHEST_BY_CHANCE):
            return order
    return 0


def _is_sideband(feature: Drift, other: Drift, main: Drift, pulses: int) -> bool:
    """Whether `other` lies as far on the main feature's other side, or is the slow beat itself."""
    if feature is other or other is main:
        return False
    offset = float(wrap_frequency(feature.nu_t - main.nu_t))
    misses = (wrap_frequency(other.nu_t - main.nu_t) + offset, abs(other.nu_t) - abs(offset))
    alike = abs(feature.nu_l - main.nu_l) <= 0.3 * main.nu_l
    return alike and min(abs(float(miss)) for miss in misses) < 3 * half_width(main, pulses)
