import numpy as np
import pytest

import subpulse_widgets as sw
from subpulse_widgets.carousel import PRESETS, local_p2, local_p3, true_envelopes
from subpulse_widgets.core.numerics import peak_frequency
from subpulse_widgets.preparation.energies import pulse_energies
from tests.carousel.trials import coarse, measured


def test_peak_frequency_lies_between_bins():
    assert peak_frequency(np.exp(-2j * np.pi * 0.3137 * np.arange(40))) == pytest.approx(-0.3137, abs=1e-6)


def test_p2_widens_towards_the_edges_as_the_geometry_says():
    local = local_p2(measured(coarse("B0943+10", 0.002)), smoothing=1).sel(longitude=slice(-15, 15))
    phase = PRESETS["B0943+10"].geometry.subpulse_phase
    slope = (phase(local.longitude + 0.01, -2.153) - phase(local.longitude - 0.01, -2.153)) / 0.02
    assert local.p2.values == pytest.approx(360 / slope, rel=0.025)
    assert local.p2[0] > 1.3 * local.p2.min()


def test_p2_is_blank_off_pulse():
    local = local_p2(sw.envelopes(coarse("B0809+74"), 11.8, 11))
    assert local.p2.where(abs(local.longitude) > 20).isnull().all()


def test_p3_follows_the_recovery_and_is_blank_in_the_null():
    stack = coarse("B0809+74", 0.05)
    nulls = pulse_energies(stack)["null"]
    assert list(np.flatnonzero(nulls)) == list(range(100, 108))
    local = local_p3(measured(stack), nulls)
    assert list(10 + np.flatnonzero(local.phase[10:-10].isnull())) == list(range(100, 108))
    assert local.p3[100:108].isnull().all()
    after = slice(120, 490)
    assert local.nu_t[after].values == pytest.approx(
        true_envelopes(stack).drift_rate[after].values, abs=0.008
    )
    assert local.p3[120] > 15


def test_a_flagged_pulse_is_blank_but_breaks_nothing():
    stack = coarse("B0809+74", 0.05, nulls=())
    stack[200:260:3] = np.nan
    p3 = local_p3(measured(stack)).p3[190:270]
    assert int(p3.isnull().sum()) == 20
    assert p3.dropna("pulse").values == pytest.approx(11, abs=0.3)


@pytest.mark.parametrize("options", [{}, {"width": 0.02}, {"filter": "notch"}])
def test_the_errors_of_p3_are_one_sigma(options):
    local = local_p3(measured(coarse("B0809+74", 0.4, nulls=(), pulses=4400), **options))
    assert 0.8 < ((local.nu_t - 1 / 11) / local.nu_t_err)[100:-100].std() < 1.2


def test_the_errors_of_p2_are_one_sigma():
    clean, rng = sw.envelopes(coarse("B0809+74", 0), 11.8, 11), np.random.default_rng(0)
    clean["longitude_envelope_err"][:] = 0.02
    draws = clean.longitude_envelope.values + rng.normal(0, 0.02, (150, 128, 2)) @ [1, 1j]
    found = [local_p2(clean.assign(longitude_envelope=("longitude", draw))) for draw in draws]
    slopes, errors = (np.array([one[name].values[56:73] for one in found]) for name in ("nu_l", "nu_l_err"))
    assert slopes.std(axis=0) == pytest.approx(errors.mean(axis=0), rel=0.2)


def test_nulls_must_be_one_truth_value_a_pulse():
    with pytest.raises(ValueError, match="each of 512 pulses"):
        local_p3(measured(coarse("B0809+74")), nulls=[100, 101])
