"""The likelihood of each model: its own, that of a record, or else the settings'."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bgcli.config.schema import Config
from bgcli.core.domain.data import Data
from bgcli.core.errors import InputError
from bgcli.core.likelihoods import read_likelihood
from bgcli.core.likelihoods.categorical import Categorical
from bgcli.core.likelihoods.gaussian import Gaussian
from bgcli.core.likelihoods.likelihood import Likelihood
from bgcli.core.likelihoods.linked import Linked
from bgcli.core.notation.description import Description
from bgcli.core.notices import Topic, note

_TAKEN_BY = {"exposure": "poisson, negative-binomial, gamma or tweedie", "trials": "binomial", "censor_at": "gaussian"}
_IMPLIED = {"exposure": "poisson", "trials": "binomial"}


def of_classes(config: Config, descriptions: Sequence[Description]) -> bool:
    """Whether the values are to be read as classes."""
    kinds = {isinstance(_named(config, description), Categorical) for description in _or_none(descriptions)}
    if len(kinds) > 1:
        raise InputError("Some of these models are for classes and some for numbers. Run each kind alone.")
    return kinds.pop()


def read_likelihoods(config: Config, descriptions: Sequence[Description], data: Data) -> list[Likelihood]:
    """One for each description, without any error column; or without descriptions, the settings' own."""
    likelihoods = [_completed(config, description, data) for description in _or_none(descriptions)]
    for setting, column in _efforts(config).items():
        if not any(likelihood.setting == setting for likelihood in likelihoods):
            raise InputError(
                f"⟨{setting}={column}⟩ serves ⟨likelihood={_TAKEN_BY[setting]}⟩, and this is {likelihoods[0].kind}. "
                f"Leave ⟨{setting}⟩ out, or change the likelihood."
            )
    if (
        any(description.context and description.likelihood for description in descriptions)
        and config.likelihood is None
    ):
        note(Topic.MODEL, f"The model brings ⟨likelihood={likelihoods[0].kind}⟩.")
    return likelihoods


def _or_none(descriptions: Sequence[Description]) -> Sequence[Description | None]:
    return [*descriptions] if descriptions else [None]


def _efforts(config: Config) -> dict[str, str]:
    given = {"exposure": config.exposure or config.lattice.exposure, "trials": config.trials}
    return {setting: column for setting, column in given.items() if column}


def _named(config: Config, description: Description | None) -> Likelihood:
    """An exposure alone asks for counts, and trials alone for shares."""
    implied = _IMPLIED.get(next(iter(_efforts(config)), ""))
    named = [kind for key, kind in _IMPLIED.items() if description and description.observing.get(key) is not None]
    asked = read_likelihood(config.likelihood or next(iter(named), implied))
    if description is None or not (description.likelihood or description.kind == "sites"):
        return asked
    described = read_likelihood(description.likelihood)
    if (
        description.context
        and (config.likelihood or (implied and not description.likelihood))
        and described.kind != asked.kind
    ):
        raise InputError(
            f"The model was made with ⟨likelihood={described.kind}⟩, which conflicts with {asked.kind}. "
            "Leave ⟨likelihood⟩, ⟨exposure⟩ and ⟨trials⟩ out to inherit the model's, or fit a new model."
        )
    return described


def _check_keys(likelihood: Likelihood, entries: Mapping[str, Any]) -> None:
    """Refuse a model's own exposure, trials or censor_at if its likelihood would pass over it."""
    for key, value in entries.items():
        if value is not None and key != likelihood.setting:
            raise InputError(
                f"The model has '{key}: {value}', which serves ⟨likelihood={_TAKEN_BY[key]}⟩, and its likelihood is "
                f"{likelihood.kind}. Leave '{key}' out, or change the likelihood."
            )


def _completed(config: Config, description: Description | None, data: Data) -> Likelihood:
    """With what it takes from the other settings, or else from a record, and from the data."""
    likelihood, recorded = _named(config, description), description.observing if description else {}
    _check_keys(likelihood, recorded)
    if isinstance(likelihood, Gaussian):
        floor = recorded.get("censor_at") if config.censor_at is None else config.censor_at
        if isinstance(floor, bool) or not isinstance(floor, float | int | None):
            raise InputError(f"A model's censor_at must be a number, not {floor!r}.")
        return replace(likelihood, floor=floor, censored=data.sides is not None)
    if isinstance(likelihood, Categorical):
        return replace(likelihood, classes=data.classes)
    if not isinstance(likelihood, Linked):
        return likelihood
    column = _efforts(config).get(likelihood.setting) or recorded.get(likelihood.setting)
    table = data.places.table
    return replace(likelihood, effort=column and (str(column) if table is None else table.find(str(column))))
