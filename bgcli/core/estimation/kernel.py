"""A model, and its derivatives along a search's coordinates, as tables for the likelihoods' loops."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.family import Family, bare
from bgcli.core.covariance.structures import Covariance
from bgcli.core.covariance.terms import Factor, Term
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.space import Space
from bgcli.core.estimation.scales import LAG_SAMPLE, Scales
from bgcli.core.frozen import frozen
from bgcli.core.native.kernel import Change, NativeKernel, Slope, TabulatedFactor, TabulatedTerm
from bgcli.core.native.table import Table, remembered, tabulate


@frozen
class Lags:
    """The lags that tables must cover: the `shortest` that is not zero and the `longest`, (columns,) each.

    `shifts` (s, columns + 1) are the distinct differences within a datum's block, each with its share.
    """

    space: Space
    shortest: FloatArray
    longest: FloatArray
    shifts: FloatArray
    blocks: bool = False

    @classmethod
    def of(cls, data: Observations, scales: Scales) -> "Lags":
        shortest = np.array([scales.smallest_lag] * data.space.axes + [scales.time_step] * data.space.temporal)
        longest = np.ptp(data.points, axis=0)
        no_shift = np.eye(1, data.space.columns + 1, data.space.columns)
        if data.over_polygons:  # Merged members lie a little farther apart.
            return cls(data.space, 0 * shortest, 2 * np.ptp(data.sites.spread.points, axis=0), no_shift, blocks=True)
        if data.support is None:
            known = len(data) <= LAG_SAMPLE or data.layout is not None
            return cls(data.space, shortest * (0.5 if known else 1e-4), longest, no_shift)
        size = float(np.abs(data.support).max()) or 1.0
        differences = (data.support[:, None] - data.support).reshape(-1, data.space.columns)
        _, first, counts = np.unique(np.rint(1e9 * differences / size), axis=0, return_index=True, return_counts=True)
        shifts = np.column_stack([differences[first], counts / counts.sum()])
        return cls(data.space, 0 * shortest, longest + 2 * size, shifts, blocks=True)

    def terms(self, model: Covariance) -> list[Term]:
        return [term for term in model.terms(self.space) if not (self.blocks and term.micro)]

    def span(self, factor: Factor) -> tuple[int, int]:
        """Powers of 2 between which the factor's scaled lags lie; coarse, so that a table serves many steps."""
        reach = math.hypot(*(np.abs(factor.matrix) @ self.longest).tolist()) or 1.0
        floor = self._least_scaled(factor.matrix)
        return math.floor(math.log2(min(max(floor, 1e-12 * reach), reach))), math.ceil(math.log2(1.01 * reach))

    def _least_scaled(self, matrix: FloatArray) -> float:
        """The least singular value of the matrix times the shortest lags."""
        scaled, axes = matrix * self.shortest, self.space.axes
        if scaled.shape == (2, 2):
            (a, b), (c, d) = scaled.tolist()
            if 1e-100 < (greatest := (math.hypot(a + d, b - c) + math.hypot(a - d, b + c)) / 2) < 1e100:
                return float(abs(a * d - b * c) / greatest)
        seen = axes * matrix[:, :axes].any() + matrix[:, axes:].any()
        # A matrix with fewer rows than the axes that it sees can shrink a long lag to nothing.
        stretches = np.linalg.svd(scaled, compute_uv=False)
        return float(stretches[-1]) if len(stretches) >= seen else 0.0


