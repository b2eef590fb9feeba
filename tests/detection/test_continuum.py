import numpy as np
import pytest
from scipy.special import fdtrc

import subpulse_widgets as sw
from subpulse_widgets.detection.continuum import _log_tail
from tests import calibration, synthetic
from tests.synthetic import bump, observed, pattern


@pytest.mark.parametrize(
    ("ratio", "bins", "reference"), [(15, 1, 500), (40, 1, 8), (3, 16, 100), (1.5, 200, 300)]
)
def test_the_tail_is_that_of_the_f_distribution(ratio, bins, reference):
    assert 0.95 < np.exp(_log_tail(ratio, bins, reference)) / fdtrc(2 * bins, 2 * reference, ratio) < 1.2


@pytest.mark.parametrize("memory", [0.7, 1.5, 8, 60])
def test_flicker_has_no_p3(memory):
    kinds = calibration.verdicts(
        lambda rng, pulses: synthetic.flickering(rng, pulses, memory), range(15), 700
    )
    assert kinds["none"] >= 14


def test_a_line_on_a_steep_continuum_is_found_and_the_continuum_is_shown():
    rng, keep = np.random.default_rng(1), 0.8
    level = synthetic.lfilter([1], [1, -keep], rng.standard_normal(2048))
    values = bump() * (3 + 0.2 * level + 0.15 * np.cos(2 * np.pi * np.arange(2048) / 6.1))[:, None]
    result = sw.analyse(observed(values, rng, 0.1))
    assert result.drift.p3 == pytest.approx(6.1, abs=0.02)
    shown = result.continuum.sel(nu_t=[0.03, 0.1, 0.3], method="nearest")
    expected = 1 / np.abs(1 - keep * np.exp(2j * np.pi * shown.nu_t.values)) ** 2
    np.testing.assert_allclose(shown.continuum / shown.continuum[1], expected / expected[1], rtol=0.3)
    peak = result.continuum.sel(nu_t=1 / 6.1, method="nearest")
    assert peak.power > peak.detection > 10 * peak.continuum


@pytest.mark.parametrize("p3", [10, -12])
def test_two_bright_cycles_are_measured_by_their_slope(p3):
    stack = observed(pattern(p3=p3), np.random.default_rng(2), 0.4)
    drift = sw.analyse(stack, pulse_range=(100, 123)).drift
    assert drift.kind == "drift" and "under four cycles" in drift.note
    assert (drift.p3, drift.p2) == pytest.approx((p3, 10), rel=0.1)


def test_a_few_flickering_pulses_do_not_drift():
    assert calibration.verdicts(synthetic.flickering, range(30), 24)["drift"] == 0
