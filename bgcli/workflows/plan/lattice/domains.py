"""From the data and the `lattice` section to the sites of a command."""

import re
from dataclasses import replace

import numpy as np

from bgcli.config.commands.command import Values
from bgcli.config.schema import Config
from bgcli.core import notices
from bgcli.core.domain.places import Axes
from bgcli.core.errors import InputError
from bgcli.io.coordinates import NoCoordinatesError, locate
from bgcli.io.crs import crs_text
from bgcli.io.dataset import Dataset
from bgcli.io.dates import read_date
from bgcli.workflows.domain import Domain
from bgcli.workflows.plan.data.survey import survey_without_places, take_survey, value_columns
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.lattice.areas import area_domain, bare_domain, could_be_ids, polygons_of
from bgcli.workflows.plan.lattice.grids import asked_grid, grid_domain, own_grid
from bgcli.workflows.plan.lattice.models import recorded_step
from bgcli.workflows.plan.lattice.periods import in_time, one_row_each, periods_of, site_key, usual_step
from bgcli.workflows.plan.plan import refuse_without_data
from bgcli.workflows.survey import Survey


def make_domain(inputs: Inputs, config: Config, gaps: bool, values: Values = "needed") -> Domain:
    """With `gaps`, cells and areas without a value are sites too. The survey names the variables, if there are any."""
    _check_graph(config.lattice.graph, inputs)
    survey = None if inputs.data is None else survey_of_sites(inputs, config, values)
    if survey is None:
        refuse_without_data(config, ("data.", "lattice.id"), ["data.time", *["data.crs"] * (inputs.graph is None)])
    if config.data.time:
        return _in_time(inputs, config, survey)
    if config.target.dates:
        raise InputError("⟨dates⟩ are periods of a model in time. Give ⟨time⟩ too, or leave them out.")
    if survey is not None and not gaps and survey.variables:
        missing = np.isnan(survey.values).any(axis=1)
        survey = survey.keep(~missing, f"no value of {survey.variables[0]}", announce=survey.dataset.frame is None)
    return _in_space(inputs, config, survey, gaps)


def _in_time(inputs: Inputs, config: Config, survey: Survey | None) -> Domain:
    """Every site in every period. Persistence is counted in the step of a recorded model, or else in the usual one."""
    sites = None
    if survey is None:
        dated = any(read_date(text, None) for text in config.target.dates)
        axes, sheet = Axes((), time=config.data.time, dated=dated), _in_space(inputs, config, None, gaps=True)
    else:
        key = site_key(inputs, config, survey)
        axes, (first_rows, sites) = survey.axes, one_row_each(survey, key)
        named = replace(config, lattice=replace(config.lattice, id=key))
        sheet = _in_space(replace(inputs, data=first_rows.dataset), named, first_rows, gaps=True)
    periods = periods_of(config, axes, survey.places if survey else None)
    step = recorded_step(inputs.models, axes.dated) or usual_step(periods)
    return in_time(sheet, axes, periods, step, survey, sites)


def _in_space(inputs: Inputs, config: Config, survey: Survey | None, gaps: bool) -> Domain:
    graph = config.lattice.graph
    touching = graph in (None, "rook", "queen")
    of_polygons = touching and survey is not None and polygons_of(survey) is not None
    if config.lattice.snap and not of_polygons:
        raise InputError(
            "⟨snap⟩ is for polygons with queen or rook neighbours, which these sites are not. Leave it out."
        )
    grid = asked_grid(inputs, config, survey.axes.crs if survey else crs_text(config.data.crs))
    if touching and not of_polygons:
        grid = (inputs.targets and inputs.targets.raster_grid) or grid
        grid = grid or (own_grid(survey, bool(config.data.clip)) if survey else None)
        if grid:
            return grid_domain(inputs, config, grid, survey, gaps)
    if survey is None and (inputs.graph is None or grid):
        raise InputError(
            "Without ⟨data⟩, give either a grid (⟨bounds⟩ with ⟨res⟩, or ⟨like⟩) with rook or queen neighbours, or "
            "⟨graph=FILE.gal⟩."
        )
    given = {"⟨like⟩ or ⟨bounds⟩": grid, "⟨mask⟩": config.target.mask, "⟨boundary⟩": config.lattice.boundary}
    if flags := [flag for flag, value in given.items() if value is not None]:
        raise InputError(
            f"{flags[0]} is for a grid with rook or queen neighbours, which these sites are not. Leave it out."
        )
    if survey is not None:
        return area_domain(inputs, config, survey)
    assert inputs.graph is not None
    return bare_domain(inputs.graph)


def _check_graph(graph: str | None, inputs: Inputs) -> None:
    rules = (
        r"queen|rook|knn:0*[1-9][0-9]{0,8}|distance:(?=[0-9.]*[1-9])([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?"
    )
    if graph is not None and inputs.graph is None and not re.fullmatch(rules, graph):
        raise InputError(
            f"⟨graph⟩ is '{graph}'. Give queen, rook, knn:K as in knn:4, distance:D as in distance:2.5, or a .gal file."
        )


def survey_of_sites(inputs: Inputs, config: Config, values: Values) -> Survey:
    """All the rows that `--where` and `--clip` leave, also those without a value."""
    dataset, data = inputs.dataset, config.data
    if inputs.graph is None or data.coords or data.crs or data.clip or _has_places(dataset):
        try:
            survey = take_survey(dataset, config.data, config.seed, valued=False)
        except NoCoordinatesError as error:
            raise InputError(f"{error.message} Areas without coordinates need ⟨graph=FILE.gal⟩.") from None
    else:
        survey = survey_without_places(dataset, data.where, data.time)
    variables = _variables(survey, inputs, config, values)
    columns = [survey.dataset.table.numbers(name)[survey.rows] for name in variables]
    return replace(survey, variables=variables, values=np.column_stack(columns) if columns else survey.values)


def _has_places(dataset: Dataset) -> bool:
    """Whether areas that a GAL file links can also be drawn on a map."""
    try:
        with notices.held():
            coordinates = locate(dataset).values
    except InputError:
        return False
    return coordinates.shape[1] > 1 and not np.isnan(coordinates).any()


def _variables(survey: Survey, inputs: Inputs, config: Config, values: Values) -> tuple[str, ...]:
    dataset, settings = survey.dataset, config.lattice
    table = dataset.table
    if not config.data.value and values == "unused":
        return ()
    if not config.data.value and dataset.frame and config.data.band is None and values == "bands":
        used = {word for term in (*config.trend, settings.exposure or "") for word in re.findall(r"\w+", term)}
        used |= {table.find(name) for name in (config.data.time, config.data.by) if name}
        return tuple(name for name in table.columns[2:] if name not in used)
    first = table.columns[0]
    repeated = bool(config.data.time or config.data.by) and len(table.columns) > 2
    likely = inputs.graph is not None or first.casefold().endswith("id")
    named = settings.id or (first if likely and (repeated or could_be_ids(table, first)) else None)
    taken = (*survey.axes.names, survey.axes.time, *(table.find(name) for name in (named, settings.exposure) if name))
    try:
        return value_columns(dataset, config.data, taken)
    except InputError:
        if config.data.value or values != "optional":
            raise
    return ()
