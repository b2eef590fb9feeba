"""Surveys on a real cluster of two processes."""

import json
import os
import shutil
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import astropy.units as u
import dask
import distributed
import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr

import subpulse_widgets as sw
from subpulse_widgets.batch import cluster, fingerprints, rows, surveying
from subpulse_widgets.batch.cluster import local_client
from subpulse_widgets.batch.rows import open_row
from tests.batch.spy import Spy, analysed
from tests.batch.stacks import MODEL, write_drifter, write_drifters

pytestmark = pytest.mark.xdist_group("survey")


@pytest.fixture(scope="module")
def client():
    # As on a slow machine, where a worker takes longer to restart than dask would wait.
    impatient = {"distributed.deploy.lost-worker-timeout": "10ms"}
    with dask.config.set(impatient), local_client(workers=2, files=2) as running:
        running.register_plugin(Spy())
        yield running


@pytest.fixture
def survey(client):
    return lambda paths, **options: sw.survey(paths, client, **{"bin_width": 1, "progress": False} | options)


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_one_row_a_file_in_order_with_errors_in_their_rows(survey, tmp_path, capsys):
    (tmp_path / "empty.txt").touch()
    np.save(tmp_path / "noise.npy", np.random.default_rng(0).normal(size=(128, 64)))
    later = write_drifter(tmp_path / "later [1].npy", -7.3)
    paths = [tmp_path / "empty.txt", later, tmp_path / "absent.npy", tmp_path / "noise.npy"]
    table = survey(paths, progress=True)
    assert list(table["path"]) == list(map(str, paths))
    assert list(table["kind"]) == [None, "drift", None, "none"]
    assert "empty" in table["error"][0] and "absent.npy" in table["error"][2] and table["error"][1] is None
    assert (table["direction"][1], table["p3"][1]) == ("later", pytest.approx(-7.3, rel=0.03))
    assert table["p2"][1] == pytest.approx(sw.analyse(later, bin_width=1).drift.p2, rel=1e-6)
    assert "4/4" in capsys.readouterr().err
    assert survey([]).dtypes.equals(table.dtypes)


def test_real_observations_with_options_of_their_own(client, shared_data):
    files = {
        shared_data / "030816_0809+74_00_profiles.txt": {"bin_width": 0.6847},
        shared_data / "1275178816.json": {"pulse_range": (0, 900)},
        shared_data / "psrchive_example.ar": {},
    }
    table = sw.survey(files, client, progress=False)
    assert table["p3"][0] == pytest.approx(11, abs=0.3)
    assert (table["pulses"][1], table["direction"][1]) == (901, "earlier")
    assert "holds 4 pulses" in table["error"][2]


def test_namesakes_keep_their_own_results_analyses_and_figures(survey, tmp_path):
    write_drifter(tmp_path / "a" / "obs.npy", 6), write_drifter(tmp_path / "b" / "obs.npy", 9)
    for _ in range(2):  # The second time, the pattern also matches what the first wrote.
        table = survey(tmp_path / "**" / "*", output=tmp_path / "out", save=True, figures=True)
        assert list(table["p3"]) == pytest.approx([6, 9], rel=0.03)
    assert analysed(tmp_path / "a") == analysed(tmp_path / "b") == ["obs.npy"]
    assert [sw.open_analysis(path).drift.p3 for path in table["analysis"]] == list(table["p3"])
    first, second = (Path(path).read_bytes() for path in table["figure"])
    assert first.startswith(b"\x89PNG") and first != second
    from_csv = pd.read_csv(tmp_path / "out" / "survey.csv")
    assert open_row(from_csv.iloc[1].drop("analysis")).drift.p2 == pytest.approx(table["p2"][1], rel=1e-6)


def test_resuming_does_only_what_is_new_changed_or_missing(survey, tmp_path):
    data, output = tmp_path / "data", tmp_path / "out"
    files = write_drifters(data, 3)
    (data / "bad.txt").write_text("no pulses here")
    first = survey(data, output=output)
    assert len(analysed(data)) == 4
    pd.testing.assert_frame_equal(survey(data, output=output), first, check_exact=True)
    assert analysed(data) == []

    write_drifter(files[0], -4), write_drifter(data / "new.npy")
    next(output.glob("rows/01-*")).write_text('{"fingerp')
    assert survey(data, output=output)["p3"][0] == pytest.approx(-4, rel=0.03)
    assert analysed(data) == ["00.npy", "01.npy", "new.npy"]

    assert survey(files[2], output=output, bin_width=2)["p2"][0] == pytest.approx(
        2 * first["p2"][2], rel=0.02
    )
    Path(survey(files[1], output=output, save=True)["analysis"][0]).unlink()
    assert Path(survey(files[1], output=output, save=True)["analysis"][0]).exists()
    assert analysed(data) == ["01.npy", "01.npy", "02.npy"]


