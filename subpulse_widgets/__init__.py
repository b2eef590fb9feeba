"""Find and explore drifting sub-pulses of radio pulsars.

Angles are in degrees, times in seconds, P3 and P4 in rotation periods. A positive P3 means that
sub-pulses arrive earlier in successive pulses.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Each public name and its module, imported on first use so that a script loads only what it needs.
_HOMES = {
    "Analysis": "analysis",
    "Carousel": "carousel.simulator",
    "DataError": "data.errors",
    "analyse": "analysis",
    "envelopes": "fourier.envelopes",
    "example": "data.examples",
    "explore": "widgets.explorer",
    "fold": "data.timeseries",
    "hrfs": "fourier.spectra",
    "load": "data.loading",
    "lrfs": "fourier.spectra",
    "open_analysis": "storage",
    "pulse_stack": "data.stack",
    "simulate": "carousel.simulator",
    "survey": "batch",
    "trfs": "fourier.spectra",
    "twodfs": "fourier.spectra",
}
_MODULES = ("carousel", "classroom", "fourier")

__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*_HOMES, *_MODULES, "__version__"])
