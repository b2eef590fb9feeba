import numpy as np
import pytest
from numpy.testing import assert_allclose

from subpulse_widgets.analysis import analyse
from subpulse_widgets.carousel.cube_simulator import simulate_cube
from subpulse_widgets.carousel.simulator import PRESETS
from subpulse_widgets.core.cube import total_intensity
from subpulse_widgets.core.errors import DataError
from subpulse_widgets.pipeline.resolved import resolve
from subpulse_widgets.reading.loading import load_cube
from tests.pipeline.cubes import CHANNEL_OFFSETS, P2, STOKES_OFFSETS, coverage, drifting_cube, misses, wrapped


@pytest.fixture
def cube():
    return drifting_cube(np.random.default_rng(0))


def assert_true(resolved, within=3):
    assert abs(wrapped(resolved.phase_offset - STOKES_OFFSETS[:, None] - CHANNEL_OFFSETS)).max() < 2 * within
    assert abs(wrapped(resolved.stokes_offset - STOKES_OFFSETS)).max() < within
    assert_allclose(resolved.p2, P2, rtol=0.01)


@pytest.mark.parametrize("name", ["stokes.fits", "stokes.ar", "stokes.puma", "stokes.psrsalsa", "stokes.npy"])
def test_the_offsets_that_were_put_into_files_of_real_tools(shared_data, name):
    resolved = resolve(load_cube(shared_data / "tools" / name))
    offsets = resolved.phase_offset
    assert abs(wrapped(offsets.diff("frequency") - 20)).max() < 2
    assert abs(wrapped((offsets - offsets.sel(stokes="I")).T - [0, 90, 180, -60])).max() < 2
    assert_allclose(resolved.p2, 20, atol=0.05)


def test_the_mean_over_the_band_is_the_analysis_own(cube):
    result = analyse(total_intensity(cube))
    resolved, envelope = resolve(cube, result), result.envelopes.longitude_envelope
    assert_true(resolved)
    assert abs(resolved.longitude_envelope.sel(stokes="I").mean("frequency") - envelope).max() < 0.01
    assert_allclose(resolved.profile.sel(stokes="I").mean("frequency"), result.envelopes.profile, atol=1e-4)
    assert_allclose(resolved.fold_intensity, result.tracked_fold.sel(longitude=resolved.longitude), atol=1e-4)
    assert resolved.equals(resolve(cube))
    assert_allclose(resolve(cube.values, result).phase_offset, resolved.phase_offset)


def test_errors_cover_the_truth():
    shares = coverage(np.random.default_rng(1), trials=25, noise=0.6, pulses=128, erratic=True)
    assert 0.60 < shares["envelope"] < 0.76
    assert 0.60 < shares["phase_offset"] < 0.76
    assert 0.55 < shares["p2"] < 0.81  # of only 100 measurements


@pytest.mark.parametrize(
    "chosen", [{"stokes": "I"}, {"frequency": 330.0}, {"stokes": ["I"], "frequency": [330.0]}]
)
def test_either_axis_may_have_length_one(cube, chosen):
    resolved = resolve(cube.sel(chosen))
    assert resolved.longitude_envelope.dims == ("stokes", "frequency", "longitude")
    assert resolved.p2.sel(frequency=330) == pytest.approx(20.5, rel=0.01)
    assert ("fold_linear" in resolved) == ("stokes" not in chosen)


@pytest.mark.parametrize("centre", [np.linspace(140, 220, 256), 2.0, np.linspace(320, 400, 256)])
def test_a_creep_and_a_window_through_360_degrees_are_followed(centre):
    rng = np.random.default_rng(2)
    cube = drifting_cube(rng, centre=centre) + 20 * rng.normal(size=(256, 4, 4, 1))
    assert_true(resolve(cube))


def test_ranges_flags_and_weights_are_followed(cube):
    rng = np.random.default_rng(3)
    cube[:40, 1:] *= -1
    cube[100:110, 1:] = 1e4 * rng.normal(size=(10, 3, 4, 128))
    cube[150:200] += 10 * rng.normal(size=(50, 4, 4, 128))
    result = analyse(total_intensity(cube), pulse_range=(40, 255), flag=range(100, 110))
    assert_true(resolve(cube, result))


