"""Trying models and predictors on data that they have not seen."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bgcli.core import notices
from bgcli.core.arrays import BoolArray, IntArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.places import Places
from bgcli.core.estimation.options import FitOptions
from bgcli.core.frozen import frozen
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.fitted import Fitted
from bgcli.core.model.model import Model
from bgcli.core.notation.documents import flat_parameters
from bgcli.core.notices import Notice
from bgcli.core.prediction.predictor import Predictor
from bgcli.core.tally import Tally
from bgcli.core.tiles import SERIAL, Executor
from bgcli.core.transforms.distribution import PointLaw
from bgcli.core.validation.scores import Assessment, Scores, score
from bgcli.core.validation.splits import Split

_MANY_SPLITS = 10
"""More splits than this, which each hold out under a tenth of the data, have much work in common."""


@frozen
class Contender:
    """A predictor with number `model` of a contest's models."""

    name: str
    model: int
    predictor: Predictor


@frozen
class HeldOut:
    """The held-out data of one variable: their places, their `rows` in their table, and how each was predicted."""

    places: Places
    rows: IntArray
    assessment: Assessment

    def take(self, chosen: BoolArray) -> "HeldOut":
        return HeldOut(self.places.take(np.flatnonzero(chosen)), self.rows[chosen], self.assessment.take(chosen))

    @classmethod
    def joined(cls, parts: Sequence["HeldOut"]) -> "HeldOut":
        times = [part.places.time for part in parts if part.places.time is not None]
        places = Places(
            np.vstack([part.places.coordinates for part in parts]), np.concatenate(times) if times else None
        )
        rows = np.concatenate([part.rows for part in parts])
        return cls(places, rows, Assessment.joined([part.assessment for part in parts]))


@frozen
class Trial:
    """One contender on one split, trained on `size` data. `scores` and `held` have an entry for each variable."""

    name: str
    scores: Sequence[Scores]
    held: Sequence[HeldOut]
    parameters: Mapping[str, Any]
    tally: Tally
    size: int
    repeat: int = 1
    fold: int = 1
    cautions: Sequence[Notice] = ()

    @classmethod
    def of(
        cls, name: str, fitted: Fitted[Any], test: Data, laws: Sequence[PointLaw], size: int, further: bool
    ) -> "Trial":
        held, test = [], fitted.likelihood.prepared(test)
        for k, law in enumerate(laws):
            places, observed = test.of_variable(k)
            rows = np.arange(len(places)) if places.rows is None else places.rows
            held.append(HeldOut(Places(places.coordinates, places.time), rows, Assessment.of(observed, law, further)))
        scores, tally = [score(part.assessment) for part in held], sum((law.tally for law in laws), Tally())
        return cls(name, scores, held, flat_parameters(fitted.document()), tally, size)

    def of_fold(self, fold: Split, variable: IntArray) -> "Trial":
        """One fold's part of a trial that held out all the data, each of its `variable`. The first has the tally."""
        tested = np.isin(np.arange(len(variable)), fold.test)
        held = [part.take(tested[variable == k]) for k, part in enumerate(self.held)]
        scores, tally = [score(part.assessment) for part in held], self.tally if fold.fold == 1 else Tally()
        return replace(self, scores=scores, held=held, tally=tally, size=fold.size, fold=fold.fold)


@frozen
class Contest:
    """Contenders on the same data. Their `models` are `fitted` to all the data, or else to each training set alone.

    Trials on splits drop their `held` data unless they are to `keep` them.
    """

    data: Data
    contenders: Sequence[Contender]
    models: Sequence[Model[ContinuousField]]
    method: FitOptions
    fitted: Sequence[Fitted[ContinuousField]] | None
    keep: bool = True

    @property
    def further(self) -> bool:
        """Whether all get the scores that suit other likelihoods."""
        return not all(model.likelihood.plain for model in self.models)

    def against(self, test: Data, executor: Executor) -> list[Trial]:
        """Trained on all the data, and tried on others."""
        assert self.fitted is not None
        return self._trials(self.fitted, test, executor)

    def leaving_one_out(self, executor: Executor) -> list[Trial]:
        assert self.fitted is not None
        trials = []
        for contender in self.contenders:
            fitted = self.fitted[contender.model].using(contender.predictor)
            laws = fitted.left_out(executor)
            trials.append(Trial.of(contender.name, fitted, self.data, laws, len(fitted.observations) - 1, self.further))
        return trials

    def leaving_groups_out(self, folds: Sequence[Split], executor: Executor) -> list[Trial]:
        """On folds that test each datum once: in closed form, by the contenders that have one."""
        assert self.fitted is not None
        groups = [fold.test for fold in folds]
        trials, others = [], []
        for contender in self.contenders:
            fitted = self.fitted[contender.model].using(contender.predictor)
            with notices.held() as said:
                laws = fitted.groups_left_out(groups)
            if laws is None:
                others.append(contender)
                continue
            for notice in said:
                notices.post(notice)
            whole = Trial.of(contender.name, fitted, self.data, laws, 0, self.further)
            trials += [whole.of_fold(fold, self.data.index[0]) for fold in folds]
        if others:
            trials += replace(self, contenders=others).on_splits(folds, executor)
        names = [contender.name for contender in self.contenders]
        return sorted(trials, key=lambda trial: (trial.fold, names.index(trial.name)))

    def on_splits(self, splits: Sequence[Split], executor: Executor) -> list[Trial]:
        if len(splits) == 1:
            return self._on_split(splits[0], executor)
        contest, held = self, len(self.data) - len(splits[0].train)
        if self.fitted is not None and len(splits) > _MANY_SPLITS and held < len(self.data) / _MANY_SPLITS:
            contest = replace(self, fitted=[fitted.for_parts(held, executor) for fitted in self.fitted])
        return [trial for trials in executor.map(Contest._on_split, contest, splits, "Validating") for trial in trials]

    def _on_split(self, split: Split, executor: Executor = SERIAL) -> list[Trial]:
        train, test = self.data.take(split.train), self.data.take(split.test)
        with notices.held() as said:
            if self.fitted is None:
                trained = [model.unlearnt.fit(train, self.method, executor) for model in self.models]
            else:
                trained = [fitted.given(train, executor) for fitted in self.fitted]
            trials = self._trials(trained, test, executor)
        cautions = [notice for notice in said if notice.caution]
        which: dict[str, Any] = {"size": split.size, "repeat": split.repeat, "fold": split.fold, "cautions": cautions}
        return [replace(trial, held=trial.held if self.keep else (), **which) for trial in trials]

    def _trials(self, trained: Sequence[Fitted[ContinuousField]], test: Data, executor: Executor) -> list[Trial]:
        trials = []
        for contender in self.contenders:
            fitted = trained[contender.model].using(contender.predictor)
            laws = fitted.predict_data(test, executor)
            trials.append(Trial.of(contender.name, fitted, test, laws, len(fitted.data.index[0]), self.further))
        return trials
