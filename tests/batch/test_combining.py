import json

import numpy as np
import pandas as pd
import pytest

import subpulse_widgets as sw
from subpulse_widgets.batch.cli import main
from subpulse_widgets.batch.rows import analyse_file, as_table, measurements
from tests import calibration, synthetic
from tests.synthetic import bump, observed, pattern


@pytest.fixture(scope="module")
def faint():
    return calibration.days(np.random.default_rng(0), noise=6.5, count=14)


def test_days_that_show_nothing_alone_show_the_drift_together(faint):
    alone = [result for result in map(sw.analyse, faint) if result.drift.kind == "none"]
    together = sw.combine(alone)
    drift = together.drift
    assert len(alone) >= 6 and drift.direction == "later"
    assert abs(drift.p3 + 6.2) < 3 * drift.p3_err < 0.2 and abs(drift.p2 - 9) < 3 * drift.p2_err < 1.5
    spectra = together.averaged_spectra
    assert float(spectra.power.idxmax()) == pytest.approx(-1 / 6.2, abs=0.01)
    assert abs(float(spectra.profile.idxmax())) < 4
    bright = sw.combine(calibration.days(np.random.default_rng(1), noise=1, count=3)).averaged_spectra
    assert float(bright.lrfs.sel(longitude=0).idxmax()) == pytest.approx(1 / 6.2, abs=0.02)
    assert float(bright.twodfs.sum("nu_t").idxmax()) == pytest.approx(-360 / 9, abs=6)


def test_flickering_days_show_nothing_together():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        assert (
            sw.combine([synthetic.flickering(rng, 300 + 40 * day, 1.5) for day in range(6)]).drift.kind
            == "none"
        )


def test_a_repeat_and_a_day_with_no_pulsar_are_left_out(faint):
    together = sw.combine(
        [*faint[:3], faint[0], faint[1][20:], synthetic.white_noise(np.random.default_rng(1))]
    )
    assert list(together.observations.weight > 0) == [True] * 3 + [False] * 3
    assert together.drift.false_alarm == sw.combine(faint[:3]).drift.false_alarm
    assert "repeats the pulses of stack 1" in together.summary() and "no pulsar" in together.summary()


def test_hum_on_every_day_is_interference():
    rng = np.random.default_rng(2)
    hums = (0.06 * pattern(12, 5.2, 256, rng.uniform(0, 7), 1, np.ones(256)) for _ in range(8))
    together = sw.combine([observed(bump() + hum, rng, 1) for hum in hums])
    assert together.drift.kind == "none" and [f.kind for f in together.features] == ["interference"]


def test_opposite_senses_are_named():
    rng = np.random.default_rng(3)
    values = pattern(6, 9, 200, window=bump(54, 3.5)) + pattern(6, -9, 200, window=bump(74, 3.5))
    drift = sw.combine([observed(values, rng, 1) for _ in range(4)]).drift
    assert (drift.caveat, drift.direction) == (
        "opposite senses",
        None,
    ) and "earlier in the leading" in drift.note


@pytest.mark.parametrize("width", [0.8, 3])
def test_a_component_that_only_lags_gives_no_direction(width):
    for rng in map(np.random.default_rng, range(6)):
        parts = (pattern(np.inf, 7.3, 200, lag, window=bump(at, width)) for at, lag in ((55, 0), (73, 2.2)))
        values = sum(parts)
        drift = sw.combine([observed(values, rng, 1) for _ in range(5)]).drift
        assert (drift.direction, drift.caveat) == (None, "out of step")


@pytest.mark.parametrize("p2", [20, 30])
def test_one_drift_under_two_components_keeps_its_direction_and_p2(p2):
    rng, window = np.random.default_rng(5), bump(56, 2.5) + bump(72, 2.5)
    days = [observed(pattern(p2, -6.3, 150, rng.uniform(0, 7), window=window), rng, 0.7) for _ in range(8)]
    drift = sw.combine(days).drift
    assert drift.direction == "later" and drift.p2 == pytest.approx(p2, rel=0.1)


def test_a_coarse_day_and_short_days_take_nothing_away():
    rng = np.random.default_rng(6)
    long = observed(pattern(p2=3, pulses=2000), rng, 2)
    short = [observed(pattern(p2=3, pulses=40), rng, 2) for _ in range(3)]
    coarse = observed(pattern(p2=3, pulses=150), rng, 2).coarsen(longitude=8).mean()
    drift = sw.combine([long, *short, coarse], on_pulse=(48, 80)).drift
    assert drift.p2 == pytest.approx(3, rel=0.03) and drift.p3 == pytest.approx(7.3, abs=0.01)


