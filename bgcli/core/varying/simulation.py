"""Draws of a kernel's field: block by block at the data and the targets, and then conditioned by kriging."""

from collections.abc import Iterator

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.streams import stream
from bgcli.core.tiles import Executor, slices
from bgcli.core.varying.blocks import Blocks, inverted
from bgcli.core.varying.kernel import VaryingKernel
from bgcli.core.varying.kriging import KernelKriging

_EXACT_UP_TO, _GIVEN, _BLOCK = 3000, 100, 8
_TOGETHER = 8
"""So many draws are always made at once, so that each one's rounding is the same however many are asked for."""

_JITTER = 1e-8


class KernelDraws:
    """At the `targets`, which get the nugget and an `error`, and then at the `members` of areas, which get neither."""

    def __init__(
        self,
        kernel: VaryingKernel,
        solver: KernelKriging | None,
        targets: Sites,
        members: Sites | None,
        error: FloatArray | float,
        executor: Executor,
    ) -> None:
        wanted = Sites.joined([targets, members] if members else [targets])
        self._usable = wanted.complete
        self._pointwise = int(self._usable[: len(targets)].sum())
        self._wanted, self._solver, self._kernel = wanted.take(np.flatnonzero(self._usable)), solver, kernel
        self._error = np.broadcast_to(error, len(targets))[self._usable[: len(targets)]]
        sites = Sites.joined([self._wanted, solver.data.sites] if solver else [self._wanted])
        keys = sites.points if sites.local is None else np.hstack([sites.points, sites.local])
        _, first, self._site = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        self._count, features = len(first), kernel.features(sites.take(first))
        exact = self._count <= _EXACT_UP_TO
        memory.require(
            16 * self._count * (_GIVEN + _BLOCK), f"Simulating at {self._count:,} points", "Use fewer targets."
        )
        self._blocks = (
            Blocks.whole(self._count) if exact else Blocks.of(features[0, :2].T.copy(), _GIVEN, _BLOCK, features[0, 3:])
        )
        self.algorithms = ["cholesky" if exact else "sequential blocks"]
        shared = kernel, features, _JITTER * kernel.variances(features)
        self._steps = np.concatenate(list(executor.map(_steps, shared, self._blocks.parts(256))))
        self.error = 0.0 if exact else self._measured_error(features)

    def draws(self, seed: int, count: int, executor: Executor) -> Iterator[FloatArray]:
        batches = executor.map(
            KernelDraws._batch, self, [(seed, first) for first in range(0, count, _TOGETHER)], "Simulating"
        )
        for rows, batch in zip(slices(count, _TOGETHER), batches, strict=True):
            yield from batch[: rows.stop - rows.start]

    def _batch(self, job: tuple[int, int]) -> FloatArray:
        randoms = [stream(job[0], "realization", job[1] + k) for k in range(_TOGETHER)]

        def normal(count: int) -> FloatArray:
            return np.array([random.standard_normal(count) for random in randoms]).T

        wanted, pointwise, solver = len(self._wanted), self._pointwise, self._solver
        field, nuggets = self._coloured(normal(self._count))[self._site], normal(self._count)[self._site]
        nuggets[pointwise:wanted] = 0.0
        field += np.sqrt(self._kernel.base.nugget) * nuggets
        values = field[:wanted]
        if solver:
            misfits = self._misfits(solver.data, field[wanted:], normal(len(solver.data)))
            for rows, with_nugget in ((slice(pointwise), True), (slice(pointwise, wanted), False)):
                values[rows] += solver.means(self._wanted.take(rows), misfits, with_nugget)
        values[:pointwise] += np.sqrt(self._error)[:, None] * normal(pointwise)
        draws = np.full((_TOGETHER, len(self._usable)), np.nan)
        draws[:, self._usable] = values.T
        return draws

    def _misfits(self, data: Observations, drawn: FloatArray, white: FloatArray) -> FloatArray:
        return data.values[:, None] - drawn - np.sqrt(self._kernel.base.noise(data))[:, None] * white

    def _coloured(self, white: FloatArray) -> FloatArray:
        """The last row takes what the blocks' empty places get."""
        values, given = np.vstack([white, np.zeros(white.shape[1])]), self._blocks.given
        for members, step in zip(self._blocks.members, self._steps, strict=True):
            values[members[given:]] = step @ values[members]
        return values[:-1]

    def _measured_error(self, features: FloatArray) -> float:
        """The largest error in the covariances of a few points with all the others, over the mean variance."""
        chosen, given = np.linspace(0, self._count - 1, _TOGETHER).astype(int), self._blocks.given
        pulls = np.zeros((self._count + 1, _TOGETHER))
        pulls[chosen, range(_TOGETHER)] = 1.0
        for members, step in zip(self._blocks.members[::-1], self._steps[::-1], strict=True):
            back = step.T @ pulls[members[given:]]
            pulls[members[:given]] += back[:given]
            pulls[members[given:]] = back[given:]
        errors = self._coloured(pulls[:-1]) - self._kernel.between(features, features[:, :, chosen])
        return float(np.abs(errors).max() / self._kernel.variances(features).mean())


def _steps(shared: tuple[VaryingKernel, FloatArray, FloatArray], blocks: Blocks) -> FloatArray:
    """Matrices (blocks, own, members) that make a block's values from the given ones and its own white noise."""
    (kernel, features, jitter), given = shared, blocks.given
    steps = []
    for part in blocks.parts():
        factors = part.factors(kernel, features, jitter)
        weights = factors[:, given:, :given] @ inverted(factors[:, :given, :given]) if given else factors[:, :, :0]
        steps.append(np.concatenate([weights, factors[:, given:, given:]], axis=2) * (part.own >= 0)[:, :, None])
    return np.concatenate(steps)
