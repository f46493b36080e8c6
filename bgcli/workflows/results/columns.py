"""The result columns that a distribution gives."""

from collections.abc import Mapping, Sequence
from dataclasses import field

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.data import Data, class_codes
from bgcli.core.domain.limits import Limits
from bgcli.core.domain.places import number_text
from bgcli.core.domain.variables import column_name
from bgcli.core.frozen import frozen
from bgcli.core.likelihoods.class_law import ClassLaw
from bgcli.core.likelihoods.likelihood import Likelihood
from bgcli.core.likelihoods.linked import Linked
from bgcli.core.prediction.diagnosis import Diagnosis
from bgcli.core.transforms.distribution import Law


@frozen
class Extras:
    """What is wanted beside the mean and variance: quantiles, and the chances of exceeding thresholds."""

    quantiles: tuple[float, ...] = ()
    exceed: Limits = field(default_factory=Limits)


def law_columns(law: Law, extras: Extras, variable: int = 0) -> dict[str, FloatArray]:
    """The median is given only where a transform may set it apart from the mean."""
    if isinstance(law, ClassLaw):
        chances = {f"p_{name}": chance for name, chance in zip(law.classes, law.chances, strict=True)}
        return {"class": coded(law.expectation(), law.classes), **chances, "entropy": law.entropy()}
    columns = {"mean": law.expectation(), "variance": law.spread()}
    if law.transformed:
        columns["median"] = law.quantile(0.5)
    columns |= {f"q_{number_text(p)}": law.quantile(p) for p in extras.quantiles}
    columns |= {f"exceed_{number_text(limit)}": law.exceedance(limit) for limit in extras.exceed.of(variable)}
    return columns | dict(zip(("latent_mean", "latent_variance"), law.latent or (), strict=False))


def diagnosis_columns(diagnosis: Diagnosis) -> dict[str, FloatArray]:
    return {
        "efficiency": diagnosis.efficiency,
        "slope": diagnosis.slope,
        "neighbors_used": diagnosis.used,
        "mean_distance": diagnosis.distance,
    }


def slope_columns(slopes: Sequence[Law]) -> dict[str, FloatArray]:
    laws = {f"gradient_{axis}": law for axis, law in zip("xy", slopes, strict=False)}
    means = {name: law.expectation() for name, law in laws.items()}
    return means | {f"{name}_variance": law.spread() for name, law in laws.items()}


def law_centre(columns: Mapping[str, FloatArray]) -> FloatArray:
    """The first of a law's columns: its mean, or its likeliest class."""
    return next(iter(columns.values()))


def coded(numbers: FloatArray, classes: Sequence[str]) -> FloatArray:
    """The codes of the classes that have these numbers."""
    return np.where(np.isnan(numbers), np.nan, class_codes(classes)[np.nan_to_num(numbers).astype(int)])


def of_variable(columns: Mapping[str, FloatArray], variables: Sequence[str], k: int) -> dict[str, FloatArray]:
    """The columns, named as those of variable `k`."""
    return {column_name(variables, name, k): values for name, values in columns.items()}


def comparable_values(data: Data, likelihood: Likelihood) -> FloatArray:
    """The values (places, variables) as results are: per unit of exposure, or per trial."""
    if isinstance(likelihood, Linked) and likelihood.effort:
        return data.values / likelihood.efforts(data.places)[:, None]
    return data.values
