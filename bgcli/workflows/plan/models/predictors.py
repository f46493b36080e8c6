"""The predictors that the `predict` section asks for, each with its own settings."""

import itertools
from dataclasses import fields
from typing import Any

from bgcli.config.sections.predict import Predict
from bgcli.core.errors import InputError
from bgcli.core.prediction.predictor import Predictor
from bgcli.core.predictors import PREDICTORS, predictor_named

_SEARCH = ("search", "sectors", "per_sector", "per_hole")


def asked_predictors(section: Predict) -> dict[str, list[Predictor]]:
    """Each predictor, once for each value of a setting that lists several. A setting that none has is refused."""
    kinds, given = {name: predictor_named(name) for name in section.predictor}, _given(section)
    for setting in given:
        if not any(setting in kind.settings() for kind in kinds.values()):
            owners = [name for name, kind in PREDICTORS.items() if setting in kind.settings()]
            raise InputError(
                f"⟨{setting}⟩ has no meaning with ⟨predictor={' or '.join(kinds)}⟩. "
                f"Leave it out, or use ⟨predictor={' or '.join(owners)}⟩."
            )
    for name, kind in kinds.items():
        if lacking := [setting for setting in _SEARCH if setting in given and setting not in kind.settings()]:
            raise InputError(f"⟨predictor={name}⟩ cannot honour ⟨{lacking[0]}⟩. Score it in a run of its own.")
    asked = {}
    for name, kind in kinds.items():
        taken = {setting: given[setting] for setting in kind.settings() if setting in given}
        asked[name] = [kind(**dict(zip(taken, values, strict=True))) for values in itertools.product(*taken.values())]
    return asked


def distinction(predictor: Predictor, rivals: list[Predictor]) -> list[str]:
    """The settings, such as `energy=4`, that tell a predictor from the others of its kind."""
    differing = (name for name in predictor.settings() if len({getattr(rival, name) for rival in rivals}) > 1)
    return [f"{name}={getattr(predictor, name):.12g}" for name in differing]


def default_settings(section: Predict) -> dict[str, Any]:
    """The defaults of the settings that the chosen predictors have, and that were not given."""
    return {
        f"predict.{attribute.name}": [attribute.default]
        if getattr(Predict, attribute.name) == ()
        else attribute.default
        for name in section.predictor
        for attribute in fields(predictor_named(name))
        if attribute.name not in _given(section) and attribute.name not in _SEARCH  # Release 0.1 lacks those keys.
    }


def _given(section: Predict) -> dict[str, list[Any]]:
    """The different values of each of the predictors' settings that is not at its default."""
    values = {name: getattr(section, name) for kind in PREDICTORS.values() for name in kind.settings()}
    return {
        name: list(dict.fromkeys(value)) if isinstance(value, tuple) else [value]
        for name, value in values.items()
        if value != getattr(Predict, name)
    }
