import tracemalloc
from concurrent.futures import ThreadPoolExecutor, wait
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from IPython.core.formatters import DisplayFormatter

import subpulse_widgets as sw
from subpulse_widgets.output.figures import KINDS, plot
from tests.fourier.product_stacks import drifter
from tests.output.figure_checks import brightest


@pytest.fixture(scope="module")
def result():
    values = drifter(256, p3=-8, p2=32 / 3) + np.random.default_rng(0).normal(0, 0.1, (256, 96))
    return sw.analyse(sw.pulse_stack(values, bin_width=1.0, source=r"J$\nonsense{$ <b>"), on_pulse=(32, 63))


def test_the_summary_puts_the_peak_where_it_belongs(result):
    panels = {axes.get_label(): axes for axes in plot(result).axes}
    assert brightest(panels["twodfs"]) == pytest.approx((-33.75, 0.125))
    assert brightest(panels["lrfs"]) == pytest.approx((48, 0.125), abs=1.01)
    sides = {text.get_text(): text.get_position()[0] for text in panels["twodfs"].texts}
    assert sides["later"] < 0.5 < sides["earlier"]


def test_the_other_figures_show_the_injected_drift(result):
    p3_map, p2_map = plot(result, "sliding").axes[:2]
    assert (brightest(p3_map)[1], brightest(p2_map)[1]) == pytest.approx((0.125, -33.75))
    longitude, phase = plot(result, "fold").axes[2].lines[0].get_data()
    assert np.nanmedian(np.diff(phase.astype(float)) / np.diff(longitude)) == pytest.approx(-33.75, abs=1.5)
    drifting = next(
        line for line in plot(result, "envelopes").axes[0].lines if line.get_label() == "debiased"
    )
    assert drifting.get_ydata().max() == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize(("suffix", "start"), [("pdf", b"%PDF"), ("PNG", b"\x89PNG"), ("svg", b"<?xml")])
def test_files_are_written_and_names_stay_text(result, tmp_path, suffix, start):
    before = dict(matplotlib.rcParams)
    figure = result.plot("energies", tmp_path / f"figure.{suffix}")
    (written,) = tmp_path.iterdir()
    assert written.read_bytes().startswith(start)
    assert figure.get_suptitle().startswith(r"J$\nonsense{$ <b>.")
    assert dict(matplotlib.rcParams) == before
    if suffix == "svg":
        assert ElementTree.parse(written).getroot().tag.endswith("svg")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("error")
def test_with_nothing_found_each_figure_says_so(kind):
    figure = plot(sw.analyse(np.random.default_rng(1).normal(size=(9, 8))), kind)
    figure.draw_without_rendering()
    assert "No periodic modulation" in figure.get_suptitle().replace("\n", " ")


def test_the_summary_shows_pulses_that_are_not_flagged():
    values = np.random.default_rng(1).normal(size=(400, 16))
    values[:310] = np.nan
    (image,) = next(axes for axes in plot(sw.analyse(values)).axes if axes.get_label() == "stack").images
    assert image.get_array().count() >= 60 * 16


def test_a_wide_window_needs_little_memory():
    wide = sw.analyse(np.random.default_rng(1).normal(size=(64, 1024)))
    tracemalloc.start()
    plot(wide)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6


def test_a_long_observation_makes_a_small_file(tmp_path):
    stack = sw.simulate(sw.Carousel(pulses=20000, bins=32, bins_per_turn=256), noise=0.3, seed=1)
    sw.analyse(stack).plot("energies", tmp_path / "long.svg")
    assert (tmp_path / "long.svg").stat().st_size < 1e6


def test_threads_draw_the_same_figure_and_never_touch_the_global_style(result, tmp_path):
    result.plot("energies", tmp_path / "alone.png")
    before, paths = dict(matplotlib.rcParams), [tmp_path / f"{number}.png" for number in range(3)]
    with ThreadPoolExecutor(3) as pool:
        drawings = [pool.submit(result.plot, "energies", path) for path in paths]
        while wait(drawings, timeout=0.02).not_done:
            assert dict(matplotlib.rcParams) == before
    assert {path.read_bytes() for path in paths} == {(tmp_path / "alone.png").read_bytes()}


def test_a_pdf_has_truetype_fonts_and_needs_no_latex_whatever_the_user_prefers(result, tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "pdf.fonttype": 3, "font.size": 30}):
        figure = result.plot("sliding", tmp_path / "figure.pdf")
    assert b"/Type3" not in (tmp_path / "figure.pdf").read_bytes()
    assert figure.axes[0].yaxis.label.get_fontsize() == 8


def test_a_notebook_gets_one_picture(result):
    figure = plot(result, "energies")
    shown, _ = DisplayFormatter().format(figure)
    assert figure.canvas.manager is None  # pyplot, which would show it again, does not know of it
    assert set(shown) == {"text/plain", "image/png"}


@pytest.mark.parametrize(
    ("kind", "name", "named"), [("poster", "a.pdf", "kind"), ("fold", "a.doc", "extension")]
)
def test_a_bad_request_is_named_and_writes_nothing(result, tmp_path, kind, name, named):
    with pytest.raises(ValueError, match=named):
        plot(result, kind, tmp_path / name)
    assert not list(tmp_path.iterdir())
