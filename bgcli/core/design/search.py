"""A greedy choice of sites, and then exchanges (Fedorov 1972) until no one site can be bettered."""

from collections.abc import Sequence

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.design.losses import Loss
from bgcli.core.design.updates import State, Updates
from bgcli.core.frozen import frozen
from bgcli.core.tiles import Executor

_MOST_PASSES = 8
_WORTHWHILE = 1e-4
"""An exchange must better a site's gain by this share of it."""
_TIE = 1e-9
_BEST, _PROMISING = 8, 0.4
"""By a guide: so many are the best few, and a candidate with less than this share of the most is passed over."""


@frozen
class Judge:
    """One member's updates. If its `loss` is not linear, their gains are only a guide, made with the loss's slope."""

    updates: Updates
    loss: Loss | None = None

    def gains(self, state: State, candidates: IntArray) -> FloatArray:
        assert self.loss is not None
        slope = np.where(self.loss.slope > 0, self.loss.slope, np.inf)
        before, added = self.updates.explained(state, candidates)
        return (self.loss.quickly(before / slope) - self.loss.quickly((before + added) / slope)).sum(axis=1)


class SiteSearch:
    """The `chosen` candidates explain the most, or if they are to be dropped the least.

    Where gains are only a guide, the best few candidates and the best of each of the `regions` are judged in full.
    """

    def __init__(
        self, judges: Sequence[Judge], executor: Executor, regions: Sequence[IntArray] = (), dropping: bool = False
    ) -> None:
        self._judges, self._executor, self._regions, self._dropping = judges, executor, regions, dropping
        self.chosen: list[int] = []

    def start(self, chosen: Sequence[int]) -> None:
        for judge in self._judges:
            judge.updates.prepare(chosen)
        for slot, candidate in enumerate(chosen):
            self._put(self._states(None), slot, candidate)

    def extend(self, count: int, among: Sequence[int] | None = None) -> None:
        """Choose the best candidate until there are so many, or none is left that is of use."""
        while len(self.chosen) < count:
            states = self._states(None)
            gains = self._gains(states, None, among)
            if gains.max() == -np.inf:
                break
            self._put(states, len(self.chosen), _first_best(gains))
            self._executor.report(None if among else "Choosing sites", len(self.chosen), count)

    def exchange(self) -> None:
        """Give up each site in turn for the best candidate, given the others."""
        count, unchanged = len(self.chosen), 0
        for turn in range(_MOST_PASSES * count):
            slot = turn % count
            states = self._states(slot)
            gains = self._gains(states, slot)
            best, present = _first_best(gains), gains[self.chosen[slot]]
            unchanged += 1
            if gains[best] > -np.inf and (present == -np.inf or gains[best] > present + _WORTHWHILE * abs(present)):
                self._put(states, slot, best)
                unchanged = 1
            if unchanged == count:
                break
            self._executor.report("Exchanging sites", turn, _MOST_PASSES * count)
        self._executor.report("Exchanging sites", _MOST_PASSES * count, _MOST_PASSES * count)

    def ranked(self) -> list[int]:
        """The chosen sites in the order in which a greedy search would take them."""
        chosen, self.chosen = self.chosen, []
        for judge in self._judges:
            judge.updates.clear()
        self.extend(len(chosen), chosen)
        return self.chosen + [site for site in chosen if site not in self.chosen]

    def _states(self, slot: int | None) -> list[State]:
        return [judge.updates.without(slot) for judge in self._judges]

    def _put(self, states: Sequence[State], slot: int, candidate: int) -> None:
        self.chosen[slot : slot + 1] = [candidate]
        for judge, state in zip(self._judges, states, strict=True):
            judge.updates.put(state, slot, candidate)

    def _gains(self, states: Sequence[State], slot: int | None, among: Sequence[int] | None = None) -> FloatArray:
        """Those of all the candidates, with −∞ for any that is not to be chosen."""
        parts = [judge.updates.gains(state) for judge, state in zip(self._judges, states, strict=True)]
        gains, telling = np.sum([part[0] for part in parts], axis=0), np.array([part[1] for part in parts])
        # A datum that tells nothing of the others is one on which part of the trend rests alone.
        free: BoolArray = np.asarray(telling.all(axis=(0, 2)) if self._dropping else telling.any(axis=(0, 2)))
        free[[site for k, site in enumerate(self.chosen) if k != slot]] = False
        if slot is not None:
            free[self.chosen[slot]] = True
        if among is not None:
            free &= np.isin(np.arange(len(free)), among)
        gains = np.where(free, -gains if self._dropping else gains, -np.inf)
        if self._judges[0].loss is None or not free.any():
            return gains
        listed = [
            *np.argsort(-gains, kind="stable")[:_BEST],
            *(region[np.argmax(gains[region])] for region in self._regions),
        ]
        listed = [site for site in listed if gains[site] >= _PROMISING * gains.max()]
        short = np.unique(among or [int(gains.argmax()), *listed] + ([] if slot is None else [self.chosen[slot]]))
        short, judged = short[free[short]], np.full(len(gains), -np.inf)
        judged[short] = sum(judge.gains(state, short) for judge, state in zip(self._judges, states, strict=True))
        return judged


def _first_best(gains: FloatArray) -> int:
    """Rounding breaks no tie."""
    return int(np.argmax(gains >= gains.max() - _TIE * abs(gains.max())))
