"""Values in the user's own units at places in the user's own coordinates: what a model is fitted to."""

import re
from collections.abc import Callable, Sequence
from dataclasses import field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.domain.grid import Layout
from bgcli.core.domain.places import Axes, Places
from bgcli.core.features import Feature, Trait
from bgcli.core.frozen import frozen
from bgcli.core.tiles import SERIAL, Executor

if TYPE_CHECKING:
    from bgcli.core.domain.declustering import Declustering

SEVERAL = Trait(
    Feature.SEVERAL,
    {
        Feature.TIME: "The space-time models have one variable. Use ⟨by⟩ for one co-kriged map per date.",
        Feature.NOISE: "One column cannot hold the errors of several variables. Give one error for each.",
    },
)
SUPPORT = Trait(
    Feature.SUPPORT,
    {
        Feature.SPHERE: "Blocks of one size in degrees differ in area. Project the coordinates first.",
        Feature.TRANSFORM: "A transformed block mean is not the block mean of the transformed field.",
    },
)
POLYGONS = Trait(
    Feature.POLYGONS,
    {
        Feature.TRANSFORM: "A transformed mean is not the mean of the transformed field. Leave ⟨transform⟩ out, or "
        "transform the column yourself if it is the transformed field that you want.",
    },
)


def class_codes(classes: Sequence[str]) -> FloatArray:
    """What stands for each class where only a number can: its name if all are whole numbers, and else 1, 2, …"""
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,6}", name) for name in classes):
        return np.array(classes, dtype=float)
    return np.arange(1.0, len(classes) + 1)


@frozen
class Readings:
    """The rows that were merged because they share a site: the reading at place i went into site `into[i]`.

    A site has the mean of its readings, or the first of them. `kept` are the sites that are still in use.
    """

    places: Places
    into: IntArray
    first_only: bool
    kept: IntArray

    def merged(self, values: FloatArray, power: int = 1) -> FloatArray:
        """One value for each site, from one for each reading (NaN if missing). `power` 2 merges error variances."""
        sites, rows = int(self.into.max()) + 1, np.flatnonzero(~np.isnan(values))
        if self.first_only:
            rows = rows[np.unique(self.into[rows], return_index=True)[1]]
        counts = np.bincount(self.into[rows], minlength=sites).astype(float)
        counts[counts == 0] = np.nan
        return (np.bincount(self.into[rows], values[rows], sites) / counts**power)[self.kept]


@frozen(kw_only=True)
class Data:
    """`values` is (places, variables), with NaN where a variable was not measured. A *datum* is one of the others.

    layout:    the grid that the places lie on, if they do.
    support:   (m, columns), offsets such that each value is the mean over its place plus these; None for points.
    sides:     (places,), −1 where the value is only an upper limit, 1 where it is a lower one, and otherwise 0.
    holes:     (places,), a number from 0 for the hole or track of each place, if those are named.
    classes:   the names of the classes, if the values are their numbers.
    decluster: whether statistics of the values are weighted against preferential sampling.
    cell:      the sides of the cells by which they are; None for polygons.
    """

    axes: Axes
    variables: tuple[str, ...]
    places: Places
    values: FloatArray
    layout: Layout | None = None
    support: FloatArray | None = None
    readings: Readings | None = None
    sides: FloatArray | None = None
    holes: IntArray | None = None
    classes: tuple[str, ...] = ()
    decluster: bool = False
    cell: tuple[float, ...] | None = None
    _declustered: dict[int, "Declustering"] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def blank(cls, axes: Axes, variables: tuple[str, ...], places: Places | None = None) -> "Data":
        """Variables of which nothing has been measured."""
        places = Places(np.empty((0, len(axes.names)))) if places is None else places
        return cls(axes=axes, variables=variables, places=places, values=np.full((len(places), len(variables)), np.nan))

    def __len__(self) -> int:
        return len(self.places)

    @cached_property
    def measured(self) -> BoolArray:
        """Which places have a value of some variable."""
        return np.asarray(~np.isnan(self.values).all(axis=1))

    @cached_property
    def index(self) -> tuple[IntArray, IntArray]:
        """The variable and the place of each datum. Data are numbered one variable after another."""
        variable, place = np.nonzero(~np.isnan(self.values.T))
        return variable, place

    @property
    def traits(self) -> list[Trait]:
        space = self.axes.space
        present = {Feature.SPHERE: space.spherical, Feature.LINE: space.dim == 1, Feature.TIME: space.temporal}
        traits = [Trait(feature) for feature, holds in present.items() if holds]
        if self.sides is not None:
            traits.append(Trait(Feature.CENSORED))
        if self.support is not None:
            traits.append(SUPPORT)
        if self.places.members is not None:
            traits += [POLYGONS, Trait(Feature.SUPPORT)]
        return [*traits, SEVERAL] if len(self.variables) > 1 else traits

    def of_variable(self, k: int) -> tuple[Places, FloatArray]:
        """The places at which variable `k` was measured, and its values there."""
        known = ~np.isnan(self.values[:, k])
        places = self.places if known.all() else self.places.take(np.flatnonzero(known))
        return places, self.values[known, k]

    def holes_at(self, rows: IntArray) -> IntArray | None:
        return None if self.holes is None else self.holes[rows]

    def take(self, numbers: IntArray) -> "Data":
        """The data that have these rising numbers, at the places that have any of them."""
        variable, place = (indices[numbers] for indices in self.index)
        kept, row = (
            (place, np.arange(len(place))) if len(self.variables) == 1 else np.unique(place, return_inverse=True)
        )
        values = np.full((len(kept), len(self.variables)), np.nan)
        values[row, variable] = self.values[place, variable]
        return replace(
            self,
            places=self.places.take(kept),
            values=values,
            sides=None if self.sides is None else self.sides[kept],
            holes=self.holes_at(kept),
            layout=self.layout and self.layout.take(kept),
            readings=self.readings and replace(self.readings, kept=self.readings.kept[kept]),
        )

    def error_variances(self, of_readings: Callable[[Places], FloatArray]) -> FloatArray:
        """The error variance at each place, from that of single readings; 0 where nothing was measured."""
        if self.readings:
            return self.readings.merged(of_readings(self.readings.places), power=2)
        variances = np.zeros(len(self))
        variances[self.measured] = of_readings(self.places.take(np.flatnonzero(self.measured)))
        return variances

    def declustering(self, k: int, executor: Executor = SERIAL) -> "Declustering | None":
        """The weights of the values of variable `k`, if the data are to be declustered."""
        if self.decluster and k not in self._declustered:
            from bgcli.core.domain.declustering import by_cells, decluster

            places, values = self.of_variable(k)
            points = self.axes.space.points(places.coordinates)
            if self.cell:
                self._declustered[k] = by_cells(points, values, self.cell)
            else:
                self._declustered[k] = decluster(points, values, executor, self.axes.radius)
        return self._declustered.get(k)
