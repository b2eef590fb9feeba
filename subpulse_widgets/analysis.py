"""The public analysis: the stages of the pipeline, with their reports, figures and files."""

from collections.abc import Iterable, Iterator
from dataclasses import fields
from os import PathLike
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .core.arguments import plain_arguments
from .core.inputs import PathName
from .core.stack import as_stack
from .output import report
from .pipeline.settings import Settings, known_settings, without_masks
from .pipeline.stages import Stages
from .preparation.selection import is_mask

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .output.export import CsvKind
    from .output.figures import FigureKind, FigureOptions

Source = xr.DataArray | ArrayLike | PathName | Iterable[PathName]


class Analysis(Stages):
    """A stack, the settings chosen, and all that follows from them. Make one with `analyse`.

    `raw` is the stack as loaded. Results are computed when first used; `replace` changes settings.
    """

    def summary(self) -> str:
        """The result, the preparation and the warnings, as text."""
        return report.as_text(self)

    def table(self) -> pd.DataFrame:
        """The drift, the features and the components, one a row."""
        return report.as_table(self)

    def plot(
        self,
        kind: "FigureKind" = "summary",
        path: str | PathLike[str] | None = None,
        **options: "Unpack[FigureOptions]",
    ) -> "Figure":
        """Draw a figure for publication, or one of its panels.

        Parameters
        ----------
        kind : "summary", "survey", "stack", "spectrum", "envelopes", "fold", "sliding", "energies",
            "modes", "geometry", "polar_map" or "resolved"; or the name of one panel, such as "lrfs".
        path : a file ending in .pdf, .svg or .png, in which the figure is also saved.
        **options : what to show (`longitude` in degrees, `pulses`, `component`, `mode`, ...), how it looks
            (`columns`, `letters`, `title`, `colours`, `greyscale`, ...), `ax` for a panel in your own axes,
            and `csv` for a file of the numbers drawn. The manual's page on figures lists them all.
        """
        from .output.figures import plot

        return plot(self, kind, path, **options)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the stack, settings and results to one netCDF file, which `open_analysis` reads."""
        from .output.storage import save

        save(self, path)

    def to_csv(self, path: str | PathLike[str], what: "CsvKind" = "table") -> None:
        """Write the features, an envelope, the modes, the sub-pulses or the bands as CSV."""
        from .output.export import to_csv

        to_csv(self, path, what)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return report.as_html(self)


@plain_arguments
def analyse(source: Source, on_pulse: tuple[float, float] | None = None, **options: Any) -> Analysis:
    """Prepare a stack, find its drift and extract the envelopes.

    Parameters
    ----------
    source
        A stack, a 2-D array with one row a pulse, or whatever `load` takes.
    on_pulse
        The window, (from, to) in degrees. By default it is found from the mean profile.
    **options
        Any fields of `Settings`, and for a file the options of `load`.
    """
    analysis = loaded(source, on_pulse=on_pulse, **options)
    _ = analysis.envelopes  # so that bad input fails here
    return analysis


def open_analysis(path: str | PathLike[str]) -> Analysis:
    """Open a file written by `Analysis.save`.

    The drift, features, components, envelopes and modes are the stored ones, not computed again.

    Parameters
    ----------
    path
        The netCDF file.
    """
    from .output.storage import open_saved

    return open_saved(path, Analysis)


@plain_arguments
def loaded(source: Source, **options: Any) -> Analysis:
    """What `analyse` gives, with nothing computed yet."""
    names = {field.name for field in fields(Settings)}
    chosen = {name: options.pop(name) for name in names & set(options)}
    chosen = {name: list(value) if isinstance(value, Iterator) else value for name, value in chosen.items()}
    # A wrong setting fails before a long read, but a mask needs the stack.
    Settings(**{name: value for name, value in chosen.items() if not is_mask(value)})
    raw = _as_raw(source, options)
    return Analysis(raw, Settings(**without_masks(chosen, raw)))


def _as_raw(source: Any, options: dict[str, Any]) -> xr.DataArray:
    from .core.stack import pulse_stack
    from .reading.loading import load

    listed = source if isinstance(source, list | tuple) else [source]
    if all(isinstance(item, str | PathLike) for item in listed):
        return load(source, **options)
    scale = {name: options.pop(name) for name in ("bin_width", "period") if name in options}
    transpose = options.pop("transpose", False)
    known_settings(options)
    if not isinstance(source, xr.DataArray):
        return _own(pulse_stack(np.transpose(source) if transpose else source, **scale), source)
    if transpose or any(value is not None for value in scale.values()):
        raise ValueError(
            "bin_width, period and transpose are for files and bare arrays; a stack has its own."
        )
    return _own(as_stack(source), source.values)


def _own(stack: xr.DataArray, given: object) -> xr.DataArray:
    """The stack with values of its own, so that the caller may reuse the array that was `given`."""
    converted = isinstance(given, np.ndarray) and not np.may_share_memory(stack.values, given)
    return stack if converted else stack.copy()
