"""A mode's profile and its wave across longitude, and from the wave its P2."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import fft

from ..core.numerics import maxima, parabola_peak, runs_of
from ..core.stack import bin_width_of
from ..detection.spacing import RIVAL_SHARE
from ..preparation.weights import pulse_weights, search_weights
from ..preparation.window import on_pulse_slice

_GROUPS = 32  # of pulses, left out in turn to find the errors
_PADDING = 8
_FARTHEST_FRINGE = 1.5  # times the slope; beyond lie harmonics and noise
_SURE_FRINGE = 3.0  # sigmas
_MOST_OFF_PULSE = 0.5  # of the wave's amplitude on pulse
_SAME_SPACING = 3.0  # sigmas, within which components' P2 are averaged


class Wave(NamedTuple):
    """Over the on-pulse bins, a pulse is on average profile + Re(wave exp(i phase)).

    `nu_l` is the slope of the wave's phase in cycles a turn, within the bins `span` of the stack.
    `sigmas` says how surely that slope has a sign, as a drift's has and a standing wave's has not.
    """

    profile: NDArray[np.float64]
    wave: NDArray[np.complex128]
    nu_l: float
    nu_l_err: float
    sigmas: float
    span: slice


def measure_wave(
    stack: xr.DataArray, rows: NDArray[np.intp], phase: NDArray[np.float64], components: list[slice]
) -> Wave:
    """Fit these rows, whose phases are in radians. P2 comes from the components that drift most surely."""
    window, weights = on_pulse_slice(stack), pulse_weights(stack)[rows]
    design = np.column_stack([np.ones(rows.size), np.cos(phase), -np.sin(phase)])
    groups = np.array_split(np.arange(rows.size), min(_GROUPS, rows.size))
    normal = np.array([design[some].T * weights[some] @ design[some] for some in groups])
    factors = search_weights(stack)[rows]
    sums = np.array([design[some].T * factors[some] @ stack.values[rows[some], window] for some in groups])
    normal, sums = (np.concatenate([[part.sum(axis=0)], part.sum(axis=0) - part]) for part in (normal, sums))
    terms = np.linalg.pinv(normal, hermitian=True) @ sums
    waves = terms[:, 1] + 1j * terms[:, 2]

    per_turn = 360 / bin_width_of(stack)
    parts = [
        (*_slope(waves[:, span.start - window.start : span.stop - window.start]), span) for span in components
    ]
    best = max(parts, key=lambda part: part[2])
    alike = [
        part
        for part in parts
        if part is best
        or (
            part[2] > _SAME_SPACING
            and abs(part[0] - best[0]) < min(_SAME_SPACING * np.hypot(part[1], best[1]), abs(best[0]) / 2)
        )
    ]
    slopes, errors, sigmas = np.array([part[:3] for part in alike]).T
    return Wave(
        terms[0, 0],
        waves[0],
        float(np.average(slopes, weights=errors**-2)) * per_turn,
        float(np.sum(errors**-2) ** -0.5) * per_turn,
        float(np.linalg.norm(sigmas)),
        slice(alike[0][3].start, alike[-1][3].stop),
    )


def is_confined(stack: xr.DataArray, rows: NDArray[np.intp], phase: NDArray[np.float64], wave: Wave) -> bool:
    """Whether the wave is much weaker off pulse, as the pulsar's is and a hum's is not."""
    start, width = wave.span.start - on_pulse_slice(stack).start, wave.span.stop - wave.span.start
    quiet = [run for run in runs_of(stack["off_pulse"].values) if run.stop - run.start >= width / 2]
    if not quiet:
        return True
    turning = 2 * np.exp(-1j * phase) * search_weights(stack)[rows] / pulse_weights(stack)[rows].sum()
    carrier = np.exp(-1j * wave.nu_l * np.radians(bin_width_of(stack)) * np.arange(width))
    off = []
    for run in quiet:
        values = stack.values[rows, run.start : min(run.stop, run.start + width)]
        off.append(abs(turning @ (values @ carrier[: values.shape[1]])) / values.shape[1])
    return bool(np.mean(off) < _MOST_OFF_PULSE * abs(wave.wave[start : start + width] @ carrier) / width)


def _slope(waves: NDArray[np.complex128]) -> tuple[float, float, float]:
    """The first wave's peak in cycles a bin, its error, and its excess over its mirror image in sigmas."""
    size = fft.next_fast_len(_PADDING * waves.shape[1])
    amplitude = np.abs(fft.fft(waves, size))
    peak, reach = int(amplitude[0].argmax()), np.arange(-_PADDING, _PADDING + 1)
    nearby = peak + reach[np.take(amplitude, peak + reach, axis=1, mode="wrap").argmax(axis=1)]
    peaks = np.array([at + parabola_peak(row, at)[0] for row, at in zip(amplitude, nearby, strict=True)])
    excess = amplitude[:, peak] - amplitude[:, -peak]
    spread = np.sqrt(max(len(waves) - 2, 0))  # the jackknife's factor
    slope = (peaks[0] / size + 0.5) % 1 - 0.5
    sigmas = excess[0] / (spread * excess[1:].std() + 1e-6 * amplitude[0, peak] + 1e-300)
    # Where the phase jumps, the peak splits into fringes, and the highest is no surer than their distance.
    clear = np.maximum(
        RIVAL_SHARE**0.5 * amplitude[0, peak], _SURE_FRINGE * spread * amplitude[1:].std(axis=0)
    )
    fringes = fft.fftfreq(size)[[at for at in maxima(amplitude[0]) if amplitude[0, at] > clear[at]]]
    distances = np.abs(fringes - slope)
    doubt = (
        distances[
            (distances > 1 / size) & (distances < _FARTHEST_FRINGE * abs(slope)) & (fringes * slope > 0)
        ].max(initial=0)
        / 2
    )
    return float(slope), max(float(np.hypot(spread * peaks[1:].std() / size, doubt)), 1e-9), float(sigmas)
