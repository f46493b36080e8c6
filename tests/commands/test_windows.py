"""Rasters that are read by windows, which here begins at a small size."""

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from bgcli.core import memory
from bgcli.core.domain import excerpts
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.pyramid import Pyramid
from bgcli.core.model import windowed
from bgcli.workflows.plan import windows

MODEL = "--model", "nugget(0.05) + exponential(sill=4, scale=400)"
METRES = rasterio.Affine(30, 0, 5e5, 0, -30, 5e6), "EPSG:32632"
DEGREES = rasterio.Affine(0.001, 0, 179.9, 0, -0.001, 60), "EPSG:4326"
TURNED = rasterio.Affine(24, 12, 5e5, 18, -16, 5e6), "EPSG:32632"


def field(shape, cloud):
    """Values, and the same with a round cloud of that radius and 2% of single gaps."""
    random = np.random.default_rng(0)
    parts = [ndimage.gaussian_filter(random.standard_normal(shape), width) for width in (12, 4, 1.5, 0)]
    truth = 200 + sum(size * part / part.std() for size, part in zip((1.6, 1, 0.5, 0.2), parts, strict=True))
    rows, columns = np.indices(shape)
    gaps = (np.hypot(rows - 0.8 * shape[0], columns - 0.5 * shape[1]) < cloud) | (random.random(shape) < 0.02)
    return truth, np.where(gaps, np.nan, truth)


@pytest.fixture
def save(tmp_path):
    def saved(*bands, frame=METRES):
        path, (height, width) = tmp_path / "data.tif", bands[0].shape
        with rasterio.open(
            path, "w", "GTiff", width, height, len(bands), frame[1], frame[0], "float64", np.nan
        ) as file:
            file.write(np.array(bands))
        return path

    return saved


@pytest.fixture
def by_windows(bgcli, monkeypatch):
    """Like `bgcli`, with a limit and a sample that suit small rasters."""

    def run(*arguments, **options):
        with monkeypatch.context() as patch:
            patch.setattr(windows, "MOST_HELD", 1000)
            for name, count in {"_PATCHES": 16, "_SCATTERED": 1000, "_GAPS": 200, "_PROBES": 1000}.items():
                patch.setattr(excerpts, name, count)
            return bgcli(*arguments, **options)

    return run


