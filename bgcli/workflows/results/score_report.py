"""Predictions of held-out data as scores, tables and figures."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bgcli.core import notices
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.places import Places
from bgcli.core.errors import InputError
from bgcli.core.prediction.solver import Prediction
from bgcli.core.prediction.tally import Tally
from bgcli.core.transforms.distribution import Predictive
from bgcli.core.validation.scores import Scores, paired_difference, score, standardised_errors
from bgcli.core.validation.splits import Split
from bgcli.io.run_directory import safe_name
from bgcli.plots.labels import Labels
from bgcli.workflows.names import distinct
from bgcli.workflows.parts import Drawing, Part, Rows, Shown, Summary
from bgcli.workflows.plan.scene import Scene
from bgcli.workflows.plan.survey import Survey

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = ("name", "variable", "train_size", "n", "me", "mae", "rmse", "mnse", "crps", "coverage95")
_MOST_FIGURES = 8


@dataclass(frozen=True)
class HeldOut:
    """Data to predict: variable `variable[i]` was `observed[i]`, in data units, at place i."""

    places: Places
    variable: IntArray
    observed: FloatArray

    @classmethod
    def of(cls, survey: Survey) -> "HeldOut":
        variable, place = np.nonzero(~np.isnan(survey.values.T))
        return cls(survey.places.take(place), variable, survey.values[place, variable])


@dataclass(frozen=True)
class Trial:
    """One contender on one split. `scores` has one entry for each variable; `found` includes the data's error."""

    name: str
    scores: Sequence[Scores]
    parameters: Mapping[str, Any]
    tally: Tally
    held: HeldOut | None
    found: Prediction | None
    size: int
    repeat: int = 1
    fold: int = 1
    cautions: Sequence[notices.Notice] = ()

    @classmethod
    def of(
        cls, name: str, scene: Scene, held: HeldOut, found: Prediction, size: int, parameters: Mapping[str, Any]
    ) -> "Trial":
        trial = cls(name, (), parameters, found.tally, held, found, size)
        return replace(trial, scores=[_score([trial], scene, k) for k in range(len(scene.variables))])

    def of_split(self, split: Split, cautions: Sequence[notices.Notice], keep: bool) -> "Trial":
        """The trial as one of many, which can do without its predictions."""
        trial = replace(self, size=split.size, repeat=split.repeat, fold=split.fold, cautions=cautions)
        return trial if keep else replace(trial, held=None, found=None)


def _pooled(trials: Sequence[Trial], scene: Scene, k: int) -> tuple[Places, FloatArray, Predictive]:
    """The places, observations and predictions of variable `k` in these trials."""
    parts = []
    for each in trials:
        assert each.held is not None and each.found is not None
        places, found, rows = each.held.places, each.found, each.held.variable == k
        time = np.zeros(len(places)) if places.time is None else places.time
        arrays = places.coordinates, time, each.held.observed, found.mean, found.variance, found.correction
        parts.append([array[rows] for array in arrays])
    coordinates, time, observed, *moments = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Places(coordinates, time), observed, Predictive(scene.transforms[k], *moments)


def report_scores(trials: Sequence[Trial], scene: Scene, scheme: str) -> Iterator[Part]:
    """Under `subsample` each training size is scored apart; other schemes pool all their predictions."""
    by_size = scheme == "subsample"
    groups: dict[tuple[int | None, str], list[Trial]] = {}
    for trial in trials:
        groups.setdefault((trial.size if by_size else None, trial.name), []).append(trial)
    cautions = {str(k): each.cautions for k, each in enumerate(trials) if each.name == trials[0].name}
    notices.warn_of_many(cautions, lambda some: f"In {len(some)} of {len(cautions)} splits", "splits.csv has each fit")
    scores, differences, splits = [], [], []
    for k, variable in enumerate(scene.variables):
        which = {"variable": variable} if len(scene.variables) > 1 else {}
        for (size, name), group in groups.items():
            head = {"name": name, **which, **({"train_size": size} if by_size else {})}
            overall = _mean_scores([each.scores[k] for each in group]) if by_size else _score(group, scene, k)
            scores.append(head | asdict(overall))
            if name != trials[0].name:
                differences.append(head | _difference(group, groups[size, trials[0].name], scene, k, by_size))
            splits += [{"model": name, **which, **_split_row(each, k)} for each in group]
    if not any(each["n"] for each in scores):
        raise InputError(
            "No held-out datum could be predicted, so there are no scores. Widen ⟨radius⟩, or check the coordinates."
        )
    yield Summary({"scores": scores, "paired_differences": differences})
    yield Rows.of("scores", scores)
    yield Rows.of("splits", splits)
    yield Shown(f"Scores ({scheme}); mnse should be near 1 and coverage95 near 0.95", scores, _SHOWN)
    if differences:
        yield Shown("Paired differences in mean squared error; below 0 is better", differences)
    if trials[0].held is not None:
        yield from _predictions(trials, scene, by_size)
    yield from _drawings(groups, splits, scene, by_size)


