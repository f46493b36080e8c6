"""A model whose parameters are all known, with its data. It predicts and draws in the data's own units."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.places import Areas, Places
from bgcli.core.domain.variables import column_name
from bgcli.core.estimation.methods import EXACT_UP_TO
from bgcli.core.estimation.result import Fit
from bgcli.core.frozen import frozen
from bgcli.core.latent.working import Conditions, FieldPosterior
from bgcli.core.likelihoods.likelihood import Evidence
from bgcli.core.model.any_limit import any_exceedance
from bgcli.core.model.areas import AreaMeans
from bgcli.core.model.choice import Choice
from bgcli.core.model.composition import Composition, F
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.fields.flat import FlatField
from bgcli.core.model.latent_sampler import Given, LatentSampler
from bgcli.core.model.sampler import Sampler
from bgcli.core.model.slopes import Slopes, ends_of
from bgcli.core.notation.record import Context
from bgcli.core.prediction import run
from bgcli.core.prediction.diagnosis import Diagnosis
from bgcli.core.prediction.predictor import Predictor
from bgcli.core.prediction.solver import Prediction, Supports
from bgcli.core.tally import Tally
from bgcli.core.tiles import SERIAL, Executor
from bgcli.core.transforms.distribution import BlockPredictive, Law, PointLaw, Predictive
from bgcli.core.transforms.transform import Transform
from bgcli.core.validation.calibration import Inflation


@frozen(kw_only=True)
class Fitted(Composition[F]):
    """`fit` is None if nothing was estimated. `choice` holds the rivals of a field that chose its own form."""

    data: Data
    fit: Fit[Any] | None = None
    choice: "Choice[Fitted[F]] | None" = None

    def predict(
        self, targets: Places | Areas, executor: Executor = SERIAL, variable: int = 0, measured: bool = False
    ) -> Law:
        """The law of a variable at places, or of its mean over areas; if `measured`, that of a new measurement."""
        if isinstance(targets, Areas):
            return self._predict_means(targets, executor, variable)
        sites = self.sites(self.data.axes, targets, variable)
        latent = self._counted(self.field.predict(self.solver, sites, executor), sites, variable)
        error = self.measurement_error(targets, variable) if measured else 0.0
        law = self._law(latent, variable, error, self._factors(sites, executor))
        return self.likelihood.of_datum(law, targets) if measured else law

    def sample(
        self,
        targets: Sequence[Sequence[Places | Areas]],
        executor: Executor = SERIAL,
        algorithm: str = "auto",
        measured: bool = False,
    ) -> Sampler:
        """Joint draws at one or more sets of targets, each given in batches. Places come before areas."""
        axes, valued = self.data.axes, self.data.measured.any()
        if self.likelihood.plain:
            return Sampler(self, axes, self.conditions if valued else None, targets, algorithm, measured, executor)
        given = None
        if valued and self.evidence:
            many = len(self.data) > EXACT_UP_TO and bool(self.working.posteriors)
            given = Given(self.working, self.evidence, self._solvers if many else [])
        return LatentSampler(self, axes, given, targets, algorithm, measured, executor)

    def given(self, data: Data, executor: Executor = SERIAL) -> Self:
        """The same model, conditioned on other data. Only the mean learns afresh, as its coefficients always do."""
        return replace(self, data=self.likelihood.prepared(data), mean=self.mean_given(data, executor))

    def for_parts(self, targets: int, executor: Executor = SERIAL) -> Self:
        """The model, ready to be `given` many large parts of its data, each to predict so many targets."""
        return self

    def settled(self, fit: Fit[Any], choice: "Choice[Fitted[F]] | None" = None) -> Self:
        """The model with the parameters of a fit to its data."""
        likelihood = self.likelihood.settled(dict(fit.shapes))
        return self._with_field(self.field.settled(fit), fit=fit, choice=choice, likelihood=likelihood)

    @cached_property
    def observations(self) -> Observations:
        return self.for_field(self.data)

    @cached_property
    def evidence(self) -> Evidence | None:
        return self.evidence_of(self.data)

    @cached_property
    def working(self) -> Conditions:
        """The Gaussian data that stand for data which are not."""
        assert self.evidence is not None
        return self.field.working(self.observations, self.evidence)

    @property
    def conditions(self) -> Observations:
        """The values that the field is to honour: the `observations` without the stretch that they are fitted with."""
        if not self.likelihood.plain:
            return self.working.fields[0]
        observations = self.observations
        if part := self.mean.part:
            return replace(observations, values=part.residuals)
        if all(transform.stretch == 1 for transform in self.transforms):
            return observations
        return replace(observations, values=observations.values / self.stretches(observations.sites))

    @cached_property
    def solver(self) -> Any:
        """The field, given the data."""
        solver = self.field.given(self.conditions)
        if part := self.mean.part:
            from bgcli.core.learning.solver import WithLearnt

            return WithLearnt(solver, part)
        return solver if self._posterior is None else self.field.informed(solver, self.conditions, self._posterior)

    @property
    def _posterior(self) -> FieldPosterior | None:
        return None if self.likelihood.plain else next(iter(self.working.posteriors), None)

    @property
    def _solvers(self) -> list[Any]:
        """One for each latent field."""
        return [self.solver]

    @property
    def neighbourhood(self) -> int | Literal["all"] | None:
        """How many neighbours a target has at most; None if that varies."""
        count: int | Literal["all"] | None = self.solver.neighbourhood
        return count

    @property
    def pools(self) -> "Sequence[tuple[Fitted[F], float]]":
        """One model for each scale that this one works on, with its weight; the weightiest first."""
        return [(self, 1.0)]

    @property
    def weightiest(self) -> "Sequence[tuple[Fitted[F], float]]":
        """The single models on the scale that has most weight, with their weights."""
        return [(self, 1.0)]

    def inflation(self, executor: Executor = SERIAL) -> Inflation | None:
        """The field's, found once. The score of a large tie is no value of the field, so its errors tell nothing."""
        if any(transform.stretch != 1 for transform in self.transforms):
            return None
        if "_inflation" not in vars(self):
            vars(self)["_inflation"] = self.field.inflation(self.observations, executor)
        inflation: Inflation | None = vars(self)["_inflation"]
        return inflation

    def document(self, derived: bool = True) -> dict[str, Any]:
        """The parameters as a model's document holds them."""
        return self.field.document(derived) | self.likelihood.entries()

    def record(self) -> dict[str, Any]:
        """The contents of `model.json`."""
        context = Context.of(self.data.axes, self.data.variables, self.transforms, self.mean.terms)
        if part := self.mean.part:
            context = replace(context, trend_state=part.recipe.state())
        return self.field.record(self.document(), context)

    def coefficients(self) -> tuple[dict[str, float], dict[str, float]]:
        """The trend's coefficients and their standard errors, by the names of its terms."""
        weights, covariance = (self.fit.coefficients, self.fit.coefficient_covariance) if self.fit else (None, None)
        variables, coefficients, errors = self.data.variables, dict[str, float](), dict[str, float]()
        width = 0 if weights is None else len(weights) // len(variables)
        for k in range(len(variables)):
            own = slice(k * width, (k + 1) * width)
            values, spreads = self.mean.coefficients(
                None if weights is None else weights[own], None if covariance is None else covariance[own, own]
            )
            coefficients |= {column_name(variables, term, k): value for term, value in values.items()}
            errors |= {column_name(variables, term, k): spread for term, spread in spreads.items()}
        return coefficients, errors

    # What follows needs a field that is defined at every place.

    def using(self: "Fitted[ContinuousField]", predictor: Predictor) -> "Fitted[ContinuousField]":
        """The same fit with another predictor."""
        if isinstance(self.field, FlatField):
            return self
        return self._with_predictor(replace(self.field, predictor=predictor))

    def aimed_at(self: "Fitted[ContinuousField]", count: int, batches: Iterable[Places]) -> "Fitted[ContinuousField]":
        return self._with_predictor(self.field.aimed(count, self.data.axes, batches))

    def diagnose(
        self: "Fitted[ContinuousField]", targets: Places | Areas, executor: Executor = SERIAL, variable: int = 0
    ) -> Diagnosis:
        """How well the field is known at places, or its mean over areas, on the model's scale."""
        if isinstance(targets, Places):
            return run.diagnose(self.solver, self.sites(self.data.axes, targets, variable), executor)
        centres, members = (self.sites(self.data.axes, own, variable) for own in (targets.centres, targets.members))
        return run.diagnose(self.solver, Supports(centres, members, targets.starts), executor)

    def any_exceedance(
        self: "Fitted[ContinuousField]",
        targets: Places | Areas,
        laws: Sequence[Law],
        limits: Mapping[int, float],
        executor: Executor = SERIAL,
        measured: bool = False,
    ) -> FloatArray:
        """The chance that any variable is above its limit, given the `laws` that `predict` gave for them all."""
        chances = np.column_stack([laws[k].exceedance(limit) for k, limit in limits.items()])
        errors, axes = np.zeros(chances.shape), self.data.axes
        if isinstance(targets, Areas):
            centres, members, starts = targets.centres, targets.members, targets.starts
            areas = [Supports(self.sites(axes, centres, k), self.sites(axes, members, k), starts) for k in limits]
            return any_exceedance(self.solver, areas, chances, errors, executor)
        for column, k in enumerate(limits if measured else ()):
            errors[:, column] = self.measurement_error(targets, k)
        return any_exceedance(self.solver, [self.sites(axes, targets, k) for k in limits], chances, errors, executor)

    def slopes(
        self: "Fitted[ContinuousField]", targets: Places, step: float, executor: Executor = SERIAL, variable: int = 0
    ) -> list[Law]:
        """The mean and the variance of the slope across a step along x, and along y, in the data's units."""
        axes, count = self.data.axes, 2 * min(len(self.data.axes.names), 2)
        centres, ends = (self.sites(axes, own, variable) for own in (targets, ends_of(targets, axes, step)))
        micro = self.field.micro_variance(axes.space, variable)
        slopes = Slopes(self.solver, self.carriers[variable], self.mean.offset, micro, self.likelihood.plain, step)
        supports = Supports(centres, ends, count * np.arange(len(targets) + 1))
        means, variances = slopes.predict(supports, self._factors(ends, executor).reshape(-1, count), executor)
        return [Predictive(Transform(), mean, variance) for mean, variance in zip(means.T, variances.T, strict=True)]

    def left_out(self: "Fitted[ContinuousField]", executor: Executor = SERIAL) -> list[PointLaw]:
        """The law of each datum given all the others, in closed form, for one variable after another."""
        latent = self.aimed_at(len(self.observations), []).solver.leave_one_out(executor)
        data = self.observations
        return self._laws_of_data(latent, self.data, data, self._factors(data.sites, executor, np.arange(len(data))))

    def groups_left_out(self: "Fitted[ContinuousField]", groups: Sequence[IntArray]) -> list[PointLaw] | None:
        """The same, given the data of the other `groups`, which hold each datum once. None without a closed form."""
        if not self.likelihood.plain:  # Each working datum depends on the data near it, so a group would leak.
            return None
        latent = self.aimed_at(len(self.observations), []).solver.leave_groups_out(groups)
        if latent is None:
            return None
        data, factors = self.observations, np.ones(len(self.observations))
        if inflation := self.inflation():
            for rows in groups:
                factors[rows] = inflation.without(np.isin(np.arange(len(data)), rows)).at(data.sites.take(rows))
        return self._laws_of_data(latent, self.data, data, factors)

    def predict_data(self: "Fitted[ContinuousField]", test: Data, executor: Executor = SERIAL) -> list[PointLaw]:
        """The law of other data, measured as the model's own were, for one variable after another."""
        held = self.observe(test := self.likelihood.prepared(test))
        targets = held.sites if self.data.support is None else Supports.around(held.sites, self.data.support)
        targets = Supports.of_polygons(held.sites) if held.over_polygons else targets
        solver = self.aimed_at(len(held), [test.places]).solver
        return self._laws_of_data(
            self.field.predict(solver, targets, executor), test, held, self._factors(held.sites, executor)
        )

    def _laws_of_data(self, latent: Prediction, data: Data, held: Observations, factors: FloatArray) -> list[PointLaw]:
        laws: list[PointLaw] = []
        for k in range(len(self.transforms)):
            rows = slice(None) if held.sites.variable is None else held.sites.variable == k
            tally = latent.tally if k == 0 else Tally()
            own = Prediction(latent.mean[rows], latent.variance[rows], latent.correction[rows], tally)
            error = self.field.error(k) + (0.0 if held.noise is None else held.noise[rows])
            laws.append(self.likelihood.of_datum(self._law(own, k, error, factors[rows]), data.places, data))
        return laws

    def _predict_means(self, areas: Areas, executor: Executor, variable: int) -> Law:
        assert isinstance(self.field, ContinuousField)
        centres, members = (self.sites(self.data.axes, places, variable) for places in (areas.centres, areas.members))
        supports, transform = Supports(centres, members, areas.starts), self.carriers[variable]
        factors = supports.average(self._factors(members, executor))
        if transform.identity:
            latent = self.field.predict(self.solver, supports, executor)
            return self._law(self._counted(latent, supports, variable), variable, 0.0, factors)
        micro = self.field.micro_variance(self.data.axes.space, variable)
        of_areas = AreaMeans(self.solver, transform, self.mean.offset, micro, corrected=self.likelihood.plain)
        means = of_areas.predict(supports, factors, executor)
        tally = replace(means.tally, lacking=supports.lacking if variable == 0 else 0, outside=self._outside(supports))
        return BlockPredictive(transform, means.mean, means.variance, tally)

    def _law(self, latent: Prediction, variable: int, error: FloatArray | float, factors: FloatArray) -> Predictive:
        """The one way back from the model's scale: add the mean and the error, and undo the transform."""
        mean, variance = latent.mean + self.mean.offset, (latent.variance + error) * factors
        law = Predictive(self.transforms[variable], mean, variance, latent.correction, latent.tally)
        return self.likelihood.of_field(law)

    def _factors(self, sites: Sites, executor: Executor, skip: IntArray | None = None) -> FloatArray:
        inflation = self.inflation(executor)
        return np.ones(len(sites)) if inflation is None else inflation.at(sites, executor, skip)

    def _counted(self, latent: Prediction, targets: Sites | Supports, variable: int) -> Prediction:
        """The prediction with a count of the targets that lack a covariate or are extrapolations, made once."""
        if variable:
            return latent
        checked = self.fit is not None and isinstance(self.field, ContinuousField) and self.likelihood.plain
        checked &= self.data.places.members is None  # Points may vary far more than their means.
        unsure = int(np.count_nonzero(latent.variance > 2 * self._data_variance)) if checked else 0
        tally = replace(latent.tally, lacking=targets.lacking, unsure=unsure, outside=self._outside(targets))
        return replace(latent, tally=tally)

    def _outside(self, targets: Sites | Supports) -> int:
        if (part := self.mean.part) is None:
            return 0
        if isinstance(targets, Sites):
            return int(part.surface.outside(targets).sum())
        return int((targets.average(1.0 * part.surface.outside(targets.points)) > 0).sum())

    @cached_property
    def _data_variance(self) -> float:
        transform = self.transforms[0]
        return float(np.nanvar(transform.forward(self.data.values[:, 0]), ddof=1)) * transform.stretch**2

    def _with_predictor(self, field: Any) -> Self:
        """A copy whose field differs only in how it is predicted. All such copies share their working data."""
        copy = self._with_field(field)
        if not self.likelihood.plain and self.data.measured.any():
            vars(copy)["working"] = self.working
        return copy

    def _with_field(self, field: Any, **changes: Any) -> Self:
        """A copy whose field sees the data as this one does, so that they need not be observed again."""
        copy = replace(self, field=field, **changes)
        if "observations" in vars(self):
            vars(copy)["observations"] = self.observations
        return copy
