"""The scene and the model of a simulation without data: both come from the settings and the targets alone."""

from dataclasses import replace

from bgcli.config.schema import Config
from bgcli.core.domain.places import Axes
from bgcli.core.errors import InputError, listing
from bgcli.core.notices import Topic, note, warn
from bgcli.core.transforms.transform import parse_transform, restore_transform
from bgcli.io.coordinates import locate
from bgcli.io.crs import axes_of, crs_text
from bgcli.workflows.plan.candidates import contexts_of, make_candidates
from bgcli.workflows.plan.fitting import Fitted
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.refusals import refuse_without_data
from bgcli.workflows.plan.scene import Scene, inherit, transform_texts
from bgcli.workflows.plan.trend import Trend

_OF_DATA = ("data.", "fit.", "variogram.", "trend")
_OF_ANY_TARGETS = {"data.value", "data.time", "data.crs", "data.date_format"}
_OF_LISTED_TARGETS = _OF_ANY_TARGETS | {"data.coords", "data.nodata"}
_EXAMPLE = "'exponential(sill=1, scale=20)'"


def set_scene(inputs: Inputs, config: Config) -> tuple[Scene, Fitted]:
    """The mean is `--mean` or 0. A recorded model brings its variables and their transforms."""
    refuse_without_data(config, _OF_DATA, _OF_ANY_TARGETS if inputs.at is None else _OF_LISTED_TARGETS)
    axes, contexts = _axes(inputs, config), contexts_of(inputs.models)
    variables = config.data.value or (contexts and contexts[0].variables) or ("value",)
    config = replace(inherit(config, contexts, axes, variables), trend=())
    (candidate,) = make_candidates(inputs.models, config, axes.space, len(variables))
    if (specification := candidate.specification) is None:
        raise InputError(f"Without ⟨data⟩ no model can be chosen. Give a ⟨model⟩ such as {_EXAMPLE}, or a run of fit.")
    if free := [specification.template.label(path) for path in specification.template.free]:
        raise InputError(
            f"Without ⟨data⟩ nothing can be estimated, and ⟨model⟩ leaves {listing(free)} free. Give every parameter, "
            f"as in {_EXAMPLE}, or a run of fit."
        )
    texts = transform_texts(config.transform, len(variables))
    states = (contexts and contexts[0].transform_state) or [{}] * len(variables)
    if any(parse_transform(text)[0] == "normal-score" and not state for text, state in zip(texts, states, strict=True)):
        raise InputError(
            "⟨transform=normal-score⟩ needs data. Give ⟨data⟩, or as ⟨model⟩ a run that was fitted with it."
        )
    transforms = tuple(restore_transform(text, dict(state)) for text, state in zip(texts, states, strict=True))
    scene = Scene(axes, axes.space, variables, transforms, Trend(axes), mean=config.mean or 0.0)
    model = specification.template.model
    if not model.bounded:
        note(Topic.MODEL, "A model without a sill has no mean, so each draw is shifted to average 0 over the targets.")
    elif contexts and contexts[0].trend:
        warn(
            Topic.MODEL,
            f"The model's trend ({listing(contexts[0].trend)}) needs ⟨data⟩, so the draws vary about a constant.",
        )
    if contexts and model.bounded and config.mean is None:
        way_out = "; ⟨mean⟩ changes that" if len(variables) == 1 else ""
        warn(Topic.MODEL, f"A model holds no mean, so on the model's scale it is taken as 0{way_out}.")
    return scene, Fitted(candidate.name, model, specification)


def _axes(inputs: Inputs, config: Config) -> Axes:
    target, given = config.target, config.data.crs
    if inputs.at is not None:
        found = locate(inputs.at, config.data.coords, given or target.target_crs)
        axes = Axes(found.names or ("x", "y"), found.crs, found.geographic, found.unit)
        if given and target.target_crs:
            axes = replace(axes_of(crs_text(given)), names=axes.names)
        if target.levels and len(axes.names) == 2:
            axes = replace(axes, names=(*axes.names, "z"))
    else:
        own = inputs.like.frame.crs if inputs.like else inputs.polygons and not target.bounds and inputs.polygons.crs
        crs = crs_text(given) if given else crs_text(target.target_crs) or own or None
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
