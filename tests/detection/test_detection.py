import numpy as np
import pytest

import subpulse_widgets as sw
from tests import calibration, synthetic
from tests.synthetic import LONGITUDE, bump, observed, pattern


@pytest.fixture
def rng():
    return np.random.default_rng(5)


@pytest.mark.parametrize(("p2", "p3"), [(10, 7.3), (6.1, -19.7), (17, 2.31), (3.3, -3.03), (12, 61)])
def test_p2_and_p3_are_measured_to_far_better_than_a_bin(rng, p2, p3):
    drift = sw.analyse(observed(pattern(p2, p3), rng, 0.2)).drift
    assert (drift.kind, drift.direction) == ("drift", "earlier" if p3 > 0 else "later")
    assert abs(drift.p3 - p3) < 4 * drift.p3_err < 0.1 * p3**2 / 512
    assert abs(drift.p2 - p2) < 4 * drift.p2_err < 0.1 * p2**2 / 35
    assert drift.q == pytest.approx(512 / abs(p3) / 0.886, rel=0.1)


@pytest.mark.parametrize("make", synthetic.PERIODLESS)
def test_pulses_in_random_order_show_nothing(make):
    assert calibration.verdicts(make, range(40), 256)["none"] >= 39


@pytest.mark.parametrize("make", synthetic.DRIFTLESS)
def test_nulls_scintillation_and_streaks_are_not_drift(make):
    kinds = calibration.verdicts(make, range(25), 256)
    assert kinds["drift"] == 0 and kinds["modulation"] <= 2


def test_amplitude_modulation_has_a_p3_and_no_direction(rng):
    assert calibration.verdicts(synthetic.amplitude_modulated, range(20), 256) == {"modulation": 20}
    drift = sw.analyse(observed(pattern(p2=np.inf, p3=-9.4), rng, 0.3)).drift
    assert drift.direction is None and np.isnan(drift.p2)
    assert drift.p3 == pytest.approx(9.4, abs=4 * drift.p3_err)


def test_a_drifter_buried_in_noise_is_found():
    assert calibration.share_found(7, range(20)) >= 0.85


def test_a_broad_feature_is_found_and_its_width_is_not_its_error():
    step = 0.35  # radians a pulse, which gives a Lorentzian of width step^2 / 2 pi
    pulls = []
    for seed in range(25):
        rng = np.random.default_rng(seed)
        values = pattern(pulses=1024, phase=np.cumsum(step * rng.standard_normal(1024)))
        drift = sw.analyse(observed(values, rng, 2.0)).drift
        assert drift.direction == "earlier"
        assert 0.4 < drift.q / (2 * np.pi / step**2 / 7.3) < 2
        assert drift.p3_err < 0.2 * drift.p3 / drift.q
        pulls.append((drift.p3 - 7.3) / drift.p3_err)
    assert np.sqrt(np.mean(np.square(pulls))) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(("step", "noise"), [(0, 0.3), (0, 3), (0.1, 0.3)])
def test_errors_of_p2_and_p3_match_their_scatter(step, noise):
    pulls = []
    for seed in range(120):
        rng = np.random.default_rng(seed)
        drift = sw.analyse(
            observed(pattern(phase=np.cumsum(step * rng.standard_normal(512))), rng, noise)
        ).drift
        pulls.append([(drift.p2 - 10) / drift.p2_err, (drift.p3 - 7.3) / drift.p3_err])
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(pulls), axis=0)), 1, atol=0.25)


def hum(p3=5.2):
    return 0.5 * pattern(p2=12, p3=p3, depth=1, window=np.ones(LONGITUDE.size))


def test_hum_is_interference_and_does_not_hide_or_pull_a_drift(rng):
    steady = sw.analyse(observed(bump() + hum(), rng, 0.5))
    assert steady.drift.kind == "none" and "interference" in steady.drift.note
    assert [(f.kind, round(f.p3, 1)) for f in steady.features] == [("interference", 5.2)]
    both = sw.analyse(observed(0.5 * pattern(p3=6.1) + hum(), rng, 0.5))
    assert [feature.kind for feature in both.features] == ["drift", "interference"]
    assert both.drift.p3 == pytest.approx(6.1, abs=4 * both.drift.p3_err)


def test_hum_with_no_pulsar_is_not_drift(rng):
    assert sw.analyse(hum() + rng.standard_normal((512, 256))).drift.kind == "none"


def test_a_window_on_part_of_the_pulse_does_not_make_the_rest_interference(rng):
    stack = observed(pattern(p2=5, window=bump(64, 12)), rng, 0.3)
    assert sw.analyse(stack, on_pulse=(58, 70)).drift.kind == "drift"


@pytest.mark.parametrize("p3", [11, -4.3])
def test_harmonics_of_narrow_sparks_are_named_even_when_aliased(p3):
    result = sw.analyse(sw.simulate(sw.Carousel(p3=p3, spark_width=0.03), noise=0.3, seed=1))
    assert result.drift.p3 == pytest.approx(p3, abs=0.02)
    assert {"harmonic 2", "harmonic 3"} <= {feature.label for feature in result.features}
    assert all(feature.label.startswith("harmonic") for feature in result.features[1:])


