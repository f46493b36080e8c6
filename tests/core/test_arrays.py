"""The quick forms of some array operations, against NumPy's plain ones."""

import numpy as np
import pytest

from bgcli.core.arrays import CHUNK, extremes, finite_rows, rows_of


@pytest.mark.parametrize("columns", [0, 1, 3])
def test_finite_rows_are_numpy_s(columns):
    matrix = np.random.default_rng(0).choice([1.0, 2.0, 3.0, np.nan, -np.inf], (40, columns))
    np.testing.assert_array_equal(finite_rows(matrix), np.isfinite(matrix).all(axis=1))


@pytest.mark.parametrize("rows", [np.array([3, -1, 3]), np.arange(5) > 2, slice(1, 3), np.zeros(0, dtype=int)])
@pytest.mark.parametrize("order", "CF")
def test_rows_are_taken_as_by_indexing(rows, order):
    matrix = np.arange(10.0).reshape(5, 2, order=order)
    np.testing.assert_array_equal(rows_of(matrix, rows), matrix[rows])


@pytest.mark.parametrize("count", [1, CHUNK, CHUNK + 1])
def test_extremes_are_numpy_s(count):
    points = np.random.default_rng(0).normal(size=(count, 2))
    np.testing.assert_array_equal(extremes(points), [points.min(axis=0), points.max(axis=0)])
