"""Predictions of held-out data as scores, tables and figures."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from bgcli.core import notices
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.variables import column_name
from bgcli.core.errors import InputError
from bgcli.core.grouping import grouped
from bgcli.core.model.trials import HeldOut, Trial
from bgcli.core.names import distinct
from bgcli.core.validation.scores import FURTHER_SCORES, Assessment, Scores, mean_scores, paired_difference, score
from bgcli.io.run_directory import safe_name
from bgcli.plots import figures
from bgcli.plots.facets import Pairs
from bgcli.plots.labels import Labels
from bgcli.workflows.parts import Drawing, Origin, Part, Rows, Shown, Summary

SHOWN_SCORES = (
    "name",
    "variable",
    "train_size",
    "n",
    "me",
    "mae",
    "rmse",
    "mnse",
    "crps",
    "coverage95",
    *FURTHER_SCORES,
)
_MOST_FIGURES = 8


def report_scores(trials: Sequence[Trial], data: Data, scheme: str, test: Data | None = None) -> Iterator[Part]:
    """Under `subsample` each training size is scored apart; other schemes pool all their predictions."""
    by_size, first = scheme == "subsample", trials[0].name
    groups = grouped(trials, lambda trial: (trial.size if by_size else None, trial.name))
    cautions = {str(k): trial.cautions for k, trial in enumerate(trials) if trial.name == first}
    notices.warn_of_many(cautions, lambda some: f"In {len(some)} of {len(cautions)} splits", "splits.csv has each fit")

    scores, differences, splits = [], [], []
    absent = [name for name in FURTHER_SCORES if all(getattr(trial.scores[0], name) is None for trial in trials)]
    measure = "brier" if data.classes else "mse"

    def columns(scored: Scores) -> dict[str, Any]:
        wanted = ("n", *FURTHER_SCORES) if data.classes else asdict(scored)
        return {name: getattr(scored, name) for name in wanted if name not in absent}

    for k, variable in enumerate(data.variables):
        which = {"variable": variable} if len(data.variables) > 1 else {}
        for (size, name), group in groups.items():
            head = {"name": name, **which, **({"train_size": size} if by_size else {})}
            of_trials = [trial.scores[k] for trial in group]
            scores.append(head | columns(mean_scores(of_trials) if by_size else score(_pooled(group, k).assessment)))
            if name != first:
                paired = paired_difference(
                    *(_squared_errors(side, k, by_size, measure) for side in (group, groups[size, first]))
                )
                against = {"against": first, f"{measure}_difference": paired.difference}
                differences.append(
                    head | against | {"standard_error": paired.standard_error, "share_better": paired.share_better}
                )
            for trial, scored in zip(group, of_trials, strict=True):
                split = {"train_size": trial.size, "repeat": trial.repeat, "fold": trial.fold}
                splits.append({"model": name, **which, **split, **columns(scored), **trial.parameters})
    if not any(row["n"] for row in scores):
        raise InputError(
            "No held-out datum could be predicted, so there are no scores. Widen ⟨radius⟩, or check the coordinates."
        )
    yield Summary({"scores": scores, "paired_differences": differences})
    yield Rows.of("scores", scores)
    yield Rows.of("splits", splits)
    yield Shown(f"Scores ({scheme}); {score_aim(bool(data.classes))}", scores, SHOWN_SCORES)
    words = "Brier score" if data.classes else "mean squared error"
    if differences:
        yield Shown(f"Paired differences in {words}; below 0 is better", differences)
    if trials[0].held:
        yield from _predictions(trials, data, data if test is None else test, by_size)
    if by_size:
        of_first = [row for row in splits if row.get("variable") in (None, data.variables[0])]
        sizes, errors = (
            np.array([row[key] for row in of_first], kind) for key, kind in (("train_size", int), (measure, float))
        )
        names = [row["model"] for row in of_first]
        yield Drawing.of("scores", figures.validation.scores_figure, names, sizes, errors, words)
    else:
        yield from _drawings(list(groups.values()), data)


def score_aim(of_classes: bool) -> str:
    return "log_score and brier should be low" if of_classes else "mnse should be near 1 and coverage95 near 0.95"


def _pooled(trials: Sequence[Trial], k: int) -> HeldOut:
    return HeldOut.joined([trial.held[k] for trial in trials])


def _squared_errors(group: Sequence[Trial], k: int, by_split: bool, measure: str) -> FloatArray:
    """For each split, or else for each datum, averaged over the repeats."""
    if by_split:
        return np.array([getattr(trial.scores[k], measure) for trial in group], dtype=float)
    held, repeats = _pooled(group, k), max(trial.repeat for trial in group)
    assessment = held.assessment
    errors = assessment.further["brier"] if assessment.of_classes else (assessment.predicted - assessment.observed) ** 2
    return errors[np.argsort(held.rows, kind="stable")].reshape(-1, repeats).mean(axis=1)


def _predictions(trials: Sequence[Trial], data: Data, scored: Data, by_size: bool) -> Iterator[Part]:
    """`predictions.csv`: by model and repeat, in the order of the rows that were `scored`."""
    names = list(dict.fromkeys(trial.name for trial in trials))
    by_model = sorted(trials, key=lambda trial: names.index(trial.name))
    rounds = grouped(by_model, lambda trial: (trial.name, trial.size * by_size, trial.repeat))
    for (name, size, repeat), group in rounds.items():
        for k, variable in enumerate(data.variables):
            held = _pooled(group, k)
            assessment, count = held.assessment, len(held.rows)
            columns = {"model": np.full(count, name), **held.places.columns(data.axes)}
            columns |= _outcomes(assessment, data.classes)
            columns["fold"] = np.repeat([trial.fold for trial in group], [len(trial.held[k].rows) for trial in group])
            labels: dict[str, Any] = {"variable": variable} if len(data.variables) > 1 else {}
            labels |= ({"train_size": size} if by_size else {}) | {"repeat": repeat}
            columns |= {key: np.full(count, label) for key, label in labels.items()}
            order = np.argsort(held.rows, kind="stable")
            origin = Origin.of(replace(held.places, table=scored.places.table, rows=held.rows), order)
            yield Rows("predictions", {key: values[order] for key, values in columns.items()}, origin=origin)


def _outcomes(own: Assessment, classes: Sequence[str]) -> dict[str, np.ndarray]:
    if not classes:
        return {"observed": own.observed, "mean": own.predicted, "variance": own.variance}
    names = np.array([*classes, "(another)", ""])
    observed, likeliest = (
        names[np.nan_to_num(numbers, nan=-1).astype(int)] for numbers in (own.observed, own.predicted)
    )
    return {"observed": observed, "class": likeliest} | {f"p_{name}": own.further[f"p_{name}"] for name in classes}


def _drawings(groups: Sequence[Sequence[Trial]], data: Data) -> Iterator[Part]:
    wanted = [(group, k) for group in groups for k in range(len(data.variables))][:_MOST_FIGURES]
    files = distinct(safe_name(column_name(data.variables, group[0].name, k)) for group, k in wanted)
    for file, (group, k) in zip(files, wanted, strict=True):
        first_round = [trial for trial in group if trial.repeat == 1]
        if any(trial.scores[k].n for trial in first_round):
            held, labels = _pooled(first_round, k), Labels.of(data.axes, data.variables[k], data.classes)
            name = "validation" if len(wanted) == 1 else f"validation_{file}"
            yield from _of_one(name, group[0].name, held, labels)


def _of_one(file: str, model: str, held: HeldOut, labels: Labels) -> Iterator[Drawing]:
    """Of presence there are no errors to draw, only chances."""
    assessment, coordinates, further = held.assessment, held.places.coordinates, held.assessment.further
    if assessment.of_classes:
        chances = np.array([further[f"p_{name}"] for name in labels.classes.values()])
        yield Drawing.of(file, figures.chances.classes_figure, model, assessment.observed, chances, labels)
        return
    shares = "brier" in further
    if not (presence := shares and np.isin(assessment.observed, (0, 1)).all()):
        arrays = coordinates, assessment.observed, assessment.predicted, assessment.standardised
        drawing = Drawing.of(file, figures.validation.validation_figure, model, *arrays, labels)
        yield replace(drawing, facet=partial(Pairs, file, model, assessment.observed, assessment.predicted, labels))
    if "chance" in further and np.ptp(further["happened"]):
        event = labels.value if shares else f"{labels.value} > {assessment.observed.min():g}"
        file = file if presence else file.replace("validation", "calibration", 1)
        arrays_of_event = coordinates, further["chance"], further["happened"]
        yield Drawing.of(file, figures.chances.event_figure, model, event, *arrays_of_event, labels)
