"""The models of values at sites, each with the predictors that can use it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError, listing
from bgcli.core.features import Trait, check, conflict
from bgcli.core.frozen import frozen
from bgcli.core.likelihoods.gaussian import Gaussian
from bgcli.core.likelihoods.likelihood import Likelihood
from bgcli.core.model.default.blend import Blend, GivenMixture
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.means.covariates import Covariates
from bgcli.core.model.means.mean import Mean
from bgcli.core.model.model import Model
from bgcli.core.names import distinct
from bgcli.core.notation.covariance import read_covariance, read_warp
from bgcli.core.notation.defaults import FIRST_DEFAULT
from bgcli.core.notation.description import Description
from bgcli.core.notation.expression import varies
from bgcli.core.notices import Topic, note, warn
from bgcli.core.prediction.predictor import Predictor
from bgcli.core.transforms import transforms_text
from bgcli.core.transforms.transform import Transform
from bgcli.core.validation.calibration import Calibration

SiteModel: TypeAlias = Model[ContinuousField]


@frozen
class Candidate:
    """A model, which is fitted once, and the names of the `predictors` that then use it."""

    model: SiteModel
    predictors: tuple[str, ...]


def site_model(
    description: Description,
    transforms: tuple[Transform, ...],
    mean: Mean,
    space: Space,
    anisotropy: bool,
    open_scale: bool = False,
    likelihood: Likelihood = Gaussian(),  # noqa: B008
    covariates: Covariates | None = None,
    shared: bool = True,
) -> SiteModel:
    """The model that a description gives, named for its covariance. `anisotropy` frees that of every structure.

    With `open_scale` no transform was asked for, so the default may choose its own. The `covariates` serve
    formulas among its parameters. In 3-D, `shared` gives the structures so freed one orientation.
    """
    if description.default == FIRST_DEFAULT or (description.document is None and not likelihood.plain):
        return Model(transforms, mean, ContinuousField(), likelihood, "auto")
    if description.document is None:
        return Blend(transforms, mean, ContinuousField(), Gaussian(), "auto", open_scale)
    document, formula = description.split_noise()
    likelihood, document = likelihood.with_error(formula, document)
    state = description.context.trend_state if description.context else None
    if covariates is not None and varies(document):
        from bgcli.core.model.fields.varying import VaryingField

        varying = VaryingField.read(document, covariates, len(transforms), anisotropy)
        return Model(transforms, mean.within(None, state), varying, likelihood, varying.covariance.name)
    template = read_covariance(document, space, len(transforms), anisotropy, shared)
    field = ContinuousField(template, read_warp(document, space))
    axes = [structure.anisotropy for structure in template.model.all_structures()]
    if not any("anisotropy" in path for path in template.free) and any(
        anisotropy.isotropic and anisotropy.azimuth for anisotropy in axes
    ):
        warn(Topic.MODEL, "The model has an azimuth but no ratio, so it is isotropic. Add ratio=fit, or a number.")
    mean = mean.within(template, state)
    if not description.members:
        return Model(transforms, mean, field, likelihood, template.model.name)
    if not likelihood.plain:
        raise InputError("This mixture was fitted to values that are not censored. Fit a new ⟨model⟩ to these.")
    members = [_member(member.description, mean, space, len(transforms)) for member in description.members]
    weights = [member.weight for member in description.members]
    calibrations = [
        None if member.calibration is None else Calibration.read(member.calibration) for member in description.members
    ]
    return GivenMixture(transforms, mean, field, likelihood, "mixture", members, weights, calibrations)


def _member(description: Description, mean: Mean, space: Space, variables: int) -> SiteModel:
    member = site_model(description, description.transforms(variables), mean, space, anisotropy=False)
    if member.field.free:
        raise InputError(f"A member of the mixture leaves {listing(member.field.free)} free. Give every parameter.")
    return replace(member, name=description.label or member.name)


def make_candidates(
    models: Sequence[SiteModel],
    default: SiteModel,
    predictors: Sequence[Predictor],
    job: list[Trait],
    space: Space,
    anisotropy: bool,
) -> list[Candidate]:
    """The models that suit each predictor, or else the predictor's own on the scale of the `default` one.

    `job` holds the traits of the data and the results. A model that suits no predictor is refused.
    """
    for predictor in predictors:
        check(job + _using(default, predictor).traits)
    users = [predictor for predictor in predictors if predictor.needs_model]
    candidates = []
    for model in models if users else ():
        suited = [predictor for predictor in users if not conflict(job + _using(model, predictor).traits)]
        check(job + _using(model, (suited or users)[0]).traits)
        candidates += _shared_out(model, [user for user in suited if model.field.template or not user.default_model])

    automatic = [model for model in models if model.field.template is None]
    for predictor in users:
        expression = predictor.default_model
        unserved = not any(predictor.name in candidate.predictors for candidate in candidates)
        if unserved and not automatic:
            note(Topic.MODEL, f"No ⟨model⟩ suits {predictor.name}, so it uses its default, {expression or 'auto'}.")
        for scaled in (automatic or [default]) if unserved or (expression and automatic) else ():
            single = site_model(
                Description.read(expression or FIRST_DEFAULT),
                scaled.transforms,
                scaled.mean,
                space,
                anisotropy,
                likelihood=scaled.likelihood,
            )
            name = expression if expression and len(automatic) < 2 else scaled.name
            candidates += _shared_out(
                replace(single, field=replace(single.field, default=True), name=name), [predictor]
            )

    for predictor in (predictor for predictor in predictors if not predictor.needs_model):
        for plain in _without_covariance([default] if users else models, default, predictor):
            check(job + plain.traits)
            candidates.append(Candidate(plain, (predictor.name,)))
    names = distinct(candidate.model.name for candidate in candidates)
    return [
        replace(candidate, model=replace(candidate.model, name=name))
        for candidate, name in zip(candidates, names, strict=True)
    ]


def _without_covariance(models: Sequence[SiteModel], default: SiteModel, predictor: Predictor) -> list[SiteModel]:
    """A predictor that needs no model, once for each transform among the models."""
    mean = models[0].mean if len(models) == 1 else default.mean
    if any(model.field.template is not None or model.mean.terms != mean.terms for model in models):
        warn(Topic.MODEL, f"⟨predictor={predictor.name}⟩ uses no model, so ⟨model⟩ gives only its transform.")
    firsts: dict[str, SiteModel] = {}
    for model in models:
        firsts.setdefault(transforms_text(model.transforms), model)
    field = ContinuousField(predictor=predictor)
    return [
        Model(model.transforms, mean, field, Gaussian(), model.name if len(firsts) > 1 else predictor.name)
        for model in firsts.values()
    ]


def _using(model: SiteModel, predictor: Predictor) -> SiteModel:
    return replace(model, field=replace(model.field, predictor=predictor))


def _shared_out(model: SiteModel, users: Sequence[Predictor]) -> list[Candidate]:
    """One candidate for the predictors that take the usual fit, and one for each that has its own."""
    usual = [predictor for predictor in users if not predictor.fits_itself]
    candidates = [Candidate(_using(model, usual[0]), tuple(predictor.name for predictor in usual))] if usual else []
    for predictor in (predictor for predictor in users if predictor.fits_itself):
        assert model.field.template is not None
        template = predictor.adapt(model.field.template, noisy=model.likelihood.noisy)
        name = f"{model.name}_{predictor.name}" if len(users) > 1 else model.name
        field = replace(model.field, template=template, predictor=predictor)
        candidates.append(Candidate(replace(model, field=field, name=name), (predictor.name,)))
    return candidates
