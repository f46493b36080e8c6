"""Images of phases, against a sum over all their labellings, and against known images."""

import itertools

import numpy as np
import pytest
import rasterio
from scipy import ndimage

from bgcli.core.lattice.estimation.phases import Phased, Phases
from bgcli.core.lattice.families.potts import Potts
from bgcli.core.lattice.gaussian import LatticeData
from bgcli.core.lattice.graphs.graph import GridLattice
from tests.core.lattice.dense import covariance, model, pieces
from tests.support import Run, run


@pytest.mark.slow
def test_the_sampler_equals_the_sum_over_labellings():
    grid, markov = GridLattice((2, 3), (1.0, 1.0)), model("leroux", error=0.5)
    values, levels, coupling = np.array([0.1, 0.9, 2.2, -0.4, np.nan, 1.2]), np.array([0.0, 1.5]), 0.4
    seen, c, links = ~np.isnan(values), covariance(markov, grid), grid.cornered.links.toarray()
    inverse = np.linalg.inv(c[np.ix_(seen, seen)] + 0.5 * np.eye(5))
    maps = np.array(list(itertools.product((0, 1), repeat=6)))
    residuals = (values - levels[maps])[:, seen]
    agreeing = (links * (maps[:, :, None] == maps[:, None, :])).sum(axis=(1, 2)) / 2
    weights = np.exp(coupling * agreeing - ((residuals @ inverse) * residuals).sum(axis=1) / 2)
    weights, means = weights / weights.sum(), levels[maps] + residuals @ inverse @ c[seen]
    variance = np.diag(c - c[:, seen] @ inverse @ c[seen]) + weights @ means**2 - (weights @ means) ** 2

    sample, phases = LatticeData(grid, values, np.empty((6, 0))), Phases(2, tuple(levels), coupling)
    found = Phased(markov, phases, sample, Potts(grid, 2), np.zeros(6, dtype=int)).posterior(1, 5000)
    np.testing.assert_allclose(found.chances[1], weights @ maps, atol=0.05)
    np.testing.assert_allclose(found.mean, weights @ means, atol=0.05)
    np.testing.assert_allclose(found.variance, variance, rtol=0.1)


def test_the_coupling_is_recovered():
    grid, generator = GridLattice((70, 70), (1.0, 1.0)), np.random.default_rng(1)
    potts, labels = Potts(grid, 3), np.zeros(grid.size, dtype=int)
    for _ in range(60):
        potts.sweep(labels, np.zeros((3, grid.size)), 0.35, generator)
    assert potts.coupling(labels) == pytest.approx(0.35, abs=0.03)


def test_every_site_of_a_graph_is_swept():
    labels = np.zeros(14, dtype=int)
    Potts(pieces(), 2).sweep(labels, np.array([[0.0], [99.0]]) * np.ones(14), 1.0, np.random.default_rng(1))
    assert labels.all()


def image(path, side=80):
    """Grains 60 brighter than their matrix, unevenly lit, with a noise of 30 and a few lost cells."""
    generator = np.random.default_rng(4)
    grains = ndimage.gaussian_filter(generator.standard_normal((side, side)), 4) > 0.02
    truth = 100 + 60 * grains + 15 * np.sin(np.arange(side) / 20)
    values = np.where(generator.random(truth.shape) < 0.05, np.nan, truth + generator.normal(0, 30, truth.shape))
    with rasterio.open(
        path, "w", "GTiff", side, side, 1, transform=rasterio.Affine(1, 0, 0, 0, -1, side), dtype="float64"
    ) as tif:
        tif.write(values, 1)
    return grains, truth


@pytest.mark.slow
def test_edges_are_kept(tmp_path):
    grains, truth = image(path := tmp_path / "grains.tif")
    phased, plain = (
        Run(tmp_path / "a", "lattice", "smooth", path, "--phases", 2),
        Run(tmp_path / "b", "lattice", "smooth", path),
    )
    found, record = phased.bands("prediction"), phased.json("model")
    squares = (found["mean"] - truth) ** 2
    assert squares.mean() < 0.8 * ((plain.bands("prediction")["mean"] - truth) ** 2).mean()
    assert 0.7 < squares.mean() / found["variance"].mean() < 1.4
    assert ((found["phase"] == 2) == grains).mean() > 0.95
    assert record["phases"]["levels"][1] == pytest.approx(60, rel=0.1)
    assert record["error"] == pytest.approx(900, rel=0.1)
    again = Run(tmp_path / "c", "lattice", "smooth", path, "--model", phased.folder)
    np.testing.assert_allclose(again.bands("prediction")["mean"], found["mean"], rtol=1e-5)
    draws = Run(tmp_path / "d", "lattice", "simulate", path, "--model", phased.folder, "-n", 2, "--seed", 1)
    assert np.std(draws.bands("statistics")["mean"] - truth) < 20


@pytest.mark.parametrize("step", [0, 5])
def test_phases_in_a_smooth_image_are_doubted(step, tmp_path):
    generator = np.random.default_rng(0)
    smooth = ndimage.gaussian_filter(generator.normal(size=(20, 20)), 3)
    values = smooth / smooth.std() + generator.normal(0, 0.2, smooth.shape) + step * (np.arange(20) // 5 % 2)
    frame = rasterio.Affine(1, 0, 0, 0, -1, 20)
    with rasterio.open(
        path := tmp_path / "image.tif", "w", "GTiff", 20, 20, 1, transform=frame, dtype="float64"
    ) as tif:
        tif.write(values, 1)
    found = Run(tmp_path / "a", "lattice", "smooth", path, "--phases", 2)
    assert ("may not be real" in " ".join(found.err.split())) == (step == 0)


@pytest.mark.parametrize(
    ("settings", "words"),
    [(("--exceed", 100), "two peaks"), (("--model", "leroux()"), "error()"), (("--mean", 0), "--mean")],
)
def test_refusals(settings, words, tmp_path):
    image(path := tmp_path / "grains.tif", 10)
    done = run("lattice", "smooth", path, "--phases", 2, *settings, "-o", tmp_path / "a")
    assert done.status == 2
    assert words in " ".join(done.err.split())
