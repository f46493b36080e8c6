"""What a model of points expects of the sample variogram of means over polygons."""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.kernel import Kernel
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.native.matrices import between_polygons
from bgcli.core.streams import stream

_MOST_POLYGONS, _IN_A_BIN = 1500, 300


def regularised(model: Covariance, data: Observations, edges: FloatArray) -> tuple[FloatArray, FloatArray]:
    """For each bin that has pairs, their mean distance and their mean of ½ var(zᵢ − zⱼ), from a sample of them."""
    random, space = stream(0, "regularised"), data.space
    data = data.take(np.sort(random.permutation(len(data))[:_MOST_POLYGONS]))
    first, second = np.tril_indices(len(data), -1)
    distance = space.arc(np.linalg.norm(data.points[first] - data.points[second], axis=1))
    bins = np.searchsorted(edges, distance)
    by_bin = [random.permutation(np.flatnonzero(bins == k))[:_IN_A_BIN] for k in range(1, len(edges))]
    by_bin = [np.sort(pairs) for pairs in by_bin if len(pairs)]

    members, every = data.sites.members, np.arange(len(data))
    assert members is not None
    kernel = Kernel.of(model.terms(space), space, data.sites.spread.points).macro.native
    halves = (between_polygons(kernel, members, None, every, every)[0] + model.noise(data)) / 2
    expected = [
        np.mean(halves[i] + halves[j] - between_polygons(kernel, members, None, i, j)[0])
        for i, j in ((first[pairs], second[pairs]) for pairs in by_bin)
    ]
    return np.array([distance[pairs].mean() for pairs in by_bin]), np.array(expected)
