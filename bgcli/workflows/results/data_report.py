"""What every command for values at sites says of its data."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bgcli.core.domain.data import Data
from bgcli.core.notices import Topic, note
from bgcli.core.tiles import Executor
from bgcli.io.run_directory import safe_name
from bgcli.plots.labels import Labels
from bgcli.workflows.parts import Drawing, Part, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def describe_data(data: Data, executor: Executor) -> Iterator[Part]:
    entries, alone = [], len(data.variables) == 1
    for k, name in enumerate(data.variables):
        values = data.of_variable(k)[1]
        entry = {"variable": name, "n": len(values), "mean": values.mean()}
        entry |= {"variance": values.var(ddof=1) if len(values) > 1 else None}
        entry |= {"min": values.min(), "median": np.median(values), "max": values.max()}
        if weighted := data.declustering(k, executor):
            note(Topic.DATA, f"Declustering moves the mean of {name} from {values.mean():.5g} to {weighted.mean:.5g}.")
            entry |= {"declustered_mean": weighted.mean, "declustered_variance": weighted.variance}
        entries.append(entry)
        yield Drawing("data" if alone else f"data_{k + 1}_{safe_name(name)}", partial(_figure, data, k))
    yield Summary({"data": entries[0] if alone else entries})


def _figure(data: Data, k: int) -> "Figure":
    from bgcli.plots.maps import data_figure

    (places, values), weighted = data.of_variable(k), data.declustering(k)
    labels = Labels.of(data.axes, data.variables[k])
    return data_figure(places.coordinates, values, labels, weighted.weights if weighted else None)
