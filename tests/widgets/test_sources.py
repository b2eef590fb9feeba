"""Every way of opening data, and "Copy as code" for each."""

import datetime

import numpy as np
import pytest

import subpulse_widgets as sw
from tests.widgets.helpers import press, small_stack


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def rerun(explorer):
    """Change some settings, run the explorer's code, check its numbers, and return the code."""
    explorer.state.update(width=0.031, pulse_range=(3, 150), flag=[20, 21], p3=np.float32(11), p2=12)
    code, names = explorer.code(), {}
    exec(code, names)
    assert names["result"].table().equals(explorer.analysis.table())
    assert names["result"].envelopes.equals(explorer.analysis.envelopes)
    assert names["result"].notes == explorer.analysis.notes
    return code


def upload(panel, name, content):
    file = {"name": name, "type": "", "size": len(content), "last_modified": datetime.datetime.now()}
    panel.upload.value = ({**file, "content": memoryview(content)},)


def test_a_path_with_load_options_and_an_awkward_name(explore, folder):
    path = folder / 'it\'s "a"\n) + 1 #.npy'
    np.save(path, small_stack().values.T)
    explorer = explore(path.name, bin_width=np.float64(0.35), transpose=True, tab="Export")
    assert "bin_width=0.35, transpose=True" in rerun(explorer)
    assert list(folder.iterdir()) == [path]


def test_a_stack_that_was_loaded_beforehand_is_traced_to_its_file(explore, folder):
    np.save("stack.npy", small_stack().values)
    assert "stack.npy', bin_width=0.35)" in rerun(explore(sw.load("stack.npy", bin_width=0.35), tab="Export"))


@pytest.mark.parametrize("model", ["B0943+10", sw.Carousel(p3=-7, nulls=[(30, 5)])])
def test_a_simulation_is_made_again_even_without_a_seed(explore, folder, model):
    assert "sw.simulate(" in rerun(
        explore(sw.simulate(model, 0.3, pulses=160, bins=200, bins_per_turn=1024), tab="Export")
    )
    assert not list(folder.iterdir())


@pytest.mark.parametrize(
    "change",
    [
        lambda stack: stack.values,
        lambda stack: stack.assign_attrs(simulation="", telescope=None, mine={"a": 1}, checked=True),
        lambda stack: sw.analyse(stack).stack,
        lambda stack: stack.copy(data=stack.values[::-1]),
        lambda stack: stack.where(stack["pulse"] != 40).isel(pulse=slice(2, None)).astype(float),
    ],
)
def test_data_from_memory_are_written_once_and_only_on_request(explore, folder, change):
    explorer = explore(change(small_stack()), tab="Export")
    assert not list(folder.iterdir())
    assert rerun(explorer) == explorer.code()
    assert len(list(folder.iterdir())) == 1


def test_a_saved_analysis_restores_the_explorer(explore):
    explorer = explore(small_stack(), filter="notch", on_pulse=(-20, 20), tab="Export")
    press(explorer.panels["Export"], "Save")
    again = explore("Simulated_B0809+74.nc")
    assert again.state.settings == explorer.state.settings
    assert again.panels["2DFS"].filter.menu.value == "notch"
    assert again.analysis.envelopes.equals(explorer.analysis.envelopes)
    assert again.code().splitlines()[2].endswith("Simulated_B0809+74.nc')")
    again.state.filter = "band"
    assert "filter='band'" in rerun(again)


def test_the_start_page_simulates_and_moves_on(explore):
    explorer = explore(None)
    assert (explorer.tab, explorer.analysis) == ("Open", None)
    explorer.panels["Open"].preset.choose("B0943+10")
    press(explorer.panels["Open"], "Simulate")
    assert explorer.tab == "Stack" and explorer.analysis.drift.p3 == pytest.approx(-2.15, abs=0.01)


def test_the_start_page_fetches_an_example(explore, shared_data, monkeypatch):
    monkeypatch.setenv("SUBPULSE_WIDGETS_DATA", str(shared_data))
    explorer = explore(None)
    explorer.panels["Open"].example.choose("J0026-1955")
    press(explorer.panels["Open"], "Fetch")
    assert "sw.example('J0026-1955')" in rerun(explorer)


def test_an_upload_can_be_opened_again_with_other_options(explore, folder):
    explorer = explore(None)
    panel = explorer.panels["Open"]
    text = "\n".join(",".join(map(str, pulse)) for pulse in small_stack().values)
    upload(panel, "../pulses.csv", text.encode())
    assert explorer.analysis.raw.attrs["file"] == "pulses.csv" and not list(folder.iterdir())
    panel.bin_width.choose(360 / 1024)
    panel.more.choose("skip_rows=4")
    press(panel, "Open again")
    assert explorer.analysis.raw.sizes["pulse"] == 156
    direct = sw.analyse(small_stack().values[4:], bin_width=360 / 1024).drift
    assert explorer.analysis.drift.p2 == pytest.approx(direct.p2, rel=1e-4)
    assert direct.p2 == pytest.approx(11.8, abs=2 * direct.p2_err)
    rerun(explorer)


