"""Faults of the telescope that come together with a pulsar's own changes."""

import numpy as np
import pytest

import subpulse_widgets as sw
from subpulse_widgets.fourier.asymmetry import power_asymmetry
from tests.synthetic import bump, creeping, observed, pattern

PULSE = np.arange(512)[:, None]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("shining", [PULSE < 170, (PULSE < 90) | (PULSE > 420)])
def test_the_creep_of_a_pulsar_that_is_mostly_off_is_found(shining, rng):
    result = sw.analyse(observed(creeping(50) * shining, rng, 0.4))
    assert result.drift.p3 == pytest.approx(7.3, abs=min(0.3, 4 * result.drift.p3_err))
    assert list(result.mode_table().index) == ["A", "null"]


@pytest.mark.parametrize(("start", "factor"), [(100, 0.05), (350, 0.02)])
def test_a_large_drop_of_gain_is_no_null_and_no_mode(start, factor, rng):
    result = sw.analyse(observed(pattern(), rng, 0.4) * np.where(start > PULSE, 1, factor))
    assert np.mean(result.modes["mode"] == "A") > 0.97
    assert result.energies["null"].mean() < 0.03


def test_gaps_and_gain_do_not_dilute_the_asymmetry(rng):
    stack = observed(pattern(), rng, 0.2)
    with_gaps = sw.analyse(stack, flag=rng.random(512) < 0.4)
    with_step = sw.analyse(stack * np.where(PULSE < 250, 1, 5))
    for result in with_gaps, with_step:
        assert power_asymmetry(result.stack)[0] == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("fault", ["gain", "NaNs", "gain and NaNs"])
@pytest.mark.parametrize("noise", [0.2, 0.015])
def test_the_modulation_index_and_the_asymmetry_are_the_pulsars_own(fault, noise, rng):
    stack = observed(pattern(), rng, noise)
    if "gain" in fault:
        stack = stack * np.where(PULSE < 200, 1, 4)
    if "NaNs" in fault:
        stack = stack.where(rng.random(stack.shape) > 0.25)
    result = sw.analyse(stack)
    assert result.averaged_spectra["mean_modulation_index"] == pytest.approx(0.8 / 2**0.5, rel=0.03)
    assert power_asymmetry(result.stack)[0] == pytest.approx(1, abs=0.06)
    assert result.averaged_spectra["profile"].max() == pytest.approx(
        stack.mean("pulse").max().item(), rel=0.05
    )


@pytest.mark.parametrize(("name", "noise"), [("mean_modulation_index", 1.5), ("least_modulation_index", 0.6)])
def test_a_modulation_index_is_not_biased_by_choosing_lucky_longitudes(name, noise):
    days = (sw.analyse(observed(pattern(), np.random.default_rng(seed), noise)) for seed in range(30))
    spectra = [day.averaged_spectra for day in days]
    pulls = [(one[name] - 0.8 / 2**0.5) / one[f"{name}_err"] for one in spectra]
    assert abs(np.mean(pulls)) < 0.5 and np.std(pulls) == pytest.approx(1, abs=0.35)


def test_an_interpulse_in_rows_that_were_rotated_keeps_its_p2(rng):
    interpulse = np.roll(pattern(p2=6, p3=-5.1, window=bump(sigma=4)), 128, axis=1)
    values = observed(pattern(window=bump(sigma=4)) + 0.6 * interpulse, rng, 0.3).values
    (found,) = (part for part in sw.analyse(values).components if part.label == "interpulse")
    assert found.p2 == pytest.approx(6 * 360 / 128, abs=3 * found.p2_err)


ACROSS = np.linspace(-1, 1, 256)


@pytest.mark.parametrize(
    "bend", [ACROSS**2, 10 * (ACROSS - 0.4) ** 2, ACROSS**3, 0.2 * np.exp(-1.5 * ACROSS)]
)
def test_a_bend_that_all_pulses_share_is_removed(bend, rng):
    result = sw.analyse(observed(pattern() + bend, rng, 0.5))
    assert 35 < result.drift.window_from < 54 and 74 < result.drift.window_to < 93
    assert np.abs(result.stack.mean("pulse")[result.stack.off_pulse]).max() < 0.1


