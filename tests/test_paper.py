"""The numbers of Edwards & Stappers (2002), from the two presets, by the paper's own recipe."""

from functools import cache

import numpy as np
import pytest
from scipy import ndimage

import subpulse_widgets as sw
from subpulse_widgets.carousel import chi2_threshold
from subpulse_widgets.fourier.spectra import stacked_spectrum

NOTCH_WIDTHS = {"B0809+74": 0.01, "B0943+10": 0.03}
SEEDS = range(1, 7)


def peak_bin(stack):
    """(P1/P2, P1/P3) of the strongest bin of the 2DFS, away from the steady emission."""
    power = abs(sw.twodfs(stack)).sel(nu_l=slice(1, None))
    peak = power.isel(power.where(abs(power.nu_t) > 0.02, 0).argmax(...))
    return float(peak.nu_l), float(peak.nu_t)


@cache
def measured_and_true(preset, noise, seed=1):
    stack = sw.simulate(preset, noise, seed)
    nu_l, nu_t = peak_bin(sw.simulate(preset, 0, seed))
    nominal = 360 / nu_l, 1 / nu_t
    found = sw.envelopes(stack, *nominal, "notch", NOTCH_WIDTHS[preset])
    return found, sw.carousel.true_envelopes(stack, *nominal)


def stacked_over_noise(stack):
    stacked = stacked_spectrum(sw.twodfs(stack), between=(1, 65))
    assert stacked.degrees_of_freedom == 32
    return (stacked / stacked.median() * chi2_threshold(0, 32)).sel(nu_t=slice(None, -0.1))


def amplitude_power_over_noise(found):
    amplitude = np.abs(found.time_envelope.values)
    power = np.abs(np.fft.rfft(amplitude - amplitude.mean())) ** 2
    return power / power[60:200].mean()  # a stretch that neither notch touches


@pytest.mark.parametrize("noise", [0, 0.5])
@pytest.mark.parametrize(("preset", "nu_l", "nu_t"), [("B0809+74", 32, 0.092), ("B0943+10", 40, -0.465)])
def test_peak_bins(preset, nu_l, nu_t, noise):
    assert peak_bin(sw.simulate(preset, noise, 1)) == pytest.approx((nu_l, nu_t), abs=5e-4)


@pytest.mark.parametrize(
    ("preset", "alpha", "beta", "nu_l"), [("B0809+74", 9, 4.5, 48), ("B0943+10", 11.5, 5.4, 60)]
)
def test_the_printed_angles_miss_the_published_peaks(preset, alpha, beta, nu_l):
    assert peak_bin(sw.simulate(preset, 0, 1, alpha=alpha, beta=beta))[0] == pytest.approx(nu_l)


@pytest.mark.parametrize("preset", NOTCH_WIDTHS)
def test_heights_of_the_longitude_envelope_and_the_profile(preset):
    found, _ = measured_and_true(preset, 0)
    assert float(abs(found.longitude_envelope).max()) == pytest.approx(0.455, abs=0.004)
    assert float(found.profile.max()) == pytest.approx(0.50, abs=0.007)


@pytest.mark.parametrize(("preset", "worst"), [("B0809+74", 0.0235), ("B0943+10", 0.005)])
def test_noiseless_amplitude_error(preset, worst):
    found, truth = (abs(one.longitude_envelope) for one in measured_and_true(preset, 0))
    assert abs(found - truth).max() < worst * truth.max()


@pytest.mark.parametrize("preset", NOTCH_WIDTHS)
def test_noiseless_phase_errors(preset):
    found, truth = measured_and_true(preset, 0)
    bright = abs(truth.longitude_envelope) > 0.05 * abs(truth.longitude_envelope).max()
    for name, where, most in (("longitude_envelope", bright, 0.6), ("time_envelope", ~truth.null, 1.3)):
        error = np.angle(found[name] * truth[name].conj(), deg=True)[where.values]
        assert np.sqrt(np.mean(error**2)) < most


