import numpy as np
import pytest
from scipy.optimize import least_squares

import subpulse_widgets as sw
from subpulse_widgets.carousel import fit_geometry
from subpulse_widgets.carousel.box_solver import minimise_in_boxes
from subpulse_widgets.carousel.guess import guess_geometry
from subpulse_widgets.carousel.simulator import simulation_of
from tests.carousel.trials import coarse, fit_trial, measured, noisy_swing


@pytest.fixture(scope="module")
def b0943():
    return measured(coarse("B0943+10", 0.2, 1))


def holds(intervals, value):
    return any(low <= value <= high for low, high in intervals)


def test_phase_alone_leaves_alpha_and_the_sign_of_beta_open_and_says_so(b0943):
    fit = fit_geometry(b0943, alias=1)
    assert fit.fits
    assert fit.unconstrained == ("alpha",)
    assert "alpha: not constrained" in fit.summary()
    assert "sign of beta" in fit._repr_html_()
    assert fit.allows(16.9, -5.4)
    assert fit.allows(163.1, 5.4)
    assert not fit.allows(16.9, -9)
    assert not fit.allows(90, 5)
    assert holds(fit.allowed["sparks"], 20)
    assert not holds(fit.allowed["sparks"], 25)
    assert holds(fit.allowed["fiducial"], 0)
    rise = fit.map.delta_chi2
    assert rise.min() == pytest.approx(0, abs=0.1)
    assert rise.sel(alpha=16.9, beta=-5.4, method="nearest") < fit.map.threshold_95
    assert 0.005 < (rise < fit.map.threshold_95).mean() < 0.1
    example = fit.example(alpha=40)
    assert example.alpha == 40
    assert fit.allows(example.alpha, example.beta)


def test_fixed_parameters_stay_and_the_map_closes_in_on_the_rest(b0943):
    fit = fit_geometry(b0943, alpha=16.9, sparks=20, fiducial=0, alias=1)
    ((low, high),) = fit.allowed["beta"]
    assert low < -5.4 < high < low + 0.06
    example = fit.example()
    assert (example.alpha, example.sparks, example.fiducial) == (16.9, 20, 0)
    assert "N: fixed at 20" in repr(fit)
    assert not fit.allows(30, -9)


def test_with_everything_fixed_the_fit_tests_that_geometry(b0943):
    known = {"alpha": 16.9, "sparks": 20, "fiducial": 0, "alias": 1}
    assert "beta: fixed at -5.4" in fit_geometry(b0943, beta=-5.4, **known).summary()
    assert not fit_geometry(b0943, beta=-5.6, **known).fits


def test_a_fractional_number_of_sparks_is_pointed_out(b0943):
    fit = fit_geometry(b0943, alpha=16.9, beta=-5.5, alias=1)
    assert fit.allowed["sparks"] == []
    assert "no whole number" in fit.summary()


@pytest.mark.parametrize(("alpha", "beta"), [(125, -12), (70, 14)])
def test_position_angles_and_n_settle_both_angles(alpha, beta):
    stack = coarse("B0943+10", 0.1, 2, alpha=alpha, beta=beta, sparks=10, fiducial=-6)
    swing = noisy_swing(simulation_of(stack)[0].geometry, 2, error=0.3)
    fit = fit_geometry(measured(stack), sparks=10, alias=1, position_angle=swing)
    assert fit.allows(alpha, beta, 0.99)
    for name, truth, most in (("alpha", alpha, 15), ("beta", beta, 4), ("fiducial", -6, 1)):
        ((low, high),) = fit.allowed[name]
        assert (low + high) / 2 == pytest.approx(truth, abs=high - low)
        assert high - low < most


def test_the_region_holds_the_truth_about_as_often_as_it_says():
    trials = [fit_trial(coarse("B0943+10", 0.3, seed, pulses=256), known=["sparks"]) for seed in range(60)]
    held_68, held_95, fits = np.mean(trials, axis=0)
    assert 0.55 < held_68 < 0.83
    assert held_95 > 0.87
    assert fits > 0.94


def test_a_step_in_phase_or_a_foreign_swing_does_not_fit(b0943):
    step = np.exp(1j * np.radians(60) * (b0943.longitude > 2))
    fit = fit_geometry(b0943.assign(longitude_envelope=b0943.longitude_envelope * step), alias=1)
    assert not fit.fits
    assert "does not fit" in fit.summary()
    assert "alpha" not in fit.summary()
    steep = noisy_swing(sw.carousel.Geometry(40, 2), 0)
    assert not fit_geometry(b0943, alias=1, position_angle=steep).fits


def test_turns_are_not_counted_across_a_gap_in_the_profile(b0943):
    turned = np.exp(2.5j * (b0943.longitude > 0)) * (abs(b0943.longitude) > 3)
    fit = fit_geometry(b0943.assign(longitude_envelope=b0943.longitude_envelope * turned), alias=1)
    assert fit.fits
    assert fit.allows(16.9, -5.4)


def test_a_poor_nominal_p2_changes_nothing():
    stack = coarse("B0943+10", 0.2, 1)
    fits = [fit_geometry(sw.envelopes(stack, p2, -2.153), alpha=16.9, sparks=20, alias=1) for p2 in (9.3, 20)]
    assert fits[0].example().beta == pytest.approx(fits[1].example().beta, abs=0.005)


def test_noise_is_refused():
    noise = np.random.default_rng(0).normal(size=(256, 64))
    with pytest.raises(sw.DataError, match="too few longitudes"):
        fit_geometry(sw.envelopes(noise, 30, 7))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 200}, "alpha must be"),
        ({"beta": (5, 1)}, "beta must be"),
        ({"beta": 0}, "undefined"),
        ({"sparks": 2.5}, "whole number"),
        ({"alpha": 3, "beta": -20}, "No geometry"),
        ({"position_angle": [1, 2]}, "longitudes, angles, errors"),
        ({"position_angle": ([1, 2, 3], [1, 2, 3], 0)}, "above zero"),
    ],
)
def test_bad_options_are_named(b0943, options, message):
    with pytest.raises(ValueError, match=message):
        fit_geometry(b0943, **options)


def test_the_guess_matches_the_measured_spacing(b0943):
    guess = guess_geometry(b0943, 16.9, None, 20, 1, None)
    assert (guess.beta, guess.fiducial) == pytest.approx((-5.4, 0), abs=0.2)
    assert guess_geometry(b0943, None, -60, 20, 1, 4).zeta > 0


def test_the_box_solver_agrees_with_scipy():
    def valley(point, _=None):
        x, y = point.T
        return np.stack([10 * (y - x**2), 1 - x], axis=-1)

    low = np.random.default_rng(0).uniform(0, 1.5, (30, 2))
    _, chi2 = minimise_in_boxes(valley, low + 0.3, low, low + 0.6)
    expected = [2 * least_squares(valley, corner + 0.3, bounds=(corner, corner + 0.6)).cost for corner in low]
    assert chi2 == pytest.approx(expected, abs=0.01)
