"""The transform and the mean of each model, of any kind: its own, those of a record, or else the settings'."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bgcli.core.domain.places import Attributes, Axes, Places
from bgcli.core.errors import InputError
from bgcli.core.features import Feature, Trait, check
from bgcli.core.frozen import frozen
from bgcli.core.model.means.covariates import Surface
from bgcli.core.model.means.learnt_terms import spelt_out
from bgcli.core.model.means.learnt_trend import read_trend
from bgcli.core.model.means.mean import KNOWN_MEAN, KnownMean, Mean
from bgcli.core.notation.description import Description, trend_terms
from bgcli.core.notices import Topic, note, warn
from bgcli.core.transforms import read_transforms, transforms_text
from bgcli.core.transforms.transform import Transform


@frozen
class Scale:
    """A transform for each variable, and the terms of a trend."""

    transforms: tuple[Transform, ...]
    terms: tuple[str, ...]

    @property
    def key(self) -> tuple[str, frozenset[str]]:
        return transforms_text(self.transforms), _spelling(self.terms)

    @property
    def mentions(self) -> dict[str, str]:
        """The settings that give it, as a message names them, without those that are at their default."""
        texts = {"transform": transforms_text(self.transforms), "trend": ",".join(self.terms) or "none"}
        return {name: f"⟨{name}={text}⟩" for name, text in texts.items() if text != "none"}

    def spelt_out(self, covariates: Sequence[str], table: Attributes | None) -> "Scale":
        return replace(self, terms=spelt_out(self.terms, covariates, table))

    def mean(self, known: float | None, axes: Axes, places: Places, rasters: Mapping[str, Surface]) -> Mean:
        if known is None:
            return read_trend(self.terms, axes, places, rasters)
        check([KNOWN_MEAN, *[Trait(Feature.TREND)] * bool(self.terms)])
        return KnownMean(known)


@frozen
class Scales:
    """The scale of each described model, and the `default` one of a model that has none of its own."""

    default: Scale
    own: tuple[Scale, ...]

    @classmethod
    def read(
        cls,
        transform: str | None,
        trend: Sequence[str],
        descriptions: Sequence[Description],
        axes: Axes,
        variables: Sequence[str],
        covariates: Sequence[str] = (),
        table: Attributes | None = None,
    ) -> "Scales":
        """Records may not contradict the settings. If they agree with each other, the other models follow them.

        A bare `auto` in a trend takes the `covariates`, unless the data's `table` has such a column.
        """
        asked = Scale(read_transforms(transform, len(variables)), trend_terms(trend)).spelt_out(covariates, table)
        recorded = {}
        for k, description in enumerate(descriptions):
            if context := description.context:
                context.check(axes, variables)
                _check_agreement(asked, transform, bool(trend), description)
                recorded[k] = Scale(description.transforms(len(variables)), asked.terms if trend else context.trend)
        default = next(iter(recorded.values())) if len({scale.key for scale in recorded.values()}) == 1 else asked
        of_models = [recorded.get(k) or _with_terms(default, description) for k, description in enumerate(descriptions)]
        of_models = [
            scale if k in recorded else scale.spelt_out(covariates, table) for k, scale in enumerate(of_models)
        ]
        _announce(default, asked, descriptions)
        if of_models and not recorded:
            _warn_if_overruled(asked, of_models, rasters=any("=" in item for item in trend))
        return cls(default, tuple(of_models))

    @property
    def shared(self) -> bool:
        return all(scale.key == self.default.key for scale in self.own)

    @property
    def settled(self) -> dict[str, Any]:
        """The settings that give the scale, if all the models are on one."""
        if not self.shared:
            return {}
        constant = {} if self.default.terms else {"trend": ["constant"]}
        return {"transform": transforms_text(self.default.transforms)} | constant


def _with_terms(default: Scale, description: Description) -> Scale:
    transform, trend = description.transform, description.trend
    transforms = default.transforms if transform is None else read_transforms(transform, len(default.transforms))
    return Scale(transforms, default.terms if trend is None else trend)


def _spelling(terms: Sequence[str]) -> frozenset[str]:
    return frozenset("".join(term.split()).casefold() for term in terms)


def _check_agreement(asked: Scale, transform: str | None, trend_given: bool, record: Description) -> None:
    """A transform that has yet to learn agrees with any of its kind."""
    pairs = zip(asked.transforms, read_transforms(record.transform, len(asked.transforms)), strict=True)
    if transform is not None and not all(
        mine == its or (not mine.known and mine.kind == its.kind) for mine, its in pairs
    ):
        raise _conflict("transform", transform, str(record.transform))
    if transform is not None and (
        others := {member.description.transform for member in record.members} - {record.transform}
    ):
        raise _conflict("transform", transform, str(max(others, key=str)))
    if trend_given and _spelling(asked.terms) != _spelling(record.trend or ()):
        raise _conflict("trend", ",".join(asked.terms) or "constant", ",".join(record.trend or ()) or "constant")


def _conflict(setting: str, asked: str, recorded: str) -> InputError:
    return InputError(
        f"The model was made with ⟨{setting}={recorded}⟩, which conflicts with {asked}. "
        f"Leave ⟨{setting}⟩ out to inherit the model's, or fit a new model."
    )


def _announce(default: Scale, asked: Scale, descriptions: Sequence[Description]) -> None:
    """Say what a record brings that the settings did not ask for, and warn if other models get it too."""
    brought = {name: mention for name, mention in default.mentions.items() if name not in asked.mentions}
    if followed := [brought[name] for name in brought if any(getattr(model, name) is None for model in descriptions)]:
        way_out = "To differ, a model can have its own transform(…) and trend(…)."
        warn(Topic.MODEL, f"Every model here gets the {' and '.join(followed)} of the recorded one. {way_out}")
    elif brought:
        note(Topic.MODEL, f"The model brings {' and '.join(brought.values())}.")


def _warn_if_overruled(asked: Scale, own: Sequence[Scale], rasters: bool) -> None:
    """A trend that names `rasters` serves the models' own terms."""
    for k, name in enumerate(["transform"] if rasters else ["transform", "trend"]):
        if name in asked.mentions and all(scale.key[k] != asked.key[k] for scale in own):
            warn(Topic.MODEL, f"Each model has its own {name}(…), so none gets {asked.mentions[name]}.")
