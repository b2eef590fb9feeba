import io

import numpy as np
import pytest
import xarray as xr
from PIL import Image

from subpulse_widgets.core.numerics import runs_of
from subpulse_widgets.output.views import Levels, shrink
from subpulse_widgets.widgets.panel import Panel
from subpulse_widgets.widgets.plots.curves import Curve, band_and_line, visible_rows
from subpulse_widgets.widgets.plots.image import ImagePlot
from subpulse_widgets.widgets.plots.lines import LinePlot
from subpulse_widgets.widgets.plots.raster import BLANK
from subpulse_widgets.widgets.plots.strokes import corners
from subpulse_widgets.widgets.state import State
from tests.widgets.helpers import click, drag, mouse, read_off


class Plots(Panel):
    needs_data = False

    def build(self):
        self.clicks = []
        self.image = ImagePlot(self, "x", "y", "z", peaks=True, on_click=lambda *at: self.clicks.append(at))
        self.lines = LinePlot(self, "x", "y")
        return [self.image, self.lines]

    def draw(self, analysis):
        pass


@pytest.fixture
def panel():
    panel = Plots(State())
    yield panel
    assert not panel.state.failures
    panel.close()


def labelled(values):
    rows, columns = values.shape
    return xr.DataArray(values, {"y": np.arange(rows), "x": 10 + 0.5 * np.arange(columns)}, ("y", "x"))


def sent_image(plot):
    """The palette indices that the browser got, first row at the top."""
    return np.asarray(Image.open(io.BytesIO(plot.figure.marks[0].image.value)))


def test_an_image_is_upright_in_its_place_with_nan_blank(panel):
    panel.image.show(labelled(np.array([[0, 1, 2], [np.nan, 3, 4]])))
    assert sent_image(panel.image).tolist() == [[BLANK, 190, 254], [0, 64, 127]]
    mark, axes = panel.image.figure.marks[0], panel.image.axes
    assert read_off(axes["x"], mark.x) == pytest.approx([9.75, 11.25])
    assert read_off(axes["y"], mark.y) == pytest.approx([-0.5, 1.5])


def test_one_bright_cell_of_a_huge_spectrum_shows_where_it_is(panel):
    values = np.zeros((100_003, 8), np.float32)
    values[75_001, 5] = 1
    panel.image.show(labelled(values))
    pixels = sent_image(panel.image)
    assert len(pixels) < panel.image.height
    (row,), (column,) = np.nonzero(pixels == BLANK - 1)
    assert column == 5 and abs(row + 0.5 - len(pixels) / 4) <= 1


def test_shrinking_by_the_mean_keeps_the_level_of_uneven_blocks():
    assert np.allclose(shrink(np.full((1001, 703), 3.0), (300, 640), peaks=False), np.full((300, 640), 3))


def test_root_and_log_scales_lift_faint_values():
    values = np.array([0, 0.01, 1])
    linear, root, log = (Levels(0, 1, scale).fractions(values) for scale in ("linear", "root", "log"))
    assert np.allclose([linear, root, log], [[0, 0.01, 1], [0, 0.1, 1], [0, np.log(11) / np.log(1001), 1]])


def test_the_wheel_zooms_about_the_pointer_and_a_drag_pans(panel):
    plot = panel.image
    plot.show(labelled(np.random.default_rng(0).random((100, 80))))
    fraction = plot.x.fraction(20)
    for _ in range(3):
        mouse(plot, "wheel", 20, 50, deltaY=-200)
    assert plot.x.fraction(20) == pytest.approx(fraction)
    assert sent_image(plot).shape < (25, 20)
    low = plot.x.view[0]
    mouse(plot, "mousedown", 21, 50)
    mouse(plot, "mouseup", 20, 50)
    assert plot.x.view[0] == pytest.approx(low + 1) and not panel.clicks
    drag(plot, (21, 50), (500, 50))
    assert plot.x.view[0] == pytest.approx(9.75)
    plot.unzoom.click()
    assert sent_image(plot).shape == (100, 80)


def test_shift_zooms_only_across_and_alt_only_upwards(panel):
    plot = panel.image
    plot.show(labelled(np.ones((100, 80))))
    for key, zoomed in (("shiftKey", (True, False)), ("altKey", (False, True))):
        mouse(plot, "wheel", 20, 50, deltaX=-100, **{key: True})
        assert (plot.x.zoomed, plot.y.zoomed) == zoomed
        plot.reset_view()


def test_a_click_gives_data_coordinates_and_none_outside_the_axes(panel):
    panel.image.show(labelled(np.ones((100, 80))))
    click(panel.image, 30, 25)
    click(panel.image, 8, 25)
    assert panel.clicks == [pytest.approx((30, 25))]


def test_a_move_that_arrives_late_does_not_end_a_press(panel):
    panel.image.show(labelled(np.ones((100, 80))))
    mouse(panel.image, "mousedown", 30, 25, timeStamp=500)
    mouse(panel.image, "mousemove", 20, 60, timeStamp=490)
    mouse(panel.image, "mouseup", 30, 25, timeStamp=510)
    assert panel.clicks == [pytest.approx((30, 25))]