@frozen
class DataCovariance:
    """The covariance of the data, with its derivatives: the field's `kernel`, and `errors` (outputs, variables) on
    the diagonal. A conditional variance below `least` is lost in the tables' error.
    """

    kernel: NativeKernel
    errors: FloatArray
    least: float

    @classmethod
    def of(cls, model: Covariance, lags: Lags, moved: Sequence[tuple[Covariance, float]] = ()) -> "DataCovariance":
        """With a derivative for each of `moved`: a model a small step away, and that step.

        Only the model's few weights, matrices and shapes are differenced, which costs nothing per pair.
        Under a model without a sill each variable gets a large constant added, which makes the matrices positive
        definite and to which the restricted likelihood is blind.
        """
        steps = [step for _, step in moved]
        versions = zip(lags.terms(model), *(lags.terms(other) for other, _ in moved), strict=True)
        terms = [_tabulated(term, moved_terms, steps, lags) for term, *moved_terms in versions]
        error = model.errors()
        errors = np.array([error, *((other.errors() - error) / step for other, step in moved)], dtype=float)
        size = sum(map(_size, terms), start=np.zeros(len(error)))
        if not model.bounded:
            terms.insert(0, TabulatedTerm(np.diag(1e3 * size), ()))
        kernel = NativeKernel(terms, len(error), lags.shifts, outputs=len(errors))
        return cls(kernel, errors, max(1e-9 * float((size + error).min()), 1e-300))

    def with_slopes(self, weights: FloatArray, errors: FloatArray) -> "DataCovariance":
        """With k more derivatives, of the `weights` (k, t, p, p) of the model's t terms and of its `errors` (k, p)."""
        kernel, terms = self.kernel, list(self.kernel.terms)
        for place, rates in enumerate(weights.swapaxes(0, 1), start=len(terms) - weights.shape[1]):
            moving = np.flatnonzero(rates.any(axis=(1, 2))).tolist()
            slopes = (Slope(kernel.outputs + k, rates[k]) for k in moving)
            terms[place] = replace(terms[place], slopes=(*terms[place].slopes, *slopes))
        kernel = NativeKernel(terms, kernel.variables, kernel.shifts, kernel.outputs + len(errors))
        return replace(self, kernel=kernel, errors=np.vstack([self.errors, errors]))


def _tabulated(term: Term, moved_terms: Sequence[Term], steps: Sequence[float], lags: Lags) -> TabulatedTerm:
    """A term with its slopes, by the product rule: one for its weights, and some for each factor that moves."""
    spans = [lags.span(factor) if factor.family else (0, 0) for factor in term.factors]
    factors = tuple(
        TabulatedFactor(_table(bare(factor.family), *span) if factor.family else None, factor.matrix)
        for factor, span in zip(term.factors, spans, strict=True)
    )
    slopes = []
    for output, (moved, step) in enumerate(zip(moved_terms, steps, strict=True), start=1):
        if moved.weights.tolist() != term.weights.tolist():
            rate = (moved.weights - term.weights) / step
            if (np.abs(rate) > 1e-8 * np.abs(term.weights)).any():
                slopes.append(Slope(output, rate))
        for place, (factor, other, span) in enumerate(zip(term.factors, moved.factors, spans, strict=True)):
            if factor.family and other.family:
                slopes += _factor_slopes(output, term.weights / step, place, factor, other, span)
    return TabulatedTerm(term.weights, factors, tuple(slopes))


def _factor_slopes(
    output: int, weights: FloatArray, place: int, factor: Factor, other: Factor, span: tuple[int, int]
) -> Iterator[Slope]:
    """The slopes of `other` − `factor`, to first order."""
    assert factor.family and other.family
    if factor.matrix.tolist() != other.matrix.tolist():
        metric = factor.matrix.T @ factor.matrix
        change = other.matrix.T @ other.matrix - metric
        growth = change.trace() / metric.trace()
        if (np.abs(change - growth * metric) <= 1e-14 * np.abs(metric)).all():
            yield Slope(output, weights * growth, Change.STRETCH, place)
        else:
            yield Slope(output, weights, Change.METRIC, place, metric=change)
    if other.family != factor.family and (shape := bare(other.family)) != bare(factor.family):
        yield Slope(output, weights, Change.SHAPE, place, table=_table(shape, *span))


def _size(term: TabulatedTerm) -> FloatArray:
    """How large a term gets for each variable: its sill, or without one its variogram at the longest lag."""
    rises = [max(1.0, 1.0 - float(factor.table.pieces[-1, 0])) for factor in term.factors if factor.table]
    return term.weights.diagonal() * math.prod(rises)


@remembered
def _table(family: Family, floor: int, reach: int) -> Table:
    return tabulate(lambda t: 1.0 - family.shape(t), 2.0**floor, 2.0**reach)


def correlation_table(family: Family, floor: int, reach: int) -> Table:
    """One minus the family's shape, for scaled lags between these powers of 2."""
    return _table(bare(family), floor, reach)
