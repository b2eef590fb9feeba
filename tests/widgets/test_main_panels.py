import numpy as np
import pandas as pd
import pytest

import subpulse_widgets as sw
from subpulse_widgets.detection.features import WindowSearch
from subpulse_widgets.output.figures.options import checked_options
from tests.widgets.helpers import click, drag, mouse, press, small_stack


def curve(plot, label):
    (found,) = (curve for curve in plot.curves if curve.label.startswith(label))
    return np.asarray(found.y)


def test_a_window_that_wraps_can_be_dragged_on_the_stack_as_loaded(explore):
    whole = small_stack(bins=256, bins_per_turn=256).values
    explorer = explore(np.roll(whole, 128, axis=1), on_pulse=(330, 30), tab="Stack")
    panel = explorer.panels["Stack"]
    panel.view.choose("as loaded")
    drag(panel.overview, (panel.overview.edges[0].position, 80), (315, 80))
    assert explorer.state.on_pulse == pytest.approx((-45, 30), abs=1.5)
    assert explorer.analysis.drift.direction == "earlier" and not panel.error


def test_a_click_flags_a_pulse_or_keeps_one_that_was_flagged_automatically(explore):
    stack = small_stack()
    stack[60] += 30 * np.random.default_rng(0).normal(size=stack.shape[1])
    explorer = explore(stack, tab="Stack")
    close_up = explorer.panels["Stack"].close_up
    close_up.first.choose(0)
    for expected in ([50], [60]):
        click(close_up.data, 0, 50.3)
        click(close_up.data, 0, 59.7)
        assert np.flatnonzero(explorer.analysis.stack["flagged"]).tolist() == expected
    assert not explorer.state.settings.changed()


@pytest.mark.parametrize(
    ("control", "text", "value"),
    [
        ("window", "-20 to -2.5", (-20, -2.5)),
        ("window", "-20, 20", (-20, 20)),
        ("pulses", "10-120", (10, 120)),
        ("pulses", "90 to 150, 10-40", ((10, 40), (90, 150))),
        ("flag", "7, 20-22", (7, 20, 21, 22)),
    ],
)
def test_ranges_can_be_typed(explore, control, text, value):
    entry = getattr(explore(tab="Stack").panels["Stack"], control)
    entry.field.value = text
    assert getattr(entry.panel.state, entry.setting) == value


def test_the_reconstruction_takes_the_drift_out_of_the_residual(explore):
    close_up = explore(small_stack(noise=0.02, nulls=()), tab="Stack").panels["Stack"].close_up
    data, model, residual = (plot.image for plot in (close_up.data, close_up.model, close_up.residual))
    assert np.allclose(model + residual, data, atol=1e-5)
    assert residual.var() < 0.2 * (data - data.mean("pulse")).var()


def test_a_click_snaps_to_the_peak_unless_told_not_to(explore):
    explorer = explore()
    panel, main = explorer.panels["2DFS"], explorer.analysis.drift
    place = main.nu_l + 3, main.nu_t + 0.018
    click(panel.spectrum, *place)
    assert explorer.analysis.drift.nu_t == pytest.approx(main.nu_t, abs=1e-3)
    panel.snap.choose(False)
    click(panel.spectrum, *place)
    assert (explorer.analysis.drift.nu_l, explorer.analysis.drift.nu_t) == pytest.approx(place, rel=1e-3)


def test_the_read_out_gives_p2_p3_and_the_direction(explore):
    plot = explore().panels["2DFS"].spectrum
    mouse(plot, "mousemove", 36, -0.25)
    assert "P3 = -4 periods, P2 = 10°, later" in plot.caption.value


