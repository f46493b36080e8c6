"""The only list of predictors. Each is imported when it is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Protocol, cast

from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError, suggest
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.result import Fit
from bgcli.core.prediction.predictor import PredictOptions, Predictor
from bgcli.core.tiles import Executor


class OwnFit(Protocol):
    """The functions in the module of a predictor that fits its models in its own way."""

    def adapt(self, template: Template[Covariance], noisy: bool, options: PredictOptions) -> Template[Covariance]:
        """The template with the parameters free that the predictor needs. `noisy` data have errors of their own."""

    def fit(
        self,
        template: Template[Covariance],
        data: Observations,
        options: PredictOptions,
        usual: FitOptions,
        executor: Executor,
    ) -> Fit | None:
        """None if there is nothing to estimate."""


@dataclass(frozen=True)
class Entry:
    """`module` has a function `prepare` with the arguments of the one below.

    settings:      the fields of `PredictOptions` that a user may set for it.
    default_model: the model expression that takes the place of automatic selection.
    fits:          whether the module is an `OwnFit` too.
    needs_extent:  whether it must know where all the targets are.
    """

    module: str
    settings: tuple[str, ...]
    needs_model: bool = True
    default_model: str | None = None
    fits: bool = False
    needs_extent: bool = False

    @property
    def estimator(self) -> OwnFit:
        return cast(OwnFit, import_module(self.module))


_SEARCH = ("neighbors", "min_neighbors", "radius")

PREDICTORS = {
    "kriging": Entry("bgcli.core.kriging.choice", _SEARCH),
    "lap2": Entry("bgcli.core.meshfree.lap2", ("variant", "nodes"), default_model="lap2", fits=True, needs_extent=True),
    "llee": Entry("bgcli.core.meshfree.llee", (*_SEARCH, "power", "energy", "basis"), default_model="spartan"),
    "idw": Entry("bgcli.core.prediction.inverse_distance", (*_SEARCH, "power"), needs_model=False),
}


def entry(name: str) -> Entry:
    if name not in PREDICTORS:
        raise InputError(f"There is no ⟨predictor='{name}'⟩. {suggest(name, PREDICTORS, 'predictors')}")
    return PREDICTORS[name]


def prepare(data: Observations, models: Sequence[Covariance], options: PredictOptions) -> Predictor:
    """The predictor that `options` names. Several models, such as posterior draws, are averaged over."""
    name = options.predictor
    if entry(name).needs_model and not models:
        raise InputError(f"⟨predictor={name}⟩ needs a model. Give one with ⟨model⟩.")
    if len(data) == 0:
        raise InputError("There are no data to predict from. Check ⟨where⟩, ⟨clip⟩ and ⟨nodata⟩.")
    return import_module(PREDICTORS[name].module).prepare(data, models, options)
