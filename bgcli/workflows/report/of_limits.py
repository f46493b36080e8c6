"""How much of the ground is over each limit, and over any."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bgcli.core.domain.limits import ANY
from bgcli.core.domain.places import number_text
from bgcli.core.frozen import frozen
from bgcli.core.grades import mass_share
from bgcli.io.run_files import read_columns, records_of
from bgcli.workflows.report.findings import Finding, Question, Table
from bgcli.workflows.report.finished import Run
from bgcli.workflows.report.wording import Scale, exact, joined, percent, with_unit

Entry = Mapping[str, Any]

_MOST_TOLD = 3
CAVEAT = "The amounts come from a model, which cannot see a small patch of high values between the samples."


@frozen
class _Excess:
    """What is over one limit, or with no `variable` over any, as the summary's `exceedance` has it."""

    run: Run
    whole: Entry
    entry: Entry
    group: str

    @property
    def variable(self) -> str | None:
        return self.entry.get("variable")

    @property
    def limit(self) -> str:
        return with_unit(exact(self.entry["limit"]), self.run.unit(self.variable or ""))

    @property
    def label(self) -> str:
        return f"{self.variable} over {self.limit}" if self.variable else "any of the limits"

    def within(self, totals: Entry) -> "_Excess":
        """The same limit in one polygon, from its row of `polygon_totals.csv`."""
        measure, limit = self.whole["measure"], number_text(self.entry["limit"]) if self.variable else ANY
        entry = {key: self.entry[key] for key in ("variable", "limit") if key in self.entry}
        for key, word in {"size": measure, "share": "share", "tonnes": "tonnes"}.items():
            name = f"{word}_above_{limit}"
            name = self.run.column(name, self.variable) if self.variable else name
            entry |= {key + end: totals.get(name + end) for end in ("", "_low", "_high")}
        return _Excess(self.run, {**self.whole, "size": totals[measure]}, entry, "")

    @property
    def ranged(self) -> bool:
        return self.entry.get("share_low") is not None

    def amount(self, key: str, ranged: str = " ({} to {})") -> str:
        """The size, share, volume, tonnes, grade or metal, with any interval. Nothing if it has no known unit."""
        unit = self.run.unit(self.variable) if self.variable else None
        units = {"size": self.whole.get("unit"), "volume": self.run.summary.get("volume_unit"), "grade": unit}
        factor = mass_share(unit) if key == "metal" else 1.0
        if self.entry.get(key) is None or factor is None or (key in ("size", "volume") and not units[key]):
            return ""
        mean, low, high = self.entry[key] * factor, self.entry.get(f"{key}_low"), self.entry.get(f"{key}_high")
        scale = Scale.of(units.get(key, "tonnes"), (key == "size" and self.whole.get("size")) or mean)
        text, bare = (percent, percent) if key == "share" else (scale.text, scale.bare)
        if low is None or high is None:
            return text(mean)
        return text(mean) + ranged.format(bare(low * factor), bare(high * factor))


def findings(run: Run) -> Iterator[Finding]:
    overall = _excesses(run, "all" * bool(run.groups))
    excesses = overall + [excess for name, group in run.groups.items() for excess in _excesses(group, name)]
    if not excesses:
        return
    sentences = list(_sentences(overall)) or [
        f"The table of limits has the amounts for each value of {run.summary.get('by')}."
    ]
    simulated = "statistics" in run.members[0].summary
    if simulated and not excesses[0].ranged:
        sentences.append("There were too few simulations to say how far off these figures may be.")
    table = _table(run, excesses) if len(excesses) > 1 or excesses[0].amount("tonnes") else None
    limits = [(excess.variable, excess.entry.get("limit")) for excess in excesses]
    same = run.data, run.summary.get("targets"), run.setting("target.block"), limits
    weight, breakdown = simulated and excesses[0].ranged, _by_polygon(run, overall)
    yield Finding(Question.LIMITS, sentences, table, same if run.data else None, weight, breakdown)


def _excesses(run: Run, group: str) -> list[_Excess]:
    whole = run.summary.get("exceedance") or _of_earlier_release(run)
    of_any = [whole["any"]] if "any" in whole and len({entry["variable"] for entry in whole["limits"]}) > 1 else []
    return [_Excess(run, whole, entry, group) for entry in (*of_any, *whole["limits"])]


def _of_earlier_release(run: Run) -> Entry:
    """The same, from the mean of each chance and from any totals."""
    results, limits = run.summary.get("prediction") or run.summary.get("statistics") or {}, []
    for variable in run.variables:
        prefix = run.column("exceed_", variable)
        for name in (name for name in results if name.startswith(prefix) and results[name].get("n")):
            limit = name.removeprefix(prefix)
            entry = {"variable": variable, "limit": float(limit), "share": results[name]["mean"]}
            for key, word in (("share", "share"), ("size", "area")):
                if total := run.summary.get("totals", {}).get(run.column(f"{word}_above_{limit}", variable)):
                    entry[key] = total["mean"]
                    if run.summary["realizations"] >= 40:  # Fewer draws give no 95% interval worth the name.
                        entry |= {f"{key}_low": total["low"], f"{key}_high": total["high"]}
            limits.append(entry)
    return {"measure": "area", "unit": run.summary.get("area_unit"), "limits": limits}


