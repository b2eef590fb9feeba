"""The survey's table: from a file and its options to a row, and from a row back to the analysis."""

import dataclasses
import inspect
import json
import math
import os
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import pandas as pd

from ..analysis import Analysis, analyse, open_analysis
from ..core.checks import positive_number
from ..core.errors import DataError
from ..core.stack import flagged_pulses
from ..core.text import probability_text, with_error
from ..detection.drift import Drift
from ..fourier.asymmetry import power_asymmetry
from ..fourier.modulation_index import modulation
from ..pipeline.settings import Settings
from ..pipeline.stages import features_so_far, knows_modes, modes_found
from ..reading.loading import load
from ..tracking.features import count_with_modes

Row = dict[str, Any]

LOAD_OPTIONS = tuple(name for name in inspect.signature(load).parameters if name != "source")
_DRIFT_FIELDS = dataclasses.fields(Drift)
_INDICES = tuple(f"{which}_modulation_index{end}" for which in ("mean", "least") for end in ("", "_err"))
_PUBLISHED = ("drift_rate", "drift_rate_err", "asymmetry", "asymmetry_err", *_INDICES)
_COUNTS = ("pulses", "flagged", "features")
_OF_MODES = {"mode": "object", "share": "float64", "stretches": "Int64", "mean_length": "float64"}
_COLUMNS = (
    "path",
    "source",
    "error",
    *(field.name for field in _DRIFT_FIELDS),
    *_COUNTS,
    "notes",
    "analysis",
    "figure",
    "absolute_path",
    "options",
    *_PUBLISHED,
)


class _Warnings:
    """All threads share one filter, so the first to come sets it and the last to leave takes it back."""

    def __init__(self) -> None:
        self._lock, self._filter, self._users = threading.Lock(), ExitStack(), 0

    @contextmanager
    def hidden(self) -> Iterator[None]:
        with self._lock:
            self._users += 1
            if self._users == 1:
                self._filter.enter_context(warnings.catch_warnings(action="ignore", category=UserWarning))
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._filter.close()


_WARNINGS = _Warnings()


def check_options(options: Mapping[str, Any]) -> None:
    """Raise for a misspelt name or a setting out of range, before any file is read."""
    known = [*LOAD_OPTIONS, *(field.name for field in dataclasses.fields(Settings))]
    for name in options:
        if name not in known:
            raise ValueError(f"There is no option {name!r}. The options are {', '.join(known)}.")
    for name in ("bin_width", "period"):
        if options.get(name) is not None:
            positive_number(name, options[name])
    Settings(**{name: value for name, value in options.items() if name not in LOAD_OPTIONS})


def analyse_file(path: str | Sequence[str], options: Mapping[str, Any]) -> Analysis:
    """Analyse a file with any mixture of `load`'s options and `analyse`'s settings."""
    with _WARNINGS.hidden():  # The notes say the same.
        stack = load(path, **{name: value for name, value in options.items() if name in LOAD_OPTIONS})
    return analyse(stack, **{name: value for name, value in options.items() if name not in LOAD_OPTIONS})


def measurements(result: Analysis, row_only: bool = False) -> Row:
    """The columns of a row that come from the analysis. `row_only` is quicker, but keeps no modes in it."""
    drift, indices = result.drift, modulation(result.stack, result.settings.block_length)
    published = [drift.drift_rate, drift.drift_rate_err, *power_asymmetry(result.stack)]
    published += [indices[name].item() for name in _INDICES]
    if drift.caveat == "no pulsar" and drift.kind == "none":
        published = [math.nan] * len(published)
    return {
        **dict(zip(_PUBLISHED, published, strict=True)),
        "source": result.raw.attrs.get("source"),
        **dataclasses.asdict(result.drift),
        "pulses": result.stack.sizes["pulse"],
        "flagged": int(flagged_pulses(result.stack).sum()),
        "features": _feature_count(result) if row_only else len(result.features),
        "notes": " ".join(result.notes) or None,
    }


