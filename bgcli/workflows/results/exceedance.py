"""How much of the targets is over each limit, and over any: what is expected, and where it is more likely than not."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.limits import ANY, Limits
from bgcli.core.domain.places import number_text
from bgcli.core.domain.variables import column_name
from bgcli.core.frozen import frozen
from bgcli.workflows.measure import Measure, Units
from bgcli.workflows.parts import Part, Shown, Summary

ANY_COLUMN = f"exceed_{ANY}"


@frozen
class Exceedance:
    """`sums` (3, chances) are the sizes that have a result, that are expected over, and that are likelier over.

    The chances are those of the limits, and last that of any. Sizes are means over the `dates`.
    """

    variables: tuple[str, ...]
    limits: Limits
    units: Units
    dates: int
    sums: FloatArray

    @classmethod
    def empty(cls, variables: tuple[str, ...], limits: Limits, measure: Measure) -> Self:
        sums = np.zeros((3, len(limits.pairs) + limits.joint))
        return cls(variables, limits, measure.units, len(measure.dates), sums)

    def add(self, columns: Mapping[str, FloatArray], sizes: FloatArray) -> None:
        """Take the result columns of some targets of these sizes."""
        names = [column_name(self.variables, f"exceed_{number_text(limit)}", k) for k, limit in self.limits.pairs]
        for sums, name in zip(self.sums.T, names + [ANY_COLUMN] * self.limits.joint, strict=True):
            terms = np.isfinite(columns[name]), np.nan_to_num(columns[name]), columns[name] > 0.5
            sums += [(term * sizes).sum() / self.dates for term in terms]

    @property
    def sized(self) -> bool:
        return bool(self.limits and self.units.kind)

    def joined(self, other: Self) -> Self | None:
        alike = (self.units, self.dates) == (other.units, other.dates)
        return replace(self, sums=self.sums + other.sums) if alike else None

    def report(self, prefix: str = "", further: Sequence[Mapping[str, Any]] = ()) -> Iterator[Part]:
        """`further` has more to say of each chance."""
        if not self.limits or not self.sums[0].all():
            return
        kind, unit = self.units.kind, self.units.unit
        entries = [
            {"share": over / whole, "likely_share": likely / whole}
            | ({"size": over, "likely_size": likely} if kind else {})
            | dict(further[k] if further else {})
            for k, (whole, over, likely) in enumerate(self.sums.T.tolist())
        ]
        named = [{"variable": self.variables[k], "limit": limit} for k, limit in self.limits.pairs]
        whole = float(self.sums[0].max())
        summary: dict[str, Any] = {"measure": kind, "unit": unit, "size": whole if kind else None, "dates": self.dates}
        summary["limits"] = [name | entry for name, entry in zip(named, entries, strict=False)]
        yield Summary({"exceedance": summary | ({ANY: entries[-1]} if self.limits.joint else {})})

        labels = [
            f"{name['variable']} > {number_text(limit)}"
            for name, (_, limit) in zip(named, self.limits.pairs, strict=True)
        ]
        shown = {"share": "expected share", "size": f"expected {kind}"}
        shown["likely_size" if kind else "likely_share"] = f"{kind or 'share'} more likely than not"
        rows = [
            {"limit": label} | {title: entry.get(key) for key, title in shown.items()}
            for label, entry in zip([*labels, ANY], entries, strict=False)
        ]
        of = (
            f"of a total {kind} of {_amount(whole)}{f' {unit}' if unit else ''}" if kind else "as shares of the targets"
        )
        average = f", on average over {self.dates:,} dates" * (self.dates > 1)
        yield Shown(f"Over the limit{' in all groups' * bool(prefix)}, {of}{average}", rows)


def _amount(size: float) -> str:
    return f"{size:,.0f}" if 1000 <= size < 1e15 else f"{size:.4g}"
