"""What the draws come to in each polygon, and in all of them together."""

from collections.abc import Iterator, Sequence

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.limits import Limits
from bgcli.core.errors import listing
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, warn
from bgcli.core.simulation.amounts import Amounts, Region, spread
from bgcli.workflows.measure import Measure
from bgcli.workflows.parts import Part, Rows
from bgcli.workflows.results.quantities import quantities
from bgcli.workflows.targets import Batch, TableTargets, Targets

_NUDGE = 1e-7 * np.array([1.0, 0.618])
"""Of the targets' extent. It puts a centre that lies on the border between two polygons in just one of them."""


@frozen
class Zones:
    """Polygons that hold the `targets` whose centres lie in them, unless they are the targets themselves."""

    polygons: TableTargets
    targets: Targets


class PolygonTotals:
    """`sizes` and `dates` are those of the targets. Polygons that are the targets have no total `together` here."""

    def __init__(
        self, zones: Zones, batches: Sequence[tuple[Batch, slice]], sizes: FloatArray, dates: IntArray, measure: Measure
    ) -> None:
        table, self._units, self._sums = zones.polygons, measure.units, list[FloatArray]()
        self._table, self._rows, self.together = table, np.arange(table.count), list[Region]()
        self._carried = dict(table.carried)
        if zones.targets is table:
            members: list[IntArray] = list(self._rows[:, None])
        else:
            firsts = np.arange(len(table.places.table or ()))  # The table repeats them for each level and date.
            inside = _members(zones, firsts, np.concatenate([zones.targets.centres(batch) for batch, _ in batches]))
            numbers, anywhere = range(len(measure.dates)), np.unique(np.concatenate(inside))
            self.together = [[(own := anywhere[dates[anywhere] == k], sizes[own])] for k in numbers]
            members, self._rows = (
                [rows[dates[rows] == k] for k in numbers for rows in inside],
                np.tile(firsts, len(numbers)),
            )
            own_columns = table.places.table.columns if table.places.table else []
            self._carried = {name: table.carried[name][self._rows] for name in own_columns}
            if table.axes.time and any(measure.dates):
                self._carried[table.axes.time] = np.repeat(measure.dates, len(firsts))
        self._regions: list[Region] = [[(rows, sizes[rows])] for rows in members]

    def add(self, values: FloatArray, limits: Limits) -> None:
        self._sums.append(Amounts.of_draw(values, self._regions, limits))

    def report(self, variables: tuple[str, ...], limits: Limits) -> Iterator[Part]:
        """`polygon_totals.csv`: each total's mean over the draws, and its interval."""
        amounts = Amounts(np.array(self._sums), len(variables), limits)
        columns = {str(self._units.kind): amounts.size()[0]}
        for name, draws in quantities(amounts, variables, self._units).items():
            ends = ("",) if name == "tonnes" else ("", "_low", "_high")
            columns |= {name + end: values for end, values in zip(ends, spread(draws), strict=False)}
        assert self._table.polygons is not None
        shapes = self._table.polygons[self._rows]
        yield Rows.beside("polygon_totals", self._carried, columns, shapes, self._table.polygons_crs)


def _members(zones: Zones, rows: IntArray, centres: FloatArray) -> list[IntArray]:
    from bgcli.io.frames import reproject
    from bgcli.io.outlines import Mask

    table, crs = zones.polygons, zones.polygons.crs
    assert table.polygons is not None
    placed = np.flatnonzero(np.isfinite(centres[:, :2]).all(axis=1))
    plan, columns = np.unique(centres[placed, 0] + 1j * centres[placed, 1], return_inverse=True)
    points = np.column_stack([plan.real, plan.imag])
    points = reproject(points + _NUDGE * np.ptp(points, axis=0).max(), crs and zones.targets.crs, crs)
    members: list[IntArray] = [
        placed[Mask(table.polygons[row : row + 1], crs).covers(points, crs)[columns]] for row in rows
    ]
    if empty := [row + 1 for row, rows in enumerate(members) if not len(rows)]:
        warn(
            Topic.TARGETS,
            f"No target's centre lies in polygon{'s' * (len(empty) > 1)} {listing(empty)}, so polygon_totals.csv has "
            "nothing there. Use a finer ⟨res⟩ or wider ⟨bounds⟩.",
        )
    return members
