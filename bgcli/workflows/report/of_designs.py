"""Where to sample next, or which sites can go."""

import math
from collections.abc import Iterator

from bgcli.core.errors import counted
from bgcli.io.run_files import read_columns, records_of
from bgcli.workflows.report.findings import Finding, Question, Table
from bgcli.workflows.report.finished import Run
from bgcli.workflows.report.wording import joined, percent


def findings(run: Run) -> Iterator[Finding]:
    if not (design := next((own.summary["design"] for own in run.members if "design" in own.summary), None)):
        return
    adding, of_limit = "added" in design, design["criterion"] == "limit"
    question, sites = (
        Question.NEXT if adding else Question.SPARE,
        counted(design["added" if adding else "dropped"], "site"),
    )
    order = "The most useful come first." if adding else "Those that would be missed least come first."
    if run.groups:
        listed = (
            f"For each value of {run.summary['by']}, the table lists {sites} to {'sample' if adding else 'give up'}."
        )
        yield Finding(question, [listed, order], _table(run, adding, of_limit))
        return
    before, after = design["before"], design["after"]
    action = f"Sampling the {sites} listed below" if adding else f"Giving up the {sites} listed below"
    if of_limit:
        effect = f"cut the share of the map that is wrongly classed as over or under from {before:.1%} to {after:.1%}"
        effect += f", on average over {joined(design['limits'])}" * (len(design["limits"]) > 1)
    else:
        effect = f"{'lower' if adding else 'raise'} the typical error of the map by {percent(_change(after, before))}"
    yield Finding(question, [f"{action} is expected to {effect}.", order], _table(run, adding, of_limit))


def _change(variance: float, before: float) -> float:
    return abs(math.sqrt(max(variance, 0.0) / before) - 1) if before > 0 else 0.0


def _table(run: Run, adding: bool, of_limit: bool) -> Table | None:
    """Coordinates have no thousands marks, since they are there to be copied."""
    if not (file := run.folder / "sites.csv").is_file():
        return None
    columns, by = read_columns(file), [run.summary["by"]] if run.groups else []
    if {"order", "criterion"} & set(by):  # The group's column has replaced that one.
        return None
    axes = list(columns)[len(by) + 1 : list(columns).index("criterion")]
    sites = records_of(columns)
    # The sites of each group follow one another, in the order of the groups.
    owners = [
        (name, own.summary["design"]) for name, own in (run.groups or {"": run}).items() if "design" in own.summary
    ]
    count = len(sites) // len(owners)
    rows = [
        [
            *[group] * len(by),
            str(site["order"]),
            *(f"{site[axis]:.9g}" if isinstance(site[axis], float) else str(site[axis]) for axis in axes),
            f"{site['criterion'] if of_limit else _change(site['criterion'], design['before']):.{1 + of_limit}%}",
        ]
        for k, (group, design) in enumerate(owners)
        for site in sites[k * count : (k + 1) * count]
    ]
    gain = "Map wrongly classed" if of_limit else f"Error {'lower' if adding else 'higher'} by"
    note = "The last column counts this site and all those above it."
    note += f" Coordinates are in {crs}." if (crs := run.setting("data.crs")) and len(str(crs)) < 40 else ""
    title = "The sites to sample" if adding else "The sites to give up"
    return Table(title, [*by, "Site", *axes, gain], rows, range(len(by)), note)