def test_a_broad_component_that_drifts_is_no_bend(rng):
    result = sw.analyse(observed(bump(20, 3) + pattern(window=bump(85, 50)), rng, 0.5))
    assert result.drift.p2 == pytest.approx(10, rel=0.02) and "baseline_2" not in result.stack.coords


def test_three_quiet_pulses_in_a_hundred_show_the_drift(rng):
    swamped = rng.random((1024, 1)) < 0.97
    result = sw.analyse(
        observed(pattern(pulses=1024) + 30 * swamped * rng.normal(size=(1024, 256)), rng, 0.5)
    )
    assert np.array_equal(result.stack.flagged, swamped[:, 0])
    assert result.drift.p3 == pytest.approx(7.3, abs=0.1)


def test_a_ragged_burst_over_a_faint_pulsar_is_no_change_of_gain():
    for rng in map(np.random.default_rng, range(8)):
        burst = np.where((PULSE > 200) & (PULSE < 230), rng.lognormal(3, 0.7, PULSE.shape), 1)
        stack = sw.analyse(observed(pattern(), rng, 2 * burst)).stack
        assert stack.gain.max() < 1.5 and stack.weight[201:230].mean() < 0.05


def test_nans_on_a_tilting_baseline_are_not_noise(rng):
    stack = observed(pattern() + 3 * rng.normal(size=(512, 1)) * ACROSS, rng, 0.05)
    prepared = sw.analyse(stack.where(rng.random(stack.shape) > 0.1)).stack
    assert not prepared.flagged.any() and prepared.weight.mean() > 0.98


@pytest.mark.parametrize("slope", [0.1, 1, np.where(PULSE < 200, 0.5, 1.5), np.sin(PULSE / 60)])
def test_a_slope_does_not_hide_a_large_creep(slope, rng):
    result = sw.analyse(observed(creeping(90) + slope * ACROSS, rng, 0.5))
    assert result.stack.creep_removed * 511 == pytest.approx(90, abs=1)
    assert (result.drift.p3, result.drift.p2) == pytest.approx((7.3, 10), rel=0.02)


def test_a_pulse_that_is_all_nan_on_pulse_is_flagged(rng):
    stack = observed(pattern(), rng, 0.2)
    stack[100:200, 115:140] = stack[300:400, 100:118] = np.nan
    prepared = sw.analyse(stack).stack
    assert np.array_equal(np.flatnonzero(prepared.flagged), np.arange(100, 200))
    assert power_asymmetry(prepared)[0] == pytest.approx(1, abs=0.06)


def test_scintillation_of_a_faint_bridge_is_no_change_of_gain(rng):
    brightness = 0.02 + np.sin(PULSE / 40) ** 2
    ragged = 0.02 * bump(sigma=60) * rng.gamma(4, 0.25, (512, 256))
    assert sw.analyse(observed((pattern() + ragged) * brightness, rng, 0.003)).stack.gain.max() < 1.2


@pytest.mark.parametrize(("bins", "brightening"), [(slice(70, 186), 1), (slice(None), 1.6)])
def test_the_whole_step_of_gain_is_found_in_a_narrow_row_or_as_the_pulsar_brightens(bins, brightening, rng):
    stack = observed(pattern() * np.where(PULSE < 250, 1, brightening), rng, 0.08)[:, bins]
    gain = sw.analyse(stack * np.where(PULSE < 250, 1, 4)).stack.gain
    assert gain[260:].mean().item() == pytest.approx(4, rel=0.05)


def test_noise_that_repeats_makes_no_components(rng):
    stack = observed(pattern(pulses=64), rng, 0.5)
    assert len(sw.analyse(np.tile(stack.values, (32, 1)), (49, 79), bin_width=0.5).components) == 1
