"""Figures of a block model whose blocks `--by` dealt out to their domains."""

from collections.abc import Iterator, Mapping

import numpy as np

from bgcli.core.arrays import IntArray
from bgcli.core.domain.variables import column_name
from bgcli.plots import figures
from bgcli.plots.labels import Labels, Swath
from bgcli.workflows.parts import Drawing, Located, Rows
from bgcli.workflows.results.exceedance import ANY_COLUMN
from bgcli.workflows.results.previews import figure_name
from bgcli.workflows.results.result_maps import any_sections, mapped, sections
from bgcli.workflows.results.volume_views import VolumeViews
from bgcli.workflows.survey import Survey

_MOST_DOMAINS = 8  # that get a row of swaths each


class GroupBlocks:
    """The sections show all the domains together, and the swaths each alone."""

    def __init__(self) -> None:
        self._pieces: dict[str, list[tuple[str, Located]]] = {}

    def add(self, part: Rows, group: str) -> None:
        if part.located is not None and not part.name.endswith(("realizations", "criterion")):
            self._pieces.setdefault(part.name, []).append((group, part.located))

    def drawings(self, survey: Survey, members: Mapping[str, IntArray], as_data: bool) -> Iterator[Drawing]:
        """`members` are each group's rows in the data's table. Swaths need results that are `as_data` in kind."""
        for name, pieces in self._pieces.items():
            if (views := VolumeViews.of_points(np.concatenate([piece.coordinates for _, piece in pieces]))) is None:
                continue
            for group, located in pieces:
                views.add(located.coordinates, located.results, group)
            first, groups = pieces[0][1], list(dict.fromkeys(group for group, _ in pieces))[:_MOST_DOMAINS]
            results = [result for result in first.results if all(result in piece.results for _, piece in pieces)]
            if ANY_COLUMN in results:
                yield any_sections(name, views, Labels.of(survey.axes, survey.variables[0]))
            for k, variable in enumerate(survey.variables):
                figure, labels = (
                    figure_name(name, survey.variables, k),
                    Labels.of(survey.axes, variable, survey.classes),
                )
                quantities = mapped(results, survey.variables, k)
                yield sections(figure, views, quantities, survey.variables, k, labels)
                if as_data and "mean" in quantities and first.crs in (None, survey.axes.crs):
                    mean, swaths = column_name(survey.variables, "mean", k), list[Swath]()
                    for group in groups:
                        in_group = np.isin(survey.rows, members[group])
                        swaths += views.swaths(
                            mean, survey.places.coordinates[in_group], survey.values[in_group, k], group
                        )
                    yield Drawing.of(f"{figure}_swaths", figures.volumes.swath_figure, swaths, labels)
