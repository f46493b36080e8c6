"""What the groups of `--by` share on a lattice, so that their results fit into one file."""

from dataclasses import replace

from bgcli.config.commands import COMMANDS
from bgcli.config.schema import Config
from bgcli.config.settings import changed
from bgcli.core import notices
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.lattice.areas import polygons_of
from bgcli.workflows.plan.lattice.domains import survey_of_sites
from bgcli.workflows.plan.lattice.grids import asked_grid, own_grid
from bgcli.workflows.plan.lattice.periods import one_row_each, periods_of
from bgcli.workflows.survey import Survey
from bgcli.workflows.targets import RasterTargets


def lattice_survey(inputs: Inputs, config: Config) -> Survey:
    return survey_of_sites(inputs, config, COMMANDS[config.command].values)


def shared_by_groups(config: Config, inputs: Inputs, survey: Survey) -> tuple[Config, Inputs]:
    """The grid of all the data, if they lie on one, and the periods of them all."""
    if config.lattice.graph in (None, "rook", "queen") and polygons_of(survey) is None:
        with notices.held():
            asked = asked_grid(inputs, config, survey.axes.crs)
        if grid := asked or own_grid(one_row_each(survey, None)[0], bool(config.data.clip)):
            inputs = replace(inputs, targets=RasterTargets(axes=survey.axes, grid=grid))
    if config.data.time:
        periods = periods_of(config, survey.axes, survey.places)
        config = changed(config, {"target.dates": [periods.label(k) for k in range(periods.size)]})
    return config, inputs
