import itertools

import numpy as np
import pytest
import shapely
from scipy.stats import false_discovery_control

from bgcli.core.lattice.graphs.contiguity import contiguity
from bgcli.core.lattice.graphs.graph import Graph, link
from bgcli.core.lattice.statistics import autocorrelation
from bgcli.core.lattice.statistics.rates import empirical_bayes
from tests.core.lattice.dense import areas
from tests.support import case_id, cases, tolerance


@pytest.mark.parametrize("case", cases("lattice", "local_moran"), ids=case_id)
def test_local_moran_reference(case):
    graph, column = areas(case)
    local = autocorrelation.local_statistics(column(case["settings"]["variable"]), graph, case["settings"]["style"])
    found = {"I": local.moran, "expectation_conditional": local.expectation, "variance_conditional": local.variance}
    for key, values in found.items():
        np.testing.assert_allclose(values, case["expected"][key], **tolerance(case, key))


@pytest.mark.parametrize("case", cases("lattice", "empirical_bayes", "empirical_bayes_local"), ids=case_id)
def test_empirical_bayes_reference(case):
    graph, column = areas(case)
    found = empirical_bayes(column("sid74"), column("bir74"), graph)
    for key, values in (
        ("rate", found.rates),
        ("prior_mean", found.prior_mean),
        ("prior_variance", found.prior_variance),
    ):
        if key in case["expected"]:
            np.testing.assert_allclose(values, case["expected"][key], **tolerance(case, key))


@pytest.mark.parametrize("style", ["row", "binary"])
def test_moments_and_permutation_tests_agree_with_every_permutation(style):
    """On one-way links, with an island and tied values."""
    graph = Graph(link(np.array([0, 0, 1, 2, 2, 2, 3, 4]), np.array([1, 2, 0, 1, 3, 4, 4, 0]), 6))
    values, w = np.array([1.0, 2.0, 2.0, 7.0, 4.0, 0.0]), graph.weights(style).toarray()
    orders = np.array(list(itertools.permutations(range(6))))
    z = ((values - values.mean()) / values.std())[orders]

    def chance(all_):
        return min(1, 2 * min((all_ >= all_[0] - 1e-9).mean(), (all_ <= all_[0] + 1e-9).mean()))

    moran = np.einsum("pi,ij,pj->p", z, w, z) / w.sum()
    geary = 5 * (w * (z[:, :, None] - z[:, None]) ** 2).sum(axis=(1, 2)) / (12 * w.sum())
    for test, all_ in zip(
        autocorrelation.global_tests(values, graph.weights(style), 5000), (moran, geary), strict=True
    ):
        assert (test.statistic, test.expectation, test.variance) == pytest.approx((all_[0], all_.mean(), all_.var()))
        assert test.p_permutation == pytest.approx(chance(all_), abs=0.04)
    local = autocorrelation.local_statistics(values, graph, style)
    chances = autocorrelation.local_permutation(values, graph, 5000, seed=1)
    for i in range(5):
        own = (z[:, i] * (z @ w[i]))[orders[:, i] == i]
        assert (local.moran[i], local.expectation[i], local.variance[i]) == pytest.approx(
            (own[0], own.mean(), own.var())
        )
        assert local.z[i] == pytest.approx((own[0] - own.mean()) / own.std())
        assert chances[i] == pytest.approx(chance(own), abs=0.04)
    assert np.isnan([chances[5], local.z[5], local.getis_ord[5]]).all()


def test_false_discovery_rates_pass_over_blanks():
    p = np.random.default_rng(0).random(40) ** 3
    found = autocorrelation.adjusted(np.insert(p, 7, np.nan))
    np.testing.assert_allclose(found, np.insert(false_discovery_control(p), 7, np.nan))


@pytest.mark.parametrize(("size", "origin"), [(1.0, 0.0), (0.1, 5e6), (1e-7, 0.0)])
def test_contiguity_survives_rounding_and_needs_no_shared_vertices(size, origin):
    """Two squares side by side, a long one above both, one at a corner, and one apart."""
    boxes = np.array([[0, 0, 1, 1], [1 + 1e-12, 0, 2, 1], [-1, 1, 3, 2], [2, -1, 3, 0], [5, 5, 6, 6]])
    polygons = shapely.box(*(origin + size * boxes).T)
    assert np.diff(contiguity(polygons, rook=False).indptr).tolist() == [2, 3, 2, 1, 0]
    assert np.diff(contiguity(polygons, rook=True).indptr).tolist() == [2, 2, 2, 0, 0]
