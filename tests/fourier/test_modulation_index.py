import numpy as np
import pytest

from subpulse_widgets.fourier.modulation_index import modulation
from tests.benchmarks.product_errors import modulation_coverage
from tests.fourier.product_stacks import CORE, PROFILE, drifter, mismatch, observed, psrsalsa_case


@pytest.mark.parametrize("length", [128, 512])
def test_modulation_matches_psrsalsa(shared_data, length):
    stack, theirs = psrsalsa_case(shared_data)
    ours = modulation(stack, length)
    peak, shown = ours["profile"].max().item(), ours["significant"].values
    assert shown.sum() > 35
    assert mismatch(ours["profile"] / peak, theirs[f"profile_{length}"]) < 1e-4
    assert mismatch(ours["modulation_index"][shown], theirs[f"modindex_{length}"][shown]) < 1e-4
    assert mismatch(ours["standard_deviation"][shown] / peak, theirs[f"stddev_{length}"][shown]) < 1e-4
    # Where noise leaves the variance negative, PSRSALSA gives the root of its size.
    assert mismatch(np.sqrt(abs(ours["variance"])) / peak, theirs[f"stddev_{length}"]) < 1e-4


@pytest.mark.parametrize(("noise", "random"), [(1.0, False), (0.1, True), (1.0, True)])
def test_errors_hold_the_truth_two_times_in_three(noise, random):
    for share in modulation_coverage(30, noise, random):
        assert 0.6 <= share <= 0.76


def test_flagged_pulses_do_not_dilute_the_index():
    found = modulation(observed(drifter(2000), 0.05, flag=[*range(300, 900), *range(1000, 2000, 7)]), 256)
    np.testing.assert_allclose(found["modulation_index"][CORE], 0.8 / np.sqrt(2), rtol=0.02)
    np.testing.assert_allclose(found["profile"][CORE], PROFILE[CORE], rtol=0.05)


def test_short_blocks_leave_out_scintillation():
    stack = observed(np.repeat([0.5, 1.5], 256)[:, None] * PROFILE, 0.01)
    assert modulation(stack, 512)["modulation_index"][48] == pytest.approx(0.5, abs=0.01)
    assert abs(modulation(stack, 256)["variance"][48]) < 1e-4


def test_a_steady_pulsar_has_no_significant_modulation():
    found = modulation(observed(np.tile(PROFILE, (4096, 1)), 0.5, baseline="auto"))
    assert not found["significant"].any()
    assert found["standard_deviation"].where(found["variance"] < 0).isnull().all()
