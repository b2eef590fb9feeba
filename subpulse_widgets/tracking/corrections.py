"""Checks of the settings that choose and correct modes and sub-pulses."""

from collections.abc import Iterable
from typing import Any

from ..core.checks import finite_number, whole_number
from .names import MODE_NAMES, UNLABELLED

MOST_MODES = 8


def mode_name(name: str, value: object) -> str:
    if not isinstance(value, str) or value not in MODE_NAMES:
        raise ValueError(
            f"{name} must be a capital letter such as 'A', or 'steady' or 'null', not {value!r}."
        )
    return str(value)


def mode_count(name: str, value: object) -> int:
    if (count := whole_number(name, value, least=0)) > MOST_MODES:
        raise ValueError(f"{name} can be at most {MOST_MODES}, not {value!r}.")
    return count


def relabelling(name: str, value: object) -> tuple[tuple[int, int, str], ...]:
    checked = []
    for first, last, mode in _entries(name, value, (3,), "(first pulse, last pulse, mode)", "(55, 85, 'B')"):
        first, last = (whole_number(f"A pulse in {name}", pulse) for pulse in (first, last))
        if last < first:
            raise ValueError(f"In {name}, give the first pulse before the last, not ({first}, {last}).")
        checked.append(
            (first, last, UNLABELLED if mode == UNLABELLED else mode_name(f"A mode in {name}", mode))
        )
    return tuple(checked)


def picks(name: str, value: object, sizes: tuple[int, ...] = (2,)) -> tuple[tuple[Any, ...], ...]:
    """(pulse, longitude) pairs; a third entry is a band's number, or None for no band."""
    return tuple(
        (
            whole_number(f"A pulse in {name}", pulse),
            finite_number(f"A longitude in {name}", longitude),
            *(number if number is None else whole_number(f"A band in {name}", number) for number in band),
        )
        for pulse, longitude, *band in _entries(name, value, sizes, "(pulse, longitude)", "(12, 3.5)")
    )


def _entries(name: str, value: Any, sizes: tuple[int, ...], form: str, example: str) -> list[tuple[Any, ...]]:
    def is_list(item: object) -> bool:
        return isinstance(item, Iterable) and not isinstance(item, str | dict)

    entries = [tuple(item) if is_list(item) else () for item in value] if is_list(value) else [()]
    if any(len(entry) not in sizes for entry in entries):
        raise ValueError(f"{name} must be a list of {form}, as in [{example}], not {value!r:.80}.")
    return entries
