"""Weighted sums of a few sparse matrices, which a fit makes again and again with other weights."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from bgcli.core.lattice.algebra.cholesky import Sparse


class Combinations:
    """The terms' entries are laid on the pattern that holds them all, so that a sum is one of plain arrays."""

    def __init__(self, terms: Sequence[Sparse]) -> None:
        marks = [sparse.csr_array(term, copy=True) for term in terms]
        for mark in marks:
            mark.sum_duplicates()
        entries = [mark.data for mark in marks]
        for k, mark in enumerate(marks):
            mark.data = np.full(mark.nnz, 1 << k, dtype=np.uint8)
        self._pattern = sum(marks[1:], marks[0])
        self._entries = np.zeros((len(terms), self._pattern.nnz))
        for k, own in enumerate(entries):
            self._entries[k, self._pattern.data & (1 << k) > 0] = own

    def of(self, weights: Sequence[float]) -> Sparse:
        pattern = self._pattern
        return sparse.csr_array((np.array(weights) @ self._entries, pattern.indices, pattern.indptr), pattern.shape)
