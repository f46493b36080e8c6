import math

import numpy as np
import pytest
from scipy.special import k0

from tests.support import ROOT, reference

PAPERS = ROOT / "configs" / "papers"
BOLTZMANN_GIBBS = reference("boltzmann-gibbs")


def test_figure_1_has_the_curves_of_the_formula(bgcli):
    done = bgcli("run", PAPERS / "boltzmann_gibbs_curves.yaml")
    for step, name, scale, epsilon in (("epsilon", "ε 0.2", 1, 0.2), ("scale", "a 5", 5, 0.01)):
        curve = done.table(f"{step}/curves").set_index("model").loc[name]
        assert len(curve) > 10
        np.testing.assert_allclose(curve.gamma, 1 - k0(curve.distance / scale + epsilon) / k0(epsilon), atol=1e-12)


@pytest.mark.slow
def test_table_1_reaches_the_minima_and_scores_the_printed_parameters(bgcli):
    done = bgcli("run", PAPERS / "walker_table1.yaml")
    fits = done.table("cl/results").groupby("fit.pair_distance")
    cases = [(f"cl_r0_{r0}", rows, f"printed_cl_{r0}") for r0, rows in fits]
    assert len(cases) == 6
    for key, ours, printed in [*cases, ("wls_mean_lag", done.table("wls/fits"), "printed_wls")]:
        expected = [BOLTZMANN_GIBBS["walker_lake"][key][name] for name in ("bg", "exponential")]
        assert ours.objective.tolist() == pytest.approx([each["objective"] for each in expected], abs=0.1)
        at_printed = [each["objective_at_paper_parameters"] for each in expected]
        assert done.table(f"{printed}/fits").objective.tolist() == pytest.approx(at_printed, abs=0.1)
        assert ours.objective.is_monotonic_increasing
    assert done.table("cl_and_wls/results").groupby("fit.pair_distance").size().tolist() == [4] * 6


@pytest.mark.slow
def test_table_2_is_within_the_error_of_fewer_samples(bgcli):
    repeats, table = 8, BOLTZMANN_GIBBS["table2"]
    done = bgcli("run", PAPERS / "walker_table2.yaml", "--set", f"crossval.repeats={repeats}")
    scores, widening = done.table("scores/scores").set_index(["train_size", "name"]), table["repetitions"] / repeats
    allowed = 4 * math.sqrt(1 + widening)
    rows = [row for row in table["rows"] if row[2] != "p_s"]
    assert len(rows) == 48
    for size, model, score, _, mean, error in rows:
        assert abs(scores.loc[(size, model), score.lower()] - mean) <= allowed * error, (size, model, score)
    for size, kind, mean, error, _ in table["paired_MSE_BG_minus_Exp"]["rows"]:
        gain = scores.mse[size, f"{kind}-BG"] - scores.mse[size, f"{kind}-Exp"]
        assert abs(gain - mean) <= allowed * error, (size, kind)


@pytest.mark.slow
def test_the_estimators_of_the_small_sample_study_share_their_samples(bgcli):
    done = bgcli("run", PAPERS / "walker_small_samples.yaml", "--set", "repeats=2")
    fits = done.table("n400/results")
    by_pairs, again = fits[fits.fit == "method=cl pair_distance=30"], done.table("both/results").query("name == 'BG'")
    assert len(fits) == 16 and by_pairs.objective.tolist() == again.objective.tolist()
    assert fits.query("method == 'ml'").sill.between(40_000, 100_000).all()


@pytest.mark.slow
def test_moment_fits_are_near_those_of_the_exact_moments_and_their_fields_have_the_moments(bgcli):
    flags = ("--set", "repeats=2", "--set", "steps.field.target.bounds=[0, 0, 200, 200]")
    done = bgcli("run", PAPERS / "spartan_moments.yaml", *flags)
    fits, drawn = (done.table(f"{step}/results").groupby("model").mean(numeric_only=True) for step in ("fit", "refit"))
    # The fits to the exact moments; each tolerance is about four standard errors of a mean of two fields.
    assert fits.loc["gaussian", ["eta0", "scale"]].tolist() == pytest.approx([0.857, 1.606], rel=0.11)
    assert fits.eta1["gaussian"] == pytest.approx(-1.959, abs=0.007)
    assert fits.loc["exponential", ["eta0", "scale"]].tolist() == pytest.approx([30.31, 0.888], rel=0.14)
    assert fits.eta1["hole"] == pytest.approx(-1.99)
    assert drawn.moments_S2["exponential"] == pytest.approx(fits.moments_S2["exponential"], rel=0.03)
