"""The periods of a lattice in time, and the rows that fill them."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from bgcli.config.schema import Config
from bgcli.core import memory
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.grid_axes import Listed
from bgcli.core.domain.places import Axes, Places, date_text
from bgcli.core.errors import InputError, counted, listing
from bgcli.core.lattice.graphs.layers import Periods
from bgcli.core.notices import Topic, note, warn
from bgcli.io.dates import read_date, read_days
from bgcli.io.table import Table
from bgcli.workflows.domain import Domain
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.targets.layers import time_axis
from bgcli.workflows.survey import Survey

BAND = "band"
_MOST_PERIODS = 1000
_MONTH = 365.25 / 12
_DAY = re.compile("(?<![0-9])((?:19|20)[0-9]{2})([-_.]?)([0-9]{2})\\2([0-9]{2})(?![0-9])")


def with_rows_by_band(config: Config, inputs: Inputs) -> Inputs:
    """For `--time band` or `--by band`, a raster as the columns x, y, band and value."""
    dataset, settings = inputs.data, config.data
    asked = [name.casefold() for name in (settings.time, settings.by) if name]
    if dataset is None or dataset.frame is None or dataset.cells is None or not asked:
        return inputs
    table = dataset.table
    if BAND not in asked:
        if settings.time:
            raise InputError(f"The periods of {table.name} can only be its bands. Give ⟨time={BAND}⟩.")
        return inputs
    if settings.band or settings.value not in ((), ("value",)):
        raise InputError(
            f"Here all the bands of {table.name} are one variable. Leave ⟨value⟩ and ⟨band⟩ out; "
            "⟨where⟩ can pick bands."
        )
    names = table.columns[2:]
    labels = _band_labels(names, bool(settings.time))
    columns = [(name, np.tile(table.numbers(name), len(names))) for name in table.columns[:2]]
    columns.append((BAND, pa.array(labels).take(np.repeat(np.arange(len(names)), len(table)))))
    columns.append(("value", np.concatenate([table.numbers(name) for name in names])))
    options = replace(table.options, date_format=None)
    rows = Table.build(table.name, columns, np.tile(table.lines, len(names)), options=options, row_word="cell")
    stack = replace(dataset, table=rows, cells=np.tile(dataset.cells, len(names)), default_value="value")
    return replace(inputs, data=stack)


def _band_labels(names: list[str], timed: bool) -> list[str] | list[float]:
    """The dates or numbers in the bands' names, less any words that they share; else their names or their order."""
    word = re.split("[0-9]", names[0])[0]
    for ends in (names, [name.removeprefix(word) for name in names], *_stamps(names)):
        if any(all(read_date(end, layout) for end in ends) for layout in (None, "%Y-%m", "%Y.%m.%d")):
            return list(map(date_text, read_days(ends, None, lambda k: f"Band {k + 1}")[0]))
        if all(end.isdecimal() for end in ends) and len(set(map(int, ends))) == len(ends):
            return list(map(float, ends))
    if not timed:
        return names
    note(Topic.DATA, "The bands' names are no dates or numbers, so they are taken in order, as periods 1, 2, …")
    return [k + 1.0 for k in range(len(names))]


def _stamps(names: list[str]) -> Iterator[list[str]]:
    """Ways to read names such as S2_20200315_ndvi: by their dates, or by the one number in which they differ."""
    days = [_DAY.search(name) for name in names]
    if len(dated := list(dict.fromkeys(f"{day[1]}-{day[3]}-{day[4]}" for day in days if day))) == len(names):
        yield dated
    pieces = [re.split("([0-9]+)", name) for name in names]
    if len({len(own) for own in pieces}) == 1:
        differing = [list(column) for column in zip(*pieces, strict=True) if len(set(column)) > 1]
        if len(differing) == 1:
            yield differing[0]


