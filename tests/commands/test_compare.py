import json
import shutil

import numpy as np
import pandas as pd
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st

from bgcli.core.tolerance import Tolerance, compare_arrays
from bgcli.workflows.comparison import files
from tests.support import DATA, ROOT, Run, run

ZINC = (DATA / "meuse.csv", "--value", "zinc", "--seed", 1)
# One curve at short lags, c · ln(1 + h / 2), from two places far apart on the ridge.
RIDGE = [
    f"boltzmann_gibbs(sill={19450 * (np.log(a / 2) + 0.11593151565841244)}, scale={a}, epsilon={2 / a})"
    for a in (1e5, 1e6)
]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare") / "original"
    model = ("--model", "spherical", "--method", "wls")
    return Run(folder, "krige", *ZINC, *model, "--res", 100, "--crs", "EPSG:28992").folder


@pytest.fixture
def copy(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def differences(first, second, *flags):
    done = run("compare", first, second, "--json", *flags)
    assert done.out, done.err
    report = json.loads(done.out)
    assert done.status == (0 if report["same"] else 1) and report["same"] == (not report["differences"])
    return report["differences"]


def edit_json(path, change):
    change(document := json.loads(path.read_text()))
    path.write_text(json.dumps(document))


def scale(document, key, factor):
    document[key] *= factor


def test_a_run_agrees_with_a_copy_pruned_of_its_records(original, copy):
    for name in ("config.yaml", "run.json"):
        (copy / name).unlink()
    done = run("compare", original, copy)
    assert done.status == 0 and "agree in all 4 files" in done.out


def test_changed_numbers_are_listed_worst_first_until_the_tolerance_covers_them(original, copy):
    edit_json(copy / "summary.json", lambda s: (scale(s["data"], "mean", 1.001), scale(s["data"], "variance", 1.01)))
    assert [entry["where"] for entry in differences(original, copy)] == ["data.variance", "data.mean"]
    assert len(differences(original, copy, "--rtol", 0.005)) == len(differences(original, copy, "--atol", 1)) == 1
    assert not differences(original, copy, "--rtol", 0.02)
    done = run("compare", original, copy)
    assert done.status == 1 and done.out.index("data.variance") < done.out.index("data.mean")


@pytest.mark.parametrize(
    ("change", "where"),
    [
        (lambda s: s.update(predictor="idw"), "predictor"),
        (lambda s: s.pop("targets"), "targets"),
        (lambda s: s["data"].update(mean=None), "data.mean"),
        (lambda s: s["fits"].clear(), "fits: entries"),
        (lambda s: s["model"].update(transform="log"), "model.transform"),
        (lambda s: s["model"]["structures"][0].update(family="cubic"), "model.family"),
        (lambda s: scale(s["model"]["structures"][0], "practical_range", 2), "model.practical_range"),
        (lambda s: scale(s["model"]["structures"][0], "scale", 1.01), "model.variogram at"),
        (lambda s: s["model"]["structures"][0].update(azimuth=0, ratio=0.9), "model.variogram at"),
        (lambda s: s["model"].update(nugget=0, error=s["model"]["nugget"]), "model.error"),
        (lambda s: scale(s["fits"][0], "objective", 1.001), "fits[0].objective"),
    ],
)
def test_any_change_to_a_summary_is_found(change, where, original, copy):
    edit_json(copy / "summary.json", change)
    (difference,) = differences(original, copy)
    assert difference["file"] == "summary.json" and difference["where"].startswith(where)


@pytest.mark.parametrize(
    ("change", "where"),
    [
        (lambda t: t.assign(sill=t.sill * 1.01), "variogram at"),
        (lambda t: t.assign(objective=t.objective * 1.001), "objective, row 1"),
        (lambda t: t.assign(name="other"), "name, row 1"),
        (lambda t: t.drop(columns="method"), "column method"),
        (lambda t: pd.concat([t, t]), "rows"),
    ],
)
def test_any_change_to_a_table_of_fits_is_found(change, where, original, copy):
    change(pd.read_csv(copy / "fits.csv")).to_csv(copy / "fits.csv", index=False)
    (difference,) = differences(original, copy)
    assert difference["where"].startswith(where)


def test_coordinates_text_and_empty_cells_of_a_long_table_count(bgcli, tmp_path):
    first = bgcli("krige", *ZINC, "--predictor", "idw", "--at", DATA / "meuse.csv").folder
    second, rows = shutil.copytree(first, tmp_path / "second"), pd.read_csv(first / "prediction.csv")
    rows.loc[3, "x"] += 1
    rows.loc[[4, 9], "mean"] = np.nan
    rows.loc[5, "landuse"] = "other"
    rows.to_csv(second / "prediction.csv", index=False)
    counts = {entry["where"]: entry["count"] for entry in differences(first, second)}
    assert counts == {"x, row 4": 1, "mean, row 5": 2, "landuse, row 6": 1}


def test_rasters_are_compared_cell_by_cell_across_windows(original, copy, monkeypatch):
    monkeypatch.setattr(files, "WINDOW", 100)
    with rasterio.open(copy / "prediction.tif", "r+") as raster:
        mean = raster.read(1) * (1 + 1e-6)
        mean[20, 3] *= 1.01
        mean[2, 2] *= 1.001
        raster.write(mean, 1)
        x, y = raster.xy(20, 3)
    (difference,) = differences(original, copy)
    assert (difference["where"], difference["count"]) == (f"mean at {x:g}, {y:g}", 2)


def test_a_changed_crs_grid_or_shape_and_a_missing_file_are_differences(original, copy, bgcli):
    with rasterio.open(copy / "prediction.tif", "r+") as raster:
        raster.crs, raster.transform = "EPSG:32631", rasterio.Affine(*np.add(raster.transform[:6], [0, 0, 1, 0, 0, 0]))
    (copy / "model.json").unlink()
    assert {entry["where"] for entry in differences(original, copy)} == {"CRS", "grid", "file"}
    coarse = bgcli("krige", *ZINC, "--model", original, "--res", 500)
    assert "cells" in {entry["where"] for entry in differences(original, coarse.folder)}


@pytest.mark.parametrize(
    "job", [("fit", "--method", "cl", "--pair-distance", 30), ("crossval", "--folds", 2, "--max-lag", 30)]
)
def test_parameters_may_slide_along_a_ridge(job, bgcli):
    sample = (DATA / "walker_subset.csv", "--value", "v", "--sample", 100, "--seed", 1)
    first, second = (bgcli(job[0], *sample, *job[1:], "--model", model).folder for model in RIDGE)
    assert not differences(first, second)
    assert differences(first, second, "--rtol", 1e-9)


@pytest.mark.parametrize(
    ("model", "key"),
    [
        ("nugget([[1,0],[0,1]]) + spherical(sill=[[4,1],[1,3]], scale=9) + cubic(sill=[[2,X],[X,2]], scale=4)", "1, 2"),
        ("product_sum(k=1, space=exponential(sill=1, scale=9), time=spherical(sill=1, scale=X))", "variogram at"),
    ],
)
def test_models_of_several_variables_and_of_space_and_time_have_curves_too(model, key, bgcli):
    base, near, far = (bgcli("models", model.replace("X", x)).folder for x in ("1", "1.00001", "1.1"))
    assert not differences(base, near)
    assert any(entry["file"] == "model.json" and key in entry["where"] for entry in differences(base, far))


def test_of_an_automatic_choice_only_the_winner_counts(bgcli, tmp_path):
    first = bgcli("fit", *ZINC, "--method", "wls").folder
    second, fits = shutil.copytree(first, tmp_path / "second"), pd.read_csv(first / "fits.csv")
    edit_json(second / "summary.json", lambda s: scale(s["fits"][1], "objective", 2))
    (second / "models" / f"{fits.name[1]}.json").unlink()
    fits.drop(index=1).to_csv(second / "fits.csv", index=False)
    assert not differences(first, second)
    fits.assign(objective=fits.objective * 2).to_csv(second / "fits.csv", index=False)
    assert [entry["where"] for entry in differences(first, second)] == ["objective, row 1"]


def test_other_files_agree_in_their_decimals_but_not_in_their_indices(copy, tmp_path):
    other = shutil.copytree(copy, tmp_path / "other")
    (copy / "precision.mtx").write_text("100000 1 2.5\n")
    for text, count in (("100000 1 2.5000001\n", 0), ("100001 1 2.5\n", 1), ("100000 1 2.6\n", 1)):
        (other / "precision.mtx").write_text(text)
        assert len(differences(copy, other)) == count


def test_what_is_no_run_is_an_error_and_no_difference(original, copy, tmp_path):
    assert run("compare", original, tmp_path / "nowhere").status == run("compare", tmp_path, tmp_path).status == 2
    assert run("compare", original, copy, "--rtol", -1).status == 2
    (copy / "summary.json").write_text("{")
    done = run("compare", original, copy)
    assert done.status == 2 and "summary.json" in done.err


@given(st.floats(-20, 20), st.floats(-100, 100))
def test_the_verdict_on_a_band_does_not_depend_on_its_unit_or_origin(power, offset):
    values = np.linspace(-1, 1, 201)
    for gap, count in ((1e-5, 0), (1e-3, 1)):
        a, b = ((band + offset) * 10**power for band in (values, values + gap))
        assert len(list(compare_arrays(lambda a=a, b=b: [(a, b)], str, Tolerance()))) == count


@pytest.mark.slow
def test_the_demo_gives_the_expected_results_and_a_changed_step_does_not(bgcli):
    done, expected = bgcli("run", ROOT / "configs" / "walker_lake.yaml"), ROOT / "expected" / "walker"
    assert not differences(done.folder, expected)
    scores = done.table("scores/scores")
    scores.assign(mse=scores.mse * 1.001).to_csv(done.folder / "scores" / "scores.csv", index=False)
    assert [entry["file"] for entry in differences(done.folder, expected)] == ["scores/scores.csv"]


@pytest.mark.parametrize(
    ("key", "first", "second", "same"),
    [
        ("likelihood", "gamma:32.273927568", "gamma:32.273927585", True),
        ("likelihood", "tweedie:1.5,dispersion=2e-05", "tweedie:1.5,dispersion=2.0000001e-05", True),
        ("transform", "boxcox:-0.41000001", "boxcox:-0.41", True),
        ("likelihood", "gamma:32.27", "gamma:32.37", False),
        ("likelihood", "gamma:4", "student:4", False),
        ("likelihood", "gamma", "gamma:4", False),
        ("name", "site:1000001", "site:1000002", False),
    ],
)
def test_the_numbers_of_a_likelihood_or_transform_have_the_tolerance(key, first, second, same, tmp_path):
    for folder, text in (("a", first), ("b", second)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "summary.json").write_text(json.dumps({"fits": [{key: text}]}))
    assert run("compare", tmp_path / "a", tmp_path / "b").status == (0 if same else 1)
