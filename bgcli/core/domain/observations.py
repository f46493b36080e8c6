"""Sites and what was measured at them: the input of every estimator, predictor and simulator."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray, IntArray, rows_of, stacked_rows
from bgcli.core.domain.grid import Layout, recognise
from bgcli.core.domain.space import Space
from bgcli.core.frozen import frozen


@frozen
class Sites:
    """Places at which the field is observed or wanted.

    points:   (n, columns), as `Space.points` makes them.
    design:   (n, p), the basis of the trend, well scaled. It spans a constant for each variable, unless the
              mean is known: then p = 0 and the values have had that mean taken off.
    variable: (n,), which of several variables each row is; None with one variable.
    inputs:   (n, q), the covariates and coordinates that a learnt trend reads; None without one.
    local:    (n, r), the values there of the formulas among a field's parameters; None without any.
    members:  (n, m, columns), if each site is a polygon: the mean over these points, with their mean design.
    """

    points: FloatArray
    design: FloatArray
    variable: IntArray | None = None
    inputs: FloatArray | None = None
    local: FloatArray | None = None
    members: FloatArray | None = None

    @classmethod
    def at(cls, points: FloatArray, known_mean: bool = False) -> "Sites":
        """Sites of one variable with a constant mean."""
        points = np.ascontiguousarray(points, dtype=float).reshape(len(points), -1)
        return cls(points, np.ones((len(points), 0 if known_mean else 1)))

    @classmethod
    def joined(cls, parts: Sequence["Sites"]) -> "Sites":
        if len(parts) == 1:
            return parts[0]
        variables = [part.variable for part in parts if part.variable is not None]
        points, design = stacked_rows([part.points for part in parts]), np.vstack([part.design for part in parts])
        inputs = [part.inputs for part in parts if part.inputs is not None]
        local = [part.local for part in parts if part.local is not None]
        variable = np.concatenate(variables) if variables else None
        return cls(points, design, variable, np.vstack(inputs) if inputs else None, np.vstack(local) if local else None)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def uncovered(self) -> BoolArray:
        """Which sites have a place, but no value or an unknown class for the trend or for a formula."""
        needed = self.design if self.local is None else np.hstack([self.design, self.local])
        return np.asarray(np.isnan(needed).any(axis=1) & ~np.isnan(self.points).any(axis=1))

    @property
    def complete(self) -> BoolArray:
        """Which sites have a place, and all that the trend and the formulas need there."""
        return np.asarray(np.isfinite(self.points).all(axis=1) & ~self.uncovered)

    @property
    def lacking(self) -> int:
        covaried = self.design.shape[1] > 1 or self.inputs is not None or self.local is not None
        return int(np.count_nonzero(self.uncovered)) if covaried else 0

    def take(self, rows: IntArray | slice) -> "Sites":
        variable = None if self.variable is None else self.variable[rows]
        inputs, local, members = (None if own is None else own[rows] for own in (self.inputs, self.local, self.members))
        return Sites(rows_of(self.points, rows), rows_of(self.design, rows), variable, inputs, local, members)

    @property
    def spread(self) -> "Sites":
        """The members of one polygon after another, each with its polygon's trend. Points are their own."""
        if self.members is None:
            return self
        count, size, columns = self.members.shape
        repeated = replace(self, members=None).take(np.repeat(np.arange(count), size))
        return replace(repeated, points=self.members.reshape(-1, columns))


@frozen
class Observations:
    """Values at sites, on the model's scale.

    noise:   (n,), known error variances of single data, which add to the model's `error`.
    layout:  the grid that the points lie on, if they do.
    support: (m, columns), offsets such that each value is the field's mean over its point plus these;
             None for point data.
    design_scale: log |det T|, where the trend's terms as the user wrote them are `design @ T`. Only the
             restricted likelihood depends on it.
    holes:   (n,), a number from 0 for the hole or track of each datum, if those are named.
    """

    sites: Sites
    values: FloatArray
    space: Space
    noise: FloatArray | None = None
    layout: Layout | None = None
    support: FloatArray | None = None
    design_scale: float = 0.0
    holes: IntArray | None = None

    @classmethod
    def at(cls, points: FloatArray, values: FloatArray, known_mean: bool = False) -> "Observations":
        """One variable with a constant mean (zero, if known), at planar points."""
        sites = Sites.at(points, known_mean)
        space = Space(sites.points.shape[1]).resolving(sites.points)
        return cls(sites, np.ascontiguousarray(values, dtype=float), space, layout=recognise(sites.points))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def points(self) -> FloatArray:
        return self.sites.points

    @property
    def variables(self) -> int:
        return 1 if self.sites.variable is None else int(self.sites.variable.max()) + 1

    @property
    def over_polygons(self) -> bool:
        return self.sites.members is not None

    @property
    def averaged(self) -> bool:
        """Whether the values are means, over blocks or polygons."""
        return self.support is not None or self.over_polygons

    def with_members(self, count: int) -> "Observations":
        """The same polygons, with fewer points to stand for each."""
        from bgcli.core.domain.members import merged

        assert self.sites.members is not None
        return replace(self, sites=replace(self.sites, members=merged(self.sites.members, count)))

    def take(self, rows: IntArray) -> "Observations":
        return replace(
            self,
            sites=self.sites.take(rows),
            values=self.values[rows],
            noise=None if self.noise is None else self.noise[rows],
            layout=None if self.layout is None else self.layout.take(rows),
            holes=None if self.holes is None else self.holes[rows],
        )

    def residuals(self) -> FloatArray:
        """The values less their ordinary least-squares trend; exactly zero where the values are constant."""
        design = self.sites.design
        if design.shape[1] == 0:
            return self.values
        if (variable := self.sites.variable) is not None:  # Their sizes may differ by any factor.
            residuals = np.empty(len(self))
            for k in np.unique(variable):
                rows = np.flatnonzero(variable == k)
                alone = Sites(self.points[rows], design[rows])
                residuals[rows] = Observations(alone, self.values[rows], self.space).residuals()
            return residuals
        values = self.values - self.values[0]
        return values - design @ np.linalg.lstsq(design, values, rcond=None)[0]
