"""What was mapped, and how large the values are."""

from collections.abc import Iterator

from bgcli.core.errors import counted
from bgcli.workflows.report.findings import Finding, Question, Table
from bgcli.workflows.report.finished import Run
from bgcli.workflows.report.wording import Scale, joined, number, percent, with_unit

_MOST_TOLD = 2  # variables whose values are in sentences; more are in a table alone


def findings(run: Run) -> Iterator[Finding]:
    members = [member for member in run.members if {"prediction", "statistics"} & member.summary.keys()]
    if not members:
        return
    sentences, table = [_what(run, members)], None
    if classes := members[0].summary.get("classes"):
        shares = {name: run.result(f"p_{name}", run.variables[0]) for name in classes}
        if all(share.get("n") for share in shares.values()):
            listed = joined(f"{percent(share['mean'])} in class {name}" for name, share in shares.items())
            sentences.append(f"Of the map, expect {listed}.")
    elif run.groups or len(run.variables) > _MOST_TOLD:
        table = _table(run)
    else:
        sentences += [_values(run, variable) for variable in run.variables]
    if risk := run.result("relative_risk", run.variables[0]):
        sentences.append(f"That is from {Scale(None).span(risk['min'], risk['max'])} times the overall rate.")
    same = run.variables, run.data, run.summary.get("targets"), run.summary.get("lattice")
    yield Finding(Question.MAPPED, sentences, table, same if run.data else None, "prediction" in members[0].summary)


def _what(run: Run, members: list[Run]) -> str:
    first, summary = members[0], members[0].summary
    separately = (
        f", separately for each of {counted(len(members), 'value')} of {run.summary['by']}" if run.groups else ""
    )
    where = "" if run.groups else f" {_where(run)}"
    samples = sum(max((entry["n"] for entry in member.data), default=0) for member in members)
    source = f"{',' * bool(where)} from {counted(samples, 'sample')}" if samples else ""
    if "statistics" in summary:
        count = summary.get("realizations", 1)
        subject = run.subject if source or summary.get("conditional") else "a random field, with no samples behind it,"
        return f"The maps show {counted(count, 'simulation')} of {subject}{where}{source}{separately}."
    filled = f", filling {counted(gaps, 'gap')}" if (gaps := summary.get("gaps")) else ""
    kind = "smoothed values" if "lattice" in first.summary else "estimates"
    return f"The maps show {kind} of {run.subject}{where}{source}{filled}{separately}."


def _where(run: Run) -> str:
    targets, exceedance = run.summary["targets"], run.summary.get("exceedance") or {}
    count, size, unit = targets["n"] - targets["blank"], exceedance.get("size"), exceedance.get("unit")
    if size and unit:
        return f"over {Scale.of(unit, size).text(size)}"
    if run.setting("target.polygons") and "statistics" not in run.summary:
        return f"for {counted(count, 'area')}"
    if lattice := run.summary.get("lattice"):
        return f"for {counted(count, 'cell' if 'shape' in lattice else 'site')}"
    return f"for {counted(count, 'block')}" if run.setting("target.block") else f"at {counted(count, 'place')}"


def _values(run: Run, variable: str) -> str:
    if not (means := run.result("mean", variable)).get("n"):
        return ""
    scale, whose = Scale(run.unit(variable)), f" of {variable}" * (len(run.variables) > 1)
    several = "statistics" in run.summary and run.summary.get("realizations", 1) > 1
    lead = f"Averaged over the simulations, the values{whose}" if several else f"The values{whose}"
    return f"{lead} run from {scale.span(means['min'], means['max'])}, with a mean of {scale.text(means['mean'])}."


def _table(run: Run) -> Table:
    rows = []
    for group, member in (run.groups or {"": run}).items():
        for variable in run.variables:
            if (means := member.result("mean", variable)).get("n"):
                unit = run.unit(variable)
                values = (with_unit(number(means[key]), unit) for key in ("min", "mean", "max"))
                rows.append([*[group] * bool(run.groups), variable, *values])
    names = [*[run.summary.get("by", "")] * bool(run.groups), "Variable"]
    return Table("The mapped values", [*names, "Lowest", "Mean", "Highest"], rows, range(len(names)))
