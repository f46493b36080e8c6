"""Co-kriging with models that are fitted by likelihood, and by default."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bgcli
from bgcli.core.domain.observations import Observations
from bgcli.core.estimation.options import FitOptions
from bgcli.core.selection.members import Lineup
from bgcli.core.tiles import SERIAL
from bgcli.core.validation.rehearsal import left_out
from tests.core.estimation.test_coregionalisation import free_template
from tests.core.estimation.test_several_likelihood import NUGGET, SCALE, SCALE_PATH, SILL, plain_matrix, simulated
from tests.support import reference, table

pytestmark = pytest.mark.filterwarnings("ignore::bgcli.BgcliWarning")


def frame(data: Observations) -> pd.DataFrame:
    rows = pd.DataFrame(data.points, columns=["x", "y"])
    rows = rows.assign(**{name: np.where(data.sites.variable == k, data.values, np.nan) for k, name in enumerate("ab")})
    return rows.groupby(["x", "y"], as_index=False, sort=False).first()


@pytest.mark.slow
@pytest.mark.parametrize("sites", ["shared", "apart"])
def test_co_kriging_with_the_fitted_model_agrees_with_gstat(sites):
    case, meuse = reference("cokriging")[sites], table("meuse.csv")
    if sites == "apart":
        meuse = meuse.assign(zinc=meuse.zinc[::2], copper=meuse.copper[1::2])
    logs = meuse.assign(zinc=np.log(meuse.zinc), copper=np.log(meuse.copper))
    settings = {"model": "nugget() + exponential", "method": "reml", "trend": "sqrt(dist)"}
    run = bgcli.krige(logs, value=["zinc", "copper"], at=table("meuse_grid.csv")[::200], **settings)
    for column, expected in case.items():
        assert_allclose(run.tables["prediction"][column], expected, rtol=1e-3)


def test_sites_are_left_out_whole():
    data = simulated(20, 12)
    model = free_template(2, "exponential").model.changed({("nugget",): NUGGET, ("sills", 0): SILL, SCALE_PATH: SCALE})
    (latent,) = left_out(data, [model], np.arange(40), SERIAL)
    matrix, design = plain_matrix(data, NUGGET, SILL, SCALE), data.sites.design
    for row in (0, 10, 25, 39):
        rest = np.flatnonzero((data.points != data.points[row]).any(axis=1))
        system = np.block([[matrix[np.ix_(rest, rest)], design[rest]], [design[rest].T, np.zeros((4, 4))]])
        weights = np.linalg.solve(system, right := np.append(matrix[rest, row], design[row]))
        assert_allclose(latent.mean[row], weights[:-4] @ data.values[rest], rtol=1e-7)
        assert_allclose(latent.variance[row], matrix[row, row] - weights @ right, rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "shared"), [(150, 150), (150, 0), (700, 600)])
def test_the_default_is_nearly_as_good_as_the_truth_and_its_intervals_are_honest(count, shared):
    data = simulated(count + 400, shared + 400, seed=5)
    rows = frame(data)
    test = rows.dropna().iloc[:400]
    truth = f"nugget({NUGGET.tolist()}) + exponential(sill={SILL.tolist()}, scale={SCALE})"
    default, best = (
        bgcli.crossval(rows.drop(test.index), value=["a", "b"], test=test, trend="x", crs="none", **model)
        for model in ({}, {"model": truth})
    )
    assert (default.tables["scores"].crps < 1.05 * best.tables["scores"].crps).all()
    assert default.tables["scores"].coverage95.between(0.92, 0.98).all()


@pytest.mark.slow
def test_the_default_maps_a_variable_that_was_sampled_on_rich_ground_alone():
    """The model of Isaaks and Srivastava (1989) has an RMSE of 204 on these blocks."""
    cells = table("walker_exhaustive.csv")
    blocks = cells.groupby([(cells.x - 1) // 10, (cells.y - 1) // 10]).mean().reset_index(drop=True)
    run = bgcli.krige(table("walker_sample.csv"), value=["u", "v"], at=blocks[["x", "y"]], block=[10, 10], crs="none")
    assert np.sqrt(np.mean((run.tables["prediction"].u_mean - blocks.u) ** 2)) < 1.1 * 204


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "method"), [({}, "reml"), ({"model": "auto-1"}, "wls"), ({"model": "exponential"}, "wls")]
)
def test_only_the_newest_default_takes_a_likelihood_unasked(settings, method):
    run = bgcli.fit(frame(simulated(40, 40)), value=["a", "b"], crs="none", **settings)
    assert set(run.tables["fits"].method) == {method}


def test_variables_that_fix_each_other_are_left_to_least_squares():
    data = simulated(30, 30)
    copied = replace(data, values=np.append(data.values[:30], 100 - data.values[:30]))
    methods = [Lineup.of(own, FitOptions()).method for own in (data, copied)]
    assert methods == ["reml", "wls"]
