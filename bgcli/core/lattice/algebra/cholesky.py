"""The Cholesky factorisation P A P' = L L' of any sparse positive definite matrix.

Nested dissection (George 1973) cuts the matrix's graph in two by a small separator, and each side likewise. Each
separator, and each smallest part, holds the pivots of a *front*: a dense block that also has the *border*, the later
rows that those pivots reach. Fronts are eliminated from the leaves up (Duff and Reid 1983). Going back down gives
the inverse on the pattern of L (Takahashi, Fagan and Chen 1973).
"""

from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.errors import ComputationError
from bgcli.core.frozen import frozen
from bgcli.core.native import sparse as native

Sparse: TypeAlias = Any
"""A SciPy sparse array. A symmetric one holds both its triangles."""

_LEAF = 24


@frozen(eq=False)
class CholeskyFactor:
    """A factorised matrix A. It pickles, and threads may share it."""

    lower: native.Factor
    log_det: float

    @property
    def tree(self) -> native.Tree:
        return self.lower.tree

    @cached_property
    def whole(self) -> native.Factor:
        """A large factor is worth holding with its twigs if it is used again and again, as it is for draws."""
        return self.lower.with_twigs()

    @property
    def _at_hand(self) -> native.Factor:
        return self.whole if "whole" in vars(self) else self.lower

    def solve(self, right: FloatArray) -> FloatArray:
        """A⁻¹ right, for (n,) or (n, k)."""
        return self.finish(self.whiten(right))

    def whiten(self, right: FloatArray) -> FloatArray:
        """The first half of a solve: L⁻¹P right, whose products are right' A⁻¹ right."""
        x = np.ascontiguousarray(np.take(right, self.tree.order, axis=0), dtype=float)
        self._at_hand.substitute(x if x.ndim == 2 else x[:, None], transposed=False)
        return x

    def finish(self, whitened: FloatArray) -> FloatArray:
        """The second half, which overwrites `whitened`."""
        self._at_hand.substitute(whitened if whitened.ndim == 2 else whitened[:, None], transposed=True)
        return np.take(whitened, self.tree.position, axis=0)

    def colour(self, white: FloatArray) -> FloatArray:
        """Draws of covariance A⁻¹, from standard normal numbers (n,) or (n, k)."""
        x = np.array(white, dtype=float, order="C")
        self.whole.substitute(x if x.ndim == 2 else x[:, None], transposed=True)
        return np.take(x, self.tree.position, axis=0)

    def variances(self) -> FloatArray:
        """The diagonal of A⁻¹."""
        memory.make_room(Analysis(self.tree).memory)
        return self._at_hand.invert(sparse.eye_array(len(self.tree.order), format="csr"))

    def inverse_on(self, pattern: Sparse) -> Sparse:
        """A⁻¹ at the entries of a symmetric pattern that lies within the analysed one."""
        pattern = pattern.tocsr()
        half = sparse.csr_array((self._at_hand.invert(pattern), pattern.indices, pattern.indptr))
        half.resize(pattern.shape)
        return half + half.T - sparse.diags_array(half.diagonal())


@frozen(eq=False)
class Analysis:
    """An order of elimination, which serves every matrix whose entries lie within one pattern."""

    tree: native.Tree

    @property
    def memory(self) -> float:
        """About how many bytes a factorisation and its inversion take."""
        return 8.0 * (sum(self.tree.entries) + 4 * self.tree.widest**2)

    def factorise(
        self, matrix: Sparse, way_out: str = "Use fewer sites, or fewer neighbours.", added: FloatArray | float = 0.0
    ) -> CholeskyFactor:
        """That of matrix + diag(added)."""
        memory.require(self.memory, f"Factorising the precision matrix of {matrix.shape[0]:,} sites", way_out)
        memory.make_room(self.memory)
        if (factorised := native.factorise(self.tree, matrix.tocsr(), added)) is None:
            raise ComputationError(
                "The precision matrix is not positive definite, to rounding. Give ⟨model⟩ less extreme parameters."
            )
        return CholeskyFactor(factorised[0], 2 * float(np.log(factorised[1]).sum()))


def analyse(pattern: Sparse, coordinates: FloatArray | None = None) -> Analysis:
    """Order a symmetric pattern. Parts are halved across their widest coordinate, if the rows have finite
    `coordinates` (n, d), and otherwise by the distance in links from one of their ends."""
    keys = np.empty((pattern.shape[0], 0)) if coordinates is None else np.ascontiguousarray(coordinates, dtype=float)
    if not np.isfinite(keys).all():
        raise ValueError("Coordinates for nested dissection must be finite")
    return Analysis(native.dissect(pattern.tocsr(), keys, _LEAF))


def cholesky(matrix: Sparse, coordinates: FloatArray | None = None) -> CholeskyFactor:
    """Order and factorise one matrix."""
    return analyse(matrix, coordinates).factorise(matrix)
