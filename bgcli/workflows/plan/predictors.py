"""The predictors that the `predict` section asks for, each with its own settings."""

from dataclasses import fields
from typing import Any

from bgcli.config.schema import Config, keys
from bgcli.core.errors import InputError
from bgcli.core.prediction.predictor import Predictor
from bgcli.core.predictors import PREDICTORS, predictor_named

_OWN = list(dict.fromkeys(name for each in PREDICTORS.values() for name in each.settings()))


def asked_predictors(config: Config) -> dict[str, list[Predictor]]:
    """Each predictor's options: one for each value of a setting that lists several.

    A setting that none of the predictors has is refused.
    """
    names, given = list(dict.fromkeys(config.predict.predictor)), _given(config)
    for setting in given:
        if not any(setting in predictor_named(name).settings() for name in names):
            owners = [name for name, each in PREDICTORS.items() if setting in each.settings()]
            raise InputError(
                f"{keys()[f'predict.{setting}'].mention} has no meaning with ⟨predictor={' or '.join(names)}⟩. "
                f"Leave it out, or use ⟨predictor={' or '.join(owners)}⟩."
            )
    asked = {}
    for name in names:
        choices: list[dict[str, Any]] = [{}]
        for setting in (each for each in predictor_named(name).settings() if each in given):
            values = given[setting] if isinstance(given[setting], tuple) else (given[setting],)
            choices = [each | {setting: value} for each in choices for value in dict.fromkeys(values)]
        asked[name] = [predictor_named(name)(**each) for each in choices]
    return asked


def distinction(options: Predictor, rivals: list[Predictor]) -> list[str]:
    """The settings, such as `energy=4`, that tell these options from the others of their predictor."""
    differing = (name for name in options.settings() if len({getattr(each, name) for each in rivals}) > 1)
    return [f"{name}={getattr(options, name):.12g}" for name in differing]


def default_settings(config: Config) -> dict[str, Any]:
    """The defaults of the settings that the chosen predictors have, and that were not given."""
    used = {name for each in config.predict.predictor for name in predictor_named(each).settings()} - _given(
        config
    ).keys()
    defaults = {
        f"predict.{each.name}": each.default
        for kind in PREDICTORS.values()
        for each in fields(kind)
        if each.name in used
    }
    return {key: [value] if keys()[key].default == () else value for key, value in defaults.items()}


def _given(config: Config) -> dict[str, Any]:
    values = {name: getattr(config.predict, name) for name in _OWN}
    return {name: value for name, value in values.items() if value != keys()[f"predict.{name}"].default}
