"""The main job on a real observation in JupyterLab, and the explorer in Notebook 7 and Voila."""

import pytest
from playwright.sync_api import expect

from tests.browser.harness import PATIENCE, Lab, wait_until

SMALL = 'sw.explore(sw.simulate("B0809+74", noise=0.3, seed=1, pulses=200, bins=200, bins_per_turn=1024))'


def test_a_peak_of_b0809_is_clicked_and_the_width_slid(lab, shared_data):
    path = shared_data / "030816_0809+74_00_profiles.txt"
    lab.show(f"explorer = sw.explore({str(path)!r}, bin_width=0.6847); explorer")
    lab.tab("2DFS")
    assert lab.get("explorer.analysis.drift.p3") == pytest.approx(11, abs=0.3)

    before = lab.pixels("panel.envelopes.longitude_amplitude")
    lab.click("panel.spectrum", 43, 0.18)
    lab.wait_for("explorer.state.p3")
    assert lab.get("explorer.analysis.envelopes.attrs['p3']") == pytest.approx(5.5, abs=0.15)
    lab.wait_for_new_pixels("panel.envelopes.longitude_amplitude", before)

    before = {plot: lab.pixels(plot) for plot in ("panel.spectrum.figure", "panel.envelopes.time_amplitude")}
    lab.slide("panel.width", 0.25)
    lab.wait_for("explorer.analysis.envelopes.attrs['width'] == explorer.state.width < 0.015")
    for plot, pixels in before.items():
        lab.wait_for_new_pixels(plot, pixels)
    assert lab.get("list(explorer.state.failures)") == []


def test_a_panel_alone_follows_and_leads_the_explorer(lab):
    lab.show(f"explorer = {SMALL}; panel = explorer.panel('Envelopes'); panel")
    before = lab.pixels("panel.envelopes.time_amplitude")
    lab.run("explorer.state.width = 0.01")
    lab.wait_for_new_pixels("panel.envelopes.time_amplitude", before)
    lab.choose("panel.filter", "notch")
    lab.wait_for("explorer.panels['2DFS'].filter.value == 'notch'")


def test_notebook_7(server):
    notebook = Lab(server, "notebooks", "seven.ipynb")
    notebook.show(f"explorer = {SMALL}; explorer")
    notebook.click("explorer.panels['2DFS'].spectrum", 61, -0.3)
    notebook.wait_for("abs((explorer.state.p3 or 0) + 1 / 0.3) < 0.35")
    notebook.page.close()


def test_voila(server):
    page = server.visit("voila/render", "voila.ipynb", f"import subpulse_widgets as sw\n{SMALL}")
    summary, spectrum = page.locator(".sw-summary"), page.locator(".sw .bqplot").first
    expect(summary).to_contain_text("earlier", timeout=PATIENCE * 1000)
    expect(spectrum.locator("image")).to_be_visible(timeout=PATIENCE * 1000)

    expect(page.locator("[class^=sw-still]").first).to_be_hidden()

    def chosen():
        """Click the lower half, again if the page was not yet listening."""
        spectrum.click(position={"x": 200, "y": 180})
        return "Your choice of peak" in summary.inner_text()

    wait_until(chosen, "the click to reach the kernel")
    page.close()


def test_the_picture_shows_only_once_the_kernel_has_gone(server):
    notebook = Lab(server, "lab/workspaces/restart/tree", "restart.ipynb")
    notebook.show(f"explorer = {SMALL}; explorer")
    page = notebook.page
    still = page.locator("[class^=sw-still]")
    expect(still).to_be_hidden()
    notebook.run("explorer.state.update(p3=-3, p2=4)")
    expect(still).to_contain_text("at the chosen peak", timeout=PATIENCE * 1000)
    page.evaluate("jupyterapp.shell.currentWidget.context.save()")
    page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
    page.reload()
    expect(still.filter(visible=True).locator("img")).to_be_visible(timeout=PATIENCE * 1000)
    page.close()
