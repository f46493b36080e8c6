"""The intensity of a log-Gaussian Cox process, given its pattern.

Counts in small cells are Poisson given a Gaussian field, so this is an ordinary `Model` of those counts.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.data import Data
from bgcli.core.domain.places import Axes, Places
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.kriging.predictor import Kriging
from bgcli.core.likelihoods.poisson import Poisson
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.fitted import Fitted
from bgcli.core.model.means.trend import Trend
from bgcli.core.model.model import Model
from bgcli.core.model.patterns.intensity import FittedIntensity
from bgcli.core.notices import Topic, warn
from bgcli.core.points.cox import LogGaussianCox
from bgcli.core.points.window import Pattern, cells_of, middles, nodes
from bgcli.core.tiles import SERIAL, Executor, slices
from bgcli.core.transforms.distribution import Law, Predictive
from bgcli.core.transforms.transform import Transform

_CELLS = 32**2, 3, 250**2  # in the window: at least, for each point, and at most
_PARTS = 4  # along each side of a cell, for its exposure
_FAINT = 0.1  # a sill
_SLIVER = 0.02  # of a usual cell
_FEWEST_CELLS, _ALL_UP_TO, _NEIGHBOURS = 16, 1100, 32


@frozen(kw_only=True)
class _CellCounts(Poisson):
    exposures: FloatArray

    def efforts(self, places: Places) -> FloatArray:
        return places.of_rows(self.exposures)


def usual_cells(pattern: Pattern, process: LogGaussianCox) -> tuple[int, int]:
    """The columns and rows of nearly square cells over the window's bounding box, if possible finer than the field."""
    window = pattern.window
    resolving = window.area / _detail(process) ** 2
    wanted = min(max(_CELLS[0], _CELLS[1] * len(pattern), resolving), _CELLS[2])
    columns, rows = np.clip(np.rint(window.sides / math.sqrt(window.area / wanted)), 1, 1000).astype(int).tolist()
    return columns, rows


def count_in_cells(
    pattern: Pattern, shape: tuple[int, int], trend: FittedIntensity | None
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The centroid (m, 2), the count and the exposure of each cell that has a part in the window.

    The exposure is the number of points that the trend expects there, or without a trend the area. So a covariate
    keeps the detail that it has within a cell.
    """
    window, (columns, rows) = pattern.window, shape
    x, y = (np.linspace(window.low[k], window.high[k], _PARTS * shape[k] + 1) for k in range(2))
    areas, centres = window.cell_areas(x, y).ravel(), nodes(middles(x), middles(y))
    cell = np.add.outer(np.arange(len(x) - 1) // _PARTS * rows, np.arange(len(y) - 1) // _PARTS).ravel()[areas > 0]
    centres, areas = centres[areas > 0], areas[areas > 0]
    heights = trend.at(centres) if trend else np.ones(len(areas))
    known = np.isfinite(heights)
    cell, centres, areas, heights = cell[known], centres[known], areas[known], heights[known]
    cells, cell = np.unique(cell, return_inverse=True)
    totals = np.bincount(cell, areas)
    places = np.column_stack([np.bincount(cell, areas * along) / totals for along in (centres - window.low).T])
    places += window.low
    exposures = np.bincount(cell, areas * heights)
    points = pattern.points[trend.reciprocals > 0] if trend else pattern.points
    column, row = cells_of(points, x[::_PARTS] + window.tolerance, y[::_PARTS] + window.tolerance)
    counts = np.bincount(column * rows + row, minlength=columns * rows)[cells].astype(float)
    kept = (counts > 0) | (totals > _SLIVER * np.median(totals))
    return places[kept], counts[kept], exposures[kept]


@frozen
class CoxMap:
    """`fitted` is the model of the counts, in cells of this `shape`. It gives the intensity over the `trend`."""

    fitted: Fitted[ContinuousField]
    shape: tuple[int, int]
    trend: FittedIntensity | None

    @classmethod
    def of(
        cls,
        process: LogGaussianCox,
        pattern: Pattern,
        axes: Axes,
        trend: FittedIntensity | None,
        shape: tuple[int, int] | None = None,
    ) -> "CoxMap":
        """The field's covariance and the trend's shape are taken as known. The field's mean is not."""
        shape = shape or usual_cells(pattern, process)
        centroids, counts, exposures = count_in_cells(pattern, shape, trend)
        if len(counts) < _FEWEST_CELLS:
            raise InputError(f"The field of lgcp cannot be told from {len(counts)} cells. Give more ⟨quadrats⟩.")
        _warn_if_rough(process, pattern, shape)
        places = Places(centroids)
        data = Data(axes=axes, variables=("count",), places=places, values=counts[:, None])
        mean = Trend.read((), axes, places, {}).anchored(places)
        predictor = Kriging(neighbors="all" if len(counts) <= _ALL_UP_TO else _NEIGHBOURS)
        field = ContinuousField(Template[Covariance](process.covariance), predictor=predictor)
        return cls(Model((Transform(),), mean, field, _CellCounts(exposures=exposures)).fit(data), shape, trend)

    def laws(self, points: FloatArray, executor: Executor = SERIAL) -> Iterator[Law]:
        """The law of the intensity at points (n, 2), batch by batch."""
        fitted = self.fitted.aimed_at(len(points), [])
        for rows in slices(len(points), 2**18):
            law = fitted.predict(Places(points[rows]), executor)
            assert isinstance(law, Predictive)
            if self.trend:
                shift = np.log(self.trend.at(points[rows]))
                law = replace(law, mean=law.mean + shift, variance=law.variance + 0 * shift)
            yield law


def _detail(process: LogGaussianCox) -> float:
    """About the size of the field's features; infinite if they are too faint to matter."""
    return process.scale * math.sqrt(2 * process.nu) if process.sill > _FAINT else math.inf


def _warn_if_rough(process: LogGaussianCox, pattern: Pattern, shape: tuple[int, int]) -> None:
    cell = float((pattern.window.sides / shape).max())
    if 2 * _detail(process) < cell:
        warn(
            Topic.RESULT,
            f"The field's scale, {process.scale:.3g}, is far below the side of the cells in which points are counted, "
            f"{cell:.3g}, so the map misses its peaks. In points intensity, give more ⟨quadrats⟩ than "
            f"{shape[0]},{shape[1]}.",
        )
