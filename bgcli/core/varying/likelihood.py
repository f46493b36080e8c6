"""The Gaussian likelihood of a kernel, by blocks, with its derivatives by each site's features."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.family import Family
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.repeats import first_at_site
from bgcli.core.frozen import frozen
from bgcli.core.streams import stream
from bgcli.core.tiles import SERIAL, Executor
from bgcli.core.varying.blocks import Blocks, inverted
from bgcli.core.varying.kernel import VaryingKernel
from bgcli.core.varying.pairs import Pairs

JITTER = 1e-9
"""This share of the variance is added to each datum's, since the tables are no more exact."""


@frozen
class Derivatives:
    """Minus a log-likelihood, and its derivatives.

    features: (structures, 6, blocks, members), by the features of each member.
    shapes:   its change under each of some other families.
    """

    value: float
    features: FloatArray
    shapes: FloatArray
    nugget: float
    error: float

    def __add__(self, other: "Derivatives") -> "Derivatives":
        return Derivatives(
            *(mine + others for mine, others in zip(vars(self).values(), vars(other).values(), strict=True))
        )


@frozen
class Whitened:
    """`solved` is C⁻¹X, `covariance` that of the trend's `coefficients`, and `value` minus the log-likelihood there."""

    solved: FloatArray
    covariance: FloatArray
    coefficients: FloatArray
    value: float


@frozen
class BlockLikelihood:
    kernel: VaryingKernel
    features: FloatArray
    data: Observations

    @property
    def noise(self) -> FloatArray:
        known = 0.0 if self.data.noise is None else self.data.noise
        return (
            self.kernel.base.error + known + JITTER * (self.kernel.variances(self.features) + self.kernel.base.nugget)
        )

    def whitened(self, blocks: Blocks, executor: Executor = SERIAL) -> Whitened:
        columns = np.column_stack([self.data.sites.design, self.data.values])
        solved, products, log_det = np.zeros(columns.shape), np.zeros((columns.shape[1],) * 2), 0.0
        parts = blocks.parts(64)
        for part, (back, product, log) in zip(
            parts, executor.map(_whiten, (self, columns, self.noise), parts), strict=True
        ):
            np.add.at(solved, part.members, back)
            products, log_det = products + product, log_det + log
        covariance = np.linalg.inv(products[:-1, :-1])
        coefficients = covariance @ products[:-1, -1]
        squares = products[-1, -1] - coefficients @ products[:-1, -1]
        value = (log_det + squares + np.count_nonzero(blocks.own >= 0) * math.log(2 * math.pi)) / 2
        return Whitened(solved[:, :-1], covariance, coefficients, float(value))

    def slopes(
        self, blocks: Blocks, coefficients: FloatArray | int, changes: Sequence[tuple[int, Family]], executor: Executor
    ) -> Derivatives:
        """With the trend's `coefficients` held still. Each of the `changes` gives a structure another family.

        With a whole number in place of coefficients, it is of that draw from the model, made for each block alone.
        """
        residuals = (
            coefficients if isinstance(coefficients, int) else self.data.values - self.data.sites.design @ coefficients
        )
        by_block = list(executor.map(_slopes, (self, residuals, self.noise, changes), blocks.parts(64)))
        return _joined(by_block)

    def same_site(self, blocks: Blocks) -> FloatArray:
        """Which pairs of members share the nugget."""
        sites = self._sites[blocks.members]
        return np.asarray(sites[:, :, None] == sites[:, None, :])

    @cached_property
    def _sites(self) -> IntArray:
        first = first_at_site(self.data.points, self.data.space.tolerance)
        return np.arange(len(self.data)) if first is None else first


def _joined(parts: Sequence[Derivatives]) -> Derivatives:
    total = sum((replace(part, features=np.zeros(0)) for part in parts[1:]), replace(parts[0], features=np.zeros(0)))
    return replace(total, features=np.concatenate([part.features for part in parts], axis=2))


def _whiten(
    shared: tuple[BlockLikelihood, FloatArray, FloatArray], blocks: Blocks
) -> tuple[FloatArray, FloatArray, float]:
    likelihood, columns, noise = shared
    features, kernel = blocks.of_members(likelihood.features), likelihood.kernel
    matrices = kernel.between(features, features) + kernel.base.nugget * likelihood.same_site(blocks)
    rows = inverted(np.linalg.cholesky(blocks.masked(matrices, noise)))[:, blocks.given :]
    white = rows @ (columns[blocks.members] * (blocks.members >= 0)[:, :, None])
    log_det = -2 * np.log(np.einsum("kii->ki", rows[:, :, blocks.given :])).sum()
    return rows.mT @ white, (white.mT @ white).sum(axis=0), float(log_det)


def _slopes(
    shared: tuple[BlockLikelihood, FloatArray | int, FloatArray, Sequence[tuple[int, Family]]], blocks: Blocks
) -> Derivatives:
    return _joined([_slopes_of_few(*shared, part) for part in blocks.parts(3)])


def _slopes_of_few(
    likelihood: BlockLikelihood,
    residuals: FloatArray | int,
    noise: FloatArray,
    changes: Sequence[tuple[int, Family]],
    blocks: Blocks,
) -> Derivatives:
    """A block's term is that of all its members less that of the given ones, and so are its derivatives."""
    base, given, live = likelihood.kernel.base, blocks.given, blocks.members >= 0
    features, same = blocks.of_members(likelihood.features), likelihood.same_site(blocks)
    pairs = [
        Pairs(structure.family, of_structure, of_structure)
        for structure, of_structure in zip(base.structures, features, strict=True)
    ]
    matrices = sum((pair.covariances for pair in pairs), base.nugget * same)
    inverse = inverted(np.linalg.cholesky(blocks.masked(matrices, noise)))
    white: FloatArray
    if isinstance(residuals, int):
        white = (stream(residuals, "information", int(blocks.own[0, 0])).standard_normal(live.shape) * live)[:, :, None]
    else:
        white = inverse @ (residuals[blocks.members] * live)[:, :, None]
    rows = inverse[:, given:]
    before, added = inverse[:, :given].mT @ white[:, :given], rows.mT @ white[:, given:]
    crossed = (before + added / 2) @ added.mT
    weights = (rows.mT @ rows - crossed - crossed.mT) / 2
    if not live.all():
        weights *= live[:, :, None] & live[:, None, :]
    count = np.count_nonzero(live[:, given:])
    log_det = -2 * np.log(np.einsum("kii->ki", rows[:, :, given:])).sum()
    value = (log_det + (white[:, given:] ** 2).sum() + count * math.log(2 * math.pi)) / 2
    shapes = [(weights * (pairs[k].under(family) - pairs[k].covariances)).sum() for k, family in changes]
    by_features = np.array([pair.slopes(weights) for pair in pairs])
    return Derivatives(
        float(value), by_features, np.array(shapes), float((weights * same).sum()), float(np.einsum("kii->", weights))
    )
