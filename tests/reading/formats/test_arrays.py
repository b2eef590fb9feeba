"""The formats that store arrays: .npy, .npz, netCDF and JSON."""

import json
import pickle

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from subpulse_widgets.core.cube import stack_values
from subpulse_widgets.core.errors import DataError
from subpulse_widgets.core.stack import pulse_stack, with_notes
from subpulse_widgets.reading.loading import load, load_cube

VALUES = np.random.default_rng(0).normal(size=(6, 10))


@pytest.mark.parametrize("dtype", ["<f8", ">f4", ">i2", "u1", "<i8", "<f2"])
@pytest.mark.parametrize("order", "CF")
def test_npy_of_any_real_type(tmp_path, dtype, order):
    values = np.abs(20 * VALUES).astype(dtype, order=order)
    np.save(tmp_path / "a.npy", values)
    stack = load(tmp_path / "a.npy")
    assert_array_equal(stack, values)
    assert stack.dtype in (np.float32, np.float64)
    assert stack.longitude_assumed == 1
    assert_array_equal(load(tmp_path / "a.npy", transpose=True), values.T)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.zeros((9, 3, 5)), r"shape \(9, 3, 5\)"),
        (VALUES + 1j, "complex"),
        (np.zeros((0, 5)), "at least one pulse"),
        (np.zeros(50), "sample_time="),
        (np.full((5, 5), np.nan), "NaN"),
    ],
)
def test_arrays_that_are_no_stack(tmp_path, values, cause):
    np.save(tmp_path / "a.npy", values)
    with pytest.raises(DataError, match=cause):
        load(tmp_path / "a.npy")


def test_a_transposed_stack_is_pointed_out(tmp_path):
    random = np.random.default_rng(1)
    profile = np.exp(-0.5 * ((np.arange(128) - 60) / 4) ** 2)
    values = random.lognormal(size=(200, 1)) * profile + random.normal(0, 0.5, (200, 128))
    np.save(tmp_path / "right.npy", values)
    np.save(tmp_path / "turned.npy", values.T)
    assert "notes" not in load(tmp_path / "right.npy").attrs
    assert "transpose=True" in load(tmp_path / "turned.npy").notes


