"""The fields for the options of `load`. What is typed for one file is not used for the next."""

import ast
import inspect
from functools import partial
from typing import Any

from ...reading.loading import load
from ..controls import Check, Control, Entry, Number
from ..panel import Panel
from ..text import Sentences

EMPTY = {"transpose": False, "cube": False, "par": "", "more": ""}  # the other fields are empty at None


class LoadOptions:
    """`fields` holds a control for each common option, and one, "more", for any others."""

    def __init__(self, panel: Panel) -> None:
        number = partial(Number, panel, optional=True, empty="from file")
        tip = "Further keywords of sw.load, such as those that an error message names"
        more = Entry(panel, "More", tip, value="", empty='stokes="V", band=(300, 350)')
        in_par = "An ephemeris, which gives the period, its derivative, the DM and the RM"
        par = Entry(panel, ".par file", in_par, value="", empty="none")
        in_parts = "For a cube, the number of sub-bands that the channels are averaged into"
        self.fields: dict[str, Control] = {
            "bin_width": number("Bin width (deg)", "Needed for P2 if the file has no longitude scale"),
            "period": number(
                "Period (s)", "The rotation period; needed to fold a time series or a search-mode file"
            ),
            "dm": number("DM", "The dispersion measure in pc/cm³; needed for a search-mode file"),
            "par": par.add_class("sw-wide"),
            "cube": Check(panel, "Cube", "Keep the polarisations and sub-bands, and add the Cube tab"),
            "subbands": Number(panel, "Sub-bands", in_parts, whole=True, optional=True, empty="all"),
            "transpose": Check(panel, "Transpose", "Tick if each column, not each row, is a pulse"),
            "more": more.add_class("sw-wide"),
        }
        self.notice = Sentences()
        self._source: object = None
        self._used: dict[str, Any] = {}

    def turn_to(self, source: object) -> None:
        """If this is another source, empty the fields that still hold what the last one was read with."""
        if source == self._source or not self._used:
            return
        stale = [name for name, value in self._used.items() if self.fields[name].value == value]
        for name in stale:
            self.fields[name].show(EMPTY.get(name))
        if stale:
            labels = ", ".join(self.fields[name].label for name in stale)
            self.notice.show(f"Emptied, because it was set for the previous file: {labels}.")
        self._used = {}

    def use_for(self, source: object) -> dict[str, Any]:
        """The keywords for `load`, which from now on belong to this source."""
        self.turn_to(source)
        keywords = self.keywords()
        values = {name: field.value for name, field in self.fields.items()}
        self._source, self._used = source, {name: v for name, v in values.items() if v != EMPTY.get(name)}
        if self._used:
            self.notice.show()
        return keywords

    def keywords(self) -> dict[str, Any]:
        """What the fields hold now, as keywords for `load`."""
        named = {name: field.value for name, field in self.fields.items() if field.value != EMPTY.get(name)}
        more = _read_keywords(named.pop("more", ""))
        return named | more


def _read_keywords(text: str) -> dict[str, Any]:
    """Keywords of `load` with literal values. Nothing is run."""
    try:
        written = ast.parse(f"load({text})", mode="eval").body
        if not (isinstance(written, ast.Call) and isinstance(written.func, ast.Name)) or written.args:
            raise SyntaxError(text)
        keywords = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in written.keywords}
    except (SyntaxError, ValueError, TypeError):
        raise ValueError(f'Write more options as in dtype="int8", sample_time=0.002, not {text!r}.') from None
    known = [*list(inspect.signature(load).parameters)[1:], "subbands"]
    if unknown := sorted(set(keywords) - set(known)):
        raise ValueError(f"There is no load option {unknown[0]!r}. The options are {', '.join(known)}.")
    return keywords
