import numpy as np
import pytest
import xarray as xr

from subpulse_widgets.carousel import drift_amplitude, non_drifting, true_envelopes
from tests.carousel.trials import coarse, measured


def noisy(amplitude, error=1.0):
    noise = np.random.default_rng(0).normal(0, error, (2, 5000))
    values = amplitude * np.exp(0.7j) + noise[0] + 1j * noise[1]
    errors = np.full(values.size, error)
    return xr.Dataset(
        {"longitude_envelope": ("longitude", values), "longitude_envelope_err": ("longitude", errors)}
    )


@pytest.mark.parametrize("amplitude", [0, 1, 2])
def test_each_treatment_removes_what_it_says(amplitude):
    found = noisy(amplitude)
    plain = drift_amplitude(found, "none").mean() - amplitude
    assert plain > 0.2
    assert abs(drift_amplitude(found, "element").mean() - amplitude) < 0.65 * plain
    root = drift_amplitude(found, "power")
    assert float((root * abs(root)).mean()) == pytest.approx(amplitude**2, abs=0.15)
    for phase in (np.degrees(0.7), None):
        projected = drift_amplitude(found, "projection", phase=phase)
        assert (projected.mean(), projected.std()) == pytest.approx((amplitude, 1), abs=0.04)


@pytest.mark.parametrize("method", ["element", "power", "projection"])
def test_a_noiseless_envelope_is_left_alone(method):
    assert drift_amplitude(noisy(3, error=0.0), method).values == pytest.approx(3)


def test_the_time_envelope_needs_its_own_model_phase():
    stack = coarse("B0809+74")
    found, truth = measured(stack), true_envelopes(stack).time_envelope
    amplitude = drift_amplitude(found, "projection", along="time", phase=np.angle(truth, deg=True))
    assert float(amplitude[150:480].mean()) == pytest.approx(float(abs(truth[200])), abs=0.03)
    for options, message in (({"along": "time"}, "model phase"), ({"phase": [1, 2]}, "one for each")):
        with pytest.raises(ValueError, match=message):
            drift_amplitude(found, "projection", **options)
    with pytest.raises(ValueError, match="only by"):
        drift_amplitude(found, "power", phase=0)


def test_a_steady_component_is_recovered_within_its_errors():
    stack = coarse("B0809+74", nulls=())
    extra = 0.3 * np.exp(-0.5 * ((stack.longitude - 6) / 2) ** 2)
    parts = non_drifting(measured(stack.copy(data=(stack + extra).values)))
    truth = true_envelopes(stack)
    misses = (
        parts.non_drifting - (extra + truth.profile - abs(truth.longitude_envelope))
    ) / parts.non_drifting_err
    assert parts.non_drifting.max() > 0.28
    assert 0.6 < np.sqrt((misses**2).mean()) < 1.4
