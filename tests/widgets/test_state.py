import asyncio
import dataclasses
import gc
import weakref

import pytest
import traitlets

from subpulse_widgets.pipeline.settings import Settings
from subpulse_widgets.widgets.scheduler import Scheduler
from subpulse_widgets.widgets.state import UNDO_STACKS, State
from tests.widgets.helpers import small_stack


@pytest.fixture
def state():
    state = State()
    state.open(small_stack())
    return state


def test_every_setting_is_a_trait_that_starts_automatic(state):
    for field in dataclasses.fields(Settings):
        assert state.has_trait(field.name)
        assert getattr(state, field.name) == field.default


def test_a_change_recomputes_only_what_it_affects(state):
    before = state.analysis
    drift, stack = before.drift, before.stack
    state.width = 0.02
    assert state.analysis.envelopes.attrs["width"] == 0.02
    assert state.analysis.drift is drift and state.analysis.stack is stack
    assert before.settings.width is None


def test_observers_see_a_state_that_is_already_whole(state):
    seen = []
    state.observe(lambda change: seen.append((change.old, state.p3, state.analysis.settings.p2)), "p2")
    state.update(p2=12, p3=11)
    assert seen == [(None, 11, 12)]


def test_a_setting_links_both_ways_with_another_trait(state):
    other = State()
    traitlets.link((state, "width"), (other, "width"))
    state.width = 0.03
    assert other.width == 0.03
    other.width = 0.04
    assert state.analysis.settings.width == 0.04


@pytest.mark.parametrize(("name", "value"), [("width", -1), ("filter", "comb"), ("p3", 0), ("on_pulse", 3)])
def test_a_bad_value_is_refused_and_changes_nothing(state, name, value):
    before = state.analysis
    with pytest.raises(ValueError, match=name):
        setattr(state, name, value)
    assert state.analysis is before and not state.can_undo


def test_a_misspelt_setting_is_refused(state):
    with pytest.raises(AttributeError, match="no setting 'widht'"):
        state.widht = 0.02
    with pytest.raises(ValueError, match="no setting 'widht'"):
        state.update(widht=0.02)


def test_undo_takes_back_a_gesture_a_reset_and_new_data(state):
    first, gesture = state.analysis.raw, object()
    state.filter = "notch"
    for width in (0.01, 0.02, 0.03):
        state.update(gesture, width=width)
    state.reset()
    state.open(small_stack(seed=2))
    state.undo()
    assert state.analysis.raw is first and state.settings == Settings()
    state.undo()
    assert state.analysis.settings.changed() == {"filter": "notch", "width": 0.03}
    state.undo()
    assert state.analysis.settings.changed() == {"filter": "notch"}
    state.undo()
    assert not state.can_undo


def test_undo_keeps_few_stacks_in_memory(state):
    stacks = []
    for seed in range(10):
        state.open(small_stack(seed=seed))
        stacks.append(weakref.ref(state.analysis.raw))
    gc.collect()
    assert sum(stack() is not None for stack in stacks) == UNDO_STACKS


def test_with_an_event_loop_many_requests_draw_once_and_later():
    scheduler, drawn = Scheduler(), []

    async def drag():
        done = asyncio.Event()

        def draw():
            drawn.append(scheduler.idle)
            done.set()

        for _ in range(50):
            scheduler.request(draw)
        assert not drawn and not scheduler.idle
        await asyncio.wait_for(done.wait(), 30)

    asyncio.run(drag())
    assert drawn == [False] and scheduler.idle


def test_a_lone_action_is_drawn_at_once_and_those_hard_upon_it_together(monkeypatch):
    monkeypatch.setattr("subpulse_widgets.widgets.scheduler.PAUSES", (60, 60))
    scheduler, drawn = Scheduler(), []

    async def drag():
        for step in range(3):
            with scheduler.answering():
                scheduler.request(lambda step=step: drawn.append(step))
            assert drawn == [0]
        scheduler.flush()

    asyncio.run(drag())
    assert drawn == [0, 1, 2]


def test_editors_are_told_the_type_of_every_setting():
    assert State.__base__.__annotations__ == Settings.__annotations__
