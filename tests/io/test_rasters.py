import pickle

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.core.domain.grid import Grid
from bgcli.core.domain.grid_axes import Listed
from bgcli.core.domain.rasters import ascending, covering, image_of, north_up
from bgcli.core.errors import InputError
from bgcli.io.formats import read_dataset
from bgcli.io.frames import reproject
from bgcli.io.options import ReadOptions
from bgcli.io.raster import RasterFile
from bgcli.io.writers.geotiff import GeoTiffWriter
from tests.support import DATA, linux_only

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

IMAGE = np.array([[155.0, 165, 175], [55, 65, 75]])  # x + 10 y
NORTH_UP = (10, 0, 0, 0, -10, 20)


@pytest.fixture
def save(tmp_path):
    def write(image, transform=NORTH_UP, prepare=lambda file: None, **profile):
        bands = image.reshape(-1, *image.shape[-2:])
        profile |= dict(zip(("count", "height", "width"), bands.shape, strict=True), dtype=image.dtype)
        affine = transform and rasterio.Affine(*transform)
        with rasterio.open(tmp_path / "in.tif", "w", driver="GTiff", transform=affine, **profile) as file:
            prepare(file)
            file.write(bands)
        return tmp_path / "in.tif"

    return write


@pytest.mark.parametrize(
    ("image", "transform"),
    [(IMAGE, NORTH_UP), (IMAGE[::-1], (10, 0, 0, 0, 10, 0)), (IMAGE[::-1, ::-1], (-10, 0, 30, 0, 10, 0))],
)
def test_flipped_rasters_read_as_the_same_points(save, image, transform):
    path = save(image, transform)
    dataset = read_dataset(path)
    x, y, z = map(dataset.table.numbers, ("x", "y", dataset.default_value))
    assert dataset.frame == covering((0, 0, 30, 20), 10, None)
    assert_array_equal(z, IMAGE.ravel())
    assert_array_equal(z, x + 10 * y)
    assert_array_equal(RasterFile(path).read(1, slice(1, 2)), IMAGE[1:])


def test_rotated_cells(save):
    raster = RasterFile(save(IMAGE, (3, 8, 100, 4, -6, 200)))
    assert raster.frame.rotated
    assert raster.frame.points()[0].tolist() == [105.5, 199]
    assert_array_equal(raster.sample(raster.frame.points(), None), IMAGE.ravel())


def test_integers_with_nodata_mask_scale_and_offset(save):
    def prepare(file):
        file.scales, file.offsets, file.descriptions = (0.5, 1), (100, 0), ("height", None)
        file.write_mask(np.array([[255, 255, 255], [255, 255, 0]], "uint8"))

    path = save(np.stack([IMAGE, IMAGE + 1]).astype("int16"), prepare=prepare, nodata=155)
    assert_array_equal(RasterFile(path).read("height"), [[np.nan, 182.5, 187.5], [127.5, 132.5, np.nan]])
    dataset = read_dataset(path, ReadOptions(band=2, nodata=(66,)))
    assert (dataset.default_value, dataset.cells.tolist()) == ("band_2", [0, 1, 2, 3, 4])
    assert_array_equal(dataset.take([0, 4]).table.numbers("band_2"), [156, np.nan])
    with pytest.raises(InputError, match="`band` is 3"):
        read_dataset(path, ReadOptions(band=3))


def test_pixel_is_point_and_no_georeferencing(save):
    path = save(IMAGE, prepare=lambda file: file.update_tags(AREA_OR_POINT="Point"), crs="EPSG:32632")
    assert RasterFile(path).frame == Grid.raster(NORTH_UP, 3, 2, "EPSG:32632")
    bare = RasterFile(save(IMAGE, None))
    assert bare.frame.bounds == (0, 0, 3, 2)
    assert_array_equal(bare.read(), IMAGE)


def test_ascii_grid_keeps_its_digits(load):
    text = "NCOLS 2\nNROWS 1\nXLLCENTER 5\nYLLCENTER 5\nCELLSIZE 10\nNODATA_VALUE -9999\n0.123456789012 -9999\n"
    table = load(text, "grid.asc").table
    assert [table.numbers(name).tolist() for name in table.columns] == [[5], [5], [0.123456789012]]


