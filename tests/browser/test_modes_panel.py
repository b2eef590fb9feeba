import pytest

STACK = 'sw.simulate("B0809+74", 0.3, 1, pulses=300, bins=128, bins_per_turn=1024, modes=[(150, 80, 4.5)])'
FAST = "np.flatnonzero(explorer.analysis.modes['mode'] == 'B')"


def test_a_boundary_is_dragged_and_one_mode_becomes_a_figure(lab):
    lab.show(f"explorer = sw.explore({STACK}); explorer")
    lab.page.locator(".sw-summary").get_by_text("several modes").wait_for()
    lab.tab("Modes")
    lab.drag("panel.strip", (lab.get(FAST)[0] - 0.5, 0.5), (130, 0.5))
    lab.wait_for("explorer.state.relabel")
    assert lab.get(FAST)[0] == pytest.approx(130, abs=2)
    lab.click("panel.strip", 190, 0.5)
    lab.wait_for("explorer.state.mode == 'B'")
    lab.tab("Fold")
    lab.tab("Export")
    lab.press("Export figure")
    lab.wait_for("'Wrote' in panel.status.value")
    assert next(lab.folder.glob("*_fold.pdf")).stat().st_size > 5000
    assert lab.get("list(explorer.state.failures)") == []
