"""Modes against the truth, and against observations."""

import numpy as np
import pytest

import subpulse_widgets as sw
from subpulse_widgets.pipeline.stages import modes_found
from tests import changing, synthetic


def seeded(seed=0):
    return np.random.default_rng(seed)


def labels_of(stack, **settings):
    return sw.analyse(stack, **settings).modes["mode"].values


@pytest.fixture(scope="module")
def three():
    stack, truth = changing.mode_changer(seeded(), (12.5, -7, 4))
    return sw.analyse(stack), truth


def test_analyse_leaves_the_modes_for_later():
    assert not modes_found(sw.analyse(changing.steady_drifter(seeded()), p3=5))


def test_three_modes_are_labelled_and_measured(three):
    result, truth = three
    modes, table = result.modes, result.mode_table()
    assert np.mean(modes["mode"].values == truth) > 0.97
    assert list(table.index) == ["A", "B", "C", "null"] and np.isnan(table.loc["null", "p3"])
    assert sum(modes[f"probability_{name}"] for name in table.index).values == pytest.approx(1, abs=1e-3)
    for name, p3 in zip("ABC", (12.5, -7, 4), strict=True):
        row = table.loc[name]
        assert abs(row.p3 - p3) < 4 * row.p3_err < 0.1 and abs(row.p2 - 19) < 4 * row.p2_err < 2
        assert float(modes["drift_rate"][truth == name].median()) == pytest.approx(-19 / p3, rel=0.04)


def test_the_phase_is_zero_when_a_subpulse_is_central():
    cycles = np.arange(200) / -6.3
    modes = sw.analyse(changing.observed(changing.waves(cycles), seeded(), 0.2)).modes
    assert np.mean(np.cos(np.radians(modes["phase"].values) - 2 * np.pi * cycles)) > 0.97


def test_features_and_summary_list_each_mode_once(three):
    result, _ = three
    listed = sorted(f.p3 for f in result.features if f.label == "main" or "mode" in f.label)
    assert listed == pytest.approx([-7, 4, 12.5], rel=0.06)
    assert "several modes" in result.summary() and "reverses" in result.summary()


@pytest.mark.parametrize(
    "options",
    [
        {"lengths": (15, 36)},
        {"p2": (26, 17, 11), "centre": (-8, 0, 8)},
        {"p3s": (9, np.inf)},
        {"p3s": (2.3, -2.2)},
    ],
    ids=["short", "own patterns", "steady emission", "near the alias"],
)
def test_other_kinds_of_mode(options):
    stack, truth = changing.mode_changer(seeded(1), pulses=700, **options)
    assert np.mean(labels_of(stack) == truth) > 0.94


def test_a_relaxing_rate_is_one_mode():
    stack, truth = changing.slow_and_fast(seeded())
    assert np.mean(labels_of(stack) == truth) > 0.95


@pytest.mark.parametrize("seed", [70_008, 70_014, 70_030])
def test_a_bright_slow_drift_is_not_shared_out_among_modes_by_its_phase(seed):
    stack, truth = changing.slow_and_fast(seeded(seed), noise=0.05)
    assert np.mean(labels_of(stack) == truth) > 0.95


@pytest.mark.parametrize("noise", [0, 0.02, 0.15])
def test_a_very_bright_and_regular_pulsar_has_its_modes(noise):
    model = sw.Carousel(p3=12, pulses=600, modes=[(100, 100, 6), (400, 100, 4)], bins=256, bins_per_turn=1024)
    table = sw.analyse(sw.simulate(model, noise=noise, seed=1)).mode_table()
    assert list(table["p3"]) == pytest.approx([12, 6, 4], rel=0.01)
    assert list(sw.analyse(sw.simulate("B0809+74", noise=noise, seed=1)).mode_table().index) == ["A", "null"]


@pytest.mark.parametrize("make", changing.ONE_MODE)
def test_a_steady_drifter_has_one_mode(make):
    assert all(set(labels_of(make(seeded(seed), 400))) - {"null", ""} == {"A"} for seed in range(2))


