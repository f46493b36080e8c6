"""H = P ⊗ Q + D on a stack that is too large to factorise, from factors that are each one or two layers deep.

A *profile* weighs the layers. The fields that are a few profiles, each times any map, form a subspace on which H is
again a Kronecker product plus a diagonal, if the profiles do not overlap.

Means and draws come from conjugate gradients, preconditioned on each layer and on the smoothest profiles. A layer's
variances are exact within the subspace of that layer and of its echo in the others, which holds nearly all of them.
What it misses is independent of it, and is estimated from draws: a Rao-Blackwellised estimate, after Sidén, Lindgren,
Bolin and Villani (2018).
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.errors import ComputationError, InputError
from bgcli.core.lattice.graphs.layers import Layers, mixed
from bgcli.core.lattice.precisions.precision import Precision
from bgcli.core.notices import Topic, note
from bgcli.core.streams import stream

_DRAWS, _BATCH = 12, 4
_EXACT, _ROUGH = 1e-8, 3e-3
"""The relative errors, in energy, at which solves end: for means and draws, and for the draws behind variances."""
_MOST_STEPS = 2000


class Stack(Protocol):
    """P ⊗ Q."""

    @property
    def lattice(self) -> Layers: ...
    @property
    def across(self) -> FloatArray: ...
    @property
    def within(self) -> Precision: ...
    @property
    def pull_rows(self) -> int: ...
    def of(self, lattice: Layers, across: FloatArray, within: Precision) -> Precision: ...
    def times(self, x: FloatArray) -> FloatArray: ...
    def pulls(self, white: FloatArray, added: FloatArray) -> FloatArray: ...


class _Subspace:
    """H on the `profiles` (m, layers), which do not overlap. A profile is not open where it meets a fixed site."""

    def __init__(self, stack: Stack, kept: BoolArray, added: FloatArray, profiles: FloatArray) -> None:
        space, count = stack.lattice.space, len(profiles)
        self.profiles, self._open = profiles, mixed(np.abs(profiles), 1.0 * ~kept) == 0
        layers = space.memo.setdefault(("layers", count), Layers(space, count, exact=True))
        precision = stack.of(layers, profiles @ stack.across @ profiles.T, stack.within)
        self._factor = precision.block(self._open, mixed(profiles**2, added)) if self._open.any() else None
        if not self._open.all():  # No other subspace has these sites, so their order is not worth keeping.
            layers.memo.clear()

    def solve(self, right: FloatArray) -> FloatArray:
        """For a right side that has been summed over the profiles."""
        if self._factor and self._open.all():
            return self._factor.solve(right)
        x = np.zeros(right.shape)
        if self._factor:
            x[self._open] = self._factor.solve(right[self._open])
        return x

    def variances(self) -> FloatArray:
        variances = np.zeros(len(self._open))
        if self._factor:
            variances[self._open] = self._factor.variances()
        return variances


class Iterated:
    """P ⊗ Q + diag(added), on the kept sites."""

    def __init__(self, stack: Stack, kept: BoolArray, added: FloatArray) -> None:
        self._stack, self._kept, self._added, self._count = stack, kept, added, stack.lattice.count
        self.extra = stack.pull_rows - int(kept.sum())
        values, vectors = np.linalg.eigh(stack.across)
        slow = np.flatnonzero(values < np.median(np.diag(stack.across)) / 4)[: max(self._count // 4, 1)]
        self._smooth = vectors.T[slow]
        profiles = np.vstack([np.eye(self._count), self._smooth])
        self._parts = [_Subspace(stack, kept, added, profile[None]) for profile in profiles]

    @property
    def log_det(self) -> float:
        raise InputError(
            "This stack is too large for an exact likelihood, which the model needs here. Take a part with ⟨clip⟩ or "
            "⟨where⟩, or use a gaussian, poisson or binomial ⟨likelihood⟩."
        )

    def solve(self, right: FloatArray) -> FloatArray:
        solved = np.empty(right.shape)
        for first in range(0, right.shape[1], _BATCH):
            whole = np.zeros((len(self._kept), min(_BATCH, right.shape[1] - first)))
            whole[self._kept] = right[:, first : first + _BATCH]
            solved[:, first : first + _BATCH] = self._conjugate_gradients(whole, _EXACT)[self._kept]
        return solved

    def colour(self, white: FloatArray) -> FloatArray:
        return self.solve(self._stack.pulls(white, self._added)[self._kept])

    def variances(self) -> FloatArray:
        sites, pulls, draws = len(self._kept) // self._count, [], []
        for batch in range(_DRAWS // _BATCH):
            white = stream(0, "variances", batch).standard_normal((self._stack.pull_rows, _BATCH))
            pull = self._stack.pulls(white, self._added) * self._kept[:, None]
            pulls.append(pull.astype(np.float32))
            draws.append(self._conjugate_gradients(pull, _ROUGH).astype(np.float32))
        exact, rest = np.empty((2, self._count, sites))
        for layer, subspace in enumerate(self._echoes()):
            exact[layer] = subspace.variances()[:sites]
            within = subspace.solve(np.hstack([mixed(subspace.profiles, pull) for pull in pulls]))[:sites]
            drawn = np.hstack([draw[layer * sites : (layer + 1) * sites] for draw in draws])
            rest[layer] = ((drawn - within) ** 2).mean(axis=1)
        variances = (exact + rest).ravel()[self._kept]
        error = np.sqrt(np.mean((rest.ravel()[self._kept] / variances) ** 2) / (2 * _DRAWS))
        note(
            Topic.RESULT,
            f"The stack is solved by iteration. Its standard deviations have a random error of about {error:.1%}.",
        )
        return variances

    def _echoes(self) -> Iterator[_Subspace]:
        """For each layer, itself and how the others follow it in a wave of the usual energy."""
        stack, energy = self._stack, 1 / self._stack.within.typical_variance
        weights = np.where(self._kept, self._added, 1e12 * energy).reshape(self._count, -1)
        typical = np.median(weights, axis=1)
        covariance = np.linalg.inv(energy * stack.across + np.diag(typical))
        for own, echo in zip(np.eye(self._count), covariance, strict=True):
            echo = echo * (1 - own) / (np.abs(echo * (1 - own)).max() or 1.0)
            echo[np.abs(echo) < 1e-4] = 0.0
            yield _Subspace(stack, self._kept, self._added, np.array([own, echo] if echo.any() else [own]))

    def _preconditioned(self, residual: FloatArray) -> FloatArray:
        layers = residual.reshape(self._count, -1, residual.shape[1])
        solved = np.empty(layers.shape)
        for k, layer in enumerate(layers):
            solved[k] = self._parts[k].solve(layer)
        if len(self._smooth):
            sums = mixed(self._smooth, residual).reshape(len(self._smooth), *layers.shape[1:])
            smooth = np.vstack([part.solve(own) for part, own in zip(self._parts[self._count :], sums, strict=True)])
            solved += mixed(self._smooth.T, smooth).reshape(solved.shape)
        return solved.reshape(residual.shape)

    def _conjugate_gradients(self, right: FloatArray, tolerance: float) -> FloatArray:
        """At all the sites. The columns are scaled alike and solved as one system, so that each step is one number."""
        direction = self._preconditioned(right)
        scales = np.sqrt(np.einsum("ij,ij->j", right, direction))
        scales[scales == 0] = 1.0
        x, residual, direction = np.zeros(right.shape), right / scales, direction / scales
        added, fixed = np.repeat(self._added, len(scales)).reshape(x.shape), np.flatnonzero(~self._kept)
        size = np.vdot(residual, direction)
        for _ in range(_MOST_STEPS):
            if size <= tolerance**2 * len(scales):
                return x * scales
            moved = self._stack.times(direction)
            moved += added * direction
            moved[fixed] = 0.0
            length = size / np.vdot(direction, moved)
            x += length * direction
            moved *= length
            residual -= moved
            moved = self._preconditioned(residual)
            last, size = size, np.vdot(residual, moved)
            direction *= size / last
            direction += moved
        raise ComputationError("The stack's solution does not settle. Give ⟨model⟩ a lower persistence, or an error().")
