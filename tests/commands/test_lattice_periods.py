"""The `lattice` commands in time, by groups, and on bands together."""

import json

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely.geometry
import xarray as xr
from scipy.io import mmread

from tests.support import DATA, Run, case_id, cases, run, table

GRAPH = ("--graph", DATA / "nc_sids_queen.gal")
COUNTS = (*GRAPH, "--value", "cases", "--exposure", "births")
KNOWN = ("--model", "leroux(tau=3, lambda=0.9, persistence=0.85)")
FIELD = ("--model", "error(0.1) + leroux(tau=1, lambda=0.9, persistence=0.8)")


@pytest.fixture
def saved(tmp_path):
    def save(frame):
        frame.to_csv(path := tmp_path / "rows.csv", index=False)
        return path

    return save


def raster(path, values, names=()):
    count, height, width = values.shape
    frame = rasterio.Affine(1, 0, 0, 0, -1, height)
    with rasterio.open(
        path, "w", "GTiff", width, height, count, transform=frame, dtype="float64", nodata=np.nan
    ) as tif:
        tif.write(values)
        tif.descriptions = names or tif.descriptions
    return path


def stack(count=4):
    generator = np.random.default_rng(1)
    values = generator.normal(size=(count, 6, 7)) + generator.normal(size=(6, 7))
    return np.where(generator.random(values.shape) < 0.2, np.nan, values)


@pytest.mark.slow
def test_rates_are_smoothed_better_in_time_than_year_by_year(tmp_path):
    command = ("lattice", "smooth", DATA / "nc_rates.csv", *COUNTS, "--quantiles", "0.025,0.975")
    timed, alone = Run(tmp_path / "a", *command, "--time", "year"), Run(tmp_path / "b", *command, "--by", "year")
    joint, yearly = timed.table("prediction"), alone.table("prediction")
    errors = [np.sqrt(np.mean(np.log(own["median"] / own["true_rate"]) ** 2)) for own in (joint, yearly)]
    assert errors[0] < 0.9 * errors[1]
    assert 0.92 < joint["true_rate"].between(joint["q_0.025"], joint["q_0.975"]).mean() < 0.98
    (fit,) = timed.summary["fits"]
    for name, truth in {"tau": 3, "lambda": 0.9, "persistence": 0.85}.items():
        assert abs(fit["model"]["structures"][0][name] - truth) < 3 * fit["standard_errors"][name]
    again = Run(tmp_path / "c", *command, "--time", "year", "--model", timed.folder)
    np.testing.assert_allclose(again.table("prediction")["mean"], joint["mean"], rtol=1e-6)


@pytest.mark.parametrize("case", cases("lattice", "spatial_regression")[:2], ids=case_id)
def test_independent_periods_agree_with_spatialreg(case, tmp_path, saved):
    """Two copies of the data have the estimates of one, and twice its log-likelihood."""
    rows, expected = pd.concat([table("columbus.csv").assign(t=t) for t in (1, 2)]), case["expected"]
    model = f"sar_{case['settings']['model']}(persistence=0)"
    settings = ("--graph", DATA / "columbus_queen.gal", "--value", "crime", "--trend", "inc,hoval", "--time", "t")
    (fit,) = Run(tmp_path / "a", "lattice", "fit", saved(rows), *settings, "--model", model).summary["fits"]
    assert fit["model"]["rho"] == pytest.approx(expected["rho"], abs=1e-5)
    assert fit["log_likelihood"] == pytest.approx(2 * expected["log_likelihood"], abs=1e-6)
    np.testing.assert_allclose(list(fit["coefficients"].values()), expected["coefficients"], rtol=1e-4)


def test_absent_rows_and_years_are_gaps_whatever_the_order(tmp_path, saved):
    rows = table("nc_rates.csv").query("year < 2005")
    lost = (rows["year"] == 2003) | (rows.index % 7 == 0)
    command = ("--time", "year", "--trend", "year", *COUNTS, *KNOWN)
    blank = Run(tmp_path / "a", "lattice", "smooth", saved(rows.assign(cases=rows["cases"].mask(lost))), *command)
    absent = Run(tmp_path / "b", "lattice", "smooth", saved(rows[~lost].sample(frac=1, random_state=1)), *command)
    assert "2003" in absent.err
    first, second = (own.table("prediction").sort_values(["year", "fips"]) for own in (blank, absent))
    for column in ("fips", "year", "lon", "mean", "variance"):
        np.testing.assert_allclose(first[column], second[column], rtol=1e-6)


