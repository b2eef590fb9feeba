import numpy as np
import pytest

import subpulse_widgets as sw
from subpulse_widgets.carousel import PRESETS, circulation, polar_map
from subpulse_widgets.carousel.geometry import cap_position
from subpulse_widgets.carousel.line_search import OVERSAMPLING, Spectrum, chance_needed, false_alarm
from subpulse_widgets.carousel.simulator import simulation_of
from subpulse_widgets.carousel.tilt import pulse_tilts
from subpulse_widgets.fourier.resampling import pulse_drifts
from tests.carousel.trials import NUISANCES, circulation_trial, coarse, measured, peak_of


def search(stack, **options):
    return circulation(stack, *peak_of(stack), **options)


def with_gain(gain, preset="B0809+74"):
    clean = coarse(preset, 0, nulls=(), variation=0)
    return clean.copy(
        data=clean.values * gain[:, None] + np.random.default_rng(0).normal(0, 0.2, clean.shape)
    )


@pytest.mark.parametrize(("sparks", "p3"), [(3, 2.45), (4, -6.3), (7, 8), (20, 1 / 0.5355), (9, 1 / -1.31)])
def test_p4_is_found_near_and_far_from_the_feature_in_both_spectra(sparks, p3):
    beta = -np.degrees(np.arcsin(sparks / 45))
    stack = coarse("B0943+10", 0.1, alpha=80, beta=beta, sparks=sparks, p3=p3, jitter=0, variation=0.4)
    model, found = simulation_of(stack)[0], search(stack)
    assert found.p4 == pytest.approx(model.p4, abs=4 * found.p4_err)
    assert found.p4_err < model.p4 / 100
    assert found.sidebands.p4 == pytest.approx(model.p4, rel=0.01)
    assert found.sidebands.false_alarm < 1e-3
    assert (model.alias, sparks) in set(zip(found.aliases().alias, found.aliases().sparks, strict=True))
    assert found.summary().startswith("P4 = ")
    for spectrum, at in ((found.amplitude_spectrum, 1), (found.stacked_spectrum, -1)):
        line = spectrum.sel({spectrum.power.dims[0]: at / model.p4}, method="nearest")
        assert line.power > line.detection > line.floor


def test_the_error_of_p4_is_one_sigma():
    results = [search(coarse("B0943+10", 0.3, seed)) for seed in range(30)]
    assert 0.7 < np.std([(found.p4 - PRESETS["B0943+10"].p4) / found.p4_err for found in results]) < 1.3


def test_a_long_observation_of_a_wandering_drift_still_allows_the_true_alias():
    found = search(coarse("B0943+10", 0.1, 1, pulses=30_000, bins=48, bins_per_turn=256))
    assert found.p4_err < 1e-3
    assert tuple(found.aliases().iloc[0][["alias", "sparks"]]) == (1, 20)


def test_a_misbehaving_pulsar_with_equal_sparks_is_given_no_p4():
    trials = [(preset, nuisance, seed) for preset in PRESETS for nuisance in NUISANCES for seed in range(3)]
    assert sum(circulation_trial(*trial).detected for trial in trials) <= 1


def test_the_tilt_of_a_pulse_is_measured_whatever_its_brightness():
    clean, rng = coarse("B0943+10", 0, variation=0, spark_width=0.3), np.random.default_rng(0)
    found = measured(clean)
    longitude, truth = found.longitude.values, rng.normal(0, 0.005, 512)
    window = clean.sel(longitude=longitude).values * (1 + np.outer(truth, longitude))
    window *= rng.lognormal(0, 1, (512, 1))
    tilts = pulse_tilts(window, found, pulse_drifts(window, found))
    assert (tilts.steady + tilts.drifting) / tilts.leverage == pytest.approx(truth, abs=5e-4)


@pytest.mark.parametrize(("nuisance", "fewest"), [("log-normal pulses", 17), ("scintillation", 11)])
def test_the_tilt_gives_p4_where_changes_of_brightness_bury_the_sidebands(nuisance, fewest):
    results = [circulation_trial("B0943+10", nuisance, seed, 0.2) for seed in range(20)]
    found = [one for one in results if one.found_in == "tilt"]
    assert len(found) >= fewest
    assert (
        0.6 < np.sqrt(np.mean([((one.p4 - PRESETS["B0943+10"].p4) / one.p4_err) ** 2 for one in found])) < 1.4
    )
    line = found[0].tilt_spectrum.sel(frequency=1 / found[0].p4, method="nearest")
    assert line.power > line.detection > line.floor
    assert "from the tilt" in found[0].summary()


@pytest.mark.parametrize("intruder", ["hum", "second drift"])
def test_a_tilt_of_only_the_profile_or_only_the_subpulses_is_not_a_circulation(intruder):
    stack = coarse("B0943+10", variation=0)
    pulse, longitude = stack.pulse.values[:, None], stack.longitude.values
    if intruder == "hum":
        added = 0.05 * np.cos(2 * np.pi * (0.23 * pulse + longitude / 60))
    else:
        other = coarse("B0943+10", 0, variation=0, p3=-1 / 0.23).values
        added = 0.02 * longitude * (other - other.mean(axis=0))
    found = search(stack.copy(data=stack.values + added))
    assert not found.detected
    assert "not clearly in both" in found.summary()


