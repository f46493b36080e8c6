"""The rasters that serve a trend: those of `--covariates`, and those that its own terms name."""

from collections.abc import Sequence

from bgcli.core.domain.places import Axes, Places
from bgcli.core.errors import InputError
from bgcli.core.model.trend import covariate_of
from bgcli.core.names import name_key
from bgcli.io.covariate_checks import check_covariate
from bgcli.io.raster import RasterFile
from bgcli.workflows.plan.inputs import Inputs


def rasters_by_covariate(trend: Sequence[str], inputs: Inputs, axes: Axes, places: Places) -> dict[str, RasterFile]:
    """They serve every model that needs that covariate. A `name=FILE` term goes before a band of that name."""
    rasters = dict(inputs.stack)
    if rasters and len(axes.names) < 2:
        raise InputError("⟨covariates⟩ are maps, and the data have no x and y. Name those columns with ⟨coords⟩.")
    for term, _, path in (item.partition("=") for item in trend):
        if path:
            name = covariate_of(term, axes, places.table)
            rasters = {own: raster for own, raster in rasters.items() if own == name or name_key(own) != name_key(name)}
            rasters[name] = inputs.covariates[path].covariate(name)
    for name, raster in rasters.items():
        check_covariate(name, raster, axes, places)
    return rasters
