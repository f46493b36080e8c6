"""The basis of a trend: well scaled for computing, and convertible to coefficients of the terms as written.

A column of the trend is a product of atoms (coordinates, covariates, class indicators). Atoms are centred before
they are multiplied wherever that leaves the span unchanged, so that x² keeps its digits at UTM-sized x.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.errors import InputError, listing
from bgcli.core.frozen import frozen

Product: TypeAlias = tuple[str, ...]
"""The sorted names of the atoms that a column multiplies; the intercept has none."""


@frozen
class TrendBasis:
    """Column j is (Π (atom − centre) − offset[j]) / spread[j] over `products[j]`; column 0 is the intercept."""

    products: tuple[Product, ...]
    centres: Mapping[str, float]
    offset: FloatArray
    spread: FloatArray

    def design(self, atoms: Mapping[str, FloatArray], rows: int) -> FloatArray:
        return (_columns(self.products, self.centres, atoms, rows) - self.offset) / self.spread

    def to_terms(self) -> FloatArray:
        """M, such that M @ (coefficients of the design) are the coefficients of the uncentred products."""
        expansion = np.zeros((len(self.products), len(self.products)))
        for j, product in enumerate(self.products):
            for kept in itertools.product((False, True), repeat=len(product)):
                weight = math.prod(-self.centres[atom] for atom, keep in zip(product, kept, strict=True) if not keep)
                if weight:
                    expansion[self.products.index(tuple(itertools.compress(product, kept))), j] += weight
        expansion[0] -= self.offset
        return expansion / self.spread

    @property
    def log_scale(self) -> float:
        """log |det T|, where the uncentred products are `design @ T`."""
        return float(np.log(self.spread).sum())


def make_basis(columns: Mapping[str, Product], atoms: Mapping[str, FloatArray], rows: int) -> TrendBasis:
    """The basis of the named columns and an intercept at `rows` sites. Dependent columns are refused by name."""
    products = ((), *columns.values())
    centres = {name: float(atoms[name].mean()) if _may_centre(name, products) else 0.0 for name in atoms}
    raw = _columns(products, centres, atoms, rows)
    offset, spread = raw.mean(axis=0), raw.std(axis=0)
    offset[0], spread[0] = 0.0, 1.0
    for j, (name, product) in enumerate(columns.items(), start=1):
        size = math.prod(float(np.abs(atoms[atom] - centres[atom]).max()) for atom in product)
        if spread[j] <= 1e-12 * size:
            raise InputError(f"The trend term '{name}' is the same at every datum. Remove it from ⟨trend⟩.")
    if columns:
        _check_independent((raw - offset) / spread, ["the intercept", *columns])
    return TrendBasis(products, centres, offset, spread)


def _may_centre(atom: str, products: Sequence[Product]) -> bool:
    """Whether taking this atom out of any product gives another product of the trend."""
    return all(p[: p.index(atom)] + p[p.index(atom) + 1 :] in products for p in products if atom in p)


def _columns(
    products: Sequence[Product], centres: Mapping[str, float], atoms: Mapping[str, FloatArray], rows: int
) -> FloatArray:
    columns = np.ones((rows, len(products)))
    for j, product in enumerate(products):
        for atom in product:
            columns[:, j] *= atoms[atom] - centres[atom]
    return columns


def _check_independent(design: FloatArray, names: Sequence[str]) -> None:
    rows, count = design.shape
    if rows < count:
        raise InputError(f"The trend has {count} terms and there are only {rows} data. Use a simpler ⟨trend⟩.")
    triangle = np.asarray(np.linalg.qr(design, mode="r")) / math.sqrt(rows)
    for j in np.flatnonzero(np.abs(np.diag(triangle)) < 1e-7)[:1].tolist():
        weights = np.linalg.solve(triangle[:j, :j], triangle[:j, j])
        others = [f"'{names[k]}'" for k in np.flatnonzero(np.abs(weights) > 1e-5).tolist()]
        raise InputError(
            f"The trend term '{names[j]}' is collinear with {listing(others)} at the data, so their coefficients "
            "cannot be told apart. Remove one of them from ⟨trend⟩."
        )
