"""Draw the manual's pictures, all from simulations, into docs/pictures.

Run `python -m docs.draw [NAME ...]` at the top of the repository.
"""

import io
import sys
from pathlib import Path

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import subpulse_widgets as sw

FOLDER = Path(__file__).with_name("pictures")
RED, BLUE, GREY = "#c62828", "#1565c0", "#777777"
LABEL = {"color": RED, "weight": "bold", "bbox": {"facecolor": "white", "edgecolor": "none", "pad": 1.5}}
LONGITUDE, NU_T = "Longitude (deg)", r"$\nu_t$ (cycles per period)"


def stack() -> Figure:
    pulses = sw.simulate(sw.Carousel(pulses=45), noise=0.02, seed=1)
    truth = sw.carousel.true_envelopes(pulses)
    figure = Figure((8, 4))
    axes = figure.subplot_mosaic("ac;bc", width_ratios=(1.25, 1))

    turns = sw.simulate(sw.Carousel(pulses=4, bins=1024, bins_per_turn=1024), noise=0.02, seed=1)
    axes["a"].plot(np.arange(turns.size) / 1024, turns.values.ravel(), color="black", lw=0.6)
    _measure(axes["a"], (0.5, 1.1), (1.5, 1.1), "P1", (0, 8))
    axes["a"].set(title="Four pulses as they arrive", xlabel="Time (rotations)", ylim=(-0.1, 1.4), yticks=[])

    for number, shade in enumerate(("black", "0.5", "0.75"), start=4):
        axes["b"].plot(pulses.longitude, pulses[number], color=shade, lw=0.9, label=f"pulse {number}")
    axes["b"].legend(frameon=False, handlelength=1)
    axes["b"].set(title="Three pulses, close up", xlabel=LONGITUDE, xlim=(-18, 18), yticks=[])

    _show(axes["c"], pulses, "The pulse stack")
    _measure(axes["c"], (-truth.p2 / 2, 16.5), (truth.p2 / 2, 16.5), "P2", (0, 9))
    _measure(axes["c"], (0, 22), (0, 22 + truth.p3), "P3", (14, 0))
    return figure


def spectra() -> Figure:
    result = sw.analyse(sw.simulate(sw.Carousel(pulses=128), noise=0.5, seed=1), on_pulse=(-18, 18))
    window = result.stack.sel(longitude=slice(-18, 18))
    changes = window - window.mean("pulse")
    figure = Figure((8, 3.4))
    left, middle, right = figure.subplots(1, 3)
    _show(left, window[:60], "Pulse stack")

    lrfs = abs(sw.lrfs(changes)).sel(nu_t=slice(0, 0.3))
    middle.pcolormesh(lrfs.longitude, lrfs.nu_t, lrfs**2, cmap="Greys")
    middle.set(title="LRFS", xlabel=LONGITUDE, ylabel=NU_T)
    middle.text(-17, 0.105, "1 / P3", **LABEL)

    twodfs = abs(sw.twodfs(changes, pad=(1, 4))).sel(nu_t=slice(-0.3, 0.3), nu_l=slice(0, 100))
    right.pcolormesh(twodfs.nu_l, twodfs.nu_t, twodfs**2, cmap="Greys")
    right.set(title="2DFS", xlabel=r"$\nu_l$ (cycles per period)", ylabel=NU_T)
    right.axhline(0, color=GREY, lw=0.6)
    right.text(14, 0.125, "(360 / P2, 1 / P3)", **LABEL)
    for height, sense in ((0.25, "earlier"), (-0.27, "later")):
        right.text(97, height, f"drifts {sense}", ha="right", color=GREY)
    return figure


def aliasing() -> Figure:
    figure = Figure((8, 3))
    time, seen = np.linspace(0, 6, 2), np.arange(7)
    titles = ("Slow: 0.2 of a spacing earlier each turn", "Fast: 0.8 of a spacing later each turn")
    for axes, rate, title in zip(figure.subplots(1, 2, sharey=True), (-0.2, 0.8), titles, strict=True):
        for start in range(-7, 5):
            axes.plot(start + rate * time, time, color=BLUE, lw=1)
            axes.plot(start + rate * seen, seen, "o", color="black")
        axes.set(title=title, xlabel="Longitude (units of P2)", xlim=(-1.5, 1.5), ylim=(-0.3, 6.3))
    figure.axes[0].set_ylabel("Pulse number")
    return figure


def carousel() -> Figure:
    figure = Figure((5.2, 3.6))
    axes = figure.subplots()
    x, y = np.meshgrid(*[np.linspace(-1.5, 1.5, 240)] * 2)
    sparks = np.exp(2j * np.pi * (np.arange(10) + 0.5) / 10) * 1j
    glow = np.exp(-(abs((x + 1j * y)[..., None] - sparks) ** 2) / (2 * 0.12**2)).sum(axis=-1)
    axes.pcolormesh(x, y, glow, cmap="Greys", vmax=1.2)
    along = np.linspace(-1.9, 1.9)
    axes.plot(along, -0.97 + 0.05 * along**2, color=BLUE)
    axes.text(1.2, -1.2, "our line of sight", color=BLUE)
    axes.plot(0, 0, "+", color="black")
    axes.text(0, -0.22, "magnetic pole", ha="center")
    arrow = {"arrowstyle": "->", "color": RED, "lw": 1.5, "connectionstyle": "arc3,rad=0.3"}
    axes.annotate("", (-0.85, 1.15), (0.85, 1.15), arrowprops=arrow)
    axes.text(0.95, 1.25, "one turn takes P4", **LABEL)
    axes.text(-1.3, 0, "N sparks", ha="right")
    axes.set(aspect="equal", xlim=(-2.2, 2.4), ylim=(-1.4, 1.55))
    axes.axis("off")
    return figure


