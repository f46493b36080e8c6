"""`--by`: a command once for each group of rows, side by side, gathered into one result."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bgcli.config.commands import COMMANDS
from bgcli.config.schema import Config
from bgcli.config.settings import changed
from bgcli.core import notices
from bgcli.core.arrays import IntArray
from bgcli.core.domain.grid_axes import Listed
from bgcli.core.errors import BgcliError, ComputationError, InputError, listing
from bgcli.core.frozen import frozen
from bgcli.core.notices import Notice, Topic, warn
from bgcli.core.streams import child_seed
from bgcli.core.tiles import SERIAL, Executor
from bgcli.core.transforms import read_transforms
from bgcli.flag_wording import as_flags
from bgcli.io.table import Table
from bgcli.plots.facets import Facet
from bgcli.workflows.commands import carry_out
from bgcli.workflows.parts import (
    Addable,
    Artefact,
    Chosen,
    Document,
    Drawing,
    Incomplete,
    Part,
    Provenance,
    Rows,
    Shown,
    Strip,
    Summary,
    Total,
)
from bgcli.workflows.plan.covariates import for_groups
from bgcli.workflows.plan.group_models import group_folders, of_all_groups, of_group
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.lattice.groups import lattice_survey, shared_by_groups
from bgcli.workflows.plan.limits import check_files
from bgcli.workflows.plan.sites import survey_of
from bgcli.workflows.plan.targeting import make_targets
from bgcli.workflows.results.group_scores import report_group_scores
from bgcli.workflows.runs.gathering import Gathering
from bgcli.workflows.runs.group_blocks import GroupBlocks
from bgcli.workflows.runs.group_figures import GroupFigures, Share, shares_of
from bgcli.workflows.runs.group_totals import over_limits, overall
from bgcli.workflows.runs.outcome import Outcome
from bgcli.workflows.runs.row_order import RowOrder
from bgcli.workflows.survey import Survey

MOST_GROUPS = 10_000


@frozen
class _Group:
    label: str
    rows: IntArray
    share: Share = field(default_factory=Share)


@dataclass
class _Report:
    """A group's files and summary, or the reason why it has none. Of its notes, those on covariates are kept."""

    parts: list[Part] = field(default_factory=list)
    figures: list[Facet | Drawing] = field(default_factory=list)
    outcome: Outcome = field(default_factory=Outcome)
    cautions: list[Notice] = field(default_factory=list)
    totals: list[Total] = field(default_factory=list)
    error: BgcliError | None = None


def by_group(inputs: Inputs, config: Config, executor: Executor) -> Iterator[Part]:
    """Tables gain the group's column, grids an axis of groups, and models a file each under `groups/`."""
    on_lattice, patterns = config.command.startswith("lattice"), None
    if config.command.startswith("points"):
        from bgcli.workflows.runs.group_patterns import GroupPatterns

        patterns = GroupPatterns(config, inputs)
        survey, inputs = patterns.survey, patterns.inputs
    else:
        survey = lattice_survey(inputs, config) if on_lattice else survey_of(config, inputs)
    column = survey.dataset.table.find(str(config.data.by))
    survey, groups = _groups(survey, column)
    yield Chosen(survey.settled)
    yield Provenance(survey.provenance)
    gridded = any(key.name == "target.res" for key in COMMANDS[config.command].settings)
    if on_lattice:
        config, inputs = shared_by_groups(config, inputs, survey)
    elif inputs.at is None and gridded and not patterns:
        targets = make_targets(config.target, config.data, inputs, survey.axes, survey)
        transforms = read_transforms(config.transform, len(survey.variables))
        check_files(config, targets, transforms, [group.label for group in groups])
        inputs = replace(inputs, targets=targets)
        yield Chosen(targets.chosen)
    for other in (inputs.at, inputs.test):
        named = set(_labels(other.table, column)) if other is not None and other.table.has(column) else set()
        if lacking := sorted(named - {group.label for group in groups}):
            warn(Topic.RUN, f"There are no data for {column} {listing(lacking)}, so its targets get no result.")
    dealt = inputs.at is not None and inputs.at.table.has(column) and not patterns
    in_order = RowOrder(inputs.at) if inputs.at is not None and dealt else None
    inputs = replace(
        inputs, data=survey.dataset, classes=survey.classes, at=in_order.numbered if in_order else inputs.at
    )
    of_all = replace(inputs, by=column, models=of_all_groups(inputs.models))
    inputs = replace(for_groups(config.trend, of_all, survey.axes, survey.places), models=inputs.models)
    applied = dict.fromkeys(f"data.{key}" for key in ("by", "pooled", "where", "clip", "sample"))
    alone = changed(config, applied | {"data.value": survey.variables} | (patterns.settings if patterns else {}))
    if config.data.pooled:
        from bgcli.workflows.runs.pooling import pool, pool_variograms

        if config.command == "variogram":
            yield from pool_variograms(inputs, alone, survey, [group.rows for group in groups], executor)
            return
        inputs = yield from pool(inputs, alone, survey, [group.rows for group in groups], executor)
        if config.command == "fit":
            return

    reports, tables, axis = [], Gathering(), Listed("group", tuple(group.label for group in groups))
    members = {group.label: group.rows for group in groups}
    blocks, gathered = GroupBlocks(), GroupFigures(column, members, in_order is not None)
    if config.output.figures:
        shares = shares_of(len(groups), in_order is not None)
        groups = [replace(group, share=share) for group, share in zip(groups, shares, strict=True)]
    folders = group_folders([group.label for group in groups])
    for k, report in enumerate(executor.map(_run_group, (inputs, alone, column), groups, f"Each {column}")):
        for part in report.parts:
            if patterns:
                patterns.add(part, column, groups[k].label)
            if isinstance(part, Strip):
                yield part.along(axis, k)
            elif isinstance(part, Document):
                yield replace(part, name=f"{folders[k]}/{part.name}")
            elif isinstance(part, Artefact):
                yield replace(part, file=f"{folders[k]}/{part.file}")
            elif isinstance(part, Rows) and in_order and in_order.takes(part):
                blocks.add(part, groups[k].label)
            elif isinstance(part, Rows):
                yield from tables.add(part, {column: groups[k].label})
        yield from gathered.add(groups[k].label, folders[k], report.figures)
        reports.append(replace(report, parts=[], figures=[]))
    yield from tables.rest()
    yield from in_order.tables() if in_order else ()
    yield from _status(column, groups, reports)
    yield from over_limits(column, {own.label: done.outcome.summary for own, done in zip(groups, reports, strict=True)})
    totals = [total for report in reports for total in report.totals]
    yield from overall(totals, column, in_order is not None, any(report.error for report in reports))
    yield from gathered.drawings(survey) if config.output.figures else ()
    yield from patterns.parts() if patterns else ()
    observing = {key for model in of_all.models for key in model.observing}
    as_data = not (config.exposure or config.trials or observing & {"exposure", "trials"})
    yield from blocks.drawings(survey, members, as_data)


