"""`bgcli models`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.coregionalisation import Coregionalisation
from bgcli.core.covariance.description import practical_range
from bgcli.core.covariance.families import FAMILIES
from bgcli.core.covariance.families.boltzmann_gibbs import BoltzmannGibbs, BoltzmannGibbsSpectral
from bgcli.core.covariance.family import Family, Stationary
from bgcli.core.covariance.space_time import SpaceTime
from bgcli.core.covariance.structures import Covariance, Nested
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError, listing
from bgcli.core.names import model_labels
from bgcli.core.notation.covariance import read_covariance, read_warp
from bgcli.core.notation.description import Description
from bgcli.core.notation.documents import document_of
from bgcli.core.notation.expression import write_model
from bgcli.core.notation.record import Context
from bgcli.core.notices import Topic, note
from bgcli.core.tiles import Executor
from bgcli.workflows.parts import Document, Drawing, Part, Rows, Shown, Summary
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.plan import Plan

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def catalogue() -> Shown:
    """Every family, with t = distance / scale."""
    rows = [
        {
            "family": name,
            "parameters": ", ".join([*(each.name for each in fields(kind)), *kind.alternatives]),
            "formula": kind.formula,
            "dimensions": _validity(kind(**kind.canonical({}, 3))),
        }
        for name, kind in FAMILIES.items()
    ]
    return Shown("Families. The formula is the correlation at t = distance / scale, or γ if there is no sill.", rows)


def _validity(family: Family) -> str:
    return "all" if family.max_dim == math.inf else f"up to {family.max_dim:g}"


@dataclass(frozen=True, kw_only=True)
class ModelsPlan(Plan):
    """Each covariance by its label, with the context that it is shown in."""

    covariances: dict[str, tuple[Covariance, Context]]
    lags: tuple[float, ...]


def plan(config: Config, inputs: Inputs) -> ModelsPlan:
    if not inputs.models:
        raise InputError("No model was given. Name one, such as 'exponential(sill=1, scale=10)'.")
    read = [_read(description, config.models.dim) for description in inputs.models]
    labels = model_labels([description.label for description in inputs.models], [model.name for model, _ in read])
    settled = {"models.dim": config.models.dim or (read[0][1].dimension if len(read) == 1 else None)}
    return ModelsPlan(settled=settled, covariances=dict(zip(labels, read, strict=True)), lags=config.models.lags)


def models(plan: ModelsPlan, executor: Executor) -> Iterator[Part]:
    """The curves, spectra and scales of given models, along their long axes."""
    named = {
        label + part: (each, context.dimension)
        for label, (model, context) in plan.covariances.items()
        for part, each in _plain_parts(model, context)
    }
    lags = np.array(plan.lags) if plan.lags else np.linspace(0, _reach(named), 201)
    extras = list(dict.fromkeys(key for each, _ in named.values() for key in _further_curves(each, lags)))
    for name, (model, _) in named.items():
        columns = {"distance": lags, "gamma": model.variogram(lags), "covariance": _covariance(model, lags)}
        for extra in extras:
            columns[extra] = _further_curves(model, lags).get(extra, np.full(len(lags), np.nan))
        yield Rows("curves", columns | ({"model": np.full(len(lags), name)} if len(named) > 1 else {}))
    entries = [_entry(name, model, dim) for name, (model, dim) in named.items()]
    yield Summary({"models": entries})
    first, context = next(iter(plan.covariances.values()))
    yield Document("model", context.record(document_of(first)))
    yield Shown(
        "Models",
        [
            {"name": name, "model": write_model(document_of(model, derived=False), 6)}
            for name, (model, _) in named.items()
        ],
    )
    yield Shown("Structures", [{"name": entry["name"]} | each for entry in entries for each in entry["structures"]])
    reach = float(lags.max()) or _reach(named)
    yield Drawing("models", partial(_figure, named, reach))
    for extra in extras:
        yield Drawing(extra, partial(_further_figure, named, extra, reach))


def _read(description: Description, dim: int | None) -> tuple[Covariance, Context]:
    if description.document is None:
        raise InputError("auto needs data. Run bgcli fit, and give bgcli models its run directory.")
    document, context = description.split_noise()[0], description.context
    if context and dim not in (None, context.dimension):
        raise InputError(f"The model was made in dimension {context.dimension}, not {dim}. Leave ⟨dim⟩ out.")
    context = context or Context(description.transform, description.trend or (), dim or 2)
    space = Space(context.dimension, context.geographic, "space_time" in document)
    read_warp(document, space)
    template = read_covariance(document, space, _variables(document))
    if left := [path for path in template.free if path[-1] not in ("nugget", "error")]:
        values = (f"{template.label(path)} = {np.asarray(template.model.get(path)).tolist()}" for path in left)
        note(Topic.MODEL, f"There are no data to fit, so {template.model.name} is shown with {listing(values)}.")
    return template.model, context


def _variables(document: Any) -> int:
    """The size of the first matrix in a document; 1 if it has none."""
    parts = list(document.values()) if isinstance(document, dict) else document if isinstance(document, list) else []
    if isinstance(document, list) and parts and isinstance(parts[0], list):
        return len(parts)
    return max(map(_variables, parts), default=1)


def _plain_parts(model: Covariance, context: Context) -> list[tuple[str, Nested]]:
    """The models of one variable and one lag that make up a model, each with an ending for its name."""
    if isinstance(model, Nested):
        return [("", model)]
    if isinstance(model, SpaceTime):
        return [(f":{part}", getattr(model, part)) for part in model.parts]
    assert isinstance(model, Coregionalisation)
    names = context.variables or range(1, len(model.error) + 1)
    return [(f":{name}", model.marginal(k)) for k, name in enumerate(names)]


def _reach(named: dict[str, tuple[Nested, int]]) -> float:
    lengths = (10 * each.family.length for model, _ in named.values() for each in model.structures)
    return 1.5 * max(practical_range(model) or 0.0 for model, _ in named.values()) or max(lengths, default=1.0)


def _covariance(model: Nested, lags: FloatArray) -> FloatArray:
    if not model.bounded:
        return np.full(len(lags), np.nan)
    parts = (each.family.covariance(lags) for each in model.structures if isinstance(each.family, Stationary))
    return sum(parts, start=model.nugget * (lags == 0))


def _further_curves(model: Nested, lags: FloatArray) -> dict[str, FloatArray]:
    return {name: curve for each in model.structures for name, curve in each.family.curves(lags).items()}


def _entry(name: str, model: Nested, dim: int) -> dict[str, Any]:
    structures = [
        {
            "family": (family := each.family).name,
            "practical_range": family.practical_range(),
            "integral_scale": family.integral_scale(dim),
            "smoothness": family.smoothness(),
            "dimensions": _validity(family),
            **family.derived(),
            **_counterpart(family),
        }
        for each in model.structures
    ]
    totals = {"sill": model.sill if model.bounded else None, "practical_range": practical_range(model)}
    return {"name": name, "model": document_of(model), **totals, "structures": structures}


def _counterpart(family: Family) -> dict[str, Any]:
    """The parameter with which the other regularisation of a Boltzmann-Gibbs field matches this one."""
    if not isinstance(family, BoltzmannGibbs | BoltzmannGibbsSpectral):
        return {}
    from bgcli.core.covariance.matching import counterpart, short_lag_cutoff

    other = counterpart(family)
    found = {f"matching_{name}": getattr(other, name) for name in ("cutoff", "epsilon") if hasattr(other, name)}
    return found | ({"short_lag_cutoff": short_lag_cutoff(family)} if isinstance(family, BoltzmannGibbs) else {})


def _figure(named: dict[str, tuple[Nested, int]], reach: float) -> "Figure":
    from bgcli.plots.models import model_figure

    distance, wavenumber = reach * np.linspace(1e-3, 1, 400) ** 2, np.geomspace(0.1, 300, 300) / reach
    plain = list(named.values())
    gamma = np.array([model.variogram(distance) for model, _ in plain])
    covariance = [_covariance(model, distance) if model.bounded else None for model, _ in plain]
    spectra = [[each.family.spectrum(wavenumber, dim) for each in model.structures] for model, dim in plain]
    return model_figure(
        list(named),
        distance,
        gamma,
        covariance,
        wavenumber,
        [np.sum(each, axis=0) if each else None for each in spectra],
    )


def _further_figure(named: dict[str, tuple[Nested, int]], name: str, reach: float) -> "Figure":
    """A further curve of the models that have it, as far out as it can be told from zero."""
    from bgcli.plots.further_curves import curves_figure

    probes = reach * np.geomspace(1e-9, 1, 2000)
    sizes = np.abs([own[name] for model, _ in named.values() if name in (own := _further_curves(model, probes))])
    distance = np.linspace(0, probes[(sizes >= 1e-4 * sizes.max(axis=1, keepdims=True)).any(axis=0)][-1], 400)
    curves = {label: _further_curves(model, distance).get(name) for label, (model, _) in named.items()}
    return curves_figure(name, distance, curves)
