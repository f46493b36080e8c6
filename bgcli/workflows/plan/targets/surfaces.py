"""What `--contours` and `--gradient` need of the targets and the model."""

import numpy as np

from bgcli.config.sections.output import Output
from bgcli.core.domain.data import Data
from bgcli.core.domain.places import Places
from bgcli.core.domain.rasters import round_size
from bgcli.core.errors import InputError
from bgcli.core.model.candidates import SiteModel
from bgcli.core.notices import Topic, note, warn
from bgcli.io.crs import same_crs
from bgcli.workflows.targets import TableTargets, Targets

_STEPS_ACROSS = 200
_SHORTEST = 1e-5
"""Over less than this share of the data's extent, differences of covariances keep few digits."""


def check_contours(output: Output, targets: Targets, grouped: bool) -> None:
    """A group's own share of the targets need make no grid."""
    if not output.contours or not isinstance(targets, TableTargets):
        return
    cells = None if targets.are_polygons or targets.places.time is not None else targets.recognised_grid()
    if (cells is None or min(cells.shape[:2]) < 2) and (targets.are_polygons or not grouped):
        raise InputError(
            "⟨contours⟩ are traced on a grid, and the targets are not the distinct cells of one. Give ⟨res⟩, ⟨bounds⟩ "
            "or ⟨like⟩ in their place."
        )


def gradient_step(output: Output, targets: Targets, data: Data, model: SiteModel) -> float | None:
    """The distance over which slopes are taken, if they are wanted: by default a cell's shorter side."""
    if not (output.gradient or output.gradient_step):
        return None
    if model.field.predictor.name != "kriging":
        raise InputError(f"⟨gradient⟩ needs kriging, not ⟨predictor={model.field.predictor.name}⟩. Leave one out.")
    _check_covariates(data, model)
    space = data.axes.space
    extent = space.diagonal(space.points(data.places.coordinates)[:, : space.axes if space.spherical else 2])
    step = output.gradient_step or _cell_side(targets) or round_size((extent or 1.0) / _STEPS_ACROSS)
    unit = f" {data.axes.unit}" if data.axes.unit else ""
    if not output.gradient_step:
        note(
            Topic.RESULT,
            f"Gradients are slopes across {step:,.6g}{unit}, without the nugget; ⟨gradient_step⟩ changes that. Unless "
            "the model is smooth, a shorter step gives a larger variance.",
        )
    if step < _SHORTEST * extent:
        warn(
            Topic.RESULT,
            f"Across {step:,.6g}{unit}, rounding may spoil the gradients' variances. Raise ⟨gradient_step⟩.",
        )
    return step


def _check_covariates(data: Data, model: SiteModel) -> None:
    beside = Places(data.places.coordinates[:1], None if data.places.time is None else data.places.time[:1])
    try:
        model.mean.design(beside), model.field.local(beside)
    except InputError:
        raise InputError(
            "⟨gradient⟩ needs the model's covariates on either side of each target, and a column has them only at the "
            "target. Give each as a raster, with ⟨covariates⟩."
        ) from None


def _cell_side(targets: Targets) -> float | None:
    """In the data's distances, if the targets are cells in the data's CRS."""
    axes = targets.axes
    if axes.crs and targets.crs and not same_crs(targets.crs, axes.crs):
        return None
    if (sides := targets.cell_sides()) is None:
        return None
    return float(f"{np.radians(sides[1]) * axes.radius if axes.geographic else min(sides):.12g}")
