import numpy as np
import pytest
import xarray as xr

import subpulse_widgets as sw
from tests.synthetic import observed, pattern, white_noise

PRODUCTS = [
    "envelopes",
    "spectrum",
    "averaged_spectra",
    "phase_track",
    "sliding_spectra",
    "fixed_fold",
    "tracked_fold",
    "energies",
]


@pytest.fixture(scope="module")
def stack():
    return observed(pattern(pulses=256), np.random.default_rng(0), 0.3)


def test_a_change_recomputes_only_what_it_affects(stack):
    result = sw.analyse(stack)
    wider, cut = result.replace(width=0.02), result.replace(pulse_range=(0, 127))
    assert wider.stack is result.stack and wider.drift is result.drift
    xr.testing.assert_identical(wider.envelopes, sw.analyse(stack, width=0.02).envelopes)
    assert cut.envelopes.sizes["pulse"] == 128 and result.envelopes.sizes["pulse"] == 256


@pytest.mark.parametrize(
    "change",
    [
        {"on_pulse": (55, 70)},
        {"flag": [3]},
        {"baseline": "none"},
        {"p3": 3.3},
        {"filter": "notch"},
        {"block_length": 32, "sliding_length": 32, "fold_bins": 5},
    ],
)
def test_no_kept_result_goes_stale(stack, change):
    result = sw.analyse(stack)
    for name in PRODUCTS:
        getattr(result, name)
    changed, fresh = result.replace(**change), sw.analyse(stack, **change)
    for name in PRODUCTS:
        xr.testing.assert_identical(getattr(changed, name), getattr(fresh, name))


def test_with_nothing_found_everything_works_and_says_so():
    result = sw.analyse(white_noise(np.random.default_rng(0), 128))
    assert result.drift.kind == "none" and np.isnan([result.drift.p2, result.drift.p3]).all()
    assert all(getattr(result, name).sizes for name in PRODUCTS)
    for name in ("envelopes", "phase_track", "fixed_fold", "tracked_fold"):
        assert "Nothing significant was found" in getattr(result, name).notes
    assert not result.circulation.detected
    assert "No periodic modulation found" in repr(result)


@pytest.mark.parametrize("scale", [1e-26, 1e20])
def test_the_units_of_intensity_do_not_matter(stack, scale):
    plain, scaled = sw.analyse(stack), sw.analyse(stack * np.float32(scale))
    assert (scaled.drift.p2, scaled.drift.p3) == pytest.approx((plain.drift.p2, plain.drift.p3), rel=1e-4)
    np.testing.assert_allclose(
        scaled.envelopes.longitude_envelope / scale, plain.envelopes.longitude_envelope, atol=1e-3
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(8, 2), (8, 64), (9, 3), (17, 5), (33, 9), (300, 4)])
def test_tiny_stacks_get_an_answer(shape):
    rng = np.random.default_rng(1)
    noise = rng.standard_normal(shape)
    assert sw.analyse(noise).drift.kind == "none"
    for values in (np.tile(noise[0], (shape[0], 1)), np.outer(np.cos(np.arange(shape[0]) * 2.0), noise[0])):
        assert sw.analyse(values).drift.kind != "drift"


def test_an_assumed_longitude_scale_is_stated(stack):
    assert any("assumed" in note for note in sw.analyse(stack.values).notes)
    known = sw.analyse(stack.values.T, bin_width=0.5, transpose=True)
    assert known.notes == [] and known.drift.p2 == pytest.approx(10, rel=0.02)


def test_names_from_files_stay_text(stack):
    html = sw.analyse(stack.assign_attrs(source="<b>J&1</b>"))._repr_html_()
    assert "&lt;b&gt;J&amp;1" in html and "<b>J" not in html


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"on_pulse": (200, 250)}, "covers 0 to 127.5"),
        ({"on_pulse": (100, 20)}, "not a whole turn"),
        ({"on_pulse": 5}, "pair"),
        ({"pulse_range": (300, 400)}, "pulses 0 to 255"),
        ({"flag": [999]}, "pulse 999"),
        ({"flag": range(256)}, "0 usable pulses"),
        ({"threshold": 2}, "between 0 and 1"),
        ({"baseline": "median"}, "baseline"),
        ({"widht": 0.1}, "no setting 'widht'"),
        ({"bin_width": 2}, "has its own"),
    ],
)
def test_bad_settings_name_the_cause(stack, settings, cause):
    with pytest.raises(ValueError, match=cause):
        sw.analyse(stack, **settings)
