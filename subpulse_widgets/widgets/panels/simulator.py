"""Every parameter of the simulator as a control. Its stack becomes the explorer's data."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as w

from ...analysis import Analysis
from ...carousel.simulator import PRESETS, TRUTH_ATTRIBUTE, Carousel, Stretch, simulate, simulation_of
from ...core.checks import whole_number
from ..controls import Entry, Number, button, read_number
from ..kept import Kept
from ..panel import Panel, column, columns, row, set_class
from ..plots.image import ImagePlot
from ..state import State
from ..text import Sentences
from .envelope_plots import AXIS_HEIGHT, EnvelopePlots, truth_of

HEIGHT = 110  # pixels
FIRST_NOISE = 0.3
MOST_SAMPLES = 5 * 10**7
PULSES_SHOWN = 70
# Each parameter's label, tooltip and slider.
NUMBERS: dict[str, tuple[str, str, tuple[float, float]]] = {
    "alpha": ("α (deg)", "The angle between the spin and magnetic axes", (1, 179)),
    "beta": ("β (deg)", "The closest angle between the magnetic axis and the sight line", (-30, 30)),
    "sparks": ("Sparks, N", "The number of sparks", (1, 60)),
    "p3": (
        "True P3 (periods)",
        "The time to turn by one spark. Positive is earlier; under 2 aliases",
        (-30, 30),
    ),
    "spark_width": ("Spark width", "A spark's standard deviation, as a share of the spacing", (0.02, 0.5)),
    "variation": ("Variation, c", "How much brighter one side of the ring is than the mean", (0, 1)),
    "window_width": ("Window (deg)", "The standard deviation of the pulse window", (0.5, 30)),
    "fiducial": ("φ₀ (deg)", "The longitude of the window's centre and of the closest approach", (-20, 20)),
    "jitter": ("Jitter", "The largest departure of the drift rate, as a share of it", (0, 0.3)),
    "jitter_time": ("Jitter time (pulses)", "The time over which the drift rate changes", (2, 500)),
    "recovery": ("Recovery (pulses)", "The time constant of the drift's return after a null", (0, 50)),
    "noise": ("Noise", "The standard deviation of the noise; the brightest sub-pulses reach 1", (0, 10)),
    "pulses": ("Pulses", "The number of pulses", (32, 4096)),
    "bins": ("Bins kept", "The number of longitude bins kept, around longitude 0", (32, 1024)),
    "bins_per_turn": ("Bins a turn", "The number of longitude bins in 360 degrees", (128, 8192)),
}


class SimulatorPanel(Panel):
    """The model's controls above the pulses that it makes and the envelopes measured from them."""

    title = "Simulator"
    help = (
        "Each change makes a new simulated pulsar, which replaces the data in every tab (Undo brings them "
        "back). Dashed lines are what was put in, and blue ones what the analysis finds."
    )
    needs_data = False

    @classmethod
    def suits(cls, state: State) -> bool:
        return not state.student  # its envelopes are those of the automatic peak

    def build(self) -> Sequence[w.Widget]:
        self.model, self._seed = replace(PRESETS["B0809+74"], noise=FIRST_NOISE), 1
        self._waiting: tuple[bool, object] | None = None
        self.controls: dict[str, Entry] = {name: self._number(name) for name in NUMBERS}
        self.controls["nulls"] = Entry(
            self,
            "Nulls",
            'The first pulse and the length of each null, as in "100+8, 300+20"',
            parse=_read_nulls,
            write=lambda nulls: ", ".join(f"{first}+{length}" for first, length in nulls),
            empty="none",
            width=110,
            on_change=partial(self._change, "nulls"),
        )
        self.controls["modes"] = Entry(
            self,
            "Modes",
            'Stretches of another P3, as in "100+60 at 5.5, 300+40 steady"; add "with 20" for other sparks',
            parse=_read_modes,
            write=_modes_text,
            empty="none; try 100+60 at 5.5",
            on_change=partial(self._change, "modes"),
        ).add_class("sw-wide")
        self.seed = Number(self, "Seed", "Fixes the noise and the jitter", whole=True, on_change=self._reseed)
        presets = [
            button(self, name, f"Simulate the paper's model of {name}", partial(self._start_from, name))
            for name in PRESETS
        ]
        self.pulses = ImagePlot(
            self,
            "longitude (deg)",
            "pulse number",
            "intensity (a.u.)",
            title="Pulses",
            height=2 * HEIGHT + AXIS_HEIGHT,
        )
        self.envelopes = EnvelopePlots(self, HEIGHT)
        pairs = self.envelopes.plots
        self.results = columns(self.pulses, column(*pairs[:2]), column(*pairs[2:]), shares=(27, 33, 30))
        self.remarks = Sentences()
        self._truth = Kept(truth_of)
        sliders = list(self.controls.values())
        return [
            row(w.Label("Start from"), *presets, *sliders[len(NUMBERS) :], self.seed),
            columns(*(column(*sliders[first : first + 5]) for first in (0, 5, 10))),
            self.remarks,
            self.results,
        ]

    def draw(self, analysis: Analysis | None) -> None:
        simulated = _is_simulated(analysis)
        if analysis and simulated and not self._waiting:
            self.model, self._seed = simulation_of(analysis.raw)
        for name, control in self.controls.items():
            control.show(getattr(self.model, name))
        self.seed.show(self._seed)
        set_class(self.results, "sw-hidden", not simulated)
        if not (analysis and simulated):
            self.remarks.show("No simulation is open. Press a pulsar's button or move a control to make one.")
            return
        self.remarks.show(_describe(self.model))
        first = float(analysis.raw["pulse"][0]) - 0.5
        shown = min(PULSES_SHOWN, analysis.raw.sizes["pulse"])
        reach = 3.5 * self.model.window_width
        around = self.model.fiducial - reach, self.model.fiducial + reach
        self.pulses.show(analysis.raw, x_home=around, y_home=(first, first + shown))
        self.envelopes.show(analysis, self._truth(analysis))

    def _number(self, name: str) -> Number:
        label, tooltip, span = NUMBERS[name]
        whole = isinstance(getattr(self.model, name), int)
        log = whole and name != "sparks"
        return Number(
            self, label, tooltip, span=span, whole=whole, log=log, on_change=partial(self._change, name)
        )

    def _change(self, name: str, value: Any) -> None:
        changes = {name: value}
        if name == "bins_per_turn":
            changes["bins"] = max(2, min(self.model.bins, value))
        self._request(replace(self.model, **changes), gesture=self.controls[name].gesture)

    def _reseed(self, seed: int) -> None:
        self._seed = whole_number("The seed", seed, 0)
        self._request(self.model)

    def _start_from(self, name: str) -> None:
        self._request(replace(PRESETS[name], noise=self.model.noise), afresh=True)

    def _request(self, model: Carousel, afresh: bool = False, gesture: object = None) -> None:
        """Simulating waits for the next round of drawing, so that a drag leaves no backlog."""
        if model.pulses * model.bins > MOST_SAMPLES:
            raise ValueError("That is over 50 million samples. Make such a stack with sw.simulate() instead.")
        self.model, self._waiting = model, (afresh, gesture)
        self.state.scheduler.request(self._simulate)

    def _simulate(self) -> None:
        if self._waiting:
            (afresh, gesture), self._waiting = self._waiting, None
            keep = _is_simulated(self.state.analysis) and not afresh
            with self.errors_shown():
                stack = simulate(self.model, seed=self._seed)
                self.state.open(stack, settings=self.state.settings if keep else None, gesture=gesture)


