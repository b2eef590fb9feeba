import numpy as np
import pytest

import subpulse_widgets as sw
from subpulse_widgets.fourier.filters import transmission
from tests import calibration
from tests.fourier.literal import literal_envelopes
from tests.synthetic import LONGITUDE, bump, observed, pattern


def assert_proportional(one, other, tolerance):
    factor = np.vdot(one, other) / np.vdot(one, one)
    np.testing.assert_allclose(factor * one, other, atol=tolerance * np.abs(other).max())


def test_filters_have_the_soft_edge_and_wrap_round():
    offsets = np.array([0, 0.01, 0.015, 0.02, 0.2])
    np.testing.assert_allclose(transmission(0.1 - offsets, 0.1, "band", 0.02), [1, 1, 0.5, 0, 0], atol=1e-12)
    np.testing.assert_allclose(transmission(offsets, 0.1, "notch", 0.02), [0, 0, 0.5, 1, 1], atol=1e-12)
    np.testing.assert_allclose(transmission([0.49, -0.495], -0.49, "notch", 0.02), [0, 0.5], atol=1e-12)


@pytest.mark.parametrize("filter", ["band", "notch"])
def test_the_fast_route_equals_the_papers_and_an_svd(filter):
    stack = sw.simulate("B0809+74", noise=0.5, seed=1, pulses=256, bins=256, bins_per_turn=2048)
    stack = stack.assign_coords(longitude=stack.longitude - stack.longitude[0])
    plane, longitude, time = literal_envelopes(stack, 32, 23 / 256, filter, 0.03)
    ours = sw.envelopes(stack, 360 / 32, 256 / 23, filter, 0.03, full=True)
    np.testing.assert_allclose(ours.envelope, plane, atol=1e-4)
    left, strengths, right = np.linalg.svd(plane, full_matrices=False)
    for reference in (longitude, right[0]):
        assert_proportional(reference, ours.longitude_envelope.values, 1e-3)
    for reference in (time, left[:, 0]):
        assert_proportional(reference, ours.time_envelope.values, 1e-3)
    assert ours.explained == pytest.approx(strengths[0] ** 2 / np.sum(strengths**2), rel=1e-3)
    product = ours.time_envelope * ours.longitude_envelope
    np.testing.assert_allclose(ours.residual + product, ours.envelope, atol=1e-6)


@pytest.mark.parametrize("filter", ["band", "notch"])
@pytest.mark.parametrize("p3", [8, -8])
def test_injected_envelopes_come_back_whole(filter, p3):
    wobble = 0.5 * np.sin(2 * np.pi * np.arange(512) / 256)
    values = pattern(p3=p3, phase=wobble + 1)
    stack = observed(values, np.random.default_rng(0), 0).assign_coords(pulse=1000 + np.arange(512))
    found = sw.envelopes(stack, 10, p3, filter)
    np.testing.assert_allclose(found.time_envelope, np.exp(1j * wobble), atol=2e-3)
    np.testing.assert_allclose(found.longitude_envelope, 0.8 * bump() * np.exp(1j), atol=2e-3)
    np.testing.assert_allclose(sw.fourier.reconstruct(found), values - bump(), atol=3e-3)


def test_the_normalisation_is_corrected_for_noise():
    stack = observed(pattern(p3=8), np.random.default_rng(1), 1.0)
    found = sw.envelopes(stack, 10, 8, "notch", on_pulse=(45, 83))
    window = bump()[90:167]
    assert abs(found.time_envelope).mean() > 1.04
    assert abs(found.longitude_envelope.values @ window) / (window @ window) == pytest.approx(0.8, rel=0.035)


def test_flagged_pulses_leave_no_dips_in_the_band_passed_envelope():
    rng = np.random.default_rng(2)
    flag = np.flatnonzero(rng.random(512) < 0.25)
    found = sw.analyse(observed(pattern(p3=8), rng, 0.05), flag=flag).envelopes
    assert abs(found.time_envelope).std() < 0.02
    assert abs(found.longitude_envelope).max() == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize("noise", [0.5, 3])
def test_errors_hold_the_truth_as_often_as_they_say(noise):
    shares = calibration.coverage(sw.Carousel(bins=256, bins_per_turn=2048), noise / 2**0.5, range(15))
    assert all(0.6 <= share <= 0.76 for name, share in shares.items() if "envelope" in name), shares


@pytest.mark.parametrize("filter", ["band", "notch"])
def test_errors_of_the_envelope_and_of_p2_allow_for_using_few_pulses(filter):
    envelope_pulls, p2_pulls = [], []
    for seed in range(40):
        stack = observed(pattern(), np.random.default_rng(seed), 0.5)
        result = sw.analyse(stack, pulse_range=[(20, 70), (400, 450)], filter=filter)
        p2_pulls.append((result.drift.p2 - 10) / result.drift.p2_err)
        found = result.replace(p2=10, p3=7.3, snap=False).envelopes
        shape, values = np.interp(found.longitude, LONGITUDE, bump()), found.longitude_envelope.values
        miss = (values - shape * (shape @ values) / (shape @ shape)) / found.longitude_envelope_err.values
        envelope_pulls += [*miss.real, *miss.imag]
    assert 0.6 <= np.mean(np.abs(envelope_pulls) < 1) <= 0.76
    assert np.std(p2_pulls) == pytest.approx(1, abs=0.3)


def test_doubtful_envelopes_carry_a_warning():
    stack = observed(pattern(), np.random.default_rng(3), 0.3)
    assert sw.envelopes(stack, 10, 7.3).notes == ""
    assert "mirror image or zero frequency" in sw.envelopes(stack, 10, 7.3, width=0.3).notes
    assert "Noise dominates" in sw.envelopes(stack, 10, 3.1).notes


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"p2": -3}, "p2"),
        ({"p3": 0}, "p3"),
        ({"p3": 1}, "no change from pulse to pulse"),
        ({"filter": "comb"}, "'band', 'notch'"),
        ({"width": 0.7}, "at most 0.5"),
        ({"width": 1e-6}, "passes nothing"),
    ],
)
def test_bad_settings_name_the_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        sw.envelopes(sw.pulse_stack(pattern(pulses=64)), **{"p2": 10, "p3": 7.3, **options})
