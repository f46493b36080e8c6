"""Data made ready for modelling: covariates found, repeated sites merged, values transformed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bgcli.config.model_file import Context
from bgcli.config.schema import Config
from bgcli.config.templates import Specification
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.grid import Layout, recognise
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.places import Places
from bgcli.core.errors import InputError, counted
from bgcli.core.expressions import Expression
from bgcli.core.notices import Topic, note, warn
from bgcli.core.tiles import Executor
from bgcli.core.transforms.transform import BoxCox, Transform, make_transform, parse_transform, restore_transform
from bgcli.io.run_directory import safe_name
from bgcli.plots.labels import Labels
from bgcli.workflows.parts import Chosen, Drawing, Part, Summary
from bgcli.workflows.plan.candidates import Candidate, contexts_of, make_candidates
from bgcli.workflows.plan.duplicates import Merger, find_merger
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.places import block_points
from bgcli.workflows.plan.scene import Scene, inherit, transform_texts
from bgcli.workflows.plan.survey import Survey, take_survey
from bgcli.workflows.plan.trend import Trend, term_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bgcli.core.domain.declustering import Declustering


@dataclass(frozen=True)
class Study:
    """`places` and `values` (n, variables; data units) are the survey's, once repeated sites are merged.

    Observations list each variable in turn: number i is variable `measured[0][i]` at place `measured[1][i]`.
    """

    survey: Survey
    scene: Scene
    candidates: Sequence[Candidate]
    merger: Merger
    places: Places
    values: FloatArray
    layout: Layout | None
    support: FloatArray | None
    declustering: Sequence["Declustering | None"]

    @cached_property
    def measured(self) -> tuple[IntArray, IntArray]:
        variable, place = np.nonzero(~np.isnan(self.values.T))
        return variable, place

    def observations(self, specification: Specification | None = None) -> Observations:
        """The data as this model sees them."""
        scene, (variable, place) = self.scene, self.measured
        sites = scene.sites(
            self.places if len(scene.variables) == 1 else self.places.take(place), specification, variable
        )
        warped = bool(specification and specification.warp)
        if warped and np.isnan(sites.points).any():
            raise InputError("The warp is not defined at every datum. Check its formulas against the coordinates.")
        values = np.concatenate(
            [each.forward(z[~np.isnan(z)]) for each, z in zip(scene.transforms, self.values.T, strict=True)]
        )
        noise = None
        if specification and specification.noise:
            noise = self.merger.values(error_variances(specification.noise, self.survey.places), power=2)
        assert scene.trend.basis is not None
        return Observations(
            sites,
            values - (scene.mean or 0.0),
            scene.space.resolving(sites.points),
            noise,
            None if warped else self.layout,
            self.support,
            scene.trend.basis.log_scale * len(scene.variables),
        )

    def account(self) -> Iterator[Part]:
        """The parts that every command gives about its data."""
        yield from self.survey.account(merged=len(self.survey) - len(self.places))
        context = self.scene.context
        yield Chosen({"transform": context.transform or "none"} | ({} if context.trend else {"trend": ["constant"]}))
        statistics = [self._statistics(k) for k in range(len(self.scene.variables))]
        yield Summary({"data": statistics[0] if len(statistics) == 1 else statistics})
        for k, name in enumerate(self.scene.variables):
            yield Drawing(
                "data" if len(statistics) == 1 else f"data_{k + 1}_{safe_name(name)}", partial(self._figure, k)
            )

    def _statistics(self, k: int) -> dict[str, Any]:
        values = self.values[~np.isnan(self.values[:, k]), k]
        statistics = {
            "variable": self.scene.variables[k],
            "n": len(values),
            "mean": values.mean(),
            "variance": values.var(ddof=1) if len(values) > 1 else None,
            "min": values.min(),
            "median": np.median(values),
            "max": values.max(),
        }
        if found := self.declustering[k]:
            statistics |= {"declustered_mean": found.mean, "declustered_variance": found.variance}
        return statistics

    def _figure(self, k: int) -> "Figure":
        from bgcli.plots.maps import data_figure

        known, found = ~np.isnan(self.values[:, k]), self.declustering[k]
        labels = Labels.of(self.scene.axes, self.scene.variables[k])
        return data_figure(
            self.places.coordinates[known], self.values[known, k], labels, found.weights if found else None
        )


def make_study(inputs: Inputs, config: Config, executor: Executor) -> Study:
    if config.data.pooled and not config.data.by:
        raise InputError("⟨pooled⟩ fits one model to several groups. Name their column with ⟨by⟩.")
    survey = take_survey(inputs.dataset, config)
    axes, variables = survey.axes, survey.variables
    contexts = contexts_of(inputs.models)
    config = _inheriting(config, contexts, survey, len(inputs.models))
    candidates = make_candidates(inputs.models, config, axes.space, len(variables))
    trend = Trend.parse(config.trend, axes, survey.places, inputs.covariates)
    if own := {name.casefold() for name in variables} & {name.casefold() for name in trend.factors}:
        raise InputError(f"'{own.pop()}' is the value, so it cannot be its own covariate. Remove it from ⟨trend⟩.")
    survey = survey.keep(trend.known(survey.places), "no value for the trend", announce=True)
    texts = transform_texts(config.transform, len(variables))
    for k, text in enumerate(texts):
        check_domain(survey, k, text)

    points = axes.space.points(survey.places.coordinates, survey.places.time)
    space = axes.space.resolving(points)
    layout = None if space.spherical or space.temporal or len(variables) > 1 else recognise(points)
    replicates = all(each.specification and each.specification.has_error for each in candidates)
    merger = Merger() if layout else find_merger(survey, points, space.tolerance, config.data.duplicates, replicates)
    places = survey.places
    if merger.firsts is not None:
        places, points = places.take(merger.firsts), points[merger.firsts]
    values = np.column_stack([merger.values(column) for column in survey.values.T])

    declustering, transforms = [], []
    states = next((each.transform_state for each in contexts), ()) or [{}] * len(variables)
    for name, text, column, state in zip(variables, texts, values.T, states, strict=True):
        known = ~np.isnan(column)
        found = (
            _decluster(name, points[known, : space.axes], column[known], executor) if config.data.decluster else None
        )
        declustering.append(found)
        transforms.append(_transform(text, column[known], found, state))
    scene = Scene(
        axes, space, variables, tuple(transforms), trend.fitted_to(places), term_names(config.trend), config.mean
    )
    return Study(survey, scene, candidates, merger, places, values, layout, _support(config, scene), declustering)


def _inheriting(config: Config, contexts: Sequence[Context], survey: Survey, models: int) -> Config:
    """The configuration with the context of its recorded models, and a word on what that changes."""
    settled = inherit(config, contexts, survey.axes, survey.variables)
    taken = (
        [f"⟨transform={settled.transform}⟩"] if not config.transform and settled.transform not in (None, "none") else []
    )
    taken += [f"⟨trend={','.join(settled.trend)}⟩"] if not config.trend and term_names(settled.trend) else []
    if taken and models > len(contexts):
        warn(
            Topic.MODEL,
            f"Every model here gets the {' and '.join(taken)} of the recorded one. Compare others in another run.",
        )
    elif taken:
        note(Topic.MODEL, f"The model brings {' and '.join(taken)}.")
    for made in {each.variables for each in contexts} - {(), survey.variables}:
        if survey.dataset.frame is None and not made[0].startswith("band_"):
            warn(
                Topic.MODEL, f"The model was made for {', '.join(made)}, and is used for {', '.join(survey.variables)}."
            )
    return settled


def _transform(
    text: str | None, values: FloatArray, found: "Declustering | None", state: Mapping[str, Any]
) -> Transform:
    """Normal scores keep the table that their model was made with, if these are the data that it was made from."""
    if text == "normal-score" and state and found is None:
        if (recorded := restore_transform(text, dict(state))).limits == (values.min(), values.max()):
            return recorded
        note(Topic.MODEL, "These are not the data that the model was made from, so their normal scores are their own.")
    return make_transform(text, values, found.weights if found else None)


def error_variances(formula: Expression, places: Places) -> FloatArray:
    """A model's `error` column or formula at these places."""
    table = places.table
    if table is None:
        raise InputError(
            f"The error '{formula.text}' is not known on a grid. Use ⟨predict=field⟩, or ⟨at⟩ with that column."
        )
    variances = places.of_rows(np.broadcast_to(np.asarray(formula.evaluate(table.numbers), dtype=float), len(table)))
    if (bad := np.flatnonzero(~((variances >= 0) & np.isfinite(variances)))).size:
        raise InputError(
            f"The error variance '{formula.text}' is {variances[bad[0]]:g} in {table.name}, {table.row_word} "
            f"{places.of_rows(table.lines)[bad[0]]}. It must be 0 or more: mend it, or drop such rows with ⟨where⟩."
        )
    return variances


