"""What all the groups have in common, so that their results fit into one file."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import ClassVar

from bgcli.config.commands import COMMANDS
from bgcli.config.schema import Config
from bgcli.config.settings import Settings
from bgcli.core.transforms import read_transforms
from bgcli.workflows.parts import (
    Chosen,
    Part,
)
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.refusals import check_files
from bgcli.workflows.plan.sites import survey_of
from bgcli.workflows.plan.targets.targeting import make_targets
from bgcli.workflows.survey import Survey


class Common(ABC):
    """The `survey` of all the rows, and the `config` and `inputs` that every group starts from.

    Each group's job also gets the `settings`. A kind of data that `deals_targets` gives each group those rows of a
    file of targets that name it, and puts the results back in the file's order.
    """

    deals_targets: ClassVar[bool] = True

    def __init__(self, config: Config, inputs: Inputs) -> None:
        self.config, self.inputs = config, inputs
        self.settings: Settings = {}
        self.survey = self._surveyed()

    @abstractmethod
    def _surveyed(self) -> Survey: ...

    def lay_out(self, survey: Survey, labels: Sequence[str]) -> Iterator[Part]:
        """Settle where the results lie, from the `survey` of the rows that are in some group."""
        yield from ()

    def add(self, part: Part, column: str, group: str) -> None:  # noqa: B027
        """Look at a part of one group's result."""

    def parts(self) -> Iterator[Part]:
        """What is shown of all that was added."""
        yield from ()


class CommonSites(Common):
    """Without a file of targets, all the groups are mapped on one grid."""

    def _surveyed(self) -> Survey:
        return survey_of(self.config, self.inputs)

    def lay_out(self, survey: Survey, labels: Sequence[str]) -> Iterator[Part]:
        config = self.config
        if self.inputs.at is None and COMMANDS[config.command].has("target.res"):
            targets = make_targets(config.target, config.data, self.inputs, survey.axes, survey)
            check_files(config, targets, read_transforms(config.transform, len(survey.variables)), labels)
            self.inputs = replace(self.inputs, targets=targets)
            yield Chosen(targets.chosen)


class CommonLattice(Common):
    def _surveyed(self) -> Survey:
        from bgcli.workflows.plan.lattice.groups import lattice_survey

        return lattice_survey(self.inputs, self.config)

    def lay_out(self, survey: Survey, labels: Sequence[str]) -> Iterator[Part]:
        from bgcli.workflows.plan.lattice.groups import shared_by_groups

        self.config, self.inputs = shared_by_groups(self.config, self.inputs, survey)
        yield from ()
