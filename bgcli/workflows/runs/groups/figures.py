"""The figures of `--by`. However many groups there are, only a few are drawn.

A figure that has a facet becomes one panel of a figure of them all. Any other goes into its group's folder.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bgcli.core.arrays import IntArray
from bgcli.core.frozen import frozen
from bgcli.plots import figures
from bgcli.plots.facets import Curves, Facet, Maps, Pairs
from bgcli.plots.labels import Extent, Labels, Panel
from bgcli.workflows.parts import Drawing
from bgcli.workflows.results.previews import MOST_PANELS, figure_name, spread_out
from bgcli.workflows.survey import Survey

_MOST_FOLDERS, _MOST_BOXES = 4, 40
_NOT_BY_GROUP = ("data", "realization_variograms")
_OF_BLOCKS = ("_sections", "_swaths")


@frozen
class Share:
    """Whether a group gets a `panel` and a `folder` of figures, and whether it was `dealt` targets of its own."""

    panel: bool = False
    folder: bool = False
    dealt: bool = False

    def kept(self, drawing: Drawing) -> Iterator[Facet | Drawing]:
        """What the group hands back of one of its figures. A facet is small, and holds no fitted model."""
        if drawing.facet is not None:
            if self.panel or (self.dealt and not drawing.name.startswith("variogram")):
                yield drawing.facet()
        elif self.folder and not drawing.name.startswith(_NOT_BY_GROUP):
            yield from () if self.dealt and drawing.name.endswith(_OF_BLOCKS) else (drawing,)


def shares_of(count: int, dealt: bool) -> list[Share]:
    """Those that are drawn are spread evenly from the first group to the last."""
    panels, folders = spread_out(count), spread_out(count, _MOST_FOLDERS)
    return [Share(k in panels, k in folders, dealt) for k in range(count)]


class GroupFigures:
    """Gathers what the groups of the `column` hand back. `members` are each group's rows in the data's table."""

    def __init__(self, column: str, members: Mapping[str, IntArray], dealt: bool) -> None:
        self._column, self._members, self._dealt = column, members, dealt
        self._maps: dict[str, dict[str, tuple[Panel, Labels]]] = {}
        self._pairs: dict[str, dict[str, Pairs]] = {}
        self._curves: dict[str, Curves] = {}

    def add(self, group: str, folder: str, kept: Sequence[Facet | Drawing]) -> Iterator[Drawing]:
        """Yields the figures that go into the group's folder."""
        title = f"{self._column} = {group}"
        for facet in kept:
            match facet:
                case Maps():
                    for name, panel in facet.panels.items():
                        self._maps.setdefault(name, {})[title] = panel, facet.labels
                case Pairs():
                    self._pairs.setdefault(facet.name, {})[title] = facet
                case Curves():
                    self._curves.setdefault(title, facet)  # Of models on several scales, those on the first.
                case Drawing():
                    yield replace(facet, folder=f"{folder}/", remark=f"{title}. {facet.remark}".strip())

    def drawings(self, survey: Survey) -> Iterator[Drawing]:
        yield from self._boxes(survey)
        if self._curves:
            room = max(MOST_PANELS // max(curves.plots for curves in self._curves.values()), 1)
            curves = _some(self._curves, room)
            yield self._of_some(Drawing.of("variogram", figures.variograms.groups_figure, curves), len(curves))
        for name, pairs in self._pairs.items():
            shown = _some(pairs)
            yield self._of_some(Drawing.of(name, figures.validation.groups_figure, shown), len(shown))
        for name, maps in self._maps.items():
            yield from self._mapped(name, maps)

    def _of_some(self, drawing: Drawing, shown: int) -> Drawing:
        return drawing.showing(shown, len(self._members), "groups")

    def _boxes(self, survey: Survey) -> Iterator[Drawing]:
        members = _some(self._members, _MOST_BOXES)
        for k, variable in enumerate(() if survey.classes else survey.variables):
            values = {group: survey.values[np.isin(survey.rows, rows), k] for group, rows in members.items()}
            name = figure_name("data_by_group", survey.variables, k)
            drawing = Drawing.of(name, figures.boxes.boxes_figure, values, self._column, variable)
            yield self._of_some(drawing, len(members))

    def _mapped(self, name: str, maps: Mapping[str, tuple[Panel, Labels]]) -> Iterator[Drawing]:
        """Targets that were dealt out make one map, unless they are the same places over again."""
        first, labels = next(iter(maps.values()))
        if self._dealt and not isinstance(first.where, Extent) and first.where.shape[1:] != (2,):
            return  # A block model has its sections.
        if self._dealt and (whole := _joined([panel for panel, _ in maps.values()])):
            yield Drawing.of(name, figures.maps.map_figure, [whole], labels)
            return
        panels = [replace(panel, title=title) for title, (panel, _) in _some(maps).items()]
        drawing = Drawing.of(name, figures.maps.map_figure, panels, labels, shared_scale=True, heading=first.title)
        yield self._of_some(drawing, len(panels))


def _some(groups: Mapping[str, Any], most: int = MOST_PANELS) -> dict[str, Any]:
    names = list(groups)
    return {names[k]: groups[names[k]] for k in spread_out(len(names), most)}


def _joined(panels: Sequence[Panel]) -> Panel | None:
    where = np.concatenate([panel.where for panel in panels])
    if len(np.unique(where, axis=0)) < 0.9 * len(where) or len({panel.title for panel in panels}) > 1:
        return None
    known = [panel.data for panel in panels if panel.data]
    data = (np.concatenate([pair[0] for pair in known]), np.concatenate([pair[1] for pair in known])) if known else None
    return replace(panels[0], values=np.concatenate([panel.values for panel in panels]), where=where, data=data)
