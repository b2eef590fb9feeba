"""The sizes, colours and labels that all figures share.

The style is set on each figure's own parts, because matplotlib's `rcParams` are shared by all threads.
"""

from typing import NamedTuple

from matplotlib.figure import Figure
from matplotlib.text import Text

WIDTHS = {1: 3.3, 2: 7.0}  # inches; one and two columns, which the usual journals print without reduction
LINE, THIN = 0.9, 0.6  # points, as are the sizes of text
TEXT, SMALL_TEXT, NOTE_TEXT = 8, 7, 6.5
AXIS_LABELS = {
    "longitude": "Pulse longitude (deg)",
    "pulse": "Pulse number",
    "nu_t": "$P_1/P_3$ (cycles per period)",
    "nu_l": "$P_1/P_2$ (cycles per period)",
    "phase": "Drift phase (cycles)",
    "frequency": "Frequency (MHz)",
    "alpha": r"$\alpha$ (deg)",
    "beta": r"$\beta$ (deg)",
    "x": "$x$ (deg)",
    "y": "$y$ (deg)",
}
INTENSITY = "Intensity (data units)"


class Ink(NamedTuple):
    """How one series is drawn. In greyscale its dashes and its marker tell it from the others."""

    colour: str
    grey: str
    dashes: str
    marker: str
    hollow: bool = False


# The colours are Okabe and Ito's, which colour-blind readers can tell apart.
BLACK, GREY = Ink("black", "black", "-", "o"), Ink("#8c8c8c", "0.6", "-", "o")
BLUE, ORANGE = Ink("#0072b2", "black", "-", "o"), Ink("#d55e00", "0.35", "--", "s", hollow=True)
GREEN, PINK = Ink("#009e73", "0.45", "-.", "^"), Ink("#cc79a7", "0.2", ":", "D", hollow=True)
SERIES = (BLUE, ORANGE, GREEN, PINK, Ink("#e69f00", "0.7", "-", "v"), Ink("#56b4e9", "0.45", ":", "P"))


def style_panels(figure: Figure) -> None:
    """Give every panel and colour bar its type and ticks."""
    for axes in figure.axes:
        axes.grid(False)
        axes.tick_params(labelsize=SMALL_TEXT, length=2.5, width=THIN, pad=2)
        axes.tick_params(which="minor", length=1.5, width=THIN)
        for spine in axes.spines.values():
            spine.set_linewidth(THIN)
        for axis in (axes.xaxis, axes.yaxis):
            axis.offsetText.set_fontsize(SMALL_TEXT)
            axis.label.set_fontsize(TEXT)
            axis.labelpad = 2
        legend = axes.get_legend()
        for text in (*axes.texts, *(legend.get_texts() if legend else ())):
            text.set_fontsize(SMALL_TEXT)


def without_latex(figure: Figure) -> None:
    """Names from files are not valid LaTeX, so the user's choice of it for their own figures is undone."""
    for text in figure.findobj(Text):
        text.set_usetex(False)
