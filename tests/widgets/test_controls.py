import pytest

from subpulse_widgets.widgets.controls import Number


@pytest.fixture
def panel(explore):
    return explore().panels["2DFS"]


def test_a_control_follows_its_setting_and_shows_the_automatic_value(panel):
    width = panel.width
    assert width.field.value == "" and width.auto.disabled
    assert float(width.field.placeholder) == pytest.approx(
        panel.state.analysis.envelopes.attrs["width"], 0.01
    )
    automatic_stop = width.slider.value
    panel.state.width = 0.012345
    assert width.field.value == "0.012345" and width.slider.value < automatic_stop
    assert panel.state.width == 0.012345
    width.auto.click()
    assert panel.state.width is None and width.slider.value == automatic_stop


def test_a_typed_value_is_kept_exactly_and_an_empty_field_is_automatic(panel):
    panel.p3.field.value = " −10.987654321 "
    assert panel.state.p3 == -10.987654321
    panel.p3.field.value = ""
    assert panel.state.p3 is None


@pytest.mark.parametrize(
    ("text", "words"), [("wide", "needs a number"), ("nan", "needs a number"), ("3", "0.5")]
)
def test_a_bad_entry_is_explained_and_the_old_value_returns(panel, text, words):
    panel.state.width = 0.02
    panel.width.field.value = text
    assert words in panel.error
    assert (panel.state.width, panel.width.field.value) == (0.02, "0.02")
    panel.width.field.value = "0.03"
    assert not panel.error


def test_one_drag_of_a_slider_is_one_step_of_undo(panel, monkeypatch):
    monkeypatch.setattr("subpulse_widgets.widgets.controls.GESTURE_PAUSE", 1e9)
    for stop in (100, 120, panel.width.slider.max):
        panel.width.slider.value = stop
    assert panel.state.width == 0.5
    panel.state.undo()
    assert panel.state.width is None


@pytest.mark.parametrize(
    "options", [{"span": (-7.5, 33.3)}, {"span": (4, 100_000), "log": True, "whole": True}, {"span": (3, 3)}]
)
def test_a_slider_reaches_both_ends_of_its_span(panel, options):
    panel.number = number = Number(panel, "N", "A number", **options)
    for stop, end in ((number.slider.max, options["span"][1]), (0, options["span"][0])):
        number.slider.value = stop
        assert number.value == end
