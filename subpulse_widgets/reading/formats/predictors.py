"""The pulsar's period from a PSRFITS file's phase predictor or ephemeris."""

import re

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from numpy.typing import NDArray

from .contents import DAY
from .datafile import parsing
from .ephemeris import Ephemeris, parse_ephemeris
from .fits_tables import Table


class SpinModel:
    """The best account of the spin that a file holds: POLYCO, then T2PREDICT, then the ephemeris."""

    def __init__(self, tables: dict[str, Table]) -> None:
        with parsing("phase predictor or ephemeris"):
            self.ephemeris = _read_ephemeris(tables)
            self._polycos = _read_polycos(tables["POLYCO"]) if "POLYCO" in tables else []
            self._chebyshevs = _read_chebyshevs(tables["T2PREDICT"]) if "T2PREDICT" in tables else []

    def periods(self, mjd: NDArray) -> NDArray:
        """The period in seconds at each time; NaN if the file does not tell."""
        if self._polycos:
            frequency = _piecewise(self._polycos, mjd)
        elif self._chebyshevs:
            frequency = _piecewise(self._chebyshevs, mjd)
        else:
            frequency = np.broadcast_to(self.ephemeris.spin_frequency(mjd), mjd.shape)
        return 1 / np.where(frequency > 0, frequency, np.nan)


# A segment is the spin frequency in Hz as a series in MJD, valid over its domain.
Segment = polynomial.Polynomial | chebyshev.Chebyshev


def _piecewise(segments: list[Segment], mjd: NDArray) -> NDArray:
    """Evaluate the nearest segment at each time, never beyond its ends."""
    centres = np.array([np.mean(segment.domain) for segment in segments])
    nearest = np.abs(mjd[:, None] - centres).argmin(axis=1)
    frequency = np.empty(mjd.size)
    for number in np.unique(nearest):
        segment, chosen = segments[number], nearest == number
        frequency[chosen] = segment(np.clip(mjd[chosen], *segment.domain))
    return frequency


def _read_polycos(table: Table) -> list[Segment]:
    """TEMPO's phase is 60 F0 t plus a polynomial in t, the minutes since REF_MJD."""
    rows = table.read()
    centres, rates = table.scalars(rows, "REF_MJD", 0), table.scalars(rows, "REF_F0")
    spans = np.maximum(table.scalars(rows, "NSPAN", 60), 1)
    terms = table.column(rows, "COEFF") if table.width("COEFF") else np.zeros((len(rows), 1))
    counts = table.scalars(rows, "NCOEF", terms.shape[1])
    segments: list[Segment] = []
    for centre, rate, span, phase, count in zip(centres, rates, spans, terms, counts, strict=True):
        if rate > 0:
            frequency = polynomial.polyadd([rate], polynomial.polyder(phase[: max(int(count), 1)]) / 60)
            minutes = np.array([-span, span]) / 2
            segments.append(polynomial.Polynomial(frequency, centre + minutes * 60 / DAY, minutes))
    return segments


def _read_chebyshevs(table: Table) -> list[Segment]:
    """TEMPO2's phase is a Chebyshev series in time and radio frequency, with first terms doubled."""
    segments: list[Segment] = []
    for model in re.findall(r"ChebyModel BEGIN(.*?)ChebyModel END", " ".join(table.lines())):
        words = model.split()
        span = [float(word) for word in words[words.index("TIME_RANGE") + 1 :][:2]]
        terms = np.array([float(word) for word in words[words.index("COEFFS") :] if word != "COEFFS"])
        terms = terms.reshape(int(words[words.index("NCOEFF_TIME") + 1]), -1)
        terms[0] /= 2
        terms[:, 0] /= 2
        phase_at_band_centre = chebyshev.Chebyshev(chebyshev.chebval(0, terms.T), span)
        segments.append(phase_at_band_centre.deriv() / DAY)
    return segments


def _read_ephemeris(tables: dict[str, Table]) -> Ephemeris:
    """That of PSRPARAM, or of the older PSREPHEM."""
    found: dict[str, float] = {}
    if table := tables.get("PSREPHEM"):
        last = table.read()[-1:]
        found = {key: table.scalars(last, key, 0)[0] for key in ("IF0", "FF0", "F1", "PEPOCH", "DM")}
        found["F0"] = (found["IF0"] + found["FF0"]) / 1000
    return parse_ephemeris(tables["PSRPARAM"].lines() if "PSRPARAM" in tables else [], found)
