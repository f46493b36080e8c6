"""Models compared by their variograms, since parameters can slide far along a ridge and leave the curve in place.

A model comes as a flat record: a row of a table, or a document put through `flat_parameters`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bgcli.core.covariance.agreement import Reach, compare_curves
from bgcli.core.covariance.structures import Covariance
from bgcli.core.errors import BgcliError
from bgcli.core.frozen import frozen
from bgcli.core.notation.documents import document_of, flat_parameters, model_from_flat
from bgcli.core.tolerance import RTOL, Difference, Tolerance, compare_values

Record = Mapping[str, Any]

CURVE_RTOL = 10 * RTOL
_IN_PLACE = Tolerance(RTOL / 100, 0.0)  # parameters this close have not slid


@frozen
class Verdict:
    """`settled` are the keys that need no further comparison. If the parameters `slid`, so did what follows them."""

    differences: Sequence[Difference] = ()
    settled: frozenset[str] = frozenset()
    slid: bool = False


def compare_models(where: str, first: Record, second: Record, reach: Reach, tolerance: Tolerance) -> Verdict:
    """Nothing is settled unless both records hold a covariance model of the same make."""
    try:
        a, b = model_from_flat(first), model_from_flat(second)
    except (BgcliError, KeyError, TypeError, ValueError):
        return Verdict()
    if (type(a), a.name, a.errors().shape) != (type(b), b.name, b.errors().shape) or not a.all_structures():
        return Verdict()
    primary, every = (_numeric_keys(first, (a, b), derived) for derived in (False, True))
    moved = [key for key in primary if first.get(key) != second.get(key)]
    if not moved:
        return Verdict()
    slid = any(list(compare_values(key, first.get(key), second.get(key), _IN_PLACE)) for key in moved)
    loose = tolerance if tolerance.rtol is not None else replace(tolerance, rtol=CURVE_RTOL)
    return Verdict(compare_curves(where, a, b, reach, loose), every if slid else primary, slid)


def _numeric_keys(record: Record, models: Sequence[Covariance], derived: bool) -> frozenset[str]:
    keys = (key for model in models for key in flat_parameters(document_of(model, derived=derived)))
    return frozenset(key for key in keys if not isinstance(record.get(key), str))
