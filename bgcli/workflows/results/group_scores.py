"""The scores of each group of `--by`, and of all of them together."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bgcli.core.grouping import by_columns
from bgcli.workflows.parts import Part, Shown, Summary
from bgcli.workflows.results.score_report import SHOWN_SCORES, score_aim

_KEYS = ("name", "variable", "train_size")
_MEANS = ("me", "mae", "mse", "mnse", "crps", "interval_score", "coverage95", "log_score", "brier", "accuracy")


def report_group_scores(column: str, summaries: Sequence[Mapping[str, Any]]) -> Iterator[Part]:
    """Nothing, unless the groups' `summaries` hold scores."""
    rows = [{"group": summary["group"], **row} for summary in summaries for row in summary.get("scores", ())]
    if not rows:
        return
    overall = [_pooled(group) for group in by_columns(rows, _KEYS).values()]
    scheme = ", ".join(dict.fromkeys(summary["scheme"] for summary in summaries if "scheme" in summary))
    yield Summary({"scores": overall})
    yield Shown(f"Scores for each {column}", rows, ("group", *SHOWN_SCORES))
    yield Shown(f"Scores over all groups ({scheme}); {score_aim('me' not in rows[0])}", overall, SHOWN_SCORES)


def _pooled(rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Each score is a mean over data, so a group counts by its size. Correlations are no means, and are left out."""
    scored = [row for row in rows if row["n"]]
    count = sum(row["n"] for row in scored)
    pooled = {key: rows[0][key] for key in _KEYS if key in rows[0]} | {"n": count}
    for name in (name for name in _MEANS if any(name in row for row in rows)):
        known = scored and all(row.get(name) is not None for row in scored)
        pooled[name] = sum(row["n"] * row[name] for row in scored) / count if known else None
    return pooled | ({"rmse": pooled["mse"] and pooled["mse"] ** 0.5} if "mse" in pooled else {})
