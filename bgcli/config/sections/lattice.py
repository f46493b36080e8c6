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
        "queen, rook, knn:K, distance:D or FILE.gal. Default: rook for grids, queen for polygons, knn:6 for points.",
        paths=_graph_paths,
    )
    snap: NonNegative | None = setting(
        None, "D", "Polygons this near are neighbours; in km for longitude and latitude.", always_recorded=False
    )
    id: str | None = setting(None, "COL", "The column that names the areas, as in a GAL file. Default: the first.")
    style: Literal["row", "binary"] | None = setting(
        None, "NAME", "Weights that sum to 1 in each row, or binary ones. Default: row, and binary for car."
    )
    boundary: Literal["neumann", "dirichlet", "periodic"] | None = setting(
        None, "NAME", "A grid's edge: neumann (free; the default), dirichlet (the trend beyond it) or periodic."
    )
    exposure: str | None = setting(None, "COL", "The population at risk; the values are then Poisson counts.")
    permutations: Annotated[int, Ge(0), Le(999_999)] | None = setting(
        None, "N", "For the permutation tests; 0 for none. Default: 999, and 99 above 100,000 sites."
    )
    fdr: Probability = setting(0.05, "Q", "The false discovery rate at which clusters are marked.")
    fit_cells: Annotated[int, Ge(1000)] = setting(
        60_000, "N", "A much larger raster is fitted on windows that hold about this many cells."
    )
    phases: Annotated[int, Ge(2), Le(6)] | None = setting(
        None, "K", "Keep edges: each site is in one of K phases, which have levels of their own.", always_recorded=False
    )
    together: bool = switch(
        "One model of all the bands or variables, so that each informs the others.", always_recorded=False
    )