@pytest.mark.parametrize("moved", ["project", "project/data", "project/out"])
def test_a_survey_resumes_after_a_move(survey, tmp_path, moved):
    data, output = tmp_path / "project" / "data", tmp_path / "project" / "out"
    data.mkdir(parents=True)
    for folder, p3 in (("a", 6), ("b", 9)):  # namesakes of one size and time
        os.utime(write_drifter(data / folder / "obs.npy", p3), (1e9, 1e9))
    (data / "a" / "bad.txt").write_text("no pulses here")
    survey(data / "*" / "*", output=output, save=True)
    assert len(analysed(data / "a") + analysed(data / "b")) == 3

    (tmp_path / moved).rename(tmp_path / "elsewhere")
    data, output = (Path(str(path).replace(moved, "elsewhere")) for path in (data, output))
    table = survey([data / "b", data / "a"], output=output, save=True)
    assert analysed(data / "a") == analysed(data / "b") == []
    assert table["error"][1].startswith(str(data / "a" / "bad.txt"))
    good = table.drop(1)
    assert list(good["p3"]) == pytest.approx([9, 6], rel=0.03)
    assert [sw.open_analysis(path).drift.p3 for path in good["analysis"]] == list(good["p3"])
    assert len(list(output.glob("*/*"))) == 5


def test_rows_that_other_code_made_are_made_again(survey, client, tmp_path):
    package = shutil.copytree(Path(sw.__file__).parent, tmp_path / "package")
    assert fingerprints.code_digest(package) == fingerprints.CODE
    with open(package / "detection" / "drift.py", "a") as file:
        file.write("CHANGED = True\n")
    file = write_drifter(tmp_path / "data" / "obs.npy")
    survey(file, output=tmp_path / "out")
    [record] = tmp_path.glob("out/rows/*")
    record.write_text(record.read_text().replace(fingerprints.CODE, fingerprints.code_digest(package)))
    survey(file, output=tmp_path / "out")
    assert analysed(file.parent) == ["obs.npy"] * 2


def test_options_mean_what_they_mean_to_load_and_analyse(survey, tmp_path):
    series = tmp_path / "series.raw"
    whole_turns = sw.simulate(MODEL, seed=1, bins=360).values
    (1000 * whole_turns).astype(">i2").tofile(series)
    given = {
        "dtype": np.dtype(">i2"),
        "sample_time": 1 * u.ms,
        "period": xr.DataArray(0.36),
        "bin_width": np.radians(1) * u.rad,
        "pulse_range": range(4, 124),
        "on_pulse": [160, 200] * u.deg,
    }
    pulses = xr.DataArray(np.arange(4, 124), coords={"pulse": np.arange(4, 124)})
    flags = [pd.Index([7, 8]), range(7, 9), pulses[3:5], pulses.isin([7, 8]), iter([7, 8]), {8, 7}]
    for flag in flags:
        row = survey(series, flag=flag, **given, output=tmp_path / "out").iloc[0]
        assert (row["error"], row["pulses"], row["flagged"]) == (None, 120, 2)
        assert row["p3"] == pytest.approx(11, rel=0.03)
    assert analysed(tmp_path) == ["series.raw"]
    assert open_row(row).settings.flag == (7, 8)
    bare_mask = np.isin(np.arange(128), [7, 8])
    assert open_row(survey(series, flag=bare_mask, **given).iloc[0]).settings.flag == (7, 8)
    assert json.loads(survey(series, **given | {"dtype": np.int8})["options"][0])["dtype"] == "|i1"


def test_the_table_never_replaces_an_observation(survey, tmp_path):
    observation = tmp_path / "survey.csv"
    np.savetxt(observation, sw.simulate(MODEL, seed=1).values, delimiter=",")
    before = observation.read_bytes()
    for paths in (tmp_path, observation, tmp_path / "*.csv"):
        with pytest.raises(sw.DataError, match="overwrite"):
            survey(paths, output=tmp_path)
    assert observation.read_bytes() == before

    (tmp_path / "figures").mkdir()
    observation.rename(tmp_path / "figures" / "obs.csv")
    for _ in range(2):
        assert list(survey(tmp_path / "**" / "*", output=tmp_path)["kind"]) == ["drift"]


def test_threaded_workers_draw_the_figures_that_one_thread_draws(tmp_path):
    files = write_drifters(tmp_path, 2)
    private = {
        "protocol": "tcp",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "set_as_default": False,
    }
    with distributed.Client(processes=False, n_workers=1, threads_per_worker=2, **private) as threads:
        table = sw.survey(files, threads, output=tmp_path / "out", figures=True, progress=False)
    sw.analyse(files[1]).plot(path=tmp_path / "alone.png")
    assert Path(table["figure"][1]).read_bytes() == (tmp_path / "alone.png").read_bytes()


def test_files_read_side_by_side_leave_the_warning_filters_as_they_were(monkeypatch):
    entered, released = ({name: threading.Event() for name in "ab"} for _ in range(2))

    def slow_load(path):
        entered[path].set()
        released[path].wait(30)
        return sw.simulate(MODEL, seed=1)

    monkeypatch.setattr(rows, "load", slow_load)
    before, running = list(warnings.filters), {}
    with ThreadPoolExecutor(2) as pool:
        for name in "ab":
            running[name] = pool.submit(rows.analyse_file, name, {})
            entered[name].wait(30)
        for name in "ab":  # the first to come is the first to leave
            released[name].set()
            running[name].result()
    assert warnings.filters == before