def test_each_level_has_one_datum_from_every_block_that_has_any():
    values = field((531, 77), 30)[1]
    pyramid = Pyramid.of(Grid.raster(METRES[0][:6], 77, 531), values.__getitem__)
    finer = known = np.flatnonzero(~np.isnan(values))
    for k, level in enumerate(pyramid.around(0, 530)):
        cells, held = level.within(np.zeros(2, dtype=int), np.array(values.shape))
        blocks = [(own // 77 >> k) * 77 + (own % 77 >> k) for own in (cells, known)]
        assert_array_equal(blocks[0], np.unique(blocks[1]))
        assert_array_equal(held, values.ravel()[cells])
        assert np.isin(cells, finer).all()
        finer = cells


@pytest.mark.slow
@pytest.mark.parametrize(
    "frame, model",
    [
        (METRES, MODEL[1]),
        (DEGREES, "nugget(0.05) + exponential(sill=4, scale=1)"),
        (TURNED, "nugget(0.05) + exponential(sill=4, scale=600, azimuth=30, ratio=0.4)"),
    ],
)
def test_windows_give_nearly_the_map_of_data_that_are_held(bgcli, by_windows, save, frame, model):
    values = field((150, 130), 26)[1]
    job = "krige", save(values, frame=frame), "--model", model, "--quantiles", 0.9, "--exceed", 201
    held, run, gaps = bgcli(*job), by_windows(*job), np.isnan(values)
    assert "read by windows" in run.err and "windows" not in held.summary
    ours, theirs = run.bands("prediction"), held.bands("prediction")
    assert list(ours) == list(theirs)
    for name in ours:
        assert_allclose(ours[name][~gaps], theirs[name][~gaps], atol=1e-9)
    shifts = (ours["mean"] - theirs["mean"])[gaps] / np.sqrt(theirs["variance"][gaps])
    assert np.sqrt(np.mean(shifts**2)) < 0.1 and np.abs(shifts).max() < 0.4
    assert_allclose(ours["variance"], theirs["variance"], rtol=0.08)
    assert ours["variance"].sum() == pytest.approx(theirs["variance"].sum(), rel=0.03)
    for name in ("n", "mean", "variance", "min", "max"):
        assert run.summary["data"][name] == pytest.approx(held.summary["data"][name], rel=1e-12)


@pytest.mark.slow
def test_the_map_depends_on_neither_the_windows_nor_the_threads(by_windows, save, monkeypatch):
    """The cloud is deeper than the finest levels reach, and most cells are left out to keep this quick."""
    values = field((300, 280), 110)[1]
    job = "krige", save(values), *MODEL, "--bounds", "500000,4991000,508400,5000000", "--res", 150, "--seed", 1
    usual = by_windows(*job, "--threads", 1)
    for name, size in {"_ROWS": 37, "_COLUMNS": 50, "_TARGETS": 45}.items():
        monkeypatch.setattr(windowed, name, size)
    one, three = (by_windows(*job, "--threads", threads) for threads in (1, 3))
    assert (one.folder / "prediction.tif").read_bytes() == (three.folder / "prediction.tif").read_bytes()
    for name, band in usual.bands("prediction").items():
        assert np.isfinite(band).all()
        assert_allclose(one.bands("prediction")[name], band, rtol=1e-7)


@pytest.mark.slow
def test_the_default_is_fitted_to_a_sample_and_its_run_repeats(by_windows, save):
    truth, values = field((200, 160), 14)
    run, gaps = by_windows("krige", save(values - 200)), np.isnan(values)
    mean, variance = run.bands("prediction").values()
    assert_array_equal(mean[~gaps], values[~gaps] - 200)
    assert 0.6 < np.mean((mean + 200 - truth)[gaps] ** 2 / variance[gaps]) < 1.6
    assert run.summary["windows"]["fitted_to"] < 6000 < run.summary["data"]["n"]
    again = by_windows("run", run.folder / "config.yaml")
    assert (again.folder / "prediction.tif").read_bytes() == (run.folder / "prediction.tif").read_bytes()


@pytest.mark.parametrize(
    "model",
    [
        "error(0.05) + exponential(sill=4, scale=400)",
        "transform(log) + trend(linear) + exponential(sill=1e-4, scale=400)",
    ],
)
def test_targets_anywhere_get_what_held_data_give(bgcli, by_windows, save, csv, model):
    truth = field((120, 110), 0)[0]
    targets = csv(x=[500015, 501234, 503310, np.nan], y=[4999985, 4998765, 4998000, 4998000])
    job = "krige", save(0 * truth, truth), "--band", 2, "--model", model, "--at", targets
    ours, theirs = by_windows(*job).table("prediction"), bgcli(*job).table("prediction")
    assert_allclose(ours["mean"], theirs["mean"], rtol=1e-3)
    assert_allclose(ours["variance"], theirs["variance"], rtol=0.05)


def test_a_raster_of_one_value_gives_a_flat_map(by_windows, save):
    run = by_windows("krige", save(0 * field((60, 60), 8)[1] + 7))
    assert_array_equal(run.bands("prediction")["mean"], 7)


def test_one_value_that_the_transform_cannot_take_is_found(save, refused, monkeypatch):
    values = field((150, 130), 0)[0]
    values[77, 5] = -1
    monkeypatch.setattr(windows, "MOST_HELD", 1000)
    monkeypatch.setattr(excerpts, "_PATCHES", 2)
    monkeypatch.setattr(excerpts, "_SCATTERED", 100)
    assert "10016" in refused("krige", save(values), "--transform", "log").replace(",", "")


@pytest.mark.parametrize(
    "more, cause",
    [
        ((*MODEL, "--neighbors", 8), "--neighbors"),
        (("--model", "error(band_2) + exponential(sill=4, scale=400)"), "an error column"),
    ],
)
def test_what_needs_all_the_data_gets_them_or_is_refused(bgcli, by_windows, refused, save, monkeypatch, more, cause):
    values = field((36, 36), 3)[1]
    job = "krige", save(values, 0 * values + 0.1), *more
    run = by_windows(*job)
    assert f"With {cause}" in run.err and "cannot be read by windows" in " ".join(run.err.split())
    assert_array_equal(run.bands("prediction")["mean"], bgcli(*job).bands("prediction")["mean"])
    monkeypatch.setattr(windows, "MOST_HELD", 1000)
    monkeypatch.setattr(windows, "_BYTES_PER_DATUM", 1e7)
    monkeypatch.setattr(memory, "available", lambda: 4e9)
    assert f"With {cause}" in refused(*job)


def test_a_large_raster_with_few_data_is_held(bgcli, by_windows, save):
    values = field((300, 20), 0)[0]
    values[np.random.default_rng(1).random(values.shape) < 0.98] = np.nan
    job = "krige", save(values), *MODEL, "--res", 300
    run = by_windows(*job)
    assert "windows" not in run.summary
    assert_array_equal(run.bands("prediction")["mean"], bgcli(*job).bands("prediction")["mean"])


def test_the_value_may_name_a_band(by_windows, save):
    values = field((40, 40), 0)[0]
    run = by_windows("krige", save(0 * values, values), "--value", "BAND_2", *MODEL)
    assert "windows" in run.summary
    assert_array_equal(run.bands("prediction")["mean"], values)


def test_lattice_smooth_sends_a_raster_that_it_cannot_hold_to_krige(refused, save, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 2e7)
    assert "use bgcli krige" in refused("lattice", "smooth", save(np.zeros((400, 400))))
