import numpy as np
import pytest
import xarray as xr

from subpulse_widgets.core.errors import DataError
from subpulse_widgets.core.stack import pulse_stack
from subpulse_widgets.fourier.averaged import averaged_spectra
from subpulse_widgets.fourier.modulation_index import modulation
from tests.fourier.product_stacks import BINS, PROFILE, drifter, mismatch, observed, psrsalsa_case


@pytest.mark.parametrize("length", [128, 512])
def test_spectra_match_psrsalsa(shared_data, length):
    stack, theirs = psrsalsa_case(shared_data)
    ours = averaged_spectra(stack, length)
    assert mismatch(ours["lrfs"], theirs[f"lrfs_{length}"]) < 1e-4
    assert mismatch(ours["twodfs"], theirs[f"twodfs_{length}"]) < 1e-4
    np.testing.assert_allclose(ours["nu_l"], theirs["f2_cpp"])
    np.testing.assert_allclose(ours["nu_t"], theirs[f"f3_cpp_{length}"], atol=1e-6)


@pytest.mark.parametrize(("p3", "nu_l"), [(8, 33.75), (-8, -33.75)])
def test_earlier_drift_lies_at_positive_nu_l(p3, nu_l):
    power = averaged_spectra(observed(drifter(p3=p3, p2=32 / 3), 0.3), 64)["twodfs"]
    peak = power[power.argmax(...)]
    assert (peak["nu_t"], peak["nu_l"]) == (0.125, nu_l)


@pytest.mark.parametrize("length", [5, 77, 301, 499])
def test_any_block_length_keeps_the_power_of_every_pulse(length):
    values = np.zeros((500, BINS))
    values[:] = PROFILE * np.random.default_rng(1).normal(size=(500, 1))
    values[:, :32] = values[:, 64:] = 0
    blocks = [values[first : first + length] for first in range(0, 500, length)]
    squares = sum(len(block) * block.var(axis=0) for block in blocks)
    lrfs = averaged_spectra(observed(values), length)["lrfs"]
    np.testing.assert_allclose(2 * lrfs.sum("nu_t") / length, squares, atol=1e-9)


def test_flagged_pulses_add_nothing_however_the_pulsar_scintillates():
    values = np.repeat([1.0, 9.0], 64)[:, None] * PROFILE
    values[[3, 70]] += 1e3
    assert abs(averaged_spectra(observed(values, flag=[3, 70]), 64)["lrfs"]).max() < 1e-12


@pytest.mark.parametrize("baseline", ["none", "auto"])
@pytest.mark.parametrize("window", [(32, 63), (14, 81)], ids=["narrow", "wider than off pulse"])
def test_noise_is_subtracted_without_bias(baseline, window):
    pulses, length, width = 8192, 16, window[1] - window[0] + 1
    stack = observed(np.tile(PROFILE, (pulses, 1)), 1.0, on_pulse=window, baseline=baseline)
    spectra = averaged_spectra(stack, length).isel(nu_t=slice(1, None))
    assert abs(spectra["lrfs"].sel(longitude=slice(*window)).mean()) < 0.015 * pulses
    left = spectra["twodfs"].mean("nu_t") / (pulses * width)
    assert abs(left.drop_sel(nu_l=0)).max() < 0.1
    assert abs(left.sel(nu_l=0)) < 0.25


def test_without_off_pulse_bins_nothing_is_subtracted_and_it_says_so():
    spectra = averaged_spectra(observed(drifter(), 1.0, on_pulse=(0, BINS - 1)), 64)
    assert "not subtracted" in spectra.attrs["notes"]
    assert spectra["variance"][:10].mean() == pytest.approx(1, abs=0.1)


def test_the_modulation_comes_with_the_spectra_whatever_the_threads(monkeypatch):
    stack = observed(drifter(12000), 0.5)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    alone = averaged_spectra(stack, 100)
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    xr.testing.assert_identical(averaged_spectra(stack, 100), alone)
    np.testing.assert_array_equal(modulation(stack, 100)["modulation_index"], alone["modulation_index"])


@pytest.mark.parametrize("unit", [1e-26, 1e20])
def test_single_precision_data_may_have_any_unit(unit):
    stack = observed(drifter(), 0.2)
    scaled = stack.copy(data=(stack.values * unit).astype(np.float32))
    assert (
        mismatch(averaged_spectra(scaled)["twodfs"] / unit**2, averaged_spectra(stack)["twodfs"].values)
        < 1e-5
    )


def test_a_raw_stack_is_accepted_and_left_unchanged():
    stack = pulse_stack(drifter(300).astype(np.float32), bin_width=1.0, source="B0000+00")
    before = stack.copy(deep=True)
    spectra = averaged_spectra(stack, on_pulse=(32, 63))
    xr.testing.assert_identical(stack, before)
    assert (spectra.attrs["source"], spectra.attrs["block_length"], spectra.sizes["nu_l"]) == (
        "B0000+00",
        128,
        32,
    )


@pytest.mark.parametrize("length", [0, 3, 2.5, 65, "many"])
def test_a_bad_block_length_is_named(length):
    with pytest.raises(ValueError, match="block_length"):
        averaged_spectra(observed(drifter(64), 0.1), length)


def test_too_few_pulses_are_refused():
    with pytest.raises(DataError, match="pulses"):
        averaged_spectra(observed(drifter(64), 0.1)[:3])
