"""What every command for values at sites says of its data."""

from collections.abc import Iterator

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.places import Places
from bgcli.core.notices import Topic, held, note
from bgcli.core.tiles import Executor
from bgcli.io.run_directory import safe_name
from bgcli.plots import figures
from bgcli.plots.labels import Labels
from bgcli.workflows.parts import Drawing, Part, Rows, Summary
from bgcli.workflows.results.columns import coded
from bgcli.workflows.survey import Survey


def describe_data(data: Data, executor: Executor) -> Iterator[Part]:
    if data.classes:
        yield from _describe_classes(data)
        return
    entries, alone = [], len(data.variables) == 1
    for k, name in enumerate(data.variables):
        places, values = data.of_variable(k)
        entry = {"variable": name, "n": len(values), "mean": values.mean()}
        entry |= {"variance": values.var(ddof=1) if len(values) > 1 else None}
        entry |= {"min": values.min(), "median": np.median(values), "max": values.max()}
        if weighted := data.declustering(k, executor):
            note(Topic.DATA, f"Declustering moves the mean of {name} from {values.mean():.5g} to {weighted.mean:.5g}.")
            entry |= {"declustered_mean": weighted.mean, "declustered_variance": weighted.variance}
            yield _weights(data, k, weighted.weights)
        if places.members is not None:
            entry["support"] = "polygons"
        entries.append(entry | (data.substitutions(name) if isinstance(data, Survey) else {}))
        figure, labels = "data" if alone else f"data_{k + 1}_{safe_name(name)}", Labels.of(data.axes, name)
        weights = weighted.weights if weighted else None
        yield Drawing.of(figure, figures.maps.data_figure, _where(data, places), values, labels, weights)
    yield Summary({"data": entries[0] if alone else entries})


def _where(data: Data, places: Places) -> np.ndarray:
    """The outlines of data that are means over polygons, and otherwise their coordinates."""
    if places.members is None or not isinstance(data, Survey) or data.dataset.geometries is None:
        return places.coordinates
    from bgcli.io.vector import valid_polygons

    with held():  # Repairs were reported as the data were read.
        return places.of_rows(valid_polygons(data.dataset, data.axes.crs))


def _weights(data: Data, k: int, weights: FloatArray) -> Rows:
    """A row for each datum of variable `k`. The weights average 1."""
    places, values = data.of_variable(k)
    results = {"variable": np.full(len(values), data.variables[k]), "value": values, "weight": weights * len(values)}
    return Rows.beside("declustering", places.columns(data.axes), results, None, None)


def _describe_classes(data: Data) -> Iterator[Part]:
    name, numbers = data.variables[0], data.values[:, 0]
    counts = np.bincount(numbers.astype(int), minlength=len(data.classes)).tolist()
    labels, codes = Labels.of(data.axes, name, data.classes), coded(numbers, data.classes)
    yield Drawing.of("data", figures.maps.classes_figure, data.places.coordinates, codes, labels)
    yield Summary(
        {"data": {"variable": name, "n": len(numbers), "classes": dict(zip(data.classes, counts, strict=True))}}
    )