def _is_simulated(analysis: Analysis | None) -> bool:
    return analysis is not None and TRUTH_ATTRIBUTE in analysis.raw.attrs


def _describe(model: Carousel) -> str:
    direction = "earlier" if model.observed_p3 > 0 else "later"
    seen = f"P3 is seen as {model.observed_p3:.4g} periods, drifting {direction}"
    if abs(model.observed_p3) > 1e9:
        seen = "the pattern seems to stand still"
    where = " outside the stretches of other modes" if model.modes else ""
    return f"The truth{where}: {seen}; n = {model.alias}; P4 = {model.p4:.4g} periods."


def _read_modes(text: str) -> tuple[Stretch, ...]:
    modes: list[Stretch] = []
    for part in re.split("[,;]", text):
        if match := re.fullmatch(
            r"\s*(\d+)\s*\+\s*(\d+)\s+(?:at\s+(\S+)|steady)(?:\s+with\s+(\d+))?\s*", part
        ):
            stretch = int(match[1]), int(match[2]), read_number("A mode's P3", match[3]) if match[3] else None
            modes.append((*stretch, int(match[4])) if match[4] else stretch)
        elif part.strip() not in ("", "none"):
            raise ValueError(
                f'Give each stretch as first pulse + length at P3, as in "100+60 at 5.5", not {part!r}.'
            )
    return tuple(modes)


def _modes_text(modes: Sequence[Stretch]) -> str:
    return ", ".join(
        f"{first}+{length} {'steady' if p3 is None else f'at {p3:g}'}" + "".join(f" with {n}" for n in sparks)
        for first, length, p3, *sparks in modes
    )


def _read_nulls(text: str) -> tuple[tuple[int, int], ...]:
    nulls = []
    for part in re.split("[,;]", text):
        if match := re.fullmatch(r"\s*(\d+)\s*\+\s*(\d+)\s*", part):
            nulls.append((int(match[1]), int(match[2])))
        elif part.strip() not in ("", "none"):
            raise ValueError(f'Give each null as its first pulse + its length, as in "100+8", not {part!r}.')
    return tuple(nulls)
