"""From a description to a point process, and to what its record says of its window and trend."""

from collections.abc import Mapping
from dataclasses import replace

import shapely

from bgcli.core.covariance.parameters import Free, Path, Template
from bgcli.core.domain.places import Axes
from bgcli.core.errors import InputError, listing, suggest
from bgcli.core.notation.description import Description
from bgcli.core.notation.parameters import check_keys, number_or_free
from bgcli.core.points.catalogue import PROCESSES
from bgcli.core.points.processes import Cluster, HardCore, Process
from bgcli.core.points.window import Window

_KEYS = ("structures", "coefficients", "dimension", "coordinates", "distance_unit", "crs", "window")


def read_process(description: Description) -> Template[Process]:
    known = f"Give one of {listing(PROCESSES)}, or a run of bgcli points fit."
    if description.document is None:
        raise InputError(f"⟨model=auto⟩ chooses among covariance models, not point processes. {known}")
    if (entries := description.only_structure) is None:
        raise InputError(f"⟨model⟩ must be a single point process, not a sum. {known}")
    if (name := str(entries.pop("family", None))) not in PROCESSES:
        raise InputError(f"'{name}' is not a point process. {suggest(name, PROCESSES, 'ones')}")
    keys = [] if description.bare else list(description.document)
    keys += ["transform"] * (description.transform not in (None, "none"))
    if unfit := [key for key in ("nugget", "error", "transform") if key in keys]:
        raise InputError(f"A point process has no '{unfit[0]}'. Give {name} alone as ⟨model⟩.")
    check_keys(keys, _KEYS, "a point process")
    declared = PROCESSES[name].declared()
    if unknown := [str(key) for key in entries if key not in declared]:
        raise InputError(f"There is no '{unknown[0]}' in {name}. Its parameters are {listing(declared)}.")
    fixed, free = dict[str, float](), dict[Path, Free]()
    for key, parameter in declared.items():
        if not parameter.estimated and key not in entries:
            continue
        wish = number_or_free(entries.get(key, "fit"), f"{key} of {name}", parameter)
        if not isinstance(wish, Free):
            fixed[key] = wish
        elif wish.prior:
            raise InputError(f"{name} is not fitted by Bayes' rule. Remove the prior from ⟨model⟩.")
        else:
            free[key,] = wish
    return Template(PROCESSES[name](**fixed), free)


def checked_process(description: Description, axes: Axes, terms: tuple[str, ...]) -> Template[Process]:
    """Refuse a model that was made in another unit or with another trend, or that can have none."""
    template, context = read_process(description), description.context
    unit = context.distance_unit if context else (description.document or {}).get("distance_unit")
    if unit and axes.unit not in (None, unit):
        raise InputError(f"The model's distances are in {unit}, and these are in {axes.unit}. Fit it again.")
    if description.trend is not None and set(description.trend) != set(terms):
        has = "was fitted with" if context else "has"
        raise InputError(
            f"The model {has} the trend {listing(description.trend) or 'constant'}, and ⟨trend⟩ is "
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


def recorded_coefficients(description: Description) -> dict[str, float]:
    given = (description.document or {}).get("coefficients") or {}
    if not isinstance(given, Mapping) or not all(isinstance(number, int | float) for number in given.values()):
        raise InputError(f"The model's coefficients are '{given}'. Give a number for each term: {{intercept: …}}.")
    return dict(given)


def recorded_window(description: Description) -> Window | None:
    if (text := (description.document or {}).get("window")) is None:
        return None
    shape = shapely.from_wkt(str(text), on_invalid="ignore")
    if shape is None or not shape.geom_type.endswith("Polygon") or not shape.is_valid or shape.is_empty:
        raise InputError("The model's window is not a valid polygon in WKT. Give ⟨window⟩ instead.")
    return Window(shape)