def _score(trials: Sequence[Trial], scene: Scene, k: int) -> Scores:
    _, observed, predictive = _pooled(trials, scene, k)
    return score(observed, predictive)


def _split_row(trial: Trial, k: int) -> dict[str, Any]:
    which = {"train_size": trial.size, "repeat": trial.repeat, "fold": trial.fold}
    return {**which, **asdict(trial.scores[k]), **trial.parameters}


def _difference(own: Sequence[Trial], other: Sequence[Trial], scene: Scene, k: int, by_split: bool) -> dict[str, Any]:
    paired = paired_difference(_squared_errors(own, scene, k, by_split), _squared_errors(other, scene, k, by_split))
    return {
        "against": other[0].name,
        "mse_difference": paired.difference,
        "standard_error": paired.standard_error,
        "share_better": paired.share_better,
    }


def _mean_scores(splits: Sequence[Scores]) -> Scores:
    means: dict[str, Any] = {}
    for name in (each.name for each in fields(Scores)):
        known = [value for each in splits if (value := getattr(each, name)) is not None]
        means[name] = float(np.mean(known)) if known else None
    return Scores(**means | {"n": sum(each.n for each in splits), "rmse": means["mse"] and means["mse"] ** 0.5})


def _squared_errors(group: Sequence[Trial], scene: Scene, k: int, by_split: bool) -> FloatArray:
    """For each split, or else for each datum, averaged over the repeats."""
    if by_split:
        return np.array([each.scores[k].mse for each in group], dtype=float)
    places, observed, predictive = _pooled(group, scene, k)
    errors, repeats = (predictive.expectation() - observed) ** 2, max(each.repeat for each in group)
    return (
        errors[np.lexsort((observed, np.asarray(places.time), *places.coordinates.T))].reshape(-1, repeats).mean(axis=1)
    )


def _predictions(trials: Sequence[Trial], scene: Scene, by_size: bool) -> Iterator[Part]:
    """`predictions.csv`: by model and repeat, in the order of the data's rows."""
    rounds: dict[tuple[str, int, int], list[Trial]] = {}
    names = list(dict.fromkeys(each.name for each in trials))
    for trial in sorted(trials, key=lambda each: names.index(each.name)):
        rounds.setdefault((trial.name, trial.size * by_size, trial.repeat), []).append(trial)
    for (name, size, repeat), group in rounds.items():
        for k, variable in enumerate(scene.variables):
            places, observed, predictive = _pooled(group, scene, k)
            rows = [
                each.held.places.of_rows(np.arange(len(each.held.places.table or ())))[each.held.variable == k]
                for each in group
                if each.held
            ]
            columns = places.columns(scene.axes) | {
                "observed": observed,
                "mean": predictive.expectation(),
                "variance": predictive.spread(),
            }
            columns["fold"] = np.repeat([each.fold for each in group], [len(each) for each in rows])
            order = np.argsort(np.concatenate(rows), kind="stable")
            labels: dict[str, Any] = {"variable": variable} if len(scene.variables) > 1 else {}
            labels |= ({"train_size": size} if by_size else {}) | {"repeat": repeat}
            columns = {key: values[order] for key, values in columns.items()}
            yield Rows(
                "predictions",
                {"model": np.full(len(order), name)}
                | columns
                | {key: np.full(len(order), value) for key, value in labels.items()},
            )


def _drawings(
    groups: Mapping[tuple[int | None, str], Sequence[Trial]],
    splits: Sequence[Mapping[str, Any]],
    scene: Scene,
    by_size: bool,
) -> Iterator[Part]:
    if by_size:
        yield Drawing(
            "scores",
            partial(_scores_figure, [row for row in splits if row.get("variable") in (None, scene.variables[0])]),
        )
        return
    wanted = [(name, group, k) for (_, name), group in groups.items() for k in range(len(scene.variables))][
        :_MOST_FIGURES
    ]
    files = distinct(safe_name(scene.column(name, k)) for name, _, k in wanted)
    for file, (name, group, k) in zip(files, wanted, strict=True):
        first = [each for each in group if each.repeat == 1]
        if any(each.scores[k].n for each in first):
            yield Drawing(
                "validation" if len(wanted) == 1 else f"validation_{file}", partial(_figure, name, first, scene, k)
            )


def _figure(name: str, group: Sequence[Trial], scene: Scene, k: int) -> "Figure":
    from bgcli.plots.validation import validation_figure

    places, observed, predictive = _pooled(group, scene, k)
    z, labels = standardised_errors(observed, predictive), Labels.of(scene.axes, scene.variables[k])
    return validation_figure(name, places.coordinates, observed, predictive.expectation(), z, labels)


def _scores_figure(splits: Sequence[Mapping[str, Any]]) -> "Figure":
    from bgcli.plots.validation import scores_figure

    sizes, errors = (
        np.array([row["train_size"] for row in splits]),
        np.array([row["mse"] for row in splits], dtype=float),
    )
    return scores_figure([row["model"] for row in splits], sizes, errors, "mean squared error")
