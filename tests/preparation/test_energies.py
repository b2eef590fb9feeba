import numpy as np
import pytest

from subpulse_widgets.carousel.simulator import simulate, true_envelopes
from subpulse_widgets.preparation.energies import pulse_energies
from subpulse_widgets.preparation.prepared import prepare
from subpulse_widgets.reading.loading import load
from tests.benchmarks.product_errors import nulling_coverage
from tests.fourier.product_stacks import BINS, PROFILE, drifter, observed


@pytest.mark.parametrize("baseline", ["none", "auto"])
@pytest.mark.parametrize("window", [(32, 63), (24, 71), (8, 87)])
def test_off_has_the_noise_of_on(baseline, window):
    values = PROFILE + np.random.default_rng(2).normal(0, 5, (3000, 1))
    energies = pulse_energies(observed(values, 0.2, on_pulse=window, baseline=baseline))
    assert energies["on"].mean() == pytest.approx(PROFILE.sum(), rel=0.02)
    assert energies["off"].std() == pytest.approx(energies["on"].std().item(), rel=0.06)


@pytest.mark.parametrize("noise", [0.0, 0.2])
def test_the_null_of_the_simulation_is_found(noise):
    stack = simulate("B0809+74", noise=noise, seed=1)
    energies = pulse_energies(prepare(stack))
    truth = true_envelopes(stack)["null"].values
    np.testing.assert_array_equal(energies["null"], truth)
    assert energies["nulling_fraction"] == pytest.approx(truth.mean(), abs=0.003)


def test_flagged_pulses_are_neither_nulls_nor_counted():
    values = drifter(400)
    values[:100] = 0
    energies = pulse_energies(observed(values, 0.1, flag=range(50, 250)))
    assert energies["on"][50:250].isnull().all()
    assert energies["null"].sum() == 50
    assert energies["nulling_fraction"] == pytest.approx(0.25, abs=0.005)


@pytest.mark.parametrize(("signal_to_noise", "run"), [(3, 1), (20, 1), (20, 10)])
def test_the_error_of_the_fraction_holds_the_truth(signal_to_noise, run):
    share, mean, error = nulling_coverage(40, 0.3, signal_to_noise, run=run)
    assert 0.55 <= share <= 0.88
    assert abs(mean - 0.3) < error


@pytest.mark.parametrize(("level", "marked"), [(0.0, (1, 1)), (0.4, (0, 0.2))])
def test_a_long_null_of_a_weak_pulsar_is_marked_but_little_of_a_fade(level, marked):
    values = np.tile(PROFILE, (1000, 1))
    values[400:600] *= level
    null = pulse_energies(observed(values, 1.4))["null"].values
    assert marked[0] <= null[410:590].mean() <= marked[1]
    assert null[:390].sum() + null[610:].sum() <= 4


def test_one_late_null_in_a_long_observation_is_found_and_leaves_the_fraction_uncertain():
    values = np.tile(PROFILE, (20000, 1))
    values[15000:15800] = 0
    energies = pulse_energies(observed(values, 0.9))
    assert abs(np.flatnonzero(energies["null"])[[0, -1]] - [15000, 15799]).max() <= 3
    assert energies["nulling_fraction"] == pytest.approx(0.04, abs=0.01)
    assert energies["nulling_fraction_err"] > 0.02


def test_weak_pulses_are_not_called_nulls():
    energies = pulse_energies(observed(drifter(1000), 0.6, baseline="auto"))
    assert energies["null"].sum() <= 1
    assert energies["nulling_fraction"] < 2 * energies["nulling_fraction_err"]


@pytest.mark.parametrize(
    ("values", "window", "reason"),
    [
        (0 * drifter(), (32, 63), "noise alone"),
        (drifter(), (0, BINS - 1), "off-pulse"),
        (drifter(12), (32, 63), "16"),
    ],
)
def test_an_unmeasurable_fraction_is_nan_with_the_reason(values, window, reason):
    energies = pulse_energies(observed(values, 0.3, on_pulse=window))
    assert np.isnan(energies["nulling_fraction"]) and not energies["null"].any()
    assert reason in energies.attrs["notes"]


def test_j0026_nulls_for_long_stretches(shared_data):
    energies = pulse_energies(prepare(load(shared_data / "1275178816.json")))
    assert energies["null"].astype(float).rolling(pulse=30).mean().max() == 1
    assert abs(energies["on"][energies["null"]].mean()) < 0.2 * energies["on"].mean()
