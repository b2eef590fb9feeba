import numpy as np
import pytest

import subpulse_widgets as sw
from tests.widgets.helpers import click, drag, press, small_stack


@pytest.fixture(scope="module")
def changing():
    """P3 is 11, but 4.5 in pulses 100 to 179."""
    result = sw.analyse(small_stack(pulses=300, nulls=(), modes=[(100, 80, 4.5)]))
    assert list(result.mode_table().index) == ["A", "B"]
    return result


@pytest.fixture
def explorer(explore, changing):
    made = explore(changing, tab="Modes")
    yield made
    assert not made.state.failures


def fast_pulses(explorer):
    fast = np.flatnonzero(explorer.analysis.modes["mode"] == "B")
    return fast[0], fast[-1]


def test_a_click_on_a_mode_restricts_the_other_tabs_and_a_second_frees_them(explorer):
    panel = explorer.panels["Modes"]
    assert "several modes (A, B)" in explorer.header.warnings.value
    (box,) = (curve for curve in panel.strip.curves if curve.label == "B")
    assert (np.nanmin(box.x), np.nanmax(box.x)) == pytest.approx((100, 180), abs=4)
    click(panel.strip, 140, 0.5)
    assert "mode B alone" in explorer.header.text.value and panel.mode.menu.label == "mode B"
    for title in explorer.panels:
        explorer.tab = title
    assert explorer.panels["Fold"].fixed.image.attrs["p3"] == pytest.approx(4.5, rel=0.02)
    assert np.mean(explorer.panels["Stack"].close_up.data.y.view) == pytest.approx(140, abs=15)
    explorer.tab = "Modes"
    panel.table.pick(1)
    assert explorer.state.mode is None and panel.mode.menu.label == "all pulses"


def test_the_close_up_and_the_names_of_files_follow_the_chosen_mode(explorer):
    panel = explorer.panels["Modes"]
    assert not 100 < panel.close_up.centre < 180
    panel.table.pick(1)
    assert np.mean(panel.close_up.plot.y.view) == pytest.approx(140, abs=4)
    explorer.tab = "Export"
    assert explorer.panels["Export"].name.field.placeholder.endswith("_mode_B")


def test_choosing_a_mode_lets_go_of_the_chosen_peak(explorer):
    explorer.state.update(p3=11, p2=12)
    explorer.state.mode = "B"
    assert explorer.analysis.drift.p3 == pytest.approx(4.5, rel=0.02)
    explorer.state.undo()
    assert (explorer.state.mode, explorer.state.p3) == (None, 11)


def test_corrections_undo_save_and_copy_as_code(explorer, tmp_path):
    panel, (first, last) = explorer.panels["Modes"], fast_pulses(explorer)
    drag(panel.strip, (first - 0.5, 0.5), (79.5, 0.5))
    click(panel.pulses, last, 0)
    drag(panel.close_up.plot, (0, last + 0.5), (0, 170.5))
    assert fast_pulses(explorer) == (80, 170)
    click(panel.pulses, 250, 0)
    panel.label.choose("steady")
    press(panel, "Relabel")
    assert (explorer.analysis.modes["mode"][171:] == "steady").all()
    names = {}
    exec(explorer.code(), names)
    explorer.analysis.save(tmp_path / "saved.nc")
    for again in (names["result"], sw.open_analysis(tmp_path / "saved.nc")):
        assert again.modes["mode"].equals(explorer.analysis.modes["mode"])
    for _ in range(3):
        press(explorer.header, "Undo")
    assert fast_pulses(explorer) == (first, last)


def test_picks_lie_on_the_fitted_bands_and_a_click_removes_or_adds_one(explorer):
    panel, before = explorer.panels["Modes"], explorer.analysis.subpulses
    click(panel.pulses, 40, 0)
    bands, picks, _ = panel.close_up.plot.curves
    misses = [
        np.abs(bands.x[bands.y == y] - x).min(initial=99) for x, y in zip(picks.x, picks.y, strict=True)
    ]
    assert len(misses) > 60 and np.median(misses) < 1
    place = before.query("pulse == 40")["longitude"].iloc[0]
    for x, change in ((place + 0.3, -1), (place + 5, 0), (place + 5, -1)):
        click(panel.close_up.plot, x, 40.2)
        assert len(explorer.analysis.subpulses) == len(before) + change
    assert not explorer.state.add_subpulses
    press(panel, "Clear edits")
    assert not explorer.state.settings.changed()


def test_a_files_labels_are_shown_but_used_only_when_adopted(explore, shared_data):
    explorer = explore(shared_data / "1275178816.json", tab="Modes")
    panel = explorer.panels["Modes"]
    theirs = panel.markings.modes[panel.markings.modes != ""]

    def agreement():
        return float((explorer.analysis.modes["mode"] == theirs).mean())

    assert "file's" in panel.strip.title and 0.85 < agreement() < 0.99
    press(panel, "Adopt labels")
    assert agreement() > 0.995  # one pulse is blank
    press(panel, "Adopt picks")
    assert len(explorer.analysis.subpulses) == len(panel.markings.subpulses) and not explorer.state.failures


def test_too_few_pulses_get_a_plain_statement(explore):
    panel = explore(small_stack(pulses=24, nulls=()), tab="Modes").panels["Modes"]
    assert "cannot be told apart" in panel.remarks.value and not panel.error


def test_the_simulator_makes_modes_and_the_summary_tells_of_them_after_a_pause(explore):
    explorer = explore(small_stack(pulses=300, nulls=()), tab="Simulator")
    field = explorer.panels["Simulator"].controls["modes"].field
    field.value = "100 + 80 at 4.5 with 20;250+50 steady"
    assert field.value == "100+80 at 4.5 with 20, 250+50 steady"
    assert "several modes" not in explorer.header.warnings.value
    for call in explorer.state.scheduler.at_rest:
        call()
    assert "several modes (A, B, steady)" in explorer.header.warnings.value
