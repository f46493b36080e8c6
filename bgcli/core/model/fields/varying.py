"""A field whose covariance differs from place to place."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from typing import Any, ClassVar, Self

import numpy as np

from bgcli.core import notices
from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.families.basis import Basis
from bgcli.core.covariance.parameters import Free, Template
from bgcli.core.covariance.structures import Covariance, Nested
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.places import Places
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError
from bgcli.core.estimation.methods import check_data, check_extent, latent_method
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.result import Fit
from bgcli.core.expressions import Expression
from bgcli.core.features import Feature, Trait, check
from bgcli.core.frozen import frozen
from bgcli.core.kriging.predictor import Kriging
from bgcli.core.latent.working import Conditions, FieldPosterior
from bgcli.core.likelihoods.likelihood import Evidence
from bgcli.core.model.fields.continuous import ContinuousField, warn_unless_converged
from bgcli.core.model.fields.field import Estimate, Wanted
from bgcli.core.model.means.covariates import Covariates
from bgcli.core.notation.covariance import read_covariance, read_warp
from bgcli.core.notation.record import Context
from bgcli.core.notation.varying import read_variation, surfaces_of, with_variation
from bgcli.core.notices import Topic, note, warn
from bgcli.core.prediction.solver import Solver
from bgcli.core.tiles import Executor
from bgcli.core.varying.fitting import fit_kernel
from bgcli.core.varying.kernel import WARP, Slot, VaryingKernel
from bgcli.core.varying.kriging import KernelKriging
from bgcli.core.varying.surfaces import Box

NOT_STATIONARY = Trait(
    Feature.VARYING,
    {
        Feature.SPHERE: "Its ellipses and surfaces lie in a plane. Project the coordinates first.",
        Feature.TIME: "It has no time. Use ⟨by⟩ for a map of each date.",
        Feature.SEVERAL: "Model one ⟨value⟩ at a time.",
        Feature.SUPPORT: "It takes data at points. Leave out ⟨support⟩.",
        Feature.UNBOUNDED: "Use a family with a sill, such as matern.",
        Feature.ZONAL: "Give a small ratio instead.",
    },
)


@frozen(kw_only=True)
class VaryingField(ContinuousField):
    """Its `template` is that of the stationary base. The rest is as a `VaryingKernel` has it."""

    by_likelihood: ClassVar[bool] = True

    covariates: Covariates
    formulas: Mapping[Slot, Expression] = field(default_factory=dict)
    varying: tuple[Slot, ...] = ()
    box: Box | None = None
    surfaces: Mapping[Slot, FloatArray] = field(default_factory=dict)

    @classmethod
    def read(
        cls, document: Mapping[str, Any], covariates: Covariates, variables: int, anisotropy: bool
    ) -> "VaryingField":
        space, variation = covariates.axes.space, read_variation(document)
        present = {Feature.SPHERE: space.spherical, Feature.TIME: space.temporal, Feature.SEVERAL: variables > 1}
        check([NOT_STATIONARY, *(Trait(feature) for feature, holds in present.items() if holds)])
        template = read_covariance(variation.document, space, 1, anisotropy)
        _check_structures(template, [*variation.formulas, *variation.varying], space)
        parts: dict[str, Any] = {name: getattr(variation, name) for name in ("formulas", "varying", "box", "surfaces")}
        return cls(
            template, read_warp(variation.document, space), covariates=replace(covariates, user="model"), **parts
        )

    @property
    def kernel(self) -> VaryingKernel:
        assert isinstance(self.covariance, Nested)
        return VaryingKernel(self.covariance, tuple(self.formulas), self.varying, self.box, self.surfaces)

    @property
    def free(self) -> list[str]:
        return super().free + [
            f"the surface of {slot[1]}" for slot in self.kernel.surface_slots if slot not in self.surfaces
        ]

    @property
    def traits(self) -> list[Trait]:
        return [*super().traits, NOT_STATIONARY]

    def local(self, places: Places) -> FloatArray | None:
        """An azimuth is taken from a raster's nearest cell, since 179° and 1° do not average to 90°."""
        columns = []
        for (_, name), formula in self.formulas.items():
            method = "nearest" if name == "azimuth" else None
            evaluated = formula.evaluate(lambda column: self.covariates.numbers(column, places, method))  # noqa: B023
            values = np.broadcast_to(np.asarray(evaluated, dtype=float), len(places))
            if (bad := np.flatnonzero(np.isinf(values) | ((values <= 0) & (name != "azimuth")))).size:
                raise InputError(
                    f"In the model, {name}={formula.text} is {values[bad[0]]:g} at {places.lines(bad[:1])}. It must be "
                    f"{'finite' if name == 'azimuth' else 'above 0'}: change the formula, or leave such places out."
                )
            columns.append(values)
        return np.column_stack(columns) if columns else None

    @property
    def uneven(self) -> VaryingKernel | None:
        return self.kernel if self.formulas or self.varying else None

    def typical(self, sites: Sites) -> Covariance:
        return self.kernel.typical(sites)

    def estimate(
        self,
        data: Observations,
        method: FitOptions,
        name: str,
        executor: Executor,
        score: bool = False,
        evidence: Evidence | None = None,
    ) -> Estimate | None:
        assert self.template is not None
        if not (self.free or score or (evidence and evidence.likelihood.free)):
            return None
        if method.method not in ("auto", "ml", "vecchia") or any(
            parameter.prior for parameter in self.template.free.values()
        ):
            raise InputError("A model that varies in space is fitted by ⟨method=ml or vecchia⟩, and takes no priors.")
        method = replace(method, method=latent_method(len(data))) if method.method == "auto" else method
        (check_extent if evidence else check_data)(data, len(self.free))
        form = replace(self.kernel, box=self.box or Box.around(data.points))
        if evidence:
            fit = self._fit_to_evidence(form, data, evidence, method, executor)
        else:
            fit = fit_kernel(self.template, form, [data], method, executor)
        for limit in fit.limits:
            warn(Topic.FIT, limit)
        for level in fit.further.get("level_surfaces", ()):
            note(Topic.FIT, f"The data show no sign that the {level} varies, so it is the same everywhere.")
        warn_unless_converged(fit, name)
        return Estimate(fit)

    def _fit_to_evidence(
        self, form: VaryingKernel, data: Observations, evidence: Evidence, method: FitOptions, executor: Executor
    ) -> Fit[Any]:
        """By turns, from the working data of a stationary fit."""
        from bgcli.core.latent.alternation import alternate
        from bgcli.core.latent.conditioning import condition
        from bgcli.core.latent.fitting import fit_latent

        assert self.template is not None
        template, sizes = (
            self.template,
            [("structures", k, "family", name) for k, name in self.formulas if name in ("sill", "scale")],
        )
        kept = {path: free for path, free in template.free.items() if "anisotropy" not in path}
        with notices.held():
            first = fit_latent(
                replace(template, free=kept | dict.fromkeys(sizes, Free())),
                [(data, evidence)],
                method,
                executor,
                rough=True,
            )
            working = condition(first.model, data, evidence.shaped(dict(first.shapes))).fields
        if evidence.likelihood.scale_free:
            sill = next((path for path in template.free if path[-1] == "sill"), None)
            template = Template(template.model, {path: free for path, free in template.free.items() if path != sill})
        return alternate(
            replace(fit_kernel(template, form, working, method, executor), shapes=first.shapes),
            lambda fit, fields: fit_kernel(template, form, fields, method, executor, near=fit.model),
            lambda fit, shaped: self.settled(fit).working(data, shaped),
            evidence,
        )

    def settled(self, fit: Fit[Any]) -> Self:
        return replace(self, template=Template(fit.model.base), box=fit.model.box, surfaces=fit.model.surfaces)

    def working(self, data: Observations, evidence: Evidence) -> Conditions:
        from bgcli.core.latent.conditioning import condition_on, sample_of
        from bgcli.core.varying.prior import prior_of

        sample = sample_of(data, evidence)
        return condition_on(prior_of(self.kernel, sample), sample, self.covariance)

    def informed(self, given: Solver, data: Observations, posterior: FieldPosterior) -> Solver:
        """Its patches are wide enough as they are."""
        return given

    def given(self, data: Observations) -> KernelKriging:
        assert isinstance(self.predictor, Kriging)
        if self.predictor != Kriging(neighbors=self.predictor.neighbors):
            raise InputError(
                "A model that varies in space is kriged from patches of data. Of the search, give only ⟨neighbors⟩."
            )
        return KernelKriging(self.kernel, data, self.predictor.neighbors)

    def simulator(self, data: Observations | None, wanted: Wanted, executor: Executor) -> Any:
        from bgcli.core.varying.simulation import KernelDraws

        if wanted.algorithm != "auto":
            raise InputError("A model that varies in space has one way to draw. Leave ⟨algorithm⟩ out.")
        solver = None if data is None else self.given(data)
        return KernelDraws(self.kernel, solver, wanted.targets, wanted.members, wanted.error, executor)

    def document(self, derived: bool = True) -> dict[str, Any]:
        return with_variation(super().document(derived), self.formulas, self.varying)

    def record(self, document: dict[str, Any], context: Context) -> dict[str, Any]:
        return context.record(document | surfaces_of(self.kernel))


def _check_structures(template: Template[Covariance], slots: Sequence[Slot], space: Space) -> None:
    if space.dim > 2:
        raise InputError("A model that varies in space needs data on a line or in a plane, and these are in 3-D.")
    structures = template.model.all_structures()
    if not structures:
        raise InputError("The model has no structure that could vary. Add one, such as matern().")
    for k, structure in enumerate(structures):
        family, shaped = structure.family, [name for owner, name in slots if owner == k and name != "sill"]
        turned = not structure.anisotropy.isotropic or any(path[1:3] == (k, "anisotropy") for path in template.free)
        if isinstance(family, Basis) and (shaped or turned or WARP in slots):
            raise InputError("Of basis, only the sill can vary. It takes no anisotropy and no warp(varying).")
        if shaped and family.bounded and math.isfinite(family.max_dim):
            raise InputError(
                f"If its {shaped[0]} varies, {family.name} is no valid covariance. "
                "Use matern, exponential, gaussian, stable or cauchy."
            )
        if space.dim == 1 and {"azimuth", "ratio"} & set(shaped):
            raise InputError("A line has one direction. Leave the azimuth and the ratio out.")
