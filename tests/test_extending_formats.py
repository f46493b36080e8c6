"""An output format is one class and one line of the registry, and then works in every command that writes grids."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bgcli.io.writers import WRITERS, GridWriter
from tests.support import DATA

ZINC = DATA / "meuse.csv", "--value", "zinc", "--model", "exponential(sill=1e5, scale=400)", "--res", 400
FORMATS = "--format", "npz", "--format", "tif"


class NpzWriter(GridWriter):
    """An array for each result and for each axis, and the order of the axes."""

    suffix = ".npz"

    def __enter__(self):
        self.values = np.full((len(self.results), *self.grid.shape), np.nan)
        return self

    def write(self, index, row, values):
        layer = [index[axis.name] for axis in self.grid.outer]
        self.values[:, *layer, row : row + values.shape[1]] = values

    def __exit__(self, kind, error, trace):
        ticks = {axis.name: axis.ticks for axis in self.grid.axes}
        np.savez(self.path, axes=list(ticks), **ticks, **dict(zip(self.results, self.values, strict=True)))


@pytest.fixture(autouse=True)
def npz(monkeypatch):
    monkeypatch.setitem(WRITERS, "npz", NpzWriter)


def arrays(run, name):
    with np.load(run.folder / f"{name}.npz") as file:
        return dict(file)


def test_krige(bgcli):
    run = bgcli("krige", *ZINC, "--exceed", 500, *FORMATS)
    written = arrays(run, "prediction")
    assert written["axes"].tolist() == ["y", "x"]
    assert set(np.diff(written["x"])) == {400} and set(np.diff(written["y"])) == {-400}
    for name, band in run.bands("prediction").items():
        assert_array_equal(written[name], band)


def test_simulate_by_groups(bgcli):
    run = bgcli("simulate", *ZINC, "-n", 2, "--by", "ffreq", *FORMATS)
    draws, statistics = arrays(run, "realizations"), arrays(run, "statistics")
    assert draws["axes"].tolist() == ["group", "realization", "y", "x"]
    assert draws["group"].tolist() == ["1", "2", "3"] and draws["realization"].tolist() == [1, 2]
    assert_array_equal(draws["sim"][2, 1], run.bands("realizations")["sim_2_3"])
    np.testing.assert_allclose(statistics["mean"], draws["sim"].mean(axis=1))


def test_lattice_smooth_of_a_volume(bgcli, csv):
    x, y, z = np.indices((4, 3, 2)).reshape(3, -1)
    data = csv(x=x, y=y, z=5 * z, v=np.random.default_rng(0).normal(size=24))
    model = "leroux(tau=1, lambda=0.9) + error(0.5)"
    run = bgcli("lattice", "smooth", data, "--coords", "x,y,z", "--model", model, "--format", "npz")
    written = arrays(run, "prediction")
    assert written["axes"].tolist() == ["z", "y", "x"] and written["z"].tolist() == [0, 5]
    np.testing.assert_allclose(written["mean"][z, 2 - y, x], run.table("prediction")["mean"])
    assert not (run.folder / "prediction.tif").exists()
