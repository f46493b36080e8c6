"""The rasters that serve a trend: those of `--covariates`, and those that its own terms name."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import Axes, Places
from bgcli.core.errors import InputError, listing
from bgcli.core.frozen import frozen
from bgcli.core.model.means.covariates import Surface
from bgcli.core.model.means.trend import covariate_of
from bgcli.core.names import name_key
from bgcli.core.notices import Topic, held, post, warn
from bgcli.io.bands import Moment
from bgcli.io.covariate_checks import check_covariate
from bgcli.io.dated_raster import DatedRaster
from bgcli.io.stack import Covariate, covariate_from
from bgcli.workflows.plan.inputs import Inputs


@frozen
class _Unusable:
    """A covariate that has no layer for these data. That is no fault unless a model needs it."""

    reason: str

    def sample(self, points: FloatArray, crs: str | None, *, method: str) -> FloatArray:
        raise InputError(self.reason)


def rasters_by_covariate(trend: Sequence[str], inputs: Inputs, axes: Axes, places: Places) -> dict[str, Surface]:
    """They serve every model that needs that covariate. In a group of one date, each is that date's layer."""
    named, used = _named(trend, inputs, axes, places)
    sampled = places.table is not None and places.table.sampled
    if inputs.stack and not used & inputs.stack.keys() and not sampled:
        warn(
            Topic.COVARIATES,
            f"The model uses none of ⟨covariates⟩: {listing(inputs.stack)}. Name them in ⟨trend⟩, or use ⟨trend=auto⟩.",
        )
    rasters: dict[str, Surface] = {}
    for name, covariate in named.items():
        with held() as said:
            raster = _for_these_data(name, covariate, inputs, axes, places)
        rasters[name] = raster
        if name in used and not isinstance(raster, _Unusable):
            for notice in said:
                post(notice)
            check_covariate(name, raster, axes, places)
    return rasters


def for_groups(trend: Sequence[str], inputs: Inputs, axes: Axes, places: Places) -> Inputs:
    """The inputs, ready for groups that may be dates. What concerns all of those is said here, once."""
    named, used = _named(trend, inputs, axes, places)
    dated = {
        name: raster for name, raster in named.items() if isinstance(raster, DatedRaster) and len(raster.moments) > 1
    }
    if not dated or axes.time or (groups := _group_times(inputs)) is None:
        return inputs
    times, stack = groups[0], dict(inputs.stack)
    for name, raster in dated.items():
        if name in used and raster.dated == groups[1]:
            for notice in raster.doubts(name, times):
                post(notice)
        if name in stack and stack[name] is raster:
            stack[name] = raster.for_times(times if name in used else times[:0])
    return replace(inputs, stack=stack)


def _named(trend: Sequence[str], inputs: Inputs, axes: Axes, places: Places) -> tuple[dict[str, Covariate], set[str]]:
    """The covariates by name, and those that a model mentions. `name=FILE` goes before a band of that name."""
    named = dict(inputs.stack)
    if named and len(axes.names) < 2:
        raise InputError("⟨covariates⟩ are maps, and the data have no x and y. Name those columns with ⟨coords⟩.")
    terms = [item.partition("=")[0] for item in trend] + [term for model in inputs.models for term in model.trend or ()]
    used = _mentioned([*terms, *_formulas([model.document for model in inputs.models])], named)
    for term, _, path in (item.partition("=") for item in trend):
        if path:
            name = covariate_of(term, axes, places.table)
            named = {other: raster for other, raster in named.items() if name_key(other) != name_key(name)}
            named[name] = covariate_from(name, inputs.covariates[path].covariate(name))
            used.add(name)
    return named, used


def _formulas(document: object) -> Iterator[str]:
    """The texts in a model's document, among which are its formulas."""
    if isinstance(document, str):
        yield document
    elif isinstance(document, Mapping | list | tuple):
        for entry in document.values() if isinstance(document, Mapping) else document:
            yield from _formulas(entry)


def _mentioned(terms: Iterable[str], named: Mapping[str, Covariate]) -> set[str]:
    words = set()
    for term in terms:
        if re.fullmatch(r"\s*(auto|forest)\s*(\(\s*\))?\s*", term):
            return set(named)
        words |= {name_key(word) for word in (term, *re.findall(r"\w+", term), *re.findall(r"\w[\w ]*", term))}
    return {name for name in named if name_key(name) in words}


def _for_these_data(name: str, raster: Covariate, inputs: Inputs, axes: Axes, places: Places) -> Covariate | _Unusable:
    if not isinstance(raster, DatedRaster):
        return raster
    when = (np.unique(places.time), axes.dated) if places.time is not None else _group_times(inputs)
    if len(raster.moments) == 1:
        if when and when[1] and raster.dated and (raster.layers_at(when[0]) < 0).any():
            warn(Topic.COVARIATES, f"'{name}' has one layer, of {raster.moments[0].text}, which serves every date.")
        return raster.layer(0)
    kind = "dates" if raster.dated else "times"
    layers = f"'{name}' has {len(raster.moments):,} {kind} in {raster.path}, from {raster.span}"
    if when is None or when[1] != raster.dated:
        return _Unusable(
            f"{layers}, and the data have {'none' if when is None else 'dates' if when[1] else 'plain numbers'}. Name "
            f"their column of {kind} with ⟨by⟩ or ⟨time⟩, or choose one layer, as in "
            f"⟨covariates={raster.path}#{raster.files[0].names[0]}⟩."
        )
    times, numbers = when[0], raster.layers_at(when[0])
    lacking = listing((Moment(time, raster.dated).text for time in times[numbers < 0].tolist()), 3)
    if (numbers < 0).all():
        return _Unusable(f"{layers}, but no layer for {lacking}. Check that both count time alike.")
    if places.time is None:
        return raster.layer(int(numbers[0]))
    if lacking:
        warn(Topic.COVARIATES, f"{layers}, but no layer for {lacking}.")
    for notice in raster.doubts(name, times):
        post(notice)
    return raster


def _group_times(inputs: Inputs) -> tuple[FloatArray, bool] | None:
    """The distinct times of the data's groups, and whether they are dates; None unless the groups are times."""
    if inputs.by is None or (table := inputs.dataset.table).values(inputs.by).dtype.kind == "U":
        return None
    times, dated = table.times(inputs.by)
    return np.unique(times[~np.isnan(times)]), dated
