import numpy as np
import pytest

import subpulse_widgets as sw
from tests import synthetic
from tests.synthetic import LONGITUDE, bump, observed, pattern

PULSE = np.arange(512)


@pytest.fixture
def rng():
    return np.random.default_rng(8)


@pytest.mark.parametrize("flagged", [PULSE % 10 == 0, PULSE % 3 == 0, PULSE % 40 < 15])
def test_sidebands_of_flags_are_named_and_not_listed(rng, flagged):
    result = sw.analyse(observed(pattern(), rng, 0.2), flag=flagged)
    assert [round(feature.p3, 2) for feature in result.features] == [7.3]
    assert "artefacts, sidebands of the flagged" in result.drift.note


def test_flagging_every_other_pulse_is_said_to_leave_p3_in_doubt(rng):
    assert "whole steps of 0.5" in sw.analyse(observed(pattern(), rng, 0.2), flag=PULSE % 2 == 0).drift.note


@pytest.mark.parametrize("period", [0.2137, 0.2465, 0.2891])
def test_a_pulse_one_sample_wide_does_not_drift(rng, period):
    result = sw.analyse(sw.fold(synthetic.narrow_pulses(rng, period), sample_time=0.01, period=period))
    assert [(f.kind, round(f.p3, 1)) for f in result.features] == [("modulation", 11.3)]
    assert "too few samples wide" in result.drift.note


def test_half_the_p3_with_the_same_p2_is_no_harmonic(rng):
    values = np.vstack([pattern(p3=12, pulses=340), pattern(p3=6, pulses=172)])
    assert [f.label for f in sw.analyse(observed(values, rng, 0.5)).features] == ["main", "second mode"]


def test_the_broad_harmonic_of_a_wandering_drift_is_no_second_mode(rng):
    for _ in range(4):
        phase = np.cumsum(0.12 * rng.standard_normal(512))
        values = pattern(p3=11, phase=phase) + pattern(5, 5.5, phase=2 * phase, depth=0.5)
        labels = [feature.label for feature in sw.analyse(observed(values, rng, 0.4)).features]
        assert labels[:2] == ["main", "harmonic 2"] and "second mode" not in labels


def test_what_fills_a_row_with_no_pulsar_is_not_its_drift(rng):
    wandering = pattern(40, 4.1, phase=np.cumsum(0.4 * rng.standard_normal(512)), window=np.ones(256))
    drift = sw.analyse(observed(wandering, rng, 1)).drift
    assert drift.kind == "none" and drift.describe().startswith("No pulsar can be seen")


@pytest.mark.parametrize("window", [1 + 0.4 * np.cos(2 * np.pi * LONGITUDE / 128), bump(64, 50)])
def test_a_pulsar_that_is_always_on_still_drifts(rng, window):
    drift = sw.analyse(pattern(8, window=window) + 0.5 * rng.standard_normal((512, 256))).drift
    assert (drift.kind, drift.caveat) == ("drift", "")
    assert (drift.p3, drift.p2) == pytest.approx((7.3, 8 * 360 / 128), rel=0.01)


@pytest.mark.parametrize("p2", [70, 150, 400])
def test_a_long_wave_in_the_baseline_is_not_taken_for_the_pulsar(rng, p2):
    wave = pattern(p2, 2.3, depth=1, window=np.ones(256))
    assert sw.analyse(observed(bump(108) + 2 * wave, rng, 0.5)).drift.kind == "none"


@pytest.mark.parametrize("snap", [True, False])
def test_a_p3_of_the_wrong_sign_is_said_to_be_so(rng, snap):
    result = sw.analyse(observed(pattern(), rng, 0.3), p2=10, p3=-7.3, snap=snap)
    assert "wrong sign" in result.drift.describe() and "p3=7.3" in result.drift.note
    assert "wrong sign" in sw.envelopes(result.stack, 10, -7.3).notes
    assert "wrong sign" not in sw.envelopes(result.stack, 10, 7.3).notes


@pytest.mark.parametrize("turn", [0, 64])
def test_an_interpulse_is_measured_too(rng, turn):
    values = pattern(window=bump(32, 3)) + 0.4 * pattern(6, -4.1, window=bump(96, 3))
    result = sw.analyse(np.roll(values + 0.3 * rng.standard_normal(values.shape), turn))
    [interpulse] = (part for part in result.components if part.label == "interpulse")
    assert (result.drift.p3, interpulse.p3) == pytest.approx((7.3, -4.1), rel=0.01)
    assert interpulse.p2 == pytest.approx(6 * 360 / 128, rel=0.05)
