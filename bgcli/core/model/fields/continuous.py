"""A field that has a covariance between any two places."""

import math
from collections.abc import Iterable
from dataclasses import field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from bgcli.core import notices
from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.places import Axes, Places
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError
from bgcli.core.estimation import methods
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.result import Fit
from bgcli.core.estimation.runaway import runaways
from bgcli.core.expressions import Expression
from bgcli.core.features import Feature, Trait
from bgcli.core.frozen import frozen
from bgcli.core.kriging.predictor import Kriging
from bgcli.core.latent.working import Conditions, FieldPosterior
from bgcli.core.likelihoods.likelihood import Evidence
from bgcli.core.meshfree.isotropy import is_spartan, spartan_of
from bgcli.core.model.fields.field import Estimate, Field, Wanted
from bgcli.core.names import distinct
from bgcli.core.notation.documents import document_of
from bgcli.core.notices import Topic, note, warn
from bgcli.core.prediction.predictor import Predictor, Workload
from bgcli.core.prediction.run import predict
from bgcli.core.prediction.solver import Prediction, Solver, Supports
from bgcli.core.tiles import Executor

if TYPE_CHECKING:
    from bgcli.core.simulation.simulator import Simulator
    from bgcli.core.varying.kernel import VaryingKernel

ANISOTROPY = Trait(
    Feature.ANISOTROPY,
    {
        Feature.SPHERE: "An azimuth is no fixed direction on a sphere. Project the coordinates first.",
        Feature.LINE: "A line has one direction. Leave the anisotropy out.",
    },
)
WARP = Trait(
    Feature.WARP,
    {
        Feature.SPHERE: "A warp maps the plane to itself. Project the coordinates first.",
        Feature.SUPPORT: "Warped blocks differ in shape. Leave one of them out.",
    },
)


