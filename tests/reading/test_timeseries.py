import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import erf

from subpulse_widgets.reading import timeseries
from subpulse_widgets.reading.timeseries import fold

NOISE = np.random.default_rng(0).normal(size=3000)


def steady_pulsar(phase_at_edges, width):
    """Samples, each the exact mean over its stretch of phase, of a Gaussian pulse of unit area."""
    turns, phase = np.divmod(phase_at_edges, 1)
    return np.diff(turns + erf((phase - 0.5) / width / np.sqrt(2)) / 2) / np.diff(phase_at_edges)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.integers(1, 400), st.integers(2, 90), st.integers(1, 4000))
def test_flux_is_conserved_for_any_period_and_bins(pulses, bins, chunk):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(timeseries, "CHUNK_SAMPLES", 100 + chunk)
        stack = fold(NOISE + 1, sample_time=0.002, period=6 / pulses, bins=bins)
    assert stack.shape == (pulses, bins)
    assert stack.sum() * stack.period / bins == pytest.approx((NOISE + 1).sum() * 0.002, rel=1e-9)


def test_a_whole_number_of_samples_is_only_reshaped():
    stack = fold((100 * NOISE).astype(">i2"), 0.1, 0.7)
    assert_array_equal(stack, (100 * NOISE[:2996]).astype(int).reshape(-1, 7))
    assert stack.attrs == {"longitude_assumed": 0, "period": 0.7, "samples_per_turn": pytest.approx(7)}
    assert stack.longitude[1] == pytest.approx(360 / 7)


@pytest.mark.parametrize("samples_a_turn", [100.1, 100.37, 100.5, 100.93])
def test_a_steady_pulsar_gains_no_false_drift(samples_a_turn):
    stack = fold(steady_pulsar(np.arange(30000) / samples_a_turn, 0.02), 1.0, samples_a_turn)
    profile = steady_pulsar(np.linspace(0, 1, 101), 0.02)
    assert np.abs(stack - profile).max() < 1e-4 * profile.max()


@pytest.mark.parametrize(("samples_a_turn", "width"), [(100.1, 0.01), (100.37, 0.005), (64.25, 0.004)])
def test_a_barely_resolved_pulse_gains_no_false_drift(samples_a_turn, width, monkeypatch):
    series = steady_pulsar(np.arange(30000) / samples_a_turn, width)
    series = series / series.max() + np.random.default_rng(0).normal(0, 0.002, series.size)
    stack = fold(series, 1.0, samples_a_turn)
    assert stack.std("pulse").max() < 0.0025
    assert "beats with the sampling" in stack.notes
    monkeypatch.setattr(timeseries, "remove_sampling_beat", lambda values, starts: 0)
    beating = fold(series, 1.0, samples_a_turn)
    assert beating.std("pulse").max() > 0.0025
    for axis in stack.dims:
        assert_allclose(stack.sum(axis), beating.sum(axis), atol=1e-9)


@pytest.mark.parametrize(("p3", "width"), [(10, 0.04), (-10, 0.04), (7.3, 0.01)])
def test_real_drift_survives_even_at_the_period_of_the_beat(p3, width):
    def drifter(phase):
        pulse, longitude = np.divmod(phase, 1)
        return np.exp(-0.5 * ((longitude - 0.5) / width) ** 2) * (
            1 + np.cos(2 * np.pi * (10 * longitude + pulse / p3))
        )

    stack = fold(drifter((np.arange(30000) + 0.5) / 100.1), 1.0, 100.1)
    assert_allclose(stack.values.ravel(), drifter((np.arange(stack.size) + 0.5) / 100), atol=0.05)


def test_the_period_derivative_keeps_the_pulse_in_place():
    period, derivative = 100.37, 2e-5
    time = np.arange(30000.0)
    series = steady_pulsar(time / period - derivative * time**2 / period**2 / 2, 0.02)
    assert np.ptp(fold(series, 1.0, period, period_derivative=derivative).argmax("longitude").values) <= 1
    assert np.ptp(fold(series, 1.0, period).argmax("longitude").values) > 50


def test_a_large_baseline_costs_no_precision():
    assert_allclose(fold(NOISE + 4e8, 1.0, 33.3) - 4e8, fold(NOISE, 1.0, 33.3), atol=1e-6)


def test_bad_samples_spoil_only_the_bins_that_they_touch():
    series = np.ma.array(NOISE.copy())
    series[100], series[700], series[1500], series[2000:2100] = np.nan, np.inf, np.ma.masked, np.nan
    stack = fold(series, 1.0, 33.3)
    edges = 33.3 / 33 * np.arange(stack.size + 1)
    touched = [
        (edges[1:] > a) & (edges[:-1] < b) for a, b in [(100, 101), (700, 701), (1500, 1501), (2000, 2100)]
    ]
    assert_array_equal(~np.isfinite(stack.values.ravel()), np.any(touched, axis=0))
    assert_array_equal(np.flatnonzero(stack.flagged), [61, 62])
    assert_allclose(stack[5:20], fold(NOISE, 1.0, 33.3)[5:20], atol=1e-9)
    assert np.isinf(series[700])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"series": NOISE.reshape(3, -1)}, "one axis"),
        ({"series": []}, "less than one period"),
        ({"series": NOISE * np.nan}, "NaN"),
        ({"period": 1.5}, "under two samples"),
        ({"period": -1}, "period must be above zero"),
        ({"sample_time": np.nan}, "sample_time"),
        ({"period_derivative": 1}, "period_derivative"),
        ({"bins": 1}, "bins must be at least 2"),
        ({"bins": 10**12}, "size limit"),
    ],
)
def test_bad_input_is_named(changes, cause):
    with pytest.raises(ValueError, match=cause):
        fold(**{"series": NOISE, "sample_time": 1.0, "period": 33.3} | changes)
