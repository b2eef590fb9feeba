"""What was measured of one feature of the fluctuation spectrum."""

import math
from dataclasses import dataclass
from html import escape

from ..core.text import probability_text, with_error


@dataclass(frozen=True, kw_only=True)
class Drift:
    """One feature. Quantities that were not measured are NaN.

    kind: "drift", "modulation" (a P3 but no direction) or "none"; in a list of features also
        "interference".
    p2, p2_err: the sub-pulse spacing and its one-sigma error, in degrees.
    p3, p3_err: in rotation periods. Positive for "earlier", negative for "later", and positive
        when there is no direction.
    direction: whether sub-pulses arrive "earlier" or "later" in successive pulses, or None.
    false_alarm: the chance that pulses in random order give as strong a feature anywhere.
    direction_false_alarm: the chance that modulation without drift looks as one-sided.
    q: the feature's frequency over its full width at half maximum.
    nu_t, nu_l: where the peak lies, in cycles per period, even if it is not significant.
    label: its relation to the other features, such as "harmonic 2".
    window_from, window_to: the longitudes measured, in degrees.
    note: cautions, in whole sentences.
    """

    kind: str
    p2: float = math.nan
    p2_err: float = math.nan
    p3: float = math.nan
    p3_err: float = math.nan
    direction: str | None = None
    false_alarm: float = 1.0
    direction_false_alarm: float = 1.0
    q: float = math.nan
    nu_t: float
    nu_l: float
    label: str = ""
    window_from: float
    window_to: float
    note: str = ""

    def describe(self) -> str:
        """The measurement in one sentence."""
        chance = f"false-alarm probability {probability_text(self.false_alarm)}"
        if self.kind == "none":
            return f"No periodic modulation found ({chance})."
        p3 = f"P3 = {with_error(self.p3, self.p3_err)} periods"
        if self.kind == "interference":
            return f"Interference, not confined to the pulse: {p3}."
        if self.kind == "modulation":
            return f"Modulation with no measurable direction: {p3} ({chance})."
        return (
            f"Drift, with sub-pulses arriving {self.direction} in successive pulses: {p3}, "
            f"P2 = {with_error(self.p2, self.p2_err)} deg ({chance})."
        )

    def _repr_html_(self) -> str:
        return f"<p>{escape(f'{self.describe()} {self.note}'.strip())}</p>"
