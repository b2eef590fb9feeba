"""Finding and closing every widget that belongs to another: closing a box frees none of its parts."""

from collections.abc import Iterator
from typing import Any

from ipywidgets import Widget


def widgets_in(root: Widget) -> Iterator[Widget]:
    """The widget and all that it holds, in its traits and attributes, at any depth."""
    seen: set[int] = set()
    waiting: list[Any] = [root]
    while waiting:
        item = waiting.pop()
        if isinstance(item, Widget) and id(item) not in seen:
            seen.add(id(item))
            waiting.append(vars(item))
            yield item
        elif isinstance(item, dict):
            waiting.extend(reversed(item.values()))
        elif isinstance(item, list | tuple):
            waiting.extend(reversed(item))


def close_parts(root: Widget) -> None:
    """Close all that the widget holds, but not the widget itself."""
    for part in list(widgets_in(root))[1:]:
        Widget.close(part)
