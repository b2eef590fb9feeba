"""Sub-pulses, their bands, and the ways in and out."""

import json

import numpy as np
import pandas as pd
import pytest

import subpulse_widgets as sw
from subpulse_widgets.batch.jobs import Job
from subpulse_widgets.batch.rows import as_table, with_mode_rows
from tests import changing


@pytest.fixture(scope="module")
def straight():
    return sw.analyse(changing.curved_bands(np.random.default_rng(0), "linear", stretches=3)[0])


@pytest.mark.parametrize("model", ["linear", "quadratic", "exponential"])
def test_the_true_model_is_fitted(model):
    stack, truth = changing.curved_bands(np.random.default_rng(1), model, noise=0.2, stretches=3)
    bands = sw.analyse(stack, band_model=model).bands
    assert len(bands) == 3 and (bands[f"bic_{model}"] < 6).all()
    assert (bands["bic_linear"] > 20).all() == (model != "linear")
    for name, value in truth.items():
        assert (abs(bands[name] - value) < 4 * bands[f"{name}_err"]).all()
        assert bands[name].mean() == pytest.approx(value, rel=0.15)


def test_picks_are_edited(straight):
    before = straight.subpulses
    gone, moved = before.iloc[10], before.iloc[20]
    after = straight.replace(
        remove_subpulses=[(gone.pulse, gone.longitude + 0.3)],
        add_subpulses=[(moved.pulse, moved.longitude + 0.5, None)],
    ).subpulses
    assert len(after) == len(before) - 1 and gone.longitude not in after["longitude"].values
    assert after.loc[after["longitude"] == moved.longitude + 0.5, "band"].isna().tolist() == [True]
    assert straight.replace(find_subpulses=False).subpulses.empty


def test_correlations_peak_at_the_drift(straight):
    peaks = straight.correlations.idxmax("longitude_lag")
    assert peaks.values[:5] == pytest.approx(-1.5 * np.arange(5), abs=1)


@pytest.mark.parametrize(
    ("what", "column"),
    [("modes", "phase"), ("mode_table", "p3"), ("subpulses", "longitude"), ("bands", "p2")],
)
def test_csv(straight, tmp_path, what, column):
    straight.to_csv(tmp_path / "out.csv", what)
    own = straight.mode_table() if what == "mode_table" else getattr(straight, what)
    written = pd.read_csv(tmp_path / "out.csv")
    assert "mode" in written and written[column].values == pytest.approx(own[column].values, nan_ok=True)


def test_a_survey_has_a_row_for_each_mode(straight, tmp_path):
    np.save(tmp_path / "a.npy", straight.raw.values)
    (tmp_path / "rows").mkdir()
    Job(str(tmp_path / "a.npy"), "{}", str(tmp_path)).run()
    job = Job(str(tmp_path / "a.npy"), "{}", str(tmp_path), modes=True)
    assert job.finished_row() is None
    job.run()
    table = as_table(with_mode_rows(job.finished_row()), modes=True)
    assert list(table["mode"]) == [None, "A", "null"]
    assert table["p3"][1] == pytest.approx(19 / 1.5, rel=0.01)


def test_markings(tmp_path):
    path = tmp_path / "session.json"
    marked = {"boundaries": [3, 5, 7], "modes": ["A", "N", "", "fast"]}
    path.write_text(
        json.dumps({"pulsestack": {"npulses": 9, "first_pulse": 10}, "drift_mode_boundaries": marked})
    )
    assert sw.load_markings(path).settings()["relabel"] == [(10, 13, "A"), (14, 15, "null"), (18, 18, "B")]
    path.write_text("[1, 2]")
    with pytest.raises(sw.DataError, match="drift_analysis"):
        sw.load_markings(path)
