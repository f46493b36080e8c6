"""The commands as Python functions: data frames or arrays in, a `Result` out, and no run directory.

Keywords are the command's flags with underscores, such as `max_lag=70`.
"""

import os
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from bgcli.core import notices
from bgcli.workflows.python.call import Call, working
from bgcli.workflows.python.keywords import with_keywords
from bgcli.workflows.python.raster import Raster
from bgcli.workflows.python.saving import Transcript
from bgcli.workflows.result import Result, collect, with_models
from bgcli.workflows.runs.execution import parts_of

if TYPE_CHECKING:
    import xarray

Data: TypeAlias = (
    "pd.DataFrame | Mapping[str, ArrayLike] | tuple[ArrayLike, ArrayLike] | Raster | xarray.DataArray | xarray.Dataset"
    " | str | os.PathLike[str]"
)
"""A data frame, with or without geometries; columns by name; `(coordinates, values)`; a grid; or a file."""


@with_keywords
def variogram(data: Data, **settings: Any) -> Result:
    """The sample variogram, as `tables["variogram"]`."""
    return run("variogram", data, **settings)


@with_keywords
def fit(data: Data, **settings: Any) -> Result:
    """Fit one `model` or a list of them. The result can be the `model` of another call."""
    return run("fit", data, **settings)


@with_keywords
def krige(data: Data, **settings: Any) -> Result:
    """Predictions, as `tables["prediction"]` for `at=points` and otherwise as `rasters["prediction"]`."""
    return run("krige", data, **settings)


@with_keywords
def simulate(data: "Data | None" = None, **settings: Any) -> Result:
    """`realizations` and their `statistics`, among the tables or the rasters; conditional if there are data."""
    return run("simulate", data, **settings)


@with_keywords
def crossval(data: Data, **settings: Any) -> Result:
    """Validation scores, as `tables["scores"]`."""
    return run("crossval", data, **settings)


@with_keywords
def design(data: Data, **settings: Any) -> Result:
    """The sites to `add` or to `drop`, as `tables["sites"]`."""
    return run("design", data, **settings)


def run(command: str, data: "Data | None" = None, **settings: Any) -> Result:
    """Any command that works on data or models, such as `"lattice smooth"` or `"points test"`.

    Its keywords are the flags that `bgcli COMMAND --help` lists, with underscores.
    """
    started = time.perf_counter()
    with notices.kept() as said:
        call = Call.of(command, data, with_models(settings))
        transcript = Transcript.begin(call)
        with working(call.config) as executor:
            result = collect(parts_of(call.inputs(), call.config, executor), transcript)
    transcript.notices, transcript.seconds = said, time.perf_counter() - started
    result.warnings.extend(notice.text for notice in said if notice.caution)
    return result