def test_what_cannot_be_opened_is_explained_and_the_old_data_stay(explore):
    explorer = explore(small_stack(), tab="Open")
    panel, before = explorer.panels["Open"], explorer.analysis
    upload(panel, "empty.txt", b"")
    assert panel.error.startswith("empty.txt")
    panel.path.choose("missing.fits")
    for options, words in [
        ("", "missing.fits"),
        ("colour=1", "no load option"),
        ("dm=len('a')", "Write more"),
    ]:
        panel.more.choose(options)
        press(panel, "Open")
        assert words in panel.error
    assert explorer.analysis is before and explorer.tab == "Open"


def test_options_that_cannot_apply_are_refused(explore):
    with pytest.raises(ValueError, match="bin_width"):
        explore(sw.analyse(small_stack()), bin_width=1)


@pytest.fixture
def start(explore):
    """The Open tab, beside a bare table with bins of 0.35 degrees and a stack that knows its own."""
    np.save("bare.npy", small_stack().values)
    small_stack(bins_per_turn=512, bins=100).to_netcdf("labelled.nc", engine="h5netcdf")
    return explore(None).panels["Open"]


def open_path(panel, path):
    panel.path.choose(path)
    press(panel, "Open")
    return panel.state.analysis


@pytest.mark.parametrize("way", ["path", "upload"])
def test_load_options_stay_with_their_file(start, folder, way):
    start.bin_width.choose(360 / 1024)
    start.more.choose("period=2.0")
    assert open_path(start, "bear.npy") is None
    for _ in range(2):
        assert open_path(start, "bare.npy").drift.p2 == pytest.approx(11.8, abs=0.4)
    if way == "path":
        open_path(start, "labelled.nc")
    else:
        upload(start, "labelled.nc", (folder / "labelled.nc").read_bytes())
    assert start.state.analysis.raw.shape[1] == 100 and start.state.analysis.raw.attrs.get("period") != 2
    assert start.state.analysis.drift.p2 == pytest.approx(11.8, abs=0.4)
    assert start.bin_width.field.value == "" and "Bin width (deg), More" in start.options.notice.value


def test_an_option_typed_for_the_next_file_is_kept(start):
    start.bin_width.choose(1.0)
    open_path(start, "labelled.nc")
    start.bin_width.choose(360 / 1024)
    assert open_path(start, "bare.npy").drift.p2 == pytest.approx(11.8, abs=0.4)


def test_the_browser_enters_folders_and_picks_files(start, folder):
    (folder / "night").mkdir()
    (folder / "gone").mkdir()
    (folder / "labelled.nc").rename(folder / "night/<b>.nc")
    listing = start.browser._dircontent
    start.browser.refresh()
    (folder / "gone").rmdir()
    for name in ("gone", "night", "<b>.nc"):
        listing.value = next(entry for entry in listing.options if entry.startswith(name))
    press(start, "Open")
    assert start.state.analysis.raw.attrs["file"] == str(folder / "night/<b>.nc")


@pytest.mark.parametrize(("name", "action"), [("b_table.csv", "Export CSV"), ("b.nc", "Save")])
@pytest.mark.parametrize("replace", [False, True])
def test_export_never_writes_over_the_observation(explore, folder, name, action, replace):
    if name.endswith("csv"):
        np.savetxt(name, small_stack().values, delimiter=",")
    else:
        small_stack().to_netcdf(name, engine="h5netcdf")
    before = (folder / name).read_bytes()
    panel = explore(name, tab="Export").panels["Export"]
    panel.name.choose("b")
    panel.replace.choose(replace)
    press(panel, action)
    assert (folder / name).read_bytes() == before
    assert "observation" in panel.error and "tick" not in panel.error


def test_several_files_are_combined_and_each_can_be_opened(explore):
    explorer = explore(None)
    start = explorer.panels["Open"]
    for day in range(4):
        np.save(f"day{day}.npy", small_stack(seed=day, noise=1.0, pulses=64, nulls=()).values)
    for path in ("day0.npy", "day[1-3].npy"):
        start.path.choose(path)
        press(start, "Add the path")
    start.bin_width.choose(360 / 1024)
    press(start, "Combine")
    panel = explorer.panels["Combined"]
    assert explorer.tab == "Combined" and "4 observations together" in panel.verdict.value
    panel.table.pick(2)
    assert explorer.analysis.raw.attrs["file"].endswith("day2.npy") and not explorer.state.failures
    names = {}
    exec(explorer.code(), names)
    assert (names["together"].drift.p3, names["together"].drift.p2) == pytest.approx((11, 11.8), rel=0.05)
    assert names["together"].drift.describe() in panel.verdict.value.replace("&#x27;", "'")
