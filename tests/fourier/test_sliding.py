import numpy as np
import pytest

from subpulse_widgets.fourier.averaged import averaged_spectra
from subpulse_widgets.fourier.sliding import sliding_spectra
from subpulse_widgets.preparation.prepared import prepare
from subpulse_widgets.reading.loading import load
from tests.fourier.product_stacks import BINS, PROFILE, drifter, mismatch, observed, psrsalsa_case


def test_maps_match_psrsalsa(shared_data):
    stack, theirs = psrsalsa_case(shared_data)
    ours = sliding_spectra(stack, 128)
    assert mismatch(ours["p3_map"].T, theirs["s2dfs_p3_128"]) < 1e-4
    assert mismatch(ours["p2_map"].T, theirs["s2dfs_p2_128"]) < 1e-4
    np.testing.assert_array_equal(ours["start"], theirs["s2dfs_start_pulse"])


@pytest.mark.parametrize(
    ("pulses", "length", "step"), [(2200, 64, 1), (2200, 33, 7), (2200, 4, 2100), (50, 50, 1)]
)
@pytest.mark.parametrize("window", [(32, 63), (10, 80), (0, BINS - 1)])
def test_each_window_is_the_2dfs_of_its_pulses(pulses, length, step, window):
    stack = observed(drifter(pulses), 0.5, on_pulse=window)
    maps = sliding_spectra(stack, length, step=step)
    for index in {0, maps.sizes["pulse"] // 2, maps.sizes["pulse"] - 1}:
        one = maps.isel(pulse=index)
        direct = averaged_spectra(stack[one["start"].item() :][:length], length)["twodfs"]
        assert mismatch(one["p3_map"], direct.sum("nu_l").values) < 1e-9
        assert mismatch(one["p2_map"], direct.sum("nu_t").values) < 1e-9


def test_a_change_of_mode_shows_at_its_pulse_number():
    values = np.concatenate([drifter(400, p3=8), drifter(400, p3=-4)])
    maps = sliding_spectra(observed(values, 0.3, pulse_range=(100, 799)), 64)
    before, after = maps.sel(pulse=slice(None, 385)), maps.sel(pulse=slice(415, None))
    assert (before["p3_map"].idxmax("nu_t") == 1 / 8).all() and (before["p2_map"].idxmax("nu_l") > 0).all()
    assert (after["p3_map"].idxmax("nu_t") == 1 / 4).all() and (after["p2_map"].idxmax("nu_l") < 0).all()


def test_a_flagged_pulse_in_a_long_null_adds_no_power():
    values = np.repeat([0.0, 5.0], 200)[:, None] * PROFILE
    values[80] = 1e3
    maps = sliding_spectra(observed(values, flag=[80]), 32)
    assert abs(maps["p3_map"].sel(pulse=slice(None, 150))).max() < 1e-6


def test_long_stacks_get_fewer_windows():
    maps = sliding_spectra(observed(drifter(17000)), 16)
    assert maps.attrs["step"] == 3
    assert maps["start"][-1] > 17000 - 16 - 3


def test_p3_of_j0026_wanders(shared_data):
    maps = sliding_spectra(prepare(load(shared_data / "1275178816.json")), 128)["p3_map"]
    drift = maps.sel(nu_t=slice(0.02, 0.06))
    p3 = 1 / drift.idxmax("nu_t")[drift.max("nu_t") > 0.2 * drift.max()]
    assert 25 < p3.median() < 43
    assert p3.quantile(0.95) > 1.2 * p3.quantile(0.05)


@pytest.mark.parametrize("options", [{"length": 65}, {"length": 1}, {"step": 0}])
def test_bad_settings_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        sliding_spectra(observed(drifter(64), 0.1), **options)
