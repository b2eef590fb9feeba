"""Every name that was ever released still resolves, and takes the calls that it took."""

import inspect
from functools import reduce
from pathlib import Path

import pytest

import subpulse_widgets as sw

LINES = (Path(__file__).parent / "fixtures" / "released_api.txt").read_text("utf-8").splitlines()[1:]


@pytest.fixture(scope="module")
def results():
    result = sw.analyse(sw.simulate(noise=0.5, seed=1))
    return {
        "<drift>": result.drift,
        "<settings>": result.settings,
        "<circulation>": result.circulation,
        "<fit>": sw.carousel.fit_geometry(result.envelopes, alpha=13.5, sparks=16),
    }


def breaks(released, function):
    """How calls that fitted the parameters `released` would now fail or change their meaning."""
    old = inspect.signature(eval(f"lambda {released}: None")).parameters
    new = {name: p for name, p in inspect.signature(function).parameters.items() if name != "self"}
    open_ended = any(p.kind is p.VAR_KEYWORD for p in new.values())
    found = []
    for place, (name, was) in enumerate(old.items()):
        if was.kind is was.VAR_KEYWORD or name not in new:
            if not open_ended or was.kind is was.POSITIONAL_OR_KEYWORD:
                found.append(f"{name} is gone")
        elif was.kind is was.POSITIONAL_OR_KEYWORD and (list(new).index(name), new[name].kind) != (
            place,
            was.kind,
        ):
            found.append(f"{name} has moved")
        elif was.default not in (was.empty, new[name].default):
            found.append(f"{name} has another default")
    needed = [name for name, p in new.items() if p.default is p.empty and "VAR" not in p.kind.name]
    return found + [f"{name} is new and required" for name in needed if name not in old]


def test_released_names_resolve_with_compatible_signatures(results):
    broken = {}
    for line in LINES:
        name, bracket, parameters = line.partition("(")
        first, *rest = name.split(".")
        member = reduce(getattr, rest, results[first] if first in results else getattr(sw, first))
        if bracket and (found := breaks(parameters[:-1], member)):
            broken[name] = found
    assert len(LINES) > 100
    assert not broken


@pytest.mark.parametrize(
    "function", [lambda a: 0, lambda b, a=1: 0, lambda a, b=2: 0, lambda a, *, b=1: 0, lambda a, b=1, *, c: 0]
)
def test_a_break_would_be_noticed(function):
    assert breaks("a, b=1", function)
    assert not breaks("a, b=1", lambda a, b=1, c=2, **more: 0)
