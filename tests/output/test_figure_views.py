"""A figure shows what was asked for, and its table holds what it shows."""

from typing import get_args

import astropy.units as u
import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from PIL import Image

import subpulse_widgets as sw
from subpulse_widgets.carousel.cube_simulator import simulate_cube
from subpulse_widgets.core.cube import total_intensity
from subpulse_widgets.output.figures import KINDS, FigureKind, FigureOptions, plot
from subpulse_widgets.output.figures.layouts import PANELS
from tests.output.figure_checks import brightest, faults, panels_of

FAST = (150, 90, 5.0)  # first pulse, length, P3


@pytest.fixture(scope="module")
def opposed():
    """Two components that drift opposite ways, the first brighter, and an interpulse with its own P3."""
    longitude, pulse = np.arange(240) * 1.5, np.arange(256)[:, None]
    values = np.random.default_rng(0).normal(0, 0.2, (256, 240))
    for height, centre, p2, p3 in ((1, 80, 12, 8), (0.6, 106, 12, -8), (0.5, 270, 18, 3.2)):
        wave = 1 + np.cos(2 * np.pi * (pulse / p3 + longitude / p2))
        values += height * wave * np.exp(-0.5 * ((longitude - centre) / 5) ** 2)
    return sw.analyse(sw.pulse_stack(values, bin_width=1.5))


@pytest.fixture(scope="module")
def switching():
    carousel = sw.Carousel(
        pulses=400, bins=96, bins_per_turn=768, modes=[FAST], nulls=[(300, 25)], recovery=0
    )
    return sw.analyse(sw.simulate(carousel, noise=0.3, seed=1))


@pytest.fixture(scope="module")
def carousel():
    return sw.analyse(sw.simulate("B0809+74", seed=1, pulses=512))


@pytest.fixture(scope="module")
def cube():
    return simulate_cube(noise=0.1, seed=1, pulses=128, subbands=4, phase_step=20, p2_index=0)


def numbers(result, kind, folder, **options):
    """The figure, and a function that gives the rows of its table for one quantity."""
    figure = plot(result, kind, csv=folder / "numbers.csv", **options)
    table = pd.read_csv(folder / "numbers.csv")
    return figure, lambda quantity: table[table["quantity"] == quantity]


def test_the_2dfs_is_that_of_the_component_whose_p2_is_quoted(opposed):
    def power_each_way(**options):
        (image,) = panels_of(plot(opposed, "twodfs", nu_l=(-60, 60), **options))["twodfs"].images
        return [half.max() for half in np.array_split(image.get_array(), 2, axis=1)]

    later, earlier = power_each_way()
    assert later < 0.02 * earlier
    later, earlier = power_each_way(component="all")
    assert later > 0.2 * earlier
    figure = plot(opposed, component=2)
    assert brightest(panels_of(figure)["twodfs"]) == pytest.approx((-30, 1 / 8), rel=0.2)
    assert "arriving later" in figure.get_suptitle()


def test_for_b1839_the_peak_drawn_is_at_the_p2_quoted(shared_data):
    result = sw.analyse(shared_data / "data.zap2")
    panels = panels_of(plot(result))
    nu_l, nu_t = brightest(panels["twodfs"])
    assert nu_l == pytest.approx(360 / result.drift.p2, abs=4)  # half a cell
    assert nu_t == pytest.approx(1 / 12.3, rel=0.03)
    assert f"{result.drift.window_to:.0f}°" in panels["twodfs"].get_title("left")
    assert result.drift.window_to < 280


def test_the_survey_figure_has_each_component_and_the_interpulse(opposed, tmp_path):
    figure, rows = numbers(opposed, "survey", tmp_path)
    panels = panels_of(figure)
    for name, peak in (("twodfs:1", (30, 1 / 8)), ("twodfs:2", (-30, 1 / 8)), ("twodfs:3", (20, 1 / 3.2))):
        assert brightest(panels[name]) == pytest.approx(peak, rel=0.25)
    assert brightest(panels["lrfs:3"]) == pytest.approx((270, 1 / 3.2), rel=0.02)
    # A full sinusoidal modulation has an rms of 1 / sqrt(2) of its mean.
    assert rows("modulation_index")["value"].median() == pytest.approx(0.707, abs=0.05)
    peak = rows("power").query("panel == 'twodfs:2'").nlargest(1, "value").iloc[0]
    assert (peak["nu_l"], peak["nu_t"]) == pytest.approx(brightest(panels["twodfs:2"]))
    assert faults(figure) == []
    narrow = plot(opposed, "survey", columns=1, letters=True, notes=False)
    assert faults(narrow) == []
    assert narrow.get_figheight() < 9


def test_an_interpulse_that_comes_first_does_not_take_the_number_of_a_component(opposed):
    result = sw.analyse(opposed.raw.copy(data=np.roll(opposed.raw.values, 90)))
    assert result.components[0].label == "interpulse"
    assert brightest(plot(result, "twodfs", component=1).axes[0]) == pytest.approx((30, 1 / 8), rel=0.2)


