"""How the features of one window are related: the main one, harmonics, sidebands and other modes."""

from dataclasses import replace
from math import hypot

import numpy as np

from ..core.numerics import wrap_frequency
from .drift import Drift

_HIGHEST_HARMONIC = 12
_HIGHEST_BY_CHANCE = 3
_FAINT = 0.25  # of another feature's power; noise cannot have swapped two that differ more
_SPACING_SLACK = (
    0.25  # of nu_l; the spacing changes across the pulse, and each harmonic weighs it differently
)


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
            other_power > _FAINT * power and _harmonic_order(drift, other, pulses, faint=False)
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
            _harmonic_order(drift, other, pulses, power < _FAINT * other_power) for other, other_power in kept
        )
        orders[index] = next(filter(None, matches), 0)
        if not orders[index]:
            kept.append(real[index])
    fundamentals = [drift for drift, _ in kept]
    # A faint drift at a low multiple of a stronger frequency belongs to that, though its P2 makes it no
    # harmonic.
    overtones = [
        drift
        for drift, power in kept
        if any(
            power < _FAINT * strong and _near_multiple(drift, other, order, pulses)
            for other, strong in kept
            for order in (2, 3)
        )
    ]
    main = next((d for d in fundamentals if d.kind == "drift" and d not in overtones), fundamentals[0])

    def label(feature: Drift, order: int) -> str:
        if order:
            return f"harmonic {order}"
        if any(_is_sideband(feature, other, main, pulses) for other in fundamentals):
            return "sideband"
        bands = feature.p2 < feature.window_to - feature.window_from
        return (
            "second mode"
            if bands and (main.kind == "drift" or feature not in overtones)
            else "other modulation"
        )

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
    for order in range(2, _HIGHEST_HARMONIC + 1):
        expected = float(wrap_frequency(order * fundamental.nu_t))
        if not (
            _near_multiple(feature, fundamental, order, pulses)
            and _spacing_agrees(feature, fundamental, order, expected)
        ):
            continue
        both_drift = feature.kind == fundamental.kind == "drift"
        if both_drift or order * abs(fundamental.nu_t) <= 0.5 or (faint and order <= _HIGHEST_BY_CHANCE):
            return order
    return 0


def _near_multiple(feature: Drift, fundamental: Drift, order: int, pulses: int) -> bool:
    """A drift that wanders has harmonics wider by their order, and a peak may lie anywhere within them."""
    wander = hypot(half_width(fundamental, pulses), 2 * fundamental.p3_err * fundamental.nu_t**2)
    slack = sum(
        min(width, abs(fundamental.nu_t) / 4) for width in (order * wander, half_width(feature, pulses))
    )
    return abs(abs(feature.nu_t) - abs(float(wrap_frequency(order * fundamental.nu_t)))) <= slack


def _spacing_agrees(feature: Drift, fundamental: Drift, order: int, expected: float) -> bool:
    """A harmonic's sub-pulses are closer together by its order, and drift as its aliased frequency says."""
    resolution = 360 / max(fundamental.window_to - fundamental.window_from, 1e-9)
    if fundamental.kind != "drift":
        return feature.kind != "drift" or feature.nu_l < resolution
    wanted = order * fundamental.nu_l
    seen = feature.nu_l * (np.sign(feature.nu_t * expected) if feature.kind == "drift" else 1)
    return bool(abs(seen - wanted) < max(_SPACING_SLACK * wanted, resolution / 2))


def _is_sideband(feature: Drift, other: Drift, main: Drift, pulses: int) -> bool:
    """Whether `other` lies as far on the main feature's other side, or is the slow beat itself."""
    if feature is other or other is main:
        return False
    offset = float(wrap_frequency(feature.nu_t - main.nu_t))
    misses = (wrap_frequency(other.nu_t - main.nu_t) + offset, abs(other.nu_t) - abs(offset))
    alike = abs(feature.nu_l - main.nu_l) <= 0.3 * main.nu_l
    return alike and min(abs(float(miss)) for miss in misses) < 3 * half_width(main, pulses)