class Marker:
    """Unpickling this makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([[Marker(tmp_path / "ran")] * 2] * 2)
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", objects)
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(objects))
    for name in ("a.npy", "a.npz", "a.pkl"):
        with pytest.raises(DataError, match="pickle"):
            load(tmp_path / name)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("shape", [b"(99999, 9999999)", b"(5, 10)"])
def test_an_npy_header_that_lies_about_its_size(tmp_path, shape):
    np.save(tmp_path / "a.npy", VALUES)
    data = (tmp_path / "a.npy").read_bytes()
    (tmp_path / "a.npy").write_bytes(data.replace(b"(6, 10), }".ljust(30), (shape + b", }").ljust(30)))
    with pytest.raises(DataError, match="wrong about its size"):
        load(tmp_path / "a.npy")


def test_npz_with_labels_and_a_mask(tmp_path):
    path = tmp_path / "a.npz"
    np.savez_compressed(path, x=VALUES, mask=VALUES > 1, period=0.5, bin_width=2, profile=VALUES[0])
    stack = load(path)
    assert_array_equal(stack, np.where(VALUES > 1, np.nan, VALUES))
    assert (stack.period, stack.longitude_assumed, stack.longitude[1]) == (0.5, 0, 2)
    np.savez(path, x=VALUES, y=-VALUES, longitude=np.arange(-5, 5))
    with pytest.raises(DataError, match=r"'x' \(6, 10\), 'y' .* variable="):
        load(path)
    assert_array_equal(load(path, variable="y"), -VALUES)
    assert load(path, variable="y").longitude[0] == -5
    with pytest.raises(DataError, match="no array 'z'"):
        load(path, variable="z")


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
@pytest.mark.parametrize("bin_width", [None, 0.1])
def test_a_stack_saved_as_netcdf_comes_back_whole(tmp_path, engine, bin_width):
    stack = pulse_stack(VALUES, bin_width, 0.7, first_longitude=-3.3, source="B0809+74")
    stack = with_notes(
        stack.assign_coords(flagged=("pulse", np.arange(6) == 2)).assign_attrs(dish="Lovell"), ["A note."]
    )[1:]
    xr.Dataset({"intensity": stack, "residual": -stack}).to_netcdf(tmp_path / "a.nc", engine=engine)
    xr.testing.assert_identical(load(tmp_path / "a.nc"), stack.assign_attrs(file=str(tmp_path / "a.nc")))
    assert load(tmp_path / "a.nc", bin_width=1).longitude_assumed == 0


def test_netcdf_axes_are_found_by_name(tmp_path):
    coords = {"phase": ("phase", 0.01 * np.arange(10), {"units": "rad"}), "pulse": [3, 4, 5, 7, 8, 9]}
    xr.DataArray(VALUES.T, coords, ("phase", "pulse"), "flux").to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    stack = load(tmp_path / "a.nc")
    assert_array_equal(stack.dropna("pulse"), VALUES)
    assert stack.flagged.sel(pulse=6)
    assert_allclose(stack.longitude, np.degrees(0.01 * np.arange(10)))


def test_plain_hdf5_is_read_and_its_size_checked_first(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["data"] = VALUES
        file.create_dataset("vast", (10**6, 10**6), "f4", chunks=(10, 10))
    assert_array_equal(load(tmp_path / "a.h5"), VALUES)
    with pytest.raises(DataError, match="size limit"):
        load(tmp_path / "a.h5", variable="vast")


def drift_analysis(path, **changes):
    stack = {"npulses": 6, "nbins": 10, "first_pulse": 4.0, "first_phase": -2.0, "dpulse": 1.0, "stokes": "I"}
    path.write_text(
        json.dumps({"pulsestack": stack | {"dphase_deg": 0.5, "values": [*VALUES.flat]} | changes})
    )
    return path


def test_drift_analysis_json(tmp_path):
    stack = load(drift_analysis(tmp_path / "a"))
    assert_array_equal(stack, VALUES)
    assert_allclose(stack.longitude, np.arange(-2, 3, 0.5))
    assert (stack.pulse[0], stack.longitude_assumed) == (4, 0)
    assert load(drift_analysis(tmp_path / "a", dphase_deg=None)).longitude_assumed == 1
    assert "Stokes V" in load(drift_analysis(tmp_path / "a", stokes="V")).notes
    with pytest.warns(UserWarning, match="not single pulses"):
        load(drift_analysis(tmp_path / "a", dpulse=4))
    (tmp_path / "a").write_text(json.dumps(VALUES.tolist()))
    assert_array_equal(load(tmp_path / "a"), VALUES)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"npulses": 10**12}, "promise"),
        ({"nbins": "many"}, "nbins must be a number"),
        ({"values": {"real": [], "imag": []}}, "complex"),
        ({"values": [[1, 2], [3]]}, "ragged"),
        ({"dphase_deg": 100}, "more than one turn"),
    ],
)
def test_bad_json_is_named(tmp_path, changes, cause):
    with pytest.raises(DataError, match=cause):
        load(drift_analysis(tmp_path / "a", **changes))


CUBE = np.random.default_rng(1).normal(size=(9, 4, 6, 16))


@pytest.mark.parametrize(
    ("values", "intensity"),
    [
        (CUBE, CUBE[:, 0].mean(axis=1)),
        (CUBE[:, :2], CUBE[:, :2].sum(axis=1).mean(axis=1)),
        (CUBE[:, :1, :4], CUBE[:, 0, :4].mean(axis=1)),
        (CUBE[:, :, 0], CUBE[:, 0, 0]),
        (CUBE[None, :, :, :1], CUBE[:, 0, 0]),
        (CUBE[:, 0], CUBE[:, 0].mean(axis=1)),
        (CUBE[:, :1, :1], CUBE[:, 0, 0]),
    ],
)
def test_arrays_with_polarisations_and_channels(tmp_path, values, intensity):
    np.save(tmp_path / "a.npy", values)
    np.savez(tmp_path / "a.npz", x=values, period=0.5)
    for stack in load(tmp_path / "a.npy"), load(tmp_path / "a.npz"), stack_values(values)[0]:
        assert_allclose(stack, intensity)


@pytest.mark.parametrize("order", [(1, 0, 2, 3), (0, 2, 1, 3), (0, 3, 2, 1)])
def test_axes_in_another_order_are_refused(tmp_path, order):
    np.save(tmp_path / "a.npy", CUBE.transpose(order))
    with pytest.raises(DataError, match="moveaxis"):
        load(tmp_path / "a.npy")


def test_a_cube_in_an_npz_is_not_confused_with_its_weights(tmp_path):
    np.savez(tmp_path / "a.npz", x=CUBE, w=np.ones((9, 6)), freqs=np.arange(600.0, 0, -100))
    cube = load_cube(tmp_path / "a.npz", band=(150, 450))
    assert_array_equal(cube, CUBE[:, :, [4, 3, 2]])
    assert_array_equal(cube.frequency, [200, 300, 400])


def test_a_cube_saved_as_netcdf_comes_back_whole(tmp_path):
    np.savez(tmp_path / "a.npz", x=CUBE, freqs=np.arange(100.0, 700, 100), period=0.5, bin_width=2)
    cube = load_cube(tmp_path / "a.npz")
    cube.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    assert load_cube(tmp_path / "a.nc").equals(cube)
    assert_allclose(load(tmp_path / "a.nc", stokes="V"), CUBE[:, 3].mean(axis=1))


def test_a_plain_stack_is_a_cube_of_one_plane(tmp_path):
    np.save(tmp_path / "a.npy", CUBE[:, 0, 0])
    assert_array_equal(load_cube(tmp_path / "a.npy"), CUBE[:, :1, :1])
    with pytest.raises(DataError, match="stokes= does not apply"):
        load(tmp_path / "a.npy", stokes="Q")


def test_a_burst_of_interference_is_no_sign_of_a_transposed_stack(tmp_path):
    values = np.random.default_rng(2).normal(size=(200, 64))
    values[90:96] += 60 * np.array([[1], [3], [2], [4], [1], [2]])
    np.save(tmp_path / "a.npy", values)
    assert "notes" not in load(tmp_path / "a.npy").attrs
