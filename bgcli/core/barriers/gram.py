"""B A⁻¹ B' for sparse rows B, from the Cholesky factor of A.

It is the Gram matrix of L⁻¹B'. A row reaches only the fronts above its own entries, so each front is solved for just
the rows that reach it.
"""

import heapq
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.lattice.algebra.cholesky import CholeskyFactor, Sparse


def gram(factor: CholeskyFactor, rows: Sparse) -> FloatArray:
    """The whole matrix. If the rows outnumber the nodes that they touch, it is found among those."""
    touched = np.unique(rows.indices)
    if len(touched) < rows.shape[0]:
        units = sparse.eye_array(rows.shape[1], format="csr")[touched]
        return rows[:, touched] @ (rows[:, touched] @ gram(factor, units)).T
    products = np.zeros((rows.shape[0], rows.shape[0]))
    for which, whitened in _whitened(factor, rows):
        products[np.ix_(which, which)] += whitened.T @ whitened
    return products


def gram_diagonal(factor: CholeskyFactor, rows: Sparse) -> FloatArray:
    squares = np.zeros(rows.shape[0])
    for which, whitened in _whitened(factor, rows):
        squares[which] += np.einsum("ij,ij->j", whitened, whitened)
    return squares


def _whitened(factor: CholeskyFactor, rows: Sparse) -> Iterator[tuple[IntArray, FloatArray]]:
    """For each front that is reached: by which rows, and its part (pivots, those rows) of L⁻¹B'."""
    tree, entries = factor.tree, rows.tocoo()
    order = np.argsort(tree.position[entries.col], kind="stable")
    position, row, value = tree.position[entries.col[order]], entries.row[order], entries.data[order]
    starts = np.searchsorted(position, tree.ends)
    waiting = np.flatnonzero(np.diff(starts)).tolist()
    updates: dict[int, list[tuple[IntArray, IntArray, FloatArray]]] = {front: [] for front in waiting}
    while waiting:
        front = heapq.heappop(waiting)
        first, last, in_front = tree.ends[front], tree.ends[front + 1], slice(starts[front], starts[front + 1])
        border, below = tree.border[tree.border_starts[front] : tree.border_starts[front + 1]], updates.pop(front)
        members = np.concatenate([np.arange(first, last), border])
        sorter = np.argsort(members, kind="stable")
        which = np.unique(np.concatenate([row[in_front], *(update[1] for update in below)]))
        block = np.zeros((len(members), len(which)))
        block[position[in_front] - first, np.searchsorted(which, row[in_front])] = value[in_front]
        for later, columns, update in below:
            places = sorter[np.searchsorted(members, later, sorter=sorter)]
            block[places if len(columns) == len(which) else np.ix_(places, np.searchsorted(which, columns))] += update
        if pivots := last - first:
            panel = factor.whole.panel(front)
            whitened = solve_triangular(panel[:pivots], block[:pivots], lower=True, check_finite=False)
            block = block[pivots:] - panel[pivots:] @ whitened
            yield which, whitened
        if len(border):
            if (parent := int(tree.parents[front])) not in updates:
                heapq.heappush(waiting, parent)
            updates.setdefault(parent, []).append((border, which, block))
