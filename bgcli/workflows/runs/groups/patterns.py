"""What the groups of `--by` share if they are point patterns, and what is shown of them together."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from bgcli.config.commands import COMMANDS
from bgcli.config.schema import Config
from bgcli.core.arrays import FloatArray
from bgcli.core.notation.expression import write_model
from bgcli.core.points.pairs import besag_l
from bgcli.plots import figures
from bgcli.plots.labels import Labels
from bgcli.workflows.parts import Document, Drawing, Part, Rows, Shown
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.points.pattern import survey_in_window
from bgcli.workflows.plan.points.times import periods_of
from bgcli.workflows.results.previews import spread_out
from bgcli.workflows.runs.groups.common import Common
from bgcli.workflows.survey import Survey

_MOST_ROWS = 50


class CommonPatterns(Common):
    """All groups have one window, which `settings` give, and the same periods, which are among the `inputs`."""

    deals_targets: ClassVar[bool] = False

    def __init__(self, config: Config, inputs: Inputs) -> None:
        super().__init__(config, inputs)
        self._rows: list[dict[str, Any]] = []
        self._curves: dict[str, tuple[FloatArray, FloatArray]] = {}

    def _surveyed(self) -> Survey:
        config, inputs = self.config, self.inputs
        survey, window, _ = survey_in_window(config, inputs)
        self.settings["data.clip"] = config.data.clip
        if config.points.window is None and inputs.window is None:
            self.settings["points.window"] = [*window.low.tolist(), *window.high.tolist()]
        if config.data.time and COMMANDS[config.command].has("points.period"):
            self.inputs = replace(inputs, periods=periods_of(survey, config.points.period))
        return survey

    def add(self, part: Part, column: str, group: str) -> None:
        if isinstance(part, Document) and part.name == "model":
            self._rows.append({column: group, "model": write_model({"structures": part.content["structures"]})})
        elif isinstance(part, Rows) and part.name == "tests":
            self._rows += [{column: group, **row} for row in part.records() if row["verdict"]]
        elif isinstance(part, Rows) and part.name in ("functions", "contrast"):
            order = np.argsort(part.columns["r"])
            self._curves[f"{column} = {group}"] = part.columns["r"][order], besag_l(part.columns["k"])[order]

    def parts(self) -> Iterator[Part]:
        if self._rows:
            title = "The groups" if len(self._rows) <= _MOST_ROWS else "The first groups"
            yield Shown(title, self._rows[:_MOST_ROWS])
        if self._curves:
            curves = [*self._curves.items()]
            shown = dict(curves[k] for k in spread_out(len(curves)))
            drawing = Drawing.of("spacing", figures.points.groups_figure, shown, Labels.of(self.survey.axes, ""))
            yield drawing.showing(len(shown), len(curves), "groups")
