import numpy as np
import pytest

import subpulse_widgets as sw
from subpulse_widgets.carousel import PRESETS, true_envelopes
from subpulse_widgets.carousel.simulator import simulation_of
from subpulse_widgets.fourier.envelopes import reconstruct
from tests.carousel.trials import coarse


@pytest.mark.parametrize(("alpha", "beta"), [(13.5, -4.5), (9, 4.5), (140, 8)])
@pytest.mark.parametrize("spark_width", [0.05, 0.2, 0.6])
def test_samples_are_the_sum_over_every_spark(alpha, beta, spark_width):
    model = sw.Carousel(alpha, beta, 12, -0.7, spark_width, fiducial=3, pulses=9, bins=64, bins_per_turn=512)
    stack, geometry = sw.simulate(model), model.geometry
    offset = stack.longitude.values - 3
    expected = np.zeros(stack.shape)
    for pulse, column in np.ndindex(stack.shape):
        sparks = geometry.spark_azimuths(model.observed_p3, pulse + offset[column] / 360)
        apart = (geometry.azimuth(offset[column] + 3) - sparks + 180) % 360 - 180
        expected[pulse, column] = np.exp(-0.5 * (apart * 12 / 360 / spark_width) ** 2).sum()
    assert stack.values == pytest.approx(expected * np.exp(-0.5 * (offset / 5.04) ** 2), abs=5e-5)


@pytest.mark.parametrize(("p3", "shift"), [(11, -1), (-11, 1)])
def test_a_positive_p3_arrives_earlier(p3, shift):
    values = sw.simulate(sw.Carousel(p3=p3, pulses=2)).values
    assert np.sign(values[1].argmax() - values[0].argmax()) == shift


def test_a_seed_gives_the_same_stack_anywhere_and_none_is_recorded():
    stack = sw.simulate("B0943+10", 0.5, 42)
    assert stack.values[[0, 300, 511], [0, 256, 260]] == pytest.approx([0.071, 0.8044, -0.5161], abs=1e-4)
    assert not np.array_equal(stack, sw.simulate("B0943+10", 0.5, 43))
    noise = stack - sw.simulate("B0943+10", 0, 42)
    assert float(noise[:, 240:270].std()) == pytest.approx(0.5, rel=0.02)
    unseeded = coarse("B0943+10", seed=None)
    model, seed = simulation_of(unseeded)
    assert sw.simulate(model, seed=seed).equals(unseeded)


def test_nulls_stop_emission_and_drift_and_the_drift_recovers():
    stack = coarse("B0809+74", 0, nulls=[(300, 4), (100, 8), (508, 50)])
    truth = true_envelopes(stack, p3=11)
    silent = [*range(100, 108), *range(300, 304), *range(508, 512)]
    assert list(np.flatnonzero(stack.sum("longitude") == 0)) == list(np.flatnonzero(truth.null)) == silent
    assert truth.drift_rate.values[[99, 104, 108, 120, 316]] * 11 == pytest.approx(
        [1, 0, 0, 0.632, 0.632], abs=1e-3
    )
    lost = (8 + 12) / 11
    step = truth.time_envelope.values[290] / truth.time_envelope.values[50]
    assert step == pytest.approx(np.exp(-2j * np.pi * lost), abs=1e-4)


def test_jitter_is_slow_and_has_the_range_asked_for():
    wander = true_envelopes(coarse("B0943+10", jitter=0.05)).drift_rate.values / 0.5355 - 1
    assert np.abs(wander).max() == pytest.approx(0.05)
    assert wander.mean() == pytest.approx(0, abs=1e-9)
    assert np.diff(wander).std() < wander.std() / 10


def test_the_bright_side_turns_with_the_carousel():
    energy = coarse("B0943+10", 0, jitter=0).sum("longitude").values
    wave = 2 * np.mean(energy * np.exp(-2j * np.pi * np.arange(512) / 37.348)) / energy.mean()
    assert abs(wave) == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize("preset", PRESETS)
def test_true_envelopes_rebuild_the_fundamental_of_any_part(preset):
    part = coarse(preset, 0, spark_width=0.35, variation=0).sel(pulse=slice(90, 400), longitude=slice(-9, 14))
    truth = true_envelopes(part)
    steady = truth.profile * ~truth.null / (~truth.null).mean()
    assert float(abs(part - steady - reconstruct(truth)).max()) < 0.003
    assert float(abs(truth.time_envelope).mean()) == pytest.approx(1)
    assert np.angle(truth.time_envelope.mean().item()) == pytest.approx(0, abs=1e-9)


def test_the_model_knows_how_it_is_seen():
    model = PRESETS["B0943+10"]
    assert (model.alias, model.observed_p3, model.p4) == pytest.approx((1, -1 / 0.4645, 37.35), abs=0.005)
    assert true_envelopes(coarse("B0943+10", jitter=0)).p3 == pytest.approx(model.observed_p3, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": "B0809"}, "model must be one of"),
        ({"spark": 3}, "parameter must be one of"),
        ({"noise": -1}, "noise cannot be negative"),
        ({"variation": 1.5}, "cannot exceed 1"),
        ({"noise": 1e300}, "noise must be from"),
        ({"beta": 0}, "beta"),
        ({"sparks": 2.5}, "whole number"),
        ({"nulls": (100, 8)}, "pairs"),
        ({"bins": 5000}, "bins_per_turn"),
        ({"pulses": 10**9}, "samples"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_models_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        sw.simulate(**changes)


def test_only_a_shining_simulation_has_a_truth():
    with pytest.raises(sw.DataError, match="simulate"):
        true_envelopes(sw.pulse_stack(np.ones((8, 8))))
    with pytest.raises(sw.DataError, match="does not shine"):
        true_envelopes(coarse("B0809+74", nulls=[(0, 512)]))
