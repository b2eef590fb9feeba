"""The summary that stays above the tabs, with undo and reset."""

import math
import re
from collections.abc import Sequence
from html import escape, unescape
from pathlib import PurePath

import ipywidgets as w

from ..analysis import Analysis
from ..core.text import probability_text, with_error
from ..pipeline.stages import modes_found
from ..tracking.names import NULL
from .controls import button
from .panel import Panel, plain_words, set_class

VERDICTS = {"modulation": "modulation with no direction", "none": "no significant drift or modulation"}
LONGEST_HEADLINE = 118  # characters that fit on a line of a laptop; more are set in smaller type
CAVEATS = {
    "no pulsar": "no pulsar can be seen",
    "opposite senses": "components drift in opposite senses",
    "perhaps opposite senses": "components may drift in opposite senses",
    "out of step": "components are out of step",
}
FOR_STUDENTS = '<div class="sw-quiet">Student mode: the tools work, but automatic answers are hidden.</div>'


class Header(Panel):
    """The source, P3, P2, the direction, the significance and the warnings."""

    title = "Summary"
    needs_data = False

    @property
    def lines(self) -> list[str]:
        """The summary and each warning, as plain text."""
        self.draw_now()
        return [_plain(self.text.value), *self._notes]

    def build(self) -> Sequence[w.Widget]:
        self._notes: Sequence[str] = ()
        self.text, self.warnings = w.HTML().add_class("sw-headline"), w.HTML().add_class("sw-warnings")
        self.undo = button(self, "Undo", "Take back the last change of settings or data", self.state.undo)
        self.reset = button(self, "Reset", "Make every setting automatic again", self.state.reset)
        self.add_class("sw-summary")
        return [self.text, w.HBox([self.warnings, self.undo, self.reset]).add_class("sw-content")]

    def draw(self, analysis: Analysis | None) -> None:
        self.undo.disabled = not self.state.can_undo
        self.reset.disabled = not self.state.settings.changed()
        if analysis is None:
            self.text.value = "<b>No data yet.</b> Choose some in the Open tab."
            return
        name = f"<b>{escape(name_of(analysis))}</b>"
        if together := self.state.together:
            name += f" (observation {together.shown + 1} of {len(together.members)})"
        if mode := analysis.settings.mode:
            name += f' <b class="sw-badge" title="Change this in the Modes tab">mode {escape(mode)} alone</b>'
        chosen = analysis.settings.p3 is not None or analysis.settings.p2 is not None
        try:
            if self.state.student:
                facts, self._notes = _student_facts(analysis, chosen), []
            else:
                facts, self._notes = _facts(analysis, chosen), [*_modes(analysis), *analysis.notes]
        except Exception as error:
            # Old numbers would pass for the new settings' own.
            self.text.value = f"{name} · no result with these settings"
            self._notes = [plain_words(error)]
            self.warnings.value = _warnings(self._notes, "")
            raise
        self.text.value = " · ".join([name, *facts])
        set_class(self.text, "sw-long", len(_plain(self.text.value)) > LONGEST_HEADLINE)
        lead = "Your choice of peak. " if chosen else ""
        self.warnings.value = FOR_STUDENTS if self.state.student else _warnings(self._notes, lead)


def name_of(analysis: Analysis) -> str:
    """The pulsar's name, or else the file's."""
    attrs = analysis.raw.attrs
    return str(attrs.get("source") or PurePath(str(attrs.get("file", ""))).name or "Unnamed stack")


def measured(value: float, error: float) -> str:
    """A value and its error, or a dash if it was not measured."""
    return with_error(value, error) if math.isfinite(value) else "–"


def _plain(html: str) -> str:
    return unescape(re.sub("<[^>]*>", "", html))


def _facts(analysis: Analysis, chosen: bool) -> list[str]:
    drift = analysis.drift
    opposed = drift.caveat == "opposite senses"
    if drift.caveat == "wrong sign":
        return [f"<b>{escape(drift.describe())}</b>"]
    facts = [f"<b>{CAVEATS[drift.caveat]}</b>"] if drift.caveat else []
    if math.isfinite(drift.p3):
        facts.append(f"P3 = <b>{measured(drift.p3, drift.p3_err)}</b> periods")
    if math.isfinite(drift.p2):
        facts.append(f"P2 = <b>{measured(drift.p2, drift.p2_err)}</b>°")
    if drift.direction:
        facts.append(f"{'mainly' if opposed else 'sub-pulses arrive'} <b>{escape(drift.direction)}</b>")
    elif chosen and drift.kind == "none":
        facts.append("<b>nothing significant at the chosen peak</b>")
    elif not opposed:
        facts.append(f"<b>{escape(VERDICTS.get(drift.kind, drift.kind))}</b>")
    return [*facts, _false_alarm(analysis)]


def _modes(analysis: Analysis) -> list[str]:
    """A warning if one P3 is given for several modes. It does not wait for them to be found."""
    if analysis.settings.mode or not modes_found(analysis):
        return []
    names = [name for name in analysis.mode_table().index if name != NULL]
    several = f"The pulsar has several modes ({', '.join(names)}); choose one in the Modes tab."
    return [several] if len(names) > 1 else []


def _student_facts(analysis: Analysis, chosen: bool) -> list[str]:
    """Where the student's own peak lies, with no verdict on it."""
    peak = analysis.envelopes.attrs
    if not chosen:
        return ["no peak chosen yet"]
    spacing = [f"P2 = <b>{peak['p2']:.3g}</b>°"] if math.isfinite(peak["p2"]) else []
    return [f"your peak: P3 = <b>{peak['p3']:.4g}</b> periods", *spacing, _false_alarm(analysis)]


def _false_alarm(analysis: Analysis) -> str:
    tip = "The chance that a pulsar with no periodic modulation gives as strong a feature"
    return f'<span title="{tip}">false alarm {probability_text(analysis.drift.false_alarm)}</span>'


def _warnings(notes: Sequence[str], lead: str) -> str:
    if not notes:
        return f'<div class="sw-quiet">{lead}No warnings.</div>'
    count = f"<b>{len(notes)} warnings:</b> " if len(notes) > 1 else ""
    text = escape("\n".join(notes))
    return f'<div class="sw-warning" title="{text}">{lead}{count}{text}</div>'
