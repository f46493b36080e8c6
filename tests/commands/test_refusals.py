"""Bad requests get a short message that names the cause, exit with 2, and leave nothing behind."""

import pytest

from docs.generate import refusals
from tests.support import DATA

MEUSE = DATA / "meuse.csv"
ZINC = MEUSE, "--value", "zinc"
E = "exponential(sill=1, scale=300)"
RAIN = DATA / "north_american_rainfall.csv", "--value", "precip"

REQUESTS = [
    (["krige"], "No data were given"),
    (["krige", "absent.csv"], "absent.csv"),
    (["krige", *ZINC, "--res", 400, "--mask", DATA / "columbus.geojson"], "none lies inside the polygons of --mask"),
    (["krige", MEUSE], "Give --value with one of: cadmium"),
    (["krige", MEUSE, "--value", "zink"], "Did you mean 'zinc'?"),
    (["krige", MEUSE, "--value", "landuse"], "line 2"),
    (["krige", *ZINC, "--set", "predict.neighbours=3"], "Did you mean 'predict.neighbors'?"),
    (["krige", *ZINC, "--set", "bins=3"], "Did you mean 'variogram.bins'?"),
    (["krige", *ZINC, "--set", "data"], "section.key=value"),
    (["krige", *ZINC, "--neighbors", "some"], "--neighbors (predict.neighbors) cannot be 'some'"),
    (["krige", *ZINC, "--res", "0"], "greater than 0"),
    (["krige", *ZINC, "--res", "nan"], "finite"),
    (["krige", *ZINC, "--res", "1e-6"], "coarser --res"),
    (["krige", *ZINC, "--quantiles", "5,95"], "less than 1"),
    (["krige", *ZINC, "--bounds", "0,1,0,1"], "--bounds"),
    (["krige", *ZINC, "--bounds", "0,1,2"], "xmin,ymin,xmax,ymax"),
    (["krige", *ZINC, "--at", MEUSE, "--like", DATA / "meuse_dist.tif"], "Keep one"),
    (["krige", *ZINC, "--at", DATA / "north_american_rainfall.csv"], "the data have no CRS"),
    (["krige", *ZINC, "--levels", "1"], "three dimensions"),
    (["krige", *ZINC, "--dates", "1"], "--time"),
    (["krige", *ZINC, "--clip", "0,0,1,1"], "No data are left"),
    (["krige", *ZINC, "--where", "zinc < 0"], "No row"),
    (["krige", *ZINC, "--where", "zinc"], "not a test"),
    (["krige", *ZINC, "--sample", "200"], "155"),
    (["krige", *ZINC, "--pooled"], "--by"),
    (["krige", *ZINC, "--predictor", "krigging"], "Did you mean 'kriging'?"),
    (["krige", *ZINC, "--model", E, "--model", E], "crossval"),
    (["krige", *ZINC, "--trend", "dist"], "=FILE.tif"),
    (["fit", *ZINC, "--trend", "dits"], "Did you mean 'dist'?"),
    (["fit", MEUSE, "--value", "dist", "--transform", "log"], "Use --transform sqrt or normal-score"),
    (["fit", *ZINC, "--transform", "logit"], "log"),
    (["fit", *ZINC, "--sample", "2", "--model", "exponential"], "Too few points"),
    (["fit", *ZINC, "--model", "sperical"], "Did you mean 'spherical'?"),
    (["fit", *ZINC, "--model", "spherical(range=3)"], "bgcli calls it 'scale'"),
    (["fit", *ZINC, "--model", "spherical(1, 3)"], "its name"),
    (["fit", *ZINC, "--model", "spherical(scale=-3)"], "outside its range"),
    (["fit", *ZINC, "--model", "spherical(scale={min: 5, max: 1})"], "min < max"),
    (["fit", *ZINC, "--model", "spherical(dip=10)"], "2-D"),
    (["fit", *ZINC, "--model", "spherical("], "model"),
    (["fit", *ZINC, "--model", "__import__('os').getcwd()"], "not a part of a model"),
    (["fit", *ZINC, "--model", "spartan(sill=1, eta0=1, eta1=1, scale=1)"], "eta0"),
    (["fit", *ZINC, "--model", "runs/absent"], "no model at"),
    (["fit", *ZINC, "--model", "a=matern", "--model", "a=cubic"], "label 'a'"),
    (["krige", *ZINC, "--model", "thomas"], "a model for bgcli points"),
    (["krige", *ZINC, "--target-crs", "EPSG:4326"], "Give theirs with --crs"),
    (["krige", *ZINC, "--coords", "x,y,elev", "--at", MEUSE, "--levels", "3"], "its own column 'elev'"),
    (["fit", *ZINC, "--trend", "zinc"], "its own covariate"),
    (["fit", *ZINC, "--band", "2"], "no raster"),
    (["fit", *ZINC, "--pair-distance", "9", "--weights", "equal"], "different methods"),
    (["fit", *ZINC, "--model", "separable"], "--time"),
    (["fit", *ZINC, "--coords", "x,y,elev", "--model", "circular"], "dimension 2"),
    (["variogram", *ZINC, "--edges", "0,1", "--bins", "3"], "--edges"),
    (["crossval", *ZINC, "--scheme", "subsample"], "--train-size"),
    (["crossval", *ZINC, "--scheme", "loo", "--folds", "3"], "--folds has no meaning"),
    (["crossval", *ZINC, "--test", DATA / "meuse_grid.csv"], "no column 'zinc'"),
    (["models", "auto"], "needs data"),
    (["fit", *RAIN, "--anisotropy"], "cannot combine anisotropy with longitude"),
    (["krige", *ZINC, "--model", "linear(slope=1)", "--mean", "3"], "without a sill"),
    (["krige", *ZINC, "--predictor", "idw", "--exceed", "3"], "no distribution"),
]


