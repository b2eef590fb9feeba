"""Find and explore drifting sub-pulses of radio pulsars.

Angles are in degrees, times in seconds, P3 and P4 in rotation periods. A positive P3 means that
sub-pulses arrive earlier in successive pulses.
"""

import lazy_loader

# The public names are those of __init__.pyi. Each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in __all__ if name not in ("__version__", "carousel", "classroom", "fourier")]
