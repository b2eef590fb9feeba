"""The whole analysis on real observations, with no setting but the longitude scale."""

import functools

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


@pytest.fixture(scope="module")
def survey(shared_data):
    def analyses(pattern):
        return [sw.analyse(path) for path in sorted((shared_data / "survey").glob(pattern))]

    return functools.cache(analyses)


def test_b0950_has_no_p3_on_single_days_or_on_all_together(survey):
    days = survey("*_0950+08_*")
    assert len(days) == 25 and sum(day.drift.kind != "none" for day in days) <= 1
    assert sw.combine(days).drift.kind == "none"
    assert not any(day.mode_table()["p3"].notna().any() for day in days)


def test_b1237_has_its_p3_and_its_faint_days_show_it_together(survey):
    days = survey("*_1237+25_*")
    claims = [day.drift for day in days if day.drift.kind != "none"]
    assert sum(2.55 < abs(drift.p3) < 2.95 for drift in claims) >= 9
    assert not any(drift.direction for drift in claims)
    assert all(abs(abs(drift.p3) - 2.75) < 0.15 + 2 * drift.p3_err for drift in claims)
    assert 2.6 < abs(sw.combine([day for day in days if day.drift.kind == "none"]).drift.p3) < 2.95
    together = sw.combine(days).drift
    assert together.direction is None and "opposite senses" in together.describe()
    assert not any(sw.combine(days[first : first + 5]).drift.direction for first in range(0, 30, 5))


def test_j1453_has_the_published_p3_within_a_window_that_holds_the_pulse(survey):
    drifts = [day.drift for day in survey("PT*")]
    claims = [drift for drift in drifts if drift.kind != "none"]
    assert len(claims) >= 3 and all(abs(drift.p3 - 10.8) < 3 * drift.p3_err for drift in claims)
    assert all(drift.window_to - drift.window_from < 120 for drift in drifts)
    together = sw.combine(survey("PT*")).drift
    assert together.direction == "earlier" and together.p2 == pytest.approx(18, abs=2 * together.p2_err)


@pytest.mark.parametrize("pattern", ["060313_*", "270113_*"])
def test_interference_with_no_pulsar_is_no_drift(survey, pattern):
    [day] = survey(pattern)
    assert day.drift.kind == "none" and day.drift.describe().startswith("No pulsar can be seen")


def test_b1929_is_modulated_and_the_sampling_makes_no_drift(shared_data):
    drift = sw.analyse(shared_data / "psr0.dat", period=0.2265375, sample_time=0.01, dtype="int8").drift
    assert drift.kind == "modulation" and 10.5 < drift.p3 < 12.5


def test_b0809_has_one_mode_in_any_part(shared_data):
    stack = sw.load(shared_data / B0809, bin_width=0.6847)
    for end in (300, 400, 500):
        assert "second mode" not in [f.label for f in sw.analyse(stack, pulse_range=(0, end)).features]


def test_the_fast_mode_of_j0026_is_measured_in_22_pulses(shared_data):
    drift = sw.analyse(shared_data / "1275178816.json", pulse_range=(467, 488)).drift
    assert drift.direction == "earlier" and 7 < drift.p3 < 13
