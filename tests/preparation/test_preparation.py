import numpy as np
import pytest
import xarray as xr

import subpulse_widgets as sw
from subpulse_widgets.preparation.prepared import apply_preparation, prepare
from subpulse_widgets.preparation.window import profile_components, window_of
from tests.synthetic import bump, observed, pattern


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def test_baseline_window_and_noise_are_recovered(rng):
    baseline = 400 + 5 * rng.standard_normal((512, 1))
    raw = observed(pattern() + baseline, rng, 0.3)
    before = raw.copy(deep=True)
    stack = prepare(raw)
    start, end = window_of(stack)
    assert 64 - 4.5 * 5 < start < 64 - 2.5 * 5 and 64 + 2.5 * 5 < end < 64 + 4.5 * 5
    assert stack.noise == pytest.approx(0.3, rel=0.02)
    np.testing.assert_allclose(stack.baseline, baseline[:, 0], atol=0.1)
    np.testing.assert_allclose(stack.mean("pulse"), bump(), atol=0.06)
    assert not stack.flagged.any()
    assert f"{start:.1f} to {end:.1f} deg" in stack.preparation
    xr.testing.assert_identical(raw, before)


def test_every_step_can_be_overridden(rng):
    values = pattern() + 7
    values[40, 10:40] += 20
    raw = observed(values, rng, 0.3)
    assert np.flatnonzero(prepare(raw).flagged).tolist() == [40]
    assert not prepare(raw, interference=False).flagged.any()
    stack = prepare(raw, (50, 80), (20, 219), baseline="none", flag=[25, 300], unflag=[40])
    assert window_of(stack) == (50, 80)
    assert stack.pulse.values[stack.flagged].tolist() == [25]
    np.testing.assert_array_equal(stack.sel(pulse=slice(26, None)), raw.sel(pulse=slice(26, 219)))


def test_spoilt_and_blank_pulses_keep_their_place_but_bright_ones_are_not_flagged(rng):
    values = pattern()
    values[100] *= 50
    values[[7, 8, 300]] += 10 * bump(20, 4)
    raw = observed(values, rng, 0.5)
    raw[200] = 0
    stack = prepare(raw)
    assert np.flatnonzero(stack.flagged).tolist() == [7, 8, 200, 300]
    assert stack.shape == raw.shape
    np.testing.assert_allclose(stack[7], stack.weighted(stack.weight).mean("pulse"), atol=1e-4)


def test_a_noiseless_null_is_not_taken_for_missing_data():
    assert not prepare(sw.simulate("B0809+74")).flagged.any()


def test_scattered_bad_samples_do_not_spread(rng):
    raw = observed(pattern(), rng, 0.3)
    holed = raw.where(rng.random(raw.shape) > 0.01)
    holed[5, 128], holed[9] = np.inf, np.nan
    stack = prepare(holed)
    assert np.isfinite(stack).all() and np.flatnonzero(stack.flagged).tolist() == [9]
    assert "NaN, infinite or masked samples were flagged" in stack.notes
    assert sw.analyse(holed).drift.p3 == pytest.approx(7.3, abs=0.01)


@pytest.mark.parametrize("across_rows", [True, False])
@pytest.mark.parametrize("on_pulse", [None, (340, 20), (-20, 20)])
def test_a_window_that_wraps_is_joined_without_a_phase_step(across_rows, on_pulse):
    centred = sw.simulate(sw.Carousel(bins=512, bins_per_turn=512, p3=5.3), noise=0.2, seed=2)
    raw = sw.pulse_stack(np.roll(centred.values, 256, axis=None if across_rows else 1), 360 / 512)
    result, reference = sw.analyse(raw, on_pulse), sw.analyse(centred, (-20, 20)).drift
    start, end = window_of(result.stack)
    assert -25 < start < -10 and 10 < end < 25
    assert result.stack.rolled_across_rows == across_rows
    assert result.drift.p2 == pytest.approx(reference.p2, rel=0.02)
    record = result.stack.coords.to_dataset().assign_attrs(result.stack.attrs)
    xr.testing.assert_equal(apply_preparation(raw, record), result.stack)


def test_an_interpulse_is_neither_on_nor_off_pulse(rng):
    stack = prepare(observed(np.tile(bump(20, 2) + 0.3 * bump(105, 2), (512, 1)), rng, 0.3))
    interpulse = stack.sel(longitude=105)
    assert window_of(stack)[1] < 35 and not interpulse.on_pulse and not interpulse.off_pulse
    assert interpulse.interpulse


def test_components_are_split_at_the_dip(rng):
    stack = prepare(observed(np.tile(bump(55, 3) + 0.6 * bump(73, 3), (512, 1)), rng, 0.3))
    leading, trailing = profile_components(stack)
    assert leading.stop == trailing.start
    assert stack.longitude[leading.stop] == pytest.approx(64, abs=2)
    assert len(profile_components(prepare(observed(pattern(), rng, 1)))) == 1


def test_noise_alone_has_no_window_and_says_so(rng):
    stack = prepare(observed(np.zeros((256, 256)), rng, 2))
    assert stack.on_pulse.all() and "No pulse profile" in stack.notes
    assert stack.noise == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.arange(64.0)[None], "a single pulse"),
        (np.ones((64, 64)), "constant"),
        (np.full((64, 64), np.nan), "NaN"),
    ],
)
def test_data_with_nothing_to_analyse_are_refused(values, cause):
    with pytest.raises(sw.DataError, match=cause):
        sw.analyse(values)


def test_a_low_stretch_of_the_floor_does_not_make_the_rest_emission():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        hum = pattern(p2=rng.uniform(4, 8), p3=rng.uniform(2, 9), window=np.ones(256)) * (seed % 2) / 2
        start, end = window_of(prepare(observed(bump(64, 2) + hum, rng, 0.3 if seed % 2 else 3)))
        assert 45 < start < 62 and 66 < end < 83, seed
