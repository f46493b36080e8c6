"""The plan that the commands for values at sites share: the data, ready for their models, and those models."""

from collections.abc import Mapping, Sequence
from dataclasses import field, replace

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.domain.contours import CONTOURS
from bgcli.core.domain.data import Data
from bgcli.core.domain.grid import recognise
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.errors import InputError
from bgcli.core.estimation.options import FitOptions
from bgcli.core.features import Feature, Trait
from bgcli.core.frozen import frozen
from bgcli.core.likelihoods.gaussian import Gaussian
from bgcli.core.likelihoods.likelihood import Likelihood
from bgcli.core.looks.at_data import look_at_kind, look_at_sites, look_at_values
from bgcli.core.model.candidates import Candidate, SiteModel, make_candidates, site_model
from bgcli.core.model.fields.continuous import ANISOTROPY
from bgcli.core.model.means.covariates import Covariates, Surface
from bgcli.core.model.means.mean import Mean
from bgcli.core.model.means.trend import Trend
from bgcli.core.model.slopes import GRADIENT
from bgcli.core.names import model_labels
from bgcli.core.notation.description import Description
from bgcli.core.notices import Topic, warn
from bgcli.core.prediction.diagnosis import DIAGNOSTICS
from bgcli.core.transforms.learning import check_values
from bgcli.io.distortion import warn_of_distortion
from bgcli.workflows.plan.data.duplicates import merge_repeats
from bgcli.workflows.plan.data.supports import covered_by, polygon_keys, with_support, without_free_nugget
from bgcli.workflows.plan.data.survey import take_survey
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.models.barriers import Barriers
from bgcli.workflows.plan.models.constants import without_constants
from bgcli.workflows.plan.models.covariates import rasters_by_covariate
from bgcli.workflows.plan.models.likelihoods import of_classes, read_likelihoods
from bgcli.workflows.plan.models.method import fit_options, fit_settings
from bgcli.workflows.plan.models.predictors import asked_predictors
from bgcli.workflows.plan.models.scales import Scale, Scales
from bgcli.workflows.plan.plan import Plan
from bgcli.workflows.plan.targets.layers import cell_sides
from bgcli.workflows.survey import Survey

INDICATOR = Trait(
    "⟨indicator⟩",
    {
        Feature.SEVERAL: "Indicators are kriged one variable at a time. Run each variable alone.",
        Feature.LIKELIHOOD: "The model gives such chances itself. Use ⟨exceed⟩.",
        Feature.SUPPORT: "The indicator of a block mean is no block mean. Use ⟨exceed⟩.",
    },
)
MEASUREMENT = Trait(
    "⟨predict=measurement⟩", {Feature.AREAS: "The model's error is that of a point measurement. Use ⟨predict=field⟩."}
)


@frozen(kw_only=True)
class SitePlan(Plan):
    """`data` are the rows of the `survey` once repeated sites are merged. A run without data has no survey."""

    survey: Survey | None
    data: Data
    candidates: Sequence[Candidate]
    method: FitOptions = field(default_factory=FitOptions)
    barriers: Barriers = field(default_factory=Barriers)

    @property
    def models(self) -> list[SiteModel]:
        return [candidate.model for candidate in self.candidates]

    def located(self, warped: bool = False) -> Observations:
        """The data as far as their places alone matter: for bins, methods and splits. The values are untransformed."""
        data, (variable, place), field = self.data, self.data.index, self.models[0].field
        field = field if warped else replace(field, warp=())
        points, several = field.points(data.axes, data.places.take(place)), len(data.variables) > 1
        sites, space = Sites(points, np.ones((len(points), 1)), variable if several else None), data.axes.space
        if data.places.members is not None:
            members = field.points(data.axes, data.places.take(place).spread)
            sites = replace(sites, members=members.reshape(len(points), -1, space.columns))
        values, space, holes = data.values[place, variable], space.resolving(points), data.holes_at(place)
        return field.observed(Observations(sites, values, space, None, data.layout, data.support, holes=holes))

    def with_method(self, config: Config, warped: bool = False) -> "SitePlan":
        """The plan with one way to fit all its models. Its bins may be those of the first one's `warped` places."""
        fields = [model.field for model in self.models]
        latent = not all(model.likelihood.plain for model in self.models)
        method = fit_options(config.fit, config.variogram, self.seed, self.located(warped), fields, latent)
        return self.extended(SitePlan, fit_settings(config.variogram, method), method=method)


