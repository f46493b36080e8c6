"""What each draw comes to over all the targets: its mean, and how much of it lies above each limit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.limits import ANY, Limits
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, note
from bgcli.core.simulation.amounts import FEWEST_DRAWS, Amounts, Region, spread
from bgcli.core.simulation.selectivity import Selectivity
from bgcli.workflows.measure import Measure, Units
from bgcli.workflows.parts import Addable, Part, Rows, Shown, Summary
from bgcli.workflows.results.exceedance import Exceedance
from bgcli.workflows.results.grade_tonnage import grade_tonnage
from bgcli.workflows.results.polygon_totals import PolygonTotals, Zones
from bgcli.workflows.results.quantities import above, quantities
from bgcli.workflows.targets import Batch

_MOST_SHOWN = 40


@frozen
class View:
    """Regions whose totals are columns of one kind, each with its label at the end, and all after a `prefix`."""

    labels: tuple[str, ...]
    units: Units
    prefix: str = ""


@frozen
class Totals:
    """The `sums` (draws, regions, terms) of each view.

    The first view is of a grid's layers by area, or of a table's rows counted alike. Any second is of all the
    targets on each date, by their sizes. There are `curves` for each variable if the targets have tonnes.
    """

    views: Sequence[View]
    sums: Sequence[FloatArray]
    curves: Sequence[Selectivity]
    exceedance: Exceedance

    @property
    def sized(self) -> bool:
        return self.exceedance.sized or bool(self.curves)

    def joined(self, other: Self) -> Self | None:
        if self.views != other.views or (exceedance := self.exceedance.joined(other.exceedance)) is None:
            return None
        sums = [mine + theirs for mine, theirs in zip(self.sums, other.sums, strict=True)]
        curves = [mine.joined(theirs) for mine, theirs in zip(self.curves, other.curves, strict=True)]
        return replace(self, sums=sums, curves=curves, exceedance=exceedance)

    def report(self, prefix: str = "") -> Iterator[Part]:
        """`totals.csv`, with a row for each draw, and each column's mean and 95% interval over the draws."""
        exceedance, count = self.exceedance, len(self.sums[0])
        by_view = [self._columns(view, sums) for view, sums in zip(self.views, self.sums, strict=True)]
        columns = {name: values for name, values in by_view[0].items() if f"_above_{ANY}" not in name}
        first = set(columns)
        for own in by_view:
            columns |= {name: values for name, values in own.items() if name not in columns}
        yield Rows(f"{prefix}totals", {"realization": np.arange(1, count + 1), **columns})
        spreads = {name: _entry(values) for name, values in columns.items() if np.isfinite(values).any()}
        units = self._units()
        yield Summary(
            {"totals": spreads} | units | ({"draws_for_interval": FEWEST_DRAWS} if count < FEWEST_DRAWS else {})
        )
        if further := [name for name in spreads if name not in first]:
            yield Summary({"further_totals": further})
        yield from exceedance.report(prefix, self._further())
        if count > 1 or exceedance.units.tonnes:
            sized = exceedance.units.kind and len(by_view) > 1
            for view, own in list(zip(self.views, by_view, strict=True))[slice(1, None) if sized else slice(1)]:
                rows = [{"total": name.removeprefix(view.prefix), **spreads[name]} for name in own if name in spreads]
                where = " inside the polygons" * bool(view.prefix) + " of all groups" * bool(prefix)
                yield Shown(
                    _title(where, count, len(rows), units), rows[:_MOST_SHOWN], has_metal=bool(view.units.tonnes)
                )
        if 1 < count < FEWEST_DRAWS:
            note(
                Topic.RESULT,
                f"{count} draws are too few for a 95% interval, so the totals have none. It takes "
                f"⟨realizations={FEWEST_DRAWS}⟩, and about 200 to settle.",
            )
        if exceedance.units.tonnes:
            yield from grade_tonnage(
                self.curves, exceedance.variables, exceedance.limits, exceedance.units.tonnes, prefix
            )

    def _amounts(self, sums: FloatArray) -> Amounts:
        return Amounts(sums, len(self.exceedance.variables), self.exceedance.limits)

    def _columns(self, view: View, sums: FloatArray) -> dict[str, FloatArray]:
        named = quantities(self._amounts(sums), self.exceedance.variables, view.units)
        return {
            view.prefix + name + (label and f"_{label}"): values[:, region]
            for region, label in enumerate(view.labels)
            for name, values in named.items()
        }

    def _units(self) -> dict[str, str]:
        first, whole = self.views[0].units, self.exceedance.units
        units = {"area_unit": whole.unit if whole.kind == "area" else first.unit, "volume_unit": whole.volume_unit}
        return {key: unit for key, unit in units.items() if unit and self.exceedance.limits}

    def _further(self) -> list[dict[str, Any]]:
        """For each limit and for any, the intervals and the tonnage of all the targets on the average date."""
        limits, units = self.exceedance.limits, self.exceedance.units
        if not limits:
            return []
        amounts, entries = self._amounts(self.sums[1].mean(axis=1)), list[dict[str, Any]]()
        for pair in [*range(len(limits.pairs)), *[None] * limits.joint]:
            entries.append({})
            for word, values in above(amounts, pair, units).items():
                key, (mean, low, high) = "size" if word == units.kind else word, _entry(values).values()
                entries[-1] |= {key: mean, f"{key}_low": low, f"{key}_high": high}
        return entries


