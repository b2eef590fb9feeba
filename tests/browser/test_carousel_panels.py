SHOW = 'explorer = sw.explore(sw.simulate("B0943+10", noise=0.5, seed=1), tab="Geometry"); explorer'


def test_the_geometry_slides_fits_and_plays(lab):
    lab.show(SHOW)
    lab.tab("Geometry")
    before = lab.pixels("panel.phase.figure")
    lab.slide("panel.beta", 0.3)
    lab.wait_for("-14 < (explorer.state.beta or 0) < -10")
    lab.wait_for_new_pixels("panel.phase.figure", before)

    lab.locate("panel.held['sparks']").get_by_role("checkbox").check()
    lab.press("Fit")
    lab.wait_for("panel.fit is not None and 6 < abs(explorer.state.beta) < 7")
    assert "N: fixed at 20" in lab.locate("panel.verdict").inner_text()

    before = lab.pixels("panel.drawing.plot.figure")
    lab.locate("panel.drawing.play").get_by_role("button").first.click()
    lab.wait_for_new_pixels("panel.drawing.plot.figure", before)
    lab.tab("Circulation")
    lab.wait_for("not explorer.panels['Geometry'].drawing.play.playing")


def test_a_row_of_the_aliasing_table_redraws_the_map(lab):
    lab.show(SHOW)
    lab.tab("Circulation")
    before = lab.pixels("panel.cap.figure")
    lab.locate("panel.table").get_by_role("cell", name="57", exact=True).click()
    lab.wait_for("(explorer.state.alias, explorer.state.sparks) == (2, 57)")
    lab.wait_for_new_pixels("panel.cap.figure", before)
    lab.click("panel.amplitude", 0.1, 1)
    lab.wait_for("9.5 < (explorer.state.p4 or 0) < 10.5")


def test_the_simulator_feeds_the_whole_explorer(lab):
    lab.show(SHOW)
    lab.tab("Simulator")
    before = lab.pixels("panel.pulses.figure")
    lab.slide("panel.controls['p3']", 0.7)
    lab.wait_for("10 < explorer.analysis.drift.p3 < 14")
    lab.wait_for_new_pixels("panel.pulses.figure", before)
    lab.type("panel.controls['nulls']", "40+10")
    lab.wait_for("not explorer.analysis.raw[40:50].mean() > 0.02 and panel.model.nulls == ((40, 10),)")
    assert lab.get("list(explorer.state.failures)") == []