def _groups(survey: Survey, column: str) -> tuple[Survey, list[_Group]]:
    """The groups in the order of their numbers, dates or names."""
    table = survey.dataset.table
    survey = survey.keep(survey.places.of_rows(table.labels(column)) != "", f"no {column}", announce=True)
    labels, firsts, index = np.unique(_labels(table, column)[survey.rows], return_index=True, return_inverse=True)
    if len(labels) > MOST_GROUPS:
        raise InputError(
            f"⟨by={column}⟩ makes {len(labels):,} groups, and the limit is {MOST_GROUPS:,}. Choose a column of classes."
        )
    members = np.split(survey.rows[np.argsort(index, kind="stable")], np.cumsum(np.bincount(index))[:-1])
    order = np.argsort(table.values(column)[survey.rows[firsts]], kind="stable")
    return survey, [_Group(str(labels[k]), members[k]) for k in order]


def _labels(table: Table, column: str) -> np.ndarray:
    """Each row's group as text, with dates in one spelling."""
    values = table.values(column)
    if values.dtype.kind != "M":
        return table.labels(column)
    return np.char.replace(np.datetime_as_string(values, "s"), "T00:00:00", "")


def _run_group(shared: tuple[Inputs, Config, str], group: _Group) -> _Report:
    inputs, config, column = shared
    own: dict[str, Any] = {"data": inputs.dataset.take(group.rows)}
    for name in ("at", "test", "candidates"):  # Such a file with the group's column has rows for each group.
        if (other := getattr(inputs, name)) is not None and other.table.has(column):
            own[name] = other.take(_labels(other.table, column) == group.label)
            if len(own[name].table) == 0:
                message = f"{other.table.name} has no row of this {column}, so it was passed over."
                return _Report(cautions=[Notice(Topic.TARGETS, message, caution=True)])
    config, report = replace(config, seed=child_seed(config.seed or 0, "group", group.label)), _Report()
    with notices.held() as said:
        try:
            own["models"] = of_group(inputs.models, column, group.label)
            for part in carry_out(config, replace(inputs, **own), SERIAL):
                report.outcome.add(part)
                report.figures += group.share.kept(part) if isinstance(part, Drawing) else ()
                if isinstance(part, Rows | Strip | Document | Artefact):
                    report.parts.append(part)
                elif isinstance(part, Addable):
                    report.totals.append(part.total)
        except BgcliError as error:
            report = _Report(error=error)
    report.cautions = list(
        dict.fromkeys(notice for notice in said if notice.caution or notice.topic == Topic.COVARIATES)
    )
    return report


def _status(column: str, groups: Sequence[_Group], reports: Sequence[_Report]) -> Iterator[Part]:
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
