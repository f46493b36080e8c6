"""The default model's means over blocks."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bgcli.core import memory
from bgcli.core.domain.polygons import block_offsets

CENTRES = np.array([[20.0, 30.0], [55.0, 50.0], [90.0, 85.0]])


@pytest.fixture
def skewed(csv):
    rng = np.random.default_rng(4)
    points = rng.uniform(0, 100, (60, 2))
    covariance = 0.6 * np.exp(-np.linalg.norm(points[:, None] - points, axis=2) / 30) + 0.05 * np.eye(60)
    values = np.exp(np.linalg.cholesky(covariance) @ rng.standard_normal(60))
    return csv(x=points[:, 0], y=points[:, 1], v=values), "--value", "v"


def at(csv, points):
    return "--at", csv(x=points[:, 0], y=points[:, 1])


def test_a_block_mean_is_the_mean_of_its_points(bgcli, csv, skewed):
    blocks = bgcli("krige", *skewed, *at(csv, CENTRES), "--block", 12)
    inside = (CENTRES[:, None] + block_offsets([12, 12])).reshape(-1, 2)
    points = bgcli("krige", *skewed, *at(csv, inside), "--model", blocks.folder / "model.json")
    assert any("bounded:" in str(member) for member in blocks.json("model")["mixture"])
    expected = points.table("prediction")["mean"].to_numpy().reshape(3, -1).mean(axis=1)
    assert_allclose(blocks.table("prediction")["mean"], expected, rtol=0.01)


def test_a_block_of_very_many_points_needs_little_memory(bgcli, csv, skewed, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 2e8)
    command = ("krige", *skewed, *at(csv, CENTRES[:1]), "--block", 12, "--block-points")
    coarse = bgcli(*command, 16)
    tracemalloc.start()
    try:
        fine = bgcli(*command, 70, "--model", coarse.folder / "model.json")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 70**4 / 2
    assert_allclose(*(run.table("prediction")[["mean", "variance"]] for run in (fine, coarse)), rtol=0.01)


@pytest.mark.slow
def test_a_block_variance_is_that_of_simulated_blocks(bgcli, csv, skewed):
    targets, count = (*at(csv, CENTRES), "--block", 12), 8000
    kriged = bgcli("krige", *skewed, *targets)
    model = ("--model", kriged.folder / "model.json")
    drawn = bgcli("simulate", *skewed, *targets, *model, "--realizations", count, "--seed", 1).table("realizations")
    draws = drawn.drop(columns=["x", "y"]).to_numpy()
    assert draws.shape == (3, count)
    squares = (draws - draws.mean(axis=1, keepdims=True)) ** 2
    errors = (kriged.table("prediction")["variance"] - squares.mean(axis=1)) / squares.std(axis=1) * np.sqrt(count)
    assert np.abs(errors).max() < 3.5
