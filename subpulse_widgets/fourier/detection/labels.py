"""How the features of one window are related: the main one, harmonics, sidebands and other modes."""

from dataclasses import replace

from ..drift import Drift
from ..filters import wrap_frequency

_HIGHEST_HARMONIC = 8


def labelled(found: list[tuple[Drift, float]], pulses: int) -> tuple[Drift, ...]:
    """Label features, given with their powers. The main one comes first and interference last."""
    found = sorted(found, key=lambda pair: -pair[1])
    real = [(drift, power) for drift, power in found if drift.kind != "interference"]
    interference = [drift for drift, _ in found if drift.kind == "interference"]
    if not real:
        return tuple(interference)

    def order_of(feature: Drift, power: float) -> int:
        # Narrow sub-pulses have harmonics about as strong as their fundamental, and noise may swap them.
        for other, other_power in real:
            order = _harmonic_order(feature, other, pulses) if other is not feature else 0
            plain = order * abs(other.nu_t) <= 0.5 or feature.kind == other.kind == "drift"
            if order and (other_power > power or (plain and other_power > 0.25 * power)):
                return order
        return 0

    orders = [order_of(*pair) for pair in real]
    fundamentals = [drift for (drift, _), order in zip(real, orders, strict=True) if not order] or [
        real[0][0]
    ]
    main = next((drift for drift in fundamentals if drift.kind == "drift"), fundamentals[0])

    def label(feature: Drift, order: int) -> str:
        if order:
            return f"harmonic {order}"
        if any(_flank_evenly(feature, other, main, pulses) for other in fundamentals):
            return "sideband"
        return "second mode" if feature.p2 < feature.window_to - feature.window_from else "other modulation"

    rest = [
        replace(d, label=label(d, order)) for (d, _), order in zip(real, orders, strict=True) if d is not main
    ]
    return (replace(main, label="main"), *rest, *interference)


def half_width(feature: Drift, pulses: int) -> float:
    """How far in nu_t a frequency may lie from the feature's and still be the same."""
    return max(0.5 / pulses, abs(feature.nu_t) / feature.q / 2)


def _harmonic_order(feature: Drift, fundamental: Drift, pulses: int) -> int:
    both_drift = feature.kind == fundamental.kind == "drift"
    for order in range(2, _HIGHEST_HARMONIC + 1):
        expected = float(wrap_frequency(order * fundamental.nu_t))
        miss = wrap_frequency(feature.nu_t - expected) if both_drift else abs(feature.nu_t) - abs(expected)
        slack = (
            min(order * half_width(fundamental, pulses), abs(fundamental.nu_t) / 5)
            + half_width(feature, pulses) / 2
        )
        # A drift's harmonics have their sub-pulses closer together by the same factor.
        spaced = not both_drift or 0.6 < feature.nu_l / (order * fundamental.nu_l) < 1.6
        reversed_twin = feature.nu_t * expected < 0 and order * abs(fundamental.nu_t) < 0.5
        if (abs(miss) < slack and spaced) or (reversed_twin and abs(feature.nu_t + expected) < slack):
            return order
    return 0


def _flank_evenly(feature: Drift, other: Drift, main: Drift, pulses: int) -> bool:
    if main in (feature, other) or other is feature:
        return False
    return abs(wrap_frequency(feature.nu_t + other.nu_t - 2 * main.nu_t)) < 3 * half_width(main, pulses)
