"""Each interaction, with a real mouse in JupyterLab."""

import numpy as np
import pytest

from tests.browser.harness import wait_until
from tests.widgets.helpers import small_stack

SIMULATED = 'sw.simulate("B0809+74", 0.3, seed=1, pulses=256, bins=256, bins_per_turn=1024, spark_width=0.15)'


@pytest.fixture(scope="module")
def shared(lab):
    lab.show(f"explorer = sw.explore({SIMULATED}); state = explorer.state; explorer")
    return lab


@pytest.fixture
def page(shared):
    """The one explorer of this module, with automatic settings. Nothing may fail unseen in it."""
    shared.run("state.reset(); state.failures.clear()")
    shared.settle()
    yield shared
    assert shared.get("list(state.failures)") == []


def text_of(page, selector):
    return page.page.locator(selector).filter(visible=True).first


def test_the_window_and_the_pulse_range_are_dragged(page):
    page.tab("Stack")
    left, right, _, top = page.get("[edge.position for edge in panel.overview.edges]")
    page.drag("panel.overview", (left, 60), (left + 8, 60))
    assert page.wait_for("state.on_pulse") == pytest.approx([left + 8, right], abs=1)
    page.drag("panel.overview", (0, top), (0, 180))
    assert page.wait_for("state.pulse_range") == pytest.approx([0, 180], abs=3)
    page.press("Undo")
    page.wait_for("state.pulse_range is None and state.on_pulse")
    page.press("Reset")
    page.wait_for("state.on_pulse is None")


def test_a_click_moves_the_close_up_and_another_flags_a_pulse(page):
    page.tab("Stack")
    page.click("panel.overview", 0, 70)
    assert page.wait_for("panel.close_up.first.value") == pytest.approx(20, abs=2)
    page.click("panel.close_up.data", 0, 77)
    assert page.wait_for("state.flag") == [77]
    page.click("panel.close_up.data", 0, 77)
    page.wait_for("not state.flag and not explorer.analysis.stack.flagged.any().item()")


def test_a_peak_is_chosen_from_the_list_or_by_a_click_with_no_snapping(page):
    page.tab("2DFS")
    assert page.get("state.settings.changed()") == {}
    page.locate("panel.features").get_by_text("harmonic 2").click()
    page.wait_for("state.p3")
    assert page.get("explorer.analysis.drift.p3") == pytest.approx(5.5, abs=0.1)
    page.locate("panel.snap").locator("input").click()
    page.wait_for("not state.snap")
    page.click("panel.spectrum", 60, -0.25)
    page.wait_for("state.p3 < 0")
    assert page.get("explorer.analysis.drift.nu_t") == pytest.approx(-0.25, abs=0.01)
    assert page.get("explorer.analysis.drift.nu_l") == pytest.approx(60, abs=2)


def test_dragging_an_edge_of_the_filter_is_one_change_of_width(page):
    page.tab("2DFS")
    centre, edge = page.get("explorer.analysis.drift.nu_t, panel.spectrum.edges[1].position")
    before = page.pixels("panel.envelopes.time_amplitude")
    place = page.point("panel.spectrum", 0, 0)
    page.drag("panel.spectrum", (80, edge), (80, centre + 0.2), steps=25)
    page.wait_for("abs((state.width or 0) - 0.2) < 0.01")
    page.wait_for_new_pixels("panel.envelopes.time_amplitude", before)
    text_of(page, ".sw-summary .sw-warning").get_by_text("The filter takes in").wait_for()
    assert page.point("panel.spectrum", 0, 0) == place
    page.press("Undo")
    page.wait_for("state.width is None")


def test_the_width_follows_the_mouse_before_it_is_released(page):
    page.tab("2DFS")
    centre, edge = page.get("explorer.analysis.drift.nu_t, panel.spectrum.edges[0].position")
    page.page.mouse.move(*page.point("panel.spectrum", 80, edge))
    page.page.mouse.down()
    for width in (0.03, 0.07, 0.02):
        page.page.mouse.move(*page.point("panel.spectrum", 80, centre - width))
        page.wait_for(f"abs((state.width or 0) - {width}) < 0.006")
    page.page.mouse.up()


def test_hover_wheel_pan_and_reset(page):
    page.tab("2DFS")
    home = page.get("panel.spectrum.y.view")
    page.page.mouse.move(*page.point("panel.spectrum", 36, -0.25))
    readout = text_of(page, ".sw-readout:has-text('later')").inner_text().replace("°", "").split()
    assert (float(readout[2]), float(readout[6][:-1])) == pytest.approx((-4, 10), rel=0.03)
    page.page.keyboard.down("Control")
    page.page.mouse.wheel(0, -200)
    page.page.keyboard.up("Control")
    low, high = page.wait_for("panel.spectrum.y.zoomed and panel.spectrum.y.view")
    assert high - low == pytest.approx((home[1] - home[0]) / 1.3**2)
    page.drag("panel.spectrum", (36, -0.1), (36, -0.25))
    page.wait_for(f"abs(panel.spectrum.y.view[0] - {low} - 0.15) < 0.01")
    assert page.get("state.p3") is None
    page.press("Reset zoom")
    page.wait_for("not panel.spectrum.y.zoomed and not panel.spectrum.x.zoomed")


def test_scale_and_saturation_recolour_the_image(page):
    page.tab("2DFS")
    before = page.pixels("panel.spectrum.figure")
    page.choose("panel.scale", "log")
    top = page.wait_for("panel.spectrum.levels.scale == 'log' and panel.spectrum.levels.high")
    page.wait_for_new_pixels("panel.spectrum.figure", before)
    page.type("panel.saturation", "10")
    assert page.wait_for(
        f"panel.spectrum.levels.high < {top} and panel.spectrum.levels.high"
    ) == pytest.approx(top / 10)


