"""Covariates as columns of the data, for the settings that name a column: a test, the groups, an effort, an error."""

import re
from dataclasses import replace

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.domain.places import Places
from bgcli.core.errors import InputError
from bgcli.core.model.means.covariates import sampled_at
from bgcli.core.names import name_key
from bgcli.core.notices import held
from bgcli.io.coordinates import locate
from bgcli.io.dataset import Dataset
from bgcli.io.dated_raster import DatedRaster
from bgcli.workflows.plan.data.places import places_like
from bgcli.workflows.plan.inputs import Inputs


def with_covariate_columns(config: Config, inputs: Inputs) -> Inputs:
    """A row gets the value of the cell that holds it. The trend still reads the raster itself."""
    if inputs.data is None:
        return inputs
    settings, table = config.data, inputs.data.table
    errors = [model.document.get("error") for model in inputs.models if model.document]
    texts = settings.where, settings.by, config.exposure, config.trials, config.lattice.exposure, *errors
    words = {name_key(word) for text in texts if isinstance(text, str) for word in (text, *re.findall(r"\w+", text))}
    if not (names := [name for name in inputs.stack if name_key(name) in words and not table.has(name)]):
        return inputs
    with held():  # The plan locates the data again, and says what is to be said.
        located = locate(inputs.data, settings.coords or None, settings.crs)
    if len(located.axes.names) < 2:
        return inputs

    def extended(dataset: Dataset, coordinates: np.ndarray, crs: str | None) -> Dataset:
        columns = {}
        for name in (name for name in names if not dataset.table.has(name)):
            raster, times = inputs.stack[name], None
            if isinstance(raster, DatedRaster) and len(raster.moments) == 1:
                raster = raster.layer(0)
            elif isinstance(raster, DatedRaster):
                column = settings.time or settings.by
                times, dated = dataset.table.times(column) if column else (None, None)
                if dated != raster.dated:
                    raise InputError(f"'{name}' runs from {raster.span}. Name a column of such times with ⟨by⟩.")
            columns[name] = sampled_at(raster, Places(coordinates, times), crs, "nearest")
        return replace(dataset, table=dataset.table.with_sampled(columns))

    inputs = replace(inputs, data=extended(inputs.data, located.values, located.crs))
    if inputs.test is not None:
        places, crs = places_like(inputs.test, located.axes)
        inputs = replace(inputs, test=extended(inputs.test, places.coordinates, crs))
    return inputs
