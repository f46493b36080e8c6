"""Which sites are neighbours, and how they are weighted."""

from typing import Annotated, ClassVar, Literal

from annotated_types import Ge, Le

from bgcli.config.setting import NonNegative, Probability, Relocate, Section, setting, switch
from bgcli.core.frozen import frozen


def _graph_paths(value: str, relocate: Relocate) -> str:
    return relocate(value) if value.lower().endswith((".gal", ".gal.gz")) else value


@frozen(kw_only=True)
class Lattice(Section):
    panel: ClassVar[str] = "Lattice"

    graph: str | None = setting(
        None,
        "GRAPH",
        "Which sites are neighbours: queen (sharing an edge or a corner), rook (an edge), knn:K (the K nearest), "
        "distance:D or FILE.gal. Default: rook for grids, queen for polygons, knn:6 for points.",
        paths=_graph_paths,
    )
    snap: NonNegative | None = setting(
        None,
        "D",
        "Count polygons as neighbours if they are within this distance; in km for longitude and latitude.",
        always_recorded=False,
    )
    id: str | None = setting(
        None, "COL", "The column that names the areas, as in a GAL file. Default: the first column."
    )
    style: Literal["row", "binary"] | None = setting(
        None,
        "NAME",
        "The neighbours' weights: row (they sum to 1 at each site) or binary (each is 1). "
        "Default: row, but binary for car.",
    )
    boundary: Literal["neumann", "dirichlet", "periodic"] | None = setting(
        None,
        "NAME",
        "What lies beyond a grid's edge: nothing (neumann, the default), the trend (dirichlet) or the opposite edge "
        "(periodic).",
    )
    exposure: str | None = setting(None, "COL", "The population at risk; the values are then Poisson counts.")
    permutations: Annotated[int, Ge(0), Le(999_999)] | None = setting(
        None, "N", "The number of permutations in the tests; 0 skips them. Default: 999, or 99 above 100,000 sites."
    )
    fdr: Probability = setting(0.05, "Q", "The false discovery rate at which clusters are marked.")
    fit_cells: Annotated[int, Ge(1000)] = setting(
        60_000,
        "N",
        "If a raster has far more cells than this, fit the model on windows with about this many cells in all.",
    )
    phases: Annotated[int, Ge(2), Le(6)] | None = setting(
        None,
        "K",
        "Keep sharp edges, by assigning each site to one of K phases, each with its own mean level.",
        always_recorded=False,
    )
    together: bool = switch(
        "Smooth all the bands or variables with one model, so that each informs the others.", always_recorded=False
    )