class Totaller:
    """Sums the draws as they pass, over all the targets and over any `zones`."""

    def __init__(
        self,
        batches: Sequence[tuple[Batch, slice]],
        variables: tuple[str, ...],
        limits: Limits,
        measure: Measure,
        zones: Zones | None = None,
    ) -> None:
        self._limits, self.exceedance = limits, Exceedance.empty(variables, limits, measure)
        self._views, self._regions = [_layers(measure)], [_by_layer(batches, measure)]
        self._curves = [Selectivity() for _ in variables] if measure.units.tonnes else []
        self._polygons: PolygonTotals | None = None
        if limits or measure.units.tonnes:
            sizes = np.concatenate([measure.sizes(batch) for batch, _ in batches])
            dates = np.concatenate([measure.date_numbers(batch) for batch, _ in batches])
            on_date = [np.flatnonzero(dates == k) for k in range(len(measure.dates))]
            self._sizes = sizes / len(on_date)
            self._views.append(View(measure.dates, measure.units))
            self._regions.append([[(rows, sizes[rows])] for rows in on_date])
            if zones and measure.units.kind:
                self._polygons = PolygonTotals(zones, batches, sizes, dates, measure)
                if self._polygons.together:
                    self._views.append(View(measure.dates, measure.units, "polygons_"))
                    self._regions.append(self._polygons.together)
        self._sums: list[list[FloatArray]] = [[] for _ in self._views]

    def add(self, values: FloatArray) -> None:
        for sums, regions in zip(self._sums, self._regions, strict=True):
            sums.append(Amounts.of_draw(values, regions, self._limits))
        for curve, own in zip(self._curves, values, strict=False):
            curve.add(own, self._sizes)
        if self._polygons:
            self._polygons.add(values, self._limits)

    def report(self) -> Iterator[Part]:
        totals = Totals(self._views, [np.array(sums) for sums in self._sums], self._curves, self.exceedance)
        yield from totals.report()
        yield from self._polygons.report(self.exceedance.variables, self._limits) if self._polygons else ()
        if len(self._views) > 1:
            yield Addable({}, totals)


def _layers(measure: Measure) -> View:
    if (grid := measure.grid) is None:
        return View(("",), Units())
    labels = tuple("_".join(grid.labels(layer).values()) for layer in range(grid.layers))
    return View(labels, Units("area", measure.area_unit))


def _by_layer(batches: Sequence[tuple[Batch, slice]], measure: Measure) -> list[Region]:
    regions: list[list[Any]] = [[] for _ in range(measure.grid.layers if measure.grid else 1)]
    for batch, rows in batches:
        regions[batch.layer].append((rows, measure.areas(batch)))
    return list(regions)


def _entry(values: FloatArray) -> dict[str, float | None]:
    numbers = (None if np.isnan(number) else number for number in spread(values).tolist())
    return dict(zip(("mean", "low", "high"), numbers, strict=True))


def _title(where: str, count: int, rows: int, units: dict[str, str]) -> str:
    title = f"Totals{where} over {count:,} draw{'s' * (count > 1)}"
    title += ", with a 95% interval" * (count >= FEWEST_DRAWS)
    title += f"; in {' and '.join(units.values())}" * bool(units)
    return title + f" (the first {_MOST_SHOWN} of {rows:,})" * (rows > _MOST_SHOWN)
