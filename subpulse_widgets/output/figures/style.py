"""The sizes, colours and labels that all figures share.

The style is set on each figure's own parts, because matplotlib's `rcParams` are shared by all threads.
"""

from matplotlib.figure import Figure
from matplotlib.text import Text

WIDTH = 7.2  # inches, two columns of a journal
MOST_SHARP_CELLS = 600  # more cells than a panel has pixels must be averaged, or rows would vanish
# Curves with more points than this become bitmaps within a PDF or SVG, which keeps the file small.
MOST_VECTOR_POINTS = 5000
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#8c8c8c"
LONGITUDE = "Pulse longitude (deg)"
PULSE = "Pulse number"
NU_T = "$P_1/P_3$ (cycles per period)"
NU_L = "$P_1/P_2$ (cycles per period)"
LINE = 0.9  # points, as are the sizes of text
TEXT, SMALL_TEXT, NOTE_TEXT = 8, 7, 6
_PLAIN_POWERS = (-3, 6)  # of ten; beyond them an axis gets a common factor


def style_panels(figure: Figure) -> None:
    """Give every panel and colour bar its type, ticks and margins."""
    for axes in figure.axes:
        axes.grid(False)
        axes.set_xmargin(0)
        axes.tick_params(labelsize=SMALL_TEXT)
        axes.ticklabel_format(useMathText=True, scilimits=_PLAIN_POWERS)
        for axis in (axes.xaxis, axes.yaxis):
            axis.offsetText.set_fontsize(SMALL_TEXT)
        for text in (axes.xaxis.label, axes.yaxis.label, *axes.texts):
            text.set_fontsize(TEXT)
        title = "".join(axes.get_title(place) for place in ("left", "center", "right"))
        axes.set_title("")
        axes.set_title(title, loc="left", fontsize=TEXT)


def without_latex(figure: Figure) -> None:
    """Names from files are not valid LaTeX, so the user's choice of it for their own figures is undone."""
    for text in figure.findobj(Text):
        text.set_usetex(False)
