import json
import os
import subprocess
import sys
import warnings

import h5py
import numpy as np
import pytest
import xarray as xr

import subpulse_widgets as sw
from subpulse_widgets.output.storage import FORMAT_VERSION, is_saved_analysis


def small_stack(**changes):
    return sw.simulate(sw.Carousel(pulses=128, bins=64, bins_per_turn=360), noise=0.2, seed=1, **changes)


@pytest.fixture(scope="module")
def result():
    stack = small_stack().assign_attrs(period=1.25)
    stack[7] = np.nan
    return sw.analyse(stack, pulse_range=(4, 123), flag=[20], width=0.03)


@pytest.fixture
def saved(result, tmp_path):
    result.save(tmp_path / "saved.nc")
    return tmp_path / "saved.nc"


def assert_same_analysis(one, other):
    for name in ("raw", "stack", "envelopes"):
        xr.testing.assert_identical(getattr(one, name), getattr(other, name))
    assert one.raw.dtype == other.raw.dtype
    assert one.settings == other.settings
    for name in ("drift", "features", "components"):
        assert repr(getattr(one, name)) == repr(getattr(other, name))
    assert one.summary() == other.summary()


def edit(path, name, change):
    with h5py.File(path, "r+") as file:
        file.attrs[name] = json.dumps(json.loads(file.attrs[name]) | change)


def test_an_analysis_reopens_whole(result, saved):
    assert_same_analysis(sw.open_analysis(saved), result)


@pytest.mark.parametrize(
    "stack",
    [
        np.random.default_rng(0).normal(size=(64, 32)),
        np.roll(small_stack(bins=360).values, 180, axis=1),
        small_stack().isel(pulse=slice(None, None, -1)),
        small_stack().assign_coords(
            time=("pulse", np.arange(128) * 1.3, {"units": "s"}), channel=3, band="L"
        ),
    ],
    ids=["noise", "wrapping window", "reversed", "more coordinates"],
)
def test_unusual_stacks_reopen_whole(stack, tmp_path):
    result = sw.analyse(stack)
    result.save(tmp_path / "saved.nc")
    assert_same_analysis(sw.open_analysis(tmp_path / "saved.nc"), result)


def test_a_real_observation_reopens_whole(shared_data, tmp_path):
    result = sw.analyse(shared_data / "1275178816.json")
    result.save(tmp_path / "saved.nc")
    assert_same_analysis(sw.open_analysis(tmp_path / "saved.nc"), result)


def test_attributes_that_netcdf_cannot_hold_or_would_act_on_survive(tmp_path):
    odd = {"scale_factor": 2.0, "_FillValue": 0, "seen": True, "beam": None, "log": {"a": [1]}, "empty": ""}
    stack = small_stack().assign_attrs(odd, source="Пульсар\0\udcff", units="days since 2000-01-01")
    sw.analyse(stack).save(tmp_path / "saved.nc")
    xr.testing.assert_identical(sw.open_analysis(tmp_path / "saved.nc").raw, stack)


def test_plain_xarray_and_load_open_the_file(result, saved):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plain = xr.load_dataset(saved)
    xr.testing.assert_identical(plain["intensity"], result.raw)
    assert plain.attrs["format_version"] == FORMAT_VERSION
    assert json.loads(plain.attrs["drift"])["p3"] == result.drift.p3
    np.testing.assert_array_equal(
        plain["envelopes_time_envelope_imag"], result.envelopes["time_envelope"].imag
    )
    np.testing.assert_array_equal(sw.load(saved), result.raw)


def test_results_are_the_stored_ones_until_a_setting_changes(result, saved):
    edit(saved, "drift", {"p3": 99.0})
    with h5py.File(saved, "r+") as file:
        file["envelopes_profile"][...] = 5
    reopened = sw.open_analysis(saved)
    assert reopened.drift.p3 == 99
    assert (reopened.envelopes["profile"] == 5).all()
    assert reopened.replace(flag=[]).drift.p3 == pytest.approx(11, abs=0.2)


def test_an_open_file_can_be_saved_over(result, saved):
    sw.open_analysis(saved).save(saved)
    assert_same_analysis(sw.open_analysis(saved), result)


def test_a_newer_format_is_refused(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
        del file["intensity"]
    assert is_saved_analysis(saved)
    with pytest.raises(sw.DataError, match=r"saved\.nc.*newer.*Upgrade"):
        sw.open_analysis(saved)


def test_a_setting_from_a_newer_release_is_not_dropped(saved):
    edit(saved, "settings", {"taper": "hann"})
    with pytest.raises(sw.DataError, match=r"newer.*taper"):
        sw.open_analysis(saved)


def test_other_files_are_refused(tmp_path):
    small_stack().to_netcdf(tmp_path / "stack.nc", engine="h5netcdf")
    (tmp_path / "text.nc").write_text("1 2 3")
    for name, cause in [
        ("stack.nc", "not a saved"),
        ("text.nc", "not a saved"),
        ("absent.nc", "no such file"),
    ]:
        assert not is_saved_analysis(tmp_path / name)
        with pytest.raises(sw.DataError, match=f"{name}.*{cause}"):
            sw.open_analysis(tmp_path / name)


def test_a_truncated_or_corrupt_file_is_refused(result, saved):
    whole = saved.read_bytes()
    sample = whole.index(result.raw.values[50, :4].tobytes())
    damaged = [whole[:length] for length in np.random.default_rng(0).integers(0, len(whole), 30)]
    for contents in [*damaged, whole[:sample] + b"oops" + whole[sample + 4 :]]:
        saved.write_bytes(contents)
        with pytest.raises(sw.DataError, match=r"saved\.nc"):
            sw.open_analysis(saved)


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on file size")
def test_a_full_disk_leaves_the_old_file_whole(saved):
    script = """
import resource, sys, subpulse_widgets as sw
result = sw.open_analysis(sys.argv[1]).replace(width=0.01)
for room in (1000, 30000, int(sys.argv[2]) - 2000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
    try:
        result.save(sys.argv[1])
    except OSError as error:
        print(error)
"""
    before = saved.read_bytes()
    done = subprocess.run(
        [sys.executable, "-Bc", script, saved, str(len(before))], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("Nothing was written") == 3
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