@pytest.mark.parametrize("make", [*changing.NO_DRIFT, synthetic.erratic, synthetic.amplitude_modulated])
def test_no_drift_gets_no_drifting_mode(make):
    assert all("A" not in labels_of(make(seeded(seed), 400)) for seed in range(2))


def test_nulls_of_one_pulse_are_found_in_a_bright_pulsar():
    shining = seeded().random(400) > 0.1
    clean = changing.waves(np.arange(400) / 7.3) * shining[:, None]
    assert np.mean((labels_of(changing.observed(clean, seeded(1), 0.2)) != "null") == shining) > 0.99


@pytest.mark.parametrize(("pulses", "noise"), [(24, 0.2), (600, 6)])
def test_too_few_or_too_faint_pulses_get_a_statement(pulses, noise):
    result = sw.analyse(changing.mode_changer(seeded(), pulses=pulses, noise=noise)[0], on_pulse=(-35, 35))
    assert "cannot be told apart" in result.modes.attrs["notes"]
    assert set(result.modes["mode"].values) == {""} and result.mode_table().empty and result.bands.empty
    assert result.mode_statistics.transitions.empty
    with pytest.raises(ValueError, match="cannot be told apart"):
        _ = result.replace(mode="A").stack


def test_one_mode_alone(three):
    result, truth = three
    modes, alone = result.modes, result.replace(mode="B")
    assert np.mean(~alone.stack["flagged"].values == (truth == "B")) > 0.98
    assert alone.drift.p3 == pytest.approx(-7, rel=0.01) and alone.modes is modes
    assert alone.replace(relabel=[(0, 999, "B")]).stack["flagged"].sum() < 5
    with pytest.raises(ValueError, match="The modes are A, B, C, null"):
        _ = result.replace(mode="D").drift


def test_relabelling_changes_only_those_pulses_and_is_saved(three, tmp_path):
    result, _ = three
    first, last = result.mode_statistics.stretches.query("mode == 'C'").iloc[0][["first", "last"]]
    changed = result.replace(relabel=[(first, last, "D"), (first, first + 1, "")], mode="D")
    expected = result.modes["mode"].values.copy()
    expected[first : last + 1], expected[first : first + 2] = "D", ""
    assert list(changed.modes["mode"].values) == list(expected)
    assert changed.mode_table().loc["D", "p3"] == pytest.approx(4, rel=0.02)
    changed.save(tmp_path / "modes.nc")
    opened = sw.open_analysis(tmp_path / "modes.nc")
    assert modes_found(opened) and opened.modes.identical(changed.modes)
    assert opened.settings == changed.settings and opened.bands.equals(changed.bands)


@pytest.mark.parametrize("count", [0, 2])
def test_the_number_of_modes_can_be_set(three, count):
    assert three[0].replace(mode_count=count).mode_table()["p3"].notna().sum() == count


@pytest.mark.parametrize(
    "wrong",
    [
        {"mode": "fast"},
        {"mode_count": -1},
        {"relabel": (1, 5, "A")},
        {"relabel": [(5, 1, "A")]},
        {"add_subpulses": [3]},
    ],
)
def test_wrong_settings_are_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        sw.Settings(**wrong)


@pytest.mark.parametrize("memory", ["frozen", "running", "forgotten"])
def test_the_habits_of_nulls(memory):
    rng, time = seeded(), np.arange(900)
    shining = time % 60 >= 13 if memory == "frozen" else changing.schedule(rng, 1, (15, 50), 900, 1) == 0
    unseen = {"frozen": 0, "running": 1 / 8.7, "forgotten": rng.random(900)}[memory]
    clean = changing.waves(np.cumsum(np.where(shining, 1 / 8.7, unseen))) * shining[:, None]
    habits = sw.analyse(changing.observed(clean, rng, 0.5)).mode_statistics
    assert habits.phase_memory == memory
    assert habits.transitions.loc["null", "A"] == np.sum(np.diff(shining * 1) == 1)
    if memory == "frozen":
        assert habits.null_period == pytest.approx(60, rel=0.02)


