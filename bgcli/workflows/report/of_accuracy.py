"""How well samples were predicted that the model had not seen."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bgcli.core.errors import counted
from bgcli.core.grouping import grouped
from bgcli.workflows.report.findings import Finding, Question, Table
from bgcli.workflows.report.finished import Run
from bgcli.workflows.report.wording import Scale, joined, percent

Row = Mapping[str, Any]

_FEWEST = 30  # predictions by which to judge the intervals
_USELESS = 0.95  # an error as a share of the samples' standard deviation
_SCHEMES = {
    "loo": "each sample was hidden in turn and predicted from the rest",
    "kfold": "the samples were hidden in random groups and predicted from the rest",
    "blocks": "the samples were hidden a patch of ground at a time and predicted from the rest",
    "subsample": "a random part of the samples was used to predict the rest",
    "test": "a separate set of samples was predicted",
    "gaps": "samples were hidden in patches like the map's gaps and predicted from the rest",
}
UNTESTED = "This run did not test its results against samples that were held back, so their accuracy is not known."


def findings(run: Run) -> Iterator[Finding]:
    if scores := [row for row in run.summary.get("scores", ()) if row["n"]]:
        yield _finding(run, scores, weight=1)
    elif (validation := run.summary.get("validation")) and validation.get("rmse") is not None:
        yield _finding(run, [validation], weight=0)
    elif rows := [
        {"group": name, **own} for name, group in run.groups.items() if (own := group.summary.get("validation"))
    ]:
        yield Finding(
            Question.ACCURACY,
            [f"The table of errors has a test for each value of {run.summary['by']}."],
            _table(run, rows),
        )


def _finding(run: Run, scores: Sequence[Row], weight: int) -> Finding:
    """Of several models or sizes of training set, it tells of the best at the largest size."""
    largest = max(row.get("train_size") or 0 for row in scores)
    rivals = [row for row in scores if (row.get("train_size") or 0) == largest]
    by_variable = grouped(rivals, lambda row: row.get("variable", run.variables[0]))
    best = {variable: min(rows, key=_loss) for variable, rows in by_variable.items()}
    sentences = [f"As a test, {_how(run, largest)}."]
    if (count := max(map(len, by_variable.values()))) > 1:
        names = {row["name"] for row in best.values()}
        winner = names.pop() if len(names) == 1 else joined(f"{row['name']} for {name}" for name, row in best.items())
        sentences.append(f"Of {count} models, {winner} had the smallest errors.")
    sentences += [*_errors(run, best), _coverage(run, best)]
    if len(run.variables) > 1 and _scheme(run) == "loo" and weight and not run.members[0].summary.get("leave_out"):
        sentences.append("The other variables at each sample's site were not hidden, so new ground will fare worse.")
    groups = [{"group": name, **row} for name, group in run.groups.items() for row in group.summary.get("scores", ())]
    rows = [*({"group": "all", **row} for row in scores), *groups] if groups else scores
    return Finding(Question.ACCURACY, sentences, _table(run, rows) if len(rows) > 1 else None, run.data or None, weight)


def _loss(row: Row) -> float:
    return next((row[key] for key in ("rmse", "brier") if row.get(key) is not None), math.inf)


def _scheme(run: Run) -> str:
    summary = run.members[0].summary
    return str(summary.get("scheme") or summary.get("validation", {}).get("scheme"))


def _how(run: Run, size: int) -> str:
    scheme, together = _scheme(run), run.members[0].summary.get("leave_out")
    if together == "site" and scheme == "loo":
        return "each sampled site was hidden in turn and predicted from the rest"
    if together and scheme == "loo":
        return f"the samples of each {together} were hidden in turn and predicted from the rest"
    if size:
        return f"{size:,} {f'{together}s' if together else 'samples'} were drawn at random and used to predict the rest"
    return _SCHEMES.get(scheme, "some samples were hidden and predicted from the rest")


def _spread(run: Run, variable: str) -> float | None:
    """The error of guessing the mean. A separate set of samples may have quite another."""
    variance = run.data_of(variable).get("variance")
    return math.sqrt(variance) if variance and _scheme(run) != "test" else None


def _scale(run: Run, variable: str) -> Scale:
    return Scale(None if run.is_rate else run.unit(variable))


def _errors(run: Run, best: Mapping[str, Row]) -> Iterator[str]:
    sizes, guesses, useless = [], [], []
    for variable, row in best.items():
        if row.get("accuracy") is not None:
            counts = run.data_of(variable).get("classes", {}).values() if _scheme(run) != "test" else ()
            plain = f"; always naming the commonest would score {percent(max(counts) / sum(counts))}" if counts else ""
            yield f"The likeliest outcome was the right one {percent(row['accuracy'])} of the time{plain}."
        elif row.get("rmse") is not None:
            scale, spread = _scale(run, variable), _spread(run, variable)
            sizes.append(scale.text(row["rmse"]) + f" for {variable}" * (len(run.variables) > 1))
            guesses += [scale.text(spread)] if spread else []
            useless += [variable] if spread and row["rmse"] > _USELESS * spread else []
    if sizes:
        against = f", against {joined(guesses)} for simply guessing the average" * (len(guesses) == len(sizes))
        yield f"The typical error was {joined(sizes)}{against}."
    if useless:
        yield f"So for {joined(useless)} the model tells little or nothing more than the average does."


def _coverage(run: Run, best: Mapping[str, Row]) -> str:
    rows = {variable: row for variable, row in best.items() if row.get("coverage95") is not None}
    if not rows or any(row.get("accuracy") is not None for row in rows.values()):
        return ""
    shares = [row["coverage95"] for row in rows.values()]
    held = " to ".join(dict.fromkeys(map(percent, (min(shares), max(shares)))))
    fact = f"The ranges that should hold 95% of the samples held {held}"
    counts = {name: min(row["n"], _most_samples(run, name) or row["n"]) for name, row in rows.items()}
    if (fewest := min(counts.values())) < _FEWEST:
        return f"{fact}, but {counted(fewest, 'sample')} cannot show whether they are right."
    off = {variable: (row["coverage95"] - 0.95) / _leeway(counts[variable]) for variable, row in rows.items()}
    if narrow := [variable for variable in off if off[variable] < -1]:
        whose = f" for {joined(narrow)}" * (len(rows) > 1)
        return f"{fact}, so{whose} the true uncertainty is larger than stated."
    return f"{fact}, so the stated uncertainty is {'on the safe side' if max(off.values()) > 1 else 'about right'}."


def _most_samples(run: Run, variable: str) -> int | None:
    """Repeats predict the same samples again, and add little evidence."""
    return None if _scheme(run) == "test" else run.data_of(variable).get("n")


def _leeway(count: int) -> float:
    """Two standard errors of the share, and no less than a difference that matters."""
    return max(2 * math.sqrt(0.95 * 0.05 / count), 0.02)


def _table(run: Run, rows: Sequence[Row]) -> Table:
    keys = {"group": run.summary.get("by", ""), "name": "Model", "variable": "Variable", "train_size": "Trained on"}
    keys = {key: heading for key, heading in keys.items() if len({row.get(key) for row in rows}) > 1}
    columns = {"n": "Predictions", "rmse": "Typical error", "me": "Bias", "coverage95": "In the 95% range"}
    columns = {key: text for key, text in (columns | {"accuracy": "Right"}).items() if any(key in row for row in rows)}

    def text(row: Row, key: str) -> str:
        if (value := row.get(key)) is None:
            return "–"
        if key in ("rmse", "me"):
            return _scale(run, row.get("variable", run.variables[0])).text(value)
        return (
            percent(value)
            if key in ("coverage95", "accuracy")
            else f"{value:,}"
            if key in ("n", "train_size")
            else value
        )

    note = "The typical error is the root of the mean square. " * ("rmse" in columns)
    note += "A positive bias means that predictions were too high. " * ("me" in columns)
    if not (run.setting("crossval.refit") or _scheme(run) == "test"):
        note += "Any fitted model had seen all the samples, which flatters these figures a little."
    lines = [[text(row, key) for key in (*keys, *columns)] for row in rows]
    return Table("Errors at hidden samples", [*keys.values(), *columns.values()], lines, range(len(keys)), note)
