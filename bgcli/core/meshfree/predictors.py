"""The predictors that are built on the Spartan energy: `lap2`, in two variants, and `llee`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Literal

from bgcli.core.errors import InputError
from bgcli.core.features import Feature, Trait
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, note
from bgcli.core.prediction.predictor import LocalPredictor, Predictor, Workload

if TYPE_CHECKING:
    from bgcli.core.covariance.parameters import Template
    from bgcli.core.covariance.structures import Covariance
    from bgcli.core.domain.observations import Observations
    from bgcli.core.estimation.options import FitOptions
    from bgcli.core.estimation.result import Fit
    from bgcli.core.prediction.solver import Solver
    from bgcli.core.tiles import Executor

_BEYOND_THE_ENERGY = {
    Feature.NOT_SPARTAN: "It is built on the Spartan energy. Leave ⟨model⟩ out, or use ⟨predictor=kriging⟩.",
    Feature.ZONAL: "The Spartan energy varies along every axis. Give a small ratio, or use ⟨predictor=kriging⟩.",
    Feature.SEVERAL: "The Spartan energy is that of one variable. Run each variable alone, or use ⟨predictor=kriging⟩.",
    Feature.TIME: "The Spartan energy has no time. Use ⟨by⟩ for a map of each date, or ⟨predictor=kriging⟩.",
    Feature.SPHERE: "Its formulas are those of flat space. Project the coordinates first, or use ⟨predictor=kriging⟩.",
    Feature.LIKELIHOOD: "It takes Gaussian values. Use ⟨predictor=kriging⟩.",
    Feature.VARYING: "The Spartan energy is the same everywhere. Use ⟨predictor=kriging⟩.",
    Feature.SUPPORT: "It takes data at points. Use ⟨predictor=kriging⟩.",
}
_PARTICLES_ARE_DATA = "The published method takes the data as exact."
_PUBLISHED = Trait(
    "⟨variant=published⟩",
    {
        Feature.NUGGET: f"{_PARTICLES_ARE_DATA} Leave those out, or ⟨variant⟩.",
        Feature.NOISE: f"{_PARTICLES_ARE_DATA} Leave the error out, or ⟨variant⟩.",
    },
)
_NOISE_PATHS = ("nugget",), ("error",)


@frozen(kw_only=True)
class Lap2(Predictor):
    """Particles that interact through a sparse precision. `nodes` is the most that its grid over the data may have."""

    name: ClassVar[str] = "lap2"
    default_model: ClassVar[str | None] = "lap2"
    needs_extent: ClassVar[bool] = True
    fits_itself: ClassVar[bool] = True
    refuses: ClassVar[Mapping[Feature, str]] = _BEYOND_THE_ENERGY | {
        Feature.CUTOFF: "Its bandwidth takes the place of a cutoff. Leave the cutoff out."
    }

    variant: Literal["latent", "published"] = "latent"
    nodes: int | None = None

    def __post_init__(self) -> None:
        if self._published and self.nodes:
            raise InputError(
                f"bgcli cannot combine {_PUBLISHED.name} with ⟨nodes⟩. {_PARTICLES_ARE_DATA} Leave ⟨nodes⟩ out."
            )

    @property
    def _published(self) -> bool:
        return self.variant == "published"

    @property
    def traits(self) -> list[Trait]:
        return [*super().traits, _PUBLISHED] if self._published else super().traits

    def _solvers(self, data: Observations, covariances: Sequence[Covariance], workload: Workload) -> list[Solver]:
        from bgcli.core.meshfree.isotropy import Isotropic
        from bgcli.core.meshfree.latent import LatentParticles
        from bgcli.core.meshfree.published import Published

        fields = [Isotropic.of(data, covariance) for covariance in covariances]
        if self._published:
            return [Published(field) for field in fields]
        return [LatentParticles(field, self.nodes, workload.extent) for field in fields]

    def adapt(self, template: Template[Covariance], noisy: bool) -> Template[Covariance]:
        """The latent variant needs noise, which `noisy` data bring along, and the published one has none."""
        from bgcli.core.covariance.parameters import Free

        if self._published:
            noiseless = {path: free for path, free in template.free.items() if path not in _NOISE_PATHS}
            return replace(template, free=noiseless)
        if noisy or any(path in template.free or template.model.get(path) for path in _NOISE_PATHS):
            return template
        note(Topic.MODEL, "LAP2 needs a nugget or an error, and the model has neither, so a nugget is estimated.")
        return replace(template, free={**template.free, ("nugget",): Free()})

    def fit(
        self, template: Template[Covariance], data: Observations, options: FitOptions, executor: Executor
    ) -> Fit | None:
        """The variant's maximum-likelihood fit, or None if nothing is left to estimate.

        The particles' places depend on the anisotropy, so that is estimated first, as `options` say.
        """
        from bgcli.core.estimation import methods
        from bgcli.core.meshfree.isotropy import spartan_of
        from bgcli.core.meshfree.likelihood import fit_latent, fit_published
        from bgcli.core.meshfree.posterior import given_bandwidth

        if not template.free and (not self._published or given_bandwidth(spartan_of(template.model))):
            return None
        methods.check_data(data, max(len(template.free), 1))
        if axes := tuple(path for path in template.free if "anisotropy" in path):
            usual = methods.estimate(template, data, options, executor).model
            oriented = template.model.changed({path: usual.get(path) for path in axes})
            still_free = {path: free for path, free in template.free.items() if path not in axes}
            template = replace(template, model=oriented, free=still_free)
        fit = fit_published(template, data) if self._published else fit_latent(template, data, self.nodes)
        return methods.completed(replace(fit, estimated=fit.estimated + axes), data, executor)


@frozen(kw_only=True)
class Llee(LocalPredictor):
    """States of one `energy`, mixed over directions by `basis`, and fitted with weights ∝ distance^−power."""

    name: ClassVar[str] = "llee"
    default_model: ClassVar[str | None] = "spartan"
    refuses: ClassVar[Mapping[Feature, str]] = _BEYOND_THE_ENERGY

    power: float = 2.0
    energy: float = 1.5
    basis: Literal["radial0", "radial1", "plane"] = "radial1"

    def _solvers(self, data: Observations, covariances: Sequence[Covariance], workload: Workload) -> list[Solver]:
        from bgcli.core.meshfree.isotropy import Isotropic
        from bgcli.core.meshfree.low_energy import LowEnergy

        return [
            LowEnergy(Isotropic.of(data, covariance), self, self.power, self.energy, self.basis)
            for covariance in covariances
        ]
