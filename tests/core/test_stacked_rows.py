import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bgcli.core.arrays import stacked_rows

WHOLE = np.arange(12.0).reshape(6, 2).copy()


@pytest.mark.parametrize(
    ("parts", "shared"),
    [
        ([WHOLE[:2], WHOLE[2:]], True),
        ([WHOLE[3:], WHOLE[:3]], False),
        ([WHOLE[:3], WHOLE[:3]], False),
        ([WHOLE[:2], WHOLE[2:5]], False),
        ([WHOLE[:2, :1], WHOLE[2:, :1]], False),
        ([WHOLE[:2], -WHOLE[2:]], False),
    ],
)
def test_only_the_pieces_of_one_array_are_joined_without_a_copy(parts, shared):
    assert_array_equal(stacked_rows(parts), np.vstack(parts))
    assert (stacked_rows(parts) is WHOLE) == shared
