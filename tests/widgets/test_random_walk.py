"""A seeded walk over every control of every tab, with extreme values among the ordinary ones."""

import random
import traceback
from pathlib import Path

import ipywidgets as w
import numpy as np
import pytest

import subpulse_widgets as sw
from subpulse_widgets.widgets.lifetime import widgets_in
from subpulse_widgets.widgets.plots.plot import Plot
from subpulse_widgets.widgets.text import Table
from tests.widgets.helpers import click, drag, mouse, small_stack

PACKAGE = Path(sw.__file__).parent
TYPED = [
    "",
    "0",
    "-1",
    "1",
    "2",
    "3",
    "-2",
    "0.5",
    "7.3",
    "20",
    "90",
    "179.99",
    "360",
    "1e-9",
    "1e-300",
    "1e12",
]
TYPED += ["-1e12", "1e300", "nan", "inf", "abc", "<b>", "-10 to 10", "5, 60", "0 to 1", "300 to 20", "3-9"]
USABLE = (w.Button, w.ToggleButton, w.Checkbox, w.Dropdown, w.IntSlider, w.Play, w.Text, Table, Plot)


def use(widget, rng):
    """Do to a widget one of the things that a person can."""
    if isinstance(widget, w.Button):
        widget.click()
    elif isinstance(widget, w.Checkbox | w.ToggleButton):
        widget.value = not widget.value
    elif isinstance(widget, w.Dropdown):
        widget.index = rng.randrange(len(widget.options))
    elif isinstance(widget, w.IntSlider | w.Play):
        widget.value = rng.choice([widget.min, widget.max, rng.randint(widget.min, widget.max)])
    elif isinstance(widget, w.Text):
        widget.value = rng.choice(TYPED)
    elif isinstance(widget, Table):
        widget.pick(rng.randrange(3))
    else:
        use_mouse(widget, rng)


def use_mouse(plot, rng):
    def place():
        return {axis: view.at(rng.choice([0, 1, rng.random()])) for axis, view in plot.viewports.items()}

    start, action = place(), rng.choice(["wheel", "click", "drag"])
    if action == "wheel":
        mouse(plot, "wheel", **start, deltaY=rng.choice([-1000, -100, 100]))
    elif action == "click":
        click(plot, **start)
    else:
        if plot.edges:
            edge = rng.choice(plot.edges)
            start[edge.axis] = edge.position
        drag(plot, tuple(start.values()), tuple(place().values()))


def is_deliberate(error):
    """A refusal in the package's own words, as opposed to one that escaped from NumPy, say."""
    last = traceback.extract_tb(error.__traceback__)[-1]
    ours = Path(last.filename).is_relative_to(PACKAGE) and last.line.startswith("raise")
    return isinstance(error, ValueError | OSError) and ours


def walk(explorer, seed):
    """Use every control of every tab once, in random order. Returns how many were used."""
    rng, state, used = random.Random(seed), explorer.state, 0
    home = state.analysis
    for title in rng.sample(list(explorer.panels), len(explorer.panels)):
        explorer.tab = title
        panel = explorer.panels[title]
        widgets = [x for root in (explorer.header, panel) for x in widgets_in(root) if isinstance(x, USABLE)]
        for widget in rng.sample(widgets, len(widgets)):
            use(widget, rng)
            used += 1
            for error in state.failures:
                assert is_deliberate(error), (title, state, "".join(traceback.format_exception(error)))
            state.failures.clear()
            # Stuck on impossible settings the walk would test little, and on large data it would be slow.
            if explorer.header.error or state.analysis.raw.size > 4 * home.raw.size:
                state.open(home)
            explorer.tab = title
    return used


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("seed", "simulated"), [(1, True), (2, False)])
def test_no_use_of_the_controls_raises_anything(explore, tmp_path, monkeypatch, caplog, seed, simulated):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SUBPULSE_WIDGETS_DATA", str(tmp_path))  # so that no example is downloaded
    noise = np.random.default_rng(seed).normal(size=(64, 48))
    explorer = explore(small_stack(pulses=128, bins=96, bins_per_turn=360) if simulated else noise)
    assert walk(explorer, seed) > 120
    assert not [record.message for record in caplog.records if record.exc_info]
