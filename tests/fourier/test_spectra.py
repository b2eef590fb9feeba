import numpy as np
import pytest
import xarray as xr

import subpulse_widgets as sw


@pytest.fixture(params=[(32, 16), (21, 15)], ids=["even", "odd"])
def stack(request):
    values = np.random.default_rng(0).standard_normal(request.param)
    return sw.pulse_stack(values, 2.0, 1.5, first_longitude=-7, source="noise")


@pytest.mark.parametrize(("p3", "step"), [(8, -1), (-8, 1)])
def test_sub_pulses_that_arrive_earlier_peak_at_positive_frequencies(p3, step):
    values = np.cos(2 * np.pi * (np.arange(64) / 8 + np.arange(32)[:, None] / p3))
    np.testing.assert_allclose(values[1], np.roll(values[0], step), atol=1e-12)
    power = abs(sw.twodfs(sw.pulse_stack(values, 0.5))).sel(nu_l=slice(0, None))
    peak = power.isel(power.argmax(...))
    assert (360 / peak.nu_l, 1 / peak.nu_t) == pytest.approx((4, p3))


def test_parseval_labels_and_attributes(stack):
    for transform, size in ((sw.twodfs, stack.size), (sw.lrfs, stack.shape[0]), (sw.trfs, stack.shape[1])):
        spectrum = transform(stack)
        assert (abs(spectrum) ** 2).sum() == pytest.approx(size * (stack**2).sum())
        assert spectrum.source == "noise" and spectrum.period == 1.5
        assert all((np.diff(spectrum[dim]) > 0).all() for dim in spectrum.dims)


@pytest.mark.parametrize("pad", [1, 3, (2, 5)])
def test_the_2dfs_inverts(stack, pad):
    back = sw.fourier.inverse_twodfs(sw.twodfs(stack, pad=pad))
    xr.testing.assert_allclose(back, stack)
    assert back.attrs == stack.attrs


def test_padding_interpolates_between_the_same_values(stack):
    plain = sw.twodfs(stack)
    padded = sw.twodfs(stack, pad=4).sel(nu_t=plain.nu_t, nu_l=plain.nu_l, method="nearest")
    np.testing.assert_allclose(padded, plain, atol=1e-10)


def test_the_hrfs_is_the_spectrum_of_the_unbroken_series():
    values = np.random.default_rng(1).standard_normal((12, 16))
    spectrum = sw.hrfs(sw.pulse_stack(values))
    np.testing.assert_allclose(spectrum.T.values.ravel(), np.fft.fft(values.ravel())[:96], atol=1e-11)
    part = sw.hrfs(sw.pulse_stack(values[:, :5], 360 / 16))
    values[:, 5:] = 0
    np.testing.assert_allclose(part, sw.hrfs(sw.pulse_stack(values)), atol=1e-11)


def test_stacked_spectra_agree_and_count_their_degrees_of_freedom(stack):
    stacked = sw.fourier.stacked_spectrum(sw.twodfs(stack))
    np.testing.assert_allclose(
        stacked, stack.shape[1] * sw.fourier.stacked_spectrum(sw.lrfs(stack), "longitude")
    )
    assert sw.fourier.stacked_spectrum(sw.twodfs(stack), between=(0, 30)).degrees_of_freedom == 6
    with pytest.raises(ValueError, match="holds no bin"):
        sw.fourier.stacked_spectrum(sw.twodfs(stack), between=(1000, 2000))


def test_a_nan_does_not_spread(stack):
    holed = stack.copy()
    holed[3, 4] = np.nan
    assert abs(sw.twodfs(holed) - sw.twodfs(stack)).max() < 4
