"""The models that `--model` asks for, named and checked against the rest of the configuration."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bgcli.config import rules
from bgcli.config.model_file import Context, split_record
from bgcli.config.notation import parse_model
from bgcli.config.schema import Config
from bgcli.config.templates import Specification, specify
from bgcli.core.domain.space import Space
from bgcli.core.meshfree.isotropy import is_spartan, spartan_of
from bgcli.core.notices import Topic, note, warn
from bgcli.core.prediction.predictor import Predictor
from bgcli.workflows.names import distinct, model_labels
from bgcli.workflows.plan.inputs import ModelSource
from bgcli.workflows.plan.predictors import asked_predictors
from bgcli.workflows.plan.trend import term_names


@dataclass(frozen=True)
class Candidate:
    """A model to fit or to use; without a specification, the one that automatic selection finds.

    predictors: those that use it.
    default:    whether it is a predictor's own, in place of automatic selection.
    owner:      the options of the predictor that fits it in its own way, if one does.
    """

    name: str
    specification: Specification | None
    predictors: tuple[str, ...] = ()
    default: bool = False
    owner: Predictor | None = None

    @property
    def ordinary(self) -> bool:
        return not self.default and self.owner is None


def contexts_of(sources: Sequence[ModelSource]) -> list[Context]:
    """The contexts of the sources that are recorded models."""
    return [context for each in sources if each.document and (context := split_record(each.document)[1])]


def make_candidates(sources: Sequence[ModelSource], config: Config, space: Space, variables: int) -> list[Candidate]:
    """The models of all the predictors: those given that suit each, or else its default, which is mostly `auto`.

    Combinations without a meaning are refused, and so is a model that suits no predictor.
    """
    features = _features(config, space, variables)
    asked = [each[0] for each in asked_predictors(config).values()]
    for options in asked:
        rules.check(features | _predictor_features(options))
    users = [each for each in asked if each.needs_model] or asked

    def specified(document: Mapping[str, Any]) -> Specification:
        return specify(split_record(document)[0], space, variables, config.fit.anisotropy)

    specifications = [None if each.document is None else specified(each.document) for each in sources] or [None]
    defaults = ["auto" if each is None else each.template.model.name for each in specifications]
    candidates = []
    for name, each in zip(
        model_labels([each.label for each in sources] or [None], defaults), specifications, strict=True
    ):
        present = features | _model_features(each)
        suited = [options for options in users if not rules.broken(present | _predictor_features(options))]
        rules.check(present | _predictor_features((suited or users)[0]))
        suited = [options for options in suited if each or not options.default_model]
        candidates += _shared_out(Candidate(name, each), suited)
    for options in users:
        expression, used = options.default_model, {p for each in candidates for p in each.predictors}
        if options.name not in used or (expression and None in specifications):
            if options.name not in used and None not in specifications:
                note(
                    Topic.MODEL,
                    f"No ⟨model⟩ suits {options.name}, so it uses its default, {expression or 'auto'}.",
                )
            default = specified(parse_model(expression)) if expression else None
            candidates += _shared_out(Candidate(expression or "auto", default, default=True), [options])
    names = distinct(each.name for each in candidates)
    return [replace(each, name=name) for each, name in zip(candidates, names, strict=True)]


def _shared_out(model: Candidate, users: Sequence[Predictor]) -> list[Candidate]:
    """One candidate for the predictors that take the usual fit, and one for each that has its own."""
    usual = tuple(each.name for each in users if not each.fits_itself)
    candidates = [replace(model, predictors=usual)] if usual else []
    for options in (each for each in users if each.name not in usual):
        name, given = options.name, model.specification
        assert given is not None
        template = options.adapt(given.template, given.noise is not None)
        label = f"{model.name}_{name}" if len(users) > 1 else model.name
        candidates.append(Candidate(label, replace(given, template=template), (name,), model.default, options))
    return candidates


def _predictor_features(options: Predictor) -> set[str]:
    return {trait.name for trait in options.traits}


def _features(config: Config, space: Space, variables: int) -> set[str]:
    present = {
        rules.SPHERE: space.spherical,
        rules.LINE: space.dim == 1,
        rules.TIME: space.temporal,
        rules.SEVERAL: variables > 1,
        rules.ANISOTROPY: config.fit.anisotropy,
        rules.MEAN: config.mean is not None,
        rules.TREND: term_names(config.trend),
        rules.TRANSFORM: config.transform not in (None, "none"),
        rules.SUPPORT: config.data.support,
        rules.AREAS: config.target.block or config.target.polygons,
        rules.INDICATOR: config.output.indicator,
        rules.PROBABILITIES: config.output.exceed or config.output.quantiles,
        rules.MEASUREMENT: config.predict.predict == "measurement",
    }
    return {name for name, value in present.items() if value}


def _model_features(specification: Specification | None) -> set[str]:
    if specification is None:
        return set()
    model, free = specification.template.model, specification.template.free
    axes = [each.anisotropy for each in model.all_structures()]
    estimated = any("anisotropy" in path for path in free)
    if not estimated and any(each.isotropic and each.azimuth for each in axes):
        warn(Topic.MODEL, "The model has an azimuth but no ratio, so it is isotropic. Add ratio=fit, or a number.")
    present = {
        rules.ANISOTROPY: estimated or not all(each.isotropic for each in axes),
        rules.UNBOUNDED: not model.bounded,
        rules.WARP: specification.warp,
        rules.NOISE: specification.noise,
        rules.ZONAL: any(each.zonal for each in axes),
        rules.NOT_SPARTAN: not (spartan := is_spartan(model)),
        rules.CUTOFF: spartan and (any("cutoff" in path for path in free) or math.isfinite(spartan_of(model).cutoff)),
        rules.NUGGET: spartan and any(model.get((name,)) for name in ("nugget", "error")),
    }
    return {name for name, value in present.items() if value}