def modes() -> Figure:
    model = sw.Carousel(pulses=330, p3=14, modes=[(90, 70, 5.0)], nulls=[(220, 30)], recovery=0)
    result = sw.analyse(sw.simulate(model, noise=0.25, seed=1))
    figure = Figure((8, 2.6))
    axes = figure.subplots()
    shown = result.stack.sel(longitude=slice(-15, 15)).coarsen(longitude=4, boundary="trim").mean()
    axes.pcolormesh(shown.pulse, shown.longitude, shown.T, cmap="Greys", vmin=0, vmax=1)
    for stretch in result.mode_statistics.stretches.itertuples():
        name = stretch.mode if stretch.mode == "null" else f"mode {stretch.mode}"
        _measure(axes, (stretch.first, 16.5), (stretch.last, 16.5), name, (0, 9))
    axes.set(xlabel="Pulse number", ylabel=LONGITUDE, ylim=(-15, 23))
    return figure


def summary() -> Figure:
    return sw.analyse(sw.simulate("B0809+74", noise=0.5, seed=1)).plot("summary")


def continuum() -> Figure:
    pulses = sw.simulate(sw.Carousel(pulses=1024, spark_width=0.5, window_width=2), noise=0, seed=1)
    random = np.random.default_rng(1)
    flicker = np.convolve(random.normal(size=1024), np.exp(-np.arange(60) / 12), "same")
    brightness = 1 + 0.1 * flicker + 0.09 * np.cos(2 * np.pi * np.arange(1024) / 7)
    values = np.outer(brightness, pulses.mean("pulse")) + random.normal(0, 0.5, pulses.shape)
    curves = sw.analyse(pulses.copy(data=values)).continuum.sel(nu_t=slice(0.002, None))
    figure = Figure((8, 3))
    axes = figure.subplots()
    axes.loglog(curves.nu_t, curves.power, color=GREY, lw=0.7, label="power")
    axes.loglog(curves.nu_t, curves.continuum, color=BLUE, label="continuum")
    axes.loglog(curves.nu_t, curves.detection, "--", color=RED, label="level that a line must reach")
    axes.set(xlabel=NU_T, ylabel="Relative power", ylim=(0.1, None))
    axes.legend(frameon=False, loc="lower left")
    return figure


def bad_data() -> Figure:
    clean = sw.simulate(sw.Carousel(pulses=300, bins_per_turn=1024), noise=0.2, seed=1)
    random = np.random.default_rng(1)
    values = np.array([np.roll(row, round(0.15 * (t - 150))) for t, row in enumerate(clean.values)])
    values += random.normal(0, 0.2, (300, 1))
    values[100:115] += random.normal(0, 5, (15, 512))
    result = sw.analyse(clean.copy(data=values))
    figure = Figure((8, 3.4))
    left, right = figure.subplots(1, 2)
    _show(left, result.raw, "As loaded")
    _show(right, result.stack, "As prepared")
    flagged = result.stack.pulse[result.stack.flagged]
    right.text(-17, float(flagged.median()), "flagged", va="center", **LABEL)
    return figure


def combining() -> Figure:
    days = [sw.simulate(sw.Carousel(pulses=150), noise=12, seed=day) for day in range(12)]
    figure = Figure((8, 2.6))
    choices = {"One day": days[:1], "Twelve days together": days}
    for axes, (title, chosen) in zip(figure.subplots(1, 2, sharey=True), choices.items(), strict=True):
        curves = sw.combine(chosen, on_pulse=(-12, 12)).averaged_spectra
        axes.plot(curves.frequency, curves.power / curves.continuum, color="black", lw=0.7)
        axes.axvline(1 / 11, color=RED, alpha=0.25, lw=6, zorder=0)
        axes.set(title=title, xlabel=NU_T)
    figure.axes[0].set(ylabel="Power / continuum", ylim=(0, None))
    return figure


def envelopes() -> Figure:
    return sw.analyse(sw.simulate("B0809+74", noise=0.5, seed=1)).plot("envelopes")


def _show(axes: Axes, pulses: xr.DataArray, title: str) -> None:
    shown = pulses.sel(longitude=slice(-18, 18))
    shown = shown.coarsen(longitude=max(1, shown.longitude.size // 100), boundary="trim").mean()
    axes.pcolormesh(shown.longitude, shown.pulse, shown, cmap="Greys", vmin=0, vmax=1.1)
    axes.set(title=title, xlabel=LONGITUDE, ylabel="Pulse number")


def _measure(
    axes: Axes, start: tuple[float, float], end: tuple[float, float], name: str, offset: tuple[int, int]
) -> None:
    """A two-headed arrow, with its name `offset` points from its middle."""
    arrow = {"arrowstyle": "<->", "color": RED, "lw": 1.6, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=arrow)
    middle = tuple(np.mean([start, end], axis=0))
    axes.annotate(name, middle, offset, textcoords="offset points", ha="center", va="center", **LABEL)


PICTURES = (stack, spectra, aliasing, carousel, modes, summary, continuum, bad_data, combining, envelopes)


def main(names: list[str]) -> None:
    mpl.rcParams.update({"font.size": 9, "axes.titlesize": 10, "figure.constrained_layout.use": True})
    for draw in PICTURES:
        if draw.__name__ in names or not names:
            draw().savefig(image := io.BytesIO(), format="png", dpi=110)
            few_colours = Image.open(image).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE)
            few_colours.save(FOLDER / f"{draw.__name__}.png", optimize=True)


if __name__ == "__main__":
    main(sys.argv[1:])
