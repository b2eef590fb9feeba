import numpy as np
import pytest

from subpulse_widgets.fourier.track import phase_track
from tests.benchmarks.product_errors import track_coverage
from tests.fourier.product_stacks import PROFILE, drifter, observed, psrsalsa_case


def slope(track):
    shown = track.where(track["significant"], drop=True)
    phase = np.unwrap(shown["phase"], period=360)
    return np.polyfit(shown["longitude"], phase, 1, w=1 / shown["phase_err"].values)[0]


@pytest.mark.parametrize("length", [128, 512])
def test_the_track_follows_psrsalsa_and_finds_the_true_amplitude(shared_data, length):
    stack, theirs = psrsalsa_case(shared_data)
    track = phase_track(stack, 7.3, length)
    assert slope(track) == pytest.approx(-360 / 19.6875, rel=0.005)
    core = slice(16, 48)
    apart = np.exp(1j * np.radians(track["phase"].values - theirs[f"phase_deg_{length}"][96:160])[core])
    assert abs(np.angle(apart / apart.mean(), deg=True)).max() < 5
    assert track["amplitude"].max() == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize("p3", [7.3, -7.3, 2.2, 40.0])
def test_the_slope_gives_p2_and_the_direction(p3):
    track = phase_track(observed(drifter(700, p3=p3), 0.2), abs(p3), 256)
    assert slope(track) == pytest.approx(np.sign(p3) * 360 / 12, rel=0.02)


def test_flags_and_a_short_last_block_leave_the_amplitude_alone():
    track = phase_track(observed(drifter(600), 0.01, flag=range(100, 260)), 7.3, 256)
    np.testing.assert_allclose(track["amplitude"], 0.8 * PROFILE[32:64], atol=0.01)


@pytest.mark.parametrize("noise", [0.2, 1.5])
def test_errors_hold_the_truth_two_times_in_three(noise):
    for share in track_coverage(30, noise):
        assert 0.6 <= share <= 0.76


@pytest.mark.parametrize("pulses", [128, 4096])
def test_noise_makes_no_track(pulses):
    for seed in range(5):
        track = phase_track(observed(np.tile(PROFILE, (pulses, 1)), 1.0, seed), 7.3)
        assert not track["significant"].any()
        assert "No pattern" in track.attrs["notes"]


@pytest.mark.parametrize("p3", [0, 1.5, float("nan")])
def test_a_bad_p3_is_named(p3):
    with pytest.raises(ValueError, match="p3"):
        phase_track(observed(drifter(64), 0.1), p3)
