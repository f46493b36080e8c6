"""`bgcli models`."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.covariance import description as described
from bgcli.core.covariance.families import FAMILIES
from bgcli.core.covariance.structures import Covariance, Nested
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError, counted, listing
from bgcli.core.frozen import frozen
from bgcli.core.names import model_labels
from bgcli.core.notation.covariance import read_covariance, read_warp
from bgcli.core.notation.description import Description
from bgcli.core.notation.documents import document_of
from bgcli.core.notation.expression import formulas, write_model
from bgcli.core.notation.record import Context
from bgcli.core.notices import Topic, note
from bgcli.core.tiles import Executor
from bgcli.plots import figures
from bgcli.workflows.parts import Document, Drawing, Part, Rows, Shown, Summary
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.plan import Plan


def catalogue() -> Shown:
    """Every family, with t = distance / scale."""
    rows = [
        {
            "family": name,
            "parameters": ", ".join([*(attribute.name for attribute in fields(kind)), *kind.alternatives]),
            "formula": kind.formula,
            "dimensions": described.valid_dimensions(kind(**kind.canonical({}, 3))),
        }
        for name, kind in FAMILIES.items()
    ]
    return Shown("Families. The formula is the correlation at t = distance / scale, or γ if there is no sill.", rows)


@frozen(kw_only=True)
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
    parts, dims = dict[str, Nested](), dict[str, int]()
    for label, (covariance, context) in plan.covariances.items():
        for ending, part in described.plain_parts(covariance, context.variables).items():
            parts[label + ending], dims[label + ending] = part, context.dimension
    lags = np.array(plan.lags) if plan.lags else np.linspace(0, described.usual_reach(parts.values()), 201)
    further = {name: described.further_curves(part, lags) for name, part in parts.items()}
    extras = list(dict.fromkeys(extra for curves in further.values() for extra in curves))
    entries: list[dict[str, Any]] = []
    for name, part in parts.items():
        columns = {
            "distance": lags,
            "gamma": part.variogram(lags),
            "covariance": described.covariance_curve(part, lags),
        }
        columns |= {extra: further[name].get(extra, np.full(len(lags), np.nan)) for extra in extras}
        yield Rows("curves", columns | ({"model": np.full(len(lags), name)} if len(parts) > 1 else {}))
        totals = {"sill": part.sill if part.bounded else None, "practical_range": described.practical_range(part)}
        structures = [described.facts(structure.family, dims[name]) for structure in part.structures]
        entries.append({"name": name, "model": document_of(part), **totals, "structures": structures})
    yield Summary({"models": entries})
    first, context = next(iter(plan.covariances.values()))
    yield Document("model", context.record(document_of(first)))
    expressions = {name: write_model(document_of(part, derived=False), 6) for name, part in parts.items()}
    yield Shown("Models", [{"name": name, "model": expression} for name, expression in expressions.items()])
    yield Shown("Structures", [{"name": entry["name"]} | facts for entry in entries for facts in entry["structures"]])
    reach = float(lags.max()) or described.usual_reach(parts.values())
    yield Drawing.of("models", figures.models.families_figure, parts, dims, reach)
    yield from (Drawing.of(extra, figures.models.further_figure, parts, extra, reach) for extra in extras)


def _read(description: Description, dim: int | None) -> tuple[Covariance, Context]:
    if description.document is None:
        raise InputError("auto needs data. Run bgcli fit, and give bgcli models its run directory.")
    if description.members:
        count = counted(len(description.members), "member")
        note(Topic.MODEL, f"The model is a mixture of {count}. Only its leading model is shown.")
    document, context = description.split_noise()[0], description.context
    if context and dim not in (None, context.dimension):
        raise InputError(f"The model was made in dimension {context.dimension}, not {dim}. Leave ⟨dim⟩ out.")
    context = context or Context(description.transform, description.trend or (), dim or 2)
    space = Space(context.dimension, context.geographic, "space_time" in document)
    if formulas(document) or document.get("warp") == ["varying"]:
        raise InputError("A model that varies in space has no one curve. bgcli fit draws its ellipses over the data.")
    document = {key: value for key, value in document.items() if key != "surfaces"}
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
