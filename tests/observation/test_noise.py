import numpy as np
import pytest
from numpy.testing import assert_allclose

from gaia_astrom.observation.noise import Noise

# Out of order, of unequal sizes, and with a number missing, as after a selection of rows.
GROUP = np.array([4, 0, 0, 1, 4, 0, 3, 3, 0, 4])
ERROR = np.random.default_rng(0).uniform(0.05, 2, 10)


@pytest.mark.parametrize("jitter", [0.0, 0.3, np.linspace(0, 1, 10)], ids=["none", "one", "each"])
@pytest.mark.parametrize("of_group", [None, [0.0] * 5, [0.5] * 5, [-0.3, 0.2, 0, -0.9, 0.99]])
def test_closed_forms_agree_with_the_dense_covariance(of_group, jitter):
    correlation = None if of_group is None else np.array(of_group)[GROUP]
    matrix = (GROUP[:, None] == GROUP) * (0.0 if correlation is None else correlation)
    np.fill_diagonal(matrix, 1)
    covariance = matrix * np.outer(ERROR, ERROR) + np.eye(10) * jitter**2
    inverse = np.linalg.inv(covariance)

    noise = Noise(ERROR, jitter, GROUP, correlation)
    transposed = noise.whiten(np.eye(10))
    assert_allclose(transposed @ transposed.T, inverse, atol=1e-9)
    assert_allclose(noise.whiten(ERROR), ERROR @ transposed, atol=1e-12)
    assert_allclose(noise.weigh(np.eye(10)), inverse, atol=1e-9)
    assert_allclose(noise.precision, inverse.diagonal())
    assert noise.log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1])