def test_a_typed_value_is_used_and_a_bad_one_explained(page):
    page.tab("2DFS")
    page.type("panel.width", "0.0234")
    page.wait_for("state.width == 0.0234")
    page.type("panel.width", "<i>wide</i>")
    assert "needs a number, not '<i>wide</i>'" in text_of(page, "[role=alert]").inner_text()
    assert page.get("state.width, type(state.failures.pop()).__name__") == [0.0234, "ValueError"]
    page.locate("panel.width.auto").click()
    page.wait_for("state.width is None and not panel.error")


def test_error_bands_are_filled_and_controls_have_tooltips(page):
    page.tab("2DFS")
    paths = page.locate("panel.envelopes.time_amplitude").locator("path.line")
    band, line = paths.evaluate_all(
        "all => all.map(p => getComputedStyle(p)).map(look => [look.fill, look.stroke])"
    )
    assert band == line[::-1] == ["rgb(0, 114, 178)", "none"]
    assert "cycles per period" in page.locate("panel.width").get_attribute("title")


def test_slow_work_shows_that_it_is_busy(page):
    page.run(
        "import threading; release = threading.Event()\n"
        "threading.Thread(target=state.scheduler.request, args=[lambda: release.wait(60)]).start()"
    )
    sign = page.page.get_by_text("Working…")
    try:
        sign.wait_for()
    finally:
        page.run("release.set()")
    sign.wait_for(state="hidden")


def test_the_copied_code_gives_the_same_numbers(page):
    page.run("state.width = 0.027")
    page.tab("Export")
    page.press("Copy as code")
    page.run(page.page.evaluate("navigator.clipboard.readText()"))
    assert page.get("result.settings.width == 0.027 and result.envelopes.equals(explorer.analysis.envelopes)")


def test_every_tab_fits_a_laptop(page):
    outside = """() => {
      const edge = document.querySelector('.sw').getBoundingClientRect();
      const cut = label => label.scrollWidth > label.clientWidth + 1;
      const beyond = part => part.getBoundingClientRect().right > edge.right + 1;
      const shown = selector => [...document.querySelectorAll(selector)].filter(e => e.checkVisibility());
      return [...shown('.sw .widget-label, .sw button, .sw .lm-TabBar-tabLabel, .sw-table > *').filter(cut),
              ...shown('.sw .jupyter-widgets, .sw text').filter(beyond)].map(part => part.textContent);
    }"""
    for title in page.get("list(explorer.panels)"):
        page.tab(title)
        assert page.page.evaluate(outside) == [], title
        assert page.locate("explorer").bounding_box()["height"] <= 650, title  # what JupyterLab leaves of 768


def test_the_wheel_alone_scrolls_the_page(page):
    page.tab("2DFS")
    page.page.mouse.move(*page.point("panel.spectrum", 60, 0))
    before = page.page.locator(".sw").first.bounding_box()["y"]
    page.page.mouse.wheel(0, 60)
    wait_until(lambda: page.page.locator(".sw").first.bounding_box()["y"] < before, "the page to scroll")
    assert not page.get("panel.spectrum.y.zoomed")


def test_plots_grow_with_the_window_and_one_can_be_enlarged(page):
    page.tab("2DFS")
    plot = "panel.envelopes.time_amplitude"
    small = page.locate("panel.spectrum.figure").bounding_box()
    page.page.set_viewport_size({"width": 1920, "height": 1080})
    page.settle()
    assert page.locate("panel.spectrum.figure").bounding_box()["height"] > 1.6 * small["height"]
    assert page.locate("explorer").bounding_box()["height"] <= 650 + 1080 - 768
    page.page.set_viewport_size({"width": 1366, "height": 768})
    page.locate(f"{plot}.enlarger").click()
    page.wait_for(f"{plot}.enlarged")
    figure = page.locate(f"{plot}.figure")
    assert figure.bounding_box()["height"] > 400 and figure.bounding_box()["width"] > 850
    assert figure.get_by_text("pulse number").is_visible() and figure.get_by_text("200").is_visible()
    page.locate(f"{plot}.enlarger").click()
    page.wait_for(f"not {plot}.enlarged")
    assert page.locate("panel.spectrum.figure").bounding_box()["width"] == small["width"]


def test_a_file_is_picked_and_a_file_uploaded(page, tmp_path):
    np.save(page.folder / "typed.npy", small_stack(pulses=100).values)
    page.tab("Open")
    page.type("panel.bin_width", "0.35")
    page.run("panel.browser.refresh()")
    page.locate("panel.browser").get_by_role("option", name="typed.npy").click()
    page.wait_for("panel.path.value.endswith('typed.npy')")
    page.locate("panel.path.field").locator("input").press("Enter")
    page.wait_for("explorer.tab == 'Stack' and explorer.analysis.raw.shape[0] == 100")
    np.savetxt(tmp_path / "uploaded.txt", small_stack(pulses=120).values)
    page.tab("Open")
    with page.page.expect_file_chooser() as chooser:
        page.locate("panel.upload").click()
    chooser.value.set_files(tmp_path / "uploaded.txt")
    text_of(page, ".sw-summary").get_by_text("uploaded.txt").wait_for()
    assert page.get("bool(explorer.analysis.raw.longitude_assumed)")  # the other file's bin width is not used
    page.tab("Export")
    page.press("Copy as code")
    wait_until(lambda: list(page.folder.glob("stack-*.nc")), "the copy of the uploaded data")
    page.run(page.page.evaluate("navigator.clipboard.readText()"))
    assert page.get("result.envelopes.equals(explorer.analysis.envelopes)")
    page.press("Undo")
    page.press("Undo")
    wait_until(lambda: page.get("explorer.analysis.raw.shape[0]") == 256, "the first data to return")
