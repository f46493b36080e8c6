"""A transform and a trend as terms of a model, what `--refit` learns afresh, and the name of the default."""

import pytest
import yaml
from numpy.testing import assert_allclose

from tests.support import DATA, same_results, table

MEUSE = table("meuse.csv")
ZINC = DATA / "meuse.csv", "--value", "zinc"
RAW, LOGGED = "nugget()+exponential()", "transform(log)+trend(sqrt(dist))+nugget()+exponential()"


def settings(run):
    return yaml.safe_load((run.folder / "config.yaml").read_text())


@pytest.mark.slow
def test_one_crossval_scores_models_on_different_scales_as_two_would(bgcli):
    both = bgcli("crossval", *ZINC, "--model", f"raw={RAW}", "--model", f"logged={LOGGED}", figures=True)
    raw = bgcli("crossval", *ZINC, "--model", f"raw={RAW}")
    logged = bgcli("crossval", *ZINC, "--model", f"logged={RAW}", "--transform", "log", "--trend", "sqrt(dist)")
    assert both.summary["scores"] == raw.summary["scores"] + logged.summary["scores"]
    assert both.json("models/logged") == logged.json("model") and "fits" not in both.summary
    assert {"figures/variogram_raw.png", "figures/variogram_logged.png"} <= both.record["outputs"].keys()
    assert same_results(bgcli("run", both.folder, figures=True).folder, both.folder)


def test_flags_serve_the_models_that_lack_the_term(bgcli):
    models = "--model", "flags=exponential", "--model", "own=transform(none) + trend(constant) + exponential"
    run = bgcli("crossval", *ZINC, *models, "--transform", "log", "--trend", "elev")
    records = [run.json(f"models/{name}") for name in ("flags", "own")]
    assert [(record["transform"], record["trend"]) for record in records] == [("log", ["elev"]), (None, "constant")]
    assert records[1]["nugget"] >= 0 and run.summary["scores"][0]["n"] == len(MEUSE)


def test_terms_are_keys_in_yaml(bgcli, tmp_path):
    model = {"transform": "log", "trend": ["sqrt(dist)"], "nugget": "fit", "structures": [{"family": "exponential"}]}
    (file := tmp_path / "fit.yaml").write_text(yaml.safe_dump({"model": [model]}))
    assert bgcli("fit", *ZINC, "--config", file).json("model") == bgcli("fit", *ZINC, "--model", LOGGED).json("model")


def test_a_term_takes_its_raster_from_the_trend_flag(bgcli):
    flags = *ZINC, "--res", 400, "--trend", f"sqrt(dist)={DATA / 'meuse_dist.tif'}"
    own, plain = bgcli("krige", *flags, "--model", LOGGED), bgcli("krige", *flags, "--model", RAW, "--transform", "log")
    assert own.summary == plain.summary


def test_all_models_are_scored_on_the_rows_that_every_trend_can_use(bgcli):
    run = bgcli("crossval", *ZINC, "--model", "exponential", "--model", "trend(om) + exponential")
    assert [row["n"] for row in run.summary["scores"]] == [MEUSE.om.count()] * 2 != [len(MEUSE)] * 2


def test_records_on_different_scales_can_be_compared(bgcli):
    fits = [bgcli("fit", *ZINC, "--model", text).folder for text in (RAW, LOGGED)]
    run = bgcli("crossval", *ZINC, "--model", f"raw={fits[0]}", "--model", f"logged={fits[1]}")
    fresh = bgcli("crossval", *ZINC, "--model", f"raw={RAW}", "--model", f"logged={LOGGED}")
    assert run.summary["scores"] == fresh.summary["scores"] == bgcli("run", run.folder).summary["scores"]


def test_fit_ranks_only_likelihoods_that_compare(bgcli, refused):
    trends = "--model", "a=exponential", "--model", "b=trend(sqrt(dist)) + exponential", "--transform", "log"
    assert bgcli("fit", *ZINC, *trends, "--method", "ml").summary["best"] == "b"
    assert "bgcli crossval" in refused("fit", *ZINC, *trends)
    assert "bgcli crossval" in refused("fit", *ZINC, "--model", RAW, "--model", LOGGED, "--method", "ml")


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("transform(lg) + exponential", "Did you mean 'log'?"),
        ("transform(log) + transform(sqrt) + exponential", "transform twice"),
        ("trend(dist=dist.tif) + exponential", "--trend 'dist=dist.tif'"),
        ("trend(zinc) + exponential", "its own covariate"),
    ],
)
def test_faulty_terms_are_refused(model, words, refused):
    assert words in refused("fit", *ZINC, "--model", model)


