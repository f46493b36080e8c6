"""Fitting rival Markov fields to one variable, and choosing among them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from bgcli.core.domain.data import Data
from bgcli.core.lattice.graph import GridLattice
from bgcli.core.lattice.inference import multipliers
from bgcli.core.model.choice import Choice, choose
from bgcli.core.model.fitted import Fitted
from bgcli.core.model.markov import MarkovField
from bgcli.core.model.model import Model
from bgcli.core.tiles import Executor


@dataclass(frozen=True)
class MarkovRivals:
    """The `models` of some data on a lattice. They are `automatic` if bgcli put them forward."""

    data: Data
    models: Sequence[Model[MarkovField]]
    automatic: bool

    def choose(self, executor: Executor, score: bool = False) -> Choice[Fitted[MarkovField]]:
        """The first fit whose AIC is lowest, to rounding.

        On a grid `auto` goes by BIC, which asks for more evidence before it takes some of the data for noise or for
        a wave.
        """
        fits = []
        for done, model in enumerate(self.models):
            executor.report("Fitting", done, len(self.models))
            fits.append(_with_impacts(model.fit(self.data, executor=executor, score=score)))
        executor.report("Fitting", len(fits), len(fits))
        if fits[0].fit is None:
            return Choice((fits[0],))
        on_grid = isinstance(fits[0].field.lattice, GridLattice)
        choice = choose(fits, "bic" if self.automatic and on_grid else "aic", tolerance=1e-6)
        return choice.explained() if self.automatic else choice


def _with_impacts(fitted: Fitted[MarkovField]) -> Fitted[MarkovField]:
    """In a lag model a covariate acts on other sites too, so its coefficient is not its whole effect."""
    fit, field = fitted.fit, fitted.field
    if fit is None or not (field.markov.family.lagged_mean and fitted.mean.terms):
        return fitted
    slopes = list(fitted.coefficients()[0].items())[1:]
    factors = multipliers(field.markov, field.lattice)
    impacts = {kind: {term: slope * factor for term, slope in slopes} for kind, factor in factors.items()}
    return fitted.settled(replace(fit, further={**fit.further, "impacts": impacts}))


def is_idle(fitted: Fitted[MarkovField]) -> bool:
    """Whether there is neither a gap to fill nor noise to remove."""
    noisy = fitted.likelihood.counts or fitted.likelihood.entries() or fitted.field.markov.error
    return bool(fitted.data.measured.all()) and not noisy
