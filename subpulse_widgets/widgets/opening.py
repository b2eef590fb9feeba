"""The one way into the widgets."""

from collections.abc import Sequence
from os import PathLike
from typing import Any, overload

import numpy as np
import pandas as pd
import xarray as xr

from ..analysis import Analysis
from ..classroom.exercises import Exercise
from ..core.arguments import plain_arguments
from .explorer import Explorer, explorer_on
from .survey_table import SurveyTable

Source = str | PathLike[str] | Sequence[Any] | np.ndarray | xr.DataArray | Analysis | Exercise | None


@overload
def explore(
    source: Source = None, *, tab: str | None = None, student: bool | None = None, **options: Any
) -> Explorer: ...
@overload
def explore(source: pd.DataFrame) -> SurveyTable: ...
@plain_arguments
def explore(
    source: Source | pd.DataFrame = None,
    *,
    tab: str | None = None,
    student: bool | None = None,
    **options: Any,
) -> Explorer | SurveyTable:
    """Open the explorer, a widget for Jupyter.

    Parameters
    ----------
    source : optional
        A stack, a cube, an array, a path, a saved analysis, an `Analysis` or a classroom exercise.
        With none the explorer opens on a start page. The table from `survey` gives a list whose rows can be
        opened.
    tab : str, optional
        The title of the first tab shown.
    student : bool, optional
        Hide every answer that the analysis finds by itself, and leave the tools. It is the default for an
        exercise.
    **options
        The options of `load` and the settings of `analyse`. With ``cube=True``, or a number of
        ``subbands``, a file is read by `load_cube`. With ``combine=True``, `source` lists observations of
        one pulsar, which are also searched together.

    Returns
    -------
    Explorer
        Its `analysis` is the result on screen, and its `state` has a trait for each setting.
    """
    if isinstance(source, pd.DataFrame) and "path" in source.columns:
        return SurveyTable(source)
    if isinstance(source, Exercise):
        source, student = source.stack, True if student is None else student
    return explorer_on(source, tab, student=bool(student), **options)
