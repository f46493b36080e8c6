"""Every kind of figure, drawn from the bundled data."""

import json

import numpy as np
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from bgcli.core.domain.declustering import decluster
from bgcli.plots.labels import Extent, Labels, Panel, Series
from bgcli.plots.maps import data_figure, map_figure, profile_figure
from bgcli.plots.models import model_figure, posterior_figure
from bgcli.plots.validation import scores_figure, validation_figure
from bgcli.plots.variogram_maps import cloud_figure, variogram_map_figure
from bgcli.plots.variograms import variogram_figure
from tests.support import DATA, table

ZINC = Labels("zinc", ("x", "y"), "m")
RAIN = Labels("precip", ("lon", "lat"), "km", True)
AWKWARD = Labels(r"_cost in $ of \frac{ $ " + "per household and year " * 6, ("$x^$", "northing"), "m")


def columns(name, *names):
    values = table(name)[list(names)].to_numpy(float)
    return values[:, :-1], values[:, -1]


def meuse():
    return columns("meuse.csv", "x", "y", "zinc")


def rainfall():
    return columns("north_american_rainfall.csv", "lon", "lat", "precip")


def validation(xy, values, labels, spread=1.0):
    predicted = values[KDTree(xy).query(xy, [2, 3, 4])[1]].mean(axis=1)
    z = (predicted - values) / (predicted - values).std() * spread
    return validation_figure("nearest three", xy, values, predicted, z, labels)


def meuse_maps():
    (xy, zinc), grid = meuse(), columns("meuse_grid.csv", "x", "y", "dist")[0]
    distance, nearest = KDTree(xy).query(grid, 4)
    panels = [
        Panel("Mean", zinc[nearest].mean(axis=1), grid),
        Panel("Standard deviation", distance[:, 0], grid, "uncertainty"),
        Panel("P(zinc > 500)", (zinc[nearest] > 500).mean(axis=1), grid, "probability"),
    ]
    return map_figure(panels, ZINC, xy)


def declustered():
    xy, values = columns("walker_sample.csv", "x", "y", "v")
    return data_figure(xy, values, Labels("v"), decluster(xy, values).weights)


def counties():
    features = json.loads((DATA / "nc_sids.geojson").read_text())["features"]
    polygons = np.array([shapely.geometry.shape(feature["geometry"]) for feature in features])
    area = shapely.area(polygons)
    panels = [Panel("Area", area, polygons), Panel("Anomaly", area - area.mean(), polygons, "diverging")]
    return map_figure(panels, Labels("area", ("lon", "lat"), "km", True))


def cloud(name, value):
    xy, values = columns(name, "x", "y", value)
    return pdist(xy), pdist(values[:, None]) ** 2 / 2


def variograms(panels, labels=ZINC):
    distance, gamma = cloud("meuse.csv", "zinc")
    bins = (distance // 100).astype(int)
    pairs, h = np.bincount(bins)[:15], np.linspace(0, 1500, 100)
    lag, value = np.bincount(bins, distance)[:15] / pairs, np.bincount(bins, gamma)[:15] / pairs
    band = 134_000 * (1 + np.outer([-4, 4], pairs**-0.5))
    series = []
    for panel in panels:
        series += [
            Series(panel, "sample", lag, value, pairs, *band),
            Series(panel, labels.value, h, 165_000 * -np.expm1(-h / 350), line=True),
        ]
    return variogram_figure(series, labels)


def variogram_map():
    x, y = np.meshgrid(np.arange(-40, 41), np.arange(-30, 31), indexing="ij")
    gamma = -6e4 * np.expm1(-np.hypot((x + y) / 40, (x - y) / 15))
    return variogram_map_figure(gamma, Extent(-40.5, -30.5, 40.5, 30.5), ZINC)


def models():
    h, k = np.linspace(0, 5, 100), np.geomspace(0.01, 100, 100)
    covariance, spectrum = [np.exp(-h), np.exp(-h * h), None], [(1 + k * k) ** -1.5, np.exp(-k * k / 4), None]
    gamma = np.array([1 - covariance[0], 1 - covariance[1], h / 4])
    return model_figure(["exponential(sill=1, scale=1)", "gaussian", "linear"], h, gamma, covariance, k, spectrum)


def profile():
    x = np.linspace(0, 20, 200)
    return profile_figure(x, np.sin(x), np.sin(x) - 0.3, np.sin(x) + 0.3, Labels("v", ("t",)), x[::9], np.sin(x[::9]))


def random():
    return np.random.default_rng(0)


def scores():
    sizes = np.repeat([100, 400, 1600], 40)
    return scores_figure(["exponential", "spherical"] * 60, sizes, random().gamma(30, 1e5 / sizes**0.5), "mse")


EXAMPLES = {
    "meuse": lambda: data_figure(*meuse(), ZINC),
    "walker": lambda: data_figure(*columns("walker_subset.csv", "x", "y", "v"), Labels("v")),
    "rainfall": lambda: data_figure(*rainfall(), RAIN),
    "awkward": lambda: data_figure(meuse()[0] + [5e5, 5.4e6], meuse()[1] * -1e-12, AWKWARD),
    "constant_line": lambda: data_figure(np.arange(9.0)[:, None], np.full(9, 7.0), Labels("v", ("depth",), "m")),
    "meuse_maps": meuse_maps,
    "declustered": declustered,
    "counties": counties,
    "profile": profile,
    "variogram": lambda: variograms([""]),
    "directions": lambda: variograms(["0°", "45°", "90°", "135°"], AWKWARD),
    "variogram_map": variogram_map,
    "few_pairs": lambda: cloud_figure(*cloud("meuse.csv", "zinc"), ZINC),
    "many_pairs": lambda: cloud_figure(*cloud("walker_sample.csv", "v"), Labels("v")),
    "models": models,
    "posterior": lambda: posterior_figure(["sill", "scale"], random().gamma(9, [1, 99], (800, 2)), np.arange(800) % 4),
    "validation": lambda: validation(*meuse(), ZINC),
    "validation_without_variance": lambda: validation(*rainfall(), RAIN, np.nan),
    "scores": scores,
}
