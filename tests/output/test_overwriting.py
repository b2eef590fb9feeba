"""Nothing writes over an observation that it reads."""

import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import subpulse_widgets as sw
from subpulse_widgets.batch.cli import main
from subpulse_widgets.core import inputs
from tests.batch.stacks import MODEL

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs links")
VALUES = sw.simulate(MODEL, seed=1).values
WRITERS = {
    "save": lambda result, path: result.save(path),
    "to_csv": lambda result, path: result.to_csv(path),
    "plot": lambda result, path: result.plot("energies", path),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Observations, some under names that a figure may have, which must all outlive the test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("a.png", "b.png", "b.csv"):
        np.savetxt(name, VALUES, delimiter=",")
    VALUES.astype("<f4").tofile("series.dat")
    Path("series.inf").write_text(
        " Data file name without suffix = series\n"
        f" Number of bins in the time series = {VALUES.size}\n"
        " Width of each time series bin (sec) = 0.01\n"
    )
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    os.mkdir("sub")
    os.symlink("a.png", "soft.png")
    os.link("a.png", "hard.png")
    os.symlink(tmp_path, "sub/up")
    yield tmp_path
    assert {path: path.read_bytes() for path in before} == before


def command(line):
    try:
        return main(line.split())
    except SystemExit as stop:
        return stop.code


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_no_name_or_link_reaches_the_observation(write, folder):
    result = sw.analyse(sw.load("soft.png")[:100]).replace(width=0.05)
    for name in ("a.png", "./sub/../a.png", "soft.png", "hard.png", "sub/up/a.png", "~/a.png"):
        with pytest.raises(sw.DataError, match="overwrite"):
            write(result, name)
    os.chdir("sub")
    with pytest.raises(FileExistsError):
        write(result, folder / "a.png")


def test_every_file_of_an_observation_is_kept():
    for source, options, name in [
        ("[ab].png", {}, "b.png"),
        (["a.png", "b.csv"], {}, "b.csv"),
        ("series.dat", {"period": 0.64}, "series.inf"),
        ("series.inf", {"period": 0.64}, "series.dat"),
    ]:
        with pytest.raises(sw.DataError, match="overwrite"):
            sw.analyse(source, **options).to_csv(name)


def test_an_observation_is_known_after_renaming_and_in_another_process(monkeypatch):
    shutil.copy("b.csv", "old.csv")
    result = sw.analyse("old.csv")
    os.rename("old.csv", "new.csv")
    with pytest.raises(sw.DataError, match="overwrite"):
        result.to_csv("new.csv")
    sent = pickle.dumps(sw.analyse("b.csv"))
    monkeypatch.setattr(inputs, "_READ", {})
    with pytest.raises(sw.DataError, match="overwrite"):
        pickle.loads(sent).to_csv("b.csv")


def test_what_is_no_input_may_be_replaced():
    result = sw.analyse("b.csv")
    os.chdir("sub")
    for _ in range(2):
        result.to_csv("b.csv")
    assert Path("b.csv").read_text().startswith('"role"')


def test_a_saved_analysis_gives_way_only_to_another():
    sw.analyse(VALUES).save("own.nc")
    sw.open_analysis("own.nc").replace(width=0.04).save("own.nc")
    with pytest.raises(sw.DataError, match="overwrite"):
        sw.open_analysis("own.nc").to_csv("own.nc")
    sw.analyse("own.nc", width=0.05).save("own.nc")
    assert command("analyse own.nc --width 0.06 --save own.nc") == 0
    assert sw.open_analysis("own.nc").settings.width == 0.06
    sw.pulse_stack(VALUES).to_netcdf("stack.nc", engine="h5netcdf")
    with pytest.raises(sw.DataError, match="overwrite"):
        sw.analyse("stack.nc").save("stack.nc")


@pytest.mark.parametrize("source", [VALUES, "b.csv"], ids=["array", "file"])
@pytest.mark.parametrize("read", [sw.load, lambda path: sw.open_analysis(path).raw], ids=["load", "open"])
def test_a_saved_analysis_does_not_give_way_to_a_part_of_itself(source, read):
    sw.analyse(source).save("own.nc")
    os.symlink("own.nc", "link.nc")
    whole, before = read("own.nc"), Path("own.nc").read_bytes()
    for part in (whole[:100], whole[:, 4:-4]):
        for name in ("own.nc", "link.nc"):
            with pytest.raises(FileExistsError, match=r"overwrite a stack of .* pulse_range"):
                sw.analyse(part).save(name)
    assert Path("own.nc").read_bytes() == before
    sw.analyse(whole, pulse_range=(0, 99)).save("own.nc")
    assert sw.open_analysis("own.nc").raw.shape == VALUES.shape


def test_a_saved_analysis_that_is_no_input_gives_way_to_a_smaller_one():
    sw.analyse("b.csv").save("own.nc")
    sw.analyse(sw.load("b.csv")[:100]).save("own.nc")
    assert len(sw.open_analysis("own.nc").raw) == 100


def test_a_saved_analysis_that_was_opened_gives_way_to_another_smaller_stack():
    sw.analyse(VALUES).save("own.nc")
    sw.open_analysis("own.nc")
    sw.analyse(VALUES[:100] + 1).save("own.nc")
    assert len(sw.open_analysis("own.nc").raw) == 100


def test_a_false_name_gets_a_warning(capsys):
    with pytest.warns(UserWarning, match="netCDF") as raised:
        sw.analyse(VALUES).save("x.npz")
    assert raised[0].filename == __file__
    assert sw.open_analysis("x.npz").drift.kind == "drift"
    assert command("analyse b.csv --save y.npz") == 0
    assert "netCDF" in capsys.readouterr().err


@pytest.mark.parametrize(
    "line",
    [
        "analyse a*.png --save a.png",
        "analyse a.png --save new.nc --figure hard.png",
        "analyse a.png b.csv --csv sub/up/b.csv",
        "analyse series.dat --period 0.64 --csv series.inf",
        "survey . --csv b.csv",
        "survey a.png --par b.csv --csv b.csv",
        "survey *.png --csv ~/soft.png",
        "survey . --csv series.inf",
        "survey sub/up --csv b.csv --output new",
    ],
)
def test_a_command_is_refused_before_it_writes_anything(line, capsys):
    assert command(line) == 2
    assert "overwrite" in capsys.readouterr().err
    assert not list(Path().glob("new*"))


def test_a_survey_runs_again_over_its_own_table():
    os.chdir("sub")
    shutil.copy("../b.csv", "b.csv")
    tables = []
    for files in (".", ".", "b.csv table.csv"):  # the last as a shell expands *
        assert command(f"survey {files} --csv table.csv --output ../out --workers 1") == 0
        tables.append(Path("table.csv").read_text().replace("./b.csv", "b.csv"))
    assert len(set(tables)) == 1
