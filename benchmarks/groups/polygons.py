"""Means of Walker Lake over random polygons, mapped by the default model, from file to file."""

from pathlib import Path

import numpy as np
import rasterio
import shapely

from benchmarks.harness.bench import DATA, Bench, Benchmark
from benchmarks.harness.commands import Command, Finding
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.neighbors import Neighbors
from bgcli.io.vector import write_geojson

_TRUTH = DATA / "walker_v.tif"


def _districts(count: int) -> tuple[np.ndarray, IntArray, FloatArray]:
    """Voronoi polygons over the raster, the polygon of each of its cells, and the cells' values."""
    with rasterio.open(_TRUTH) as raster:
        values, box = raster.read(1).ravel().astype(float), shapely.box(*raster.bounds)
        cells = np.column_stack(raster.xy(*np.indices(raster.shape).reshape(2, -1)))
    seeds = np.random.default_rng(1).uniform(box.bounds[:2], box.bounds[2:], (count, 2))
    polygons = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=box))
    own = Neighbors(seeds).nearest(shapely.get_coordinates(shapely.centroid(polygons)), 1)[0][:, 0]
    filled, polygon = np.unique(Neighbors(seeds).nearest(cells, 1)[0][:, 0], return_inverse=True)
    return shapely.intersection(polygons[np.argsort(own)][filled], box), polygon, values


def _means(polygon: IntArray, values: FloatArray) -> FloatArray:
    return np.bincount(polygon, values) / np.bincount(polygon)


def benchmarks(bench: Bench) -> list[Benchmark]:
    def case(name: str, count: int) -> Command:
        def arguments() -> list[object]:
            (polygons, polygon, values), file = _districts(count), bench.folder() / "districts.geojson"
            write_geojson(file, polygons, {"v": _means(polygon, values)}, None)
            return ["krige", file, "--crs", "none", "--support", "polygons", "--like", _TRUTH]

        def against_truth(run: Path) -> Finding:
            _, polygon, values = _districts(count)
            with rasterio.open(run / "prediction.tif") as raster:
                mapped = raster.read(1).ravel()
            error, flat = (np.sqrt(np.mean((own - values) ** 2)) for own in (mapped, _means(polygon, values)[polygon]))
            return Finding(f"RMSE {error:.1f}; {flat:.1f} with each polygon flat", error < flat)

        title = f"`krige --support polygons`, {count:,} polygons to 78,000 cells, default model"
        return Command(name, title, arguments, 60, 2, against_truth)

    return [case("polygons-3k", bench.size(3000, 40))]
