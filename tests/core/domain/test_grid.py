import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.core.domain import grid as grids
from bgcli.core.domain.grid import Grid, recognise
from bgcli.core.domain.grid_axes import Listed, Regular


def test_nodes_are_numbered_in_c_order():
    grid = Grid.regular((10.0, 0.0), (5.0, 1.0), (2, 3))
    assert (grid.dim, grid.size) == (2, 6)
    assert_array_equal(grid.points(np.array([0, 1, 5])), [[10, 0], [10, 1], [15, 2]])


@pytest.mark.parametrize("shape", [(50,), (12, 9), (6, 5, 4)])
@pytest.mark.parametrize(("origin", "step"), [(0.0, 1.0), (5.4e6, 0.1), (-179.995, 1 / 120), (0.0, 1e-12)])
def test_a_shuffled_grid_with_gaps_is_recognised(shape, origin, step):
    grid = Grid.regular((origin,) * len(shape), tuple(step * (1 + np.arange(len(shape)))), shape)
    points = grid.points(np.random.default_rng(0).permutation(grid.size)[: grid.size * 3 // 4])
    layout = recognise(points)
    assert_allclose(layout.grid.step, grid.step, rtol=1e-6)
    assert_allclose(layout.grid.points(layout.nodes), points, rtol=0, atol=1e-6 * step)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("shape", [(4, 5, 3), (1, 9, 7)])
@pytest.mark.parametrize("change", ["none", "flipped", "rows lost", "two swapped", "one moved", "row repeated"])
def test_points_in_rows_have_the_layout_of_any_others(monkeypatch, order, shape, change):
    grid = Grid.regular((3.0, -1.0, 0.5), (0.1, 2.0, 7.0), shape)
    nodes = np.arange(grid.size).reshape(shape)
    nodes = (nodes[::-1, ::-1] if change == "flipped" else nodes).transpose(order)
    rows = nodes.reshape(-1, nodes.shape[-1]).copy()
    if change == "rows lost":
        rows = np.delete(rows, [2, 3], axis=0)
    if change == "two swapped":
        rows.ravel()[-2:] = rows.ravel()[[-1, -2]]
    if change == "row repeated":
        rows[-1] = rows[1]
    points = grid.points(rows.ravel())
    points[-1, 1] += 0.777 * (change == "one moved")
    plain = recognise(points)
    monkeypatch.setattr(grids, "CHUNK", 16)
    layout = recognise(points)
    assert (layout is None) == (plain is None)
    if layout:
        assert (layout.grid.origin, layout.grid.step) == (plain.grid.origin, plain.grid.step)
        assert_array_equal(layout.nodes, plain.nodes)
        field = np.random.default_rng(0).normal(size=layout.grid.shape)
        assert_array_equal(layout.gather(field), field.ravel()[layout.nodes])


def test_whole_rows_have_the_points_of_their_nodes():
    grid = Grid.raster((2, 1, 100, 1, -2, 50), width=4, height=3).stacked(Listed("time", (0.0, 1.5)))
    assert_array_equal(grid.row_points(2, 5), grid.points(np.arange(8, 20)))


def test_a_long_axis_far_from_the_origin_is_recognised():
    assert recognise(Grid.regular((5.4e6,), (0.01,), (100_000,)).points()).grid.shape == (100_000,)


def test_values_are_spread_over_their_nodes():
    layout = recognise(np.array([[1.0, 0.0], [0.0, 2.0], [0.0, 0.0]]))
    assert_array_equal(layout.spread(np.array([1.0, 2.0, 3.0])), [[3, 2], [1, np.nan]])
    assert_array_equal(layout.take(np.array([1])).spread(np.array([2.0]), 0.0), [[0, 2], [0, 0]])


@pytest.mark.parametrize(
    "points",
    [
        np.random.default_rng(0).uniform(size=(50, 2)),
        np.array([[0.0], [1.0], [1.0]]),
        np.array([[0.0], [1.0], [2.001]]),
        np.array([[0.0], [1.0], [1000.0]]),
        np.empty((0, 2)),
    ],
    ids=["scattered", "repeated", "uneven", "sparse", "empty"],
)
def test_other_points_have_no_layout(points):
    assert recognise(points) is None


def test_a_stacked_raster_numbers_its_layers_and_places_its_nodes():
    days, levels = Listed("time", (0.0, 1.5), dated=True), Regular.covering("z", 0.0, 5.0, 2.0)
    grid = Grid.raster((2, 1, 100, 1, -2, 50), width=4, height=2).stacked(Listed("group", ("a", "b")), days, levels)
    assert (grid.shape, grid.layers) == ((2, 2, 3, 2, 4), 12)
    assert [grid.layer(grid.index(layer)) for layer in range(12)] == list(range(12))
    assert grid.labels(10) == {"group": "b", "time": "1970-01-02T12:00:00", "z": "3"}
    point = grid.points(np.array([10 * 8 + 4 + 3]))
    assert point.tolist() == [[100 + 2 * 3.5 + 1.5, 50 + 3.5 - 2 * 1.5, 3, 1.5]]
    assert_array_equal(grid.position(point), [[3], [1]])
