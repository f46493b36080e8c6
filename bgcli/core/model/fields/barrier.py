"""A field whose dependence goes round barriers."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.places import Axes, Places
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError
from bgcli.core.estimation.options import FitOptions
from bgcli.core.features import Feature, Trait
from bgcli.core.frozen import frozen
from bgcli.core.kriging.predictor import Kriging
from bgcli.core.latent.working import Conditions
from bgcli.core.likelihoods.likelihood import Evidence
from bgcli.core.model.fields.continuous import ContinuousField, warn_unless_converged
from bgcli.core.model.fields.field import Estimate, Wanted
from bgcli.core.notation.record import Context
from bgcli.core.notices import Topic, note, warn
from bgcli.core.prediction.solver import Solver
from bgcli.core.tally import NO_RESULT
from bgcli.core.tiles import Executor

if TYPE_CHECKING:
    from bgcli.core.barriers.ground import Ground
    from bgcli.core.barriers.prior import MeshPrior

WRONG_SIDE = "on the wrong side of ⟨within⟩ or ⟨barrier⟩"
_IN_THE_PLANE = "Barriers lie in a plane."
BARRIER = Trait(
    Feature.BARRIER,
    {
        Feature.LINE: f"{_IN_THE_PLANE} Name two columns with ⟨coords⟩.",
        Feature.DEPTH: f"{_IN_THE_PLANE} Name two columns with ⟨coords⟩, and take each level alone with ⟨by⟩.",
        Feature.TIME: f"{_IN_THE_PLANE} Take each date alone with ⟨by⟩.",
        Feature.SEVERAL: "Run each variable alone.",
        Feature.SUPPORT: "Leave ⟨support⟩ out, to take the data as points.",
        Feature.ANISOTROPY: "The field goes round the barriers alike in all directions. Leave the anisotropy out.",
        Feature.WARP: "The barriers would not move with it. Leave one of them out.",
        Feature.NOT_LOCAL: "Only a field of local interactions can go round a barrier. Use one of those, with "
        "nugget() or error() if you like, or leave ⟨model⟩ out.",
        Feature.OTHER_PREDICTOR: "The field is kriged from all the data at once, which is fast at any size. Leave out "
        "⟨predictor⟩, ⟨neighbors⟩, ⟨min_neighbors⟩, ⟨radius⟩, ⟨search⟩, ⟨sectors⟩ and ⟨per_hole⟩.",
    },
)
_ROUGH_MATCH, _FEWEST_CELLS = 0.15, 2.0


@frozen(kw_only=True)
class BarrierField(ContinuousField):
    """The template is the covariance that the field has far from any barrier.

    ground: the barriers, and the grid on which it is fitted.
    wider:  the same grid with fine cells under the targets too.
    """

    own_methods: ClassVar[tuple[str, ...]] = ("reml", "ml")
    confined: ClassVar[bool] = True

    ground: "Ground"
    wider: "Ground | None" = None

    @property
    def traits(self) -> list[Trait]:
        plain = self.predictor in (Kriging(), Kriging(neighbors="all"))
        return [BARRIER, *[Trait(Feature.OTHER_PREDICTOR)] * (not plain), *super().traits]

    def points(self, axes: Axes, places: Places) -> FloatArray:
        """NaN on the wrong side."""
        points, region = super().points(axes, places), self.ground.region
        return np.where(region.holds(region.chart.flat(points))[:, None], points, np.nan)

    def estimate(
        self,
        data: Observations,
        method: FitOptions,
        name: str,
        executor: Executor,
        score: bool = False,
        evidence: Evidence | None = None,
    ) -> Estimate | None:
        from bgcli.core.barriers.fitting import fit_gaussian, fit_working

        assert self.template is not None
        if not (self.template.free or score or (evidence and evidence.likelihood.free)):
            self._look_at(self.covariance)
            return None
        if evidence:
            hidden = {("nugget",)} if self.default and evidence.likelihood.hides_nugget(evidence.outcomes) else set()
            free = {path: parameter for path, parameter in self.template.free.items() if path not in hidden}
            fit = fit_working(replace(self.template, free=free), self.ground, data, evidence, executor)
        else:
            fit = fit_gaussian(self.template, self.ground, data, "ml" if method.method == "ml" else "reml")
        for limit in fit.limits:
            (note if self.default else warn)(Topic.FIT, limit)
        warn_unless_converged(fit, name)
        self._look_at(fit.model)
        return Estimate(fit)

    def working(self, data: Observations, evidence: Evidence) -> Conditions:
        from bgcli.core.barriers.fitting import condition

        return condition(self.covariance, self.ground, data, evidence)

    def aimed(self, count: int, axes: Axes, batches: Iterable[Places]) -> Self:
        from bgcli.core.barriers.ground import box_round

        region = self.ground.region
        boxes, shut_out = [], False
        for places in batches:
            held = region.holds(xy := region.chart.of_coordinates(places.coordinates))
            boxes += [box_round(xy[held], 0.0)] if held.any() else []
            shut_out |= bool(np.isfinite(xy[~held]).all(axis=1).any())
        if shut_out and not boxes:
            raise InputError(f"{NO_RESULT}: all lie {WRONG_SIDE}. Check the targets, and their CRS (⟨target_crs⟩).")
        if shut_out:
            note(Topic.TARGETS, f"A target is left blank if it lies {WRONG_SIDE}, wholly or in part.")
        if not boxes:
            return self
        if (wider := (self.wider or self.ground).reaching(box_round(np.vstack(boxes), 0.0))) is None:
            warn(
                Topic.TARGETS,
                "The targets reach too far beyond the data for the barriers' grid, so its cells widen out there, and "
                "the results lack fine detail. Keep nearer to the data, or give a coarser ⟨barrier_res⟩.",
            )
        return replace(self, wider=wider or self.wider)

    def given(self, data: Observations) -> Solver:
        from bgcli.core.barriers.solver import MeshKriging

        return MeshKriging(self._prior(), data)

    def simulator(self, data: Observations | None, wanted: Wanted, executor: Executor) -> Any:
        from bgcli.core.barriers.draws import MeshDraws

        if data is None:
            self._look_at(self.covariance)
        return MeshDraws(self._prior(), data, wanted.targets, wanted.members, wanted.error)

    def micro_variance(self, space: Space, variable: int) -> float:
        return self._prior().usual_micro

    def typical(self, sites: Sites) -> Covariance:
        """With the sill that gives its roughness at these sites. Shores smooth a field of a given variance."""
        prior = self._prior()
        damping = prior.mesh.stencil(sites.points[np.isfinite(sites.points).all(axis=1)]).weights @ prior.damping
        return self.covariance.changed({("structures", 0, "family", "sill"): prior.sill * float(damping.mean())})

    def record(self, document: dict[str, Any], context: Context) -> dict[str, Any]:
        return replace(context, barrier={"res": self.ground.step, "length": self.ground.region.length}).record(document)

    def _prior(self) -> "MeshPrior":
        from bgcli.core.barriers.prior import MeshPrior

        return MeshPrior.of((self.wider or self.ground).mesh, self.covariance)

    def _look_at(self, model: Covariance) -> None:
        """Say how the field on the grid departs from the model."""
        from bgcli.core.barriers.matching import match, mismatch

        family, step = model.all_structures()[0].family, self.ground.step
        matched = match(family)
        if gap := mismatch(family, step * np.geomspace(2, 200, 30)):
            (warn if gap > _ROUGH_MATCH else note)(
                Topic.MODEL,
                f"With barriers, the nearest spartan field stands for {model.name}. Beyond two cells their variograms "
                f"differ by up to {gap:.0%}; ⟨model=spartan⟩ needs no stand-in.",
            )
        if matched.longest < _FEWEST_CELLS * step:
            warn(
                Topic.MODEL,
                f"The field varies within {matched.longest:.3g}, which cells of side {step:.3g} cannot follow, "
                "so much of it acts as a nugget. Give a finer ⟨barrier_res⟩.",
            )


def local_traits(template: Template[Covariance] | None) -> list[Trait]:
    """Whether a template could go round a barrier."""
    from bgcli.core.barriers.matching import is_local

    structures = [] if template is None else template.model.all_structures()
    free = set() if template is None else {path[-1] for path in template.free}
    local = len(structures) == 1 and is_local(structures[0].family) and not free & {"nu", "cutoff"}
    return [] if local else [Trait(Feature.NOT_LOCAL)]
