"""Comparing documents, and the rows of tables that mix quantities: fits, scores and gathered results."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from bgcli.core.covariance.agreement import Reach
from bgcli.core.frozen import frozen
from bgcli.core.notation.documents import flat_parameters
from bgcli.core.tolerance import Difference, Tolerance, compare_values, is_number
from bgcli.workflows.comparison.curves import Record, compare_models

_SLIDING = re.compile(r"effective_sample_size|standard_errors|coefficient_errors|limits")
"""What depends on a model beyond the lags that the data fix."""
_INTERVAL = re.compile(r"(^|\.)totals[._].*[._](low|high)$")
"""Release 0.1 gave these from any number of draws, where later ones give none from too few."""
_TERM = re.compile(r"(family|warp)_\d+$")
_WITH_NUMBERS = re.compile(r"(likelihood|transform)\b[^.]*$")
"""The entries whose text may hold fitted numbers, as `gamma:32.27` and `boxcox:0.41` do."""
_DECIMAL = re.compile(r"(?<=[:=,])(-?\d+(?:\.\d*)?(?:e[-+]?\d+)?)(?=,|$)")
_STATISTIC = re.compile(r"(.*_|)(min|mean|median|max)")


@frozen
class Judge:
    tolerance: Tolerance
    reach: Reach
    selected: bool = False
    """Whether the run chose its model. Those that lost were fitted only roughly, and are passed over."""
    reworded: bool = False
    """Whether two releases made the runs, so that their warnings may differ."""

    def values(self, where: str, a: Any, b: Any, typical: float = 0.0) -> Iterator[Difference]:
        """Any two values of JSON; `where` is their path."""
        if isinstance(a, Mapping) and isinstance(b, Mapping):
            if _is_model(a) and _is_model(b):
                a, b = _flat(a), _flat(b)
            yield from self.records(f"{where}." if where else "", a, b)
        elif isinstance(a, list) and isinstance(b, list):
            if len(a) != len(b):
                yield Difference(f"{where}: entries", len(a), len(b))
                return
            sizes = [abs(item) for item in a if is_number(item)]
            for k, pair in enumerate(zip(a, b, strict=True)):
                if pair[0] != pair[1]:
                    yield from self.values(f"{where}[{k}]", *pair, sum(sizes) / max(len(sizes), 1))
        elif not (_WITH_NUMBERS.search(where) and self._spell_the_same(a, b)):
            yield from compare_values(where, _brief(a), _brief(b), self.tolerance, typical)

    def _spell_the_same(self, a: Any, b: Any) -> bool:
        """Whether two texts have the same words, and numbers between them that agree."""
        if not (isinstance(a, str) and isinstance(b, str)):
            return False
        first, second = _DECIMAL.split(a), _DECIMAL.split(b)
        numbers = zip(map(float, first[1::2]), map(float, second[1::2]), strict=False)
        return first[::2] == second[::2] and not any(
            difference for pair in numbers for difference in compare_values("", *pair, self.tolerance)
        )

    def records(self, prefix: str, a: Record, b: Record) -> Iterator[Difference]:
        """Two mappings, whose own keys may spell out a model, or whose `model` may be one."""
        if all("selection" in side and isinstance(side.get("fits"), list) for side in (a, b)):
            a, b = ({**side, "fits": side["fits"][:1]} for side in (a, b))
        if _is_model(a.get("model")) and _is_model(b.get("model")):
            models = flat_parameters(a["model"]), flat_parameters(b["model"])
            slid, settled = compare_models(prefix, *models, self.reach, self.tolerance).slid, frozenset[str]()
        else:
            verdict = compare_models(prefix, a, b, self.reach, self.tolerance)
            slid, settled = verdict.slid, verdict.settled
            yield from verdict.differences
        for key in {**a, **b}:
            if key in settled or (slid and _SLIDING.fullmatch(key)):
                continue
            if key in a and key in b and self.reworded and _INTERVAL.search(prefix + key) and None in (a[key], b[key]):
                continue
            if key in a and key in b:
                yield from self.values(prefix + key, a[key], b[key], _typical(key, a))
            else:
                yield lone_name(prefix + key, key in a, _brief(a[key] if key in a else b[key]))


def lone_name(where: str, in_first: bool, value: Any = "present") -> Difference:
    """A key or a column that only one run has. One that spells out a further term of a model is no mere addition."""
    difference = Difference.one_sided(where, in_first, value)
    return replace(difference, only_in=None) if _TERM.search(where) else difference


def _flat(model: Mapping[str, Any]) -> Record:
    """The members of a mixture stay models, so that they too are compared by their curves."""
    members = {"mixture": model["mixture"]} if "mixture" in model else {}
    return flat_parameters({key: value for key, value in model.items() if key != "mixture"}) | members


def _is_model(value: Any) -> bool:
    return isinstance(value, Mapping) and ("structures" in value or "space_time" in value)


def _brief(value: Any) -> Any:
    return "a list" if isinstance(value, list) else "a mapping" if isinstance(value, Mapping) else value


def _typical(key: str, record: Record) -> float:
    """The size against which to measure a quantity that can lie at zero, and has no size of its own there."""

    def largest(*names: str) -> float:
        return max((abs(record[name]) for name in names if is_number(record.get(name))), default=0.0)

    if key in ("cor", "cor_observed") or (key == "objective" and record.get("method") == "moments"):
        return 1.0
    if statistic := _STATISTIC.fullmatch(key):
        return largest(f"{statistic[1]}min", f"{statistic[1]}max") / 10
    return {"me": largest("rmse"), "mse_difference": 100 * largest("standard_error")}.get(key, 0.0)
