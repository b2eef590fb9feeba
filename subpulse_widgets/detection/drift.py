"""What was measured of one feature of the fluctuation spectrum."""

import math
from dataclasses import dataclass
from html import escape
from typing import Literal

from ..core.text import probability_text, with_error

Kind = Literal["drift", "modulation", "none", "interference"]
Direction = Literal["earlier", "later"]
Caveat = Literal["", "no pulsar", "opposite senses", "perhaps opposite senses", "out of step", "wrong sign"]
_WITH_NO_DIRECTION = {
    "opposite senses": "Components drift in opposite senses",
    "perhaps opposite senses": "Components seem to drift in opposite senses, though too weakly to be sure",
    "out of step": "Components are modulated out of step, with no common direction of drift",
}


@dataclass(frozen=True, kw_only=True)
class Drift:
    """One feature of the fluctuation spectrum. Quantities that were not measured are NaN.

    Parameters
    ----------
    kind
        "drift", "modulation" (a P3 but no direction) or "none". In a list of features it may also be
        "interference".
    p2
        The spacing of the sub-pulses, in degrees.
    p3
        In rotation periods. It is negative for "later", and otherwise positive.
    p2_err, p3_err
        Their one-sigma errors.
    direction
        Whether sub-pulses arrive "earlier" or "later" in successive pulses, or None.
    false_alarm
        The chance that a smooth continuum gives as strong a feature anywhere.
    direction_false_alarm
        The chance that modulation without drift looks as one-sided.
    q
        The feature's frequency over its full width at half maximum.
    nu_t, nu_l
        Where the peak lies, in cycles per period, even if it is not significant.
    label
        Its relation to the other features, such as "main", "harmonic 2", "sideband", "second mode" or "other
        modulation".
    window_from, window_to
        The longitudes measured, in degrees.
    note
        Cautions, in whole sentences.
    caveat
        "no pulsar" if no profile stands out. "opposite senses" if the profile's components drift opposite
        ways; `direction` is then None unless one of them dominates. "perhaps opposite senses" if only
        one of the two is sure. "out of step" if one component merely lags another. "wrong sign" if a chosen
        P3 names a drift that goes the other way. Otherwise "".
    """

    kind: Kind
    p2: float = math.nan
    p2_err: float = math.nan
    p3: float = math.nan
    p3_err: float = math.nan
    direction: Direction | None = None
    false_alarm: float = 1.0
    direction_false_alarm: float = 1.0
    q: float = math.nan
    nu_t: float
    nu_l: float
    label: str = ""
    window_from: float
    window_to: float
    note: str = ""
    caveat: Caveat = ""

    @property
    def drift_rate(self) -> float:
        """How far a sub-pulse moves, in degrees a period: -P2 / P3, which is negative for "earlier"."""
        return -self.p2 / self.p3 if self.direction else math.nan

    @property
    def drift_rate_err(self) -> float:
        """The one-sigma error of `drift_rate`."""
        return abs(self.drift_rate) * math.hypot(self.p2_err / self.p2, self.p3_err / self.p3)

    def describe(self) -> str:
        """The measurement in a sentence or two."""
        if self.caveat == "wrong sign":
            sense, sign = ("earlier", "positive") if self.nu_t < 0 else ("later", "negative")
            return f"The chosen P3 has the wrong sign: sub-pulses arrive {sense}, so P3 is {sign}."
        return (
            "No pulsar can be seen in the mean profile. " if self.caveat == "no pulsar" else ""
        ) + self._finding()

    def _finding(self) -> str:
        chance = f"false-alarm probability {probability_text(self.false_alarm)}"
        if self.kind == "none":
            return f"No periodic modulation found ({chance})."
        values = f"P3 = {with_error(self.p3, self.p3_err)} periods"
        if self.kind == "interference":
            return f"Interference, not confined to the pulse: {values}."
        if math.isfinite(self.p2):
            values += f", P2 = {with_error(self.p2, self.p2_err)} deg"
        if self.direction:
            opposed = self.caveat == "opposite senses"
            other = " in one component, and more weakly in the opposite sense in another" * opposed
            return (
                f"Drift, with sub-pulses arriving {self.direction} in successive pulses{other}: "
                f"{values} ({chance})."
            )
        finding = _WITH_NO_DIRECTION.get(self.caveat, "Modulation with no measurable direction")
        return f"{finding}: {values} ({chance})."

    def _repr_html_(self) -> str:
        return f"<p>{escape(f'{self.describe()} {self.note}'.strip())}</p>"
