"""The whole analysis on real observations, with no setting but the longitude scale."""

import numpy as np
import pytest

import subpulse_widgets as sw

B0809 = "030816_0809+74_00_profiles.txt"


def test_b0809_drifts_earlier_and_its_envelope_lies_on_the_pulsar(shared_data):
    result = sw.analyse(shared_data / B0809, bin_width=0.6847)
    assert result.drift.direction == "earlier"
    assert result.drift.p3 == pytest.approx(11.0, abs=0.3) and 14 < result.drift.p2 < 19
    peak = float(abs(result.envelopes.longitude_envelope).idxmax())
    assert 180 < (peak - result.raw.longitude[0]) / 0.6847 < 210


def test_j0026_drifts_earlier(shared_data):
    result = sw.analyse(shared_data / "1275178816.json")
    assert result.drift.direction == "earlier"
    assert 28 < result.drift.p3 < 38 and 13 < result.drift.p2 < 18
    assert result.stack.flagged[121]


def test_b1839_drifts_earlier_in_its_leading_component_alone(shared_data):
    result = sw.analyse(shared_data / "data.zap2")
    leading, trailing = result.components
    assert abs(result.drift.p3) == pytest.approx(12.3, abs=0.3)
    assert leading.direction == "earlier" and trailing.direction != "earlier"
    assert result.drift.p2 == leading.p2 == pytest.approx(32, abs=4)


@pytest.mark.parametrize("name", [B0809, "1275178816.json", "data.zap2"])
def test_reversing_the_pulses_reverses_the_direction(shared_data, name):
    stack = sw.load(shared_data / name)
    forward, backward = sw.analyse(stack).drift, sw.analyse(stack[::-1]).drift
    assert backward.direction == "later"
    assert backward.p3 == pytest.approx(-forward.p3, abs=forward.p3_err)


@pytest.mark.parametrize("name", [B0809, "1275178816.json", "data.zap2"])
def test_shuffled_pulses_show_nothing(shared_data, name):
    stack, rng = sw.load(shared_data / name), np.random.default_rng(0)
    kinds = [sw.analyse(stack.copy(data=rng.permutation(stack.values))).drift.kind for _ in range(4)]
    assert kinds == ["none"] * 4


def test_mains_hum_is_interference(shared_data):
    result = sw.analyse(shared_data / "psr4.dat", period=0.299018, sample_time=0.002, dtype="int8")
    assert result.drift.kind == "none"
    assert result.features[0].kind == "interference" and 14 < result.features[0].p3 < 22


@pytest.mark.parametrize(
    ("name", "options"),
    [("06.02.2017_pulses_profiles_1133+16.csv", {}), ("GBT_J1807-0847.dat", {"period": 0.163709})],
)
def test_pulsars_that_do_not_drift(shared_data, name, options):
    assert sw.analyse(shared_data / name, **options).drift.kind != "drift"


def test_b1919_from_a_digitised_figure(shared_data):
    assert abs(sw.analyse(shared_data / "pulsar.csv").drift.p3) == pytest.approx(4.1, abs=0.1)


def test_the_stack_that_psrsalsa_analysed(shared_data):
    drift = sw.analyse(shared_data / "psrsalsa" / "stack.npy").drift
    assert drift.direction == "later"
    assert abs(drift.p3 + 7.3) < 3 * drift.p3_err and abs(drift.p2 - 19.6875) < 3 * drift.p2_err
