import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial import KDTree

from bgcli.core.errors import InputError
from bgcli.core.validation.splits import blocks, kfold, subsample

POINTS = np.random.default_rng(0).uniform(size=(1003, 2))
SCHEMES = {
    "kfold": lambda seed, groups=None: kfold(1003, 5, seed, 2, groups),
    "blocks": lambda seed, groups=None: blocks(POINTS, 5, seed, 2, groups),
    "subsample": lambda seed, groups=None: subsample(1003, [10, 30], 2, seed, groups),
}


def sides(splits):
    return [tuple(split.test) for split in splits]


@pytest.mark.parametrize("scheme", ["kfold", "blocks"])
def test_every_row_is_tested_once_in_each_repeat(scheme):
    splits = SCHEMES[scheme](1)
    assert [(split.repeat, split.fold) for split in splits] == [(r, f) for r in (1, 2) for f in range(1, 6)]
    assert_array_equal(np.sort(np.concatenate([split.test for split in splits[5:]])), np.arange(1003))
    assert {split.size for split in splits} == {len(split.train) for split in splits} == {802, 803}


@pytest.mark.parametrize("scheme", SCHEMES.values(), ids=SCHEMES)
def test_splits_follow_the_seed(scheme):
    assert sides(scheme(1)) == sides(pickle.loads(pickle.dumps(scheme(1)))) != sides(scheme(2))
    assert len(set(sides(scheme(1)))) == len(scheme(1))


@pytest.mark.parametrize("scheme", SCHEMES.values(), ids=SCHEMES)
def test_groups_stay_together(scheme):
    groups = np.arange(1003) % 41 * 7
    for split in scheme(1, groups):
        assert len(split.train) + len(split.test) == 1003
        assert not set(groups[split.train]) & set(groups[split.test])


def test_blocks_keep_tests_away_from_training_data_in_any_unit():
    def gap(splits):
        return np.mean([KDTree(POINTS[split.train]).query(POINTS[split.test])[0].mean() for split in splits])

    assert gap(SCHEMES["blocks"](1)) > 2.5 * gap(SCHEMES["kfold"](1))
    assert sides(blocks(POINTS * 1000 + 5e6, 5, 1, 2)) == sides(SCHEMES["blocks"](1))


def test_as_many_blocks_as_sites():
    assert sorted(sides(blocks(np.arange(3.0)[:, None], 3, 1))) == [(0,), (1,), (2,)]


def test_a_subsample_does_not_depend_on_the_other_sizes():
    splits = SCHEMES["subsample"](1)
    assert [len(split.train) for split in splits] == [10, 10, 30, 30]
    assert sides(subsample(1003, [30], 2, 1)) == sides(splits[2:])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: kfold(4, 5, 1), "`folds` is 5, and there are 4"),
        (lambda: blocks(POINTS, 1, 1), "`folds` is 1"),
        (lambda: kfold(4, 2, 1, 0), "`repeats` is 0"),
        (lambda: kfold(4, 2, 1, groups=np.zeros(4, int)), "at least 2 sites"),
        (lambda: subsample(9, [9], 1, 1), "`train_size` is 9"),
        (lambda: subsample(9, [], 1, 1), "Give `train_size="),
    ],
)
def test_refusals(make, words):
    with pytest.raises(InputError, match=words):
        make()
