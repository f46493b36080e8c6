"""What each candidate would explain, kept up to date as sites are chosen and given up.

Let S be the covariance of the kriging errors. A sample at c explains S(t, c)² / D(c) of the variance at a target t,
where D(c) is S(c, c) plus the error of measurement. The sum over the targets is G(c) / D(c). Taking a site into the
design, or out of it, changes S by a matrix of rank one (Sherman and Morrison), so G and D follow without a new system.
With p variables a site is p samples, and G and D are p × p.
"""

from collections.abc import Callable, Sequence

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.frozen import frozen


@frozen
class Options:
    """For c candidates of p rows each, before any is chosen.

    cross:  (c p, targets), S times the root of each target's weight.
    own:    (c, p, p), D. A sample whose D is below the `floor` tells nothing new.
    column: for one candidate, S (c p, p) with all of them; its own rows are replaced by `own`.
    """

    cross: FloatArray
    own: FloatArray
    floor: float
    column: Callable[[int], FloatArray]


@frozen
class State:
    """G and D, given the sites that are chosen but for one, whose part of S is (`among` g) (`rows`' g)'."""

    sums: FloatArray
    own: FloatArray
    g: FloatArray


class Updates:
    def __init__(self, options: Options, room: int) -> None:
        self._options, (self._count, self._p, _) = options, options.own.shape
        cross = options.cross.reshape(self._count, self._p, -1)
        self._first = np.einsum("cit,cjt->cij", cross, cross)
        self._known: dict[int, tuple[FloatArray, FloatArray]] = {}
        self._among, self._through = np.zeros((2, room * self._p, self._count * self._p))
        self._crossed = np.zeros((room * self._p, options.cross.shape[1]))
        self.clear()

    def clear(self) -> None:
        self._sites: list[int] = []
        self._rows: IntArray = np.zeros(0, dtype=np.int64)
        self._inverse: FloatArray = np.zeros((0, 0))
        self._sums, self._own = self._first, self._options.own

    def without(self, slot: int | None) -> State:
        """The state if the site in that slot were given up."""
        if slot is None:
            return State(self._sums, self._own, np.zeros((len(self._rows), self._p)))
        effect = self._effect(slot)
        return State(self._sums + effect.sums, self._own + effect.own, effect.g)

    def gains(self, state: State) -> tuple[FloatArray, BoolArray]:
        """Each candidate's weighted sum of explained variances, and which of its samples (c, p) tell anything."""
        white = _whiteners(state.own, self._options.floor)
        return np.einsum("cki,cij,ckj->c", white, state.sums, white), np.asarray(white.any(axis=2))

    def explained(self, state: State, candidates: IntArray) -> tuple[FloatArray, FloatArray]:
        """What the chosen sites explain at each target, and what each of these candidates would add; weighted."""
        used, rows = len(self._rows), self._rows_of(candidates)
        solved = (self._inverse - state.g @ state.g.T) @ self._crossed[:used]
        cross = self._options.cross[rows] - self._among[:used, rows].T @ solved
        white = _whiteners(state.own[candidates], self._options.floor)
        added = np.einsum("cki,cit->ckt", white, cross.reshape(len(candidates), self._p, -1))
        return np.einsum("kt,kt->t", solved, self._crossed[:used]), np.einsum("ckt,ckt->ct", added, added)

    def prepare(self, candidates: Sequence[int]) -> None:
        """Do for several candidates at once the one costly part of choosing them."""
        if not (new := [candidate for candidate in candidates if candidate not in self._known]):
            return
        cross, rows = self._options.cross, self._rows_of(np.array(new))
        through = (cross @ cross[rows].T).T.reshape(len(new), self._p, -1)
        for candidate, own, products in zip(new, rows.reshape(len(new), -1), through, strict=True):
            column = self._options.column(candidate)
            column[own] = self._options.own[candidate]
            self._known[candidate] = column.T, products

    def put(self, state: State, slot: int, candidate: int) -> None:
        """Choose a candidate for a new slot, or for that which the state is without."""
        self._sites[slot : slot + 1] = [candidate]
        self._rows, rows = self._rows_of(np.array(self._sites)), self._rows_of(np.array([candidate]))
        self.prepare([candidate])
        at_slot = slice(slot * self._p, (slot + 1) * self._p)
        (self._among[at_slot], self._through[at_slot]), self._crossed[at_slot] = (
            self._known[candidate],
            self._options.cross[rows],
        )
        self._inverse = np.linalg.inv(self._among[: len(self._rows), self._rows])
        effect = self._effect(slot)
        self._sums, self._own = state.sums - effect.sums, state.own - effect.own

    def _effect(self, slot: int) -> State:
        """How much larger G and D would be without the site in that slot."""
        at_slot, used, shape = slice(slot * self._p, (slot + 1) * self._p), len(self._rows), self._first.shape
        g = np.linalg.solve(np.linalg.cholesky(self._inverse[at_slot, at_slot]), self._inverse[at_slot]).T
        through = self._through[:used].T @ g
        at_sites = through[self._rows]
        step = self._among[:used].T @ g
        half = through - self._among[:used].T @ (self._inverse @ at_sites) + step @ (g.T @ at_sites) / 2
        step, half = step.reshape(shape), half.reshape(shape)
        sums = np.einsum("cik,cjk->cij", step, half)
        return State(sums + sums.swapaxes(1, 2), np.einsum("cik,cjk->cij", step, step), g)

    def _rows_of(self, candidates: IntArray) -> IntArray:
        return (candidates[:, None] * self._p + np.arange(self._p)).ravel()


def _whiteners(blocks: FloatArray, floor: float) -> FloatArray:
    """The inverses of the Cholesky factors of many small matrices, with a row of zeros for a pivot below the floor."""
    rows = np.tile(np.eye(blocks.shape[1]), (len(blocks), 1, 1))
    for k in range(blocks.shape[1]):
        column = np.einsum("cij,cj->ci", blocks, rows[:, k])
        pivot = np.einsum("ci,ci->c", rows[:, k], column)
        scale = 1 / np.sqrt(np.where(pivot > floor, pivot, np.inf))[:, None]
        rows[:, k] *= scale
        rows[:, k + 1 :] -= np.einsum("cli,ci->cl", rows[:, k + 1 :], column * scale)[..., None] * rows[:, None, k]
    return rows
