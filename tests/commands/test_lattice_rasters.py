"""The `lattice` commands on rasters and on gridded tables."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.io import mmread

from bgcli.core import memory
from bgcli.core.domain.grid import Grid
from bgcli.io.raster import RasterFile
from bgcli.io.writers.geotiff import GeoTiffWriter
from tests.support import DATA, ROOT, Run, reference, same_results, table

FIELD = "boltzmann_gibbs(alpha0=0.1, alpha1=1)"
BOX = ("--bounds", "0,0,12,8", "--res", 1)


@pytest.fixture
def tif(tmp_path):
    def save(*images, steps=(1.0, 1.0), crs=None):
        height, width = images[0].shape
        frame = Grid.raster((steps[0], 0, 0, 0, -steps[1], height * steps[1]), width, height, crs)
        path = tmp_path / f"image{len(list(tmp_path.iterdir()))}.tif"
        with GeoTiffWriter(path, frame, ["red", "green", "blue"][: len(images)]) as writer:
            writer.write({}, 0, np.array(images))
        return path

    return save


def waves(shape=(20, 24), gaps=0.2, seed=0):
    generator, (i, j) = np.random.default_rng(seed), np.indices(shape)
    image = 5 + np.sin(i / 3) + np.cos(j / 4) + 0.2 * generator.normal(size=shape)
    return np.where(generator.random(shape) < gaps, np.nan, image)


def matrix_of(run):
    return mmread(run.folder / "precision.mtx").toarray()


def test_reference_matrices(bgcli, tif):
    case = reference("boltzmann-gibbs")
    model = ("--model", "boltzmann_gibbs(alpha0=0.5, alpha1=2)", "--res", 0.5, "--boundary", "dirichlet")
    for block, bounds in (("lattice", "0,0,1.5,1"), ("lattice_3d", "0,0,0,1,1,1")):
        run = bgcli("lattice", "precision", "--bounds", bounds, *model)
        np.testing.assert_allclose(matrix_of(run), case[block]["dirichlet"]["Q"], rtol=1e-12)
        assert run.summary["parameters"]["tau"] == pytest.approx(case[block]["leroux_tau"])
        assert run.summary["precision"]["log_determinant"] == pytest.approx(case[block]["dirichlet"]["log_det_Q"])
    like, model = tif(np.ones((3, 4)), steps=(0.5, 1.0)), "spartan(eta0=2, eta1=-1.5, scale=1.3)"
    run = bgcli("lattice", "precision", "--like", like, "--model", model)
    np.testing.assert_allclose(matrix_of(run), reference("spartan")["spartan_lattice"]["precision"], rtol=1e-10)


def test_the_matrix_of_a_gridded_table_follows_its_rows(bgcli, csv):
    run = bgcli("lattice", "precision", csv(x=[1, 0, 2, 1], y=[1, 0, 0, 0]))
    assert matrix_of(run).tolist() == [[1, 0, 0, -1], [0, 1, 0, -1], [0, 0, 1, -1], [-1, -1, -1, 3]]


@pytest.mark.slow
def test_half_of_walker_lake_fills_the_rest(bgcli, csv):
    frame = table("walker_subset.csv")
    hidden = np.random.default_rng(4).random(len(frame)) < 0.5
    run = bgcli("lattice", "smooth", csv(frame[~hidden]), "--value", "v")
    found = frame[hidden].merge(run.table("prediction"), on=["x", "y"])
    errors = found["mean"] - found.v
    assert len(found) == hidden.sum() and (errors**2).mean() <= 11_000
    assert 0.92 <= (errors.abs() <= 1.959964 * found.variance**0.5).mean() <= 0.98
    on_raster = RasterFile(run.folder / "prediction.tif").sample(found[["x", "y"]].to_numpy(float))
    np.testing.assert_allclose(on_raster, found["mean"], rtol=1e-6)


def test_the_denoising_example_recovers_the_image(bgcli):
    found = bgcli("run", ROOT / "configs" / "denoise.yaml").bands("prediction")
    errors = found["mean"] - RasterFile(DATA / "walker_v.tif").read()
    assert (errors**2).mean() < 150**2 / 3
    assert 0.92 <= (np.abs(errors) <= 1.959964 * found["variance"] ** 0.5).mean() <= 0.98


def test_each_band_is_smoothed_as_if_alone(bgcli, tif):
    path = tif(waves(), 100 * waves(seed=1), crs="EPSG:32632")
    both = bgcli("lattice", "smooth", path, "--model", "leroux")
    alone = bgcli("lattice", "smooth", path, "--band", 2, "--model", both.folder / "models" / "green.json")
    assert list(both.bands("prediction")) == ["red_mean", "red_variance", "green_mean", "green_variance"]
    np.testing.assert_allclose(both.bands("prediction")["green_mean"], alone.bands("prediction")["mean"], rtol=1e-12)
    assert RasterFile(both.folder / "prediction.tif").frame == RasterFile(path).frame


def test_a_nugget_keeps_the_data_and_an_error_does_not(bgcli, tif):
    image = waves()
    path, seen = tif(image), ~np.isnan(image)
    kept, cleaned, measured = (
        bgcli("lattice", "smooth", path, "--model", f"{noise}(0.1) + {FIELD}", *more).bands("prediction")
        for noise, *more in (["nugget"], ["error"], ["error", "--predict", "measurement"])
    )
    assert (kept["mean"][seen] == image[seen]).all() and not kept["variance"][seen].any()
    assert (cleaned["mean"][seen] != image[seen]).all()
    np.testing.assert_allclose(kept["mean"][~seen], cleaned["mean"][~seen])
    np.testing.assert_allclose(kept["variance"][~seen], measured["variance"][~seen])
    np.testing.assert_allclose(measured["variance"], cleaned["variance"] + 0.1)


def test_masks_clips_and_covariate_rasters(bgcli, tif, tmp_path):
    covariate = waves(gaps=0, seed=3)
    path, model = tif(2 * covariate + 0.01 * waves()), ("--model", "boltzmann_gibbs()")
    run = bgcli("lattice", "smooth", path, *model, "--trend", f"c={tif(covariate)}", "--clip", "2,3,12,11")
    assert RasterFile(run.folder / "prediction.tif").frame.bounds == (2, 3, 12, 11)
    np.testing.assert_allclose(run.bands("prediction")["mean"], 2 * covariate[9:17, 2:12] + 0.05, atol=0.03)
    outline = {"type": "Polygon", "coordinates": [[[0, 0], [10, 0], [10, 6], [0, 6], [0, 0]]]}
    (mask := tmp_path / "mask.geojson").write_text(json.dumps(outline))
    masked = bgcli("lattice", "smooth", path, *model, "--mask", mask).bands("prediction")["mean"]
    assert np.isfinite(masked[14:, :10]).all() and np.isfinite(masked).sum() == 60
    like = bgcli("lattice", "smooth", path, *model, "--like", tif(masked)).bands("prediction")["mean"]
    np.testing.assert_array_equal(like, masked)


def test_lines_and_volumes(bgcli, csv):
    line = bgcli("lattice", "smooth", csv(x=[8, 0, 2], v=[9, 1, 3]), "--model", "besag(tau=1)", figures=True)
    assert line.table("prediction").x.tolist() == [8, 0, 2, 4, 6]
    np.testing.assert_allclose(
        line.table("prediction")[["mean", "variance"]].T, [[9, 1, 3, 5, 7], [0, 0, 0, 2 / 3, 2 / 3]]
    )
    frame = pd.DataFrame(np.indices((5, 4, 3)).reshape(3, -1).T * [1, 2, 10], columns=list("xyz"))
    frame = frame.assign(v=frame.x + 10 * frame.y + 100 * frame.z).drop(index=28)  # the inner cell at 2, 2, 10
    run = bgcli("lattice", "smooth", csv(frame), "--coords", "x,y,z", "--model", "besag(tau=1)")
    assert run.bands("prediction")["mean_10"][2].tolist() == pytest.approx([1020, 1021, 1022, 1023, 1024])
    assert run.table("prediction").iloc[-1].tolist() == pytest.approx([2, 2, 10, 1022, 1 / 6])


def test_a_checkerboard_is_as_unlike_as_can_be(bgcli, tif):
    run = bgcli("lattice", "autocorr", tif(np.indices((6, 8)).sum(axis=0) % 2.0), "--permutations", 99)
    assert run.summary["moran"]["statistic"] == pytest.approx(-1) and run.summary["moran"]["p_permutation"] == 0.02
    np.testing.assert_allclose(run.bands("local")["local_moran"], -1)


def test_conditional_draws_honour_the_data_and_average_to_the_smooth_map(bgcli, tif):
    image = waves((8, 9))
    words = (tif(image), "--model", FIELD, "--transform", "log")
    run, smooth = bgcli("lattice", "simulate", *words, "-n", 300, "--seed", 1), bgcli("lattice", "smooth", *words)
    draws, found = np.array(list(run.bands("realizations").values())), smooth.bands("prediction")
    seen = ~np.isnan(image)
    np.testing.assert_allclose(draws[:, seen], np.tile(image[seen], (300, 1)))
    scores = (draws.mean(axis=0) - found["mean"])[~seen] / np.sqrt(found["variance"][~seen] / 300)
    assert np.abs(scores).max() < 4 and run.summary["conditional"]


def test_a_fit_recovers_the_model_of_a_draw(bgcli):
    model = "spartan(eta0=10, eta1=1, scale=3)"
    run = bgcli(
        "lattice", "simulate", "--bounds", "0,0,128,128", "--res", 1, "--model", model, "--mean", 7, "--seed", 1
    )
    (fit,) = bgcli("lattice", "fit", run.folder / "realizations.tif", "--model", "spartan()").summary["fits"]
    for name, truth in (("eta0", 10), ("eta1", 1), ("scale", 3)):
        assert abs(fit["model"]["structures"][0][name] - truth) < 3 * fit["standard_errors"][name] < truth
    assert abs(fit["coefficients"]["intercept"] - 7) < 3 * fit["coefficient_errors"]["intercept"]


def test_a_fit_on_windows_says_so_and_repeats(bgcli, tif, tmp_path):
    words = ("lattice", "smooth", tif(waves((70, 80))), "--model", "boltzmann_gibbs", "--fit-cells", 2500)
    first = bgcli(*words, "--threads", 1)
    assert "1 window of 50 × 50 cells" in first.err and first.summary["fits"][0]["windows"]
    assert same_results(
        first.folder, Run(tmp_path / "again", "run", first.folder / "config.yaml", "--threads", 2).folder
    )


@pytest.mark.parametrize("command", ["precision", "autocorr", "fit", "smooth", "simulate"])
def test_runs_on_two_bands_repeat(bgcli, tif, tmp_path, command):
    model = ["--model", f"error() + {FIELD}"] * (command != "autocorr")
    first = bgcli("lattice", command, tif(waves(), waves(seed=1)), *model, "--boundary", "periodic", "--threads", 1)
    assert same_results(
        first.folder, Run(tmp_path / "again", "run", first.folder / "config.yaml", "--threads", 2).folder
    )


def test_a_raster_beyond_memory_is_refused_before_any_fit(refused, tif, monkeypatch):
    path = tif(waves((200, 200)))
    monkeypatch.setattr(memory, "available", lambda: 2e7)
    message = refused("lattice", "smooth", path)
    assert "40,000 cells with gaps needs about" in message and "--clip" in message


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("simulate", "--bounds", "0,0,1e6,1e6", "--res", 1, "--model", FIELD), "over the limit"),
        (("simulate", "--bounds", "0,0,9,9", "--model", FIELD), "needs both"),
        (("simulate", *BOX, "--model", FIELD, "--trend", "linear"), "there are none"),
        (("simulate", *BOX, "--model", FIELD, "--where", "x > 1"), "no meaning without DATA"),
        (("simulate", *BOX), "no values to estimate"),
        (("precision", *BOX, "--model", "boltzmann_gibbs(alpha0=1, alpha1=1, scale=3)"), "one thing twice"),
        (("precision", *BOX, "--model", "car(rho=0.1, sigma2=1)", "--boundary", "dirichlet"), "no meaning"),
        (("precision", *BOX, "--graph", "knn:3"), "Without DATA"),
        (("smooth", DATA / "meuse.csv", "--value", "zinc", "--like", DATA / "meuse_dist.tif"), "use bgcli krige"),
        (("smooth", DATA / "coalash.csv", "--id", "x"), "cells of a grid"),
    ],
)
def test_refusals(refused, words, message):
    assert message in refused("lattice", *words)
