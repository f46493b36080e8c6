"""The neighbours of Vecchia's likelihood in the frame of a fitted ellipsoid."""

import numpy as np
from numpy.testing import assert_array_equal

from bgcli.core.covariance.ellipsoid import Ellipsoid
from bgcli.core.domain.observations import Observations
from bgcli.core.estimation.conditional import Conditional
from bgcli.core.estimation.scales import Scales
from bgcli.core.tiles import SERIAL


def test_rounding_in_the_frame_does_not_change_the_neighbours_along_evenly_sampled_holes():
    random = np.random.default_rng(3)
    collars = np.repeat(np.column_stack([random.uniform(0, 200, (12, 2)), np.zeros(12)]), 25, axis=0)
    data = Observations.at(collars + np.outer(np.tile(np.arange(25), 12), [1, 0, -2]), random.normal(size=300))
    matrix = random.normal(size=(3, 3))
    frames = (Ellipsoid.of_matrix(matrix + 1e-9 * random.normal(size=(3, 3))) for _ in range(2))
    first, second = (Conditional.of(data, Scales.of(data, frame), 10, SERIAL) for frame in frames)
    assert_array_equal(first.records, second.records)
    assert_array_equal(first.neighbours, second.neighbours)