def test_a_second_mode_is_listed(rng):
    values = np.vstack([pattern(p3=12.5, pulses=350), pattern(p3=4.7, pulses=162)])
    main, second = sw.analyse(observed(values, rng, 0.5)).features
    assert second.label == "second mode"
    assert (main.p3, second.p3) == pytest.approx((12.5, 4.7), rel=0.01)


def test_components_that_drift_in_opposite_senses_show(rng):
    values = pattern(6, 9, window=bump(54, 3.5)) + 0.8 * pattern(6, -9, window=bump(74, 3.5))
    result = sw.analyse(observed(values, rng, 0.3))
    assert [part.direction for part in result.components] == ["earlier", "later"]
    assert result.drift.p2 == pytest.approx(6, rel=0.03) and "do not drift alike" in result.drift.note
    assert result.drift.direction is None and "opposite senses" in result.drift.describe()


def test_components_modulated_out_of_step_do_not_drift(rng):
    values = pattern(np.inf, 9, window=bump(54, 3)) + pattern(np.inf, 9, phase=1.5, window=bump(74, 3))
    drift = sw.analyse(observed(values, rng, 0.3)).drift
    assert (drift.kind, drift.caveat) == ("modulation", "out of step")
    assert drift.describe().startswith("Components are modulated out of step")


@pytest.mark.parametrize("how", ["scattered flags", "flagged runs", "nulls"])
def test_gaps_do_not_widen_the_error_of_a_steady_drift(how):
    pulls = calibration.interrupted_pulls(how, 0.5, range(30))
    assert 0.4 < np.median(pulls) < 1.1  # 0.67 is ideal


@pytest.mark.parametrize("how", ["a flagged middle", "one burst"])
def test_long_gaps_do_not_make_p3_seem_sharper_than_it_is(how):
    pulls = calibration.interrupted_pulls(how, 2, range(40))
    assert 0.4 < np.median(pulls) < 1.1 and pulls.max() < 4


def test_a_few_minutes_of_a_broad_feature_are_not_taken_for_a_sharp_line():
    pulls = calibration.quasi_periodic_pulls(0.5, range(100))
    assert pulls.size > 85 and 0.55 < np.mean(pulls < 1) < 0.8 and np.sum(pulls > 4) <= 2


def test_near_half_a_cycle_the_direction_is_doubted(rng):
    exact, near = (sw.analyse(observed(pattern(p3=p3), rng, 0.3)).drift for p3 in (2, 2.1))
    assert exact.kind == "modulation" and "too near 2" in exact.note
    assert exact.p3 == pytest.approx(2, abs=0.01)
    assert near.direction == "earlier" and "alias" in near.note


def test_a_chosen_peak_snaps_or_stays(rng):
    result = sw.analyse(sw.simulate("B0809+74", noise=0.3, seed=1))
    assert result.replace(p2=6.2, p3=5.45).drift.label == "harmonic 2"
    exact = result.replace(p2=11.5, p3=10.98, snap=False)
    assert (exact.drift.p2, exact.drift.p3, exact.envelopes.p3) == pytest.approx((11.5, 10.98, 10.98))
    assert exact.drift.kind == "drift" and np.isnan(exact.drift.p3_err)
    empty = result.replace(p2=4, p3=-3.3)
    assert empty.drift.kind == "none" and empty.envelopes.p3 == pytest.approx(-3.3, abs=0.1)


@pytest.mark.parametrize(("cycle", "shining"), [(50, 25), (73, 40)])
def test_a_drift_is_no_harmonic_of_periodic_nulls(rng, cycle, shining):
    result = sw.analyse(observed(pattern() * (np.arange(512) % cycle < shining)[:, None], rng, 0.3))
    assert result.drift.p3 == pytest.approx(7.3, abs=0.05)
    assert any(f.kind == "modulation" and abs(f.p3 - cycle) < 2 for f in result.features)


@pytest.mark.parametrize("phase", [0, 1.5, np.pi])
@pytest.mark.parametrize("apart", [18, 40])
def test_a_fringe_between_two_components_is_not_taken_for_p2(rng, phase, apart):
    values = pattern(8, window=bump(64 - apart / 2, 3)) + pattern(
        8, phase=phase, window=bump(64 + apart / 2, 3)
    )
    drift = sw.analyse(observed(values, rng, 0.3)).drift
    assert abs(drift.p2 - 8) < min(0.3, 3 * drift.p2_err)


def test_a_faint_drifting_outrider_beside_a_bright_core_is_found(rng):
    drift = sw.analyse(observed(100 * bump(64, 3) + pattern(8, window=bump(44, 4)), rng, 0.3)).drift
    assert (drift.p2, drift.p3) == pytest.approx((8, 7.3), rel=0.04)


def test_a_stack_cropped_inside_the_pulse_keeps_its_p2(rng):
    drift = sw.analyse(observed(pattern(window=bump(64, 12)), rng, 0.3)[:, 120:137]).drift
    assert drift.p2 == pytest.approx(10, abs=3 * drift.p2_err)


@pytest.mark.parametrize("slide", [-15, 2])
def test_a_creep_that_is_not_corrected_widens_the_error(rng, slide):
    result = sw.analyse(observed(synthetic.creeping(slide), rng, 0.3), correct_period=False)
    assert result.stack.slide * 512 == pytest.approx(slide, rel=0.25)
    assert abs(result.drift.p3 - 7.3) < 2 * result.drift.p3_err
    assert any("folding period" in note for note in result.notes)