@linux_only
def test_a_raster_beyond_memory_is_refused_but_can_be_sampled(tmp_path, python):
    profile = {"width": 30_000, "height": 30_000, "count": 1, "dtype": "uint8", "tiled": True, "sparse_ok": True}
    rasterio.open(tmp_path / "huge.tif", "w", transform=rasterio.Affine(*NORTH_UP), **profile).close()
    script = """
import resource, sys, numpy as np
from bgcli.io import formats, raster
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
print(raster.RasterFile(sys.argv[1]).sample(np.array([[5.0, 5], [299_000, -299_000]])))
formats.read_dataset(sys.argv[1])
"""
    done = python(script, tmp_path / "huge.tif")
    assert done.stdout == "[0. 0.]\n"
    assert "GB of memory" in done.stderr.splitlines()[-1]


def test_frames_and_grids_agree():
    frame = covering((0, 0, 30, 10), (10, 5), None)
    grid = ascending(frame)
    assert north_up(grid, None) == frame
    image = frame.points() @ [1, 100]
    assert_array_equal(image_of((grid.points() @ [1, 100]).reshape(grid.shape)).ravel(), image)
    assert covering((0.1, 0, 0.4, 0.25), 0.1, None).size == 9
    with pytest.raises(InputError, match="limit"):
        covering((0, 0, 1, 1), 1e-300, None)


def test_sampling(save, monkeypatch):
    monkeypatch.setattr("bgcli.io.raster.WINDOW", 1)
    raster = pickle.loads(pickle.dumps(RasterFile(save(IMAGE))))
    points = np.random.default_rng(1).uniform((5, 5), (25, 15), (50, 2))
    assert_allclose(raster.sample(points, None), points @ [1, 10], rtol=1e-14)
    edges = np.array([[0, 0], [30, 20], [31, 5], [np.nan, 5], [11, 9]])
    assert_array_equal(raster.sample(edges, None, method="nearest"), [55, 175, np.nan, np.nan, 65])
    gap = RasterFile(save(IMAGE, nodata=165))
    assert_allclose(gap.sample(np.array([[9, 15], [11, 15], [10, 5]]), None), [155, np.nan, 60])


def test_sampling_in_another_system(save):
    raster = RasterFile(DATA / "meuse_dist.tif")
    degrees = reproject(raster.frame.points(), raster.frame.crs, "EPSG:4326")
    assert_array_equal(raster.sample(degrees, "EPSG:4326", method="nearest"), raster.read().ravel())
    pacific = RasterFile(save(IMAGE, (10, 0, 170, 0, -10, 20), crs="EPSG:4326"))
    assert pacific.sample(np.array([[-175.0, 5]]), "EPSG:4326").tolist() == [65]


def test_writer(tmp_path):
    frame = Grid.raster((0.1, 0, 1e5, 0, -0.3, 4e5), 300, 600, "EPSG:28992")
    bands = np.random.default_rng(2).normal(size=(2, 600, 300))
    bands[0, :256] = np.nan
    for name, step in (("a.tif", 37), ("b.tif", 37), ("c.tif", 600)):
        with GeoTiffWriter(tmp_path / name, frame.stacked(Listed("z", (0.5, 2.0))), ["mean"]) as writer:
            for start in range(0, 600, step):
                writer.write({"z": 0}, start, bands[:1, start : start + step])
                writer.write({"z": 1}, start, bands[1:, start : start + step])
    assert (tmp_path / "a.tif").read_bytes() == (tmp_path / "b.tif").read_bytes()
    assert_array_equal(RasterFile(tmp_path / "c.tif").read("mean_2"), bands[1])
    assert RasterFile(tmp_path / "a.tif").frame == frame
    with rasterio.open(tmp_path / "a.tif") as file:
        assert_array_equal(file.read(), bands)
        assert (file.descriptions, file.profile["tiled"], file.profile["compress"]) == (
            ("mean_0.5", "mean_2"),
            True,
            "deflate",
        )
        assert np.isnan(file.nodata)


@pytest.mark.parametrize("blank", [0, 1])
@pytest.mark.parametrize(("noise", "compression"), [(0.0, "deflate"), (1.0, None)])
def test_a_large_raster_is_compressed_only_if_that_helps(tmp_path, monkeypatch, noise, compression, blank):
    monkeypatch.setattr("bgcli.io.writers.geotiff._LARGE", 1000)
    image = np.arange(300.0) + np.random.default_rng(1).normal(0, noise * 1e3, (1 + blank, 40, 300))
    image[1:] = np.nan
    with GeoTiffWriter(tmp_path / "a.tif", Grid.raster(NORTH_UP, 300, 40), ["mean", "variance"][: 1 + blank]) as writer:
        writer.write({}, 0, image)
    with rasterio.open(tmp_path / "a.tif") as file:
        assert file.profile.get("compress") == compression
        assert_array_equal(file.read(), image)
