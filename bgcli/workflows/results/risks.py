"""What counts on a lattice get beside their rates: relative risks, and simpler estimates to hold them against."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.lattice.statistics.rates import empirical_bayes
from bgcli.core.likelihoods.relative_risk import RelativeRisk
from bgcli.core.model.fields.markov import MarkovField
from bgcli.core.model.fitted import Fitted
from bgcli.core.transforms.distribution import Predictive
from bgcli.core.transforms.log import Log
from bgcli.workflows.domain import Domain
from bgcli.workflows.parts import Part, Summary


def risk_columns(fitted: Fitted[MarkovField], law: Predictive) -> dict[str, FloatArray]:
    """They are blank wherever the `law` of the rates is."""
    data, likelihood = fitted.data, fitted.likelihood
    assert isinstance(likelihood, RelativeRisk)
    counts, exposure, overall = data.values[:, 0], data.places.numbers(likelihood.effort), likelihood.overall
    risk = replace(law, transform=Log())
    risks = {
        "relative_risk": risk.expectation(),
        "relative_risk_low": risk.quantile(0.025),
        "relative_risk_high": risk.quantile(0.975),
        "p_excess": risk.exceedance(1.0),
        "expected": exposure * overall,
        "raw_rate": counts / np.where(exposure > 0, exposure, np.nan),
        "eb_rate": empirical_bayes(counts, exposure).rates,
        "eb_local_rate": empirical_bayes(counts, exposure, fitted.field.lattice).rates,
    }
    return {name: np.where(np.isnan(law.mean), np.nan, values) for name, values in risks.items()}


def report_risks(domain: Domain, fitted: Fitted[MarkovField], columns: Mapping[str, FloatArray]) -> Iterator[Part]:
    """What counts get beside their results."""
    data, likelihood = fitted.data, fitted.likelihood
    assert isinstance(likelihood, RelativeRisk)
    overall, prior = likelihood.overall, empirical_bayes(data.values[:, 0], data.places.numbers(likelihood.effort))
    yield Summary({"rates": {"overall": overall, "eb_prior_variance": float(prior.prior_variance)}})
    if domain.axes.names:
        panels = domain.panels(
            [
                ("Observed over expected", columns["raw_rate"] / overall, "ratio"),
                ("Smoothed", columns["relative_risk"], "ratio"),
                ("P(relative risk > 1)", columns["p_excess"], "probability"),
            ]
        )
        yield domain.maps("relative_risk", panels, "relative risk", shared_scale=True)
