"""A trend with terms that are learnt from the values: curves, effects of groups, and trees."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.places import Axes, Places, middle_longitude
from bgcli.core.errors import InputError, listing
from bgcli.core.features import Feature, Trait
from bgcli.core.frozen import frozen
from bgcli.core.learning.request import Covariate, Recipe, TrendRequest
from bgcli.core.model.means.covariates import Surface
from bgcli.core.model.means.effects import Classes, Effect
from bgcli.core.model.means.learnt_terms import LearntTerm, read_learnt_term
from bgcli.core.model.means.trend import Trend
from bgcli.core.notices import Topic, note
from bgcli.core.prediction.solver import Prediction
from bgcli.core.tiles import Executor

if TYPE_CHECKING:
    from bgcli.core.learning.learnt import Learnt

LEARNT = Trait(
    Feature.LEARNT,
    {
        Feature.LIKELIHOOD: "They are learnt from Gaussian data. Give plain terms, such as elev,elev^2,class(soil), or "
        "a ⟨transform⟩ in place of the likelihood.",
        Feature.SEVERAL: "They are learnt for one variable. Run each alone, or give plain terms.",
        Feature.POLYGONS: "A curve of a mean is not the mean of the curve. Give plain terms, such as elev,elev^2,"
        "class(soil), which are averaged over each polygon.",
    },
)
_FEWEST_DATA, _MOST_GROUPS = 10, 1000


@frozen(kw_only=True)
class LearntTrend(Trend):
    """The linear terms make the design, as ever. The others read the `sources`, and once learnt they are the `part`.

    template: the model's own covariance, if it has one, with which the terms' variances are estimated.
    recipe:   those variances and the trees' weights, if a record gives them.
    """

    learns: ClassVar[bool] = True

    sources: tuple[Effect, ...]
    request: TrendRequest
    template: Template[Covariance] | None = None
    recipe: Recipe | None = None
    result: "Learnt | None" = None

    @property
    def part(self) -> "Learnt | None":
        return self.result

    @property
    def all_effects(self) -> list[Effect]:
        return [*super().all_effects, *self.sources]

    @property
    def traits(self) -> list[Trait]:
        return [*super().traits, LEARNT]

    def known(self, places: Places) -> BoolArray:
        return np.asarray(
            np.all([super().known(places), *(source.known(self.covariates, places) for source in self.sources)], axis=0)
        )

    def anchored(self, places: Places) -> Self:
        covariates = tuple(self._covariate(effect, places) for effect in self.sources)
        trend = replace(super().anchored(places), request=replace(self.request, covariates=covariates))
        spans = np.ptp(trend._inputs(places), axis=0)
        if flat := [f"'{covariate.name}'" for covariate, span in zip(covariates, spans, strict=False) if span == 0]:
            note(Topic.MODEL, f"The trend leaves out what is the same at every datum: {listing(flat)}.")
        return trend

    def design(self, places: Places) -> FloatArray:
        return self.at(places)[0]

    def at(self, places: Places) -> tuple[FloatArray, FloatArray]:
        design, inputs = super().design(places), self._inputs(places)
        design[~np.isfinite(inputs[:, : len(self.sources)]).all(axis=1)] = np.nan
        return design, inputs

    def within(self, template: Template[Covariance] | None, state: Mapping[str, Any] | None) -> Self:
        return replace(self, template=template, recipe=Recipe.read(state) if state else None)

    def learnt(self, data: Observations, executor: Executor) -> Self:
        from bgcli.core.learning.learnt import learn

        if self.result and _same(self.result.data, data):
            return self
        if not self._can_learn(data):
            return replace(self, result=None)
        template = self.template if data.support is None else None
        return replace(self, result=learn(self.request, data, template, self.recipe, executor))

    def rehearsed(self, data: Observations, executor: Executor) -> Prediction | None:
        from bgcli.core.learning.learnt import rehearse

        return rehearse(self.request, data, executor) if self._can_learn(data) else None

    @property
    def unlearnt(self) -> Self:
        return replace(self, recipe=None, result=None)

    def coefficients(
        self, weights: FloatArray | None, covariance: FloatArray | None
    ) -> tuple[dict[str, float], dict[str, float]]:
        """Their errors include what they share with the curves and the groups."""
        if covariance is not None and self.result and (curves := self.result.surface.curves):
            covariance = covariance + curves.through @ curves.through.T
        return super().coefficients(weights, covariance)

    def _can_learn(self, data: Observations) -> bool:
        """Whether the linear terms leave anything."""
        if np.abs(data.residuals()).max() <= 1e-13 * np.abs(data.values).max():
            return False
        if len(data) < (needed := _FEWEST_DATA + len(self.columns)):
            raise InputError(
                f"Too few points: ⟨trend={','.join(self.terms)}⟩ is learnt from at least {needed}, and the data have "
                f"{len(data)}. Give more data, or plain terms."
            )
        return True

    def _covariate(self, effect: Effect, places: Places) -> Covariate:
        if not isinstance(effect, Classes):
            return Covariate(effect.text.replace("`", ""))
        levels = np.unique(self.covariates.labels(effect.text, places)).tolist()
        if len(levels) > _MOST_GROUPS or len(levels) == len(places) > 1:
            raise InputError(
                f"The trend's column '{effect.text}' has {len(levels):,} groups among {len(places):,} data. It can "
                f"have {_MOST_GROUPS:,}, and some must recur. Merge groups, or for amounts write smooth({effect.text})."
            )
        return Covariate(effect.text, tuple(levels))

    def _inputs(self, places: Places) -> FloatArray:
        axes = self.covariates.axes
        names = [*axes.names, *([axes.time] if axes.time else [])]
        inputs = np.empty((len(places), len(self.sources) + len(names)))
        for k, (effect, covariate) in enumerate(zip(self.sources, self.request.covariates, strict=True)):
            if covariate.levels is None:
                inputs[:, k] = effect.columns(self.covariates, places)[0]
            else:
                inputs[:, k] = _codes(self.covariates.labels(effect.text, places), covariate.levels)
        for k, name in enumerate(names, start=len(self.sources)):
            inputs[:, k] = self.covariates.numbers(name, places)
        return inputs


def read_trend(terms: Sequence[str], axes: Axes, places: Places, rasters: Mapping[str, Surface]) -> Trend:
    """The trend of these terms, whether or not any is learnt."""
    learnt = {term: parsed for term in terms if (parsed := read_learnt_term(term, axes, places.table))}
    linear = Trend.read([term for term in terms if term not in learnt], axes, places, rasters)
    if not learnt:
        return linear
    if len(trees := [term for term, learnt_term in learnt.items() if learnt_term.has_trees]) > 1:
        raise InputError(
            f"⟨trend⟩ can have one forest or auto, and has {listing(trees)}. Put all their covariates in one."
        )
    sources = tuple(dict.fromkeys(effect for learnt_term in learnt.values() for effect in learnt_term.effects))
    if twice := [
        source.text for source in sources if not isinstance(source, Classes) and Classes(source.text) in sources
    ]:
        raise InputError(f"⟨trend⟩ takes '{twice[0]}' as numbers and as classes. Keep one, or write class({twice[0]}).")
    longitude = middle_longitude(places.coordinates[:, 0]) if axes.geographic else 0.0
    parts = {attribute.name: getattr(linear, attribute.name) for attribute in fields(Trend)}
    parts |= {"written": tuple(terms), "covariates": replace(linear.covariates, longitude=longitude)}
    return LearntTrend(**parts, sources=sources, request=_request(list(learnt.values()), sources))


def _request(terms: Sequence[LearntTerm], sources: Sequence[Effect]) -> TrendRequest:
    single, joint = (
        tuple(sources.index(effect) for term in terms if term.has_trees == trees for effect in term.effects)
        for trees in (False, True)
    )
    covariates = tuple(Covariate(effect.text) for effect in sources)
    return TrendRequest(covariates, single, joint, any(term.kind == "auto" for term in terms))


def _codes(labels: np.ndarray, levels: Sequence[str]) -> FloatArray:
    """A class that the data lack gets a negative code of its own, and a blank NaN."""
    distinct, index = np.unique(labels, return_inverse=True)
    numbers = {"": np.nan} | {level: k for k, level in enumerate(levels)}
    codes = [numbers.get(label, -1 - zlib.crc32(label.encode())) for label in distinct.tolist()]
    return np.array(codes, dtype=float)[index]


def _same(first: Observations, second: Observations) -> bool:
    pairs = zip(*((data.values, data.points, data.sites.inputs, data.noise) for data in (first, second)), strict=True)
    return all(np.array_equal(np.asarray(one), np.asarray(other)) for one, other in pairs)
