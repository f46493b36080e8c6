"""The job of one group, and how the jobs of all went."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from bgcli.config.schema import Config
from bgcli.core import notices
from bgcli.core.errors import BgcliError, ComputationError, InputError, listing
from bgcli.core.notices import Notice, Topic, warn
from bgcli.core.streams import child_seed
from bgcli.core.tiles import Executor
from bgcli.flag_wording import as_flags
from bgcli.plots.facets import Facet
from bgcli.workflows.commands import carry_out
from bgcli.workflows.parts import (
    Addable,
    Artefact,
    Document,
    Drawing,
    Incomplete,
    Part,
    Rows,
    Shown,
    Strip,
    Summary,
    Total,
)
from bgcli.workflows.plan.group_models import of_group
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.results.group_scores import report_group_scores
from bgcli.workflows.runs.groups.members import Group, row_labels
from bgcli.workflows.runs.outcome import Outcome


@dataclass
class Report:
    """A group's files and summary, or the reason why it has none. Of its notes, those on covariates are kept."""

    parts: list[Part] = field(default_factory=list)
    figures: list[Facet | Drawing] = field(default_factory=list)
    outcome: Outcome = field(default_factory=Outcome)
    cautions: list[Notice] = field(default_factory=list)
    totals: list[Total] = field(default_factory=list)
    error: BgcliError | None = None


def run_group(shared: tuple[Inputs, Config, str, Executor], group: Group) -> Report:
    inputs, config, column, executor = shared
    of_this_group: dict[str, Any] = {"data": inputs.dataset.take(group.rows)}
    for name in ("at", "test", "candidates"):  # Such a file with the group's column has rows for each group.
        if (other := getattr(inputs, name)) is not None and other.table.has(column):
            of_this_group[name] = other.take(row_labels(other.table, column) == group.label)
            if len(of_this_group[name].table) == 0:
                message = f"{other.table.name} has no row of this {column}, so it was passed over."
                return Report(cautions=[Notice(Topic.TARGETS, message, caution=True)])
    config, report = replace(config, seed=child_seed(config.seed or 0, "group", group.label)), Report()
    with notices.held() as said:
        try:
            of_this_group["models"] = of_group(inputs.models, column, group.label)
            for part in carry_out(config, replace(inputs, **of_this_group), executor):
                report.outcome.add(part)
                report.figures += group.share.kept(part) if isinstance(part, Drawing) else ()
                if isinstance(part, Rows | Strip | Document | Artefact):
                    report.parts.append(part)
                elif isinstance(part, Addable):
                    report.totals.append(part.total)
        except BgcliError as error:
            report = Report(error=error)
    report.cautions = list(
        dict.fromkeys(notice for notice in said if notice.caution or notice.topic == Topic.COVARIATES)
    )
    return report


def report_status(column: str, groups: Sequence[Group], reports: Sequence[Report]) -> Iterator[Part]:
    failed = [(group.label, report.error) for group, report in zip(groups, reports, strict=True) if report.error]
    if len(failed) == len(groups):
        kind = InputError if isinstance(failed[0][1], InputError) else ComputationError
        raise kind(f"Every {column} failed. The first, {failed[0][0]}: {failed[0][1].message}")
    rows, summaries = [], []
    for group, report in zip(groups, reports, strict=True):
        status = {"status": "failed" if report.error else "ok", "n": len(group.rows)}
        message = report.error.message if report.error else " ".join(notice.message for notice in report.cautions)
        rows.append({column: group.label} | status | {"message": as_flags(message).replace("\n", " ") or None})
        summaries.append({"group": group.label} | status | report.outcome.summary)
    cautions = {group.label: report.cautions for group, report in zip(groups, reports, strict=True)}
    notices.warn_of_many(cautions, lambda labels: f"For {column} {listing(labels, 3)}", "groups.csv has them all")
    yield Rows.of("groups", rows)
    yield Summary({"by": column, "failed": len(failed), "groups": summaries})
    yield Shown(
        f"{len(groups) - len(failed):,} of {len(groups):,} groups done; groups.csv has each one's status",
        [row for row in rows if row["status"] != "ok"],
    )
    yield from report_group_scores(column, summaries)
    if failed:
        labels = listing(label for label, _ in failed)
        reason = f"The job failed for {column} {labels}. The first: {failed[0][1].message}"
        warn(Topic.RUN, reason)
        yield Incomplete(as_flags(reason))