def test_a_zoom_and_a_colour_scale_are_obeyed(opposed, tmp_path):
    view = {"longitude": (1.2, 1.6) * u.rad, "pulses": (20, 49), "nu_t": (0.1, 0.2), "nu_l": (10, 70)}
    colours = {"intensity_range": (0, 2), "power_scale": "root", "power_saturation": 25, "colours": "magma"}
    figure, rows = numbers(opposed, "summary", tmp_path, **view, **colours)
    panels = panels_of(figure)
    for name in ("profile", "modulation_index", "stack", "lrfs"):
        assert panels[name].get_xlim() == pytest.approx(np.degrees([1.2, 1.6]))
    assert panels["stack"].get_ylim() == (20, 49)
    assert panels["twodfs"].axis() == (10, 70, 0.1, 0.2)
    assert [text.get_text() for text in panels["twodfs"].texts] == ["earlier"]
    stack, power = panels["stack"].images[0], panels["twodfs"].images[0]
    assert (stack.get_clim(), stack.cmap.name, power.cmap.name) == ((0, 2), "magma", "magma")
    assert power.norm(power.get_array().max() / 16) == pytest.approx(0.5)
    drawn = rows("intensity").pivot_table("value", "pulse", "longitude")
    assert np.allclose(drawn, opposed.stack.sel(pulse=slice(20, 49), longitude=drawn.columns.values))


def test_a_long_stack_is_averaged_without_its_flagged_pulses():
    values = np.random.default_rng(0).normal(0, 0.01, (6000, 16)) + (np.arange(16) == 8)
    result = sw.analyse(values, flag=range(0, 6000, 3), on_pulse=(130, 230))
    shown = plot(result, "stack", pulses=(0, 5999)).axes[0].images[0].get_array()
    assert shown.count() == shown.size < 20000
    assert np.allclose(shown.max(axis=1), 1, atol=0.05)


def test_the_peak_stands_above_the_detection_level_and_the_continuum_on_the_noise(opposed, tmp_path):
    _, rows = numbers(opposed, "spectrum", tmp_path, component=2)
    power, continuum, level = (
        rows(name).query("panel == 'continuum_beside'").set_index("nu_t")["value"]
        for name in ("power", "continuum", "detection")
    )
    assert power.idxmax() == pytest.approx(-1 / 8, abs=0.002)
    assert power.max() > 10 * level[power.idxmax()]
    assert (power / continuum)[0.25:].mean() == pytest.approx(1, abs=0.4)
    _, rows = numbers(opposed, "summary", tmp_path, component=2)
    half = rows("power").query("panel == 'continuum_half'").set_index("nu_t")["value"]
    assert (half.idxmax(), half.max()) == pytest.approx((-power.idxmax(), power.max()))


def test_the_figure_of_modes_shows_the_injected_ones(switching, tmp_path):
    figure, rows = numbers(switching, "modes", tmp_path, mode="B")
    for name, ends in (("B", (150, 239)), ("null", (300, 324))):
        assert rows(f"probability of mode {name}")["pulse"].agg(["min", "max"]).tolist() == pytest.approx(
            ends, abs=4
        )
    panels = panels_of(figure)
    (box,) = panels["mode_strip"].collections[1].get_paths()
    assert box.get_extents().intervalx == pytest.approx((150, 240), abs=4)
    slow, fast = (rows(f"drift rate of mode {name}")["value"].median() for name in "AB")
    assert fast / slow == pytest.approx(11 / 5, rel=0.08)
    first, last = panels["bands"].get_xlim()
    assert first < 155 < 235 < last
    picks, bands = rows("sub-pulse longitude"), rows("fitted band's longitude")
    misses = picks.reset_index().merge(bands, on="pulse").eval("miss = abs(value_x - value_y)")
    assert misses.groupby("index")["miss"].min().median() < 1  # degrees, of a P2 of 12


def test_a_mode_is_drawn_alone(switching):
    figure = plot(switching, "lrfs", mode="B")
    assert brightest(figure.axes[0])[1] == pytest.approx(1 / 5, rel=0.05)
    assert "mode B" in figure.get_suptitle()


def test_the_geometry_figure_allows_the_truth_and_obeys_the_settings(carousel, tmp_path):
    truth = sw.carousel.PRESETS["B0809+74"].geometry
    _, rows = numbers(carousel, "geometry", tmp_path)
    region = rows("delta_chi2")
    assert np.hypot(region["alpha"] - truth.alpha, region["beta"] - truth.beta).min() < 1.5
    assert rows("residual").eval("(value / error) ** 2").mean() < 2
    wrong = carousel.replace(alpha=truth.alpha, beta=2 * truth.beta, sparks=truth.sparks, alias=0)
    _, rows = numbers(wrong, "geometry_residuals", tmp_path)
    assert rows("residual").eval("(value / error) ** 2").mean() > 100