@pytest.mark.parametrize(("arguments", "words"), REQUESTS, ids=[words for _, words in REQUESTS])
def test_refusal(arguments, words, refused):
    message = refused(*arguments)
    assert words in message and len(message) < 500


def test_every_rule_gives_a_reason_once():
    rules = refusals()
    assert len({frozenset((first, second)) for first, second, _ in rules}) == len(rules) > 30
    assert all(reason.endswith(".") for _, _, reason in rules)


def test_a_recorded_model_brings_its_context_and_refuses_a_conflict(bgcli, refused):
    context = "--transform", "log", "--trend", "sqrt(dist)"
    fitted = bgcli("fit", *ZINC, *context, "--model", "exponential", "--crs", "EPSG:28992").folder
    flags = *ZINC, "--model", fitted, "--at", DATA / "meuse_grid.csv"
    assert bgcli("krige", *flags).summary == bgcli("krige", *flags, *context).summary
    assert "--transform log" in refused("krige", *flags, "--transform", "none")
    assert "--trend sqrt(dist)" in refused("krige", *flags, "--trend", "constant")
    assert "dimension 2" in refused("crossval", *ZINC, "--model", fitted, "--coords", "x,y,elev")
    assert "distance unit is m" in refused("crossval", *RAIN, "--model", fitted)


def test_what_a_recorded_model_changes_is_said(bgcli):
    fitted = bgcli("fit", *ZINC, "--transform", "log", "--model", "spherical").folder
    assert (
        "Every model here gets the --transform log"
        in bgcli("crossval", *ZINC, "--model", fitted, "--model", "cubic").err
    )
    assert "made for zinc, and is used for lead" in bgcli("crossval", MEUSE, "--value", "lead", "--model", fitted).err
    assert "no posterior" in bgcli("crossval", *ZINC, "--model", fitted, "--method", "bayes").err


@pytest.mark.parametrize(
    ("flags", "method"),
    [(["--pair-distance", 300], "cl"), (["--weights", "equal"], "wls"), (["--estimator", "dowd"], "wls"), ([], "reml")],
)
def test_a_method_s_own_flag_selects_it(flags, method, bgcli):
    assert bgcli("fit", *ZINC, "--model", "spherical", *flags).summary["fits"][0]["method"] == method
