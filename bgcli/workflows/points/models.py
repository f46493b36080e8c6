"""From `--model` to point processes, and from a fitted one to `model.json`."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import shapely

from bgcli.config.model_file import FORMAT, check_format, is_bare
from bgcli.config.templates import check_keys, number_or_free
from bgcli.core.covariance.parameters import Free
from bgcli.core.domain.places import Axes
from bgcli.core.errors import InputError, listing, suggest
from bgcli.core.points.processes import PROCESSES, Cluster, HardCore, Process
from bgcli.core.points.window import Window
from bgcli.workflows.plan.inputs import ModelSource
from bgcli.workflows.plan.trend import term_names

_KEYS = ("format", "structures", "trend", "coefficients", "dimension", "coordinates", "distance_unit", "crs", "window")


@dataclass(frozen=True)
class ProcessCandidate:
    """A process with its `free` parameters, and the rest of its document: a recorded model's context."""

    process: Process
    free: Mapping[str, Free]
    context: Mapping[str, Any] = field(default_factory=dict)

    @property
    def trend(self) -> tuple[str, ...]:
        terms = self.context.get("trend") or ()
        return term_names([str(each) for each in terms] if isinstance(terms, list | tuple) else [str(terms)])

    @property
    def coefficients(self) -> dict[str, float]:
        given = self.context.get("coefficients") or {}
        if not isinstance(given, Mapping) or not all(isinstance(each, int | float) for each in given.values()):
            raise InputError(f"The model's coefficients are '{given}'. Give a number for each term: {{intercept: …}}.")
        return dict(given)

    @property
    def window(self) -> Window | None:
        if (text := self.context.get("window")) is None:
            return None
        shape = shapely.from_wkt(str(text), on_invalid="ignore")
        if shape is None or not shape.geom_type.endswith("Polygon") or not shape.is_valid or shape.is_empty:
            raise InputError("The model's window is not a valid polygon in WKT. Give ⟨window⟩ instead.")
        return Window(shape)

    def check(self, axes: Axes, terms: tuple[str, ...]) -> None:
        """Refuse a model that was made in another unit or with another trend, or that can have none."""
        if (unit := self.context.get("distance_unit")) and axes.unit not in (None, unit):
            raise InputError(f"The model's distances are in {unit}, and these are in {axes.unit}. Fit it again.")
        if ("format" in self.context or self.trend) and set(self.trend) != set(terms):
            raise InputError(
                f"The model was fitted with the trend {listing(self.trend) or 'constant'}, and ⟨trend⟩ is "
                f"{listing(terms) or 'constant'}. Give the same terms, each covariate as name=FILE.tif."
            )
        if terms and isinstance(self.process, HardCore):
            raise InputError("hard_core has one intensity throughout the window. Leave ⟨trend⟩ out, or change ⟨model⟩.")

    def for_fitting(self, axes: Axes, terms: tuple[str, ...]) -> "ProcessCandidate":
        """A trend is always estimated, that of a recorded model too, and the mean intensity with it."""
        self.check(axes, terms)
        level = self.process.level
        if not terms or level in self.free or (isinstance(self.process, Cluster) and "kappa" in self.free):
            return self
        if not self.trend:
            raise InputError(f"With ⟨trend⟩ the intensity is estimated. Leave {level} out of ⟨model⟩.")
        return replace(self, free={**self.free, level: Free()})


def read_candidate(source: ModelSource) -> ProcessCandidate:
    known = f"Give one of {listing(PROCESSES)}, or a run of bgcli points fit."
    if source.document is None:
        raise InputError(f"⟨model=auto⟩ chooses among covariance models, not point processes. {known}")
    document = dict(source.document)
    if is_bare(source.setting):
        document.pop("nugget", None)
    check_format(document)
    structures = document.get("structures")
    if not isinstance(structures, list) or len(structures) != 1 or not isinstance(structures[0], Mapping):
        raise InputError(f"⟨model⟩ must be a single point process, not a sum. {known}")
    entries = dict(structures[0])
    if (name := str(entries.pop("family", None))) not in PROCESSES:
        raise InputError(f"'{name}' is not a point process. {suggest(name, PROCESSES, 'ones')}")
    if noise := [key for key in ("nugget", "error") if key in document]:
        raise InputError(f"A point process has no '{noise[0]}'. Give {name} alone as ⟨model⟩.")
    check_keys(document, _KEYS, "a point process")
    declared = PROCESSES[name].declared()
    if unknown := [str(key) for key in entries if key not in declared]:
        raise InputError(f"There is no '{unknown[0]}' in {name}. Its parameters are {listing(declared)}.")
    wishes = {key: number_or_free(entries.get(key, "fit"), f"{key} of {name}", each) for key, each in declared.items()}
    free = {key: wish for key, wish in wishes.items() if isinstance(wish, Free)}
    if any(wish.prior for wish in free.values()):
        raise InputError(f"{name} is not fitted by Bayes' rule. Remove the prior from ⟨model⟩.")
    return ProcessCandidate(PROCESSES[name](**{key: wishes[key] for key in wishes.keys() - free}), free, document)


def document_of(process: Process) -> dict[str, Any]:
    return {"structures": [{"family": process.name, **asdict(process)}]}


def record_of(
    process: Process, terms: tuple[str, ...], coefficients: Mapping[str, float], axes: Axes, window: Window
) -> dict[str, Any]:
    """The contents of `model.json`."""
    trend = {"trend": list(terms), "coefficients": dict(coefficients)} if terms else {"trend": "constant"}
    place = {"dimension": 2, "coordinates": list(axes.names), "distance_unit": axes.unit, "crs": axes.crs}
    return {"format": FORMAT, **document_of(process), **trend, **place, "window": shapely.to_wkt(window.shape, -1)}