def test_what_never_changes_at_a_site_holds_where_it_has_no_row(tmp_path, saved):
    rows = table("nc_rates.csv").query("year < 2004")
    rows = rows.assign(income=rows["fips"] % 11, zone=np.where(rows["fips"] % 3, "east", "west"), rain=rows.index % 3)
    lost = rows.index % 7 == 0
    command = ("--time", "year", *COUNTS, *KNOWN, "--trend")
    kept = saved(rows.assign(cases=rows["cases"].mask(lost)))
    blank = Run(tmp_path / "a", "lattice", "smooth", kept, *command, "income*year,class(zone)")
    absent = Run(tmp_path / "b", "lattice", "smooth", saved(rows[~lost]), *command, "income*year,class(zone)")
    first, second = (own.table("prediction").sort_values(["year", "fips"]) for own in (blank, absent))
    for column in ("income", "mean", "variance"):
        np.testing.assert_allclose(first[column], second[column], rtol=1e-6)
    assert first["zone"].tolist() == second["zone"].tolist()
    changing = Run(tmp_path / "c", "lattice", "smooth", saved(rows[~lost]), *command, "income,rain").table("prediction")
    assert changing["mean"].isna().sum() == changing["rain"].isna().sum() == lost.sum()


@pytest.mark.parametrize(
    ("pattern", "parts", "first", "last"),
    [
        ("S2_{}_ndvi", ["20200315", "20200325", "20200414"], "2020-03-15", "2020-04-14"),
        ("LC08_{}", ["B_2020_12_30", "A_2020_12_31", "B_2021_01_02"], "2020-12-30", "2021-01-02"),
        ("pm10_{}_mean", ["2001", "2002", "2004"], "2001", "2004"),
        ("{}", ["red", "green", "blue"], "1", "3"),
    ],
)
def test_periods_are_found_within_the_names_of_bands(pattern, parts, first, last, tmp_path):
    bands = raster(tmp_path / "stack.tif", stack(3), list(map(pattern.format, parts)))
    periods = Run(tmp_path / "a", "lattice", "smooth", bands, "--time", "band", *FIELD).summary["periods"]
    assert (periods["first"], periods["last"]) == (first, last)


def test_an_empty_band_is_filled_only_in_time(tmp_path):
    bands = raster(tmp_path / "stack.tif", stack(3) * np.array([1, np.nan, 1])[:, None, None])
    filled = Run(tmp_path / "a", "lattice", "smooth", bands, "--time", "band", *FIELD).bands("prediction")
    assert filled["variance_2"].mean() > filled["variance_1"].mean() > 0
    assert "--time band" in run("lattice", "smooth", bands, "-o", tmp_path / "b").err


def test_shares_and_a_forecast(tmp_path, saved):
    rows = saved(table("nc_rates.csv").query("year < 2004"))
    shares = (*GRAPH, "--value", "cases", "--likelihood", "binomial", "--trials", "births", *KNOWN)
    found = Run(tmp_path / "a", "lattice", "smooth", rows, *shares, "--time", "year", "--dates", "2004")
    by_year = found.table("prediction").groupby("year")[["mean", "variance"]].mean()
    assert by_year["mean"].between(0.002, 0.006).all()
    assert by_year["variance"].idxmax() == 2004


def test_polygons_keep_their_rows(tmp_path):
    areas = json.loads((DATA / "nc_sids.geojson").read_text())
    areas["features"] = [
        area
        | {"properties": {"year": year, "deaths": area["properties"][f"sid{year}"], "n": area["properties"]["bir74"]}}
        for area in areas["features"][:20]
        for year in (74, 79)
    ][1:]
    (path := tmp_path / "areas.geojson").write_text(json.dumps(areas))
    found = Run(
        tmp_path / "a", "lattice", "smooth", path, "--value", "deaths", "--exposure", "n", "--time", "year", *KNOWN
    )
    written = found.folder.joinpath("prediction.geojson").read_text()

    given, *results = (
        [shapely.geometry.shape(area["geometry"]).area for area in own["features"]]
        for own in (areas, json.loads(written))
    )
    np.testing.assert_allclose(results[0], [*given, given[0]], rtol=1e-4)


def test_bands_and_a_cube_give_one_result(tmp_path):
    values, days = stack(), ["2020-01-31", "2020-02-29", "2020-04-30", "2020-05-31"]
    coordinates = {"time": pd.to_datetime(days), "y": 5.5 - np.arange(6), "x": 0.5 + np.arange(7)}
    xr.DataArray(values, coordinates, name="v").to_netcdf(tmp_path / "cube.nc")
    bands = raster(tmp_path / "stack.tif", values, [f"ndvi_{day}" for day in days])
    first = Run(tmp_path / "a", "lattice", "smooth", bands, "--time", "band", *FIELD)
    second = Run(tmp_path / "b", "lattice", "smooth", tmp_path / "cube.nc", "--time", "time", *FIELD)
    third = Run(tmp_path / "c", "run", first.folder / "config.yaml")
    assert first.summary["periods"] == {"n": 5, "first": days[0], "last": days[-1], "step": 365.25 / 12}
    assert "mean_2020-03-31" in first.bands("prediction")
    for other in (second, third):
        np.testing.assert_allclose(*(list(own.bands("prediction").values()) for own in (first, other)), rtol=1e-6)


