"""Traits that share a message come in the order of a set, which differs between kernels. Both are forced."""

import pytest
from playwright.sync_api import expect

FORCE_ORDER = """
from unittest import mock
from ipywidgets import Widget

def ordered(self, *args, get_state=Widget.get_state, **options):
    return dict(sorted(get_state(self, *args, **options).items(), reverse={reverse}))

patch = mock.patch.object(Widget, "get_state", ordered)
patch.start()
"""
SIMULATED = 'sw.simulate("B0809+74", 0.3, seed=1, pulses=256, bins=256, bins_per_turn=1024)'


@pytest.fixture(params=[False, True], ids=["ascending", "descending"])
def page(lab, request):
    lab.run(FORCE_ORDER.format(reverse=request.param))
    lab.show(f"explorer = sw.explore({SIMULATED}); state = explorer.state; explorer")
    yield lab
    lab.run("patch.stop()")


def test_tick_labels_stand_at_their_values_after_a_change_of_range(page):
    page.tab("2DFS")
    for first in (110, 0):
        page.run(f"state.pulse_range = ({first}, 255)")
        page.settle()
        plot = "panel.envelopes.time_phase"
        labels = page.locate(f"{plot}.figure").locator(".axis", has_text="pulse").locator(".tick text")
        assert labels.all_text_contents()[-3:] == ["150", "200", "250"]
        box = labels.last.bounding_box()
        assert box["x"] + box["width"] / 2 == pytest.approx(page.point(plot, 250, 0)[0], abs=1.5)


def test_a_slider_with_new_ends_changes_no_setting(page):
    page.tab("2DFS")
    for span in ((0.05, 0.07), (0.001, 0.1), (0.058, 0.07), (0.002, 0.5)):
        page.run(f"panel.width.set_span{span}")
        page.settle()
        handle = page.locate("panel.width.slider").locator(".noUi-handle")
        # The browser takes in widgets' messages later than it answers the test.
        expect(handle).to_have_attribute(
            "aria-valuenow", f"{page.get('panel.width.slider.value'):.1f}", timeout=20_000
        )
        assert page.get("state.width") is None
