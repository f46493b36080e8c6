"""The files of `--covariates` as rasters by the names of their covariates."""

import re
from collections.abc import Iterable
from typing import TypeAlias

from bgcli.core.errors import InputError
from bgcli.core.names import name_key
from bgcli.io.dated_raster import DatedRaster
from bgcli.io.raster import RasterFile

Covariate: TypeAlias = RasterFile | DatedRaster

_NO_NAME = re.compile(r"(?i)band[ _]?\d+|layer|lyr[._]?\d+|__xarray_dataarray_variable__|")


def stack_of(files: Iterable[tuple[str | None, RasterFile]]) -> dict[str, Covariate]:
    """Each variable of each file. A name beside a file replaces that of its only one, or picks the one of that name.

    Files that hold other dates of one variable are joined.
    """
    sources: dict[str, list[tuple[str, RasterFile]]] = {}
    for label, file in files:
        for name, raster in [(label, file.covariate(label))] if label else _variables(file):
            sources.setdefault(name_key(name), []).append((name, raster))
    return {
        source[0][0]: covariate_from(source[0][0], *(raster for _, raster in source)) for source in sources.values()
    }


def covariate_from(name: str, *rasters: RasterFile) -> Covariate:
    if all(all(raster.moments) for raster in rasters):
        return DatedRaster(rasters)
    if len(rasters) > 1:
        raise InputError(
            f"Two covariates are named '{name}': one in {rasters[0].path} and one in {rasters[1].path}. "
            f"Name one otherwise, as in ⟨covariates={name}_2={rasters[1].path}⟩."
        )
    return rasters[0]


def _variables(file: RasterFile) -> Iterable[tuple[str, RasterFile]]:
    """One without a name of its own takes the file's."""
    variables = file.variables()
    for number, (name, raster) in enumerate(variables, 1):
        if _NO_NAME.fullmatch(name):
            name = file.path.stem + f"_{number}" * (len(variables) > 1)
        yield _identifier(name), raster.announced()


def _identifier(name: str) -> str:
    """The name as a formula can spell it."""
    return re.sub(r"^(?=\d)", "_", re.sub(r"\W+", "_", name).strip("_")) or "_"