def test_the_edges_of_a_notch_wrap_and_can_be_dragged(explore):
    explorer = explore(small_stack(p3=-2.15, nulls=()), filter="notch", width=0.05)
    plot, mirror = explorer.panels["2DFS"].spectrum, -explorer.analysis.drift.nu_t
    assert [edge.position for edge in plot.edges] == pytest.approx(
        [-0.05, 0.05, mirror - 0.05, mirror - 0.95]
    )
    drag(plot, (50, mirror - 0.95), (50, mirror - 0.9))
    assert explorer.state.width == pytest.approx(0.1, abs=1e-3)


def test_choosing_a_component_of_a_real_pulsar_makes_it_the_window(explore, shared_data):
    explorer = explore(shared_data / "data.zap2", pulse_range=(0, 999))
    leading = explorer.analysis.components[0]
    explorer.panels["2DFS"].components.pick(0)
    assert explorer.state.on_pulse == pytest.approx((leading.window_from, leading.window_to))
    assert explorer.analysis.drift.direction == "earlier"


def test_the_truth_lies_over_the_measurement_and_nulls_have_no_phase(explore):
    stack = small_stack(noise=0.05, nulls=[(70, 20)], recovery=0)
    panel = explore(stack, tab="Envelopes", pulse_range=(10, 159)).panels["Envelopes"]
    amplitude, (measured, true) = panel.envelopes.longitude_amplitude, panel.envelopes.time_phase.curves
    assert np.allclose(curve(amplitude, "measured"), curve(amplitude, "truth"), atol=0.04)
    assert np.isnan(measured.y[60:80]).all() and np.isfinite(measured.y[10:50]).all()
    assert np.nanmedian(abs(measured.y - true.y)) < 5
    assert np.nanmedian(panel.p3.curves[0].y) == pytest.approx(11, abs=0.3)
    panel.truth.choose(False)
    assert "truth" not in amplitude.caption.value


def test_removing_the_bias_lowers_the_wings_and_the_parts_make_the_profile(explore):
    panel = explore(small_stack(noise=1), tab="Envelopes", on_pulse=(-35, 35)).panels["Envelopes"]
    plot = panel.envelopes.longitude_amplitude
    biased = curve(plot, "measured")[:25].mean()
    panel.bias.choose("projection")
    panel.steady.choose(True)
    assert curve(plot, "measured")[:25].mean() < biased / 2
    assert np.allclose(curve(plot, "measured") + curve(plot, "non-drifting"), curve(plot, "profile"))


def test_export_writes_files_and_overwrites_only_when_told_to(explore, tmp_path):
    explorer = explore(tab="Export")
    panel = explorer.panels["Export"]
    panel.name.choose(str(tmp_path / "psr"))
    panel.figure.choose("envelopes")
    press(panel, "Export figure")
    assert (tmp_path / "psr_envelopes.pdf").read_bytes().startswith(b"%PDF")
    table = tmp_path / "psr_time_envelope.csv"
    table.write_text("precious")
    panel.table.choose("time_envelope")
    press(panel, "Export CSV")
    assert "exists already" in panel.error and table.read_text() == "precious"
    panel.replace.choose(True)
    press(panel, "Export CSV")
    written = pd.read_csv(table)["time_envelope_real"]
    assert np.allclose(written, explorer.analysis.envelopes["time_envelope"].real)


def test_choosing_peaks_shares_the_search_with_detection(explore, monkeypatch):
    searches = []
    monkeypatch.setattr(
        "subpulse_widgets.pipeline.stages.WindowSearch",
        lambda *given: searches.append(1) or WindowSearch(*given),
    )
    explorer = explore()
    click(explorer.panels["2DFS"].spectrum, 70, -0.3)
    assert explorer.analysis.drift.kind == "none" and len(searches) == 1


def test_a_feature_is_marked_in_the_list_only_while_it_is_in_use(explore):
    explorer = explore()
    panel, main = explorer.panels["2DFS"], explorer.analysis.drift
    assert "sw-chosen" in panel.features.value and panel.spectrum.title == "2DFS"
    explorer.state.update(p3=main.p3, p2=main.p2 / 4, snap=False)
    assert "sw-chosen" not in panel.features.value


