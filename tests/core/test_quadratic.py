import numpy as np
import pytest
from numpy.testing import assert_allclose

from bgcli.core.native import quadratic

pytestmark = pytest.mark.native


@pytest.mark.parametrize(
    ("n", "t", "q"), [(1, 1, 1), (7, 0, 3), (50, 9, 0), (192, 24, 24), (257, 17, 257), (531, 61, 90)]
)
def test_gram_matches_plain_products(n, t, q):
    rng = np.random.default_rng(0)
    lower, dense = np.tril(rng.normal(size=(n, n))), rng.normal(size=(t, n))
    chosen = np.sort(rng.choice(n, q, replace=False))
    columns = np.hstack([lower @ dense.T, lower[:, chosen]])
    assert_allclose(quadratic.gram(lower, dense, chosen), np.tril(columns.T @ columns), rtol=1e-12, atol=1e-9)


@pytest.mark.parametrize("chosen", [[2, 1], [1, 1], [-1], [4]])
def test_gram_refuses_columns_that_do_not_rise_within_the_matrix(chosen):
    with pytest.raises(ValueError, match="must rise"):
        quadratic.gram(np.eye(4), np.ones((1, 4)), np.array(chosen))


@pytest.mark.parametrize(("m", "t", "q"), [(0, 2, 2), (1, 1, 0), (9, 0, 5), (48, 8, 16), (65, 13, 70)])
def test_forms_match_plain_products(m, t, q):
    rng = np.random.default_rng(0)
    lower, x = np.tril(rng.normal(size=(t + q, t + q))), rng.normal(size=(m, t + q))
    assert_allclose(quadratic.forms(lower, x[:, :t], x[:, t:].copy()), ((x @ lower) * x).sum(axis=1), atol=1e-11)
