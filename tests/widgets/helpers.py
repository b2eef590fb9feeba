"""Data, and a mouse with no browser, for the tests of the widgets."""

import itertools

import ipyfilechooser  # noqa: F401  (importing it makes one lasting widget, which no test should count)
import numpy as np
from ipywidgets import Button
from ipywidgets.widgets.widget import _instances

import subpulse_widgets as sw
from subpulse_widgets.widgets.lifetime import widgets_in

WIDTH = 600  # pixels that every figure is taken to have
_clock = itertools.count(1)


def small_stack(**changes):
    return sw.simulate(
        "B0809+74", **{"noise": 0.3, "seed": 1, "pulses": 160, "bins": 200, "bins_per_turn": 1024, **changes}
    )


def live_widgets():
    return set(_instances)


def press(panel, label):
    (button,) = (b for b in widgets_in(panel) if isinstance(b, Button) and b.description == label)
    button.click()


def read_off(axis, fractions):
    """The values that a reader takes from the axis, for these places of a mark."""
    return axis.scale.min + fractions * (axis.scale.max - axis.scale.min)


def mouse(plot, kind, x, y, **fields):
    """Send the event that a browser would, for a mouse at these data coordinates."""
    margin = plot.figure.fig_margin
    across, down = WIDTH - margin["left"] - margin["right"], plot.height - margin["top"] - margin["bottom"]
    event = {
        "event": kind,
        "timeStamp": next(_clock),
        "clientX": margin["left"] + plot.x.fraction(x) * across,
        "clientY": margin["top"] + (1 - plot.y.fraction(y)) * down,
        "boundingRectLeft": 0,
        "boundingRectTop": 0,
        "boundingRectWidth": WIDTH,
        "boundingRectHeight": plot.height,
        "ctrlKey": kind == "wheel",
        **dict.fromkeys(["button", "buttons", "deltaX", "deltaY", "deltaMode", "shiftKey", "altKey"], 0),
    }
    plot.on_mouse(event | fields)


def click(plot, x, y):
    mouse(plot, "mousedown", x, y)
    mouse(plot, "mouseup", x, y)


def drag(plot, start, end):
    mouse(plot, "mousedown", *start)
    for point in np.linspace(start, end, 4)[1:]:
        mouse(plot, "mousemove", *point, buttons=1)
    mouse(plot, "mouseup", *end)
