"""Finding and closing every widget that belongs to another: closing a box frees none of its parts."""

from collections.abc import Iterator
from typing import Any

from ipyevents import Event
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
    parts = list(widgets_in(root))[1:]
    for watched in (part.source for part in parts if isinstance(part, Event)):
        watched._view_count = None  # or the browser reports each view's removal to a closed widget
    for part in parts:
        Widget.close(part)