def test_the_false_alarm_probability_counts_the_trials():
    rng, chances = np.random.default_rng(0), []
    for _ in range(1000):
        power = np.abs(np.fft.rfft(rng.normal(size=256), OVERSAMPLING * 256)) ** 2
        searched = Spectrum.with_floor(power, 2, 0, 1).chance[6 * OVERSAMPLING : -OVERSAMPLING]
        chances.append(false_alarm(searched.min(), searched.size / OVERSAMPLING))
    assert 0.04 < np.mean(np.array(chances) < 0.1) < 0.12
    assert false_alarm(chance_needed(0.01, 250), 250) == pytest.approx(0.01)


def test_the_stacked_spectrum_of_the_whole_stack_has_two_degrees_of_freedom_a_column():
    found = search(sw.simulate("B0943+10", 0.5, 1), on_pulse=(-45, 44.9))
    assert found.stacked_spectrum.dof == pytest.approx(2 * 15, abs=2)
    assert found.amplitude_spectrum.four_sigma == pytest.approx(10.36, abs=0.01)
    assert float(found.stacked_spectrum.power.sel(offset=0)) == pytest.approx(520, rel=0.15)


def test_a_stronger_harmonic_leads_to_the_fundamental():
    turn = 2 * np.pi * np.arange(512) / 50
    assert search(with_gain(1 + 0.12 * np.cos(turn) + 0.25 * np.cos(2 * turn))).p4 == pytest.approx(50, abs=1)


def test_periodic_nulls_and_flags_are_not_a_circulation():
    gain = np.where(np.arange(512) % 30 < 5, 0.0, 1.0)
    assert not search(with_gain(gain)).detected
    assert not search(with_gain(np.where(gain, 1, np.nan))).detected


def test_a_second_drift_mode_is_not_a_circulation():
    stack = coarse("B0809+74", nulls=())
    found = search(stack.copy(data=stack.values + 0.3 * coarse("B0809+74", 0, nulls=(), p3=8).values))
    assert not found.detected
    assert "one sideband" in found.summary()
    with pytest.raises(ValueError, match="No P4"):
        found.aliases()
    assert (0, 16) in set(map(tuple, found.aliases(p4=176)[["alias", "sparks"]].values))


@pytest.mark.parametrize(("frequency", "overtone"), [(0.271, 0), (0.2845, 0), (0.097, 0.5)])
def test_a_line_on_a_harmonic_of_the_drift_is_named_but_not_claimed(frequency, overtone):
    turn = 2 * np.pi * frequency * np.arange(512)
    found = search(with_gain(1 + 0.6 * (np.cos(turn) + overtone * np.cos(4 * turn))))
    assert not found.detected
    assert "too near a harmonic" in found._repr_html_()


def test_bad_input_is_named():
    with pytest.raises(sw.DataError, match="32 pulses"):
        search(coarse("B0943+10", pulses=20))
    with pytest.raises(ValueError, match="threshold"):
        search(coarse("B0943+10"), threshold=2)
    assert "cannot be sought" in search(coarse("B0809+74", pulses=40)).summary()


@pytest.mark.parametrize(
    ("name", "options"),
    [("030816_0809+74_00_profiles.txt", {"bin_width": 0.6847}), ("1275178816.json", {}), ("data.zap2", {})],
)
def test_real_drifters_show_no_p4_until_one_is_put_in(shared_data, name, options):
    result = sw.analyse(shared_data / name, **options)
    assert not result.circulation.detected
    stack, drift = result.stack, result.drift
    gain = 1 + 0.9 * np.cos(2 * np.pi * stack.pulse.values / 2.25)  # clear of each drift's harmonics
    found = circulation(stack.copy(data=stack.values * gain[:, None]), 360 / drift.nu_l, 1 / drift.nu_t)
    assert found.p4 == pytest.approx(2.25, abs=0.01)


@pytest.mark.parametrize(("alpha", "beta", "p3"), [(20, -6, 3.1), (20, 6, 3.1), (130, 12, -0.8137)])
def test_the_map_has_the_sparks_and_the_bright_side_where_they_were_put(alpha, beta, p3):
    stack = coarse(
        "B0943+10", 0.05, alpha=alpha, beta=beta, p3=p3, sparks=7, jitter=0, variation=0.5, fiducial=5
    )
    model = simulation_of(stack)[0]
    cap = polar_map(stack, model.geometry, model.observed_p3, pixels=65)
    assert (cap.sparks, cap.sense) == (7, model.geometry.circulation_sense(model.observed_p3))
    sparks = model.geometry.spark_azimuths(model.observed_p3, 0)
    swept = -np.sign(beta) * np.radians(sparks - sparks[0])

    def brightness(azimuth):
        places = zip(*cap_position(azimuth, 1.03 * abs(beta)), strict=True)
        return np.array([cap.intensity.sel(x=x, y=y, method="nearest") for x, y in places])

    assert np.corrcoef(brightness(sparks), 1 + 0.5 * np.sin(swept))[0, 1] > 0.9
    assert brightness(sparks + 180 / 7).max() < brightness(sparks).min()
    radius = np.hypot(cap.x, cap.y)
    assert cap.intensity.where(radius < 0.9 * abs(beta)).isnull().all()
    assert cap.intensity.notnull().where(abs(radius / abs(beta) - 1.1) < 0.05).mean() > 0.95


def test_a_wrong_p4_or_alias_smears_the_map():
    stack, geometry = coarse("B0943+10"), PRESETS["B0943+10"].geometry
    right = polar_map(stack, geometry, -1 / 0.4645).ring.std()
    assert polar_map(stack, geometry, -1 / 0.4645, p4=39).ring.std() < right / 3
    assert (
        polar_map(stack, sw.carousel.Geometry(16.9, -5.4, 20), -1 / 0.4645, p4=37.348).ring.std() < right / 2
    )
