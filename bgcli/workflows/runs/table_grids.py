"""Results at the rows of a table, such as a block model, also as a grid if the rows are the cells of one."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain import rasters
from bgcli.core.domain.grid import Layout, recognise
from bgcli.core.domain.grid_axes import Listed
from bgcli.core.notices import Topic, warn
from bgcli.workflows.parts import Located, Part, Rows, Strip

_TABLES_ALONE = {"tif", "csv"}
"""With no other format than these, results at a table stay a table."""


def with_grids(parts: Iterable[Part], formats: Sequence[str]) -> Iterator[Part]:
    asked = [name for name in formats if name not in _TABLES_ALONE]
    tables: dict[str, list[Located]] = {}
    gridded = False
    for part in parts:
        gridded |= isinstance(part, Strip)
        if asked and isinstance(part, Rows) and part.located is not None:
            tables.setdefault(part.name, []).append(part.located)
        yield part
    for name, pieces in tables.items():
        located = Located.joined(pieces)
        if (layout := layout_of_cells(located.coordinates)) is not None:
            gridded = True
            yield from strips_of_cells(name, located, layout)
    if asked and not gridded:
        warn(
            Topic.RESULT,
            f"⟨format={asked[0]}⟩ is for grids, and the targets are not distinct cells of one, so the results are in "
            "tables alone. For a grid, give ⟨bounds⟩ and ⟨res⟩, or ⟨like⟩.",
        )


def layout_of_cells(coordinates: FloatArray) -> Layout | None:
    """That of points in a plane or a volume, if they are cells whose width and length show."""
    if coordinates.shape[1] < 2 or not np.isfinite(coordinates).all():
        return None
    layout = recognise(coordinates)
    return layout if layout and min(layout.grid.shape[:2]) > 1 else None


def strips_of_cells(name: str, located: Located, layout: Layout) -> Iterator[Strip]:
    plane = rasters.north_up(layout.grid, located.crs).plane
    grid = plane.stacked(*(Listed("z", tuple(axis.ticks.tolist())) for axis in layout.grid.axes[2:]))
    draws = _by_draw(located.results) if name.endswith("realizations") else [located.results]
    for k, results in enumerate(draws):
        fields = np.array([layout.spread(values).reshape(grid.width, grid.height, -1) for values in results.values()])
        for layer in range(grid.layers):
            images = np.array([rasters.image_of(field) for field in fields[..., layer]])
            strip = Strip(name, grid, tuple(results), images, 0, grid.index(layer), located.legend)
            yield (
                strip if results is located.results else strip.along(Listed("realization", range(1, len(draws) + 1)), k)
            )


def _by_draw(columns: dict[str, FloatArray]) -> list[dict[str, FloatArray]]:
    """The columns `sim_1`, `sim_2`, … as `sim` in each draw."""
    draws: dict[str, dict[str, FloatArray]] = {}
    for name, values in columns.items():
        result, _, number = name.rpartition("_")
        draws.setdefault(number, {})[result] = values
    return list(draws.values())
