"""Colours that suit both themes and colour-blind eyes, and the style sheet that defines them."""

from html import escape
from pathlib import Path

import ipywidgets as w

# CSS variables, set in style.css. The hues are those of Okabe and Ito's palette.
INK = "var(--sw-ink)"
GREY = "var(--sw-grey)"
BLUE = "var(--sw-blue)"
ORANGE = "var(--sw-orange)"
GREEN = "var(--sw-green)"
PINK = "var(--sw-pink)"
WHITE = "#ffffff"  # for lines over images, which are the same in both themes
CYCLE = (BLUE, ORANGE, GREEN, PINK, GREY)
# The same colours where no style sheet applies.
ON_PAPER = {
    INK: "#111111",
    GREY: "#8c8c8c",
    BLUE: "#0072b2",
    ORANGE: "#e07b00",
    GREEN: "#009e73",
    PINK: "#cc79a7",
}


def style_sheet() -> w.HTML:
    """An invisible widget that styles everything inside an element of the class `sw`."""
    css, script = (Path(__file__).with_name(name).read_text("utf-8") for name in ("style.css", "wheel.js"))
    return w.HTML(f'<style onload="{escape(script)}">{css}</style>').add_class("sw-hidden")
