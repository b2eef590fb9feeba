"""A row counts the features of the analysis that it opens, and does no more work than that takes."""

import json

import numpy as np
import pytest

import subpulse_widgets as sw
from subpulse_widgets.batch.jobs import Job
from subpulse_widgets.batch.rows import open_row
from subpulse_widgets.pipeline.stages import features_so_far
from subpulse_widgets.tracking import finding
from tests.batch.stacks import MODEL, write_drifter

BRIEF_MODE = {"pulses": 512, "noise": 0.4, "modes": [(100, 16, 4.0)]}


def row_of(path, **options):
    options = json.dumps({"bin_width": 1, **options})
    return Job(str(path), options).run() | {"path": str(path), "options": options}


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({}, {}),
        ({"noise": 20}, {}),
        ({"pulses": 24}, {}),
        ({"nulls": [(40, 10)]}, {}),
        ({}, {"mode_count": 2}),
        (BRIEF_MODE, {}),
        (BRIEF_MODE, {"mode_count": 1}),
        (BRIEF_MODE, {"mode": "A"}),
        (BRIEF_MODE, {"relabel": [[0, 511, "A"]]}),
    ],
)
def test_a_row_has_as_many_features_as_its_analysis(tmp_path, changes, options):
    np.save(tmp_path / "a.npy", sw.simulate(MODEL, seed=1, **changes).values)
    row = row_of(tmp_path / "a.npy", **options)
    assert row["features"] == len(open_row(row).features)


def test_a_mode_that_the_spectrum_misses_is_counted(tmp_path):
    np.save(tmp_path / "a.npy", sw.simulate(MODEL, seed=1, **BRIEF_MODE).values)
    row = row_of(tmp_path / "a.npy")
    assert row["features"] == len(features_so_far(open_row(row))) + 1


def test_a_lone_mode_is_not_followed_for_a_row(tmp_path, monkeypatch):
    monkeypatch.delattr(finding, "follow")
    row = row_of(write_drifter(tmp_path / "a.npy"))
    assert "error" not in row and row["features"] >= 1