def _sentences(excesses: list[_Excess]) -> Iterator[str]:
    if not excesses:
        return
    first, run = excesses[0], excesses[0].run
    if first.variable is None:
        names = joined(dict.fromkeys(excess.variable or "" for excess in excesses[1:]))
        yield from _told(first, f"at least one of {names} is over its limit")
        yield f"The limits are {joined(f'{excess.limit} for {excess.variable}' for excess in excesses[1:])}."
    else:
        for excess in excesses[:_MOST_TOLD]:
            name = run.subject if len(run.variables) == 1 else excess.variable
            yield from _told(excess, f"{name} is above {excess.limit}")
        yield "The table of limits has the rest." * (len(excesses) > _MOST_TOLD)
    if (dates := first.whole.get("dates", 1)) > 1:
        yield f"These figures are averages over {dates:,} dates."


def _told(excess: _Excess, event: str) -> Iterator[str]:
    ranged, measure = " (95% range {} to {})", excess.whole.get("measure")
    if size := excess.amount("size", ranged):
        share = percent(excess.entry["share"])
        yield f"In an estimated {size}, or {share} of the mapped {measure}, {event}."
    else:
        whole = f"the mapped {measure}" if excess.entry.get("size") is not None else "the mapped places"
        yield f"In an estimated {excess.amount('share', ranged)} of {whole}, {event}."
    if tonnes := excess.amount("tonnes", ranged):
        grade = excess.amount("grade", "")
        yield f"{_assumed(excess.run)} that is {tonnes}{f', at an average of {grade}' if grade else ''}."


def _assumed(run: Run) -> str:
    depth, density = run.setting("simulate.thickness"), run.setting("simulate.density")
    unit = (run.summary.get("volume_unit") or "").removesuffix("³")
    given = [f"a depth of {with_unit(exact(depth), unit)}"] if isinstance(depth, int | float) else []
    if isinstance(density, int | float):
        given.append(f"a density of {with_unit(exact(density), unit and f't/{unit}³')}")
    return f"At {joined(given)}," if given else "By weight,"


def _table(run: Run, excesses: list[_Excess]) -> Table:
    measure = str(excesses[0].whole.get("measure") or "size").capitalize()
    columns = {"size": measure, "share": "Share", "tonnes": "Mass", "grade": "Average there", "metal": "Content"}
    columns = {key: text for key, text in columns.items() if any(excess.amount(key) for excess in excesses)}
    rows = [
        [
            *[excess.group] * bool(run.groups),
            excess.label,
            *(excess.amount(key, "\n{} to {}") or "–" for key in columns),
        ]
        for excess in excesses
    ]
    notes = [
        "Under each amount is its 95% range, which allows for the gaps between samples but not for a wrong model"
        f"{', depth or density' * ('tonnes' in columns)}." * excesses[0].ranged,
        "The rows overlap, so they do not add up." * (len(excesses) > len(run.members)),
        "Content is the mass of the substance itself." * ("metal" in columns),
    ]
    names = [*[run.summary.get("by", "")] * bool(run.groups), "Limit"]
    return Table("Over the limits", [*names, *columns.values()], rows, range(len(names)), " ".join(filter(None, notes)))


def _by_polygon(run: Run, excesses: list[_Excess]) -> Table | None:
    """Of several limits it tells of any, or else of the first few."""
    file = run.folder / "polygon_totals.csv"
    if run.groups or not excesses or excesses[0].whole.get("dates") != 1 or not file.is_file():
        return None
    polygons, told = records_of(read_columns(file)), excesses[: _MOST_TOLD if excesses[0].variable else 1]
    heading, names = _polygon_names(polygons)
    parts = [(name, excess.within(totals)) for name, totals in zip(names, polygons, strict=True) for excess in told]
    columns = {"size": excesses[0].whole["measure"].capitalize(), "share": "Share", "tonnes": "Mass"}
    columns = {key: text for key, text in columns.items() if any(part.amount(key) for _, part in parts)}
    rows = [[name, part.label, *(part.amount(key, "\n{} to {}") or "–" for key in columns)] for name, part in parts]
    note = "Under each amount is its 95% range." * excesses[0].ranged
    return Table("Over the limits in each area", [heading, "Limit", *columns.values()], rows, (0, 1), note)


def _polygon_names(polygons: Sequence[Entry]) -> tuple[str, list[str]]:
    """The first column of text that tells them all apart, or else their numbers in the file."""
    for column in polygons[0]:
        names = [polygon[column] for polygon in polygons]
        if all(isinstance(name, str) for name in names) and len(set(names)) == len(names):
            return column, names
    return "Number in the file", [str(k + 1) for k in range(len(polygons))]
