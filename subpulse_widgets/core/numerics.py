"""Small numerical routines that several layers share."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, optimize


def runs_of(mask: NDArray[np.bool_]) -> list[slice]:
    """Each unbroken stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(int(start), int(stop)) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def wrap_frequency(nu_t: ArrayLike) -> NDArray[np.float64]:
    """Frequencies aliased into [-0.5, 0.5) cycles per period."""
    shifted = np.asarray(nu_t, dtype=np.float64) + 0.5
    return shifted - np.floor(shifted) - 0.5


def parabola_peak(values: NDArray[np.floating], index: int) -> tuple[float, float]:
    """The offset of the peak of the parabola through `index` and its neighbours, and its curvature."""
    before, at, after = np.take(values, [index - 1, index, index + 1], mode="wrap")
    curvature = float(2 * at - before - after)
    return (float(np.clip((after - before) / (2 * curvature), -1, 1)) if curvature > 0 else 0.0), curvature


def climb(values: NDArray[np.floating], index: int) -> int:
    """The maximum of a circular array that is reached by going uphill from `index`."""
    step = 1 if values[(index + 1) % values.size] > values[(index - 1) % values.size] else -1
    while values[(index + step) % values.size] > values[index % values.size]:
        index += step
    return index


def peak_frequency(series: NDArray[np.complexfloating]) -> float:
    """The frequency, in cycles a sample, at which the continuous spectrum of a series peaks."""
    size = fft.next_fast_len(4 * series.size)
    coarse = fft.fftfreq(size)[np.abs(fft.fft(series, size)).argmax()]
    ramp = -2j * np.pi * np.arange(series.size)
    found = optimize.minimize_scalar(
        lambda offset: -abs(np.sum(series * np.exp(ramp * (coarse + offset / size)))),
        bounds=(-1, 1),
        method="bounded",
    )
    return float(wrap_frequency(coarse + found.x / size))
