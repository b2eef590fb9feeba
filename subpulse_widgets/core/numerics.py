"""Small numerical routines that several layers share."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft
from scipy.ndimage import maximum_filter1d

_OVERSAMPLING = 16  # a parabola then places a line to 1e-4 of a Fourier bin
_SMALL_MATRIX = 128  # up to this size, finding every eigenvector is quicker than importing SciPy's solver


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


def maxima(values: NDArray[np.floating]) -> NDArray[np.intp]:
    """The indices of the local maxima that are not at an end, highest first."""
    inner = 1 + np.flatnonzero(((values == maximum_filter1d(values, 3))[1:] & (np.diff(values) > 0))[:-1])
    return inner[np.argsort(-values[inner])]


def peak_frequency(series: NDArray[np.complexfloating]) -> float:
    """The frequency, in cycles a sample, at which the continuous spectrum of a series peaks."""
    size = fft.next_fast_len(_OVERSAMPLING * series.size)
    amplitude = np.abs(fft.fft(series, size))
    index = int(amplitude.argmax())
    return float(wrap_frequency((index + parabola_peak(amplitude, index)[0]) / size))


def leading_row(matrix: NDArray[np.complexfloating]) -> NDArray[np.complexfloating]:
    """The unit row of which the matrix's rows are most nearly multiples: its leading singular vector."""
    if len(matrix) < matrix.shape[1]:  # the Gram matrix of the shorter side is the smaller
        return unit_vector(leading_row(matrix.T).conj() @ matrix)
    parts = np.ascontiguousarray(matrix).view(matrix.real.dtype)
    products = parts.T @ parts  # real and symmetric, which takes half the time
    gram = products[::2, ::2] + products[1::2, 1::2] + 1j * (products[1::2, ::2] - products[::2, 1::2])
    if len(gram) <= _SMALL_MATRIX:
        return unit_vector(np.linalg.eigh(gram)[1][:, -1])
    from scipy.linalg import eigh

    return unit_vector(eigh(gram, subset_by_index=[len(gram) - 1] * 2)[1][:, 0])


def unit_vector(vector: NDArray[np.complexfloating]) -> NDArray[np.complexfloating]:
    """The vector scaled to length one, without overflow. One of zeros gets equal elements."""
    largest = np.abs(vector).max()
    if largest == 0:
        return np.full_like(vector, vector.size**-0.5)
    scaled = vector / largest
    return scaled / np.linalg.norm(scaled)