def test_zapped_channels_and_pulses_bias_nothing(cube):
    cube[:128, :, 1] = cube[:, :, 3] = cube[200] = np.nan
    resolved = resolve(cube)
    assert resolved.longitude_envelope.isel(frequency=3).isnull().all()
    assert_allclose(resolved.p2[:3], P2[:3], rtol=0.01)
    heights = abs(resolved.longitude_envelope.sel(stokes="I")).max("longitude")
    assert heights[1] / heights[0] == pytest.approx(1, abs=0.12)
    assert resolved.p2_err[1] > 1.15 * resolved.p2_err[0]


def test_noise_has_no_p2_and_no_phase(cube):
    cube[:, :, 0] = 0.3 * np.random.default_rng(4).normal(size=(256, 4, 128))
    resolved = resolve(cube)
    assert resolved.p2[0].isnull() and resolved.phase_offset[:, 0].isnull().all()
    assert "1 of 4 sub-bands" in resolved.notes


def test_a_later_drift_has_the_same_sign_of_phase():
    resolved = resolve(drifting_cube(np.random.default_rng(5), p3=-5.1))
    assert_true(resolved)
    assert np.std(misses(resolved)["envelope"]) == pytest.approx(1, abs=0.15)


def test_what_does_not_belong_together_is_refused(cube):
    result = analyse(total_intensity(cube))
    for part in cube[:100], cube[..., :100]:
        with pytest.raises(DataError, match="other pulses or longitudes"):
            resolve(part, result)
    with pytest.raises(DataError, match="no Stokes I"):
        resolve(cube.sel(stokes=["Q", "U"]))
    with pytest.raises(DataError, match="load_cube"):
        resolve("pulses.ar")


def test_a_simulated_cube_gives_back_its_parameters():
    cube = simulate_cube(
        noise=0.2, seed=1, subbands=4, phase_step=15, second_mode=0, bins=128, bins_per_turn=1024
    )
    assert cube.equals(
        simulate_cube(
            noise=0.2, seed=1, subbands=4, phase_step=15, second_mode=0, bins=128, bins_per_turn=1024
        )
    )
    resolved = resolve(cube)
    assert_allclose(resolved.phase_offset.sel(stokes="I").diff("frequency"), 15, atol=3)
    assert np.polyfit(np.log(resolved.frequency), np.log(resolved.p2), 1)[0] == pytest.approx(-0.3, abs=0.04)
    bright = resolved.where(resolved.fold_intensity > 0.6)
    assert (bright.fold_linear / bright.fold_intensity).median() == pytest.approx(0.6, abs=0.02)
    assert (bright.fold_circular / bright.fold_intensity).median() == pytest.approx(0.2, abs=0.02)
    miss = bright.fold_position_angle - PRESETS["B0809+74"].geometry.position_angle(resolved.longitude)
    scores = (wrapped(2 * miss) / 2 / bright.fold_position_angle_err).values
    assert np.nanstd(scores) == pytest.approx(1, abs=0.25)
    faint = resolved.isel(longitude=[0, -1])
    assert faint.fold_position_angle.isnull().mean() > 0.8


def test_two_modes_make_the_position_angle_jump_with_the_drift():
    cube = simulate_cube(
        noise=0.02,
        seed=1,
        subbands=1,
        second_mode=0.5,
        mode_offset=120,
        pulses=256,
        bins=128,
        bins_per_turn=1024,
    )
    resolved = resolve(cube)
    angles = resolved.fold_position_angle.sel(longitude=0).dropna("phase").values
    assert set(
        np.rint(
            abs(wrapped(2 * (angles - angles[0]))) / 2,
        ).round(-1)
    ) == {0, 90}
    assert resolved.stokes_offset.sel(stokes="V") == pytest.approx(-90, abs=2)


def test_a_real_observation_resolves_to_its_own_analysis(shared_data):
    result = analyse(shared_data / "1275178816.json")
    resolved = resolve(result.raw, result)
    assert resolved.p2.item() == pytest.approx(result.drift.p2, rel=0.05)
    expected = result.envelopes.longitude_envelope
    assert abs(resolved.longitude_envelope - expected).max() < 0.1 * abs(expected).max()


def test_cubes_and_their_arrays_can_be_analysed(cube):
    expected = analyse(total_intensity(cube)).drift
    assert analyse(cube).drift == expected
    assert analyse(cube.values).drift.p3 == pytest.approx(expected.p3)


def test_a_cube_with_other_sparks_in_one_mode_is_refused():
    with pytest.raises(ValueError, match="its own number of sparks"):
        simulate_cube(pulses=64, modes=[(20, 20, 5, 24)])