def test_the_simulator_changes_mode():
    stack = sw.simulate(sw.Carousel(modes=[(100, 100, -5.0, 24), (300, 80, None)]), noise=0.4, seed=1)
    result = sw.analyse(stack)
    truth = np.repeat(["A", "B", "A", "steady", "A"], [100, 100, 100, 80, 132])
    table = result.mode_table()
    assert np.mean(result.modes["mode"].values == truth) > 0.98
    assert table.loc["B", "p2"] / table.loc["A", "p2"] == pytest.approx(16 / 24, rel=0.05)


def test_j0026_agrees_with_its_authors(shared_data):
    path = shared_data / "1275178816.json"
    result, marked = sw.analyse(path), sw.load_markings(path)
    shares = changing.agreement_with_authors(result, marked)
    assert shares["labelled pulses"] >= 0.9 and shares["fast pulses"] >= 0.75
    assert shares["picks found"] >= 0.85 and shares["picks in nulls"] <= 0.03
    adopted = changing.agreement_with_authors(result.replace(**marked.settings()), marked)
    assert adopted["fast pulses"] == adopted["picks found"] == 1


@pytest.mark.parametrize(
    ("name", "p3s"),
    [("030816_0809+74_00_profiles.txt", [11]), ("survey/111217_0950+08_00_profiles.txt.xz", [])],
)
def test_other_observations(shared_data, name, p3s):
    assert list(sw.analyse(shared_data / name).mode_table()["p3"].dropna()) == pytest.approx(p3s, rel=0.03)


def test_a_mode_keeps_the_verdict_of_opposite_senses():
    one_way = sw.simulate(sw.Carousel(bins=128, bins_per_turn=1024), seed=1).values
    values = np.hstack([one_way, one_way[:, ::-1]]) + seeded().normal(0, 0.3, (512, 256))
    drift = sw.analyse(values, bin_width=360 / 1024, mode="A").drift
    assert (drift.caveat, drift.direction) == ("opposite senses", None)
    assert drift.p3 == pytest.approx(11, rel=0.01)


def test_a_modes_p2_is_no_surer_than_its_pattern_allows(shared_data):
    result = sw.analyse(shared_data / "pulsar.csv")
    whole, alone, row = result.drift, result.replace(mode="A").drift, result.mode_table().loc["A"]
    for p2, error in (alone.p2, alone.p2_err), (row.p2, row.p2_err):
        assert abs(p2 - whole.p2) < 2 * np.hypot(error, whole.p2_err)


def test_corrections_make_no_drift_of_noise_and_no_noise_of_a_drift():
    model = sw.Carousel(pulses=500, modes=[(150, 90, 5)], nulls=[(320, 30)], recovery=0, bins_per_turn=1024)
    result = sw.analyse(sw.simulate(model, noise=0.4, seed=1, bins=128))
    noise = result.replace(relabel=[(320, 349, "C")])
    assert np.isnan(noise.mode_table().loc["C", "p3"]) and "no significant drift" in noise.summary()
    assert all(feature.false_alarm < 0.01 for feature in result.replace(mode_count=4).features)
    assert "mode's own peak" in result.replace(p3=11, p2=12, mode="B").drift.note


@pytest.mark.parametrize(("pulses", "bins"), [(400, 1), (457, 1), (915, 4)])
def test_the_real_fast_mode_outlasts_cutting_and_rebinning(pulses, bins, shared_data):
    stack = sw.load(shared_data / "1275178816.json")[:pulses]
    table = sw.analyse(stack.coarsen(longitude=bins).mean()).mode_table()
    assert list(table["p3"].dropna()) == pytest.approx([30, 10], rel=0.2)
