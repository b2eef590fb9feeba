from dataclasses import fields

import numpy as np
import pytest

import subpulse_widgets as sw
from subpulse_widgets.carousel.simulator import simulation_of
from tests.carousel.trials import coarse, misbehaving
from tests.widgets.helpers import click, live_widgets, press


@pytest.fixture
def opened(explore):
    def panel(tab, stack=None, **options):
        return explore(coarse("B0943+10", 0.2, 1) if stack is None else stack, tab=tab, **options).panels[tab]

    return panel


def curve(plot, label):
    return next(one for one in plot.curves if one.label == label)


def misfit(panel):
    return np.sqrt(np.mean(panel.residual.curves[0].y ** 2))


def test_the_true_geometry_leaves_the_smallest_residuals(opened):
    panel = opened("Geometry", alpha=16.9, beta=-5.4, sparks=20, alias=1, fiducial=0)
    assert misfit(panel) < 10
    assert "clockwise in 37.3" in panel.remarks.value
    assert np.diff(panel.swing.curves[0].y).min() > 0
    analysis = panel.state.analysis
    for control, value in ((panel.alpha, 22), (panel.beta, 5.4), (panel.sparks, 25), (panel.alias, 5)):
        before = control.value
        control.choose(value)
        assert misfit(panel) > 25
        control.choose(before)
    assert panel.state.analysis.envelopes is analysis.envelopes


def test_unset_values_come_from_p4_and_p2(opened):
    panel = opened("Geometry")
    assert (panel.sparks.field.placeholder, panel.alias.field.placeholder) == ("20", "1")
    assert misfit(panel) < 12
    assert "not a measurement" in panel.verdict.value


def test_fit_moves_the_free_sliders_and_shows_the_region_until_the_envelopes_change(opened):
    panel = opened("Geometry", alpha=16.9, beta=-9, sparks=20)
    panel.held["sparks"].choose(True)
    press(panel, "Fit")
    assert (panel.state.alpha, panel.state.sparks) == (16.9, 20)
    assert abs(panel.state.beta) == pytest.approx(5.4, abs=0.05)
    assert "N: fixed at 20" in panel.verdict.value
    assert 0 < panel.region.image.notnull().mean() < 0.1
    panel.state.undo()
    assert (panel.state.beta, panel.error) == (-9, "")
    panel.state.width = 0.02
    assert panel.fit is None
    assert "sw-hidden" in panel.region._dom_classes


def test_a_misfit_is_a_warning_with_no_map(opened):
    panel = opened("Geometry", alpha=16.9, beta=-9, sparks=20)
    for name in ("alpha", "beta", "sparks"):
        panel.held[name].choose(True)
    press(panel, "Fit")
    assert 'sw-warning">The carousel model does not fit' in panel.verdict.value
    assert "sw-hidden" in panel.region._dom_classes


def test_an_impossible_geometry_keeps_the_last_picture(opened):
    panel = opened("Geometry", alpha=10)
    picture = panel.phase.curves
    panel.beta.choose(-20)
    assert "alpha + beta" in panel.error
    assert panel.phase.curves is picture


@pytest.mark.parametrize(("beta", "sense"), [(-5, -1), (5, 1)])
def test_play_turns_the_sparks_in_the_true_sense_and_stops_out_of_sight(opened, beta, sense):
    panel = opened("Geometry", beta=beta, sparks=12, alias=1)
    sparks = curve(panel.drawing.plot, "sparks")
    panel.drawing.play.playing, panel.drawing.play.value = True, 5
    turned = curve(panel.drawing.plot, "sparks")
    assert np.angle((turned.x + 1j * turned.y) / (sparks.x + 1j * sparks.y), deg=True) == pytest.approx(
        [15 * sense] * 12
    )
    panel.visible = False
    panel.drawing.play.value = 6
    assert not panel.drawing.play.playing


def test_a_row_of_the_aliasing_table_sets_n_and_the_map(opened):
    panel = opened("Circulation")
    assert "P4 = 37." in panel.verdict.value
    assert panel.table.rows[0][:2] == (1, 20)
    first_map = panel.cap.image
    panel.table.pick(1)
    assert (panel.state.alias, panel.state.sparks) == panel.table.rows[1][:2] != (1, 20)
    assert not panel.cap.image.equals(first_map)


