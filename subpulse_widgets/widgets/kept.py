"""A cache of one result, for what a panel works out from an array at every redraw."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Result = TypeVar("Result")


class Kept(Generic[Result]):
    """Calls a function again only when it is given a different object."""

    def __init__(self, function: Callable[[Any], Result]) -> None:
        self._function = function
        self._last: tuple[Any, Result] | None = None

    def __call__(self, argument: Any) -> Result:
        if self._last is None or self._last[0] is not argument:
            self._last = argument, self._function(argument)
        return self._last[1]