def periods_of(config: Config, axes: Axes, data: Places | None) -> Listed:
    """The data's periods and those of `--dates`, in order, with any that a regular series skips."""
    of_data = [] if data is None or data.time is None else np.unique(data.time).tolist()
    asked = time_axis(config.target.dates, axes, data, config.data.date_format).ticks
    times = np.unique([*of_data, *asked])
    if len(times) < 2:
        way_out = "Leave ⟨time⟩ out, or add periods with ⟨dates⟩."
        raise InputError(f"There is only one period, {axes.time_text(times[0])}. {way_out}")
    if len(times) > _MOST_PERIODS:
        raise InputError(
            f"⟨time⟩ makes {len(times):,} periods, and the limit is {_MOST_PERIODS:,}. Sum the data into longer "
            "periods, or use bgcli krige for times that do not repeat."
        )
    whole = _completed(times, axes.dated)
    if skipped := [axes.time_text(time) for time in np.setdiff1d(whole, times)]:
        note(Topic.DATA, f"Periods without any data get results too: {listing(skipped)}.")
    return Listed("time", tuple(whole.tolist()), axes.dated)


def _completed(times: FloatArray, dated: bool) -> FloatArray:
    """With the missing steps of a series in numbers, days or months, unless over half of its steps are missing."""
    counts, months = times, None
    if dated and (times % 1 == 0).all():
        days = times.astype("datetime64[D]")
        for shift in np.array([0, 1], "timedelta64[D]"):  # The same day of each month, or its last.
            month = (days + shift).astype("datetime64[M]")
            if len(day := np.unique(days + shift - month)) == 1 and day[0] < np.timedelta64(28, "D"):
                counts, months = month.astype(float), day[0] - shift
    step = np.diff(counts).min()
    places = (counts - counts[0]) / step
    if np.abs(places - np.rint(places)).max() > 1e-6 or round(places[-1]) >= 2 * len(times):
        return times
    missing = counts[0] + step * np.setdiff1d(np.arange(round(places[-1])), np.rint(places))
    added = missing if months is None else (missing.astype("datetime64[M]") + months).astype(float)
    return np.sort(np.append(times, added if dated else [float(f"{time:.14g}") for time in added]))


