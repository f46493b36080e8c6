"""The tests of a pattern against a process and against its own times shuffled."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import Axes
from bgcli.core.model.patterns.process import FittedProcess
from bgcli.core.points.envelope import Envelope
from bgcli.core.points.space_time import Interaction
from bgcli.plots import figures
from bgcli.plots.labels import Labels
from bgcli.workflows.parts import Drawing, Part, Rows, Summary


def row_of(
    test: str, statistic: str, value: float | None, p: float | None, verdict: str | None = None
) -> dict[str, Any]:
    """A row of `tests.csv`."""
    return {"test": test, "statistic": statistic, "value": value, "p_value": p, "verdict": verdict}


def envelope_columns(envelope: Envelope) -> dict[str, FloatArray]:
    low, high = np.maximum(envelope.mean - envelope.half_width, 0), envelope.mean + envelope.half_width
    return {"r": envelope.radii, "l": envelope.observed, "mean": envelope.mean, "low": low, "high": high}


def describe_model_tests(tested: list[tuple[FittedProcess, Envelope]], axes: Axes) -> Iterator[Part]:
    summaries = []
    for fitted, envelope in tested:
        yield Rows("model_envelope", {"model": np.full(len(envelope.radii), fitted.name), **envelope_columns(envelope)})
        result = {name: getattr(envelope, name) for name in ("verdict", "p_value", "deviation", "radius")}
        summaries.append({"name": fitted.name, **result, "model": fitted.record()})
    yield Summary({"model_tests": summaries})
    envelopes = {fitted.name: envelope for fitted, envelope in tested}
    yield Drawing.of("model_envelope", figures.points.envelopes_figure, envelopes, Labels.of(axes, ""))


def describe_interaction(found: Interaction, permutations: int, duration: float, axes: Axes) -> Iterator[Part]:
    radii, lags, k_space, k_time = np.broadcast_arrays(
        found.radii[:, None], found.lags, found.k_space[:, None], found.k_time
    )
    columns = {"r": radii, "t": lags, "k": found.k, "k_space": k_space, "k_time": k_time}
    columns |= {"excess": found.excess, "residual": found.residuals}
    yield Rows("space_time", {name: values.ravel() for name, values in columns.items()})
    entries: dict[str, Any] = {"verdict": found.verdict, "p_value": found.p_value, "statistic": found.statistic}
    entries |= {"permutations": permutations, "duration": duration}
    if found.verdict == "interaction":
        place = found.clearest
        entries |= {"radius": float(radii[place]), "lag": float(lags[place]), "excess": float(found.excess[place])}
    yield Summary({"interaction": entries})
    lag = "lag (days)" if axes.dated else f"lag in {axes.time}"
    yield Drawing.of("space_time", figures.pattern_times.interaction_figure, found, Labels.of(axes, ""), lag)
