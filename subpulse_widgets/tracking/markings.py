"""The labels and picks in a file saved by the `drift_analysis` program."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core.errors import DataError
from ..core.inputs import PathName
from ..reading.formats.datafile import open_data_file
from .names import LETTERS, NULL, STEADY, UNLABELLED

_NULL_NAMES = ("N", "n", "null", "Null", "NULL")


@dataclass(frozen=True, eq=False)
class Markings:
    """What the authors of a `drift_analysis` file marked.

    Attributes
    ----------
    stretches : DataFrame
        The `first` and `last` pulse of each stretch, its `label` as written, and that label as one of this
        package's names, `mode`.
    subpulses : DataFrame
        The `pulse`, `longitude` (degrees), `width` and `band` of each pick.
    """

    stretches: pd.DataFrame
    subpulses: pd.DataFrame

    @property
    def modes(self) -> xr.DataArray:
        """Each pulse's mode, to compare with `Analysis.modes["mode"]`."""
        first, last = self.stretches["first"].to_numpy(), self.stretches["last"].to_numpy()
        names = np.repeat(self.stretches["mode"].to_numpy("U6"), last - first + 1)
        return xr.DataArray(names, {"pulse": np.arange(first[0], last[-1] + 1)}, "pulse", name="mode")

    def settings(self, labels: bool = True, picks: bool = True) -> dict[str, Any]:
        """Keywords for `analyse` or `replace` that adopt the labels, the picks or both.

        Pulses that the file leaves unlabelled keep the modes found for them.
        """
        chosen: dict[str, Any] = {}
        if labels:
            named = self.stretches[self.stretches["mode"] != UNLABELLED]
            chosen["relabel"] = list(named[["first", "last", "mode"]].itertuples(index=False, name=None))
        if picks:
            places = self.subpulses[["pulse", "longitude"]].itertuples(index=False, name=None)
            chosen |= {"find_subpulses": False, "add_subpulses": list(places), "remove_subpulses": ()}
        return chosen

    def __repr__(self) -> str:
        return f"{len(self.subpulses)} sub-pulses, and these stretches:\n{self.stretches}"


def load_markings(path: PathName) -> Markings:
    """Read the mode labels and sub-pulses of a `drift_analysis` JSON file. `load` reads only its pulses.

    Parameters
    ----------
    path : str or path
        The file, which may be compressed.

    Returns
    -------
    Markings
        Its label "N" becomes "null". Capital letters and "steady" stay, and any other label gets the
        first letter that is free.
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise DataError(f"{path}: there is no such file.")
    try:
        with open_data_file(path, lambda _: None) as file, file.text() as text:
            saved = json.load(text)
        return Markings(_stretches(saved), _subpulses(saved))
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise DataError(f"{path}: this is no whole session of drift_analysis ({error!s:.120}).") from error


def _stretches(saved: dict[str, Any]) -> pd.DataFrame:
    """A boundary is the index of a stretch's last row."""
    stack, marked = saved["pulsestack"], saved.get("drift_mode_boundaries") or {}
    if stack.get("dpulse") not in (None, 1):
        raise ValueError("its rows are not single pulses")
    if isinstance(marked, list):  # older versions kept no labels
        marked = {"boundaries": marked}
    ends = np.array([*marked.get("boundaries", []), stack["npulses"] - 1], dtype=int)
    labels = [str(label or "").strip() for label in marked.get("modes") or [""] * ends.size]
    if len(labels) != ends.size or np.any(np.diff(ends, prepend=-1) < 0):
        raise ValueError("its boundaries do not rise, or do not match its labels")
    names = dict.fromkeys(_NULL_NAMES, NULL) | {STEADY: STEADY, UNLABELLED: UNLABELLED}
    names |= {label: label for label in labels if label in LETTERS and label not in names}
    free = [letter for letter in LETTERS if letter not in names]
    names |= dict(zip(others := sorted(set(labels) - set(names)), free[: len(others)], strict=True))
    origin = round(stack.get("first_pulse") or 0)
    columns = {"first": origin + np.append(0, ends[:-1] + 1), "last": origin + ends, "label": labels}
    table = pd.DataFrame(columns | {"mode": [names[label] for label in labels]})
    return table[table["first"] <= table["last"]].reset_index(drop=True)


def _subpulses(saved: dict[str, Any]) -> pd.DataFrame:
    picks = saved.get("subpulses") or {}
    keys = {"pulse": "pulses", "longitude": "phases", "width": "widths", "band": "driftbands"}
    absent = [np.nan] * len(picks.get("pulses") or [])
    table = pd.DataFrame({name: np.array(picks.get(key) or absent, float) for name, key in keys.items()})
    table = table.dropna(subset=["pulse", "longitude"]).round({"pulse": 0, "band": 0})
    return table.astype({"pulse": int, "band": "Int64"}).sort_values(
        ["pulse", "longitude"], ignore_index=True
    )
