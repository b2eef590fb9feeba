import re

import ipywidgets as w
import numpy as np
import pytest

import subpulse_widgets as sw
from subpulse_widgets.widgets.plots.curves import Rule
from subpulse_widgets.widgets.plots.plot import Plot
from tests.widgets.helpers import click, drag, mouse


def shown(widget):
    if "sw-hidden" not in widget._dom_classes:
        yield widget
        for child in getattr(widget, "children", ()):
            yield from shown(child)


def numbers_on_screen(explorer):
    """Every decimal that the summary and the tabs write, and where every marking line lies."""
    text, marks = "", []
    for title in explorer.panels:
        explorer.tab = title
        for widget in [*shown(explorer.header), *shown(explorer.panels[title])]:
            if isinstance(widget, w.Text):
                text += f" {widget.placeholder}"
            elif isinstance(widget, w.HTML) and "sw-colour-bar" not in widget._dom_classes:
                text += " " + re.sub("<[^>]*>", " ", widget.value)
            elif isinstance(widget, Plot):
                marks += [np.append(rule.x, rule.y) for rule in widget.curves if isinstance(rule, Rule)]
    return np.array(re.findall(r"\d+\.\d\d+", text), float), np.abs(np.concatenate(marks))


@pytest.mark.parametrize(("name", "asked"), [("faint", "p3"), ("interference", "hum_p3"), ("alias", "p4")])
def test_what_the_explorer_would_give_away_is_hidden(explore, name, asked):
    task = sw.classroom.exercise(name, "Ada")
    answer = task._quantities[asked].value
    for student in (False, True):
        explorer = explore(task, student=student)
        if asked == "p4":
            explorer.state.p3 = explorer.analysis.drift.p3
        written, marked = numbers_on_screen(explorer)
        told = (
            np.isclose(written, answer, rtol=0.01).any() or np.isclose(marked, 1 / answer, rtol=0.005).any()
        )
        assert told != student and not explorer.state.failures


def test_a_student_finds_the_faint_pulsar_with_the_tools(explore):
    task = sw.classroom.exercise("faint", "Ada")
    explorer = explore(task, tab="Fold")
    assert "Choose a peak first" in explorer.panels["Fold"].error
    explorer.tab = "Stack"
    overview, middle = explorer.panels["Stack"].overview, task._quantities["longitude"].value
    assert (
        np.ptp(overview.x.view) == pytest.approx(360) == np.ptp(explorer.panels["Stack"].close_up.data.x.view)
    )
    for index, side in enumerate((middle - 25, middle + 25)):
        drag(overview, (overview.edges[index].position, 200), (side, 200))
    assert explorer.state.on_pulse == pytest.approx((middle - 25, middle + 25), abs=1)
    explorer.tab = "2DFS"
    plot = explorer.panels["2DFS"].spectrum
    peak = plot.image[plot.image.argmax(...)]
    mouse(plot, "mousemove", 0, 0)
    click(plot, float(peak["nu_l"]), float(peak["nu_t"]))
    p3 = float(re.search(r"P3 = (\S+)", explorer.header.lines[0])[1])
    assert task.check(longitude=middle, p3=p3, direction="earlier" if p3 > 0 else "later")
    explorer.tab = "Fold"
    assert not explorer.panels["Fold"].error
