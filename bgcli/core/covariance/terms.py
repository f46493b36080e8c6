"""The one form to which every model reduces, and in which predictors and simulators meet it.

    C(a, b) = Σ over terms of  weights[variable a, variable b] · Π over factors of  f(|matrix (a − b)|)

Nested structures are terms, several variables make `weights` a matrix, and space and time are two factors.
For a family without a sill f is 1 − γ, a generalised covariance: it gives the right variance to any
combination whose weights sum to zero, and means nothing otherwise.

`at_lags` evaluates the form in NumPy, from the formulas; native/kernel.h evaluates it in C, from tables.
"""

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.family import Family
from bgcli.core.frozen import frozen


@frozen
class Factor:
    """One minus a family's shape at t = |matrix · lag|. A nugget has no family: it is 1 for t < 1, else 0."""

    family: Family | None
    matrix: FloatArray

    def shape(self, t: FloatArray) -> FloatArray:
        return (t >= 1.0).astype(float) if self.family is None else self.family.shape(t)

    def __call__(self, lags: FloatArray) -> FloatArray:
        mapped = lags @ self.matrix.T
        return 1.0 - self.shape(np.sqrt(np.einsum("...k,...k->...", mapped, mapped)))


@frozen
class Term:
    """`weights` is (variables, variables). A `micro` term varies on no scale in space, so blocks average it out."""

    weights: FloatArray
    factors: tuple[Factor, ...]
    micro: bool = False


def at_lags(
    terms: tuple[Term, ...], lags: FloatArray, first: IntArray | int = 0, second: IntArray | int = 0
) -> FloatArray:
    """The covariance at lags (..., columns) between two variables, straight from the formulas."""
    total = np.zeros(lags.shape[:-1])
    for term in terms:
        product = term.weights[first, second]
        for factor in term.factors:
            product = product * factor(lags)
        total += product
    return total
