"""Dividing rows into training and test sets. Rows that share a label in `groups` stay on one side."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.errors import InputError
from bgcli.core.streams import stream

BLOCKS_PER_FOLD = 4


@dataclass(frozen=True, init=False, eq=False)
class Split:
    """The rows 0 … n - 1, divided in two, and held as one bit each.

    `size` is the number of training rows, or in `subsample` the size asked for. `repeat` and `fold` count from 1.
    """

    bits: bytes
    rows: int
    size: int
    repeat: int
    fold: int

    def __init__(self, train: IntArray, test: IntArray, size: int, repeat: int = 1, fold: int = 1) -> None:
        tested = np.zeros(len(train) + len(test), dtype=bool)
        tested[test] = True
        vars(self).update(bits=np.packbits(tested).tobytes(), rows=len(tested), size=size, repeat=repeat, fold=fold)

    @property
    def train(self) -> IntArray:
        return np.flatnonzero(~self._tested())

    @property
    def test(self) -> IntArray:
        return np.flatnonzero(self._tested())

    def _tested(self) -> BoolArray:
        return np.unpackbits(np.frombuffer(self.bits, dtype=np.uint8), count=self.rows).view(bool)


def kfold(n: int, folds: int, seed: int, repeats: int = 1, groups: IntArray | None = None) -> list[Split]:
    """Random folds with equal numbers of groups, to within one; each is the test set once in each repeat."""
    group, count = _numbered(n, groups)
    _check_folds(folds, count)
    return [
        split
        for repeat in _repeats(repeats)
        for split in _leave_each_out((stream(seed, "kfold", repeat).permutation(count) % folds)[group], folds, repeat)
    ]


def each_group(groups: IntArray) -> list[Split]:
    """One fold for each group."""
    group, count = _numbered(len(groups), groups)
    return _leave_each_out(group, count, 1)


def blocks(points: FloatArray, folds: int, seed: int, repeats: int = 1, groups: IntArray | None = None) -> list[Split]:
    """Folds made of compact blocks of points (n, d), a few to each fold (Roberts et al., 2017).

    The blocks hold equal numbers of groups, to within one. Their borders and their folds differ between repeats.
    """
    group, count = _numbered(len(points), groups)
    _check_folds(folds, count)
    offsets = (points - points.min(axis=0)).T
    centres = np.column_stack([np.bincount(group, column) / np.bincount(group) for column in offsets])
    pieces = folds * min(BLOCKS_PER_FOLD, count // folds)
    splits = []
    for repeat in _repeats(repeats):
        random = stream(seed, "blocks", repeat)
        turned = centres @ np.linalg.qr(random.normal(size=(len(offsets), len(offsets))))[0]
        fold = np.empty(count, dtype=np.int64)
        members = _bisect(turned, np.arange(count), pieces)
        # Dealt in order of size, so that the larger blocks do not fall to one fold.
        for place, block in enumerate(sorted(random.permutation(pieces), key=lambda k: len(members[k]))):
            fold[members[block]] = place % folds
        splits += _leave_each_out(fold[group], folds, repeat)
    return splits


def subsample(n: int, sizes: Sequence[int], repeats: int, seed: int, groups: IntArray | None = None) -> list[Split]:
    """For each size and repeat, that many random rows (or groups) to train on, and the rest to test."""
    group, count = _numbered(n, groups)
    if len(sizes) == 0:
        raise InputError("⟨scheme=subsample⟩ needs the size of the training sets. Give ⟨train_size=N⟩.")
    splits = []
    for size in sizes:
        if not 1 <= size < count:
            raise InputError(
                f"⟨train_size⟩ is {size:,}, and there are {count:,} sites. Give a size from 1 to {count - 1:,}, "
                "which leaves some to test."
            )
        for repeat in _repeats(repeats):
            tested = np.ones(count, dtype=bool)
            tested[stream(seed, "subsample", size, repeat).choice(count, size, replace=False)] = False
            splits.append(Split(np.flatnonzero(~tested[group]), np.flatnonzero(tested[group]), size, repeat))
    return splits


def _numbered(n: int, groups: IntArray | None) -> tuple[IntArray, int]:
    """Each row's group, numbered from 0, and the number of groups."""
    labels, group = (np.arange(n), np.arange(n)) if groups is None else np.unique(groups, return_inverse=True)
    if len(labels) < 2:
        raise InputError(f"Validation needs at least 2 sites, and the data have {len(labels)}. Give more data.")
    return group, len(labels)


def _check_folds(folds: int, count: int) -> None:
    if not 2 <= folds <= count:
        raise InputError(f"⟨folds⟩ is {folds:,}, and there are {count:,} sites. Give a number from 2 to {count:,}.")


def _repeats(repeats: int) -> range:
    if repeats < 1:
        raise InputError(f"⟨repeats⟩ is {repeats}. Give 1 or more.")
    return range(1, repeats + 1)


def _leave_each_out(fold: IntArray, folds: int, repeat: int) -> list[Split]:
    sides = ((np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(folds))
    return [Split(train, test, len(train), repeat, k) for k, (train, test) in enumerate(sides, start=1)]


def _bisect(points: FloatArray, rows: IntArray, pieces: int) -> list[IntArray]:
    """Cut `rows` across their longest side, again and again, into pieces of equal count."""
    if pieces == 1:
        return [rows]
    own = points[rows]
    rows = rows[np.argsort(own[:, np.ptp(own, axis=0).argmax()], kind="stable")]
    half = pieces // 2
    cut = len(rows) * half // pieces
    return _bisect(points, rows[:cut], half) + _bisect(points, rows[cut:], pieces - half)
