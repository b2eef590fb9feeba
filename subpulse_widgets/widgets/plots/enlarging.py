"""Giving one plot the room of all those in its panel. The controls stay."""

from collections.abc import Iterator

import ipywidgets as w

from ..panel import set_class

MAKE_WAY = {"sw-plot", "sw-table", "sw-help", "sw-with-plot"}  # the CSS classes of what is set aside


def show_only(box: w.Box, plot: w.Box | None) -> None:
    """Set aside the other plots and the tables in the box, or with None bring them all back."""
    for child in box.children:
        parts = list(_parts(child))
        holds = plot in parts
        gives_way = any(MAKE_WAY.intersection(part._dom_classes) for part in parts)
        set_class(child, "sw-holding", holds)
        set_class(child, "sw-aside", plot is not None and gives_way and not holds)
        if len(parts) > 1:
            show_only(child, plot)


def _parts(widget: w.DOMWidget) -> Iterator[w.DOMWidget]:
    """The widget and those laid out in it. A plot with its side plots counts as one."""
    yield widget
    if not {"sw-plot", "sw-control"}.intersection(widget._dom_classes):
        for child in getattr(widget, "children", ()):
            yield from _parts(child)