def usual_step(periods: Listed) -> float:
    """The median time from one period to the next. Months and years count by their mean length."""
    gaps = np.sort(np.diff(periods.ticks))
    step = float(gaps[(len(gaps) - 1) // 2])
    months = np.rint(gaps / _MONTH)
    by_calendar = periods.dated and months[0] > 0 and np.abs(gaps - months * _MONTH).max() < 3 and np.ptp(gaps) > 0
    return round(step / _MONTH) * _MONTH if by_calendar else step


def site_key(inputs: Inputs, config: Config, survey: Survey) -> str | None:
    """The column that names the areas from period to period; None if their places do."""
    table, gal = survey.dataset.table, inputs.graph
    if config.lattice.id or gal is None:
        return config.lattice.id and table.find(config.lattice.id)
    taken = (survey.axes.time, config.data.by, *survey.variables)
    named = [table.find(gal.key)] if gal.key and table.has(gal.key) else []
    if not (candidates := named + [name for name in table.columns if name not in taken]):
        raise InputError(
            f"{table.name} has no column that names the areas of {gal.name}. Add one, and give it as ⟨id⟩."
        )
    note(Topic.GRAPH, f"The ids of {gal.name} are matched to column '{candidates[0]}'; ⟨id⟩ changes that.")
    return candidates[0]


def one_row_each(survey: Survey, key: str | None) -> tuple[Survey, IntArray]:
    """The first row of each site, as a survey of its own without time; and each row's site in that."""
    keys = survey.places.coordinates.T if key is None else [survey.dataset.table.labels(key)[survey.rows]]
    codes = np.zeros(len(survey), dtype=np.int64)
    for column in keys:
        levels, index = np.unique(column, return_inverse=True)
        codes = codes * len(levels) + index
    _, firsts, sites = np.unique(codes, return_index=True, return_inverse=True)
    firsts, sites = np.sort(firsts), np.argsort(np.argsort(firsts))[sites]
    dataset = survey.dataset.take(survey.rows[firsts])
    places = Places(survey.places.coordinates[firsts], None, dataset.table)
    axes = replace(survey.axes, time=None, dated=False)
    return replace(survey, dataset=dataset, axes=axes, places=places, values=survey.values[firsts], dropped={}), sites


def in_time(
    sheet: Domain, axes: Axes, periods: Listed, step: float, survey: Survey | None = None, sites: IntArray | None = None
) -> Domain:
    """The sites of a `sheet` in each period. Row i of the survey is at the site that has the sheet's row `sites[i]`."""
    count, size = periods.size, sheet.lattice.size
    memory.require(400 * count * size, f"A lattice of {size:,} sites in {count:,} periods", "Take a part with ⟨where⟩.")
    rows = np.full(count * size, -1)
    if survey is not None and sites is not None:
        site_of_row = np.full(sites.max() + 2, -1)
        site_of_row[sheet.rows] = np.arange(size)
        survey, sites = survey.keep(site_of_row[sites] >= 0, "outside the lattice"), site_of_row[sites]
        assert survey.places.time is not None
        numbers = np.searchsorted(periods.ticks, survey.places.time) * size + sites[sites >= 0]
        rows[numbers] = survey.rows
        _check_rows(sheet, survey, numbers, rows)
    domain = replace(
        sheet,
        lattice=Periods(sheet.lattice, count, gaps=tuple((np.diff(periods.ticks) / step).tolist())),
        axes=replace(sheet.axes, time=axes.time, dated=axes.dated),
        coordinates=np.tile(sheet.coordinates, (count, 1)),
        rows=rows,
        survey=survey,
        ids=None if sheet.ids is None else np.tile(sheet.ids, count),
        polygons=None if sheet.polygons is None else np.tile(sheet.polygons, count),
        sheet=sheet,
        periods=periods,
        step=step,
    )
    return replace(domain, lasting=_lasting(domain))


def _lasting(domain: Domain) -> Places | None:
    """What the table says of a site in all its rows holds in the other periods too, unless it is the variable."""
    rows, survey = domain.rows.reshape(-1, domain.lattice.space.size), domain.survey
    listed = rows >= 0
    if survey is None or not domain.from_table or listed.all() or listed.sum(axis=0).max() < 2:
        return None
    table, of_site = survey.dataset.table, np.broadcast_to(rows.max(axis=0), rows.shape)
    kept = {name: table.data[name] for name in table.sampled}
    for name, column in table.carried().items():
        here, there = column[rows[listed]], column[of_site[listed]]
        if name not in survey.variables and np.array_equal(here, there, equal_nan=column.dtype.kind == "f"):
            kept[name] = table.data[name]
    return replace(domain.places, table=replace(table, data=kept), rows=of_site.ravel())


def _check_rows(sheet: Domain, survey: Survey, numbers: IntArray, rows: IntArray) -> None:
    assert survey.places.time is not None
    size = sheet.lattice.size
    if (twice := np.flatnonzero(rows[numbers] != survey.rows)).size:
        site, when = sheet.names(numbers[twice[:1]] % size)[0], survey.axes.time_text(survey.places.time[twice[0]])
        lines = survey.places.lines(np.flatnonzero(numbers == numbers[twice[0]]))
        raise InputError(
            f"Site {site} has several rows for {when}: {lines}. "
            "Sum or pick rows so that a site has one in each period, give ⟨by⟩ for their groups, or check ⟨id⟩."
        )
    once = int(np.count_nonzero(np.bincount(numbers % size) == 1))
    if sheet.grid is None and once > size / 2 and np.ptp(survey.places.time) > 0:
        warn(
            Topic.DATA,
            f"Only one period has a row for {counted(once, 'site')} of the {size:,}. If places or outlines "
            "change from period to period, name the sites with ⟨id⟩.",
        )
