"""The features of the fluctuation spectrum, read in the light of the modes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..core.numerics import wrap_frequency
from ..detection.drift import Drift
from .finding import find_modes
from .modes import Modes, describe_modes

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth")
_HARMONICS = range(1, 7)
_REACH = 1.5  # full widths of a mode's peak, within which lie the peaks that it splits into
_SAME_SPACING = 0.35  # the share by which a feature's nu_l may differ from its mode's
_SAME_P2 = 2.0  # of the spectrum's errors


class _Line(NamedTuple):
    """A mode as a feature, and how far in nu_t its power reaches."""

    name: str
    drift: Drift
    reach: float

    def order_of(self, feature: Drift) -> int:
        """Which harmonic of this mode a feature is, counting the mode itself as 1; else 0."""
        for order in _HARMONICS if feature.kind == "drift" else (1,):
            expected = order * self.drift.nu_t
            if feature.kind == "drift":
                spaced = abs(feature.nu_l / (order * self.drift.nu_l) - 1) < _SAME_SPACING
                if spaced and abs(wrap_frequency(feature.nu_t - expected)) < order**0.5 * self.reach:
                    return order
            elif feature.kind == "modulation" and abs(abs(feature.nu_t) - abs(expected)) < self.reach:
                return order
        return 0


def with_modes(features: tuple[Drift, ...], modes: Modes) -> tuple[Drift, ...]:
    """The main feature, then each other drifting mode once, then the features that are no mode.

    A mode that comes and goes splits into several peaks of the spectrum, or is too spread out to make one.
    """
    lines = _lines(modes)
    main = [feature for feature in features if feature.label == "main"]
    if len(lines) < _fewest_listed(features):
        return tuple(_not_a_mode(feature) if lines else feature for feature in features)
    owner = _owner(main[0], lines) if main and main[0].kind == "drift" else None
    others = [line for line in lines if not owner or line is not owner[0] or owner[1] > 1]
    labels = [f"{ordinal} mode" for ordinal in _ORDINALS[len(lines) - len(others) :]]
    labels += ["further mode"] * len(others)
    listed = [replace(line.drift, label=label) for line, label in zip(others, labels, strict=False)]
    rest = []
    for feature in features:
        if feature.label != "main":
            if not (owner := _owner(feature, lines)):
                rest.append(_not_a_mode(feature))
            elif owner[1] > 1:
                rest.append(replace(feature, label=f"harmonic {owner[1]}"))
    return (*main, *listed, *rest)


def count_with_modes(features: tuple[Drift, ...], stack: xr.DataArray) -> int:
    """How many features `with_modes` gives, without finding modes that are too few to change that."""
    found = find_modes(stack, fewest=_fewest_listed(features))
    return len(with_modes(features, describe_modes(stack, found)) if found.model else features)


def _fewest_listed(features: tuple[Drift, ...]) -> int:
    """Fewer drifting modes than this neither add a feature nor drop one: a lone mode is the main feature."""
    return 2 if any(feature.label == "main" for feature in features) else 1


def drift_of_mode(name: str, modes: Modes, spectral: Drift) -> Drift | None:
    """A drifting mode as the main feature of its own pulses, whose spectrum gave the verdict `spectral`.

    The gaps between a mode's stretches split its peak along nu_t, so the mode's own P3 is the better. They
    do not mislead the spectrum about P2 or the components, so its doubts of those stand.
    """
    if not (line := next((line for line in _lines(modes) if line.name == name), None)):
        return None
    own = replace(line.drift, label="main", note="")
    if spectral.kind != "drift" or abs(abs(spectral.nu_t) - abs(own.nu_t)) > line.reach:
        return own
    if not spectral.caveat and abs(spectral.p2 - own.p2) < _SAME_P2 * spectral.p2_err:
        return replace(own, note=spectral.note)
    p3, nu_t = float(np.copysign(own.p3, spectral.p3)), float(np.copysign(own.nu_t, spectral.nu_t))
    return replace(spectral, p3=p3, p3_err=own.p3_err, nu_t=nu_t, q=own.q)


def around_mode(own: Drift, features: tuple[Drift, ...]) -> tuple[Drift, ...]:
    """The features of one mode's pulses, with the mode itself in place of the peaks that it splits into."""
    line = _Line("", own, _REACH * abs(own.nu_t) / own.q)
    orders = [line.order_of(feature) for feature in features]
    labels = {"main": "other modulation", "second mode": "other modulation"}
    return own, *(
        replace(feature, label=f"harmonic {order}" if order else labels.get(feature.label, feature.label))
        for feature, order in zip(features, orders, strict=True)
        if order != 1
    )


def _owner(feature: Drift, lines: list[_Line]) -> tuple[_Line, int] | None:
    matches = [(line, order) for line in lines if (order := line.order_of(feature))]
    return min(matches, key=lambda match: (match[1], abs(match[0].drift.nu_t - feature.nu_t)), default=None)


def _not_a_mode(feature: Drift) -> Drift:
    return replace(feature, label="other modulation") if feature.label == "second mode" else feature


def _lines(modes: Modes) -> list[_Line]:
    """The drifting modes, the commonest first."""
    table = modes.by_mode.drop_dims("longitude").to_dataframe().dropna(subset=["p3", "p2"])
    lines = []
    for name, row in table.sort_values("share", ascending=False).iterrows():
        width = float(np.hypot(1 / row.mean_length, 2.355 * row.rate_spread))
        # A likelihood ratio of r arises by chance at most once in r trials, and each pulse is a trial.
        chance = float(np.exp(min(np.log(modes.by_pulse.sizes["pulse"]) - row.gain, 0)))
        drift = Drift(
            kind="drift",
            **{column: float(row[column]) for column in ("p2", "p2_err", "p3", "p3_err")},  # type: ignore[arg-type]
            direction="earlier" if row.p3 > 0 else "later",
            false_alarm=chance,
            direction_false_alarm=chance,
            q=1 / abs(float(row.p3)) / width,
            nu_t=1 / float(row.p3),
            nu_l=360 / float(row.p2),
            window_from=float(row.window_from),
            window_to=float(row.window_to),
            note=f"This is mode {name}, measured from its own pulses.",
        )
        lines.append(_Line(str(name), drift, _REACH * width))
    return lines
