"""Colours that suit both themes and colour-blind eyes, and the style sheet that defines them."""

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


def style_sheet() -> w.HTML:
    """An invisible widget that styles everything inside an element of the class `sw`."""
    css = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
    return w.HTML(f"<style>{css}</style>").add_class("sw-hidden")