def test_the_polar_map_has_the_sparks_of_the_simulation(carousel, tmp_path):
    truth = sw.carousel.PRESETS["B0809+74"].geometry
    chosen = carousel.replace(alpha=truth.alpha, beta=truth.beta, sparks=truth.sparks, alias=truth.alias)
    cells = numbers(chosen, "polar_map", tmp_path)[1]("intensity")
    azimuth, excess = np.arctan2(cells["y"], cells["x"]).to_numpy(), cells["value"] - cells["value"].mean()
    assert np.abs(np.exp(1j * np.outer(range(30), azimuth)) @ excess.to_numpy()).argmax() == truth.sparks


def test_the_resolved_figure_shows_the_injected_step_of_phase(cube, tmp_path):
    result = sw.analyse(total_intensity(cube))
    figure, rows = numbers(result, "resolved", tmp_path, cube=cube, columns=1, greyscale=True, letters=True)
    offsets = rows("I").query("panel == 'phase_by_frequency'")
    assert np.diff(offsets["value"]) == pytest.approx(20, abs=3)
    assert np.diff(offsets["frequency"]) == pytest.approx(25)
    assert faults(figure) == []
    least = sw.resolve(cube.isel(stokes=[0], frequency=[0]), result)
    drawn = set(panels_of(plot(result, "resolved", cube=least))) & set(PANELS)
    assert drawn == {"stokes_amplitude", "stokes_phase", "fold_intensity"}


@pytest.mark.parametrize("kind", KINDS)
def test_in_one_grey_column_every_figure_is_legible_and_has_no_colour(switching, tmp_path, kind):
    figure = plot(switching, kind, columns=1, greyscale=True, letters=True)
    assert figure.get_figwidth() == 3.3
    assert faults(figure) == []
    figure.savefig(tmp_path / "grey.png", dpi=60)
    assert np.ptp(np.asarray(Image.open(tmp_path / "grey.png"))[..., :3], axis=2).max() <= 1


def test_letters_titles_and_notes_are_optional(opposed):
    figure = plot(opposed, "envelopes", letters=True, title="My $pulsar", notes=False, size=(6, 4))
    assert [axes.get_title("left")[:3] for axes in figure.axes] == ["(a)", "(b)", "(c)", "(d)"]
    assert (figure.get_suptitle(), figure.get_supxlabel()) == ("My $pulsar", "")
    assert figure.get_size_inches().tolist() == [6, 4]
    plain = plot(opposed, "envelopes", title=False)
    assert not plain.get_suptitle()
    assert "do not drift alike" in plain.get_supxlabel().replace("\n", " ")


def test_every_panel_goes_into_the_users_own_axes_and_leaves_the_rest_alone(cube):
    assert set(get_args(FigureKind)) == {*KINDS, "resolved", *PANELS}
    result = sw.analyse(total_intensity(cube))
    resolved, fit = sw.resolve(cube, result), sw.carousel.fit_geometry(result.envelopes, alpha=9, sparks=10)
    with matplotlib.rc_context({"axes.labelsize": 13}):
        figure = Figure()
        spare, *cells = figure.subplots(6, 7).ravel()
    for name, axes in zip(PANELS, cells, strict=False):
        assert plot(result, name, ax=axes, cube=resolved, fit=fit, colour_bar=name == "lrfs") is figure
        assert axes.has_data(), name
        assert axes.get_xlabel(), name
        assert axes.xaxis.label.get_fontsize() == 13
    assert len(figure.axes) == 6 * 7 + 1
    assert not (spare.has_data() or figure.texts)


@pytest.mark.parametrize(
    ("kind", "options", "named"),
    [
        ("summary", {"colour": "red"}, "no option 'colour'"),
        ("summary", {"columns": 3}, "1 or 2"),
        ("summary", {"size": (84, 60)}, "inches"),
        ("summary", {"colours": "plaid"}, "colour map"),
        ("summary", {"colours": "magma", "greyscale": True}, "not both"),
        ("summary", {"nu_t": (0.3, 0.1)}, "nu_t"),
        ("summary", {"component": 4}, "no component 4"),
        ("summary", {"ax": Figure().add_subplot()}, "'lrfs'"),
        ("stack", {"pulses": (900, 1000)}, "of pulses holds no data"),
        ("resolved", {}, "cube="),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(opposed, tmp_path, kind, options, named):
    with pytest.raises(ValueError, match=named):
        plot(opposed, kind, tmp_path / "a.pdf", csv=tmp_path / "a.csv", **options)
    assert not list(tmp_path.iterdir())


def test_none_is_automatic_for_every_option(opposed):
    assert plot(opposed, "lrfs", **dict.fromkeys(FigureOptions.__annotations__)).axes[0].get_ylim() == (
        0,
        0.5,
    )


def test_the_check_of_legibility_notices_faults():
    figure = Figure()
    for x, text, size in ((0.5, "one", 8), (0.51, "two", 8), (0.99, "edge", 8), (0.1, "tiny", 5)):
        figure.text(x, 0.5, text, fontsize=size)
    assert faults(figure) == ["small: tiny", "cut off: edge", "overlap: one / two"]
