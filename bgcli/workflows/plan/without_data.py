"""The plan of a simulation without data: it comes from the settings and the targets alone."""

from dataclasses import replace

from bgcli.config.schema import Config
from bgcli.core.domain.data import Data
from bgcli.core.domain.places import Axes
from bgcli.core.errors import InputError, listing
from bgcli.core.model.means.covariates import Covariates
from bgcli.core.model.means.mean import KnownMean, Mean
from bgcli.core.model.means.trend import Trend
from bgcli.core.notation.expression import varies
from bgcli.core.notices import Topic, note, warn
from bgcli.io.coordinates import locate
from bgcli.io.crs import axes_of, crs_text
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.models.barriers import Barriers
from bgcli.workflows.plan.models.covariates import rasters_by_covariate
from bgcli.workflows.plan.models.likelihoods import of_classes
from bgcli.workflows.plan.models.scales import Scales
from bgcli.workflows.plan.plan import refuse_without_data
from bgcli.workflows.plan.sites import SitePlan, read_candidates

_OF_DATA = ("data.", "fit.", "variogram.", "trend")
_OF_ANY_TARGETS = {"data.value", "data.time", "data.crs", "data.date_format"}
_OF_LISTED_TARGETS = _OF_ANY_TARGETS | {"data.coords", "data.nodata"}
_EXAMPLE = "'exponential(sill=1, scale=20)'"


def plan_without_data(config: Config, inputs: Inputs) -> SitePlan:
    """The mean is `mean` or 0. A recorded model brings its variables and their transforms."""
    of_formulas = any(varies(model.document or {}) for model in inputs.models)
    unused = _OF_DATA if of_formulas else (*_OF_DATA, "covariates")
    refuse_without_data(config, unused, _OF_ANY_TARGETS if inputs.at is None else _OF_LISTED_TARGETS)
    context = inputs.models[0].context if inputs.models else None
    data = Data.blank(_axes(inputs, config), config.data.value or (context and context.variables) or ("value",))
    scales = Scales.read(config.transform, (), inputs.models, data.axes, data.variables)
    # Its mean is known, but only what the user gave is checked against the rest.
    unknown = Trend(Covariates(data.axes)) if config.mean is None else KnownMean(config.mean)
    means: dict[tuple[str, ...], Mean] = {scale.terms: unknown for scale in (scales.default, *scales.own)}
    barriers = Barriers.read(config, inputs, data)
    (candidate,) = read_candidates(
        config, inputs.models, scales, means, data, rasters_by_covariate((), inputs, data.axes, data.places), barriers
    )
    model, terms = replace(candidate.model, mean=KnownMean(config.mean or 0.0)), (*scales.own, scales.default)[0].terms
    if model.field.template is None or not inputs.models:
        raise InputError(f"Without ⟨data⟩ no model can be chosen. Give a ⟨model⟩ such as {_EXAMPLE}, or a run of fit.")
    if of_classes(config, inputs.models):
        raise InputError("A model does not hold its classes or how common they are. Give the ⟨data⟩ too.")
    if model.free:
        raise InputError(
            f"Without ⟨data⟩ nothing can be estimated, and ⟨model⟩ leaves {listing(model.free)} free. Give every "
            f"parameter, as in {_EXAMPLE}, or a run of fit."
        )
    if not (bounded := model.field.covariance.bounded):
        note(Topic.MODEL, "A model without a sill has no mean, so each draw is shifted to average 0 over the targets.")
    elif terms:
        warn(Topic.MODEL, f"The model's trend ({listing(terms)}) needs ⟨data⟩, so the draws vary about a constant.")
    if context and bounded and config.mean is None:
        way_out = "; ⟨mean⟩ changes that" if len(data.variables) == 1 else ""
        warn(Topic.MODEL, f"A model holds no mean, so on the model's scale it is taken as 0{way_out}.")
    return SitePlan(
        seed=config.seed or 0,
        settled=barriers.settled,
        survey=None,
        data=data,
        candidates=[replace(candidate, model=model)],
    )


def _axes(inputs: Inputs, config: Config) -> Axes:
    target, given = config.target, config.data.crs
    if inputs.at is not None:
        located = locate(inputs.at, config.data.coords, given or target.target_crs)
        axes = located.axes
        if given and target.target_crs:
            axes = replace(axes_of(crs_text(given)), names=axes.names)
        if target.levels and len(axes.names) == 2:
            axes = replace(axes, names=(*axes.names, "z"))
    else:
        of_targets = (
            inputs.like.frame.crs if inputs.like else inputs.polygons and not target.bounds and inputs.polygons.crs
        )
        crs = crs_text(given) if given else crs_text(target.target_crs) or of_targets or None
        axes = axes_of(crs, 3 if target.levels or len(target.bounds) == 6 else 1 if len(target.bounds) == 2 else 2)
    if axes.geographic and (target.levels or len(target.bounds) in (2, 6)):
        raise InputError("Longitude and latitude make two dimensions. Give ⟨bounds⟩ four numbers, and no ⟨levels⟩.")
    time = config.data.time or ("time" if target.dates else None)
    listed = inputs.polygons if inputs.at is None else inputs.at
    if time and listed is not None and listed.table.has(time):
        return replace(axes, time=time, dated=listed.table.times(time)[1])
    return replace(axes, time=time, dated=not all(map(_is_number, target.dates)))


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
