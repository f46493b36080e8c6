import numpy as np
import pytest
from scipy.spatial.distance import cdist

from bgcli.core import memory
from bgcli.core.domain.pairs import pairs_within
from bgcli.core.errors import InputError


@pytest.mark.parametrize(("count", "dim"), [(0, 2), (1, 2), (40, 1), (400, 2), (300, 3)])
def test_pairs_are_those_of_the_distance_matrix(count, dim):
    points = np.random.default_rng(0).integers(0, 12, (count, dim)).astype(float)
    found = sorted(zip(*pairs_within(points, 2.0, "The job", "Do less."), strict=True))
    assert found == sorted(zip(*np.nonzero(np.triu(cdist(points, points) <= 2.0, 1)), strict=True))


def test_too_many_pairs_are_refused_before_they_are_listed(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 2e7)
    with pytest.raises(InputError, match=r"The job needs about 256 MB.*Do less"):
        pairs_within(np.random.default_rng(0).random((2000, 2)), 2.0, "The job", "Do less.")
