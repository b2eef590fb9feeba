"""Remove the false drift that sampling gives a pulse only a sample or two wide.

Such a pulse changes shape as the samples slide past it from turn to turn, whatever the
interpolation. The change depends only on where in a sample each turn starts, so it can be fitted.
"""

import numpy as np
from numpy.typing import NDArray

BEAT_HARMONICS = 4
FEWEST_PULSES = 32
FEWEST_BINS = 16
WINDOW_BINS = 32
CHUNK_PULSES = 256
SIGNIFICANT = 3.0  # times the power expected by chance


def remove_sampling_beat(values: NDArray, starts: NDArray) -> float:
    """Take the beat out of a stack in place, if it shows; return its rms over the profile's height.

    `starts` is the time at which each row begins, in samples. The flux of every pulse and the mean
    profile stay as they are.
    """
    fluxes = values.sum(axis=1, dtype=float)
    rows = np.flatnonzero(np.isfinite(fluxes))
    if rows.size < FEWEST_PULSES or values.shape[1] < FEWEST_BINS:
        return 0.0
    chunks = [slice(first, first + CHUNK_PULSES) for first in range(0, rows.size, CHUNK_PULSES)]
    profile = np.sum([values[rows[chunk]].sum(axis=0, dtype=float) for chunk in chunks], axis=0) / rows.size
    cycles = _cycles(starts[rows])
    if not cycles.size or not _beat_shows(values, rows, profile, cycles):
        return 0.0

    flux = fluxes[rows] - fluxes[rows].mean()
    regressors = np.c_[cycles, flux - cycles @ (cycles.T @ flux)]
    fitted = np.sum([regressors[chunk].T @ (values[rows[chunk]] - profile) for chunk in chunks], axis=0)
    # Sampling moves flux between bins but makes none. What the fit took is put back in the shape
    # that other changes of flux have, or evenly if there are none.
    beat, shape = fitted[:-1], fitted[-1] + 1e-2 * np.sum(fitted[:-1] ** 2) / profile.size
    beat -= np.outer(beat.sum(axis=1), shape / shape.sum())
    for chunk in chunks:
        values[rows[chunk]] -= cycles[chunk] @ beat
    return float(np.sqrt(np.sum(beat**2, axis=0).max() / rows.size) / np.ptp(profile))


def _cycles(starts: NDArray) -> NDArray:
    """Orthonormal columns of zero mean that span the smooth functions of the place within a sample."""
    angles = 2 * np.pi * np.outer(starts % 1, np.arange(1, BEAT_HARMONICS + 1))
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    basis, strengths, _ = np.linalg.svd(waves - waves.mean(axis=0), full_matrices=False)
    return basis[:, strengths > 1e-3 * np.sqrt(starts.size)]


def _beat_shows(values: NDArray, rows: NDArray, profile: NDArray, cycles: NDArray) -> bool:
    """Whether the profile's sharpest part follows the cycles, by no more than aliasing can explain."""
    width = min(WINDOW_BINS, profile.size)
    sharpest = np.abs(2 * profile - np.roll(profile, 1) - np.roll(profile, -1)).argmax()
    window = values[np.ix_(rows, (sharpest + np.arange(width) - width // 2) % profile.size)]
    spectra = np.fft.rfft((window - np.median(profile)) * np.hanning(width + 1)[:-1])
    mean = spectra.mean(axis=0)
    steady = rows.size * np.abs(mean) ** 2
    beating = np.sum(np.abs(cycles.T @ spectra) ** 2, axis=0)
    chance = (np.sum(np.abs(spectra - mean) ** 2, axis=0) - beating) / (rows.size - cycles.shape[1] - 1)
    excess = beating - cycles.shape[1] * chance
    upper, top = slice(width // 4, None), slice(3 * width // 8, None)
    return bool(
        steady[upper].sum() > 2 * SIGNIFICANT * chance[upper].sum()
        and max(excess[part].sum() - SIGNIFICANT * chance[part].sum() for part in (upper, top)) > 0
        # Aliased harmonics are weaker than those below them; anything stronger is the pulsar's own.
        and np.sum(excess - SIGNIFICANT * chance) < 4 * steady[upper].sum()
    )
