import numpy as np
import pytest

import subpulse_widgets as sw
from subpulse_widgets.carousel import circulation, local_p3, steady_drift, true_envelopes
from subpulse_widgets.carousel.simulator import simulation_of
from subpulse_widgets.fourier.resampling import pulse_drifts
from tests.carousel.trials import coarse, measured, peak_of


def test_each_pulse_gives_its_own_amplitude_however_fast_it_changes():
    clean = coarse("B0809+74", 0, nulls=())
    gain = np.random.default_rng(0).uniform(0.2, 1.8, 512)
    found = sw.envelopes(clean, *peak_of(clean))
    assert np.abs(pulse_drifts(clean.values * gain[:, None], found)) == pytest.approx(gain, rel=0.04)


@pytest.mark.parametrize(("p3", "sparks", "jitter"), [(6, 4, 0.3), (1 / 1.25, 20, 0.035)])
def test_a_circulation_hidden_by_a_wandering_drift_comes_back(p3, sparks, jitter):
    beta = -np.degrees(np.arcsin(sparks / 45))
    geometry = {"alpha": 80, "beta": beta, "sparks": sparks, "p3": p3}
    stack = coarse(
        "B0943+10", 0.4, 1, **geometry, jitter=jitter, jitter_time=400, variation=0.06, pulses=4096
    )
    model, before = simulation_of(stack)[0], stack.copy(deep=True)
    peak = peak_of(stack)[0], model.observed_p3
    assert not circulation(stack, *peak).detected
    found = sw.envelopes(stack, *peak, width=0.1)
    assert circulation(steady_drift(stack, found, model.alias), *peak).p4 == pytest.approx(
        model.p4, rel=0.002
    )
    assert not circulation(steady_drift(stack, found, model.alias - 1), *peak).detected
    assert stack.identical(before)


def test_nulls_drop_out_and_the_recovery_is_straightened():
    stack = coarse("B0809+74", 0.05)
    steady = steady_drift(stack, sw.envelopes(stack, 11.8, 11, width=0.085))
    spanned = np.ptp(steady.original_pulse.values) + 1
    assert spanned - steady.sizes["pulse"] == pytest.approx(8 + 12, abs=1)  # the null and the recovery
    assert not true_envelopes(stack).null.values[steady.original_pulse[~steady.flagged]].any()
    assert local_p3(sw.envelopes(steady, 11.8, 11)).phase[20:-20].std() < 5
    assert "Resampled" in steady.notes
    with pytest.raises(sw.DataError, match="simulate"):
        true_envelopes(steady)


def test_foreign_envelopes_and_noise_are_refused():
    stack = coarse("B0809+74")
    with pytest.raises(ValueError, match="other pulses"):
        steady_drift(stack[:300], measured(stack))
    noise = sw.pulse_stack(np.random.default_rng(0).normal(size=(256, 64)))
    with pytest.raises(sw.DataError, match="too weak"):
        steady_drift(noise, sw.envelopes(noise, 30, 7))
