"""`bgcli.Kriging` gives the commands' numbers, and is at home in scikit-learn."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.compose import ColumnTransformer
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import bgcli as package
from bgcli import Kriging
from tests.support import table

pytestmark = pytest.mark.filterwarnings("ignore::bgcli.BgcliWarning")

MODEL = "nugget(0.05) + spherical(sill=0.59, scale=900)"
MEUSE = table("meuse.csv")
TRAIN, TEST = MEUSE[::2], MEUSE[1::2]
XY, XYD = ["x", "y"], ["x", "y", "dist"]
FOLDS = KFold(3, shuffle=True, random_state=0)


def test_means_spreads_quantiles_and_draws_are_the_commands():
    settings = {"model": MODEL, "transform": "log", "trend": "sqrt(dist)"}
    kriging = Kriging(**settings).fit(TRAIN[XYD], TRAIN["zinc"])
    kriged = package.krige(TRAIN, value="zinc", at=TEST, quantiles=[0.1, 0.9], **settings)
    expected = kriged.tables["prediction"]
    mean, std = kriging.predict(TEST[XYD], return_std=True)
    assert_allclose([mean, std**2], expected[["mean", "variance"]].T)
    assert_allclose(kriging.predict_quantiles(TEST, [0.1, 0.9]), expected[["q_0.1", "q_0.9"]])
    drawn = package.simulate(TRAIN, value="zinc", at=TEST, realizations=2, seed=4, **settings).tables["realizations"]
    assert_allclose(kriging.sample_y(TEST, 2, random_state=4), drawn[["sim_1", "sim_2"]])
    assert kriging.model_ == kriged.model
    assert_array_equal(pickle.loads(pickle.dumps(kriging)).predict(TEST[["dist", "y", "x"]]), mean)


def test_settings_named_like_methods_are_still_settings():
    kriging = clone(Kriging(transform="log").set_params(predict="measurement"))
    assert not hasattr(kriging, "transform") and callable(kriging.predict) and is_regressor(kriging)
    assert repr(kriging) == "Kriging(predict='measurement', transform='log')"
    with pytest.raises(package.InputError, match="Did you mean 'neighbors'"):
        Kriging(neighbours=3)


def test_columns_of_an_array_are_named_by_position():
    named = Kriging(model=MODEL, trend="dist").fit(TRAIN[XYD], TRAIN["elev"]).predict(TEST)
    order = ["dist", "x", "y"]
    for settings in ({"coords": [1, 2]}, {"trend": "x0"}):
        kriging = Kriging(model=MODEL, **settings).fit(TRAIN[order].to_numpy(), TRAIN["elev"])
        assert_allclose(kriging.predict(TEST[order].to_numpy()), named)
    with pytest.warns(package.BgcliWarning, match="first two are taken as x and y"):
        Kriging(model=MODEL).fit(TRAIN[[*XYD, "om"]].fillna(5).to_numpy(), TRAIN["elev"])


def test_what_would_be_passed_over_is_said_or_refused():
    with pytest.warns(package.BgcliWarning, match="not used: dist"):
        Kriging(model=MODEL).fit(TRAIN[XYD], TRAIN["elev"])
    with pytest.raises(ValueError, match="its own covariate"):
        Kriging(model=MODEL, trend="elev").fit(TRAIN, TRAIN["elev"])
    nearest = Kriging(predictor="idw").fit(TRAIN[XY], TRAIN["elev"])
    for method, argument in (("predict", True), ("predict_quantiles", [0.5]), ("sample_y", 1)):
        with pytest.raises(package.InputError, match="predictor='idw'"):
            getattr(nearest, method)(TEST, argument)
    deep = Kriging(model=MODEL, coords="x,y,elev").fit(TRAIN[[*XY, "elev"]], TRAIN["dist"])
    with pytest.raises(package.InputError, match="no column 'elev'"):
        deep.predict(TEST[XY])


def test_values_that_share_a_column_s_name_do_not_replace_it():
    plain = Kriging(model=MODEL).fit(TRAIN[XY], TRAIN["elev"]).predict(TEST)
    assert_array_equal(Kriging(model=MODEL).fit(TRAIN[XY], TRAIN["elev"].rename("y")).predict(TEST), plain)


def test_targets_are_reprojected_to_the_data():
    geopandas = pytest.importorskip("geopandas")
    train, test = (geopandas.GeoSeries.from_xy(own["x"], own["y"], crs=28992) for own in (TRAIN, TEST))
    kriging = Kriging(model=MODEL).fit(train, TRAIN["elev"])
    assert_allclose(kriging.predict(test.to_crs(4326)), kriging.predict(TEST[XY]), rtol=1e-5)


@pytest.mark.slow
def test_pipelines_searches_and_validation():
    scaled = ColumnTransformer([("places", "passthrough", XY), ("covariates", StandardScaler(), ["dist"])])
    pipeline = make_pipeline(scaled, Kriging(coords=[0, 1], model="nugget() + exponential()"))
    values = np.log(MEUSE["zinc"])
    direct = Kriging(trend="dist", model="nugget() + exponential()")
    scores = cross_val_score(pipeline, MEUSE, values, cv=FOLDS, error_score="raise")
    assert_allclose(scores, cross_val_score(direct, MEUSE[XYD], values, cv=FOLDS, n_jobs=2), rtol=1e-4)
    choices = {"transform": ["none", "log"], "trend": ["constant", "sqrt(dist)"]}
    search = GridSearchCV(direct, choices, cv=FOLDS, error_score="raise").fit(MEUSE[XYD], MEUSE["zinc"])
    assert search.best_params_["trend"] == "sqrt(dist)" and len(set(search.cv_results_["mean_test_score"])) == 4


@pytest.mark.slow
def test_classes_come_back_as_they_were_given():
    soil = MEUSE["soil"].map({1: "9", 2: "10", 3: "clay"})  # bgcli sorts these otherwise than scikit-learn.
    kriging = Kriging(likelihood="categorical", model="exponential(sill=4, scale=500)")
    assert is_classifier(kriging) and not hasattr(Kriging(), "predict_proba")
    kriging.fit(TRAIN[XY], soil[::2])
    expected = package.krige(TRAIN.assign(soil=soil), value="soil", model=kriging.model_, at=TEST).tables["prediction"]
    assert list(kriging.classes_) == ["10", "9", "clay"]
    assert_allclose(kriging.predict_proba(TEST), expected[["p_10", "p_9", "p_clay"]])
    assert_array_equal(kriging.predict(TEST), expected["class"])
    assert np.mean(kriging.sample_y(TRAIN, 3) == soil[::2].to_numpy()[:, None]) > 0.9
    codes = cross_val_predict(kriging, MEUSE[XY], 10 * MEUSE["soil"], cv=FOLDS)
    assert codes.dtype.kind == "i" and np.mean(codes == 10 * MEUSE["soil"]) > 0.75


@pytest.mark.slow
@pytest.mark.parametrize("effort", ["exposure", "trials"])
def test_counts_are_scored_against_those_expected_of_their_effort(effort):
    random = np.random.default_rng(3)
    frame = pd.DataFrame(random.uniform(0, 6, (80, 2)), columns=XY).assign(n=random.integers(5, 60, 80))
    counts = random.binomial(frame["n"], 0.4 + 0.3 * np.sin(frame["x"]))
    with pytest.warns(package.BgcliWarning, match="y holds counts"):
        kriging = Kriging(model="exponential(sill=0.5, scale=3)", **{effort: "n"}).fit(frame[:60], counts[:60])
    rates = kriging.predict(frame[60:])
    expected = clone(kriging).set_params(predict="measurement").fit(frame[:60], counts[:60]).predict(frame[60:])
    assert_allclose(expected, rates * frame["n"][60:], rtol=1e-3)
    assert kriging.score(frame[60:], counts[60:]) == pytest.approx(r2_score(counts[60:], expected))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_scikit_learn_s_own_checks():
    check_estimator(Kriging(model="nugget() + exponential()"))


@pytest.mark.slow
def test_a_bare_learnt_trend_takes_the_other_columns():
    features = MEUSE[[*XYD, "ffreq"]].astype({"ffreq": "category"}).rename(columns={"dist": "to river"})
    settings = {"model": MODEL, "transform": "log", "seed": 1}
    kriging = Kriging(trend="forest", **settings).fit(features[::2], TRAIN["zinc"])
    named = package.krige(
        features[::2].assign(zinc=TRAIN["zinc"]),
        value="zinc",
        trend="forest(`to river`,class(ffreq))",
        at=features[1::2],
        **settings,
    )
    named, kriging = pickle.loads(pickle.dumps((named, kriging)))
    assert_allclose(kriging.predict(features[1::2]), named.tables["prediction"]["mean"])
