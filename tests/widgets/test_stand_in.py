"""What a notebook shows with no kernel."""

import asyncio
import base64
import io
import json
from pathlib import Path

import numpy as np
import pytest
from ipywidgets import IntSlider
from matplotlib.figure import Figure
from PIL import Image

from subpulse_widgets.widgets import scheduler, stand_in
from subpulse_widgets.widgets.demonstration import Demonstration
from tests.widgets.helpers import small_stack


@pytest.fixture
def outputs(monkeypatch):
    sent = []
    for name in ("display", "update_display"):
        monkeypatch.setattr(stand_in, name, lambda bundle, **_: sent.append(bundle))
    return sent


def pixels(bundle):
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(bundle["image/png"]))), int)


@pytest.mark.parametrize("tab", ["2DFS", "Export"])
def test_the_output_carries_the_summary_and_a_picture_with_the_peak_in_its_place(explore, outputs, tab):
    explorer = explore(small_stack().assign_attrs(source="<i>P</i>"), tab=tab)
    explorer._ipython_display_()
    widget, still = outputs
    assert widget["application/vnd.jupyter.widget-view+json"]["model_id"] == explorer.model_id
    assert "&lt;i&gt;P&lt;/i&gt; · P3 = 1" in still["text/html"] and still["image/png"] in still["text/html"]
    picture, plot = pixels(still), explorer.panels["2DFS"].spectrum
    rows, _ = np.nonzero(np.abs(picture - (253, 231, 37)).sum(axis=2) < 90)  # the top of the colour map
    assert 1 - (rows.mean() - 23) / (plot.height - 10) == pytest.approx(plot.y.fraction(1 / 11), abs=0.02)


def test_every_tab_and_panel_has_a_picture(explore, outputs):
    explorer = explore()
    for title in explorer.panels:
        explorer.tab = title
        assert pixels(explorer._repr_mimebundle_()).std() > 20, title
    explorer.panel("Fold")._ipython_display_()
    assert pixels(outputs[-1]).std() > 20


def test_the_picture_is_renewed_once_after_a_drag_and_never_during_it(explore, outputs, monkeypatch):
    async def drag():
        explorer = explore()
        explorer._ipython_display_()
        monkeypatch.setattr(scheduler, "REST", 0.01)
        for width in (0.01, 0.02, 0.03):
            explorer.state.width = width
            explorer.state.scheduler.flush()
        assert len(outputs) == 2
        await asyncio.sleep(0.05)

    asyncio.run(drag())
    assert len(outputs) == 3 and outputs[2]["image/png"] != outputs[1]["image/png"]


def test_a_demonstration_follows_its_slider_and_shows_errors(outputs):
    sliders = Demonstration(lambda size: Figure((1 / size, 1), dpi=60), size=IntSlider(1))
    sliders._ipython_display_()
    sliders.controls["size"].value = 2
    assert [pixels(still).shape[1] for still in outputs[1:]] == [60, 30]
    sliders.controls["size"].value = 0
    assert "division by zero" in sliders.error.value


def test_no_notebook_makes_an_output_widget_which_would_stall_nbconvert():
    notebooks = list((Path(__file__).parents[2] / "notebooks").rglob("*.ipynb"))
    cells = [cell for path in notebooks for cell in json.loads(path.read_text("utf-8"))["cells"]]
    code = "".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    assert "sw.explore" in code and "interact" not in code and "Output" not in code
