"""Symmetric positive definite band matrices, stored as (n, width + 1) with entry (j + k, j) at [j, k]."""

import numpy as np
from scipy import linalg

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.errors import ComputationError
from bgcli.core.frozen import frozen
from bgcli.core.tiles import slices

_BLOCK = 128


def places(rows: IntArray, width: int) -> IntArray:
    """Where the entries among these rows (m,) lie in the flattened band, as (m, m)."""
    return np.minimum.outer(rows, rows) * width + np.maximum.outer(rows, rows)


@frozen
class BandedCholesky:
    """The factor L of A = L L', stored like A."""

    lower: FloatArray

    @classmethod
    def of(cls, band: FloatArray) -> "BandedCholesky":
        """Factorise `band`, which is overwritten."""
        lower, failed = linalg.lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)
        if failed:
            raise ComputationError(
                "The particles' precision matrix is not positive definite, to rounding. Give ⟨model⟩ a larger "
                "bandwidth or nugget, or a smaller scale."
            )
        return cls(lower.T)

    @property
    def log_det(self) -> float:
        return 2 * float(np.log(self.lower[:, 0]).sum())

    def whiten(self, right: FloatArray, first: int = 0) -> FloatArray:
        """L⁻¹ right, for `right` (n − first, k) with `first` rows of zeros above it."""
        return linalg.lapack.dtbtrs(self.lower[first:].T, right, uplo="L")[0]

    def solve(self, right: FloatArray) -> FloatArray:
        return linalg.lapack.dpbtrs(self.lower.T, right, lower=1)[0]

    def inverse(self) -> FloatArray:
        """The entries of A⁻¹ within the band, from the last columns to the first (Takahashi, Fagan and Chen 1973)."""
        n, width = len(self.lower), self.lower.shape[1] - 1
        inverse, below = np.zeros_like(self.lower), np.empty((0, 0))
        for block in reversed(slices(n, _BLOCK)):
            size = block.stop - block.start
            skewed = np.arange(size)[:, None], np.arange(size)[:, None] + np.arange(width + 1)
            panel = np.zeros((size, size + width))
            panel[skewed] = self.lower[block]
            pivots = linalg.lapack.dtrtri(panel[:, :size])[0]
            multipliers = pivots @ panel[:, size : size + len(below)]
            across = -multipliers @ below
            diagonal = pivots @ pivots.T - across @ multipliers.T
            # Rounding leaves `own` slightly skew, and that part would grow from block to block.
            diagonal = (diagonal + diagonal.T) / 2
            panel[:, : size + len(below)] = np.hstack([diagonal, across])
            inverse[block] = panel[skewed]
            below = np.block([[diagonal, across], [across.T, below]])[:width, :width]
        return inverse
