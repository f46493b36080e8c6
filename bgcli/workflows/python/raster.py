"""Images in memory: what a command gives on a grid, and what it can take in place of a raster file."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.grid import Grid
from bgcli.core.errors import InputError
from bgcli.io.crs import crs_text
from bgcli.io.legend import Legend
from bgcli.io.writers.geotiff import band_names, layer_band_names
from bgcli.workflows.parts import Strip

if TYPE_CHECKING:
    import xarray as xr


class BandLayout(NamedTuple):
    """What a raster's bands are: each of the `results` in each layer of the `grid`."""

    grid: Grid
    results: tuple[str, ...]
    legend: Legend = Legend()


@dataclass(frozen=True)
class Raster:
    """North-up images (rows, columns) by band name, with NaN where there is no value.

    `transform` holds the six numbers of `rasterio.Affine`. A Raster serves as data, `at`, `test`, `like` and
    `covariates`.
    """

    bands: dict[str, FloatArray] = field(repr=False)
    transform: tuple[float, ...]
    crs: str | None = None
    _layout: BandLayout | None = field(default=None, repr=False, compare=False)

    def to_xarray(self) -> "xr.Dataset":
        """A variable for each result, with the axes and the CRS that a NetCDF file of it would have."""
        from bgcli.io.cf.output import to_xarray

        grid, results, legend = layout_of(self)
        if grid.rotated:
            raise InputError("This grid is rotated, so it has no x and y axes for xarray. Use its bands and transform.")
        images = [as_image(band) for band in self.bands.values()]
        cubes = {name: np.array(images[k :: len(results)]).reshape(grid.shape) for k, name in enumerate(results)}
        return to_xarray(grid, cubes, legend)


def blank_raster(strip: Strip) -> Raster:
    """The raster that this strip is a part of."""
    grid, results = strip.grid, strip.results
    memory.require(8 * grid.size * len(results), "This result", "The command writes a raster of any size to a file.")
    bands = {name: np.full((grid.height, grid.width), np.nan) for name in band_names(grid, results)}
    return Raster(bands, grid.transform, grid.crs, BandLayout(grid, results, strip.legend))


def fill(raster: Raster, strip: Strip) -> None:
    names = layer_band_names(strip.grid, strip.grid.layer(strip.index), strip.results)
    for name, values in zip(names, strip.values, strict=True):
        raster.bands[name][strip.row : strip.row + len(values)] = values


def layout_of(raster: Raster) -> BandLayout:
    """A command's raster has its dates, levels and draws as axes, until it is changed."""
    shapes = {np.shape(image) for image in raster.bands.values()}
    if len(shapes) != 1 or len(shape := min(shapes)) != 2 or 0 in shape:
        raise InputError(f"The bands of a Raster must be images of one shape, and these have {sorted(shapes)}.")
    transform = tuple(map(float, tuple(raster.transform)[:6]))
    if (
        len(transform) < 6
        or not np.isfinite(transform).all()
        or np.linalg.det(np.reshape(transform, (2, 3))[:, :2]) == 0
    ):
        raise InputError(
            f"A Raster's transform cannot be {transform}. Give (cell width, 0, west, 0, -cell height, north)."
        )
    if (layout := raster._layout) is not None:
        grid, results, _ = layout
        if (grid.transform, grid.crs, grid.shape[-2:]) == (transform, raster.crs, shape) and (
            band_names(grid, results) == list(raster.bands)
        ):
            return layout
    crs = crs_text(None if raster.crs is None else str(raster.crs))
    return BandLayout(Grid.raster(transform, shape[1], shape[0], crs), tuple(map(str, raster.bands)))


def strips_of(name: str, raster: Raster) -> Iterator[Strip]:
    """One for each layer."""
    grid, results, legend = layout_of(raster)
    for layer in range(grid.layers):
        images = [as_image(raster.bands[band]) for band in layer_band_names(grid, layer, results)]
        yield Strip(name, grid, results, np.array(images), 0, grid.index(layer), legend)


def as_image(band: FloatArray) -> FloatArray:
    """Floats, with NaN where a masked array is masked."""
    return np.ma.filled(np.ma.asarray(band, dtype=float), np.nan)
