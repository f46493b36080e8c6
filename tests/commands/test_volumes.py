"""Volumes: unequal cells, VTK files, block models by domain, their figures, and cell declustering."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bgcli import krige
from bgcli.core.domain.declustering import by_cells, grid_shifts
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.grid_axes import Listed
from bgcli.io.writers.vtk import VtkWriter, read_written
from bgcli.workflows.results.volume_views import VolumeViews
from tests.support import ROOT, run, same_results

DATA = "--value", "v", "--coords", "x,y,z"
KNOWN = *DATA, "--model", "exponential(sill=1, scale=30)"
VOLUME = "--bounds", "0,0,-12,40,60,0", "--res", "10,20,2"
AXES = ["x", "y", "z"]


@pytest.fixture
def samples(csv):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.uniform([0, 0, -12], [40, 60, 0], (80, 3)), columns=AXES)
    frame["rock"] = np.where(frame.x < 20, "a/b", "c")
    return csv(frame.assign(v=np.sin(frame.y / 9) + frame.z / 6 + (frame.x < 20) + rng.normal(0, 0.1, 80)))


@pytest.fixture
def blocks(csv):
    """Shuffled, and with a few missing."""
    frame = pd.DataFrame(itertools.product([5, 15, 25, 35], [10, 30, 50], range(-11, 0, 2)), columns=AXES)
    return csv(frame.assign(rock=np.where(frame.x < 20, "a/b", "c")).sample(frac=0.9, random_state=1))


def read_by_vtk(path):
    """A row for each cell, with its centre and its arrays as the VTK library sees them; and the cells' sides."""
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLImageDataReader

    reader = vtkXMLImageDataReader()
    reader.SetFileName(str(path))
    reader.Update()
    image = reader.GetOutput()
    bounds, cells = np.empty((image.GetNumberOfCells(), 6)), image.GetCellData()
    for k, row in enumerate(bounds):
        image.GetCellBounds(k, row)
    arrays = {cells.GetArrayName(k): vtk_to_numpy(cells.GetArray(k)) for k in range(cells.GetNumberOfArrays())}
    return pd.DataFrame(bounds.reshape(-1, 3, 2).mean(axis=2), columns=AXES).assign(**arrays), image.GetSpacing()


def test_cells_have_unequal_sides(bgcli, samples, tmp_path):
    done = bgcli("krige", samples, *KNOWN, *VOLUME, "--format", "csv,vtk")
    cells = done.table("prediction").sort_values(["z", "y", "x"])
    assert [sorted(set(cells[axis])) for axis in AXES] == [[5, 15, 25, 35], [10, 30, 50], [-11, -9, -7, -5, -3, -1]]
    geometry, arrays = read_written(done.folder / "prediction.vti")
    assert geometry == {"WholeExtent": "0 4 0 3 0 6", "Origin": "0.0 0.0 -12.0", "Spacing": "10.0 20.0 2.0"}
    np.testing.assert_allclose(arrays["mean"], cells["mean"], rtol=1e-9)
    assert run("run", done.folder / "config.yaml", "-o", tmp_path / "again").status == 0
    assert same_results(done.folder, tmp_path / "again")


def test_three_sides_alone_lay_a_volume_over_the_data(bgcli, samples):
    cells = bgcli("krige", samples, *KNOWN, "--res", "20,30,4", "--format", "csv").table("prediction")
    assert [sorted(set(cells[axis])) for axis in AXES] == [[0, 20, 40], [0, 30, 60], [-12, -8, -4, 0]]


def test_compare_reads_the_values_of_vtk_files(bgcli, samples):
    a, b, c = (
        bgcli("krige", samples, *KNOWN, *VOLUME, "--format", "vtk", "--mean", mean).folder for mean in (1, 1 + 1e-12, 2)
    )
    assert run("compare", a, b).status == 0
    assert "prediction.vti" in run("compare", a, c).out


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (("--res", "10,20", "--bounds", "0,0,-12,40,60,0"), "DX,DY,DZ"),
        (("--res", "10,20,2", "--set", "data.coords=x,y"), "has 3 sides"),
        (("--res", "10,0"), "greater than 0."),
        (("--res", "1,2,3,4"), "at most 3"),
        (("--res", "10,20,2", "--levels", "0,-5"), "not that far apart"),
        (("--res", "10", "--levels", "0,-1,-5", "--format", "vtk"), "evenly spaced"),
        (("--decluster-cell", "5,5"), "has 2 sides"),
    ],
)
def test_cells_that_cannot_be_are_refused(refused, samples, flags, reason):
    assert reason in refused("krige", samples, *KNOWN, *flags)


