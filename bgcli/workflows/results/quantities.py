"""The names and units under which the amounts of draws are reported."""

from collections.abc import Sequence

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.limits import ANY
from bgcli.core.domain.places import number_text
from bgcli.core.domain.variables import column_name
from bgcli.core.simulation.amounts import Amounts, ratio
from bgcli.workflows.measure import Units


def quantities(amounts: Amounts, variables: Sequence[str], units: Units) -> dict[str, FloatArray]:
    """Each variable's mean and what is above each of its limits, and then what is above any."""
    named = {"tonnes": amounts.size() * units.tonnes} if units.tonnes else {}
    for k in range(len(variables)):
        by_name = {"mean": ratio(amounts.content(k), amounts.size(k))}
        by_name |= {"metal": amounts.content(k) * units.tonnes} if units.tonnes else {}
        for pair, (variable, limit) in enumerate(amounts.limits.pairs):
            if variable == k:
                by_name |= {
                    f"{word}_above_{number_text(limit)}": values for word, values in above(amounts, pair, units).items()
                }
        named |= {column_name(variables, name, k): values for name, values in by_name.items()}
    if amounts.limits.joint:
        named |= {f"{word}_above_{ANY}": values for word, values in above(amounts, None, units).items()}
    return named


def above(amounts: Amounts, pair: int | None, units: Units) -> dict[str, FloatArray]:
    """What is above the limit of this number; or with none, above any."""
    size = amounts.size_above_any() if pair is None else amounts.size_above(pair)
    named: dict[str, FloatArray] = {units.kind: size} if units.kind else {}
    named["share"] = ratio(size, amounts.size(0 if pair is None else amounts.limits.pairs[pair][0]))
    if units.volume:
        named["volume"] = size * units.volume
    if units.tonnes:
        named["tonnes"] = size * units.tonnes
        if pair is not None:
            content = amounts.content_above(pair)
            named |= {"grade": ratio(content, size), "metal": content * units.tonnes}
    return named
