"""`--barrier` and `--within`: the open region, the rows that lie in it, its grid, and the models that go round."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError, counted, listing
from bgcli.core.features import Feature, Trait, check
from bgcli.core.frozen import frozen
from bgcli.core.looks.blanks import extent_text
from bgcli.core.model.candidates import SiteModel
from bgcli.core.model.fields.barrier import BARRIER, WRONG_SIDE, BarrierField, local_traits
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.model import Model
from bgcli.core.notation.description import Description
from bgcli.core.notices import Topic, note, warn
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.survey import Survey

if TYPE_CHECKING:
    from bgcli.core.barriers.ground import Ground

_DEFAULT = "spartan(eta1={min: 2})"
_FEWEST_CELLS = 100


@frozen
class Barriers:
    """Without a `ground` there are none, and it changes nothing."""

    ground: "Ground | None" = None

    @classmethod
    def read(cls, config: Config, inputs: Inputs, data: Data) -> "Barriers":
        recorded = [model.context.barrier for model in inputs.models if model.context and model.context.barrier]
        if not inputs.barriers:
            if recorded:
                raise InputError(
                    "This model was made with barriers, and its numbers hold only with them. Give the same ⟨within⟩ or "
                    "⟨barrier⟩, or fit a new ⟨model⟩."
                )
            if config.barrier_res:
                raise InputError("⟨barrier_res⟩ has no meaning without ⟨within⟩ or ⟨barrier⟩. Leave it out.")
            return cls()
        check([BARRIER, *data.traits, *[Trait(Feature.DEPTH)] * (len(data.axes.names) > 2)])
        if config.simulate.algorithm not in ("auto", "cholesky"):
            raise InputError("A field with barriers is drawn exactly, from its sparse factor. Leave ⟨algorithm⟩ out.")
        numbers = [_numbers(record) for record in recorded]
        ground = _ground(config.barrier_res or min((step for step, _ in numbers), default=None), inputs, data)
        if not all(math.isclose(length, ground.region.length, rel_tol=0.01) for _, length in numbers):
            warn(Topic.MODEL, "The model was made with other barriers than these. Check ⟨within⟩ and ⟨barrier⟩.")
        return cls(ground)

    @property
    def settled(self) -> dict[str, float]:
        return {"barrier_res": self.ground.step} if self.ground else {}

    def kept(self, survey: Survey) -> Survey:
        """The rows on the open side. The others are named, and so are those that have no side."""
        if self.ground is None:
            return survey
        region = self.ground.region
        xy = region.chart.of_coordinates(survey.places.coordinates)
        if (rows := np.flatnonzero(region.on_faults(xy, self.ground.step))).size:
            warn(
                Topic.DATA,
                f"{counted(len(rows), 'row')} of {survey.dataset.table.name} on a line of ⟨barrier⟩ may be taken for "
                f"either side: {survey.places.lines(rows)}. Move each a little towards its own.",
            )
        return survey.keep(region.holds(xy), WRONG_SIDE, announce=True)

    def model(
        self, build: Callable[[Description, Space], SiteModel], description: Description, space: Space
    ) -> SiteModel:
        """The model that `build` makes of a description, with the barriers. They bring a default of their own."""
        if self.ground is None:
            return build(description, space)
        if automatic := description.document is None:
            document = Description.read(f"nugget() + {_DEFAULT}").document
            description = replace(description, document=document, default=None)
        model = build(description, Space(2))
        field, stationary = model.field, type(model) is Model and type(model.field) is ContinuousField
        check([BARRIER, *local_traits(field.template if stationary else None)])
        assert field.template is not None
        if any(free.prior for free in field.template.free.values()):
            raise InputError("A field with barriers is fitted by its likelihood alone. Remove the priors from ⟨model⟩.")
        confined = BarrierField(template=field.template, warp=field.warp, default=automatic, ground=self.ground)
        return replace(model, field=confined)


def _numbers(record: object) -> tuple[float, float]:
    match record:
        case {"res": int() | float() as step, "length": int() | float() as length} if 0 < step < math.inf:
            return step, length
    raise InputError("A model's 'barrier' must hold a 'res' above 0 and a 'length'. Fit it again.")


def _ground(step: float | None, inputs: Inputs, data: Data) -> "Ground":
    from bgcli.core.barriers.ground import Ground, box_round, default_step
    from bgcli.io.barriers import region_of

    coordinates = data.places.coordinates
    region = region_of(inputs.within, inputs.barrier, data.axes, coordinates)
    sites = region.chart.of_coordinates(coordinates)
    sites = sites[region.holds(sites)]
    names = " and ".join(dataset.table.name for dataset in inputs.barriers)
    if len(coordinates) and not len(sites):
        raise InputError(
            f"All the data, from {extent_text(coordinates)}, lie {WRONG_SIDE}. ⟨within⟩ is where the field is, and "
            f"⟨barrier⟩ where it is not. Check that, and that the data and {names} have the right CRS (⟨crs⟩)."
        )
    box = box_round(sites if len(sites) and np.ptp(sites, axis=0).any() else np.vstack([sites, region.box]))
    if len(sites) and _far_apart(box, region.box):
        warn(
            Topic.COORDINATES,
            f"The shapes of {names} lie far from the data, and change nothing. Check that both have the right CRS "
            "(⟨crs⟩).",
        )
        box = box if np.isfinite(box).all() else box_round(np.vstack([sites, sites + 1.0]))
    ground = Ground(region, box, step or default_step(region, box, sites, _known_scales(inputs.models)))
    _describe(ground, data.axes.unit)
    return ground


def _far_apart(box: FloatArray, other: FloatArray) -> bool:
    return not np.maximum(box[0] - other[1], other[0] - box[1]).max() <= np.ptp(box, axis=0).max()


def _known_scales(descriptions: Sequence[Description]) -> list[float]:
    scales = ((description.only_structure or {}).get("scale") for description in descriptions)
    return [scale for scale in scales if isinstance(scale, int | float) and 0 < scale < math.inf]


def _describe(ground: "Ground", unit: str | None) -> None:
    side = f"{ground.step:.3g} {unit or ''}".strip()
    note(
        Topic.METHOD,
        f"The field goes round the barriers on a grid of {len(ground.mesh):,} cells, of side {side}; ⟨barrier_res⟩ "
        "changes that.",
    )
    if ground.cells < _FEWEST_CELLS:
        warn(
            Topic.METHOD, f"Fewer than {_FEWEST_CELLS} cells of side {side} cover the data. Give a finer ⟨barrier_res⟩."
        )
    if len(channels := ground.mesh.channels()):
        places = listing([ground.region.chart.text(xy) for xy in channels], 5)
        warn(
            Topic.METHOD,
            f"No whole cell of side {side} fits in the channel near {places}. Such a channel stays open, but what "
            "passes through it is only roughly right. Give a finer ⟨barrier_res⟩, or close it in the file.",
        )
