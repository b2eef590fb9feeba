import numpy as np
import pytest

from subpulse_widgets.core.errors import DataError
from subpulse_widgets.fourier.envelopes import envelopes
from subpulse_widgets.fourier.folding import p3_fold
from tests.fourier.product_stacks import LONGITUDE, PROFILE, drifter, mismatch, observed, psrsalsa_case


def first_harmonic(fold):
    """The complex amplitude, at each longitude, of one cycle a fold."""
    return 2 * np.exp(-2j * np.pi * fold["phase"].values) @ fold.values / fold.sizes["phase"]


def test_the_fixed_fold_matches_psrsalsa(shared_data):
    stack, theirs = psrsalsa_case(shared_data)
    assert mismatch(p3_fold(stack, -7.3, 16), theirs["p3fold_fixed"]) < 1e-4


@pytest.mark.parametrize("p3", [7.3, -7.3])
def test_the_fold_is_one_cycle_of_the_stack_and_skips_flagged_pulses(p3):
    fold = p3_fold(observed(drifter(2000, p3=p3), flag=range(500, 1200), pulse_range=(3, 1999)), p3, 32)
    truth = PROFILE * (
        1 + 0.8 * np.cos(2 * np.pi * (np.sign(p3) * fold["phase"].values[:, None] + LONGITUDE / 12))
    )
    assert mismatch(fold, truth) < 0.02
    assert fold["pulses"].sum() == pytest.approx(1297)


@pytest.mark.parametrize("p3", [7.3, -7.3])
@pytest.mark.parametrize("kind", ["band", "notch"])
def test_following_the_envelope_restores_a_wandering_drift(p3, kind):
    stack = observed(drifter(2048, p3=p3, wander=2.4 * np.sin(np.arange(2048) * 2 * np.pi / 512)), 0.3)
    tracked = p3_fold(stack, p3, 16, envelopes(stack, 12, p3, filter=kind, width=0.03))
    assert abs(first_harmonic(p3_fold(stack, p3, 16))).max() < 0.1
    pattern = first_harmonic(tracked)
    assert abs(pattern[48]) == pytest.approx(0.8, abs=0.04)
    assert np.angle(pattern[49] / pattern[48]) == pytest.approx(np.sign(p3) * 2 * np.pi / 12, abs=0.06)
    assert ("notch" in tracked.attrs.get("notes", "")) == (kind == "notch")


def test_following_the_envelope_makes_no_pattern_of_noise():
    drifting = observed(drifter(4096, depth=0.25), 2.0)
    found = envelopes(drifting, 12, 7.3, width=0.04)
    pattern = first_harmonic(p3_fold(drifting, 7.3, 16, found))[32:64]
    measured = found["longitude_envelope"].values * np.exp(2j * np.pi * LONGITUDE[32:64] / 12)
    along = abs(np.vdot(measured, pattern)) / np.linalg.norm(measured)
    assert 0.1 < along / np.linalg.norm(0.25 * PROFILE) < 1


def test_a_whole_number_p3_leaves_no_empty_rows_unless_asked():
    stack = observed(drifter(p3=4), 0.1)
    assert p3_fold(stack, 4).notnull().all()
    assert p3_fold(stack, 4, 8)[1::2].isnull().all()


def test_envelopes_of_other_pulses_are_refused():
    stack = observed(drifter(), 0.1)
    with pytest.raises(DataError, match="other pulses"):
        p3_fold(stack[:100], 7.3, envelopes=envelopes(stack, 12, 7.3))


@pytest.mark.parametrize(("p3", "bins", "named"), [(0, 8, "p3"), (7.3, 1, "bins"), (7.3, 10**9, "bins")])
def test_bad_settings_are_named(p3, bins, named):
    with pytest.raises(ValueError, match=named):
        p3_fold(observed(drifter(64), 0.1), p3, bins)
