"""Files written by real instruments and tools."""

import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal

from subpulse_widgets.core.errors import DataError
from subpulse_widgets.core.stack import bin_width_of
from subpulse_widgets.reading.loading import load

B1133 = "06.02.2017_pulses_profiles_1133+16.csv"


def strongest_feature(stack, first, last):
    """Signed P3 and P2 of the highest peak of a plain 2-D FFT, away from its axes."""
    values = (stack - stack.median("longitude")).values[:, first:last]
    power = np.abs(np.fft.rfft2(values - values.mean(axis=0), (len(values), 1024))) ** 2
    nu_t, nu_bin = np.fft.fftfreq(len(values)), np.fft.rfftfreq(1024)
    power[np.abs(nu_t) < 0.02] = power[:, nu_bin < 1 / (last - first)] = 0
    row, column = np.unravel_index(power.argmax(), power.shape)
    return 1 / nu_t[row], bin_width_of(stack) / nu_bin[column]


@pytest.mark.parametrize(
    ("name", "shape", "bin_width", "period", "window", "p3", "p2"),
    [
        ("030816_0809+74_00_profiles.txt", (554, 523), 0.6847, 1.292206, (160, 230), (10.7, 11.3), (14, 19)),
        ("1275178816.json", (915, 368), 0.3516, None, (108, 251), (31, 34), (13, 18)),
        ("data.zap2", (4165, 300), 1.2, 1.840098, (188, 228), (12, 12.6), (26, 38)),
    ],
)
def test_the_drifters(shared_data, name, shape, bin_width, period, window, p3, p2):
    stack = load(shared_data / name)
    assert (stack.shape, stack.longitude_assumed) == (shape, 0)
    assert bin_width_of(stack) == pytest.approx(bin_width, abs=1e-4)
    assert stack.attrs.get("period") == pytest.approx(period, abs=1e-6)
    assert "single pulses" not in stack.attrs.get("notes", "")
    found_p3, found_p2 = strongest_feature(stack, *window)
    assert p3[0] < found_p3 < p3[1]
    assert p2[0] < found_p2 < p2[1]


def test_pulses_cut_out_by_psrsalsa_are_pointed_out(shared_data):
    assert "pmod -remove" in load(shared_data / "data.zap2").notes


@pytest.mark.parametrize("transpose", [False, True])
def test_a_transposed_table_under_title_lines(shared_data, transpose):
    stack = load(shared_data / B1133, transpose=transpose)
    assert_array_equal(stack, np.loadtxt(shared_data / B1133, skiprows=15).T)
    assert bin_width_of(stack) == pytest.approx(0.3724, abs=1e-4)


def test_a_table_with_no_longitude_scale(shared_data):
    stack = load(shared_data / "pulsar.csv")
    assert_array_equal(stack, np.loadtxt(shared_data / "pulsar.csv", skiprows=1, delimiter=","))
    assert (stack.shape, stack.longitude_assumed) == ((80, 300), 1)
    assert load(shared_data / "pulsar.csv", bin_width=0.1).longitude_assumed == 0


@pytest.mark.parametrize(
    ("name", "options", "pulses"),
    [
        ("GBT_J1807-0847.dat", {"period": 0.163709}, 131),
        ("GBT_J1807-0847.tim", {"period": 0.163709}, 131),
        ("psr4.dat", {"period": 0.299018, "dtype": "int8", "sample_time": 0.002}, 712),
    ],
)
def test_time_series_fold_to_a_pulse_that_stays_in_place(shared_data, name, options, pulses):
    stack = load(shared_data / name, **options)
    assert len(stack) == pulses
    early, late = (half.mean(axis=0) for half in np.array_split(stack.values, 2))
    assert abs(early.argmax() - late.argmax()) < 0.02 * early.size
    assert early.max() - np.median(early) > 8 * np.median(np.abs(early - np.median(early)))


@pytest.mark.parametrize("name", ["fake_sigproc_int8.tim", "fake_sigproc_uint8.tim"])
def test_sigproc_headers_with_the_signed_key(shared_data, tmp_path, name):
    (tmp_path / name).write_bytes((shared_data / name).read_bytes()[:-1] + b"\xff")
    last = 255 if "uint8" in name else -1
    assert_array_equal(load(tmp_path / name, period=4 * 64e-6).values.ravel(), [*range(15), last])


@pytest.mark.parametrize(
    ("name", "period"),
    [
        ("J1644-4559.ar", 0.45508),
        ("template.std", 1 / 173.688),
        ("B1855+09.430.PUPPI.11y.x.sum.sm", 1 / 186.494),
    ],
)
def test_periods_from_predictors_are_those_psrchive_found(shared_data, name, period):
    with pytest.warns(UserWarning, match="not single pulses"):
        stack = load(shared_data / name)
    history = fits.getdata(shared_data / name, "HISTORY")[-1]
    assert stack.period == pytest.approx(period, rel=1e-4)
    assert stack.period == pytest.approx(history["TBIN"] * history["NBIN"], rel=1e-7)


@pytest.mark.filterwarnings("ignore:.*not single pulses")
def test_928_channels_are_dedispersed(shared_data):
    def bins_above_half(**options):
        profile = load(shared_data / "J1644-4559.ar", **options).values[0]
        profile -= np.median(profile)
        return (profile > profile.max() / 2).sum()

    assert bins_above_half() == 19
    assert bins_above_half(dm=0) > 3 * 19


@pytest.mark.filterwarnings("ignore:.*not single pulses")
def test_four_polarisations_with_one_weight(shared_data):
    row = fits.getdata(shared_data / "template.std", "SUBINT")[0]
    expected = row["DATA"][:, 0] * row["DAT_SCL"][:, None] + row["DAT_OFFS"][:, None]
    printed = np.loadtxt(shared_data / "1226062160_psr2.cut1.ar.drm.pdv")
    for number, stokes in enumerate("IQUV"):
        assert_allclose(load(shared_data / "template.std", stokes=stokes)[0], expected[number], rtol=1e-6)
        stack = load(shared_data / "1226062160_psr2.cut1.ar.drm.pdv", stokes=stokes)
        assert_array_equal(stack[0], printed[:, 3 + number])


def test_what_psrsalsa_writes(shared_data):
    truth = np.load(shared_data / "psrsalsa/stack.npy")
    for name in ("stack.npy", "stack.fits", "stack.ascii"):
        assert_allclose(load(shared_data / "psrsalsa" / name), truth, atol=1e-4)
    assert load(shared_data / "single_pulses.ascii").shape == (666, 200)


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("tools/stokes.lrfs", "fluctuation spectrum.*the file that it was made from"),
        ("psr4.dat", "dtype=, sample_time= and period="),
    ],
)
def test_a_refusal_names_the_way_forward(shared_data, name, advice):
    with pytest.raises(DataError, match=advice):
        load(shared_data / name)