def _feature_count(result: Analysis) -> int:
    settings = result.settings
    asked = modes_found(result) or settings.mode or settings.relabel or settings.mode_count is not None
    if asked or not knows_modes(result):
        return len(result.features)
    return count_with_modes(features_so_far(result), result.stack)


def mode_rows(result: Analysis) -> list[Row]:
    """What `Analysis.mode_table` says of each mode, in the columns of a survey."""
    rows = result.mode_table().reset_index().to_dict("records")
    for row in rows:
        drifts = math.isfinite(row["p3"])
        row["kind"] = "drift" if drifts else "none"
        row["direction"] = ("earlier" if row["p3"] > 0 else "later") if drifts else None
    return rows


def with_mode_rows(row: Row) -> list[Row]:
    """A file's row, and after it one for each of its modes."""
    shared = {name: row.get(name) for name in ("path", "source", "analysis", "absolute_path", "options")}
    return [row, *(shared | mode for mode in row.get("modes", ()))]


def as_table(rows: Sequence[Row], modes: bool = False) -> pd.DataFrame:
    """The same columns and types whatever the rows hold. Absent text is None, an absent number NaN."""
    types = {field.name: "float64" for field in _DRIFT_FIELDS if "float" in str(field.type)}
    types |= dict.fromkeys(_COUNTS, "Int64") | dict.fromkeys(_PUBLISHED, "float64") | _OF_MODES
    columns = (*_COLUMNS, *_OF_MODES) if modes else _COLUMNS
    return pd.DataFrame(
        {name: pd.Series([row.get(name) for row in rows], dtype=types.get(name, object)) for name in columns}
    )


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """The main columns as text for people, with paths given from the folder that they share."""
    needed = ["path", "source", "error", "kind", "p3", "p3_err", "p2", "p2_err", "direction", "false_alarm"]
    if missing := [name for name in [*needed, "notes"] if name not in table]:
        raise ValueError(f"This is not the table of a survey: it has no column {', '.join(missing)}.")
    text = table.astype(object).where(table.notna(), "").map(str)
    paths = [path.split(os.sep) for path in text["path"]]
    while paths and all(len(path) > 1 and path[0] == paths[0][0] for path in paths):
        paths = [path[1:] for path in paths]

    def measured(name: str) -> list[str]:
        pairs = zip(table[name], table[f"{name}_err"], strict=True)
        return ["" if math.isnan(value) else with_error(value, error) for value, error in pairs]

    columns = {
        "File": [os.sep.join(path) for path in paths],
        "Source": text["source"],
        **({"Mode": text["mode"]} if "mode" in table else {}),
        "Result": text["kind"].where(text["error"] == "", "error"),
        "P3 (periods)": measured("p3"),
        "P2 (deg)": measured("p2"),
        "Direction": text["direction"].mask((text["kind"] == "drift") & (text["direction"] == ""), "both"),
        "False alarm": [
            "" if math.isnan(chance) else probability_text(chance) for chance in table["false_alarm"]
        ],
        "Remarks": [
            error.removeprefix(os.path.abspath(path)).lstrip(": ") or notes
            for path, error, notes in zip(text["path"], text["error"], text["notes"], strict=True)
        ],
    }
    return pd.DataFrame(columns, index=table.index, dtype=object)


def open_row(row: Mapping[str, Any]) -> Analysis:
    """The analysis behind a row: the saved one if it is there, or the file analysed with the same options."""
    saved, options = row.get("analysis"), row.get("options")
    if isinstance(saved, str) and os.path.isfile(saved):
        return open_analysis(saved)
    if not isinstance(options, str):
        raise DataError("The table has lost its 'options' column, so this file cannot be analysed as it was.")
    path = row.get("absolute_path")
    found = path if isinstance(path, str) and os.path.exists(path) else row["path"]
    return analyse_file(str(found), json.loads(options))
