"""Which of the fitted candidates automatic selection keeps.

The default is the Boltzmann-Gibbs model, which is rough at short lags and can reach far, or its limit the
exponential. Real data have heavy tails, and a few outliers can buy a large gain in a Gaussian likelihood that
predicts worse. So another model must have strong evidence by BIC and, unless the data are many, must also predict
them better when each is left out.
"""

import numpy as np

from bgcli.core import notices
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import BgcliError
from bgcli.core.estimation.maximise import ROUGH
from bgcli.core.estimation.methods import EXACT_UP_TO
from bgcli.core.estimation.result import Fit
from bgcli.core.kriging.predictor import Kriging
from bgcli.core.validation.scores import paired_difference

STRONG = 6
"""The difference in BIC that Kass and Raftery (1995) call strong evidence."""


def verdict(fits: list[Fit], data: Observations) -> tuple[Fit, str]:
    """The model to keep, and why. `fits` begin with the simplest."""
    simplest = fits[0]
    wider = next((fit for fit in fits if fit.model.name == "boltzmann_gibbs"), simplest)
    default = wider if wider.objective < simplest.objective - 2 * ROUGH else simplest
    bar = min(bic_of(default), bic_of(simplest)) - STRONG
    strong = sorted((fit for fit in fits if bic_of(fit) < bar), key=bic_of)
    for fit in strong:
        if len(data) > EXACT_UP_TO or _predicts_better(fit, default, data):
            among = f"of {len(fits)} models" if fit is strong[0] else "of the models that also predict better"
            gap = bic_of(default) - bic_of(fit)
            return fit, (
                f"{describe(fit)} has the lowest BIC {among}, {gap:,.1f} below that of the default, "
                f"{describe(default)}."
            )
    if strong:
        return default, (
            f"{describe(default)} is the default. {describe(strong[0]).capitalize()} has a lower BIC, but does not "
            "predict clearly better when each datum is left out."
        )
    family = f"it or its limit, {describe(simplest)}," if default is not simplest else "it"
    return default, (
        f"{describe(default)} is the default, and none of {len(fits)} models beats {family} by the {STRONG} in BIC "
        "that count as strong evidence."
    )


def _predicts_better(fit: Fit, default: Fit, data: Observations) -> bool:
    """Whether its mean squared leave-one-out error is lower by more than a standard error."""
    own, other = _squared_errors(fit, data), _squared_errors(default, data)
    if own is None or other is None:
        return other is None
    paired = paired_difference(own, other)
    return paired.difference is not None and paired.difference < -(paired.standard_error or 0.0)


def _squared_errors(fit: Fit, data: Observations) -> FloatArray | None:
    """None for a model whose kriging system is singular."""
    try:
        with notices.held():
            left_out = Kriging(neighbors="all").solvers(data, [fit.model])[0].leave_one_out()
    except BgcliError:
        return None
    return np.square(left_out.mean - data.values)


def bic_of(fit: Fit) -> float:
    assert fit.bic is not None
    return fit.bic


def describe(fit: Fit) -> str:
    """A candidate's name, such as `anisotropic spherical`."""
    turned = {path[-1] for path in fit.estimated if path[-2:-1] == ("anisotropy",)}
    return ("layered " if turned == {"ratio_z"} else "anisotropic " if turned else "") + fit.model.name
