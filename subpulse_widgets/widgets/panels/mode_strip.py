"""The modes as a coloured strip along the pulses, and the boundaries between their stretches."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...tracking.names import LETTERS, NULL, STEADY, UNLABELLED, stretches_of
from ..plots.curves import Curve
from ..style import BLUE, GREEN, GREY, INK, ORANGE, PINK

_DRIFTING = (BLUE, ORANGE, GREEN, PINK)


class Boundary(NamedTuple):
    """Where one stretch meets the next. Each is (first pulse, last pulse, mode)."""

    before: tuple[int, int, str]
    after: tuple[int, int, str]

    @property
    def position(self) -> float:
        return (self.before[1] + self.after[0]) / 2

    def moved_to(self, position: float) -> list[tuple[int, int, str]]:
        """The correction that moves it there, or as far as the two stretches reach."""
        start = int(np.clip(round(position + 0.5), self.before[0], self.after[1] + 1))
        if start > self.after[0]:
            return [(self.before[1] + 1, start - 1, self.before[2])]
        return [(start, self.after[0] - 1, self.after[2])] if start <= self.before[1] else []


def stretches_in(modes: xr.Dataset) -> pd.DataFrame:
    """The `first` and `last` pulse and the `mode` of each stretch."""
    pulse = modes["pulse"].values
    rows = [(pulse[run.start], pulse[run.stop - 1], mode) for mode, run in stretches_of(modes["mode"].values)]
    return pd.DataFrame(rows, columns=["first", "last", "mode"])


def colour_of(mode: str) -> str:
    """The colour of a mode in every plot."""
    return {NULL: GREY, STEADY: INK}.get(mode) or _DRIFTING[LETTERS.index(mode) % len(_DRIFTING)]


def strip(stretches: pd.DataFrame, low: float, high: float, chosen: str | None, key: bool) -> list[Curve]:
    """A box from `low` to `high` for each stretch. If a mode is `chosen`, the others are pale."""
    curves = []
    for mode, own in stretches[stretches["mode"] != UNLABELLED].groupby("mode"):
        left, right = own["first"].to_numpy() - 0.5, own["last"].to_numpy() + 0.5
        x = np.column_stack([left, left, right, right, left * np.nan]).ravel()
        y = np.tile([low, high, high, low, np.nan], len(own))
        fill = 0.9 if chosen in (None, mode) else 0.25
        curves.append(Curve(x, y, colour=colour_of(mode), width=0, fill=fill, label=mode if key else ""))
    return curves


def boundaries_of(stretches: pd.DataFrame) -> list[Boundary]:
    """The places where the mode changes."""
    rows = list(stretches[["first", "last", "mode"]].itertuples(index=False, name=None))
    return [Boundary(one, other) for one, other in pairwise(rows) if one[2] != other[2]]


def stretch_at(stretches: pd.DataFrame, pulse: float) -> pd.Series | None:
    """The row that holds this pulse, if there is one."""
    inside = stretches[(stretches["first"] - 0.5 <= pulse) & (pulse <= stretches["last"] + 0.5)]
    return None if inside.empty else inside.iloc[0]
