"""A fitted model of classes: one kriging for each class's field, and the chance that each is the highest."""

import itertools
from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np

from bgcli.core.arrays import IntArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.places import Areas, Places
from bgcli.core.frozen import frozen
from bgcli.core.latent.working import FieldPosterior
from bgcli.core.likelihoods.categorical import Categorical
from bgcli.core.likelihoods.class_law import ClassLaw
from bgcli.core.likelihoods.gaussian import Gaussian
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.fitted import Fitted
from bgcli.core.model.latent_sampler import at_data
from bgcli.core.tiles import SERIAL, Executor
from bgcli.core.transforms.distribution import PointLaw


@frozen(kw_only=True)
class Classified(Fitted[ContinuousField]):
    """Over an area, the chance of a class is the share of the area that it is expected to have."""

    def predict(
        self, targets: Places | Areas, executor: Executor = SERIAL, variable: int = 0, measured: bool = False
    ) -> ClassLaw:
        places = targets.members if isinstance(targets, Areas) else targets
        law = self._highest([member.predict(places, executor, measured=measured) for member in self._members])
        if isinstance(targets, Areas):
            shares = np.add.reduceat(law.chances, targets.starts[:-1], axis=1) / np.diff(targets.starts)
            return ClassLaw(law.classes, shares, law.tally)
        if not self.field.error(0):
            which, data = at_data(self.sites(self.data.axes, places), self.observations)
            law.chances[:, which] = self.data.values[data, 0] == np.arange(len(law.classes))[:, None]
        return law

    def left_out(self, executor: Executor = SERIAL) -> list[PointLaw]:
        return [self._highest([member.left_out(executor)[0] for member in self._members])]

    def groups_left_out(self, groups: Sequence[IntArray]) -> None:
        return None

    def predict_data(self, test: Data, executor: Executor = SERIAL) -> list[PointLaw]:
        return [self._highest([member.predict_data(test, executor)[0] for member in self._members])]

    def _highest(self, laws: Sequence[Any]) -> ClassLaw:
        assert isinstance(self.likelihood, Categorical)
        means, variances = np.array([law.mean for law in laws]), np.array([law.variance for law in laws])
        return ClassLaw(self.likelihood.classes, self.likelihood.chances(means, variances), laws[0].tally)

    @cached_property
    def _members(self) -> list["_ClassField"]:
        parts = {part.name: getattr(self, part.name) for part in fields(Fitted)}
        parts.update(likelihood=Gaussian(), fit=None)
        pairs = itertools.zip_longest(self.working.fields, self.working.posteriors)
        return [_ClassField(**parts, working_data=data, posterior=posterior) for data, posterior in pairs]

    @property
    def _solvers(self) -> list[Any]:
        return [member.solver for member in self._members]


@frozen(kw_only=True)
class _ClassField(Fitted[ContinuousField]):
    working_data: Observations
    posterior: FieldPosterior | None

    @property
    def _posterior(self) -> FieldPosterior | None:
        return self.posterior

    @property
    def conditions(self) -> Observations:
        return self.working_data
