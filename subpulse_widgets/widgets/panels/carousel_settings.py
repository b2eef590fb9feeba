"""The geometry that the Geometry and Circulation tabs share, and its controls."""

from typing import Any

from ...carousel.geometry import Geometry
from ...carousel.guess import guess_geometry
from ...output.views import TYPICAL_SPARKS, likely_pair
from ..controls import Number
from ..panel import Panel
from ..state import State

_CONTROLS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "alpha": ("α (deg)", "The angle between the spin and magnetic axes", {"span": (0.5, 179.5)}),
    "beta": (
        "β (deg)",
        "The closest angle between the magnetic axis and the sight line. Automatic: it matches P2",
        {"span": (-30, 30)},
    ),
    "sparks": ("N", "The number of sparks", {"span": (1, 100), "whole": True}),
    "alias": ("n", "The whole sparks that pass unseen between pulses", {"span": (-5, 5), "whole": True}),
    "fiducial": (
        "φ₀ (deg)",
        "The fiducial longitude, of the closest approach to the pole",
        {"span": (0, 360)},
    ),
}


def geometry_in_use(state: State) -> Geometry:
    """The settings' geometry. Unless set, N and n come from P4 if it is detected, and the rest is a guess."""
    analysis, settings = state.current, state.settings
    sparks, alias = settings.sparks, settings.alias
    if sparks is None or alias is None:
        likely_sparks, likely_alias = (TYPICAL_SPARKS, 0) if state.student else likely_pair(analysis)
        sparks, alias = sparks or likely_sparks, likely_alias if alias is None else alias
    return guess_geometry(analysis.envelopes, settings.alpha, settings.beta, sparks, alias, settings.fiducial)


class CarouselPanel(Panel):
    """A panel with controls for the geometry. Its `draw` sets `geometry`."""

    geometry: Geometry

    def geometry_control(self, name: str) -> Number:
        """A slider for one of the settings alpha, beta, sparks, alias and fiducial."""
        label, tooltip, options = _CONTROLS[name]
        return Number(
            self, label, tooltip, setting=name, automatic=lambda _: getattr(self.geometry, name), **options
        )


def doubts(state: State) -> list[str]:
    """A warning if there is no drift for a carousel to explain."""
    if state.student or state.current.drift.kind == "drift":
        return []
    return ["The chosen peak is not a significant drift, so none of this need be a carousel."]
