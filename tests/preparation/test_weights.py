"""Telescopes that change: gain, interference, baselines, gates and the period."""

import numpy as np
import pytest
import xarray as xr

import subpulse_widgets as sw
from subpulse_widgets.preparation.prepared import prepare
from subpulse_widgets.preparation.record import apply_preparation
from subpulse_widgets.preparation.window import window_of
from tests.synthetic import LONGITUDE, bump, creeping, observed, pattern

PULSE = np.arange(512)


@pytest.fixture
def rng():
    return np.random.default_rng(11)


@pytest.mark.parametrize(
    "gain", [np.where(PULSE < 350, 1, 1.8), np.where(PULSE < 200, 6, 1), 1 + PULSE / 170]
)
def test_a_change_of_gain_loses_no_pulse_and_stays_in_the_products(rng, gain):
    result = sw.analyse(observed(pattern(), rng, 1) * gain[:, None])
    assert not result.stack.flagged.any() and result.stack.weight.mean() > 0.95
    assert np.median(np.abs(result.stack.noise_level / gain - 1)) < 0.05
    ends = slice(20, 120), slice(390, 490)
    for curve in np.abs(result.envelopes.time_envelope), result.envelopes.time_envelope_err:
        assert curve[ends[0]].mean() / curve[ends[1]].mean() == pytest.approx(
            gain[ends[0]].mean() / gain[ends[1]].mean(), rel=0.15
        )


@pytest.mark.parametrize("swamped", [PULSE < 380, np.random.default_rng(0).random(512) < 0.7])
def test_a_swamped_majority_hides_nothing(rng, swamped):
    result = sw.analyse(observed(pattern(), rng, np.where(swamped, 30, 1)[:, None]))
    np.testing.assert_array_equal(result.stack.flagged, swamped)
    assert result.stack.noise == pytest.approx(1, rel=0.05)
    assert (result.drift.p3, result.drift.p2) == pytest.approx((7.3, 10), rel=0.04)


def test_weights_lower_the_noise_of_folds_and_envelopes_and_keep_their_units(rng):
    noise = np.where(rng.random(512) < 0.5, 3.5, 1)
    raw = observed(pattern(), rng, noise[:, None])
    weighed, plain = (sw.analyse(raw, (50, 78), interference=on) for on in (True, False))
    assert np.median(weighed.stack.weight[noise > 1]) == pytest.approx(1 / 3.5**2, rel=0.2)
    off = weighed.stack.off_pulse.values
    assert weighed.fixed_fold[:, off].std() < 0.62 * plain.fixed_fold[:, off].std()
    envelopes = weighed.envelopes
    carrier = np.exp(1j * (envelopes.nu_l - 36) * np.radians(envelopes.longitude.values))
    measured, truth = envelopes.longitude_envelope.values * carrier, 0.8 * bump()[weighed.stack.on_pulse]
    misses = (
        measured * np.exp(-1j * np.angle(measured @ truth)) - truth
    ) / envelopes.longitude_envelope_err.values
    assert np.sqrt(np.mean(np.abs(misses) ** 2) / 2) == pytest.approx(1, abs=0.3)


def test_a_few_loud_events_steer_nothing_but_keep_their_energy(rng):
    raw = observed(pattern(), rng, 0.5)
    spoilt = raw.copy()
    spoilt[200:211, 118:138] += 60 * rng.random((11, 20)) ** 4
    clean, loud = (sw.analyse(stack, (50, 78), fold_bins=12) for stack in (raw, spoilt))
    assert np.abs(loud.tracked_fold - clean.tracked_fold).max() < 0.25
    assert np.abs(loud.phase_track.amplitude - clean.phase_track.amplitude).max() < 0.1
    assert not loud.stack.flagged.any() and loud.energies.on[200:211].min() > 3 * clean.energies.on.mean()


def test_the_bursts_of_an_intermittent_pulsar_are_not_outliers(rng):
    assert prepare(observed(10 * pattern() * (PULSE % 200 < 10)[:, None], rng, 0.3)).weight.min() == 1


def test_bright_pulses_keep_their_weight(rng):
    stack = prepare(observed(300 * bump() * rng.lognormal(0, 0.5, (512, 1)), rng, 1))
    assert stack.weight.mean() > 0.99 and stack.noise == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("blank", [0, np.nan, 7])
def test_blank_longitudes_are_not_noise(rng, blank):
    raw = observed(pattern() + 40, rng, 0.5)
    raw[:, :60] = raw[:, 200:] = blank
    stack = prepare(raw)
    assert stack.noise == pytest.approx(0.5, rel=0.03) and not stack.flagged.any()
    assert stack.blank.sum() == 116 and not (stack.off_pulse & stack.blank).any()
    assert 40 < window_of(stack)[0] < 55