def test_interpulses_are_searched_together():
    rng = np.random.default_rng(7)
    values = 3 * bump(20, 3) + pattern(6, -5.1, 150, window=bump(100, 3))
    together = sw.combine([observed(values, rng, 1) for _ in range(4)])
    (found,) = together.features
    assert together.drift.kind == "none" and "interpulse" in together.notes[0]
    assert found.label == "interpulse" and found.p3 == pytest.approx(-5.1, abs=0.05)


def test_a_day_with_no_fluctuation_at_all_shows_nothing():
    assert sw.combine([sw.pulse_stack(np.tile(bump(), (64, 1)), 0.5)]).drift.kind == "none"


def test_what_cannot_be_combined_is_refused(faint):
    with pytest.raises(ValueError, match="no observations"):
        sw.combine([])
    with pytest.raises(sw.DataError, match="not one pulsar"):
        sw.combine([faint[0].assign_attrs(period=1.0), faint[1].assign_attrs(period=1.3)])
    with pytest.raises(sw.DataError, match="No pulsar can be seen in any"):
        sw.combine([synthetic.white_noise(np.random.default_rng(1))])


def test_files_survey_rows_and_the_command_agree(tmp_path, capsys):
    rng = np.random.default_rng(4)
    paths = [str(tmp_path / f"day_{day}.npy") for day in range(3)]
    for path in paths:
        np.save(path, observed(pattern(pulses=200), rng, 2).values)
    options = {"bin_width": 0.5}
    expected = sw.combine(tmp_path, **options).drift
    assert expected.p3 == pytest.approx(7.3, abs=0.05)
    rows = [
        {"path": path, "options": json.dumps(options), **measurements(analyse_file(path, options))}
        for path in paths
    ]
    table = as_table([*rows, {"path": "gone.npy", "error": "No such file"}])
    assert sw.combine(table).drift.p3 == expected.p3
    with pytest.raises(ValueError, match="several sources"):
        sw.combine(table.assign(source=["A", "B", "A", "A"]))
    assert main(["combine", *paths, "--bin-width", "0.5", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["p2"] == expected.p2
    with pytest.raises(SystemExit):
        main(["combine", str(tmp_path), "--csv", paths[0]])


@pytest.mark.parametrize(("p2", "p3", "asymmetry"), [(5, 7.3, 1), (5, -7.3, -1), (np.inf, 7.3, 0)])
def test_a_row_has_the_figures_that_surveys_publish(p2, p3, asymmetry):
    row = measurements(sw.analyse(observed(pattern(p2, p3), np.random.default_rng(5), 0.3)))
    truths = {
        "asymmetry": asymmetry,
        "mean_modulation_index": 0.8 / 2**0.5,
        "least_modulation_index": 0.8 / 2**0.5,
    }
    for name, truth in (truths | ({"drift_rate": -p2 / p3} if asymmetry else {})).items():
        assert abs(row[name] - truth) < 3.5 * row[f"{name}_err"] < 0.15, name
    assert asymmetry or np.isnan(row["drift_rate"])


def changing_day(seed, modes=((150, 90, 5), (430, 70, 5))):
    model = sw.Carousel(pulses=600, modes=modes, nulls=[(320, 30)], recovery=0, bins=128, bins_per_turn=1024)
    return sw.simulate(model, noise=0.4, seed=seed)


@pytest.mark.parametrize("count", [1, 3])
def test_each_mode_is_listed_once_with_the_strongest_first(count):
    features = sw.combine([changing_day(seed) for seed in range(count)]).features
    modes = [feature for feature in features if not feature.label.startswith("harmonic")]
    assert [feature.p3 for feature in modes] == pytest.approx([11, 5], rel=0.01)
    assert all(abs(feature.p2 - 11.8) < 2.5 * feature.p2_err for feature in modes)


def test_a_real_slow_drift_outranks_its_broad_skirt(shared_data):
    assert 31 < sw.combine([shared_data / "1275178816.json"]).drift.p3 < 34


def test_rows_of_one_mode_are_combined_alone(tmp_path):
    for seed in range(2):
        changing_day(seed).to_netcdf(tmp_path / f"day{seed}.nc", engine="h5netcdf")
    files = [{"path": str(path), "options": "{}", "source": "", "error": ""} for path in tmp_path.iterdir()]
    rows = pd.DataFrame([file | {"mode": mode} for file in files for mode in (None, "A", "B")])
    for mode, p3 in ("A", 11), ("B", 5):
        assert sw.combine(rows[rows["mode"] == mode]).drift.p3 == pytest.approx(p3, rel=0.02)
    assert len(sw.combine(rows).observations) == 2
    with pytest.raises(ValueError, match="modes A, B"):
        sw.combine(rows.dropna())


def test_settings_that_cannot_apply_are_refused_by_name():
    with pytest.raises(ValueError, match="no p2 or p3"):
        sw.combine([changing_day(0)], p3=5)
    with pytest.raises(ValueError, match="stack 2: There is no mode 'B'"):
        sw.combine([changing_day(0), changing_day(1, modes=())], mode="B")