@frozen
class ContinuousField(Field[Solver]):
    """Without a `template`, the covariance is chosen automatically, unless the `predictor` needs none.

    warp:     a formula for each coordinate; the covariance is stationary in those.
    workload: what the predictor will be asked.
    default:  whether the template is the predictor's own, and not the user's.
    own_methods: if there are any, it is fitted by these alone, and by default by the first.
    """

    own_methods: ClassVar[tuple[str, ...]] = ()

    template: Template[Covariance] | None = None
    warp: tuple[Expression, ...] = ()
    predictor: Predictor = field(default_factory=Kriging)
    workload: Workload = field(default_factory=Workload)
    default: bool = False

    confined: ClassVar[bool] = False
    """Whether some places lie outside it, whatever its parameters are."""

    by_likelihood: ClassVar[bool] = False
    """Whether only a full likelihood can fit it."""

    @property
    def covariance(self) -> Covariance:
        assert self.template is not None
        return self.template.model

    @property
    def free(self) -> list[str]:
        if self.template is None:
            return ["covariance"] if self.predictor.needs_model else []
        return [self.template.label(path) for path in self.template.free]

    @property
    def has_error(self) -> bool:
        return self.template is not None and (("error",) in self.template.free or bool(self.covariance.errors().any()))

    @property
    def anisotropic(self) -> bool:
        if self.template is None:
            return False
        estimated = any("anisotropy" in path for path in self.template.free)
        return estimated or not all(structure.anisotropy.isotropic for structure in self.covariance.all_structures())

    @property
    def traits(self) -> list[Trait]:
        traits = [ANISOTROPY] * self.anisotropic + [WARP] * bool(self.warp)
        if self.template is None:
            return traits + self.predictor.traits
        covariance, spartan = self.covariance, is_spartan(self.covariance)
        free_cutoff = any("cutoff" in path for path in self.template.free)
        present = {
            Feature.UNBOUNDED: not covariance.bounded,
            Feature.ZONAL: any(structure.anisotropy.zonal for structure in covariance.all_structures()),
            Feature.NOT_SPARTAN: not spartan,
            Feature.CUTOFF: spartan and (free_cutoff or math.isfinite(spartan_of(covariance).cutoff)),
            Feature.NUGGET: spartan and any(covariance.get((name,)) for name in ("nugget", "error")),
        }
        return traits + [Trait(feature) for feature, holds in present.items() if holds] + self.predictor.traits

    def points(self, axes: Axes, places: Places) -> FloatArray:
        """On the sphere, or after the warp."""
        coordinates = places.coordinates
        if self.warp:
            columns = dict(zip("xyz", coordinates.T, strict=False)) | dict(zip(axes.names, coordinates.T, strict=True))
            if unknown := {name for formula in self.warp for name in formula.names} - columns.keys():
                raise InputError(f"The warp uses '{min(unknown)}'. It can use only {', '.join(axes.names)}.")
            warped = [np.broadcast_to(formula.evaluate(columns.__getitem__), len(places)) for formula in self.warp]
            coordinates = np.where(np.isfinite(warped), warped, np.nan).T
        return axes.space.points(coordinates, places.time)

    def observed(self, data: Observations) -> Observations:
        if not self.warp:
            return data
        if np.isnan(data.points).any():
            raise InputError("The warp is not defined at every datum. Check its formulas against the coordinates.")
        return replace(data, layout=None)

    def estimate(
        self,
        data: Observations,
        method: FitOptions,
        name: str,
        executor: Executor,
        score: bool = False,
        evidence: Evidence | None = None,
    ) -> Estimate | None:
        if not self.predictor.needs_model:
            return None
        if self.template is None:
            estimate = _selected(data, evidence, method, executor)
            name = estimate.fit.model.name
        elif evidence and (self.template.free or evidence.likelihood.free or score):
            from bgcli.core.latent.fitting import fit_latent

            estimate = Estimate(fit_latent(self.template, [(data, evidence)], method, executor))
        elif (fit := self._fit(self.template, data, method, executor, score)) is not None:
            estimate = Estimate(fit)
        else:
            if method.method == "bayes":
                warn(Topic.FIT, f"{name} has no free parameter, so there is no posterior to average over.")
            return None
        say = note if self.template is None or self.default else warn
        for limit in estimate.fit.limits:
            say(Topic.FIT, limit)
        for runaway in runaways(estimate.fit.model, data) if estimate.fit.estimated and not evidence else ():
            warn(Topic.FIT, runaway)
        warn_unless_converged(estimate.fit, name)
        return estimate

    def _fit(
        self, template: Template[Covariance], data: Observations, method: FitOptions, executor: Executor, score: bool
    ) -> Fit[Covariance] | None:
        """A predictor's own way of fitting gives way to a method that was named, and to priors."""
        priors = any(free.prior for free in template.free.values())
        if self.predictor.fits_itself and method.method == "auto" and not priors:
            return self.predictor.fit(template, data, method, executor)
        return methods.fit(template, data, method, executor) if template.free or score else None

    def working(self, data: Observations, evidence: Evidence) -> Conditions:
        from bgcli.core.latent.conditioning import condition

        return condition(self.covariance, data, evidence)

    @property
    def uneven(self) -> "VaryingKernel | None":
        """Its kernel, if any of its parameters differs from place to place."""
        return None

    def typical(self, sites: Sites) -> Covariance:
        """A stationary covariance that stands for the field's at these sites."""
        return self.covariance

    def settled(self, fit: Fit[Covariance]) -> Self:
        return self.with_covariance(fit.model)

    def with_covariance(self, covariance: Covariance) -> Self:
        return replace(self, template=Template(covariance))

    def aimed(self, count: int, axes: Axes, batches: Iterable[Places]) -> Self:
        """The field, to be predicted at `count` targets. Their places are read only if the predictor needs them."""
        if not self.predictor.needs_extent:
            return replace(self, workload=Workload(count))
        from bgcli.core.meshfree.hull import corners

        located = (self.points(axes, places) for places in batches)
        finite = (points[np.isfinite(points).all(axis=1)] for points in located)
        outer = [corners(points) for points in finite if len(points)]
        return replace(self, workload=Workload(count, corners(np.vstack(outer)) if outer else None))

    def given(self, data: Observations) -> Solver:
        return self.predictor.solvers(data, [self.covariance] if self.template else [], self.workload)[0]

    def informed(self, given: Solver, data: Observations, posterior: FieldPosterior) -> Solver:
        from bgcli.core.latent.informed import Informed, level

        if given.neighbourhood == "all":
            return given
        if data.sites.design.shape[1] > 1:
            with notices.held():  # `given` has said the same.
                given = self.given(replace(data, sites=level(data.sites)))
        return Informed(given, self.covariance, data, posterior)

    def predict(self, given: Solver, targets: Sites | Supports, executor: Executor) -> Prediction:
        return predict(given, targets, executor, "Predicting")

    def simulator(self, data: Observations | None, wanted: Wanted, executor: Executor) -> "Simulator":
        from bgcli.core.simulation.simulator import Request, Simulator

        space, targets = wanted.space, wanted.targets
        return Simulator(
            Request(self.covariance, space, targets, data, wanted.algorithm, wanted.members, wanted.error), executor
        )

    def error(self, variable: int) -> float:
        return float(self.covariance.errors()[variable]) if self.template else 0.0

    def micro_variance(self, space: Space, variable: int) -> float:
        return self.covariance.micro_variance(space, variable) if self.template else 0.0

    def document(self, derived: bool = True) -> dict[str, Any]:
        if self.template is None:
            return {}
        warp = {"warp": [formula.text for formula in self.warp]} if self.warp else {}
        return document_of(self.covariance, derived) | warp


def warn_unless_converged(fit: Fit[Any], name: str) -> None:
    if not fit.converged:
        way_out = "Give start values, as in scale={start: 100}, or a simpler model."
        warn(Topic.FIT, f"{name}: the fit did not converge. {way_out}")


def _selected(data: Observations, evidence: Evidence | None, method: FitOptions, executor: Executor) -> Estimate:
    if evidence:
        from bgcli.core.latent.selection import select_latent

        selection = select_latent([(data, evidence)], method, executor)
    else:
        from bgcli.core.selection.auto import select

        selection = select(data, method, executor)
    fits = [selection.best, *selection.tried[1:]]
    names = distinct(
        fit.model.name + ("_anisotropic" if ContinuousField(Template(fit.model)).anisotropic else "") for fit in fits
    )
    return Estimate(selection.best, dict(zip(names, fits, strict=True)), selection.criterion, selection.reason)
