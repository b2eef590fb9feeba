"""What a figure is of: the analysis of one mode or component, and what several of its panels share."""

from functools import cached_property

import numpy as np
import xarray as xr

from ...carousel.fit import GeometryFit, fit_geometry
from ...carousel.geometry import Geometry
from ...carousel.guess import guess_geometry
from ...core.errors import DataError
from ...core.stack import bin_width_of
from ...detection.drift import Drift
from ...pipeline.resolved import resolve
from ...pipeline.stages import Stages
from ...preparation.window import interpulses, window_mask, window_of
from ..views import likely_pair
from .options import FigureOptions


class Subject:
    """`whole` is the analysis of the whole window, and `result` that of the component asked for, if any."""

    def __init__(self, whole: Stages, options: FigureOptions) -> None:
        if (mode := options.get("mode")) is not None and mode != whole.settings.mode:
            whole = whole.replace(mode=mode)
        self.whole = self.result = whole
        self.options = options
        if isinstance(number := options.get("component"), int):
            if number > (count := len(self.parts)):
                raise ValueError(f"There is no component {number}: this profile has {count}.")
            self.result = _of_part(whole, self.parts[number - 1])

    @property
    def parts(self) -> list[Drift]:
        """The components in the order of their numbers, and then any interpulses."""
        return sorted(self.whole.components, key=lambda part: part.label == "interpulse")

    def of_component(self, number: int) -> "Subject":
        """The same figure's subject for one of its components."""
        options = self.options.copy()
        if self.parts[number - 1].label == "interpulse" and options.get("component") != number:
            options.pop("longitude", None)  # that range is the main pulse's
        return Subject(self.whole, options | FigureOptions(component=number))

    @cached_property
    def quoted(self) -> Stages:
        """The analysis of the longitudes that P2 was measured in. The 2DFS of others has other peaks."""
        return self.result if "component" in self.options else _of_part(self.result, self.result.drift)

    @cached_property
    def fit(self) -> GeometryFit | None:
        """The fit that was given, or one with nothing held; None if the drift is too weak for one."""
        try:
            alias = self.result.settings.alias
            return self.options.get("fit") or fit_geometry(
                self.result.envelopes, alias=likely_pair(self.result)[1] if alias is None else alias
            )
        except DataError:
            return None

    @cached_property
    def geometry(self) -> Geometry:
        """The geometry of the settings, with a guess for whatever they leave open."""
        chosen = self.result.settings
        sparks, alias = chosen.sparks, chosen.alias
        if sparks is None or alias is None:
            likely = likely_pair(self.result)
            sparks, alias = sparks or likely[0], likely[1] if alias is None else alias
        return guess_geometry(
            self.result.envelopes, chosen.alpha, chosen.beta, sparks, alias, chosen.fiducial
        )

    @cached_property
    def resolved(self) -> xr.Dataset:
        """The drift in each Stokes parameter and sub-band."""
        cube = self.options.get("cube")
        if cube is None:
            raise ValueError("This figure needs cube=, which is what load_cube or resolve returns.")
        if isinstance(cube, xr.DataArray):
            # The cube is prepared as the settings say, so a component must be named in them.
            window = self.result.drift.window_from, self.result.drift.window_to
            return resolve(
                cube, self.whole if self.result is self.whole else self.whole.replace(on_pulse=window)
            )
        if "mode" in self.options or self.result is not self.whole:
            raise ValueError(
                "To choose a mode or a component, give cube= the cube itself, not its resolved drift."
            )
        if "phase_offset" not in cube:
            raise ValueError("cube must be what load_cube or resolve returns; this Dataset is neither.")
        return cube


def _of_part(result: Stages, drift: Drift) -> Stages:
    """The same prepared pulses, seen through the window in which this drift was measured."""
    stack, window = result.stack, (drift.window_from, drift.window_to)

    def has_window(other: xr.DataArray) -> bool:
        return np.allclose(window_of(other), window, rtol=0, atol=bin_width_of(stack) / 2)

    if not has_window(stack):
        stack = next(filter(has_window, interpulses(stack)), stack)
        stack = stack.assign_coords(on_pulse=("longitude", window_mask(stack, window)))
    elif drift is result.drift:
        return result
    return Stages.restore(result.raw, result.settings, stack=stack, drift=drift)