@pytest.mark.parametrize(("degree", "centre"), [(0, 64), (1, 30), (2, 100), (3, 64)])
def test_a_baseline_is_fitted_to_the_degree_that_it_has(rng, degree, centre):
    across = np.linspace(-1, 1, 256)
    baseline = 8 * rng.standard_normal((512, degree + 1)) @ across ** np.arange(degree + 1)[:, None]
    stack = prepare(observed(pattern(window=bump(centre)) + baseline, rng, 0.5))
    assert sum(name.startswith("baseline_") for name in stack.coords) == degree
    assert stack.noise == pytest.approx(0.5, rel=0.03) and np.ptp(window_of(stack)) < 45
    np.testing.assert_allclose(stack.mean("pulse"), bump(centre), atol=0.09)


def test_a_tilt_that_all_pulses_share_is_baseline_too(rng):
    stack = prepare(observed(pattern() + LONGITUDE / 30, rng, 0.5))
    np.testing.assert_allclose(stack.mean("pulse"), bump(), atol=0.09)


def test_a_sag_after_the_pulse_does_not_widen_the_window(rng):
    sag = -0.02 * np.exp(-(LONGITUDE - 40) / 60) * (LONGITUDE > 40)
    assert np.ptp(window_of(prepare(observed(np.tile(bump(40, 2) + sag, (512, 1)), rng, 0.05)))) < 20


@pytest.mark.parametrize(("total", "tilt"), [(70, 0), (-70, 0), (4, 0), (25, 3)])
def test_a_creep_is_corrected_and_gives_a_better_period(rng, total, tilt):
    values = creeping(total) + tilt * rng.standard_normal((512, 1)) * np.linspace(-1, 1, 256)
    raw = observed(values, rng, 0.4).assign_attrs(period=2.0)
    result = sw.analyse(raw)
    assert abs(result.drift.p3 - 7.3) < 3 * result.drift.p3_err < 0.03
    assert result.drift.p2 == pytest.approx(10, rel=0.02) and np.ptp(window_of(result.stack)) < 45
    assert result.stack.better_period - 2 == pytest.approx(2 * total / 511 / 360, rel=0.1)
    assert any("A better period is" in note for note in result.notes)
    record = result.stack.coords.to_dataset().assign_attrs(result.stack.attrs)
    xr.testing.assert_equal(apply_preparation(raw, record), result.stack)


def test_a_series_folded_200_degrees_wrong_gives_the_true_drift(rng):
    turns = np.arange(400 * 300) / 300 + 0.1  # the pulse creeps through 360 degrees
    longitude = 360 * ((turns + 0.5) % 1 - 0.5)
    drift = np.cos(2 * np.pi * (longitude / 13 + np.rint(turns) / 7.3))
    series = np.exp(-0.5 * (longitude / 12) ** 2) * (1 + 0.8 * drift) + 0.4 * rng.standard_normal(turns.size)
    result = sw.analyse(sw.fold(series, 1 / 300, 1 - 200 / 360 / 400))
    assert (result.drift.p3, result.drift.p2) == pytest.approx((7.3, 13), rel=0.01)
    assert result.stack.better_period == pytest.approx(1, abs=1e-5)


def test_a_pulse_that_fills_its_row_may_creep_too():
    stack = sw.simulate(sw.Carousel(pulses=300), noise=0.3, seed=1)
    moved = stack.copy(
        data=[np.roll(row, round(0.6 * (pulse - 150))) for pulse, row in enumerate(stack.values)]
    )
    assert sw.analyse(moved).drift.p3 == pytest.approx(11, abs=0.02)


def test_a_long_observation_may_creep_by_several_turns(rng):
    turns = np.arange(9000 * 64) / 64 * (1 + 2.6 / 9000)
    longitude = 360 * ((turns + 0.5) % 1 - 0.5)
    drift = np.cos(2 * np.pi * (longitude / 30 + np.rint(turns) / 7.3))
    series = np.exp(-0.5 * (longitude / 20) ** 2) * (1 + 0.8 * drift) + rng.standard_normal(turns.size)
    found = sw.analyse(series.reshape(-1, 64)).drift
    assert (found.p3, found.p2) == pytest.approx((7.3, 30), rel=0.01)


@pytest.mark.parametrize(
    "profile",
    [
        bump(62 + 4 * (PULSE[:, None] > 260)),
        bump(61 + 3 * (PULSE[:, None] // 171)),
        bump(58, 3) * (0.2 + PULSE[:, None] / 850) + bump(70, 3) * (0.8 - PULSE[:, None] / 850),
    ],
    ids=["one jump", "two jumps", "one component fades"],
)
def test_a_change_of_profile_is_no_creep(rng, profile):
    assert prepare(observed(pattern(window=profile), rng, 0.3)).slide == 0


def test_several_ranges_keep_their_place_in_time(rng):
    values = np.where(((PULSE > 100) & (PULSE < 300))[:, None], 3 * pattern(p3=-4), pattern())
    result = sw.analyse(observed(values, rng, 0.4), pulse_range=[(300, 400), (0, 100)])
    assert result.settings.pulse_range == ((0, 100), (300, 400)) and result.stack.flagged.sum() == 199
    assert result.drift.p3 == pytest.approx(7.3, rel=0.01)
    assert not any("are flagged" in note for note in result.notes)
