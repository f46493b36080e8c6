"""From draws, whatever made them, to files of realisations and of their statistics.

Moments and counts are kept up as the draws pass. Quantiles and the rows of a table need all the draws of a target
at once, so those are held for as many targets as a fixed budget allows, and made again for the rest.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.grid_axes import Listed
from bgcli.core.domain.places import Places
from bgcli.core.domain.variables import column_name
from bgcli.core.likelihoods.class_law import ClassLaw
from bgcli.core.looks.at_results import ResultLook
from bgcli.core.notices import Topic, note
from bgcli.core.simulation.empirical import Empirical
from bgcli.core.tally import Tally
from bgcli.core.tiles import slices
from bgcli.core.transforms.distribution import Law
from bgcli.workflows.measure import Measure
from bgcli.workflows.parts import Part, Rows
from bgcli.workflows.results.columns import Extras, coded, law_centre, law_columns
from bgcli.workflows.results.exceedance import ANY_COLUMN
from bgcli.workflows.results.gallery import Gallery
from bgcli.workflows.results.polygon_totals import Zones
from bgcli.workflows.results.result_maps import ResultMaps
from bgcli.workflows.results.totals import Totaller
from bgcli.workflows.targets import Batch, RasterTargets, Targets

HELD_VALUES, HELD_DRAWS = 2**25, 8
"""The budget: so many values, or so many draws of every target if that is more."""


class Ensemble:
    """Takes `count` draws (variables, targets) in data units, with the targets in the order of `batches`.

    A `prefix` starts the names of its files; such an ensemble is a second view, and adds no totals or gallery.
    Totals count the targets by their `measure`, and are made for any `zones` too.
    """

    def __init__(
        self,
        targets: Targets,
        batches: Sequence[Batch],
        variables: tuple[str, ...],
        count: int,
        extras: Extras,
        measure: Measure,
        prefix: str = "",
        zones: Zones | None = None,
    ) -> None:
        self._targets, self._variables, self._extras, self._prefix = targets, variables, extras, prefix
        self._count, self._measure = count, measure
        edges = np.cumsum([0, *(len(batch.places) for batch in batches)]).tolist()
        self._batches = list(zip(batches, itertools.starmap(slice, itertools.pairwise(edges)), strict=True))
        width, size = len(variables), edges[-1]
        self._gridded = targets.raster_grid is not None
        self._slabs: list[slice] = []
        if extras.quantiles or not self._gridded:
            self._slabs = slices(size, max(max(HELD_VALUES // width, HELD_DRAWS * size) // self._count, 1))
        held = self._slabs[0].stop if self._slabs else 0
        memory.require(
            8 * width * (held * self._count + size * (4 + len(extras.quantiles) + len(extras.exceed.thresholds))),
            f"The statistics of {self._count:,} realisations at {size:,} targets",
            "Use fewer targets, or fewer ⟨quantiles⟩ and ⟨exceed⟩ thresholds.",
        )
        self._held = np.empty((self._count, width, held))
        # A class's share of the draws is the fall, at its number, of the chance to exceed.
        self._between = tuple(np.arange(len(targets.classes) + 1) - 0.5) if targets.classes else ()
        self._law = Empirical.empty((width, size), extras.quantiles, self._between or extras.exceed.thresholds)
        self._any = np.zeros(size * extras.exceed.joint, dtype=np.int32)
        self._totals: Totaller | None = None
        if not prefix and not targets.classes:
            self._totals = Totaller(self._batches, variables, extras.exceed, measure, zones)
        self._gallery = None if prefix else Gallery(targets, self._batches, variables)
        self._looks: Sequence[ResultLook] = ()

    def watch(self, looks: Sequence[ResultLook]) -> None:
        """Show the draws of each variable to its look."""
        self._looks = looks

    def _names(self, name: str) -> list[str]:
        return [column_name(self._variables, name, k) for k in range(len(self._variables))]

    def add(self, values: FloatArray) -> Iterator[Part]:
        """Take the next draw, and yield it if the targets are a grid."""
        for look, draw in zip(self._looks, values, strict=False):
            look.see(draw)
        k = self._law.count
        self._law.add(values)
        if self._extras.exceed.joint:
            self._any += self._extras.exceed.any_passed(values)
        values = self._as_written(values)
        self._held[k] = values[:, : self._held.shape[2]]
        if self._totals:
            self._totals.add(values)
        if self._gallery:
            self._gallery.add(values)
        if isinstance(self._targets, RasterTargets):
            for batch, rows in self._batches:
                columns = dict(zip(self._names("sim"), values[:, rows], strict=True))
                strip = self._targets.part(f"{self._prefix}realizations", batch, columns)
                yield strip.along(Listed("realization", range(1, self._count + 1)), k)

    def finish(
        self, again: Callable[[], Iterable[FloatArray]], data: Places | None = None, values: FloatArray | None = None
    ) -> Iterator[Part]:
        """All else. `again()` repeats the draws; the `data` and their `values` (n, variables) go on the figures."""
        if len(self._slabs) > 1:
            reason = "exact quantiles" if self._gridded else "the rows of the table"
            note(Topic.METHOD, f"To keep memory bounded, the draws are made {len(self._slabs)} times for {reason}.")
        for slab in self._slabs:
            held = self._held[:, :, : slab.stop - slab.start]
            for k, draw in enumerate(again() if slab.start else ()):
                held[k] = self._as_written(draw[:, slab])
            if not self._gridded:
                yield from self._table_rows(slab, held)
            self._law.find_quantiles(slab, held)
        maps = ResultMaps(f"{self._prefix}statistics", self._targets, self._variables)
        for batch, rows in self._batches:
            yield maps.add(batch, columns := self._statistics(rows))
            if self._totals and self._extras.exceed:
                self._totals.exceedance.add(columns, self._measure.sizes(batch))
        if not self._prefix:
            maps.refuse_if_empty(Tally(), data)
        for look in self._looks:
            look.report("simulated values")
        yield from maps.report(data, values)
        yield from self._totals.report() if self._totals else ()
        yield from self._gallery.drawings() if self._gallery else ()

    def _as_written(self, values: FloatArray) -> FloatArray:
        return coded(values, self._targets.classes) if self._targets.classes else values

    def _law_of(self, k: int, rows: slice) -> Law:
        law = self._law.take(k, rows)
        if not self._between:
            return law
        shares = -np.diff([law.exceedance(level) for level in self._between], axis=0) + 0.0
        return ClassLaw(self._targets.classes, shares, Tally())

    def _table_rows(self, slab: slice, held: FloatArray) -> Iterator[Rows]:
        names = [name for k in range(self._count) for name in self._names(f"sim_{k + 1}")]
        for batch, rows in self._batches:
            if (start := max(rows.start, slab.start)) < (stop := min(rows.stop, slab.stop)):
                columns = held[:, :, start - slab.start : stop - slab.start].reshape(len(names), -1).copy()
                some = replace(batch, rows=slice(start, stop))
                part = self._targets.part(f"{self._prefix}realizations", some, dict(zip(names, columns, strict=True)))
                assert isinstance(part, Rows)
                yield replace(part, geometries=None)

    def _statistics(self, rows: slice) -> dict[str, FloatArray]:
        statistics = [law_columns(self._law_of(k, rows), self._extras, k) for k in range(len(self._variables))]
        for look, columns in zip(self._looks, statistics, strict=False):
            look.check(law_centre(columns), columns.values())
        named = {
            column_name(self._variables, name, k): values
            for k, columns in enumerate(statistics)
            for name, values in columns.items()
        }
        if self._extras.exceed.joint:
            blank = np.isnan(self._law.mean[list(self._extras.exceed.lowest), rows]).any(axis=0)
            named[ANY_COLUMN] = np.where(blank, np.nan, self._any[rows] / self._count)
        return named
