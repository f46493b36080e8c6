"""Means from all the data with variances from the nearest, against global kriging."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.core.covariance.families import Exponential, Gaussian
from bgcli.core.covariance.structures import Nested
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.kriging.local_variances import LocalVariances
from bgcli.core.model.mixtures.pooling import mixed, pooled
from bgcli.core.prediction.predictor import Workload
from bgcli.core.prediction.run import predict
from bgcli.core.predictors import predictor_named
from tests.core.kriging.plain import krige

RANDOM = np.random.default_rng(6)
POINTS = RANDOM.uniform(0, 10, (900, 2))
POINTS = POINTS[np.hypot(*(POINTS - 5).T) > 1.5]
DATA = Observations.at(POINTS, RANDOM.normal(size=len(POINTS)))
ROUGH = Nested.of(Exponential(sill=2, scale=2), nugget=0.1)
MAP = Workload(targets=50_000, members=1)


def solver_for(model, workload=MAP, **settings):
    return predictor_named("kriging")(**settings).solvers(DATA, [model], workload)[0]


def test_means_are_exact_and_variances_a_little_large_among_the_data_in_a_gap_and_beyond():
    targets = Sites.at(np.vstack([POINTS[:5], np.random.default_rng(7).uniform(-2, 12, (600, 2))]))
    solver = solver_for(ROUGH)
    found, plain = predict(solver, targets), krige(DATA, ROUGH, targets)
    assert isinstance(solver, LocalVariances)
    assert_allclose([found.mean, found.correction], [plain.mean, plain.correction], atol=1e-8)
    excess = found.variance[5:] / plain.variance[5:] - 1
    assert not found.variance[:5].any() and excess.min() > -1e-5
    assert np.median(excess) < 0.01 and excess.max() < 0.1


@pytest.mark.parametrize(
    ("model", "workload", "settings"),
    [
        (Nested.of(Gaussian(sill=2, scale=4), nugget=1.0), MAP, {}),
        (ROUGH, MAP, {"neighbors": "all"}),
        (ROUGH, Workload(targets=50_000), {}),
        (ROUGH, Workload(targets=1000, members=1), {}),
    ],
    ids=["far_data_help", "asked_for", "one_model", "few_targets"],
)
def test_otherwise_variances_come_from_all_the_data(model, workload, settings):
    assert solver_for(model, workload, **settings).neighbourhood == "all"


@pytest.mark.parametrize("settings", [{}, {"neighbors": "all"}, {"neighbors": 12}])
def test_members_that_share_a_search_predict_as_each_does_alone(settings):
    models = ROUGH, Nested.of(Exponential(sill=1, scale=1), nugget=0.02)
    members = predictor_named("kriging")(**settings).solvers(DATA, models, MAP)
    targets = Sites.at(np.random.default_rng(8).uniform(-2, 12, (100, 2)))
    found, plain = pooled(members).predict(targets), mixed([member.predict(targets) for member in members], None)
    assert_array_equal([found.mean, found.variance], [plain.mean, plain.variance])
