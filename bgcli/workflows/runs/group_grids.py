"""The grids of the groups of `--by` as one, along the axis `group`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from bgcli.core.domain.grid_axes import Listed
from bgcli.plots import figures
from bgcli.plots.labels import Labels
from bgcli.workflows.parts import Drawing, Strip
from bgcli.workflows.results.previews import Thumbnails, spread_out, typical_layer


class GroupGrids:
    """Keeps one layer of the first result of a few groups, for a figure of each grid."""

    def __init__(self, groups: Sequence[str]) -> None:
        self._axis = Listed("group", tuple(groups))
        self._thumbnails: dict[str, Thumbnails] = {}

    def placed(self, strip: Strip, group: int) -> Strip:
        layers, shown, strip = strip.grid.layers, typical_layer(strip.grid), strip.along(self._axis, group)
        if strip.name not in self._thumbnails:
            kept = [k * layers + shown for k in spread_out(self._axis.size)]
            self._thumbnails[strip.name] = Thumbnails(strip.grid, kept)
        self._thumbnails[strip.name].add(replace(strip, results=strip.results[:1], values=strip.values[:1]))
        return strip

    def drawings(self, labels: Labels) -> Iterator[Drawing]:
        for name, thumbnails in self._thumbnails.items():
            panels = [
                thumbnails.panel(result, result, layer, "classes" if labels.classes else "value")
                for result, layer in thumbnails.images
            ]
            if panels:
                yield Drawing.of(name, figures.maps.map_figure, panels, labels, shared_scale=True)
