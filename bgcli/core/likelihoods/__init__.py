"""The laws of a datum given the field. This is the only list of them."""

from bgcli.core.errors import InputError, suggest
from bgcli.core.likelihoods.binomial import Binomial
from bgcli.core.likelihoods.categorical import Categorical
from bgcli.core.likelihoods.gamma import Gamma
from bgcli.core.likelihoods.gaussian import Gaussian
from bgcli.core.likelihoods.likelihood import Likelihood
from bgcli.core.likelihoods.negative_binomial import NegativeBinomial
from bgcli.core.likelihoods.poisson import Poisson
from bgcli.core.likelihoods.student import Student
from bgcli.core.likelihoods.tweedie import Tweedie

_ALL: tuple[type[Likelihood], ...] = Gaussian, Student, Poisson, NegativeBinomial, Binomial, Gamma, Tweedie, Categorical
LIKELIHOODS = {likelihood.kind: likelihood for likelihood in _ALL}

_ELSEWHERE = {
    **dict.fromkeys(("bernoulli", "binary", "logistic", "logit", "probit"), "Use ⟨likelihood=binomial⟩."),
    **dict.fromkeys(("nb", "negbin", "nbinom", "nbinom2"), "Use ⟨likelihood=negative-binomial⟩."),
    **dict.fromkeys(("multinomial", "classes"), "Use ⟨likelihood=categorical⟩."),
    "t": "Use ⟨likelihood=student⟩.",
    "normal": "Use ⟨likelihood=gaussian⟩.",
    "lognormal": "Use ⟨transform=log⟩.",
    "beta": "For shares, use ⟨transform=logit⟩.",
}
"""Names that other programs have."""


def read_likelihood(text: str | None) -> Likelihood:
    """The likelihood that a text such as `poisson` or `gamma:10` names."""
    kind, colon, argument = (part.strip() for part in (text or "gaussian").lower().partition(":"))
    if (kind := kind.replace("_", "-")) not in LIKELIHOODS:
        advice = _ELSEWHERE.get(kind) or suggest(kind, LIKELIHOODS, "likelihoods")
        raise InputError(f"⟨likelihood='{text}'⟩ is not known. {advice}")
    return LIKELIHOODS[kind].read(argument if colon else None)
