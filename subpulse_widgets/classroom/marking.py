"""Judging answers, and hinting without telling."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from typing import SupportsFloat

from ..core.checks import finite_number, one_of

DIRECTIONS = ("earlier", "later")
RIGHT = "Right."
Answer = SupportsFloat | str | None


@dataclass(frozen=True)
class Quantity:
    """One thing asked for: its true `value`, the error allowed, and a `hint` at how to measure it.

    `slips` maps the value that each common mistake gives to a hint about that mistake. Unless the
    quantity is `signed`, only the size of an answer counts.
    """

    value: float | str
    hint: str
    tolerance: float = 0.0
    slips: Mapping[float, str] = field(default_factory=dict)
    signed: bool = False

    def hint_for(self, name: str, answer: Answer) -> str | None:
        """None if the answer is right. A hint never says whether it is too high or too low."""
        if isinstance(self.value, str):
            word = one_of(name, answer.strip().lower() if isinstance(answer, str) else answer, DIRECTIONS)
            return None if word == self.value else self.hint
        number = finite_number(name, answer) if self.signed else abs(finite_number(name, answer))
        if abs(number - self.value) <= self.tolerance:
            return None
        share = self.tolerance / abs(self.value) if self.value else 0
        recognised = (hint for slip, hint in self.slips.items() if abs(number - slip) <= share * abs(slip))
        return next(recognised, self.hint)


@dataclass(frozen=True, repr=False)
class Feedback:
    """`correct` says whether every answer is right, and `remarks` has a sentence on each."""

    correct: bool
    remarks: dict[str, str]

    def __bool__(self) -> bool:
        return self.correct

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        return as_html(*self._lines())

    def _lines(self) -> list[str]:
        verdict = "All correct." if self.correct else "Not there yet."
        return [verdict, *(f"{name}: {remark}" for name, remark in self.remarks.items())]


def mark(quantities: Mapping[str, Quantity], answers: Mapping[str, Answer]) -> Feedback:
    """Judge the answers given. Those with few possible values wait until the measured ones are right."""
    for name in answers:
        one_of("The name of an answer", name, list(quantities))
    hints = {
        name: "Not answered yet." if answers.get(name) is None else quantity.hint_for(name, answers[name])
        for name, quantity in quantities.items()
    }
    unmeasured = [name for name, hint in hints.items() if hint and quantities[name].tolerance]
    for name, quantity in quantities.items():
        if unmeasured and not quantity.tolerance and answers.get(name) is not None:
            hints[name] = f"This is judged once you have {' and '.join(unmeasured)} right."
    return Feedback(not any(hints.values()), {name: hint or RIGHT for name, hint in hints.items()})


def as_html(heading: str, *paragraphs: str) -> str:
    """A bold line and plain ones, all kept as text."""
    body = "".join(f"<p>{escape(paragraph)}</p>" for paragraph in paragraphs)
    return f"<div class='tex2jax_ignore mathjax_ignore'><p><b>{escape(heading)}</b></p>{body}</div>"
