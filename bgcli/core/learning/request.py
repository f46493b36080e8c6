"""What is to be learnt, and the numbers that a fit settles."""

import math
from collections.abc import Mapping
from dataclasses import field
from typing import Any

from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.space import Space
from bgcli.core.errors import BgcliError, InputError
from bgcli.core.frozen import frozen
from bgcli.core.notation.covariance import read_covariance
from bgcli.core.notation.documents import document_of

MEMBERS = ("curves", "forest", "both")
"""What `auto` blends: curves with their interactions, a forest, and the curves with a forest of their errors."""


@frozen
class Covariate:
    """A column of the inputs. That of a class holds the number of its level, or below 0 for any other."""

    name: str
    levels: tuple[str, ...] | None = None


@frozen
class TrendRequest:
    """The inputs are these `covariates`, and then the coordinates and the time.

    `single` are the columns of `smooth` and `random` terms, and `joint` those of `forest`, or if `blended` of `auto`.
    """

    covariates: tuple[Covariate, ...]
    single: tuple[int, ...] = ()
    joint: tuple[int, ...] = ()
    blended: bool = False


@frozen
class Recipe:
    """With the data, these fix every coefficient and every tree.

    pilot:     the covariance of the field that the `variances` were estimated with.
    variances: of each block of coefficients, by its name.
    weights:   of the `MEMBERS`.
    library:   the version of scikit-learn that grew the trees.
    """

    pilot: Mapping[str, Any]
    variances: Mapping[str, float]
    weights: Mapping[str, float] = field(default_factory=dict)
    library: str | None = None

    @classmethod
    def of(cls, pilot: Covariance, variances: Mapping[str, float]) -> "Recipe":
        return cls(document_of(pilot, derived=False), variances)

    def covariance(self, space: Space) -> Covariance:
        try:
            template = read_covariance(self.pilot, space)
        except BgcliError:
            raise _damaged() from None
        if template.free:
            raise _damaged()
        return template.model

    def state(self) -> dict[str, Any]:
        trees = {"weights": dict(self.weights), "scikit_learn": self.library} if self.weights else {}
        return {"variances": dict(self.variances), **trees, "pilot": dict(self.pilot)}

    @classmethod
    def read(cls, state: Any) -> "Recipe":
        if not isinstance(state, Mapping):
            raise _damaged()
        pilot, variances, weights = state.get("pilot"), state.get("variances"), state.get("weights", {})
        if not (isinstance(pilot, Mapping) and _amounts(variances) and _amounts(weights)):
            raise _damaged()
        if weights and (weights.keys() != set(MEMBERS) or abs(sum(weights.values()) - 1) > 1e-6):
            raise _damaged()
        return cls(pilot, dict(state["variances"]), dict(weights), state.get("scikit_learn"))


def _amounts(entries: Any) -> bool:
    return isinstance(entries, Mapping) and all(
        isinstance(value, int | float) and 0 <= value < math.inf for value in entries.values()
    )


def _damaged() -> InputError:
    return InputError(
        "The model's 'trend_state' is damaged. It needs a 'pilot' covariance, 'variances' of 0 or more, and for trees "
        "'weights' that add up to 1. Fit the model again."
    )