def test_an_ephemeris_is_an_input_but_no_observation(survey, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_drifter(tmp_path / "data" / "obs.npy")
    for text in ("P0 0.5\n", None, "P0 0.75\n"):
        if text:
            Path("data/psr.par").write_text(text)
        assert list(survey("data", par=Path("data/psr.par"), output="out")["kind"]) == ["drift"]
    assert analysed(tmp_path / "data") == ["obs.npy"] * 2


def test_a_failure_of_the_machine_is_tried_again(survey, tmp_path):
    greedy = write_drifter(tmp_path / "greedy.npy")
    for _ in range(2):
        assert survey(greedy, output=tmp_path / "out")["error"][0] == "MemoryError: no room"
    assert analysed(tmp_path) == ["greedy.npy"] * 2


def test_an_interruption_loses_and_repeats_nothing(survey, client, tmp_path, monkeypatch):
    def interrupt(bar):
        raise KeyboardInterrupt

    files = write_drifters(tmp_path, 16)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(surveying.tqdm, "update", interrupt)
        survey(files, output=tmp_path / "out")
    wait_for(lambda: not any(client.run(lambda dask_worker: len(dask_worker.state.tasks)).values()))
    before = analysed(tmp_path)
    table = survey(files, output=tmp_path / "out")
    assert 0 < len(before) < 16
    assert sorted(before + analysed(tmp_path)) == [file.name for file in files]
    assert list(table["p3"]) == pytest.approx(range(5, 21), rel=0.03)


def test_a_worker_killed_mid_run_costs_nothing(survey, client, tmp_path):
    files = write_drifters(tmp_path, 8)
    files.insert(3, write_drifter(tmp_path / "stuck.npy"))
    marker = tmp_path / ".pid"
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(survey, files, output=tmp_path / "out")
        wait_for(lambda: marker.exists() and marker.read_text().endswith("\n"))
        psutil.Process(int(marker.read_text())).kill()
        table = running.result()
    assert analysed(tmp_path) == sorted([file.name for file in files] + ["stuck.npy"])
    assert list(table["kind"]) == ["drift"] * 9
    assert len(client.cluster.workers) == 2
    pd.testing.assert_frame_equal(table, survey(files), check_exact=True)


@pytest.mark.parametrize("in_groups", [False, True])
def test_a_file_that_kills_its_worker_spoils_only_its_own_row(survey, tmp_path, monkeypatch, in_groups):
    if in_groups:
        monkeypatch.setattr(cluster, "_FEWEST_TASKS_A_WORKER", 1)
    table = survey([write_drifter(tmp_path / "poison.npy"), *write_drifters(tmp_path, 5)])
    assert "worker died" in table["error"][0]
    assert list(table["kind"][1:]) == ["drift"] * 5


def test_the_local_cluster_listens_on_loopback_only(client):
    client.wait_for_workers(2, timeout=90)
    sockets = psutil.Process().net_connections()
    for pid in client.run(os.getpid).values():
        sockets += psutil.Process(pid).net_connections()
    assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} == {"127.0.0.1"}


def test_a_worker_that_will_not_close_does_not_hold_up_the_survey():
    script = """if True:
        import asyncio, distributed, os, psutil
        from subpulse_widgets.batch import cluster

        async def never(*args, **kwargs):
            await asyncio.Event().wait()

        distributed.Nanny.close, cluster._CLOSING_SECONDS = never, 0.5
        with cluster.local_client(1, 1) as client:
            worker = psutil.Process(*client.run(os.getpid).values())
        worker.wait(60)
        os._exit(0)
    """
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)


def test_a_plain_script_with_one_worker_gets_the_same_table(survey, tmp_path):
    files = write_drifters(tmp_path / "data", 4)
    (tmp_path / "script.py").write_text(
        "import json, os, sys, subpulse_widgets as sw\n"
        "os.environ['MKL_NUM_THREADS'] = '7'\n"
        "table = sw.survey(sys.argv[1:], workers=1, bin_width=1, progress=False)\n"
        "assert os.environ['MKL_NUM_THREADS'] == '7' and __file__\n"
        "print(json.dumps(table.to_dict('list')))\n"
    )
    done = subprocess.run([sys.executable, "script.py", *files], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout == json.dumps(survey(files).to_dict("list")) + "\n"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["data", "script.py"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"binwidth": 1}, "no option 'binwidth'"),
        ({"width": -1}, "width"),
        ({"period": 0}, "period"),
        ({"save": True}, "output="),
        ({"workers": 0}, "workers"),
        ({"client": "results"}, "Client"),
    ],
)
def test_a_wrong_call_fails_at_once(options, cause):
    with pytest.raises(ValueError, match=cause):
        sw.survey(["a.npy"], **options)


def test_without_dask_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ModuleNotFoundError, match="'survey' extra"):
        sw.survey(["a.npy"])
