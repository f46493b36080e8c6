"""Choosing among fitted models of any kind."""

from collections.abc import Mapping, Sequence
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from bgcli.core.estimation.result import Fit
from bgcli.core.frozen import frozen
from bgcli.core.model.composition import Composition


class Described(Protocol):
    """A model of any kind whose parameters are all known. Its `fit` is None if they were given."""

    @property
    def name(self) -> str: ...
    @property
    def fit(self) -> Fit[Any] | None: ...
    def document(self, derived: bool = True) -> dict[str, Any]: ...
    def record(self) -> dict[str, Any]: ...
    def coefficients(self) -> tuple[dict[str, float], dict[str, float]]: ...


D = TypeVar("D", bound=Described, covariant=True)


@frozen
class Choice(Generic[D]):
    """Number `winner` of the models `tried` has the best `criterion`, a field of `Fit`.

    A choice among models that bgcli put forward itself has a `reason`, and its winner comes first. For a mixture
    that is the model which heads its record, and `validation` says how well the mixture predicts left-out data.
    """

    tried: tuple[D, ...]
    winner: int = 0
    criterion: str = "aic"
    reason: str | None = None
    validation: Mapping[str, Any] | None = None

    @property
    def best(self) -> D:
        return self.tried[self.winner]

    def explained(self) -> "Choice[D]":
        """The same choice, as one that bgcli made among its own models."""
        count = len(self.tried)
        why = (
            f"has the lowest {self.criterion.upper()} of {count} models"
            if count > 1
            else "is the usual one for such data"
        )
        tried = (self.best, *self.tried[: self.winner], *self.tried[self.winner + 1 :])
        return Choice(tried, 0, self.criterion, f"The model {self.best.name} {why}.")


def choose(tried: Sequence[D], criterion: str | None = None, tolerance: float = 0.0) -> Choice[D]:
    """The first of several fits by one method whose criterion is within `tolerance` of the lowest.

    That is the AIC of likelihoods and otherwise the objective, unless another is named.
    """
    fits = [model.fit for model in tried if model.fit]
    criterion = criterion or ("objective" if any(fit.aic is None for fit in fits) else "aic")
    scores = np.nan_to_num([getattr(fit, criterion) for fit in fits], nan=np.inf)
    return Choice(tuple(tried), int(np.argmax(scores <= scores.min() + tolerance)), criterion)


def comparable(models: Sequence[Composition[Any]], method: str) -> bool:
    """Whether fits by this method can be ranked. That needs one transform and one kind of likelihood, and except
    by `ml` one trend too. A trend that is learnt has no count of parameters, so it compares with no other."""
    method = "reml" if any(model.mean.learns for model in models) else method
    transforms = {
        (model.scale[0], model.likelihood.whole, model.likelihood.plain and method != "ml") for model in models
    }
    return len(transforms) < 2 and (method == "ml" or len({frozenset(model.mean.terms) for model in models}) < 2)
