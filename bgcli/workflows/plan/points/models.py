"""The point processes that are asked for, checked against the pattern's unit and trend."""

from dataclasses import replace

from bgcli.core.covariance.parameters import Free, Template
from bgcli.core.domain.places import Axes
from bgcli.core.errors import InputError, listing
from bgcli.core.notation.description import Description
from bgcli.core.notation.process import read_process
from bgcli.core.points.processes import Cluster, HardCore, Process


def checked_process(description: Description, axes: Axes, terms: tuple[str, ...]) -> Template[Process]:
    """Refuse a model that was made in another unit or with another trend, or that can have none."""
    template, context = read_process(description), description.context
    unit = context.distance_unit if context else (description.document or {}).get("distance_unit")
    if unit and axes.unit not in (None, unit):
        raise InputError(f"The model's distances are in {unit}, and these are in {axes.unit}. Fit it again.")
    if description.trend is not None and set(description.trend) != set(terms):
        raise InputError(
            f"The model was fitted with the trend {listing(description.trend) or 'constant'}, and ⟨trend⟩ is "
            f"{listing(terms) or 'constant'}. Give the same terms, each covariate as name=FILE.tif."
        )
    if terms and isinstance(template.model, HardCore):
        raise InputError("hard_core has one intensity throughout the window. Leave ⟨trend⟩ out, or change ⟨model⟩.")
    return template


def process_to_fit(description: Description, axes: Axes, terms: tuple[str, ...]) -> Template[Process]:
    """A trend is always estimated, that of a recorded model too, and the mean intensity with it."""
    template = checked_process(description, axes, terms)
    level = template.model.level
    if not terms or (level,) in template.free or (isinstance(template.model, Cluster) and ("kappa",) in template.free):
        return template
    if not description.trend:
        raise InputError(f"With ⟨trend⟩ the intensity is estimated. Leave {level} out of ⟨model⟩.")
    return replace(template, free={**template.free, (level,): Free()})
