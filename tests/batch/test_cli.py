import io
import json

import numpy as np
import pandas as pd
import pytest

import subpulse_widgets as sw
from subpulse_widgets.batch import rows
from subpulse_widgets.batch.cli import main
from tests.batch.stacks import MODEL, write_drifter


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command line in a folder with one drifter; return its code, output and errors."""
    monkeypatch.chdir(tmp_path)
    write_drifter(tmp_path / "later.npy", -7.3)

    def command(line):
        try:
            code = main(line.split())
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return command


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_analyse_prints_a_summary_and_writes_its_files(run, tmp_path):
    code, out, err = run("analyse later.npy --bin-width 1 --save a.nc --figure a.pdf --csv a.csv")
    assert (code, err) == (0, "")
    assert out == sw.analyse("later.npy", bin_width=1).summary() + "\n"
    assert sw.open_analysis("a.nc").drift.direction == pd.read_csv("a.csv")["direction"][0] == "later"
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


def test_json_holds_the_drift_the_settings_and_the_warnings(run):
    _, out, _ = run("analyse later.npy --json --on-pulse -200 -150 --set flag=[3,4] --set baseline=none")
    report = strict_json(out)
    assert report["p3"] == report["features"][0]["p3"] == pytest.approx(-7.3, rel=0.03)
    assert (report["settings"]["flag"], report["settings"]["on_pulse"]) == ([3, 4], [-200, -150])
    assert any("assumed" in note for note in report["notes"])


def test_finding_nothing_is_a_success(run):
    np.save("noise.npy", np.random.default_rng(0).normal(size=(128, 64)))
    code, out, _ = run("analyse noise.npy --json")
    assert (code, strict_json(out)["kind"], strict_json(out)["p2"]) == (0, "none", None)


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("analyse absent.npy", 1, "absent.npy"),
        ("analyse later.npy --save absent/a.nc", 1, "no such folder"),
        ("analyse later.npy --width -1", 2, "width"),
        ("analyse later.npy --set colour=red", 2, "colour"),
        ("analyse later.npy --save later.npy", 2, "overwrite"),
        ("analyse later.npy --json --csv -", 2, "both"),
        ("survey later.npy --figures", 2, "--output"),
        ("survey later.npy --workers 0", 2, "at least 1"),
        ("", 2, "COMMAND"),
    ],
)
def test_failures_have_their_codes_and_causes(run, line, code, cause):
    found, out, err = run(line)
    assert (found, out) == (code, "")
    assert cause in err.splitlines()[-1]


def test_an_interruption_has_its_own_code(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(rows, "analyse_file", interrupt)
    assert run("analyse later.npy")[0] == 130


def test_survey_reports_in_every_form_and_fails_if_a_file_did(run, tmp_path):
    sw.simulate(MODEL, seed=1).assign_attrs(source="=1+1\x1b[2J").to_netcdf("odd.nc", engine="h5netcdf")
    (tmp_path / "empty.txt").touch()
    code, out, err = run("survey later.npy odd.nc empty.txt --output out --workers 1")
    assert code == 1
    assert "later" in out and "Analysed 2 of 3" in out and "\x1b" not in out
    assert "empty.txt" in err

    code, out, _ = run("survey later.npy odd.nc --output out --json")
    assert (code, [row["direction"] for row in strict_json(out)]) == (0, ["later", "earlier"])
    _, out, _ = run("survey odd.nc empty.txt --output out --json")
    assert strict_json(out)[1]["pulses"] is None
    _, out, _ = run("survey odd.nc --output out --csv -")
    assert pd.read_csv(io.StringIO(out))["source"][0].startswith("'=1+1")