@pytest.mark.slow
@pytest.mark.parametrize("levels", [(4.0, 1.0, 7.0), ()])
@pytest.mark.parametrize("transform", [(2, 0, 100, 0, -5, 50), (-2, 0, 100, 0, 5, 50)])
def test_vtk_finds_each_value_in_its_cell(tmp_path, transform, levels):
    grid = Grid.raster(transform, 3, 4).stacked(Listed("group", ("<é>", "b")), *[Listed("z", levels)] * bool(levels))
    code = np.array([1, 1e3, 1e6])
    values = (grid.points() @ code[: 2 + bool(levels)]).reshape(grid.layers, 1, 4, 3)
    with VtkWriter(tmp_path / "a.vti", grid, ["v"]) as writer:
        for layer, row in itertools.product(range(grid.layers // 2), (2, 0)):
            writer.write(grid.index(layer), row, values[layer, :, row : row + 2])
    cells, _ = read_by_vtk(tmp_path / "a.vti")
    assert len(cells) == grid.size // 2 and cells["v_b"].isna().all()
    np.testing.assert_array_equal(cells["v_<é>"], cells[AXES] @ code)


def test_a_run_by_domain_is_the_model_of_another(bgcli, samples, blocks, tmp_path):
    fit = bgcli("fit", samples, *DATA, "--by", "rock", "--model", "exponential")
    command = "krige", samples, *DATA, "--at", blocks
    done = bgcli(*command, "--by", "rock", "--model", fit.folder)
    together = done.table("prediction")
    for rock, folder in zip(("a/b", "c"), sorted((fit.folder / "groups").iterdir()), strict=True):
        alone = bgcli(*command, "--where", f"rock == '{rock}'", "--model", folder).table("prediction")
        pd.testing.assert_frame_equal(together[together.rock == rock], alone[alone.rock == rock])
    fit.folder.rename(tmp_path / "gone")
    assert run("run", done.folder / "config.yaml", "-o", tmp_path / "again").status == 0
    assert same_results(done.folder, tmp_path / "again")


def test_models_by_group_need_their_groups(refused, samples, tmp_path):
    (model := tmp_path / "model.yaml").write_text("groups: {c: 'exponential(sill=1, scale=30)'}")
    command = "krige", samples, *DATA, *VOLUME, "--model", model
    assert "a model for each group" in refused(*command)
    assert "one for each" in refused(*command, "--by", "rock", "--pooled")
    done = run(*command, "--by", "rock", "--no-figures", "-o", tmp_path / "part")
    assert done.status == 3 and "no model for rock a/b" in " ".join(done.err.split())


@pytest.mark.parametrize("by", [(), ("--by", "rock")])
def test_a_table_of_blocks_is_also_written_as_a_volume(bgcli, samples, blocks, by):
    done = bgcli("simulate", samples, *KNOWN, *by, "--at", blocks, "-n", 2, "--format", "nc")
    for name, result, column, where in (
        ("statistics", "mean", "mean", {}),
        ("realizations", "sim", "sim_2", {"realization": 2}),
    ):
        rows = done.table(name)
        with xr.open_dataset(done.folder / f"{name}.nc") as cube:
            field = cube[result].sel(where)
            np.testing.assert_allclose(field.sel({axis: xr.DataArray(rows[axis]) for axis in AXES}), rows[column])
            assert field.count() == len(rows) < field.size


def test_python_saves_a_table_of_blocks_as_a_volume(samples, blocks, tmp_path):
    result = krige(samples, value="v", coords=AXES, model=KNOWN[-1], at=blocks)
    result.save(tmp_path / "saved", format="vtk", figures=False)
    assert read_written(tmp_path / "saved" / "prediction.vti")[0]["Spacing"] == "10.0 20.0 2.0"


def test_scattered_targets_stay_a_table_with_a_warning(bgcli, samples):
    done = bgcli("krige", samples, *KNOWN, "--at", samples, "--format", "vtk")
    assert any("not distinct cells" in warning for warning in done.record["warnings"])


def test_cuts_and_swaths_equal_plain_selections():
    rng = np.random.default_rng(2)
    points = Grid.regular((5, 10, -11), (10, 20, 2), (4, 3, 40)).points()
    field = rng.normal(size=(4, 3, 40))
    views = VolumeViews.of_points(points)
    for rows in np.array_split(rng.permutation(len(points)), 3):
        views.add(points[rows], {"mean": field.ravel()[rows]})
    for cut, middle in zip(views.cuts("mean", "", "value"), (20, 1, 2), strict=True):
        np.testing.assert_array_equal(cut.values.T, field.take(middle, cut.axis))
        assert cut.at == np.unique(points[:, cut.axis])[middle]
    sites = np.array([[1, 1, 0], [9, 45, 0], [31, 1, 0], [31, 1, 500]])
    along_x, _, along_z = views.swaths("mean", sites, np.array([1.0, 3.0, 7.0, 99.0]))
    np.testing.assert_allclose(along_x.estimates, field.mean(axis=(1, 2)))
    np.testing.assert_allclose(along_z.estimates, field.reshape(12, 20, 2).mean(axis=(0, 2)))
    np.testing.assert_array_equal(along_x.data, [2, np.nan, np.nan, 7])


@pytest.mark.slow
def test_a_volume_has_sections_and_swaths(bgcli, samples, blocks):
    for targets in (VOLUME, ("--at", blocks), ("--at", blocks, "--by", "rock")):
        written = bgcli("krige", samples, *KNOWN, *targets, figures=True).record["outputs"]
        assert {"figures/prediction_sections.png", "figures/prediction_swaths.png"} <= written.keys()


@pytest.mark.slow
def test_the_deposit_goes_from_holes_to_a_file_that_vtk_reads(bgcli):
    done = bgcli("run", ROOT / "configs" / "deposit.yaml")
    for name, columns in (("blocks/prediction", ["mean", "variance"]), ("draws/realizations", ["sim_1", "sim_5"])):
        cells, sides = read_by_vtk(done.folder / f"{name}.vti")
        rows = cells[AXES].merge(done.table(name), how="left")
        assert sides == (10, 10, 10) and len(cells) == 14_400
        np.testing.assert_allclose(cells[columns], rows[columns], rtol=1e-9, equal_nan=False)
    for _, blocks in done.table("blocks/prediction").groupby("domain"):
        assert np.mean((blocks["mean"] - blocks.au) ** 2) < blocks.au.var()
    assert done.table("validate/scores").coverage95.between(0.92, 0.98).all()
    assert done.table("validate/splits").shape[0] <= 2 * 60


def test_cell_weights_equal_a_plain_count():
    rng = np.random.default_rng(3)
    points, values, sides = rng.normal(size=(60, 3)) ** 3, rng.normal(size=60), (1.0, 2.0, 0.5)
    weights = []
    for shift in grid_shifts(3):
        cells = [tuple(np.floor((point - points.min(axis=0)) / sides + shift)) for point in points]
        weights.append([1 / cells.count(cell) / len(set(cells)) for cell in cells])
    np.testing.assert_allclose(by_cells(points, values, sides).weights, np.mean(weights, axis=0))
    moved = by_cells(1000 * points + 7e6, values, np.multiply(sides, 1000))
    np.testing.assert_allclose(moved.weights, np.mean(weights, axis=0))


def test_twin_holes_share_a_weight_and_it_is_written(bgcli, csv):
    x, z = np.repeat([0, 0.001, 100], 10), np.tile(np.arange(10.0), 3)
    holes = csv(x=x, y=x, z=z, v=(x > 50) * 6.0)
    done = bgcli("variogram", holes, *DATA, "--decluster-cell", "20,20,5")
    rows = done.table("declustering")
    assert list(rows) == [*AXES, "variable", "value", "weight"]
    np.testing.assert_allclose(rows.groupby("x").weight.mean(), [0.75, 0.75, 1.5])
    assert done.summary["data"]["declustered_mean"] == pytest.approx(3)