def test_the_2dfs_says_when_its_marker_is_one_components(explore, shared_data):
    explorer = explore(shared_data / "data.zap2")
    assert "one component" in explorer.panels["2DFS"].spectrum.caption.value


def test_each_end_of_several_ranges_can_be_dragged(explore):
    explorer = explore(pulse_range=[(10, 40), (90, 150)], tab="Stack")
    drag(explorer.panels["Stack"].overview, (0, 89.5), (0, 69.5))
    assert explorer.state.pulse_range == ((10, 40), (70, 150))


def test_a_noisy_stretch_shows_in_the_weights(explore):
    stack = small_stack()
    stack[60:90] += 0.5 * np.random.default_rng(0).normal(size=(30, stack.shape[1]))
    beside = explore(stack, tab="Stack").panels["Stack"].overview.beside
    (weights,) = beside.curves
    assert np.median(weights.y[60:90]) < 0.5 and np.median(weights.y[:60]) > 0.9
    dots = beside.figure.marks[-1]
    drawn = np.isfinite(dots.y)  # one NaN among the x of these would hide them all
    assert drawn.sum() == 160 and np.isfinite(dots.x[drawn]).all()


def test_the_correction_of_the_period_can_be_switched_off(explore):
    values = small_stack(bins=256, bins_per_turn=256).values
    panel = explore(np.array([np.roll(row, n // 4) for n, row in enumerate(values)]), tab="Stack").panels[
        "Stack"
    ]
    straight = panel.overview.below.curves[0].y.max()
    panel.correct_period.choose(False)
    assert panel.overview.below.curves[0].y.max() < 0.6 * straight


def test_the_exported_figure_has_the_zoom_on_screen_and_the_chosen_look(explore, tmp_path):
    explorer = explore()
    plot = explorer.panels["2DFS"].spectrum
    for _ in range(2):
        mouse(plot, "wheel", 30, 0.09, deltaY=-200)
    explorer.tab = "Export"
    panel = explorer.panels["Export"]
    panel.name.choose(str(tmp_path / "b"))
    for control, value in (
        (panel.form.columns, 1),
        (panel.form.style, "greyscale"),
        (panel.form.numbers, True),
    ):
        control.choose(value)
    figure = panel._plot()
    (axes,) = (axes for axes in figure.axes if axes.images)
    assert (*axes.get_xlim(), *axes.get_ylim()) == pytest.approx((*plot.x.view, *plot.y.view))
    assert figure.get_figwidth() < 4 and axes.images[0].get_cmap().is_gray()
    press(panel, "Export figure")
    assert {path.name for path in tmp_path.iterdir()} == {"b_spectrum.pdf", "b_spectrum.csv"}
    explorer.state.open(small_stack(pulses=100))
    assert "nu_t" not in panel.form.options()


def test_every_tab_leads_to_a_figure_of_its_own(explore):
    explorer = explore(
        sw.simulate_cube("B0809+74", 0.2, 1, subbands=2, pulses=96, bins=64, bins_per_turn=512)
    )
    export = explorer.panels["Export"]
    for title, panel in explorer.panels.items():
        if panel.figures:
            explorer.tab = title
            explorer.tab = "Export"
            assert export.figure.value == panel.figures[0]
            checked_options(export.form.options())
    press(export, "Preview")
    assert "sw-hidden" not in export.preview._dom_classes and not explorer.state.failures
    explorer.state.width = 0.02
    assert "sw-hidden" in export.preview._dom_classes


def test_only_the_drift_passes_the_detection_level_beside_the_2dfs(explore):
    power, continuum, level, _ = (
        explore(small_stack(noise=1.5, nulls=())).panels["2DFS"].spectrum.beside.curves
    )
    assert power.x[power.y > level.y] == pytest.approx(1 / 11, abs=0.015) and (power.y > level.y).any()
    assert np.mean(10 ** (power.y - continuum.y)[power.x < 0]) == pytest.approx(1, abs=0.35)
