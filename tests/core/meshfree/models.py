"""Models and data for the tests of the mesh-free predictors."""

import numpy as np

from bgcli.core.covariance.families import Lap2Family
from bgcli.core.domain.observations import Observations
from bgcli.core.prediction.predictor import Workload
from bgcli.core.predictors import predictor_named
from tests.support import table


def lap2(thetas, bandwidth, dim=2):
    given = dict(zip(("theta0", "theta1", "theta2"), thetas, strict=True))
    return Lap2Family(**Lap2Family.canonical(given | {"bandwidth": bandwidth}, dim))


def walker():
    frame = table("walker_sample.csv")
    return Observations.at(frame[["x", "y"]].to_numpy(float), frame.v.to_numpy(float))


def made(data, model, name, targets=None, **options):
    extent = None if targets is None else np.asarray(targets.points)
    return predictor_named(name)(**options).solvers(data, [model], Workload(extent=extent))[0]
