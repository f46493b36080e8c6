"""A model that was fitted to a part of a raster, and predicts from all of it, a window at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace

import numpy as np

from bgcli.core import notices
from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.excerpts import Excerpts
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.domain.places import Areas, Places
from bgcli.core.domain.pyramid import REACH, Level, Pyramid, Window, window_of
from bgcli.core.frozen import frozen
from bgcli.core.kriging.gaps import Levels
from bgcli.core.kriging.levels import LevelKriging
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.fitted import Fitted
from bgcli.core.model.mixtures.mixture import SiteFit
from bgcli.core.model.mixtures.pooled_field import PooledField
from bgcli.core.prediction import run
from bgcli.core.prediction.solver import Prediction
from bgcli.core.tiles import SERIAL, Executor, slices
from bgcli.core.transforms.distribution import Law
from bgcli.core.transforms.mixed import Mixed
from bgcli.core.transforms.patched import Patched
from bgcli.core.validation.calibration import Inflation

_ROWS, _COLUMNS, _TARGETS = 256, 2048, 8192
"""The most that one window spans without its halo, and the most targets in it. No result depends on them."""
_FLATTEST_CELL = 0.25

Job = tuple[Window, Places]


@frozen
class RasterData:
    """`position` gives the columns and the rows of coordinates, as whole numbers at the centres of cells."""

    pyramid: Pyramid
    excerpts: Excerpts
    position: Callable[[FloatArray], tuple[FloatArray, FloatArray]]


@frozen(kw_only=True)
class Windowed(Fitted[ContinuousField]):
    """Its `data` are the sample that it was fitted to. It predicts points of one variable, and does nothing else.

    inflated: a model on each scale, with its weight and any factors for its variances.
    mixed:    whether the law is a mixture of theirs.
    """

    raster: RasterData
    inflated: Sequence[tuple[SiteFit, float, Inflation | None]]
    mixed: bool

    @classmethod
    def of(cls, fitted: SiteFit, raster: RasterData, executor: Executor = SERIAL) -> "Windowed":
        pools = [(pool, weight, _inflation(pool, raster, executor)) for pool, weight in fitted.pools]
        parts = {part.name: getattr(fitted, part.name) for part in fields(Fitted)}
        mixed = len(pools) > 1 or pools[0][0].transforms != fitted.transforms
        return cls(**parts, raster=raster, inflated=pools, mixed=mixed)

    @property
    def neighbourhood(self) -> None:
        return None

    @property
    def exact(self) -> bool:
        """Whether a cell that has a value keeps it, which it does unless the model has an error."""
        return not any(pool.field.error(0) for pool, _, _ in self.inflated)

    def predict(
        self, targets: Places | Areas, executor: Executor = SERIAL, variable: int = 0, measured: bool = False
    ) -> Law:
        assert isinstance(targets, Places)
        values, tiles, answers = np.full(len(targets), np.nan), list[IntArray](), list[_Answer]()
        blank = Data.blank(self.data.axes, self.data.variables)
        kriger = _Kriger(
            [replace(pool, data=blank, fit=None, choice=None) for pool, _, _ in self.inflated], *self._frame
        )
        for band in self._bands(targets):
            if self.exact:
                values[band.targets[band.centred]] = band.values()
            of_band = band.tiles(np.flatnonzero(np.isnan(values[band.targets])))
            tiles += [band.targets[tile] for tile in of_band]
            answers += executor.map(_Kriger.answer, kriger, run.Taken[Job](band.job, of_band), "Predicting")
        rows = np.flatnonzero(np.isnan(values))
        tiles = [np.searchsorted(rows, tile) for tile in tiles]
        return Patched(values, rows, self._law_of(targets.take(rows), tiles, answers, executor, measured))

    def _law_of(
        self, targets: Places, tiles: list[IntArray], answers: list["_Answer"], executor: Executor, measured: bool
    ) -> Law:
        laws, distances = [], np.ones(len(targets))
        for tile, answer in zip(tiles, answers, strict=True):
            distances[tile] = answer.distances
        for k, (pool, _, inflation) in enumerate(self.inflated):
            sites = pool.sites(self.data.axes, targets)
            latent = Prediction.gathered(
                len(targets), zip(tiles, (answer.latents[k] for answer in answers), strict=True)
            )
            factors = np.ones(len(targets)) if inflation is None else inflation.at(sites, executor)
            if inflation is not None and inflation.calibration.distances:
                factors = factors * inflation.calibration.at(distances)
            error = pool.measurement_error(targets) if measured else 0.0
            laws.append(pool._law(pool._counted(latent, sites, 0), 0, error, factors))
        return Mixed(laws, [weight for _, weight, _ in self.inflated]) if self.mixed else laws[0]

    def _bands(self, targets: Places) -> Iterator["_Band"]:
        """The targets that have a place, by the rows of the raster. One outside it goes by the nearest cell."""
        pyramid, (height, width) = self.raster.pyramid, self.raster.pyramid.grid.shape
        located = np.flatnonzero(np.isfinite(targets.coordinates[:, 0]) & np.isfinite(targets.coordinates[:, 1]))
        if not len(located):
            return
        column, row = self.raster.position(targets.coordinates[located])
        rows, columns = (np.rint(k.clip(0, size - 1)).astype(np.int64) for k, size in ((row, height), (column, width)))
        centred, numbers = (rows == row) & (columns == column), (rows - rows.min()) // _ROWS
        for number in np.flatnonzero(np.bincount(numbers)):
            in_band = np.flatnonzero(numbers == number)
            levels = pyramid.around(int(rows[in_band].min()), int(rows[in_band].max()))
            yield _Band(levels, targets, located[in_band], rows[in_band], columns[in_band], centred[in_band])

    @property
    def _frame(self) -> tuple[Callable[[IntArray], FloatArray], tuple[float, ...], bool]:
        """The coordinates of cells; how far each level reaches; and whether distances from the data are needed."""
        grid, space = self.raster.pyramid.grid, self.data.axes.space
        rows = np.linspace(0, max(grid.height - 2, 0), 9).astype(np.int64) * grid.width
        ends = [space.points(grid.points(np.minimum(rows + step, grid.size - 1))) for step in (0, 1, grid.width)]
        sides = np.linalg.norm(np.array(ends[1:]) - ends[0], axis=-1)
        side = max(float(sides.min()), _FLATTEST_CELL * float(sides.max()))
        # The odd digits keep clear of the distances that a grid has.
        reaches = tuple((REACH - 0.0137) * side * 2**k for k in range(self.raster.pyramid.depth))
        return (
            grid.points,
            reaches,
            any(calibrated and calibrated.calibration.distances for _, _, calibrated in self.inflated),
        )


@frozen
class _Band:
    """Some `targets` among the `places`, with their cells, whether they are at the centres, and the data."""

    levels: Sequence[Level]
    places: Places
    targets: IntArray
    rows: IntArray
    columns: IntArray
    centred: BoolArray

    def values(self) -> FloatArray:
        """Those of the centred targets' cells."""
        return self.levels[0].values[self.rows[self.centred] - self.levels[0].top, self.columns[self.centred]]

    def tiles(self, wanted: IntArray) -> list[IntArray]:
        wanted = wanted[np.argsort(self.columns[wanted], kind="stable")]
        parts = np.split(wanted, np.flatnonzero(np.diff(self.columns[wanted] // _COLUMNS)) + 1)
        return [part[tile] for part in parts for tile in slices(len(part), _TARGETS)]

    def job(self, tile: IntArray) -> Job:
        window = window_of(self.levels, self.rows[tile], self.columns[tile])
        return window, Places(self.places.coordinates[self.targets[tile]])


@frozen
class _Answer:
    """A prediction on each scale, and how far each target is from the data."""

    latents: Sequence[Prediction]
    distances: FloatArray | float


@frozen
class _Kriger:
    """What all windows share. The `pools` have no data."""

    pools: Sequence[SiteFit]
    coordinates: Callable[[IntArray], FloatArray]
    reaches: tuple[float, ...]
    needs_distances: bool

    def answer(self, job: Job) -> _Answer:
        window, targets = job
        data = replace(self.pools[0].data, places=Places(self.coordinates(window.cells)), values=window.values[:, None])
        predictor, latents = LevelKriging(levels=Levels(window.levels, self.reaches)), []
        for pool in self.pools:
            conditioned, sites = pool.using(predictor).given(data), pool.sites(data.axes, targets)
            latents.append(run.predict(conditioned.solver, sites))
        if not self.needs_distances:
            return _Answer(latents, 1.0)
        return _Answer(latents, Neighbors(conditioned.observations.points).nearest(sites.points, 1)[1][:, 0])


def _inflation(pool: SiteFit, raster: RasterData, executor: Executor) -> Inflation | None:
    """From the errors of probes among their true neighbours, which most of the sample lacks."""
    if not isinstance(field := pool.field, PooledField) or field.calibration is None:
        return None
    if any(transform.stretch != 1 for transform in pool.transforms):
        return None
    near = raster.excerpts.surroundings
    places = Places(raster.pyramid.grid.points(near.numbers))
    data = Data(axes=pool.data.axes, variables=pool.data.variables, places=places, values=near.values[:, None])
    with notices.held():
        rows = np.searchsorted(near.numbers, raster.excerpts.probes)
        inflation = field.inflation_from(pool.observe(data), rows, executor)
    return replace(inflation, data=None)
