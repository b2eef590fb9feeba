import gc
import re
import weakref

import ipywidgets as w
import numpy as np
import pytest

import subpulse_widgets as sw
from subpulse_widgets.widgets.controls import Control
from subpulse_widgets.widgets.lifetime import widgets_in
from subpulse_widgets.widgets.plots.plot import Plot
from tests.widgets.helpers import live_widgets, press, read_off, small_stack


def visit_every_tab(explorer):
    for title in explorer.panels:
        explorer.tab = title


def test_settings_work_with_no_browser_and_give_the_numbers_of_analyse(explore):
    explorer = explore()
    explorer.state.width = 0.02
    expected = sw.analyse(small_stack(), width=0.02)
    assert explorer.analysis.envelopes.identical(expected.envelopes)
    plot = explorer.panels["2DFS"].envelopes.time_amplitude
    mark, envelope = plot.figure.marks[0], expected.envelopes["time_envelope"]
    line = np.isfinite(mark.y[-1])
    x, y = read_off(plot.axes["x"], mark.x[line]), read_off(plot.axes["y"], mark.y[-1][line])
    assert np.allclose(y, abs(envelope.sel(pulse=np.rint(x).astype(int))))
    pixel = np.ptp(plot.y.view) / plot.height
    assert np.interp(envelope["pulse"], x, y) == pytest.approx(abs(envelope.values), abs=0.3 * pixel)


def test_the_summary_states_the_result_and_its_warnings(explore):
    explorer = explore(small_stack().values[::-1])
    text = re.sub("<b>|</b>", "", explorer.header.text.value)
    assert re.search(r"P3 = -1[01]\.\d+ ± .* P2 = .* arrive later .*false alarm", text)
    assert "assumed to be a whole turn" in explorer.header.warnings.value


def test_a_peak_chosen_on_noise_is_not_said_to_be_the_whole_result(explore):
    assert "nothing significant at the chosen peak" in explore(p3=-3, p2=4).header.text.value


def test_with_nothing_found_every_tab_works_and_the_summary_says_so(explore):
    explorer = explore(np.random.default_rng(0).normal(size=(128, 64)))
    visit_every_tab(explorer)
    assert "no significant drift" in explorer.header.text.value and "P3" not in explorer.header.text.value
    assert not explorer.state.failures


def test_every_tab_explains_itself_its_controls_and_its_axes(explore):
    explorer = explore()
    visit_every_tab(explorer)
    assert not explorer.state.failures
    for panel in explorer.panels.values():
        assert len(re.findall(r"[.?]( |$)", panel.help)) == 2, panel.title
    for widget in widgets_in(explorer):
        if isinstance(widget, Control | w.Button | w.FileUpload):
            assert widget.tooltip or widget in widgets_in(explorer.panels["Open"].browser)
        if isinstance(widget, Plot):
            assert all(axis.label or axis.tick_style == {"display": "none"} for axis in widget.axes.values())


def test_only_the_visible_tab_is_built_and_drawn(explore):
    explorer = explore(tab="Envelopes")
    assert not hasattr(explorer.panels["2DFS"], "spectrum") and "spectrum" not in vars(explorer.analysis)
    plot = explorer.panels["Envelopes"].envelopes.time_amplitude
    explorer.tab = "Export"
    before = plot.curves
    explorer.state.width = 0.02
    assert plot.curves is before
    explorer.tab = "envelopes"
    assert plot.curves is not before


def test_an_error_shows_in_the_panel_and_the_last_picture_stays(explore):
    explorer = explore()
    panel = explorer.panels["2DFS"]
    image, curves = panel.spectrum.image, panel.envelopes.time_phase.curves
    explorer.state.on_pulse = (150, 160)
    assert "holds 0 bins" in panel.error
    assert panel.spectrum.image is image and panel.envelopes.time_phase.curves is curves
    assert "P3" not in explorer.header.text.value
    press(explorer.header, "Undo")
    assert not panel.error and "P3" in explorer.header.text.value


def test_names_and_notes_from_files_stay_text(explore):
    markup = "<img src=x>"
    explorer = explore(small_stack().assign_attrs(source=markup, file=markup, notes=markup, credit=markup))
    visit_every_tab(explorer)
    explorer.panels["Open"].path.choose(markup)
    press(explorer.panels["Open"], "Open")
    pages = [widget.value for widget in widgets_in(explorer) if isinstance(widget, w.HTML)]
    assert sum("&lt;img src=x&gt;" in page for page in pages) >= 3
    assert not any("<img" in page for page in pages)


def test_a_panel_alone_shares_the_state_and_another_explorer_does_not(explore):
    result = sw.analyse(small_stack())
    one, other = explore(result, tab="Export"), explore(result)
    alone = one.panel("Envelopes")
    alone.width.choose(0.02)
    assert "width=0.02" in one.panels["Export"].code.value
    one.state.filter = "notch"
    assert alone.filter.menu.value == "notch"
    assert other.analysis is result and other.panels["2DFS"].width.value is None
    with pytest.raises(ValueError, match="The tabs are Open, Stack"):
        one.panel("Nowhere")


def test_close_frees_every_widget():
    before = live_widgets()
    explorer = sw.explore(small_stack())
    visit_every_tab(explorer)
    explorer.panel("Stack"), explorer.panel("Summary")
    explorer.close()
    explorer.state.width = 0.02
    explorer.close()
    assert live_widgets() <= before
    assert explorer.analysis.envelopes.attrs["width"] == 0.02


def test_updates_make_no_widgets_and_keep_no_analyses(explore):
    explorer = explore()
    before = live_widgets()
    earlier = []
    for step in range(30):
        explorer.state.update(width=0.02 + step / 1000, filter=("band", "notch")[step % 2], p3=5 + step % 7)
        earlier.append(weakref.ref(explorer.analysis))
    gc.collect()
    assert live_widgets() == before
    assert sum(analysis() is not None for analysis in earlier) == 1
