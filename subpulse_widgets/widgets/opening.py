"""The one way into the widgets."""

from typing import Any

import pandas as pd

from .explorer import explorer_on
from .survey_table import SurveyTable


def explore(source: Any = None, *, tab: str | None = None, **options: Any) -> Any:
    """Open the explorer, a widget, on a stack, an array, a path, a saved analysis or an `Analysis`.

    With no source it opens a start page, and with the table from `survey` a list whose rows can be opened.
    `tab` is the title of the first tab shown. Other keywords are the options of `load` and the settings of
    `analyse`.
    """
    if isinstance(source, pd.DataFrame) and "path" in source.columns:
        return SurveyTable(source)
    return explorer_on(source, tab, **options)
