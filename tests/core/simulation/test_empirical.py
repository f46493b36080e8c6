import numpy as np
from numpy.testing import assert_allclose

from bgcli.core.simulation.empirical import Empirical


def test_running_statistics_are_those_of_all_the_draws():
    draws = np.random.default_rng(0).normal(1e6, 1, size=(30, 2, 5))
    draws[:, :, 3] = np.nan
    law = Empirical.empty((2, 5), [0.9, 0.1], [1e6])
    for draw in draws:
        law.add(draw)
    for targets in (slice(0, 2), slice(2, 5)):
        law.find_quantiles(targets, draws[:, :, targets])
    part, own = law.take(1, slice(1, 5)), draws[:, 1, 1:]
    assert_allclose(part.expectation(), own.mean(axis=0), rtol=1e-14)
    assert_allclose(part.spread(), own.var(axis=0, ddof=1), rtol=1e-8)
    assert_allclose(part.quantile(0.1), np.quantile(own, 0.1, axis=0), rtol=1e-14)
    assert_allclose(part.exceedance(1e6), np.where(np.isnan(own[0]), np.nan, (own > 1e6).mean(axis=0)))
