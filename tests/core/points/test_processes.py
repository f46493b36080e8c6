from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

from bgcli.core.covariance.parameters import Free, Template
from bgcli.core.errors import ComputationError
from bgcli.core.points.fitting import Contrast, expectations, fit_process
from bgcli.core.points.loglinear import fit_log_linear
from bgcli.core.points.pairs import ripley_k
from bgcli.core.points.processes import HardCore, MaternCluster, Poisson, Thomas
from bgcli.core.points.window import Pattern, Window
from tests.core.points.shapes import SHAPES

pytestmark = pytest.mark.native
CLUSTERS = [Thomas(kappa=40, mean_offspring=8, sigma=0.02), MaternCluster(kappa=40, mean_offspring=8, radius=0.04)]


def drawn(process, name="holed", seed=0):
    window = Window(SHAPES[name])
    return Pattern(process.draw(window, np.random.default_rng(seed)), window)


@pytest.mark.parametrize("process", [Poisson(intensity=300), HardCore(intensity=100, radius=0.05), *CLUSTERS], ids=repr)
def test_a_fit_recovers_the_parameters_of_a_drawn_pattern(process):
    pattern, radii = drawn(process), np.linspace(0, 0.15, 100)
    assert pattern.window.contains(pattern.points).all()
    contrast = Contrast(pattern, radii, ripley_k(pattern, radii), "isotropic")
    fit = fit_process(
        Template(type(process)(), {(name,): Free() for name in process.declared()}), contrast, pattern.intensity
    )
    assert fit.converged
    assert_allclose(astuple(fit.model), astuple(process), rtol=0.06)
    assert_allclose(expectations(fit.model, None, contrast)[0][40:], contrast.k[40:], rtol=0.05)


@pytest.mark.parametrize("process", CLUSTERS, ids=repr)
def test_the_formula_for_siblings_is_that_of_the_offsets(process):
    a, b = np.split(process.offsets(200_000, np.random.default_rng(1)), 2)
    t = np.array([0, 0.3, 1, 1.7, 2, 3])
    assert_allclose(process.siblings_within(t), (np.hypot(*(a - b).T)[:, None] <= t).mean(axis=0), atol=0.005)


def test_parents_outside_the_window_send_offspring_in():
    pattern = drawn(Thomas(kappa=20, mean_offspring=2, sigma=3), "triangle")
    assert_allclose(pattern.intensity, 40, rtol=0.08)


def test_a_hard_core_keeps_its_distance_or_says_that_there_is_no_room():
    pattern = drawn(HardCore(intensity=2.4, radius=0.5), "islands")
    assert len(pattern) == round(2.4 * pattern.window.area) and pdist(pattern.points).min() >= 0.5
    with pytest.raises(ComputationError, match="no room"):
        drawn(HardCore(intensity=3.3, radius=0.5), "rectangle")


def test_a_log_linear_fit_of_two_classes_is_their_counts_over_their_areas():
    cells, areas = np.array([[1, -1.0], [1, 1]]), np.array([2.0, 5.0])
    fit = fit_log_linear(np.repeat(cells, [30, 10], axis=0), cells, areas)
    assert_allclose(np.exp(cells @ fit.coefficients), [15, 2], rtol=1e-5)
    assert_allclose(np.diag(cells @ fit.covariance @ cells.T), [1 / 30, 1 / 10], rtol=1e-5)
    assert_allclose(fit.log_likelihood, 30 * np.log(15) + 10 * np.log(2) - 40)
    with pytest.raises(ComputationError, match="holds no points"):
        fit_log_linear(np.repeat(cells, [30, 0], axis=0), cells, areas)