def test_a_mean_for_each_period_reaches_the_gaps(tmp_path):
    bands = raster(
        tmp_path / "stack.tif", stack() + 100 * np.arange(4)[:, None, None], [f"2020-01-0{k}" for k in "1234"]
    )
    found = Run(tmp_path / "a", "lattice", "smooth", bands, "--time", "band", "--trend", "class(band)", *FIELD)
    assert np.abs(found.bands("prediction")["mean_2020-01-03"] - 200).max() < 5


def test_each_band_alone_is_one_without_persistence(tmp_path):
    bands, model = raster(tmp_path / "stack.tif", stack()), "error(0.1) + leroux(tau=1, lambda=0.9{})"
    command = ("lattice", "smooth", bands, "--mean", 0, "--model")
    timed = Run(tmp_path / "a", *command, model.format(", persistence=0"), "--time", "band").bands("prediction")
    alone = Run(tmp_path / "b", *command, model.format(""), "--by", "band").bands("prediction")
    np.testing.assert_allclose(list(timed.values()), list(alone.values()), atol=1e-6)


def test_draws_and_the_matrix_without_data(tmp_path):
    grid = ("--bounds", "0,0,30,30", "--res", 1, "--time", "t", "--dates", "1,2,4.5", "--seed", 1)
    model = ("--model", "leroux(tau=1, lambda=0, persistence=0.8)")
    draws = list(Run(tmp_path / "a", "lattice", "simulate", *grid, *model, "-n", 1).bands("realizations").values())
    wanted = 0.8 ** np.abs(np.subtract.outer([1, 2, 4.5], [1, 2, 4.5]))
    np.testing.assert_allclose(np.corrcoef(np.reshape(draws, (3, -1))), wanted, atol=0.08)
    matrix = mmread(Run(tmp_path / "b", "lattice", "precision", *grid, *model).folder / "precision.mtx").tocsr()
    np.testing.assert_allclose(np.linalg.inv(matrix[::900, ::900].toarray()), wanted)


def test_autocorrelation_by_year(tmp_path, saved):
    command = ("lattice", "autocorr", saved(table("nc_rates.csv").query("year < 2003")), *COUNTS, "--permutations", 0)
    both, one = Run(tmp_path / "a", *command, "--by", "year"), Run(tmp_path / "b", *command, "--where", "year == 2002")
    assert both.summary["groups"][1]["moran"] == one.summary["moran"]
    assert (both.folder / "groups/2002/graph.gal").exists()


@pytest.mark.slow
def test_bands_together_fill_each_others_gaps(tmp_path):
    generator = np.random.default_rng(2)
    truth = np.cumsum(generator.normal(size=(24, 24)), axis=1) + 0.3 * generator.normal(size=(2, 24, 24))
    values = truth * [[[1]], [[-50]]]
    values[0, 5:15, 5:15] = np.nan
    command = ("lattice", "smooth", raster(tmp_path / "two.tif", values, ["a", "b"]))
    joint = Run(tmp_path / "a", *command, "--model", "boltzmann_gibbs", "--together")
    apart, again = Run(tmp_path / "b", *command), Run(tmp_path / "c", *command, "--model", joint.folder)
    errors = [np.std((own.bands("prediction")["a_mean"] - truth[0])[5:15, 5:15]) for own in (joint, apart)]
    assert errors[0] < 0.5 * errors[1]
    np.testing.assert_allclose(*(list(own.bands("prediction").values()) for own in (joint, again)), rtol=1e-5)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (("--time", "year", "--where", "year == 2001"), "only one period"),
        (("--time", "births"), "several rows"),
        (("--where", "year == 2001", *KNOWN), "--time"),
        (("--where", "year == 2001", "--dates", "2002"), "--time"),
        (("--time", "year", "--model", "leroux(persistence=1)"), "outside its range"),
        (("--where", "year == 2001", "--together"), "2 to 6"),
    ],
)
def test_refusals(settings, words, tmp_path):
    done = run("lattice", "smooth", DATA / "nc_rates.csv", *COUNTS, *settings, "-o", tmp_path / "a")
    assert done.status == 2
    assert words in " ".join(done.err.split())
