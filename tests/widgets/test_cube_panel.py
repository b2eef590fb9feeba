import numpy as np
import pytest

import subpulse_widgets as sw
from tests.widgets.helpers import press, small_stack


def small_cube(**changes):
    return sw.simulate_cube(
        "B0809+74", 0.1, 1, subbands=4, pulses=160, bins=120, bins_per_turn=1024, **changes
    )


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_file_of_known_offsets_shows_them(explore, shared_data):
    explorer = explore(None)
    start = explorer.panels["Open"]
    start.options.fields["cube"].choose(True)
    start.path.choose(str(shared_data / "tools/stokes.fits"))
    press(start, "Open")
    explorer.tab = "Cube"
    total, q, _, v = (np.asarray(curve.y) for curve in explorer.panels["Cube"].offset.curves)
    for measured, true in ((np.diff(total), 20), (q - total, 90), (v - total, -60)):
        assert (measured - true + 180) % 360 - 180 == pytest.approx(0, abs=2)
    assert "sw.load_cube(" in explorer.code()


def test_the_tab_comes_and_goes_with_the_cube(explore):
    explorer = explore(small_cube(), tab="Cube")
    explorer.state.open(small_stack())
    assert "Cube" not in explorer.panels and explorer.tab == "Stack"
    explorer.tab = "Export"
    explorer.state.undo()
    assert "Cube" in explorer.panels and explorer.tab == "Export"


def test_sub_bands_are_compared_in_the_phase_that_was_put_in(explore):
    panel = explore(small_cube(phase_step=30, p2_index=0), tab="Cube").panels["Cube"]
    panel.compare.menu.label = "sub-bands in I"
    assert np.diff([np.nanmedian(curve.y) for curve in panel.phase.curves]) == pytest.approx([30] * 3, abs=3)


def test_the_code_of_a_cube_from_memory_gives_the_numbers_on_screen(explore):
    explorer, names = explore(small_cube(), width=0.03, tab="Cube"), {}
    exec(explorer.code(), names)
    assert names["resolved"]["p2"].values == pytest.approx(explorer.panels["Cube"].p2.curves[0].y)


@pytest.mark.parametrize("part", [{"stokes": "I"}, {"stokes": "V"}, {"frequency": 312.5}])
def test_either_axis_may_have_one_entry(explore, part):
    explorer = explore(small_cube().sel(part), tab="Cube")
    assert not explorer.state.failures and np.isfinite(explorer.panels["Cube"].offset.curves[0].y).all()
