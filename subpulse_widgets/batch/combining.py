"""Several observations of one pulsar, searched together."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from functools import cached_property
from html import escape
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..analysis import Analysis, Source, loaded, open_analysis
from ..core.arguments import plain_arguments
from ..core.errors import DataError
from ..core.stack import bin_width_of
from ..detection.drift import Drift
from ..detection.together import PooledSearch
from ..fourier.averaged import averaged_spectra
from ..fourier.blocks import block_length_of
from ..fourier.spectra import frequency_axis
from ..pipeline.settings import Settings
from ..preparation.record import checksums
from ..preparation.weights import mean_profile, pulse_weights
from ..preparation.window import NO_PROFILE, interpulses, on_pulse_slice
from ..tracking.names import LETTERS
from .listing import expand
from .rows import open_row

_SAME_PERIOD = 0.01  # the Earth's motion and an orbit change a period by far less than this share
_LIKE_POLES = 0.7  # of the main pulse's peak; a few minutes' profiles differ by this much
_SHARED_PULSES = 0.1  # of an observation; more, and it is no independent look


class Combined:
    """What `combine` found.

    Attributes
    ----------
    drift : Drift
        The main feature. Its window is given about the middle of the pulse.
    features : tuple of Drift
        Every significant feature.
    observations : DataFrame
        A row for each source: its `name`, `pulses`, `weight` in the sum, and any reason it was `left_out`.
    notes : list of str
        The warnings.
    """

    def __init__(self, analyses: list[Analysis], threshold: float) -> None:
        names = [
            str(one.raw.attrs.get("file") or f"stack {number}") for number, one in enumerate(analyses, 1)
        ]
        reasons = list(_reasons_to_leave_out(analyses, names))
        self._stacks = [one.stack for one, reason in zip(analyses, reasons, strict=True) if not reason]
        if not self._stacks:
            raise DataError(
                "No pulsar can be seen in any of these observations. Give on_pulse= if you know it."
            )
        _require_one_period(self._stacks)
        self._search = PooledSearch(self._stacks, threshold)
        self.drift: Drift = self._search.main
        self.features: tuple[Drift, ...] = self._search.features
        self.observations = pd.DataFrame(
            {
                "name": names,
                "pulses": [len(one.stack) for one in analyses],
                "weight": 0.0,
                "left_out": reasons,
            }
        )
        self.observations.loc[self.observations["left_out"] == "", "weight"] = self._search.plane.weights
        self.notes: list[str] = [self.drift.note] if self.drift.note else []
        self.notes += [
            f"{name} was left out: {why}." for name, why in zip(names, reasons, strict=True) if why
        ]
        self._add_interpulse(threshold)
        if (
            len(sources := sorted({str(s.attrs["source"]) for s in self._stacks if s.attrs.get("source")}))
            > 1
        ):
            self.notes.append(f"The observations name different sources: {', '.join(sources)}.")
        if len(self._stacks) > 1 and any(one.settings.mode in set(LETTERS) for one in analyses):
            self.notes.append(
                "Each observation letters its own modes: check that a letter means one P3 in all."
            )
        if any(stack.attrs.get("longitude_assumed") for stack in self._stacks):
            self.notes.append("Some rows were assumed to be a whole turn; P2 is wrong if they are not.")

    def _add_interpulse(self, threshold: float) -> None:
        """Search the interpulses together too, if most of the observations show one."""
        pairs = [(stack, other) for stack in self._stacks for other in islice(interpulses(stack), 1)]
        if len(pairs) <= len(self._stacks) / 2:
            return
        found = PooledSearch([other for _, other in pairs], threshold).main
        if found.kind != "none":
            self.features += (replace(found, label="interpulse"),)
            self.notes.append(f"The interpulse is periodic, with P3 = {found.p3:.3g}: see the features.")
        peaks = np.array([[mean_profile(one)[on_pulse_slice(one)].max() for one in pair] for pair in pairs])
        if len(pairs) > 1 and np.any(peaks[:, 1] > _LIKE_POLES * peaks[:, 0]):
            self.notes.append(
                "The interpulse is nearly as bright as the main pulse, so the observations may differ in "
                "which is which. Give each analysis its on_pulse before you combine them."
            )

    @cached_property
    def averaged_spectra(self) -> xr.Dataset:
        """The weighted mean `profile`, `lrfs` and `twodfs`, and the searched `power` with its `continuum`.

        Longitude counts from the middle of the pulse. Each observation is scaled so that its profile peaks
        at 1, and its spectra are noise-subtracted powers for one pulse. `power` and `continuum` lie along
        `frequency`, the signed nu_t, at the drift's nu_l.
        """
        plane = self._search.plane
        length = min(block_length_of(stack, None) for stack in self._stacks)
        step = max(map(bin_width_of, self._stacks))
        reach = int(0.75 * plane.width / step)
        longitude = xr.Variable("longitude", step * np.arange(-reach, reach + 1), {"units": "deg"})
        nu_l = frequency_axis("nu_l", np.fft.fftshift(np.fft.fftfreq(2 * reach + 1, step / 360)))
        each = [_on_common_axes(stack, length, longitude, nu_l) for stack in self._stacks]
        mean = xr.concat(each, "observation").weighted(xr.DataArray(plane.weights, dims="observation"))
        column = int(np.abs(plane.nu_l - self.drift.nu_l).argmin())
        curves = {
            "power": plane.power[column],
            "continuum": self._search.search.overall(column, self._search.taken),
        }
        return (
            mean.mean("observation")
            .assign({name: ("frequency", np.fft.fftshift(curve)) for name, curve in curves.items()})
            .assign_coords(
                frequency=frequency_axis("frequency", np.fft.fftshift(np.fft.fftfreq(plane.samples)))
            )
            .assign_attrs(block_length=length, observations=len(each))
        )

    def table(self) -> pd.DataFrame:
        """The drift and the features, one a row."""
        rows = [("drift", self.drift), *(("feature", feature) for feature in self.features)]
        return pd.DataFrame([{"role": role, **asdict(row)} for role, row in rows])

    def summary(self) -> str:
        """The result and the warnings, as text."""
        lines = [
            f"{len(self._stacks)} observations together: {sum(map(len, self._stacks))} pulses",
            self.drift.describe(),
            *(f"  {one.label}: {one.describe()}" for one in self.features if one is not self.drift),
            *(f"  {note}" for note in self.notes),
        ]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        text = escape(self.summary()).replace("\n", "<br>")
        return f"<p class='tex2jax_ignore mathjax_ignore'>{text}</p>"


@plain_arguments
def combine(
    sources: str | os.PathLike[str] | Iterable[Source | Analysis] | pd.DataFrame,
    *,
    threshold: float = 0.01,
    **options: Any,
) -> Combined:
    """Search several observations of one pulsar together, by adding the power of their spectra.

    The observations may differ in length, bin width, brightness and the pulse's place in the row. One in
    which no pulsar can be seen is left out, and so is a repeat of another.

    Parameters
    ----------
    sources
        Paths, folders, patterns, stacks, arrays or analyses; or the rows of a survey for one pulsar.
    threshold
        The highest false-alarm probability that counts as a detection.
    **options
        Options of `load`, and settings of `analyse` that choose or prepare the pulses, for every source.
    """
    threshold = Settings(threshold=threshold).threshold
    if options.get("p2") is not None or options.get("p3") is not None:
        raise ValueError("combine seeks the peaks itself, so it takes no p2 or p3. Look among its features.")
    analyses = list(_analyses(sources, options))
    if not analyses:
        raise ValueError("There are no observations to combine.")
    return Combined(analyses, threshold)


def _analyses(sources: Any, options: dict[str, Any]) -> Iterator[Analysis]:
    if isinstance(sources, pd.DataFrame):
        if not {"path", "error", "source"} <= set(sources.columns):
            raise ValueError(
                "This is not the table of a survey: it needs the columns path, error and source."
            )
        rows = sources[sources["error"].isna() | (sources["error"] == "")]
        if len(names := sorted(set(map(str, rows["source"].dropna())) - {""})) > 1:
            raise ValueError(f"These rows are of several sources ({', '.join(names)}). Choose one pulsar's.")
        sources = [_of_rows(some) for _, some in rows.groupby(["path", "options"], sort=False, dropna=False)]
    single = isinstance(sources, str | os.PathLike | Analysis) or getattr(sources, "ndim", 0) == 2
    for source in [sources] if single else sources:
        if isinstance(source, Analysis):
            yield source.replace(**options) if options else source
        elif isinstance(source, str | os.PathLike):
            yield from (_opened(file, options) for file in expand(os.fspath(source), None))
        else:
            yield loaded(source, **options)


def _of_rows(rows: pd.DataFrame) -> Analysis:
    """One file's analysis: of all its pulses if its own row is there, or else of the mode whose row is."""
    first = {str(column): value for column, value in rows.iloc[0].items()}
    modes = set(rows["mode"].fillna("")) if "mode" in rows else {""}
    if "" not in modes and len(modes) > 1:
        raise ValueError(f"{first['path']} has rows for the modes {', '.join(sorted(modes))}. Choose one.")
    return open_row(first) if "" in modes else open_row(first).replace(mode=modes.pop())


