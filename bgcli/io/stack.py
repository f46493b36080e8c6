"""The files of `--covariates` as rasters by the names of their covariates."""

import re
from collections.abc import Iterable

from bgcli.core.errors import InputError
from bgcli.core.names import name_key
from bgcli.io.raster import RasterFile

_NO_NAME = re.compile(r"(?i)band[ _]?\d+|layer|lyr[._]?\d+")


def stack_of(files: Iterable[tuple[str | None, RasterFile]]) -> dict[str, RasterFile]:
    """Each band of each file. A name beside a file replaces that of its only band, or picks the band of that name."""
    stack: dict[str, RasterFile] = {}
    for label, file in files:
        for name, raster in [(label, file.covariate(label))] if label else _bands(file):
            if twin := next((own for own in stack if name_key(own) == name_key(name)), None):
                raise InputError(
                    f"Two covariates are named '{name}': one in {stack[twin].path} and one in {raster.path}. "
                    f"Name one otherwise, as in ⟨covariates={name}_2={raster.path}⟩."
                )
            stack[name] = raster
    return stack


def _bands(file: RasterFile) -> Iterable[tuple[str, RasterFile]]:
    """A band without a name of its own takes the file's."""
    for number, name in enumerate(file.names, 1):
        if _NO_NAME.fullmatch(name):
            name = file.path.stem + f"_{number}" * (file.count > 1)
        yield _identifier(name), file.only(number)


def _identifier(name: str) -> str:
    """The name as a formula can spell it."""
    return re.sub(r"^(?=\d)", "_", re.sub(r"\W+", "_", name).strip("_")) or "_"
