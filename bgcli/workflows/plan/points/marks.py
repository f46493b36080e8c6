"""The sizes or the classes that `marks` names."""

import re

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.errors import InputError
from bgcli.core.expressions import Expression
from bgcli.core.notices import Topic, warn
from bgcli.core.points.marks import Classes, Sizes
from bgcli.workflows.survey import Survey

_MOST_CLASSES = 12


def read_marks(text: str, survey: Survey) -> Sizes | Classes:
    """From a column, `class(column)`, a formula or a test."""
    table, of_rows = survey.dataset.table, survey.places.of_rows
    if not table.has(text) and (call := re.fullmatch(r"(?:class|factor)\((.+)\)", text)):
        return _classes(text, of_rows(table.labels(table.find(call[1].strip(" `")))))
    if table.has(text) or text.isidentifier():
        name = table.find(text)
        if table.is_numeric(name):
            return _sizes(name, of_rows(table.numbers(name)))
        return _classes(name, of_rows(table.labels(name)))

    def evaluated(formula: str) -> np.ndarray:
        return of_rows(np.broadcast_to(Expression(formula).evaluate(table.values), len(table)))

    if Expression(text).is_test:  # A test that is undecided fails, and so does its negation.
        return _classes(text, np.select([evaluated(text), evaluated(f"not ({text})")], ["yes", "no"], ""))
    if (values := evaluated(text)).dtype.kind not in "fiu":
        raise InputError(f"⟨marks='{text}'⟩ gives no numbers. Name a column, or write a formula or a test.")
    return _sizes(text, np.where(np.isfinite(values), values, np.nan))


def _sizes(name: str, values: FloatArray) -> Sizes:
    known = values[~np.isnan(values)]
    if known.size < 2 or known.min() < 0 or known.max() == 0:
        raise InputError(
            f"The mark correlation needs sizes: at least two numbers, none negative and not all 0. '{name}' has "
            f"{known.size:,} numbers, {(known < 0).sum():,} of them negative. Give ⟨marks⟩ a formula that shifts "
            f"them, or make two classes with a test such as '{name} > 0'."
        )
    _report_missing(name, len(values) - known.size)
    return Sizes(name, values)


def _classes(name: str, labels: np.ndarray) -> Classes:
    classes = np.unique(labels[labels != ""]).tolist()
    if not 1 < len(classes) <= _MOST_CLASSES:
        raise InputError(
            f"Cross-K needs 2 to {_MOST_CLASSES} classes, and ⟨marks='{name}'⟩ gives {len(classes):,}. "
            "Choose other marks, or keep some classes with ⟨where⟩."
        )
    _report_missing(name, int((labels == "").sum()))
    return Classes(name, {label: labels == label for label in classes})


def _report_missing(name: str, count: int) -> None:
    if count:
        warn(
            Topic.DATA,
            f"{count:,} of the points have no '{name}'. They count in every function but those of the marks.",
        )
