"""A model, and its derivatives along a search's coordinates, as tables for the likelihoods' loops."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.family import Family
from bgcli.core.covariance.structures import Covariance
from bgcli.core.covariance.terms import Factor, Term
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.space import Space
from bgcli.core.estimation.scales import LAG_SAMPLE, Scales
from bgcli.core.native.table import Table, tabulate
from bgcli.core.native.vecchia import KernelWithSlopes, Kind, Summand


@dataclass(frozen=True)
class Lags:
    """The lags that tables must cover: the `shortest` that is not zero and the `longest`, (columns,) each.

    For block data, `average` is the distinct differences (s, columns) within a block and their weights (s,).
    """

    space: Space
    shortest: FloatArray
    longest: FloatArray
    average: tuple[FloatArray, FloatArray] | None = None

    @classmethod
    def of(cls, data: Observations, scales: Scales) -> "Lags":
        shortest = np.array([scales.smallest_lag] * data.space.axes + [scales.time_step] * data.space.temporal)
        longest = np.ptp(data.points, axis=0)
        if data.support is None:
            known = len(data) <= LAG_SAMPLE or data.layout is not None
            return cls(data.space, shortest * (0.5 if known else 1e-4), longest)
        size = float(np.abs(data.support).max()) or 1.0
        differences = (data.support[:, None] - data.support).reshape(-1, data.space.columns)
        _, first, counts = np.unique(np.rint(1e9 * differences / size), axis=0, return_index=True, return_counts=True)
        return cls(data.space, 0 * shortest, longest + 2 * size, (differences[first], counts / counts.sum()))

    def terms(self, model: Covariance) -> list[Term]:
        return [term for term in model.terms(self.space) if self.average is None or not term.micro]

    def span(self, factor: Factor) -> tuple[int, int]:
        """Powers of 2 between which the factor's scaled lags lie; coarse, so that a table serves many steps."""
        reach = float(np.linalg.norm(np.abs(factor.matrix) @ self.longest)) or 1.0
        floor = float(np.linalg.svd(factor.matrix * self.shortest, compute_uv=False)[-1])
        return math.floor(math.log2(min(max(floor, 1e-12 * reach), reach))), math.ceil(math.log2(1.01 * reach))


def kernel_of(model: Covariance, lags: Lags, moved: Sequence[tuple[Covariance, float]] = ()) -> KernelWithSlopes:
    """The kernel of one variable's model, with a derivative for each of `moved`: a model a small step away.

    Only the model's few weights, matrices and shapes are differenced, which costs nothing per pair.
    A model without a sill gets a large constant added, which makes its matrices positive definite and to
    which the restricted likelihood is blind.
    """
    terms = lags.terms(model)
    moved_terms = [(lags.terms(other), step) for other, step in moved]
    factors: list[tuple[Table | None, FloatArray]] = []
    summands = []
    size = 0.0
    for place, term in enumerate(terms):
        weight, first, paired = float(term.weights[0, 0]), len(factors), len(term.factors) == 2
        spans = [lags.span(factor) if factor.family else (0, 0) for factor in term.factors]
        families = [factor.family for factor in term.factors]
        tables = [_table(_bare(each), *span) if each else None for each, span in zip(families, spans, strict=True)]
        factors += [(table, factor.matrix) for table, factor in zip(tables, term.factors, strict=True)]
        size += weight * math.prod(max(1.0, 1.0 - float(table.pieces[-1, 0])) for table in tables if table)
        value = Summand(0, Kind.VALUE, first, first + 1 if paired else -1, weight)
        summands.append(value)
        for output, (others, step) in enumerate(moved_terms, start=1):
            change = (float(others[place].weights[0, 0]) - weight) / step
            if abs(change) > 1e-8 * weight:
                summands.append(replace(value, output=output, weight=change))
            for k, (factor, other) in enumerate(zip(term.factors, others[place].factors, strict=True)):
                plain = Summand(output, Kind.VALUE, first + k, first + 1 - k if paired else -1, weight / step)
                summands += _changes(plain, factor, other, spans[k])
    error = float(model.errors()[0])
    diagonal = np.array([error, *((float(other.errors()[0]) - error) / step for other, step in moved)])
    offset = 0.0 if model.bounded else 1e3 * size
    return KernelWithSlopes(tuple(factors), tuple(summands), diagonal, offset, max(1e-9 * (size + error), 1e-300))


def _changes(plain: Summand, factor: Factor, other: Factor, span: tuple[int, int]) -> Iterator[Summand]:
    """The summands of `other` − `factor`, to first order."""
    if factor.family is None or other.family is None:
        return
    if not np.array_equal(factor.matrix, other.matrix):
        metric = factor.matrix.T @ factor.matrix
        change = other.matrix.T @ other.matrix - metric
        growth = np.trace(change) / np.trace(metric)
        if np.all(np.abs(change - growth * metric) <= 1e-14 * np.abs(metric)):
            yield replace(plain, kind=Kind.STRETCH, weight=plain.weight * growth)
        else:
            yield replace(plain, kind=Kind.METRIC, metric=change)
    if other.family != factor.family and (shape := _bare(other.family)) != _bare(factor.family):
        yield replace(plain, kind=Kind.SHAPE, table=_table(shape, *span))


@lru_cache(maxsize=256)
def _bare(family: Family) -> Family:
    """The family with those parameters set to 1 that its shape does not depend on."""
    declared = family.declared()
    sizes = [name for name in declared if declared[name].unit in ("length", "wavenumber")]
    alone = [name for name in sizes if math.isfinite(getattr(family, name))] == ["scale"]
    unit = [name for name in declared if name == family.amplitude_name or (alone and name == "scale")]
    return family.changed({(name,): 1.0 for name in unit})


@lru_cache(maxsize=24)
def _table(family: Family, floor: int, reach: int) -> Table:
    return tabulate(lambda t: 1.0 - family.shape(t), 2.0**floor, 2.0**reach)
