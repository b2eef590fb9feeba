"""The sizes, colours and labels that all figures share."""

from typing import Any

WIDTH = 7.2  # inches, two columns of a journal
MOST_SHARP_CELLS = 600  # more cells than a panel has pixels must be averaged, or rows would vanish
# Curves with more points than this become bitmaps within a PDF or SVG, which keeps the file small.
MOST_VECTOR_POINTS = 5000
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#8c8c8c"
LONGITUDE = "Pulse longitude (deg)"
PULSE = "Pulse number"
NU_T = "$P_1/P_3$ (cycles per period)"
NU_L = "$P_1/P_2$ (cycles per period)"
STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.xmargin": 0,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 6),
    "axes.grid": False,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 1.2,
    "legend.columnspacing": 1.0,
    "lines.linewidth": 0.9,
    "text.usetex": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}