def survey_of(config: Config, inputs: Inputs) -> Survey:
    classes = inputs.classes if of_classes(config, inputs.models) else None
    return with_support(take_survey(inputs.dataset, config.data, config.seed, classes=classes), config)


def plan_sites(config: Config, inputs: Inputs) -> SitePlan:
    if config.data.pooled and not config.data.by:
        raise InputError("⟨pooled⟩ joins several groups in one variogram or model. Name their column with ⟨by⟩.")
    survey = survey_of(config, inputs)
    barriers = Barriers.read(config, inputs, survey)
    survey = barriers.kept(survey)
    warn_of_distortion(survey.places.coordinates, survey.axes.crs)
    scales = Scales.read(
        config.transform,
        config.trend,
        inputs.models,
        survey.axes,
        survey.variables,
        list(inputs.stack),
        survey.places.table,
    )
    _warn_of_other_variables(inputs.models, survey)
    rasters = rasters_by_covariate(config.trend, inputs, survey.axes, survey.places)
    where = survey.axes, survey.places, rasters
    means = {
        terms: (without_constants(scale, *where) if inputs.by else scale).mean(config.mean, *where)
        for terms, scale in {scale.terms: scale for scale in (scales.default, *scales.own)}.items()
    }
    candidates = read_candidates(config, inputs.models, scales, means, survey, rasters, barriers)

    # All the models get the same rows, so that they can be compared.
    models = [candidate.model for candidate in candidates]
    means = {model.mean.terms: model.mean for model in models}
    _refuse_value_as_covariate(list(means.values()), survey.variables)
    survey = survey.keep(covered_by(list(means.values()), survey.places), "no value for the trend", announce=True)
    for model in models:
        if (local := model.field.local(survey.places)) is not None:
            survey = survey.keep(~np.isnan(local).any(axis=1), "no value for a formula of the model", announce=True)
    for model in models:
        model.likelihood.check(survey, model.transforms[0])
        check_values(model.transforms, model.likelihood.prepared(survey))
    data = _one_row_for_each_site(survey, config.data.duplicates, _why_replicates(models))
    if plain := [model.transforms for model in models if model.likelihood.plain]:
        look_at_values(survey, plain)
    if len(plain) == len(models) and not (config.likelihood or config.output.indicator or config.data.over_polygons):
        look_at_kind(survey, plain)
    look_at_sites(replace(survey, layout=data.layout), repeats=bool(plain))
    models = [replace(model, mean=model.mean.anchored(data.places.spread)) for model in models]
    open_settings = ("transform",) if any(model.chooses_scale for model in models) else ()
    return SitePlan(
        seed=config.seed or 0,
        barriers=barriers,
        settled=survey.settled
        | barriers.settled
        | {key: value for key, value in scales.settled.items() if key not in open_settings},
        provenance=data.provenance,
        survey=survey,
        data=_declustered(data, config),
        candidates=[replace(candidate, model=model) for candidate, model in zip(candidates, models, strict=True)],
    )


def read_candidates(
    config: Config,
    descriptions: Sequence[Description],
    scales: Scales,
    means: dict[tuple[str, ...], Mean],
    data: Data,
    rasters: Mapping[str, Surface],
    barriers: Barriers,
) -> list[Candidate]:
    """The models with their predictors, once every part has been checked against the others. `means` are by terms."""
    space, anisotropy = data.axes.space, config.fit.anisotropy

    def built(description: Description, scale: Scale, likelihood: Likelihood) -> SiteModel:
        asked = config.transform is not None or description.transform is not None or bool(config.data.support)
        open_scale = not asked and all(transform.identity for transform in scale.transforms)
        rest = anisotropy, open_scale, likelihood, Covariates(data.axes, rasters), config.fit.orientation == "shared"
        return barriers.model(
            lambda written, where: site_model(written, scale.transforms, means[scale.terms], where, *rest),
            description,
            space,
        )

    likelihoods = read_likelihoods(config, descriptions, data)
    default = built(Description.read("auto"), scales.default, Gaussian() if descriptions else likelihoods[0])
    models = list(map(built, descriptions, scales.own, likelihoods))
    if data.places.members is not None:
        models = list(map(without_free_nugget, models))
    if len({model.likelihood.kind for model in models}) > 1:
        models = [replace(model, name=f"{model.name}_{model.likelihood.kind}") for model in models]
    names = model_labels([description.label for description in descriptions], [model.name for model in models])
    models = [replace(model, name=name) for model, name in zip(models, names, strict=True)]
    predictors = [variants[0] for variants in asked_predictors(config.predict).values()]
    return make_candidates(models or [default], default, predictors, data.traits + _asked(config), space, anisotropy)


