"""Potts's law of labels on a lattice: a map is likelier by e^coupling for each pair of neighbours that agree."""

import math

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.estimation.minimise import minimise
from bgcli.core.lattice.algebra.cholesky import Sparse
from bgcli.core.lattice.graphs.graph import GridLattice, Lattice

_STRONGEST = 3.0


class Potts:
    """`count` labels. In the plane a cell has eight neighbours, which lets an edge run at a slant."""

    def __init__(self, lattice: Lattice, count: int) -> None:
        self._links = (lattice.cornered if isinstance(lattice, GridLattice) and lattice.dim == 2 else lattice).mutual
        self._count, self._sets = count, [(sites, self._links[sites]) for sites in _apart(lattice, self._links)]

    def _agreeing(self, links: Sparse, labels: IntArray) -> FloatArray:
        """How many neighbours have each label, (count, sites)."""
        return np.array([links @ (1.0 * (labels == label)) for label in range(self._count)])

    def sweep(
        self, labels: IntArray, evidence: FloatArray, coupling: float, generator: np.random.Generator
    ) -> FloatArray:
        """Draw each site's label anew, given its log-likelihoods (count, sites). Returns the chances that it had."""
        chances = np.empty(evidence.shape)
        for sites, links in self._sets:
            scores = np.take(evidence, sites, axis=1) + coupling * self._agreeing(links, labels)
            weights = np.exp(scores - scores.max(axis=0))
            chances[:, sites] = weights = weights / weights.sum(axis=0)
            labels[sites] = (generator.random(len(sites)) > np.cumsum(weights[:-1], axis=0)).sum(axis=0)
        return chances

    def coupling(self, labels: IntArray) -> float:
        """That of the highest pseudo-likelihood (Besag 1975)."""
        counts = self._agreeing(self._links, labels)
        lead = counts - counts[labels, np.arange(len(labels))]
        codes = (2 * counts.max() + 1) ** np.arange(self._count) @ lead
        _, firsts, repeats = np.unique(codes, return_index=True, return_counts=True)

        def misfit(x: FloatArray) -> float:
            return float(repeats @ np.logaddexp.reduce(x[0] * lead[:, firsts], axis=0))

        return float(minimise(misfit, np.array([[0.7]]), np.array([[0.0, _STRONGEST]])).x[0])


def _apart(lattice: Lattice, links: Sparse) -> list[IntArray]:
    """Sets of sites, none of which holds two neighbours."""
    if isinstance(lattice, GridLattice) and lattice.boundary != "periodic":
        index = np.unravel_index(lattice.cells % math.prod(lattice.shape), lattice.shape)
        colours = sum(along % 2 * 2**axis for axis, along in enumerate(index))
        return [np.flatnonzero(colours == colour) for colour in np.unique(colours)]
    sets, rank = list[IntArray](), 1 + np.arange(lattice.size) * (math.sqrt(5) - 1) / 2 % 1
    while rank.any():
        sets.append(np.flatnonzero(rank > links.multiply(rank[None]).max(axis=1).toarray().ravel()))
        rank[sets[-1]] = 0.0
    return sets
