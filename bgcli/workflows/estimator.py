"""`bgcli.Kriging`, the one model as an estimator of scikit-learn."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import ClassifierTags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_array, check_consistent_length, check_is_fitted, column_or_1d, validate_data

from bgcli.core import notices
from bgcli.core.arrays import FloatArray
from bgcli.core.errors import InputError, listing
from bgcli.core.names import distinct
from bgcli.core.notices import Topic, warn
from bgcli.core.tiles import Executor
from bgcli.io.documents import to_json
from bgcli.workflows.python.call import Call, working
from bgcli.workflows.python.features import (
    ArrayColumns,
    attributes_of,
    has_names,
    has_trend,
    spare_columns,
    with_auto_trend,
)
from bgcli.workflows.python.keywords import check_keywords, declare, described, keywords_of
from bgcli.workflows.python.predicting import Learnt
from bgcli.workflows.result import with_models

_OF_FILES = "value band by pooled delimiter decimal thousands encoding header_row sheet layer".split()  # noqa: SIM905
_KEYS = {
    word: key
    for word, key in keywords_of("krige").items()
    if word in ("block", "block_points") or not (word in _OF_FILES or key.name.startswith(("target.", "output.")))
}
_RESERVED = ("transform", "predict")
"""To scikit-learn an attribute of these names is a method, so these two settings are kept with an underscore."""


class EstimatorError(InputError, ValueError):
    """scikit-learn expects bad input to raise a ValueError."""


class Kriging(RegressorMixin, BaseEstimator):
    """Kriging as a scikit-learn regressor, or with `likelihood="categorical"` as a classifier.

    `X` is coordinates, or a data frame that has them and the covariates. In an array, `coords`, `time`, `exposure` and
    `trials` take positions, and the other columns are called x2, x3 and so on.

    After `fit`, `model_` is the fitted model, which any command takes as its `model`.

    The settings are those of `krige`. None means bgcli's default, but `seed` is 0 unless it is given.
    """

    def __init__(self, **settings: Any) -> None:
        check_keywords("Kriging", settings, _KEYS)
        for word in _KEYS:
            setattr(self, word, settings.get(word))

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(f"_{name}" if name in _RESERVED and not callable(value) else name, value)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Every setting by name."""
        return {word: getattr(self, f"_{word}" if word in _RESERVED else word) for word in sorted(_KEYS)}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if self._of_classes():
            tags.estimator_type, tags.classifier_tags, tags.regressor_tags = "classifier", ClassifierTags(), None
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def _of_classes(self) -> bool:
        model = getattr(self.model, "model", self.model)
        stated = re.search(r"likelihood\W+categorical", str(model), re.IGNORECASE)
        return str(self.likelihood).strip().lower() == "categorical" or bool(stated)

    def fit(self, X: Any, y: ArrayLike) -> Self:
        """Estimate whatever the model leaves free, the transform and the trend too, from these data alone."""
        for name in ("model_", "classes_", "_learnt"):
            self.__dict__.pop(name, None)
        with _reporting():
            given = {word: value for word, value in self.get_params().items() if value is not None}
            settings, labels = with_models({"seed": 0} | given), self._checked_values(y)
            features = self._checked_features(X, reset=True)
            check_consistent_length(features, labels)
            self._array = None if has_names(X) else ArrayColumns.of(features.shape[1], settings)
            table = self._array.frame(features) if self._array else features
            settings = self._array.implied(settings) if self._array else settings
            value = _value_name(table, y)
            settings = with_auto_trend(settings, table.drop(columns=value, errors="ignore"))
            call = Call.of("krige", table.assign(**{value: labels}), settings | {"value": [value]})
            with working(call.config) as executor:
                learnt = Learnt.of(call, executor)
            _warn_of_doubts(table, value, settings, learnt)
        if learnt.survey.classes:
            if not self._of_classes():
                raise EstimatorError("That model is one of classes. Add ⟨likelihood=categorical⟩.")
            read = learnt.survey.dataset.table
            by_name = dict(zip(read.labels(value).tolist(), labels[read.lines - 1], strict=True))
            classes = np.array([by_name[name] for name in learnt.survey.classes], dtype=labels.dtype)
            self.classes_, self._class_numbers = np.sort(classes), np.argsort(classes)
        self._learnt, self.model_ = learnt, json.loads(to_json(learnt.fitted.record()))
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The mean at each row, or the likeliest class; with `return_std`, also the standard deviation."""
        if return_std:
            self._require_spread()
        if self._of_classes():
            chances = self.predict_proba(X)
            return self._named(np.where(np.isnan(chances[:, 0]), np.nan, chances.argmax(axis=1)), self.classes_)
        results = self._results(X, lambda law: [law.expectation(), law.spread()] if return_std else [law.expectation()])
        with _reporting():
            self._learnt.look(results[0])
        return (results[0], np.sqrt(np.maximum(results[1], 0))) if return_std else results[0]

    @available_if(_of_classes)
    def predict_proba(self, X: Any) -> FloatArray:
        """The chance (rows, classes) of each of `classes_`."""
        return self._results(X, lambda law: law.chances)[self._class_numbers].T

    def predict_quantiles(self, X: Any, levels: ArrayLike) -> FloatArray:
        """Quantiles (rows, levels), for levels between 0 and 1."""
        wanted = np.atleast_1d(np.asarray(levels, dtype=float))
        if wanted.ndim > 1 or not wanted.size or not ((wanted > 0) & (wanted < 1)).all():
            raise EstimatorError(
                f"The levels are {wanted.tolist()}. Give numbers between 0 and 1, such as [0.05, 0.95]."
            )
        self._require_spread()
        return self._results(X, lambda law: [law.quantile(level) for level in wanted.tolist()]).T

    def sample_y(self, X: Any, n_samples: int = 1, random_state: Any = None) -> np.ndarray:
        """Conditional realisations (rows, n_samples). Without a `random_state` they follow from `seed`."""
        if not isinstance(n_samples, Integral) or n_samples < 1:
            raise EstimatorError(f"n_samples is {n_samples!r}. Give a whole number, 1 or more.")
        with self._asked(X) as (table, executor):
            seed = self._learnt.config.seed if random_state is None else random_state
            if not isinstance(seed, Integral):
                seed = np.random.default_rng(seed).integers(2**31)
            draws = self._learnt.draws(table, int(n_samples), int(seed), executor, self._measured)
        if not self._of_classes():
            return draws
        return self._named(draws, self.classes_[np.argsort(self._class_numbers)])

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R², or for classes the share that are right. Counts are compared with those expected of their effort."""
        if self._of_classes():
            return float(accuracy_score(y, self.predict(X), sample_weight=sample_weight))
        check_is_fitted(self)
        (means,) = self._results(X, lambda law: [law.expectation()], measured=_has_effort(self._learnt))
        return float(r2_score(y, means, sample_weight=sample_weight))

    def _require_spread(self) -> None:
        check_is_fitted(self)
        with _reporting():
            self._learnt.require_spread()

    @property
    def _measured(self) -> bool:
        return self._learnt.config.predict.predict == "measurement"

    def _results(self, X: Any, of_law: Callable[[Any], Any], measured: bool = False) -> FloatArray:
        """What `of_law` reads from the law at the rows of X, as (results, rows)."""
        with self._asked(X) as (table, executor):
            return np.hstack([of_law(law) for law in self._learnt.laws(table, executor, measured or self._measured)])

    @contextmanager
    def _asked(self, X: Any) -> Iterator[tuple[pd.DataFrame, Executor]]:
        check_is_fitted(self)
        with _reporting(), working(self._learnt.config) as executor:
            if self._array:
                yield self._array.frame(validate_data(self, X, reset=False, dtype=np.float64)), executor
            elif has_names(X):
                yield self._checked_features(X, reset=False), executor
            elif hasattr(self, "feature_names_in_") and "geometry" not in self.feature_names_in_:
                yield pd.DataFrame(validate_data(self, X, reset=False), columns=self.feature_names_in_), executor
            else:
                raise InputError("Kriging was fitted to geometries. Pass X as a GeoDataFrame, or a frame with x and y.")

    def _checked_features(self, X: Any, reset: bool) -> Any:
        """Columns with names are found by them, so a frame of targets may have others, or another order."""
        if not has_names(X):
            return validate_data(self, X, reset=reset, dtype=np.float64, ensure_min_samples=2)
        frame = X if isinstance(X, pd.DataFrame) else pd.DataFrame({"geometry": X})
        if reset:
            self.n_features_in_, self.feature_names_in_ = frame.shape[1], np.asarray(frame.columns, dtype=object)
        return frame

    def _checked_values(self, y: Any) -> np.ndarray:
        """Text is left for bgcli to read, where it may hold classes or detection limits."""
        if y is None:
            raise InputError("Kriging requires y to be passed, but the target y is None.")
        as_written = self._of_classes() or self.below_limit is not None
        values = check_array(y, ensure_2d=False, dtype=None if as_written else np.float64, input_name="y")
        return column_or_1d(values, warn=True)

    @staticmethod
    def _named(numbers: FloatArray, classes: np.ndarray) -> np.ndarray:
        """The classes of these numbers, with None for a row that has no prediction."""
        named = classes[np.nan_to_num(numbers).astype(int)]
        if (blank := np.isnan(numbers)).any():
            named = named.astype(object)
            named[blank] = None
        return named