def _opened(file: str, options: dict[str, Any]) -> Analysis:
    """A saved analysis keeps its window and flags."""
    from ..output.storage import is_saved_analysis

    return open_analysis(file).replace(**options) if is_saved_analysis(file) else loaded(file, **options)


def _reasons_to_leave_out(analyses: list[Analysis], names: list[str]) -> Iterator[str]:
    seen: dict[tuple[int, float], str] = {}
    for analysis, name in zip(analyses, names, strict=True):
        try:
            stack = analysis.stack
        except ValueError as error:
            raise type(error)(f"{name}: {error}") from None
        rows = analysis.raw.sel(pulse=stack["pulse"].values[pulse_weights(stack) > 0])
        pulses = list(zip(checksums(rows).tolist(), np.nanmax(rows.values, axis=1).tolist(), strict=True))
        repeats = [seen[pulse] for pulse in pulses if pulse in seen]
        if stack.attrs["window_origin"] == NO_PROFILE:
            yield "no pulsar can be seen in it"
        elif len(repeats) > _SHARED_PULSES * len(pulses):
            yield f"it repeats the pulses of {repeats[0]}"
        else:
            seen |= dict.fromkeys(pulses, name)
            yield ""


def _require_one_period(stacks: list[xr.DataArray]) -> None:
    periods = [float(stack.attrs["period"]) for stack in stacks if stack.attrs.get("period")]
    if periods and max(periods) > (1 + _SAME_PERIOD) * min(periods):
        raise DataError(
            f"The periods range from {min(periods):.6g} to {max(periods):.6g} s, so these are not one pulsar."
        )


def _on_common_axes(
    stack: xr.DataArray, length: int, longitude: xr.Variable, nu_l: xr.Variable
) -> xr.Dataset:
    profile, window = mean_profile(stack), on_pulse_slice(stack)
    bright = np.maximum(profile[window] - profile[window].max() / 4, 0) + 1e-300
    middle = np.average(stack["longitude"].values[window], weights=bright)
    peak = profile[window].max()
    spectra = averaged_spectra(stack, length).drop_vars("on_pulse")
    spectra = spectra.assign_coords(longitude=spectra["longitude"].values - middle)
    unit = peak**2 * length * pulse_weights(stack).astype(bool).sum()
    scaled = {"profile": spectra["profile"] / peak, "lrfs": spectra["lrfs"] / unit}
    scaled["twodfs"] = spectra["twodfs"] * bin_width_of(stack) ** 2 / unit
    return xr.Dataset(scaled).interp(longitude=longitude, nu_l=nu_l)
