import numpy as np
import pytest
from numpy.testing import assert_allclose

from mortality_sklearn.numerics.lee_carter.low_rank import leading_eigenvector, leading_pair


@pytest.mark.parametrize("shape", [(70, 41, 86), (3, 60, 7), (2, 5, 1), (1, 41, 86)])
@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e30])
def test_leading_pair_is_that_of_the_svd(shape, scale):
    matrices = np.random.default_rng(0).standard_normal(shape)
    left, singular, right = np.linalg.svd(matrices)
    u, v = leading_pair(scale * matrices)
    expected = singular[:, :1, None] * left[..., :1] * right[:, :1]
    assert_allclose(u[..., None] * v[:, None] / scale, expected, atol=1e-11)


def test_tied_eigenvalues_give_one_of_their_vectors_and_zero_gives_zero():
    tied, zero = leading_eigenvector(np.array([np.diag([2.0, 2.0, 1.0]), np.zeros((3, 3))]))
    assert np.hypot(*tied[:2]) == pytest.approx(1)
    assert not zero.any()