declare(Kriging.__init__, dict.fromkeys(_KEYS))
Kriging.__doc__ = described(Kriging.__doc__, _KEYS)


@contextmanager
def _reporting() -> Iterator[None]:
    """Each warning comes once, and a refusal is a ValueError too."""
    try:
        with notices.kept():
            yield
    except InputError as error:
        raise EstimatorError(error.message).with_traceback(error.__traceback__) from None


def _value_name(table: pd.DataFrame, y: Any) -> str:
    """The name of a Series, unless a column of X has it for something else."""
    name = y.name if isinstance(y, pd.Series) and isinstance(y.name, str) and y.name.strip() else "value"
    if name in table and np.array_equal(table[name], y):
        return name
    return distinct([name], ["x", "y", "z", *map(str, table.columns)])[0]


def _has_effort(learnt: Learnt) -> bool:
    return bool(getattr(learnt.fitted.likelihood, "effort", None))


def _warn_of_doubts(table: pd.DataFrame, value: str, settings: dict[str, Any], learnt: Learnt) -> None:
    """Where Kriging does otherwise than scikit-learn's own estimators would."""
    names = [name for name in attributes_of(table) if name != value]
    if not has_trend(settings) and (unused := spare_columns(names, learnt.survey.axes.names, settings)):
        warn(
            Topic.MODEL,
            f"These columns of X are not used: {listing(unused)}. Name covariates in ⟨trend⟩, or say ⟨trend=constant⟩.",
        )
    if _has_effort(learnt) and "predict" not in settings:
        warn(
            Topic.RESULT,
            "predict gives a rate or a chance, and y holds counts. For a scorer that compares the two, give "
            "⟨predict=measurement⟩; otherwise say ⟨predict=field⟩.",
        )
