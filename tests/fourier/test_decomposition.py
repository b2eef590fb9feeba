import numpy as np
import pytest

from subpulse_widgets.fourier.decomposition import leading_pair


@pytest.mark.parametrize("shape", [(40, 300), (900, 25), (30, 30)])
@pytest.mark.parametrize("signal", [0, 0.3, 5])
@pytest.mark.parametrize("shrink", [1.0, 0.4])
def test_the_leading_pair_is_that_of_the_singular_value_decomposition(shape, signal, shrink):
    random = np.random.default_rng(0)

    def normal(*size):
        return random.normal(size=size) + 1j * random.normal(size=size)

    rows = (normal(*shape) + signal * np.outer(normal(shape[0]), normal(shape[1]))).astype(np.complex64)
    gain = random.uniform(0.5, 1, shape[0])
    lefts, sizes, rights = np.linalg.svd(gain[:, None] * (rows + (shrink - 1) * rows.mean(1, keepdims=True)))
    expected = sizes[0] * np.outer(lefts[:, 0], rights[0])
    found = np.outer(*leading_pair(rows, gain, 0, shrink))
    assert np.linalg.norm(found - expected) < 1e-3 * sizes[0]
