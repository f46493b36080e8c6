"""Where results are wanted."""

from typing import Annotated, ClassVar

from annotated_types import Le, MaxLen

from bgcli.config.setting import Count, Positive, Relocate, Section, Sides, setting, whole
from bgcli.core.frozen import frozen

HULL = "hull"


def _mask_paths(value: str, relocate: Relocate) -> str:
    """The word `hull` is no path, and a path never becomes that word."""
    if value == HULL:
        return value
    return f"./{HULL}" if (path := relocate(value)) == HULL else path


@frozen(kw_only=True)
class Target(Section):
    panel: ClassVar[str] = "Targets (default: a grid over the data)"

    at: str | None = setting(None, "FILE", "At the points in this file.", paths=whole)
    like: str | None = setting(None, "RASTER", "On this raster's grid, where it has values.", paths=whole)
    bounds: Annotated[tuple[float, ...], MaxLen(6)] = setting(
        (), "BOX", "On a grid with the outer edges xmin,ymin,xmax,ymax; in 3-D also xmin,ymin,zmin,xmax,ymax,zmax."
    )
    res: Sides | None = setting(None, "D", "The grid's cell size, or its sides as DX,DY[,DZ].", sides=True)
    mask: str | None = setting(
        None, "FILE|hull", "Only inside the polygons in this file, or the convex hull of the data.", paths=_mask_paths
    )
    levels: tuple[float, ...] = setting((), "Z,…", "In 3-D, the heights or depths at which to make a map.")
    dates: tuple[str, ...] = setting(
        (), "D,…", "With --time, the dates or times to make a map for. Default: those of the data."
    )
    target_crs: str | None = setting(None, "CRS", "The CRS of --at or --bounds, if it is not the data's.")
    polygons: str | None = setting(None, "FILE", "Means over the polygons in this file.", paths=whole)
    block: Annotated[tuple[Positive, ...], MaxLen(3)] = setting(
        (), "DX,DY", "Means over blocks of this size, centred on the targets."
    )
    block_points: Annotated[Count, Le(100)] = setting(
        4,
        "N",
        "How many points along each side represent a block. With --support polygons, (2N)² points represent each "
        "datum's polygon.",
    )
