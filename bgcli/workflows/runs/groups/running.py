"""A command once for each group of rows, side by side, gathered into one result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from bgcli.config.commands import COMMANDS
from bgcli.config.schema import Config
from bgcli.config.settings import changed
from bgcli.core.domain.grid_axes import Listed
from bgcli.core.errors import listing
from bgcli.core.notices import Topic, warn
from bgcli.core.tiles import SERIAL, Executor
from bgcli.workflows.parts import (
    Artefact,
    Chosen,
    Document,
    Part,
    Provenance,
    Rows,
    Strip,
)
from bgcli.workflows.plan.group_models import group_folders, of_all_groups
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.models.covariates import for_groups
from bgcli.workflows.runs.gathering import Gathering
from bgcli.workflows.runs.groups.blocks import GroupBlocks
from bgcli.workflows.runs.groups.common import Common, CommonLattice, CommonSites
from bgcli.workflows.runs.groups.figures import GroupFigures, shares_of
from bgcli.workflows.runs.groups.job import Report, report_status, run_group
from bgcli.workflows.runs.groups.members import Group, row_labels, split_into_groups
from bgcli.workflows.runs.groups.row_order import RowOrder
from bgcli.workflows.runs.groups.totals import over_limits, overall

_APPLIED = ("data.by", "data.pooled", "data.where", "data.clip", "data.sample")
"""The settings that have done their work once the groups are made."""


def by_group(inputs: Inputs, config: Config, executor: Executor) -> Iterator[Part]:
    """Tables gain the group's column, grids an axis of groups, and models a file each under `groups/`."""
    common = _common(config, inputs)
    column = common.survey.dataset.table.find(str(config.data.by))
    survey, groups = split_into_groups(common.survey, column)
    yield Chosen(survey.settled)
    yield Provenance(survey.provenance)
    yield from common.lay_out(survey, [group.label for group in groups])
    config, inputs = common.config, common.inputs
    _warn_of_targets_without_data(inputs, column, groups)

    dealt = common.deals_targets and inputs.at is not None and inputs.at.table.has(column)
    in_order = RowOrder(inputs.at) if inputs.at is not None and dealt else None
    inputs = replace(
        inputs, data=survey.dataset, classes=survey.classes, at=in_order.numbered if in_order else inputs.at
    )
    of_all = replace(inputs, by=column, models=of_all_groups(inputs.models))
    inputs = replace(for_groups(config.trend, of_all, survey.axes, survey.places), models=inputs.models)
    alone = changed(config, dict.fromkeys(_APPLIED) | {"data.value": survey.variables} | common.settings)
    members = {group.label: group.rows for group in groups}
    if config.data.pooled:
        from bgcli.workflows.runs.groups.pooling import INSTEAD_OF_GROUPS, pool

        if pooled := INSTEAD_OF_GROUPS.get(config.command):
            yield from pooled(inputs, alone, survey, list(members.values()), executor)
            return
        inputs = yield from pool(inputs, alone, survey, list(members.values()), executor)

    reports, tables, axis = [], Gathering(), Listed("group", tuple(members))
    blocks, figures = GroupBlocks(), GroupFigures(column, members, dealt)
    if config.output.figures:
        shares = shares_of(len(groups), dealt)
        groups = [replace(group, share=share) for group, share in zip(groups, shares, strict=True)]
    folders = group_folders(list(members))
    across = executor.for_pieces_of(max(map(len, members.values())))
    within = SERIAL if across is executor else Executor(executor.threads)  # Groups that take turns get all the threads.
    for k, report in enumerate(across.map(run_group, (inputs, alone, column, within), groups, f"Each {column}")):
        label = groups[k].label
        for part in report.parts:
            common.add(part, column, label)
            if isinstance(part, Strip):
                yield part.along(axis, k)
            elif isinstance(part, Document):
                yield replace(part, name=f"{folders[k]}/{part.name}")
            elif isinstance(part, Artefact):
                yield replace(part, file=f"{folders[k]}/{part.file}")
            elif isinstance(part, Rows) and in_order and in_order.takes(part):
                blocks.add(part, label)
            elif isinstance(part, Rows):
                yield from tables.add(part, {column: label})
        yield from figures.add(label, folders[k], report.figures)
        reports.append(replace(report, parts=[], figures=[]))
    yield from tables.rest()
    yield from in_order.tables() if in_order else ()

    yield from _summed_up(column, groups, reports, dealt)
    yield from figures.drawings(survey) if config.output.figures else ()
    yield from common.parts()
    observing = {key for model in of_all.models for key in model.observing}
    as_data = not (config.exposure or config.trials or observing & {"exposure", "trials"})
    yield from blocks.drawings(survey, members, as_data)


def _common(config: Config, inputs: Inputs) -> Common:
    if (kind := COMMANDS[config.command].kind) == "points":
        from bgcli.workflows.runs.groups.patterns import CommonPatterns

        return CommonPatterns(config, inputs)
    return CommonLattice(config, inputs) if kind == "lattice" else CommonSites(config, inputs)


def _warn_of_targets_without_data(inputs: Inputs, column: str, groups: Sequence[Group]) -> None:
    for other in (inputs.at, inputs.test):
        named = set(row_labels(other.table, column)) if other is not None and other.table.has(column) else set()
        if lacking := sorted(named - {group.label for group in groups}):
            warn(Topic.RUN, f"There are no data for {column} {listing(lacking)}, so its targets get no result.")


def _summed_up(column: str, groups: Sequence[Group], reports: Sequence[Report], dealt: bool) -> Iterator[Part]:
    yield from report_status(column, groups, reports)
    summaries = {group.label: report.outcome.summary for group, report in zip(groups, reports, strict=True)}
    yield from over_limits(column, summaries)
    totals = [total for report in reports for total in report.totals]
    yield from overall(totals, column, dealt, any(report.error for report in reports))
