"""The result columns that a distribution gives."""

from dataclasses import dataclass
from typing import Protocol

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import number_text


class Law(Protocol):
    """A distribution at each target, in the data's units."""

    @property
    def transformed(self) -> bool: ...
    def expectation(self) -> FloatArray: ...
    def spread(self) -> FloatArray: ...
    def quantile(self, p: float) -> FloatArray: ...
    def exceedance(self, threshold: float) -> FloatArray: ...


@dataclass(frozen=True)
class Extras:
    """What is wanted beside the mean and variance: quantiles, and the chances of exceeding thresholds."""

    quantiles: tuple[float, ...] = ()
    exceed: tuple[float, ...] = ()


def law_columns(law: Law, extras: Extras) -> dict[str, FloatArray]:
    """The median is given only where a transform may set it apart from the mean."""
    columns = {"mean": law.expectation(), "variance": law.spread()}
    if law.transformed:
        columns["median"] = law.quantile(0.5)
    columns |= {f"q_{number_text(p)}": law.quantile(p) for p in extras.quantiles}
    columns |= {f"exceed_{number_text(threshold)}": law.exceedance(threshold) for threshold in extras.exceed}
    return columns
