"""Made-up pulses in files written by PSRCHIVE, PSRSALSA and SIGPROC, each against its known truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from subpulse_widgets.core.cube import total_intensity
from subpulse_widgets.core.stack import bin_width_of
from subpulse_widgets.reading.loading import load, load_cube


@pytest.fixture
def tools(shared_data):
    return shared_data / "tools"


@pytest.fixture
def truth(tools):
    return np.load(tools / "stokes.npy")


@pytest.mark.parametrize("ending", ["fits", "ar", "puma", "psrsalsa", "npy"])
def test_four_polarisations_in_four_channels(tools, truth, ending):
    path = tools / f"stokes.{ending}"
    cube = load_cube(path)
    assert cube.dims == ("pulse", "stokes", "frequency", "longitude")
    assert_allclose(cube, truth, atol=1e-4)
    assert_allclose(cube.frequency, range(4) if ending == "npy" else [1362.5, 1387.5, 1412.5, 1437.5])
    assert (bin_width_of(cube), cube.attrs.get("period")) == (5.625, None if ending == "npy" else 1)
    assert_allclose(load(path), total_intensity(cube), atol=1e-6)
    assert_allclose(load(path, stokes="V", channels=(1, 2)), truth[:, 3, 1:3].mean(axis=1), atol=1e-4)
    assert_allclose(load_cube(path, subbands=2), truth.reshape(96, 4, 2, 2, 64).mean(axis=3), atol=1e-4)


def test_epn(tools, truth):
    cube = load_cube(tools / "stokes.epn")
    assert_allclose(cube[:, :, 0], truth.sum(axis=2), atol=2e-4)
    assert (cube.frequency.item(), cube.source, cube.period, bin_width_of(cube)) == (
        1400,
        "J0000+0000",
        1,
        5.625,
    )


def test_the_variants_of_pdv(tools, truth):
    cube = load_cube(tools / "frequency_column.pdv")
    assert_allclose(cube[:, 0], truth[:, 0], atol=1e-4)
    assert_array_equal(cube.frequency, [1362.5, 1387.5, 1412.5, 1437.5])
    assert_allclose(
        load(tools / "frequency_column.pdv", band=(1400, 1500)), truth[:, 0, 2:].mean(1), atol=1e-4
    )
    assert_allclose(load_cube(tools / "one_channel.pdv"), truth[:, :, [2]], atol=1e-4)
    assert_allclose(load(tools / "one_channel.pdv", channels=(2, 2)), truth[:, 0, 2], atol=1e-4)
    cube = load_cube(tools / "one_pulse.pdv")
    assert_allclose(cube, truth[[5]], atol=1e-4)
    assert cube.pulse.item() == 5
    assert_allclose(load_cube(tools / "fractions.pdv")[:, :, 0], truth.mean(axis=2), atol=1e-4)
    stack, expected = load(tools / "zapped.pdv"), truth[:, 0, [0, 2, 3]].mean(axis=1)
    expected[[10, 11, 40]] = np.nan
    assert_allclose(stack, expected, atol=1e-4)
    assert_array_equal(np.flatnonzero(stack.flagged), [10, 11, 40])


@pytest.mark.parametrize(
    ("name", "start"),
    [("gated.fits", 0), ("gated_keywords.fits", 135), ("gated_psrsalsa.fits", 0), ("gated.pdv", 0)],
)
def test_gated_rows_are_a_quarter_of_a_turn(tools, name, start):
    stack = load(tools / name)
    assert_allclose(stack, np.load(tools / "gated.npy"), atol=0.03 if name.endswith("pdv") else 1e-4)
    assert_allclose(stack.longitude, start + 1.40625 * np.arange(64), rtol=1e-4)


def test_a_stale_bin_time_is_no_gate(tools):
    stack = load(tools / "rebinned.fits")
    assert bin_width_of(stack) == 5.625
    assert "notes" not in stack.attrs


def test_faraday_rotation_is_undone(tools):
    truth = np.load(tools / "faraday.npy")
    assert_allclose(load_cube(tools / "faraday.fits", subbands=1)[:, :, 0], truth, atol=1e-4)
    assert_allclose(load_cube(tools / "faraday.fits").mean("frequency"), truth, atol=1e-4)
    assert_allclose(load(tools / "faraday.fits", stokes="U"), truth[:, 2], atol=1e-4)
    assert abs(load(tools / "faraday.fits", stokes="Q", rm=0) - truth[:, 1]).max() > 0.3


def test_epochs_that_psrchive_moved_are_no_gaps(tools):
    stack = load(tools / "new_ephemeris.fits")
    assert_allclose(stack, np.load(tools / "new_ephemeris.npy"), atol=1e-4)
    assert "pam -E" in stack.notes
    assert len(load(tools / "new_ephemeris.fits", gaps=True)) == 129
    with pytest.warns(UserWarning, match="lasts 2 periods"):
        assert_allclose(load(tools / "pairs.fits"), np.load(tools / "pairs.npy"), atol=1e-4)


@pytest.mark.parametrize("name", ["unsigned.tim", "unsigned_no_key.tim"])
def test_sigproc_writes_signed_for_unsigned(tools, name):
    stack, truth = load(tools / name, period=1), np.load(tools / "unsigned.npy")
    assert_array_equal(stack, truth)
    assert ("samples are unsigned" in stack.attrs.get("notes", "")) == (name == "unsigned.tim")
    assert_array_equal(load(tools / name, period=1, dtype="int8"), truth.astype("u1").view("i1"))


def test_a_table_whose_rows_are_bins(shared_data):
    stack = load(shared_data / "compPulses_140917_0834+06_00.prf.xz")
    assert (stack.shape, stack.source, stack.longitude_assumed) == ((151, 1035), "0834+06", 0)
    assert bin_width_of(stack) == pytest.approx(360 * 1.2288e-3 / 1.27369095466)
    assert_array_equal(stack[:2, :2], [[46.58858, 47.79147], [47.29908, 47.90401]])


def test_a_header_with_the_wrong_count_of_bins(shared_data):
    with pytest.warns(UserWarning, match="promises 600 bins, but every pulse has 500"):
        assert load(shared_data / "survey/310512_1237+25_00_profiles.txt.xz").shape == (153, 500)


def test_a_timer_archive_from_a_telescope(shared_data):
    with pytest.warns(UserWarning, match="not single pulses"):
        cube = load_cube(shared_data / "psrchive_example.ar")
    assert cube.shape == (4, 1, 128, 256)
    assert cube.frequency[[0, -1]].values == pytest.approx([1183.5625, 1580.4375], abs=1.5)
    assert cube.period == pytest.approx(4.8628, abs=1e-3)
