"""The carousel model: its geometry, a simulator, and tests of the model against data."""

from ..fourier.bias import drift_amplitude, non_drifting
from ..fourier.rates import local_p2, local_p3
from ..fourier.resampling import steady_drift
from .aliasing import aliases, geometry_from_slopes, sparks_from_slopes
from .circulation import circulation
from .fit import fit_geometry
from .geometry import Geometry
from .line_search import chi2_threshold
from .polar_cap import polar_map
from .simulator import PRESETS, true_envelopes

__all__ = [
    "PRESETS",
    "Geometry",
    "aliases",
    "chi2_threshold",
    "circulation",
    "drift_amplitude",
    "fit_geometry",
    "geometry_from_slopes",
    "local_p2",
    "local_p3",
    "non_drifting",
    "polar_map",
    "sparks_from_slopes",
    "steady_drift",
    "true_envelopes",
]
