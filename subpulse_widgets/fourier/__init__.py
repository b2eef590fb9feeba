"""Fluctuation spectra, detection, filters, envelopes and folding."""

from ..preparation.energies import pulse_energies
from .averaged import averaged_spectra
from .envelopes import reconstruct
from .folding import p3_fold
from .modulation_index import modulation
from .sliding import sliding_spectra
from .spectra import inverse_twodfs, stacked_spectrum
from .track import phase_track

__all__ = [
    "averaged_spectra",
    "inverse_twodfs",
    "modulation",
    "p3_fold",
    "phase_track",
    "pulse_energies",
    "reconstruct",
    "sliding_spectra",
    "stacked_spectrum",
]
