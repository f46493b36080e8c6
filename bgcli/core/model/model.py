"""A model, any part of which may have free parameters.

fitted = Model(transforms, mean, field, likelihood).fit(data)
law = fitted.predict(places)
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

from bgcli.core.domain.data import Data
from bgcli.core.domain.places import Axes, Places
from bgcli.core.estimation.options import FitOptions
from bgcli.core.frozen import frozen
from bgcli.core.likelihoods.categorical import Categorical
from bgcli.core.likelihoods.gaussian import Gaussian
from bgcli.core.model.choice import Choice
from bgcli.core.model.classified import Classified
from bgcli.core.model.composition import Composition, F
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.fields.flat import FlatField
from bgcli.core.model.fitted import Fitted
from bgcli.core.model.means.mean import KnownMean
from bgcli.core.model.mixtures.mixture import posterior_mixture
from bgcli.core.tiles import SERIAL, Executor
from bgcli.core.transforms.learning import learn_transforms
from bgcli.core.transforms.transform import Transform


@frozen
class Model(Composition[F]):
    def fit(
        self, data: Data, method: FitOptions | None = None, executor: Executor = SERIAL, score: bool = False
    ) -> Fitted[F]:
        """Learn whatever is free, the transform too, from these data alone. A posterior comes back as a mixture.

        A field with nothing free is taken as it is, or with `score` given an objective.
        """
        data = self.likelihood.prepared(data)
        may_flatten = not self.likelihood.plain and (type(self.field) is ContinuousField or self._confining)
        if may_flatten and self.cannot_vary(data):  # Such data are common: a dry day, a year without a sighting.
            flat: Any = self.flattened
            return flat.fit(data)
        model, likelihood = self.learnt(data, executor), self.likelihood
        if self.field.free and data.measured.any():
            likelihood = likelihood.for_fitting(data)
        kind: Any = Classified if isinstance(likelihood, Categorical) else Fitted
        fitted: Fitted[F] = kind(model.transforms, model.mean, model.field, likelihood, model.name, data=data)
        if not data.measured.any():
            return fitted
        options = method or FitOptions()
        with executor.task(f"Fitting {self.name}"):
            estimate = model.field.estimate(fitted.observations, options, self.name, executor, score, fitted.evidence)
        if estimate is None:
            return fitted
        rivals = tuple(replace(fitted.settled(fit), name=name) for name, fit in estimate.rivals.items())
        choice = Choice(rivals, 0, estimate.criterion, estimate.reason) if rivals else None
        fitted = fitted.settled(estimate.fit, choice)
        return fitted if estimate.fit.posterior is None else posterior_mixture(fitted, estimate.fit.posterior)

    def learnt(self, data: Data, executor: Executor = SERIAL) -> Self:
        """The model with its transforms, and then its mean, learnt from the data."""
        known = all(transform.unlearnt.known for transform in self.transforms)
        seen = self.likelihood.prepared(data) if known else self.likelihood.for_learning(data)
        model = replace(self, transforms=learn_transforms(self.transforms, seen, executor))
        return replace(model, mean=model.mean_given(data, executor))

    @property
    def unlearnt(self) -> Self:
        """The model without what its transforms and its mean took from other data, as a recorded model has."""
        transforms = tuple(transform.unlearnt for transform in self.transforms)
        return replace(self, transforms=transforms, mean=self.mean.unlearnt)

    def on_scale(self, transforms: tuple[Transform, ...]) -> "Model[F]":
        """The model with these transforms, and no others."""
        return replace(self, transforms=transforms)

    @property
    def chooses_scale(self) -> bool:
        """Whether it predicts through other transforms than its own."""
        return False

    def cannot_vary(self, data: Data) -> bool:
        """Whether the data are all one value, from which the field's free parameters cannot be estimated."""
        free = bool(self.field.free), not isinstance(self.mean, KnownMean)
        return data.values.shape[1] == 1 and len(data) > 0 and self.likelihood.constant(data, *free)

    @property
    def free(self) -> list[str]:
        """The names of the parameters that are still to be estimated."""
        return self.field.free + [f"likelihood.{name}" for name in self.likelihood.free]

    @property
    def flattened(self) -> "Model[ContinuousField]":
        """The model of data that are all one value."""
        starts = {shape.name: shape.start for shape in self.likelihood.shapes if shape.name in self.likelihood.free}
        likelihood = Gaussian() if self.likelihood.plain else self.likelihood.settled(starts)
        return Model(self.transforms, self.mean, FlatField(within=self._confining), likelihood, "constant")

    @property
    def _confining(self) -> ContinuousField | None:
        return self.field if isinstance(self.field, ContinuousField) and self.field.confined else None

    def aimed(
        self: "Model[ContinuousField]", count: int, axes: Axes, batches: Iterable[Places]
    ) -> "Model[ContinuousField]":
        """The model, told that it will predict `count` values at these places, which lets it choose how."""
        return replace(self, field=self.field.aimed(count, axes, batches))
