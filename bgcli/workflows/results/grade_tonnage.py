"""The table and the figure of tonnes, grade and metal against the cut-off."""

from collections.abc import Iterator, Sequence

import numpy as np

from bgcli.core.domain.limits import Limits
from bgcli.core.simulation.amounts import ratio, spread
from bgcli.core.simulation.selectivity import Selectivity
from bgcli.plots import figures
from bgcli.plots.labels import Labels
from bgcli.workflows.parts import Drawing, Part, Rows
from bgcli.workflows.results.previews import figure_name


def grade_tonnage(
    curves: Sequence[Selectivity], variables: tuple[str, ...], limits: Limits, tonnes: float, prefix: str = ""
) -> Iterator[Part]:
    """`tonnes` are those in a unit of size."""
    for k, curve in enumerate(curves):
        if not len(cutoffs := curve.cutoffs()):
            continue
        size, content = curve.above(cutoffs)
        bands = {
            "tonnes": spread(size * tonnes),
            "grade": spread(ratio(content, size)),
            "metal": spread(content * tonnes),
        }
        columns = {"variable": np.full(len(cutoffs), variables[k]), "cutoff": cutoffs}
        for name, band in bands.items():
            columns |= dict(zip((name, f"{name}_low", f"{name}_high"), band, strict=True))
        yield Rows(f"{prefix}grade_tonnage", columns)
        name, draw = figure_name("grade_tonnage", variables, k), figures.tonnage.grade_tonnage_figure
        yield Drawing.of(name, draw, cutoffs, bands, limits.of(k), len(size), Labels(variables[k]))
