"""Finding points among cells that are not evenly spaced, such as those of a weather model's curved grid."""

from functools import cached_property
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.frozen import frozen


@frozen(eq=False)
class CellCentres:
    """The centres' `x` and `y`, each (rows, columns), in degrees if they are `geographic`."""

    x: FloatArray
    y: FloatArray
    geographic: bool

    def position(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Column and row, whole numbers at centres: the nearest one, plus shares of the steps to its neighbours."""
        position = np.full((len(points), 2), np.nan)
        known = np.isfinite(points).all(axis=1)
        wanted = self._cartesian(*points[known].T)
        tree, numbers = self._search
        nearest = np.column_stack(np.divmod(numbers[tree.query(wanted)[1]], self.x.shape[1]))
        offset, shares = wanted - self._centres(nearest), np.ones((len(wanted), 2))
        for _ in range(2):  # The first pass finds on which side of the centre a point lies.
            steps = np.stack([self._step(nearest, axis, shares[:, axis] >= 0) for axis in (0, 1)], axis=2)
            shares = (np.linalg.pinv(np.nan_to_num(steps)) @ offset[:, :, None])[:, :, 0]
        near = np.linalg.norm(offset, axis=1) <= np.linalg.norm(steps, axis=(1, 2))
        position[known] = np.where(near[:, None], nearest + shares, np.nan)
        return position[:, 1], position[:, 0]

    def _step(self, cells: IntArray, axis: int, forward: np.ndarray) -> FloatArray:
        """From the cells' centres to the next ones along an axis, or to them from those before."""
        start = cells.copy()
        start[:, axis] = (cells[:, axis] - ~forward).clip(0, self.x.shape[axis] - 2)
        return self._centres(start + np.eye(2, dtype=int)[axis]) - self._centres(start)

    def _centres(self, cells: IntArray) -> FloatArray:
        return self._cartesian(self.x[*cells.T], self.y[*cells.T])

    def _cartesian(self, x: FloatArray, y: FloatArray) -> FloatArray:
        if not self.geographic:
            return np.column_stack([x, y])
        lon, lat = np.radians(x), np.radians(y)
        return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    @cached_property
    def _search(self) -> tuple[Any, IntArray]:
        from scipy.spatial import cKDTree

        numbers = np.flatnonzero(np.isfinite(self.x + self.y))
        return cKDTree(self._cartesian(self.x.flat[numbers], self.y.flat[numbers]), balanced_tree=False), numbers
