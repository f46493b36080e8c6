"""The totals of all the groups of `--by`, where each target belongs to one of them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bgcli.core.domain.limits import ANY
from bgcli.core.domain.places import number_text
from bgcli.core.notices import Topic, note, warn
from bgcli.workflows.parts import Part, Shown, Total

OVERALL = "overall_"


def over_limits(column: str, summaries: Mapping[str, Mapping[str, Any]]) -> Iterator[Part]:
    """A row for each group and limit, from the groups' summaries."""
    rows, unit = [], None
    for group, summary in summaries.items():
        if over := summary.get("exceedance"):
            entries = {f"{entry['variable']} > {number_text(entry['limit'])}": entry for entry in over["limits"]}
            titles, unit = {"share": "share", "size": over["measure"] or "size"}, over["unit"]
            for limit, entry in (entries | ({ANY: over[ANY]} if ANY in over else {})).items():
                amounts = {titles.get(key, key): entry.get(key) for key in (*titles, "tonnes", "grade", "metal")}
                rows.append({column: group, "limit": limit} | amounts)
    if rows:
        title = f"Expected over the limit in each {column}{f'; sizes in {unit}' if unit else ''}"
        yield Shown(title, rows, has_metal=any(row["metal"] is not None for row in rows))


def overall(totals: Sequence[Total], column: str, dealt: bool, failed: bool) -> Iterator[Part]:
    """Draw k of the whole is the sum of the groups' draws k. Targets are `dealt` if their file names their groups."""
    if not totals:
        return
    if not dealt:
        if len(totals) > 1 and totals[0].sized:
            note(
                Topic.RESULT,
                f"Each {column} covers all the targets, so their totals are not added up. For domains, give ⟨at⟩ a "
                f"table of blocks with the column {column}.",
            )
        return
    whole: Total | None = totals[0]
    for total in totals[1:]:
        whole = whole and whole.joined(total)
    if failed:
        warn(Topic.RESULT, f"There is no overall total, since it would lack each {column} that failed.")
    elif whole is None:
        warn(
            Topic.RESULT,
            f"There is no overall total, since the targets of one {column} differ from another's in their dates or "
            "in having a size. Give that with ⟨block⟩.",
        )
    else:
        yield from whole.report(OVERALL)
