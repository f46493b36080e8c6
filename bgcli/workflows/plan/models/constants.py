"""Leaving out of one group's trend the covariates that do not vary there, as radar does not on a dry day."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bgcli.core.domain.places import Axes, Places
from bgcli.core.errors import InputError
from bgcli.core.model.means.covariates import Covariates, Surface
from bgcli.core.names import split_outside_brackets
from bgcli.core.notices import Topic, note
from bgcli.workflows.plan.models.scales import Scale

_OF_SEVERAL = re.compile(r"(auto|forest)(?:\((.*)\))?")


def without_constants(scale: Scale, axes: Axes, places: Places, rasters: Mapping[str, Surface]) -> Scale:
    """A term goes if one of its factors has only such covariates. A term of several covariates loses just those."""
    covariates, dropped = Covariates(axes, rasters), dict[str, None]()

    def varies(term: str) -> bool:
        for factor in split_outside_brackets(term, ":" if re.search(r"[-+/]|\*\*", term) else ":*"):
            names = list(_names(factor, covariates, places))
            if names and all(_is_constant(name, covariates, places) for name in names):
                dropped.update(dict.fromkeys(names))
                return False
        return True

    def reduced(term: str) -> Sequence[str]:
        if not (call := _OF_SEVERAL.fullmatch(term.strip())):
            return [term] * varies(term)
        given = split_outside_brackets(call[2], ",") if call[2] else list(rasters)
        kept = [name.strip() for name in given if varies(name)]
        return [term] if len(kept) == len(given) else [f"{call[1]}({','.join(kept)})"] * bool(kept)

    terms = tuple(kept for term in scale.terms for kept in reduced(term))
    for name in dropped:
        note(Topic.COVARIATES, f"'{name}' is the same at every datum, so the trend goes without it.")
    return replace(scale, terms=terms)


def _names(text: str, covariates: Covariates, places: Places) -> Iterator[str]:
    if places.table is not None and places.table.has(text):
        yield text
    elif text.strip() not in ("linear", "quadratic") or covariates.raster_named(text):
        yield from re.findall(r"(?<![\w.])[^\W\d]\w*\b(?!\s*\()", text)


def _is_constant(name: str, covariates: Covariates, places: Places) -> bool:
    """Whatever keeps a covariate from being read is left for the trend to report."""
    try:
        if places.table is not None and places.table.has(name) and not places.table.is_numeric(name):
            return len(set(covariates.labels(name, places)) - {""}) == 1
        values = covariates.numbers(name, places)
    except InputError:
        return False
    values = values[np.isfinite(values)]
    return bool(values.size > 1 and np.ptp(values) <= 1e-12 * np.abs(values).max())
