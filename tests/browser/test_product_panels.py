SHOW = 'explorer = sw.explore(sw.simulate("B0809+74", noise=0.2, seed=1)); explorer'


def test_a_shorter_block_redraws_the_lrfs(lab):
    lab.show(SHOW)
    lab.tab("LRFS")
    before = lab.pixels("panel.lrfs.figure")
    lab.slide("panel.block_length", 0.4)
    lab.wait_for("explorer.state.block_length in range(10, 200)")
    lab.wait_for_new_pixels("panel.lrfs.figure", before)

    lab.type("panel.block_length", "9999")
    lab.page.get_by_role("alert").get_by_text("at most the number of pulses").wait_for()


def test_the_sliding_map_reads_out_p3_and_takes_a_typed_window(lab):
    lab.show(SHOW)
    lab.tab("Time")
    lab.page.mouse.move(*lab.point("panel.p3_map", 300, 0.1))
    lab.locate("panel.p3_map.caption").get_by_text("P3 = ").wait_for()
    before = lab.pixels("panel.p3_map.figure")
    lab.type("panel.length", "40")
    lab.wait_for("explorer.analysis.sliding_spectra.attrs['length'] == 40")
    lab.wait_for_new_pixels("panel.p3_map.figure", before)
    assert "Nulling fraction" in lab.locate("panel.nulls").inner_text()


def test_fewer_rows_redraw_the_fold(lab):
    lab.show(SHOW)
    lab.tab("Fold")
    before = lab.pixels("panel.tracked.figure")
    lab.slide("panel.bins", 0.05)
    lab.wait_for("explorer.state.fold_bins in range(3, 8)")
    lab.wait_for_new_pixels("panel.tracked.figure", before)