@pytest.mark.parametrize("preset", NOTCH_WIDTHS)
def test_amplitude_bias_in_the_wings(preset):
    found, truth = measured_and_true(preset, 0.5)
    wings = abs(found.longitude_envelope.values[abs(truth.longitude_envelope) < 0.005])
    assert np.sqrt(np.mean(wings**2)) == pytest.approx(0.045, abs=0.004)
    assert wings.mean() == pytest.approx(0.040, abs=0.004)
    assert float(found.longitude_envelope_err.mean()) ** 2 == pytest.approx(1.0e-3, rel=0.1)


def test_sidebands_and_p4_in_the_nearest_bin():
    stacked = stacked_over_noise(sw.simulate("B0943+10", 0.5, 1))
    centre = int(stacked.values.argmax())
    offsets = np.arange(6, 18)
    for side in (-1, 1):
        assert offsets[stacked.values[centre + side * offsets].argmax()] == round(0.0268 * 512)
    line = amplitude_power_over_noise(measured_and_true("B0943+10", 0.5)[0]).argmax()
    assert 512 / line == pytest.approx(36.6, abs=0.05)


def test_the_height_of_the_stacked_feature_needs_a_tenth_of_the_printed_jitter():
    def height(jitter):
        stacks = (sw.simulate("B0943+10", 0.5, seed, jitter=jitter) for seed in SEEDS)
        return np.median([stacked_over_noise(stack).max() for stack in stacks])

    assert height(0.005) == pytest.approx(487, rel=0.12)
    assert height(0.05) < 250


def test_gain_of_the_amplitude_spectrum_over_the_stacked_2dfs():
    lines, sidebands = [], []
    for seed in SEEDS:
        stacked = stacked_over_noise(sw.simulate("B0943+10", 0.5, seed)).values
        sidebands.append(stacked[stacked.argmax() + np.array([-14, 14])].max() - 1)
        lines.append(amplitude_power_over_noise(measured_and_true("B0943+10", 0.5, seed)[0])[14] - 1)
    assert 19 < np.mean(lines) / np.mean(sidebands) < 28


@pytest.mark.parametrize(
    ("sigmas", "dof", "level"), [(2, 2, 3.78), (4, 2, 10.36), (2, 32, 1.56), (4, 32, 2.32)]
)
def test_thresholds(sigmas, dof, level):
    assert chi2_threshold(sigmas, dof) == pytest.approx(level, abs=0.005)


def test_aliasing():
    p3 = -1 / 0.4645
    pairs = sw.carousel.aliases(p3, 37.35, 0.52, 0.0003 * p3**2, sigmas=1)
    assert (pairs.alias[0], pairs.sparks[0]) == (1, 20)
    assert pairs.sparks[1:].min() == 54
    assert abs(pairs.alias).min() == 1


def test_sparks_from_the_two_slopes():
    assert sw.carousel.sparks_from_slopes(34, -2.5) == pytest.approx((9.7, 22.7), abs=0.05)
    # With 20 sparks the slopes ask for a star that turns clockwise, as the paper remarks.
    assert sw.carousel.geometry_from_slopes(34, -2.5, 20, -1 / 0.4645, alias=1).alpha > 120


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_b0943_gives_its_circulation_its_alias_and_a_map_of_20_sparks(seed):
    result = sw.analyse(sw.simulate("B0943+10", noise=0.5, seed=seed))
    found = result.circulation
    assert found.p4 == pytest.approx(37.35, abs=0.3)
    assert found.sidebands.p4 == pytest.approx(37.35, abs=1)
    pair = found.aliases().iloc[0]
    assert (pair.alias, pair.sparks) == (1, 20)

    geometry = sw.carousel.Geometry(16.9, -5.4, pair.sparks, pair.alias)
    cap = sw.carousel.polar_map(result.stack, geometry, found.p3)
    smooth = ndimage.gaussian_filter(cap.intensity.fillna(0).values, 1.5)
    assert ndimage.label(smooth > 0.55 * smooth.max())[1] == 20
    assert cap.sparks == 20


@pytest.mark.parametrize("noise", [0, 0.5])
@pytest.mark.parametrize("preset", NOTCH_WIDTHS)
def test_no_p4_is_claimed_for_equal_sparks(preset, noise):
    found = sw.analyse(sw.simulate(preset, noise, 1, variation=0)).circulation
    assert not found.detected
    assert np.isnan(found.p4)
