import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import splu

from bgcli.core.errors import ComputationError
from bgcli.core.lattice.algebra.cholesky import analyse, cholesky
from bgcli.core.lattice.algebra.combinations import Combinations
from bgcli.core.lattice.algebra.spectrum import Spectrum
from bgcli.core.lattice.graphs import graph
from bgcli.core.lattice.graphs.graph import GridLattice
from bgcli.core.native import sparse as native

pytestmark = pytest.mark.native


def dominant(pattern, seed=0):
    half = sparse.csr_array(pattern).astype(float)
    half.data = np.random.default_rng(seed).normal(size=half.nnz)
    both = half + half.T
    return (both + sparse.diags_array(abs(both).sum(axis=1) + 0.1)).tocsr()


def check(matrix, coordinates=None):
    factor, dense = cholesky(matrix, coordinates), matrix.toarray()
    inverse, right = np.linalg.inv(dense), np.random.default_rng(1).normal(size=(len(dense), 3))
    assert factor.log_det == pytest.approx(np.linalg.slogdet(dense)[1], rel=1e-11, abs=1e-11)
    np.testing.assert_allclose(factor.solve(right), inverse @ right, atol=1e-11)
    np.testing.assert_allclose(factor.solve(right[:, 0]), inverse @ right[:, 0], atol=1e-11)
    np.testing.assert_allclose(factor.variances(), np.diag(inverse), rtol=1e-11)
    np.testing.assert_allclose(factor.inverse_on(matrix).toarray(), inverse * (dense != 0), atol=1e-11)
    root = factor.colour(np.eye(len(dense)))
    np.testing.assert_allclose(root @ root.T, inverse, atol=1e-11)


@given(st.integers(1, 150), st.sampled_from([0, 0.5, 2, 10]), st.integers(0, 3), st.integers(0, 99))
def test_random_graphs_agree_with_dense_algebra(n, degree, dim, seed):
    generator = np.random.default_rng(seed)
    coordinates = generator.integers(0, 4, (n, dim)) if dim else None  # with many ties
    check(dominant(generator.random((n, n)) < degree / n, seed), coordinates)


@pytest.mark.parametrize("shape", ["clique", "nearly a clique", "star", "chain"])
def test_awkward_graphs(shape):
    i, j = np.indices((260, 260))
    patterns = {"clique": i > j, "nearly a clique": i > j + 1, "star": j == 0, "chain": i == j + 1}
    check(dominant(patterns[shape]))


@pytest.mark.slow
def test_fronts_too_large_for_the_loops():
    part = np.repeat([0, 1, 2], [60, 1100, 60])
    matrix, places = dominant(np.abs(part[:, None] - part) <= 1) / 1000, np.arange(len(part))[:, None]
    assert analyse(matrix, places).tree.widest > 1100
    check(matrix, places)


@pytest.mark.parametrize("entries", [1, 700, 3000])
def test_twigs_that_are_factorised_again_give_the_same_bytes(entries, monkeypatch):
    raster = GridLattice((25, 21), (1.0, 1.0))
    matrix, right = dominant(raster.links), np.random.default_rng(1).normal(size=(raster.size, 6))

    def results():
        factor = pickle.loads(pickle.dumps(cholesky(matrix, raster.cuts)))
        found = factor.solve(right), factor.variances(), factor.colour(right), factor.solve(right), factor.variances()
        return factor.tree.entries[1], [own.tobytes() for own in found]

    _, whole = results()
    monkeypatch.setattr(native, "_LARGE", 0)
    monkeypatch.setattr(native, "_TWIG", entries)
    in_twigs, lean = results()
    assert lean == whole
    assert (in_twigs > 0) == (entries > 1)


def test_factors_that_are_alive_share_no_memory():
    raster = GridLattice((9, 9), (1.0, 1.0))
    factors = [raster.analysis(1).factorise(k * raster.identity, added=1.0) for k in range(4)][::2]
    factors += [raster.analysis(1).factorise(k * raster.identity, added=1.0) for k in (4, 6, 8)]
    assert [1 / factor.variances()[0] for factor in factors] == pytest.approx([1, 3, 5, 7, 9])


def test_combinations_equal_plain_sums():
    generator = np.random.default_rng(2)
    terms = [sparse.random_array((30, 30), density=0.1, random_state=generator, format="csr") for _ in range(2)]
    terms.append(terms[0] @ terms[1])
    plain = 2 * terms[0] - terms[1] + 0.5 * terms[2]
    np.testing.assert_allclose(Combinations(terms).of([2, -1, 0.5]).toarray(), plain.toarray(), atol=1e-14)


@pytest.mark.parametrize("shape", [(60, 70), (12, 13, 14)])
@pytest.mark.parametrize("by_coordinates", [True, False])
def test_rasters_agree_with_superlu_and_stay_sparse(shape, by_coordinates):
    raster = GridLattice(shape, (1.0,) * len(shape), "periodic")
    matrix, right = dominant(raster.links), np.arange(raster.size, dtype=float)
    analysis = analyse(matrix, raster.cuts if by_coordinates else None)
    factor, oracle = pickle.loads(pickle.dumps(analysis.factorise(matrix))), splu(matrix.tocsc())
    np.testing.assert_allclose(factor.solve(right), oracle.solve(right), rtol=1e-9, atol=1e-9)
    assert factor.log_det == pytest.approx(np.log(np.abs(oracle.U.diagonal())).sum(), rel=1e-12)
    assert len(factor.lower.panels) < oracle.nnz


def test_an_analysis_serves_sparser_matrices_and_refuses_others():
    raster = GridLattice((20, 20), (1.0, 1.0))
    analysis = raster.analysis(1)
    assert analysis.factorise(2 * raster.identity).log_det == pytest.approx(400 * np.log(2))
    with pytest.raises(ValueError, match="outside the pattern"):
        analysis.factorise(dominant(np.eye(400)[::-1]))
    with pytest.raises(ComputationError, match="not positive definite"):
        analysis.factorise(raster.identity - raster.links)


@pytest.mark.slow
def test_the_500_square_autoregression_by_factor_and_by_transform():
    raster = GridLattice((500, 500), (1.0, 1.0))
    factor = cholesky(raster.identity - 0.2475 * raster.links, raster.cuts)
    spectrum = Spectrum(0.01 + 0.2475 * sum(raster.eigenvalues("dirichlet")), "dirichlet")
    for solver in (factor, spectrum):
        assert solver.log_det == pytest.approx(-51163.6048, abs=1e-4)
        assert solver.solve(np.ones(raster.size)).mean() == pytest.approx(96.4430789, abs=1e-7)
    np.testing.assert_allclose(factor.variances(), spectrum.variances(), rtol=1e-12)


def test_a_large_lattice_is_ordered_alike_without_keeping_its_links(monkeypatch):
    small, large = (graph.GridLattice((9, 11), (1.0, 1.0)) for _ in range(2))
    expected = small.analysis(2).tree.order
    monkeypatch.setattr(graph, "MOST_REMEMBERED", 50)
    assert np.array_equal(large.analysis(2).tree.order, expected)
    assert "links" not in vars(large)