def test_a_faulty_transform_is_refused_where_no_data_are_read(refused, tmp_path):
    model = "transform(lg) + exponential(sill=1, scale=2)"
    (file := tmp_path / "fit.yaml").write_text(
        yaml.safe_dump({"command": "fit", "data": {"path": str(ZINC[0])}, "model": [model]})
    )
    assert "Did you mean 'log'?" in refused("models", model)
    assert "Did you mean 'log'?" in refused("lattice", "precision", ZINC[0], "--model", "transform(lg) + lap2")
    assert "Did you mean 'log'?" in refused("run", file, "--dry-run")


def test_a_flag_that_every_model_overrules_is_warned_of(bgcli):
    model = "--model", "transform(log) + trend(elev) + exponential(sill=1, scale=300)"
    overruled = bgcli("crossval", *ZINC, *model, "--transform", "sqrt", "--trend", "dist").record["warnings"]
    assert [text.partition("none gets ")[2] for text in overruled] == ["--transform sqrt.", "--trend dist."]
    assert not bgcli("crossval", *ZINC, *model, "--transform", "log", "--trend", "elev").record["warnings"]


def test_only_what_a_model_takes_from_a_record_is_warned_of(bgcli):
    recorded = bgcli("fit", *ZINC, "--model", LOGGED).folder
    run = bgcli("crossval", *ZINC, "--model", recorded, "--model", "transform(none) + exponential(sill=1, scale=300)")
    assert "gets the --trend sqrt(dist) of" in run.record["warnings"][0]


def test_point_processes_share_one_trend(bgcli, refused):
    pattern = "points", "fit", DATA / "redwood.csv", "--window", "0,-1,1,0"
    for first, second in (("trend(x) + poisson", "thomas"), ("thomas", "trend(x) + poisson")):
        assert "need one trend" in refused(*pattern, "--model", first, "--model", second)
    own = bgcli(*pattern, "--model", "trend(x) + poisson", "--model", "trend(x) + thomas")
    assert own.summary == bgcli(*pattern, "--model", "poisson", "--model", "thomas", "--trend", "x").summary


@pytest.mark.parametrize("transform", ["normal-score", "boxcox"])
def test_refit_learns_nothing_from_the_test_rows(transform, bgcli, csv):
    flags = "--value", "zinc", "--transform", transform, "--model", "exponential", "--method", "reml"
    run = bgcli("crossval", DATA / "meuse.csv", *flags, "--folds", 3, "--refit", "--seed", 1)
    predictions = run.table("predictions")
    held = (predictions.fold == 1).to_numpy()
    apart = bgcli("crossval", csv(MEUSE[~held]), *flags, "--test", csv(MEUSE[held])).table("predictions")
    assert_allclose(predictions[held][["mean", "variance"]], apart[["mean", "variance"]], rtol=1e-6)
    assert settings(run)["transform"] == transform


@pytest.mark.slow
def test_the_default_is_recorded_by_its_own_name(bgcli):
    models = [], ["--model=auto"], ["--model=auto-2"], ["--model=auto-1"]
    runs = [bgcli("fit", *ZINC, "--sample", 40, "--seed", 1, *model) for model in models]
    assert [settings(run)["model"] for run in runs] == [["auto-2"]] * 3 + [["auto-1"]]
    assert runs[0].summary == runs[1].summary == runs[2].summary != runs[3].summary
    logged = bgcli("fit", *ZINC, "--sample", 40, "--seed", 1, "--model", "transform(log)")
    assert settings(logged)["model"] == ["transform(log) + auto-2"] and logged.json("model")["transform"] == "log"


def test_a_predictor_without_a_model_is_scored_on_the_scale_of_each_model(bgcli):
    flags = "crossval", DATA / "meuse.csv", "--value", "zinc", "--predictor", "idw"
    both = bgcli(*flags, "--model", "log=transform(log)", "--model", "root=transform(sqrt)").table("scores")
    alone = [bgcli(*flags, "--transform", name).table("scores")["rmse"].item() for name in ("log", "sqrt")]
    assert both["name"].tolist() == ["idw:log", "idw:root"] and both["rmse"].tolist() == alone
    alike = bgcli(*flags, "--model", "exponential", "--model", "spherical")
    assert alike.table("scores")["name"].tolist() == ["idw"] and "gives only its transform" in alike.err


def test_a_written_trend_of_a_process_is_not_said_to_be_fitted(refused):
    model = "trend(x) + poisson(intensity=10)"
    said = refused("points", "simulate", "--model", model, "--trend", "y", "--window", "0,0,1,1")
    assert "The model has the trend x" in said