def test_a_band_is_outlined_apart_on_each_side_of_a_gap():
    x, (outline, line) = band_and_line(*visible_rows(Curve([0, 1, 2, 3, 4], [5, 6, np.inf, 8, 9], 1), 0, 4))
    gap = np.nan
    np.testing.assert_equal(x, [gap, 1, 0, 0, 1, gap, 4, 3, 3, 4])
    np.testing.assert_equal(outline, [gap, 5, 4, 6, 7, gap, 8, 7, 9, 10])
    np.testing.assert_equal(line, [gap, gap, gap, 5, 6, gap, gap, gap, 8, 9])


def test_a_long_curve_is_thinned_without_losing_its_extremes():
    y = np.random.default_rng(0).normal(size=100_000)
    y[[123, 98_765]] = 50, -40
    x, (kept,) = visible_rows(Curve(np.arange(y.size), y), 0, y.size)
    assert x.size < 1000 and (x[kept.argmax()], x[kept.argmin()]) == (123, 98_765)


@pytest.mark.parametrize("seed", range(5))
def test_a_smooth_curve_sheds_points_but_keeps_its_spikes_gaps_and_band(seed):
    random = np.random.default_rng(seed)
    x = np.cumsum(random.uniform(0.5, 1.5, 701))
    rows = np.sin(x / 40) + np.array([[-0.1], [0.1], [0]])
    rows[random.integers(3, size=6), random.integers(701, size=6)] += 0.02
    rows[:, 300:303] = np.nan
    kept = corners(x, rows, 0.002)
    assert kept.sum() < 300 and kept[[0, 299, 300, 302, 303, -1]].all()
    for row in rows:
        np.testing.assert_allclose(np.interp(x, x[kept], row[kept]), row, atol=0.002, rtol=0)


def test_changes_too_small_to_see_are_not_sent_until_they_add_up(panel):
    x, sent = np.arange(4), []
    panel.lines.show(Curve(x, x), y_range=(0, 4))
    (mark,) = panel.lines.figure.marks
    mark.observe(sent.append, "y")
    pixel = 4 / panel.lines.height
    for shift in np.arange(1, 101) * 0.02 * pixel:
        panel.lines.show(Curve(x, x + shift), y_range=(0, 4))
        assert 4 * mark.y == pytest.approx(x + shift, abs=0.2 * pixel)
    assert len(sent) < 20


def test_a_curve_that_was_hidden_comes_back(panel):
    curves = Curve([0, 1], [0, 1]), Curve([0, 1], [1, 0])
    for count in (2, 1, 2):
        panel.lines.show(*curves[:count])
        assert sum(mark.visible for mark in panel.lines.figure.marks) == count


def test_a_long_curve_is_not_joined_across_its_gaps():
    y = np.sin(np.arange(4000) / 100)
    gaps = [(500, 501), (1203, 1209), (2500, 2580)]
    for start, stop in gaps:
        y[start:stop] = np.nan
    x, (kept,) = visible_rows(Curve(np.arange(y.size), y), 0, y.size)
    ends = [(x[run.start - 1] + 1, x[run.stop]) for run in runs_of(np.isnan(kept))]
    assert x.size < 1000 and ends == gaps


def test_a_curve_cannot_be_zoomed_to_less_than_a_few_points(panel):
    panel.lines.show(Curve(np.arange(1000), np.arange(1000)))
    for _ in range(40):
        mouse(panel.lines, "wheel", 500, 500, deltaY=-200)
    assert np.ptp(panel.lines.x.view) == pytest.approx(4, rel=0.01)


def test_thinned_dots_keep_the_shape_of_their_distribution():
    y = np.random.default_rng(0).normal(size=100_000)
    _, (kept,) = visible_rows(Curve(np.arange(y.size), y, style="dots"), 0, y.size)
    assert kept.size < 6000 and kept.max() == y.max()
    assert np.mean(abs(kept) < 1) == pytest.approx(0.68, abs=0.03)


@pytest.mark.parametrize(
    "y", [[], [1], [2, 2], [np.nan, np.nan], [0, np.inf, 1], [1e-300, 0], [-1e300, 1e300]]
)
@pytest.mark.parametrize("style", ["solid", "dots"])
def test_awkward_curves_leave_the_axes_sound(panel, y, style):
    panel.lines.show(Curve(np.arange(len(y)), y, 0, style=style))
    for axis in panel.lines.axes.values():
        assert -np.inf < read_off(axis, 0) < read_off(axis, 1) < np.inf
    assert not np.isinf(panel.lines.figure.marks[0].y).any()


def test_the_wheel_alone_zooms_nothing(panel):
    panel.image.show(labelled(np.ones((100, 80))))
    mouse(panel.image, "wheel", 20, 50, deltaY=-100, ctrlKey=False)
    assert not panel.image.x.zoomed and not panel.image.y.zoomed


def test_an_enlarged_image_is_sent_finer_and_sets_the_other_plots_aside(panel):
    panel.image.show(labelled(np.ones((3000, 2000))))
    small = sent_image(panel.image).shape
    panel.image.enlarger.click()
    assert np.all(np.divide(sent_image(panel.image).shape, small) > 1.8)
    assert "sw-aside" in panel.lines._dom_classes
    panel.image.enlarger.click()
    assert sent_image(panel.image).shape == small and "sw-aside" not in panel.lines._dom_classes