def check_domain(survey: Survey, k: int, text: str | None) -> None:
    values, name = survey.values[:, k], survey.variables[k]
    if np.isnan(values).all():
        raise InputError(f"Column '{name}' has no values in the rows that are used. Remove it from ⟨value⟩.")
    kind, power = parse_transform(text)
    if kind == "normal-score":
        return
    transform = BoxCox(power or 1.0) if kind == "boxcox" and power != 0 else make_transform(text)
    if (bad := np.flatnonzero(transform.outside(values))).size:
        others = "sqrt or normal-score" if values[bad].min() >= 0 else "normal-score"
        raise InputError(
            f"⟨transform={text}⟩ needs {transform.domain}, and '{name}' is {values[bad[0]]:g} on "
            f"{survey.lines(bad[:1])} ({counted(bad.size, 'such value')}). "
            f"Use ⟨transform={others}⟩, or leave them out with ⟨where⟩."
        )


def _decluster(name: str, points: FloatArray, values: FloatArray, executor: Executor) -> "Declustering":
    from bgcli.core.domain.declustering import decluster

    found = decluster(points, values, executor)
    note(Topic.MODEL, f"Declustering moves the mean of {name} from {values.mean():.5g} to {found.mean:.5g}.")
    return found


def _support(config: Config, scene: Scene) -> FloatArray | None:
    if not config.data.support:
        return None
    offsets = block_points(config.data.support, "⟨support⟩", scene.space.dim, config.target.block_points)
    return np.pad(offsets, ((0, 0), (0, scene.space.temporal)))
