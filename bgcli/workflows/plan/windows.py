"""Reading a raster of data that may be too large to hold."""

from functools import partial
from pathlib import Path

import numpy as np

from bgcli.config.commands import COMMANDS
from bgcli.config.schema import Config
from bgcli.config.sections.target import HULL
from bgcli.core import memory
from bgcli.core.domain.excerpts import Excerpts
from bgcli.core.domain.pyramid import Pyramid
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, note
from bgcli.io.dataset import Dataset
from bgcli.io.formats.raster import dataset_of, table_of
from bgcli.io.options import ReadOptions
from bgcli.io.raster import RasterFile

MOST_HELD = 10_000_000
"""A raster with more data than this is read by windows."""

BYTES_PER_LATTICE_CELL = 200
_BYTES_PER_DATUM = 150
"""The least that kriging takes of data that are held."""
_UNSERVED = (
    "data.coords data.time data.hole data.decluster data.decluster_cell data.support "
    "data.by covariates likelihood exposure trials censor_at within barrier predict.predictor predict.neighbors "
    "predict.min_neighbors predict.radius predict.search predict.sectors predict.per_sector predict.per_hole "
    "target.polygons target.block output.indicator output.diagnostics output.gradient output.gradient_step"
)


@frozen
class Windows:
    """Band number `band` of a raster `file`, counted from 1."""

    file: RasterFile
    band: int
    options: ReadOptions
    pyramid: Pyramid
    excerpts: Excerpts

    def whole(self, obstacle: str) -> Dataset:
        """All the data, since the `obstacle` needs them at once."""
        count, path = self.pyramid.census.count, self.file.path
        job = f"With {obstacle}, {path} cannot be read by windows, and holding its {count:,} data"
        memory.require(_BYTES_PER_DATUM * count, job, "Leave that out, or cut or coarsen the raster.")
        note(Topic.FILE, f"With {obstacle}, {path} cannot be read by windows, so all its {count:,} data are held.")
        return dataset_of(self.file, path, self.options)


def read_raster(config: Config, path: Path, options: ReadOptions) -> tuple[Dataset, Windows | None]:
    """All the data of a raster; or if they are too many, and the settings allow it, a sample and its windows.

    The settings that choose among the data leave an unknown number of them, which are held.
    """
    file = RasterFile(path, options.nodata)
    grid, data = file.even_frame(), config.data
    if grid.size <= MOST_HELD or data.clip or data.where or data.sample or not (band := _band(file, path, options)):
        return dataset_of(file, path, options), None
    memory.require(2 * grid.size + 20_000 * grid.width, f"Reading {path} by windows", "Cut or coarsen the raster.")
    pyramid = Pyramid.of(grid, partial(file.read, band))
    if pyramid.census.count <= MOST_HELD:
        return dataset_of(file, path, options, pyramid.census.count if file.count == 1 else None), None
    windows = Windows(file, band, options, pyramid, Excerpts.of(pyramid, config.seed or 0))
    if obstacle := _setting_in_the_way(config):
        return windows.whole(obstacle), None
    file.warn_of_scaled_codes(band)
    sample = windows.excerpts.sample
    columns = [np.full(len(sample.numbers), np.nan)] * file.count
    for k in range(file.count if config.model or config.trend else 0):  # Those may name other bands.
        if k != band - 1:
            columns[k] = file.sample(grid.points(sample.numbers), grid.crs, k + 1, "nearest")
    columns[band - 1] = sample.values
    return table_of(file, path, options, sample.numbers, columns), windows


def check_lattice(config: Config, path: Path) -> None:
    """A lattice is never read by windows. Refuse one that cannot be held, before its raster is read."""
    if not (config.data.clip or config.target.bounds or config.target.like):
        size = RasterFile(path, config.data.nodata).frame.size
        way_out = "Cut or coarsen it. To fill its gaps, use bgcli krige, which reads a large raster by windows."
        memory.require(BYTES_PER_LATTICE_CELL * size, f"A lattice of the {size:,} cells of {path}", way_out)


def _band(file: RasterFile, path: Path, options: ReadOptions) -> int:
    """The number of the band that holds the value; 0 if that is a coordinate."""
    one = table_of(file, path, options, np.zeros(1, dtype=np.int64), [np.zeros(1)] * file.count)
    name = one.table.find(options.value[0]) if options.value else one.default_value
    return max(list(one.table.columns).index(str(name)) - 1, 0)


def _setting_in_the_way(config: Config) -> str | None:
    keys = {key.name: key for key in COMMANDS[config.command].settings}
    given = [keys[name].mention for name in _UNSERVED.split() if config.get(name) != keys[name].default]
    special = {
        "several variables": len(config.data.value) > 1,
        f"⟨mask={HULL}⟩": config.target.mask == HULL,
        f"⟨method={config.fit.method}⟩": config.fit.method in ("whittle", "bayes"),
    }
    return next(iter(given + [name for name, holds in special.items() if holds]), None)
