"""Files of dedispersed time series."""

import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from subpulse_widgets.core.errors import DataError
from subpulse_widgets.reading.loading import load
from subpulse_widgets.reading.timeseries import fold
from tests.reading.series_writers import write_presto, write_tim

SERIES = np.random.default_rng(0).normal(size=400).astype("f4")


@pytest.mark.parametrize(
    ("dtype", "keys"),
    [
        ("i1", {"signed": 1}),
        ("u1", {"signed": 0}),
        ("u1", {}),
        ("<u2", {}),
        ("<i2", {"signed": 1}),
        ("<f4", {}),
    ],
)
def test_sigproc_sample_types(tmp_path, dtype, keys):
    samples = np.arange(-40, 40).astype(dtype)
    stack = load(write_tim(tmp_path / "a", samples, **keys), period=0.01)
    assert_array_equal(stack, samples.reshape(8, 10))
    assert (stack.source, stack.period, stack.longitude_assumed) == ("J1234+5678", 0.01, 0)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"nchans": 64}, "neither a filterbank"),
        ({"nifs": 4}, "total intensity"),
        ({"nbits": 2}, "nbits is 2"),
        ({"tsamp": 0.0}, "sample_time="),
        ({"nsamples": 10**9}, "promises"),
    ],
)
def test_sigproc_files_that_cannot_be_folded(tmp_path, keys, cause):
    with pytest.raises(DataError, match=cause):
        load(write_tim(tmp_path / "a", SERIES, **keys), period=0.01)


def test_every_kind_of_series_folds_like_the_array(tmp_path):
    SERIES.astype(">f4").tofile(tmp_path / "bare")
    (tmp_path / "packed").write_bytes(gzip.compress(write_tim(tmp_path / "a.tim", SERIES).read_bytes()))
    np.save(tmp_path / "a.npy", SERIES)
    np.savetxt(tmp_path / "column", SERIES)
    np.savetxt(tmp_path / "timed", np.c_[1e-3 * np.arange(400), SERIES], delimiter=",", header="time,flux")
    write_presto(tmp_path / "a.dat", SERIES)
    stated = {"sample_time": 1e-3}
    files = {"a.tim": {}, "packed": {}, "a.dat": {}, "a.inf": {}, "a.npy": stated, "column": stated}
    expected = fold(SERIES, 1e-3, 0.0333, period_derivative=1e-3, bins=18)
    for name, options in (files | {"timed": stated, "bare": stated | {"dtype": ">f4"}}).items():
        stack = load(tmp_path / name, bin_width=20.1, period=0.0333, period_derivative=1e-3, **options)
        assert_allclose(stack, expected, atol=1e-6)
        assert_allclose(stack.longitude, expected.longitude)
        with pytest.raises(DataError, match="period="):
            load(tmp_path / name, **options)


def test_a_text_series_with_missing_samples_is_refused(tmp_path):
    np.savetxt(tmp_path / "timed", np.delete(np.c_[1e-3 * np.arange(400), SERIES], [50, 51], axis=0))
    with pytest.raises(DataError, match="skip"):
        load(tmp_path / "timed", sample_time=1e-3, period=0.02)


def test_presto_padding_is_not_taken_for_data(tmp_path):
    path = write_presto(tmp_path / "a.dat", SERIES, observed=[(0, 99), (140, 299), (399, 399)])
    stack = load(path, period=0.02)
    assert_array_equal(np.flatnonzero(stack.flagged), [5, 6])
    assert_array_equal(stack.dropna("pulse").values.ravel(), np.r_[SERIES[:100], SERIES[140:300]])
    assert_array_equal(np.fromfile(path, "f4"), SERIES)


def test_half_a_presto_pair_names_the_other_half(tmp_path):
    write_presto(tmp_path / "a.dat", SERIES).rename(tmp_path / "b.dat")
    with pytest.raises(DataError, match=r"\.dat file .* is missing"):
        load(tmp_path / "a.inf", period=0.02)
    with pytest.raises(DataError, match=r"needs its \.inf"):
        load(tmp_path / "b.dat", period=0.02)


@pytest.mark.parametrize("value", [7, 2.5, "a word", "HEADER"])
def test_an_unknown_sigproc_key_is_passed_over(tmp_path, value):
    stack = load(write_tim(tmp_path / "a", SERIES, novelty=value, period=0.01, last=value))
    assert_array_equal(stack, SERIES.reshape(40, 10))
    assert "'novelty' is unknown" in stack.notes


@pytest.mark.parametrize("stated", [1, -1])
@pytest.mark.parametrize(
    ("dtype", "level", "noise", "pulse"),
    [
        ("u1", 128, 20, 0),
        ("u1", 30, 12, 220),
        ("u1", 200, 4, 0),
        ("i1", 0, 20, 0),
        ("i1", -30, 8, 150),
        ("<i2", 0, 90, 0),
        ("<u2", 32768, 90, 0),
    ],
)
def test_the_samples_decide_what_signed_means(tmp_path, stated, dtype, level, noise, pulse):
    random = np.random.default_rng(1)
    values = level + noise * random.normal(size=(100, 20))
    values[:, 5] += pulse * random.random(100)
    samples = np.clip(values, np.iinfo(dtype).min, np.iinfo(dtype).max).astype(dtype)
    stack = load(write_tim(tmp_path / "a", samples, signed=stated), period=0.02)
    assert_array_equal(stack, samples)
    assert "dtype=" in stack.notes


def test_a_presto_series_of_doubles(tmp_path):
    path = write_presto(tmp_path / "a.dat", SERIES)
    for series in SERIES.astype("f8"), 4e5 + np.random.default_rng(1).normal(size=400):
        series.tofile(path)
        assert_array_equal(load(path, period=0.02).values.ravel(), series)
    np.tile(SERIES, 2).tofile(path)
    with pytest.raises(DataError, match="belongs to another"):
        load(path, period=0.02)


def test_a_par_file_gives_the_period_and_its_derivative(tmp_path):
    (tmp_path / "a.par").write_text("PSR 1234+56\nP0 0.0333\nP1 5e-8\nDM 12\n")
    series = np.tile(SERIES, 200)
    stack = load(write_tim(tmp_path / "a.tim", series), par=tmp_path / "a.par")
    assert_allclose(stack, fold(series, 1e-3, 0.0333, period_derivative=5e-8), atol=1e-5)
    assert abs(stack - fold(series, 1e-3, 0.0333)).max() > 1