def test_a_p4_from_the_tilt_is_shown_in_the_spectrum_of_the_tilt(opened):
    panel = opened("Circulation", misbehaving("B0943+10", "log-normal pulses", 0, 0.2))
    assert "from the tilt" in panel.verdict.value
    assert "Tilt of the pulses" in panel.amplitude.caption.value
    power, detection = (curve.y for curve in panel.amplitude.curves[:2])
    assert np.any(power > detection)


def test_a_p4_can_be_tried_where_none_is_found(opened):
    panel = opened("Circulation", coarse("B0809+74"))
    assert "No P4 found" in panel.verdict.value
    assert not panel.table.rows
    click(panel.amplitude, 0.02, 1)
    assert panel.state.p4 == pytest.approx(50)
    assert panel.table.rows
    assert "P4 = 50.00" in panel.cap_text.value


def test_steadying_takes_the_null_out_of_the_search(opened):
    panel = opened("Circulation", coarse("B0809+74"))
    panel.steady.choose(True)
    assert (panel.error, panel.found.pulses < 495) == ("", True)
    panel.steady.choose(False)
    assert panel.found is panel.state.analysis.circulation


def test_noise_is_drawn_with_a_warning_and_cannot_be_fitted(opened):
    noise = sw.pulse_stack(np.random.default_rng(0).normal(size=(128, 64)))
    geometry, circulation = opened("Geometry", noise), opened("Circulation", noise)
    assert geometry.error == circulation.error == ""
    assert "not a significant drift" in geometry.remarks.value
    assert "not a significant drift" in circulation.verdict.value
    press(geometry, "Fit")
    assert "too few longitudes" in geometry.error


def test_every_parameter_of_the_carousel_has_a_control_that_feeds_the_explorer(opened):
    panel = opened("Simulator", coarse("B0943+10", 0.2, 1, pulses=96), width=0.03)
    assert set(panel.controls) == {field.name for field in fields(sw.Carousel)}
    for name, control in panel.controls.items():
        stretches = {"nulls": ((20, 5),), "modes": ((60, 10, 5.0),)}
        value = stretches.get(name) or type(control.value)(control.value * 1.1 or 2)
        control.choose(value)
        assert getattr(simulation_of(panel.state.analysis.raw)[0], name) == value
    assert (panel.error, panel.state.width) == ("", 0.03)
    assert curve(panel.envelopes.longitude_amplitude, "truth").y.max() > 0.3


def test_the_simulator_follows_undo_and_refuses_what_it_cannot_make(opened):
    panel = opened("Simulator")
    panel.controls["p3"].choose(-7.0)
    assert panel.state.analysis.drift.p3 == pytest.approx(-7, abs=0.05)
    panel.state.undo()
    assert panel.controls["p3"].value == pytest.approx(1 / 0.5355)
    for name, text, message in (
        ("nulls", "soon", "100+8"),
        ("beta", "0", "beta"),
        ("pulses", "1e6", "million"),
    ):
        panel.controls[name].field.value = text
        assert message in panel.error
    assert simulation_of(panel.state.analysis.raw)[0] == panel.model


def test_the_simulator_starts_with_no_data_and_leaves_other_data_alone_until_asked(explore):
    panel = explore(None, tab="Simulator").panels["Simulator"]
    assert "No simulation is open" in panel.remarks.value
    press(panel, "B0943+10")
    assert "n = 1" in panel.remarks.value
    other = explore(coarse("B0809+74").values, tab="Simulator", on_pulse=(100, 260))
    assert "simulation" not in other.analysis.raw.attrs
    other.panels["Simulator"].seed.choose(5)
    assert (simulation_of(other.analysis.raw)[1], other.state.on_pulse) == (5, None)


def test_the_panels_make_no_widgets_as_they_redraw_and_free_them_all():
    before = live_widgets()
    explorer = sw.explore(coarse("B0943+10", 0.2, 1, pulses=256), tab="Simulator")
    for tab in ("Circulation", "Geometry"):
        explorer.tab = tab
    built = live_widgets()
    for alpha in range(20, 25):
        explorer.state.alpha = alpha
    assert live_widgets() == built
    explorer.close()
    assert live_widgets() == before
