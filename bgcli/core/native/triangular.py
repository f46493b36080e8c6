"""Sparse lower triangular matrices whose rows all have m entries and a diagonal, from triangular.c.

Such a matrix is an array (n, m + 1), with the diagonal last.
"""

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.frozen import frozen
from bgcli.core.native.library import Loop

MOST_COLUMNS = 250

_PATTERN = {"columns": "i4[n, m]", "n": "i8", "m": "i8"}
_ROWS, _LINKS = "f8[n, size]", "u1[n, pairs]"

_find_links = Loop("triangular", "find_links", **_PATTERN, links=f"out {_LINKS}")
_multiply = Loop("triangular", "multiply", **_PATTERN, rows=_ROWS, transposed="i8", x="f8[n]", out="out f8[n]")
_substitute = Loop("triangular", "substitute", **_PATTERN, rows=_ROWS, transposed="i8", x="out f8[n]")
_factorise = Loop(
    "triangular", "factorise", **_PATTERN, links=_LINKS, prior=_ROWS, weights="f8[n]", factor=f"out {_ROWS}"
)
_invert = Loop(
    "triangular",
    "invert",
    **_PATTERN,
    links=_LINKS,
    prior=_ROWS,
    factor=_ROWS,
    inverse=f"out {_ROWS}",
    pulls=f"out {_ROWS}",
)


@frozen
class Pattern:
    """The `columns` (n, m) of each row's entries, which rise from any −1s, and the `links` among them."""

    columns: IntArray
    links: np.ndarray

    @classmethod
    def of(cls, earlier: IntArray) -> "Pattern":
        """From the earlier rows that each row has entries for, padded with −1."""
        (count, width), columns = earlier.shape, np.sort(earlier, axis=1).astype(np.int32)
        if not 0 < width <= MOST_COLUMNS or (columns[:, -1] >= np.arange(count)).any():
            raise ValueError(f"A row has from 1 to {MOST_COLUMNS} columns, all before its own")
        links = np.empty((count, width * (width - 1) // 2), dtype=np.uint8)
        _find_links(columns=columns, links=links)
        return cls(columns, links)

    def multiply(self, rows: FloatArray, x: FloatArray, transposed: bool = False) -> FloatArray:
        out = np.empty(len(x))
        _multiply(**self._sizes, rows=rows, transposed=int(transposed), x=x, out=out)
        return out

    def solve(self, rows: FloatArray, right: FloatArray) -> FloatArray:
        """(RᵀR)⁻¹ right."""
        x = np.array(right, dtype=float)
        for transposed in (1, 0):
            _substitute(**self._sizes, rows=rows, transposed=transposed, x=x)
        return x

    def factorise(self, prior: FloatArray, weights: FloatArray) -> FloatArray:
        """The incomplete factor L, for which LᵀL is UᵀU + diag(weights) on the pattern. `prior` is U."""
        factor = np.zeros(prior.shape)
        _factorise(**self._sizes, links=self.links, prior=prior, weights=weights, factor=factor)
        return factor

    def invert(self, prior: FloatArray, factor: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The derivatives of log det LᵀL by the weights (n,), which are variances, and half those by U's entries."""
        inverse, pulls = np.zeros(prior.shape), np.zeros(prior.shape)
        _invert(**self._sizes, links=self.links, prior=prior, factor=factor, inverse=inverse, pulls=pulls)
        return inverse[:, -1].copy(), pulls

    @property
    def _sizes(self) -> dict[str, object]:
        return {"columns": self.columns, "size": self.columns.shape[1] + 1}