def _asked(config: Config) -> list[Trait]:
    """The traits of what the settings ask for, beyond the data and the models."""
    asked = [
        (ANISOTROPY, config.fit.anisotropy),
        (Trait(Feature.AREAS), config.target.block or config.target.polygons),
        (Trait(Feature.PROBABILITIES), config.output.exceed or config.output.quantiles),
        (Trait(Feature.TONNAGE), config.simulate.density or config.simulate.thickness),
        (Trait(Feature.CENSORED), config.censor_at is not None),
        (INDICATOR, config.output.indicator),
        (Trait(Feature.SURFACE), config.output.contours or config.output.gradient or config.output.gradient_step),
        (CONTOURS, config.output.contours),
        (GRADIENT, config.output.gradient or config.output.gradient_step),
        (DIAGNOSTICS, config.output.diagnostics),
        (MEASUREMENT, config.predict.predict == "measurement"),
    ]
    return [trait for trait, wanted in asked if wanted]


def _declustered(data: Survey, config: Config) -> Survey:
    if (cell := config.data.decluster_cell) is None:
        return replace(data, decluster=config.data.decluster)
    if (spherical := data.axes.space.spherical) and isinstance(cell, tuple):
        raise InputError("In longitude and latitude, ⟨decluster_cell⟩ takes one size, in km.")
    sides = cell_sides(cell, 3 if spherical else len(data.axes.names), "⟨decluster_cell⟩")
    return replace(data, decluster=True, cell=sides)


def _why_replicates(models: Sequence[SiteModel]) -> str | None:
    """Why all the models can take several values at a site, if they can. One that is to be chosen gets an error."""
    if all(model.field.has_error or model.likelihood.has_errors for model in models):
        return "the model has an error"
    noisy = (
        model.likelihood.noisy or (model.field.template is None and not model.likelihood.plain) for model in models
    )
    apart = all(model.field.has_error or takes for model, takes in zip(models, noisy, strict=True))
    return "each is a datum of its own" if apart else None


def _one_row_for_each_site(survey: Survey, policy: str, replicates: str | None) -> Survey:
    """Data on a grid have no repeats, and keep their layout."""
    if survey.places.members is not None:
        return merge_repeats(survey, polygon_keys(survey.places), policy, replicates)
    space = survey.axes.space
    points = space.points(survey.places.coordinates, survey.places.time)
    layout = None if space.spherical or space.temporal or len(survey.variables) > 1 else recognise(points)
    return replace(survey, layout=layout) if layout else merge_repeats(survey, points, policy, replicates)


def _refuse_value_as_covariate(means: Sequence[Mean], variables: Sequence[str]) -> None:
    effects = {effect.text.casefold() for mean in means if isinstance(mean, Trend) for effect in mean.all_effects}
    if in_trend := effects & {name.casefold() for name in variables}:
        raise InputError(f"'{in_trend.pop()}' is the value, so it cannot be its own covariate. Remove it from ⟨trend⟩.")


def _warn_of_other_variables(descriptions: Sequence[Description], survey: Survey) -> None:
    for made in {model.context.variables for model in descriptions if model.context} - {(), survey.variables}:
        if survey.dataset.frame is None and not made[0].startswith("band_"):
            used = ", ".join(survey.variables)
            warn(Topic.MODEL, f"The model was made for {', '.join(made)}, and is used for {used}.")
