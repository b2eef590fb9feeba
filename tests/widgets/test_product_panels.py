import ipywidgets
import numpy as np
import pytest

from subpulse_widgets.core.stack import pulse_stack
from subpulse_widgets.pipeline.settings import Settings
from subpulse_widgets.widgets.panels.averages import AveragesPanel, describe_signed
from subpulse_widgets.widgets.panels.changes import ChangesPanel
from subpulse_widgets.widgets.panels.fold import FoldPanel
from subpulse_widgets.widgets.state import State
from tests.fourier.product_stacks import drifter

PANELS = [AveragesPanel, ChangesPanel, FoldPanel]


@pytest.fixture
def state():
    """Sub-pulses that drift later, at P3 = 8 and P1/P2 = 33.75, with one null of 40 pulses."""
    values = drifter(256, p3=-8, p2=32 / 3)
    values[100:140] = 0
    values += np.random.default_rng(0).normal(0, 0.1, values.shape)
    state = State()
    state.open(pulse_stack(values, bin_width=1.0), settings=Settings(on_pulse=(32, 63)))
    return state


def peak_of(plot):
    return plot.image[plot.image.argmax(...)]


def test_the_averages_show_the_drift_and_follow_the_block_length(state):
    panel = AveragesPanel(state)
    panel.block_length.choose(64)
    assert state.block_length == 64 and panel.lrfs.image.sizes["nu_t"] == 33
    peak = peak_of(panel.twodfs)
    assert describe_signed(peak["nu_l"].item(), peak["nu_t"].item()) == "P3 = -8 periods, P2 = 10.67°, later"
    assert np.nanmedian(np.diff(panel.track.curves[0].y)) == pytest.approx(-33.75, abs=2)
    assert 0.57 < np.nanmedian(panel.index.curves[0].y) < 0.8


def test_the_saturation_control_overrides_the_scale_of_the_feature(state):
    panel = AveragesPanel(state)
    before = panel.twodfs.levels.high
    next(control for control in panel.followers if "Saturate" in control.label).choose(10)
    assert panel.twodfs.levels.high == pytest.approx(before / 10)


def test_too_long_a_block_is_explained_and_the_picture_stays(state):
    panel = AveragesPanel(state)
    picture = panel.lrfs.image
    panel.block_length.choose(1000)
    assert "at most the number of pulses, 256" in panel.error and panel.lrfs.image is picture
    panel.block_length.choose(None)
    assert panel.error == ""


def test_the_null_shows_in_the_map_and_the_energies(state):
    panel = ChangesPanel(state)
    panel.length.choose(32)
    line = panel.p3_map.image.sel(nu_t=0.125)
    assert line.sel(pulse=119.5) < 0.01 * line.sel(pulse=49.5)
    assert peak_of(panel.p2_map)["nu_l"] == -33.75
    nulls = next(curve for curve in panel.energy.curves if curve.label == "null")
    np.testing.assert_array_equal(nulls.x[np.isfinite(nulls.y)], np.arange(100, 140))
    assert "40 of 256 pulses" in panel.nulls.value


def test_the_fold_shows_two_cycles_on_one_scale(state):
    panel = FoldPanel(state)
    panel.bins.choose(8)
    assert panel.tracked.image.sizes["phase"] == 16
    np.testing.assert_array_equal(panel.fixed.image[:8], panel.fixed.image[8:])
    assert panel.fixed.levels == panel.tracked.levels
    panel.filter.choose("notch")
    assert "own noise" in panel.notes.value


@pytest.mark.parametrize("kind", PANELS)
@pytest.mark.parametrize("shape", [(8, 2), (40, 30)])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_panels_draw_with_nothing_found(kind, shape):
    state = State()
    state.open(pulse_stack(np.random.default_rng(1).normal(size=shape)))
    assert kind(state).error == ""


@pytest.mark.parametrize("kind", PANELS)
def test_updates_make_no_widgets_and_closing_frees_them(state, kind):
    widgets = ipywidgets.widgets.widget._instances
    before = set(widgets)
    panel = kind(state)
    built = set(widgets)
    for length in (16, 50, 256):
        state.update(block_length=length, sliding_length=length, fold_bins=length, width=1 / length)
    assert panel.error == "" and set(widgets) == built
    panel.close()
    assert set(widgets) <= before
