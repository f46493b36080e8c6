"""A model of any kind as a user wrote it or a run recorded it, before it has met any data."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from typing import Any, Literal, TypeAlias

from bgcli.core.errors import InputError
from bgcli.core.expressions import Expression
from bgcli.core.frozen import frozen
from bgcli.core.names import labelled, split_outside_brackets
from bgcli.core.notation.defaults import DEFAULT_MODELS, NEWEST_DEFAULT
from bgcli.core.notation.expression import OF_LIKELIHOOD, parse_model
from bgcli.core.notation.record import Context, split_record
from bgcli.core.transforms import read_transforms
from bgcli.core.transforms.transform import Transform

Kind: TypeAlias = Literal["sites", "lattice", "points"]


@frozen
class Description:
    """written:   the setting that gives it without any file.
    document:  its field and noise; None if they are to be chosen automatically.
    bare:      whether that is a name alone, such as `exponential`, which each kind completes with its usual noise.
    transform: its own transform, and `trend` its own terms; None where it leaves them to the settings.
    likelihood: its own likelihood, likewise. `observing` holds any exposure, trials or censor_at that it names.
    context:   what it was made in, if it is a record.
    default:   which automatic choice it is, if it has no document.
    members:   those of the mixture that it heads.
    groups:    if each group of the data has a model of its own, those by the groups' labels.
    """

    written: str | Mapping[str, Any]
    label: str | None = None
    document: Mapping[str, Any] | None = None
    bare: bool = False
    transform: str | None = None
    trend: tuple[str, ...] | None = None
    context: Context | None = None
    default: str | None = None
    members: tuple["Member", ...] = ()
    likelihood: str | None = None
    observing: Mapping[str, Any] = field(default_factory=dict)
    groups: Mapping[str, "Description"] = field(default_factory=dict)

    @classmethod
    def read(cls, written: str | Mapping[str, Any], auto: str = NEWEST_DEFAULT) -> "Description":
        """From an expression, perhaps as `LABEL=expression`, or from a document, which may have a `name`.

        `auto` is the default that this word stands for.
        """
        if isinstance(written, str):
            label, text = labelled(written)
            terms, text = _split_terms(text)
            default = auto if text == "auto" else DEFAULT_MODELS.get(text)
            document = None if default else parse_model(text)
            if default:
                pinned = [*(f"{key}({value})" for key, value in terms.items()), default]
                written = _labelling(label, " + ".join(pinned))
            return cls(
                written,
                label,
                document,
                text.isidentifier(),
                *_scale(terms),
                default=default,
                likelihood=terms.get("likelihood"),
            )
        if not written.keys().isdisjoint(OF_LIKELIHOOD):
            rest = {key: value for key, value in written.items() if key not in OF_LIKELIHOOD}
            bare = (
                cls.read(rest, auto) if rest.keys() - {"name"} else cls.read(_labelling(rest.get("name"), "auto"), auto)
            )
            observing = {key: written[key] for key in OF_LIKELIHOOD[1:] if key in written}
            likelihood = None if written.get("likelihood") is None else str(written["likelihood"])
            return replace(bare, written=written, likelihood=likelihood, observing=observing)
        document, context = split_record(
            {key: value for key, value in written.items() if key not in ("name", "mixture")}
        )
        label = None if written.get("name") is None else str(written["name"])
        if context:
            members = _members(written["mixture"]) if "mixture" in written else ()
            return cls(
                written, label, document, False, context.transform or "none", context.trend, context, members=members
            )
        if "mixture" in written:
            raise InputError("Only a recorded model can hold a 'mixture'. Give the model.json of a run as ⟨model⟩.")
        terms = {key: document.pop(key) for key in ("transform", "trend") if key in document}
        transform, trend = _scale(terms)
        if terms and not document:
            texts = {"transform": transform, "trend": None if trend is None else ", ".join(trend)}
            summands = [f"{key}({text})" for key, text in texts.items() if text is not None]
            return cls.read(_labelling(label, " + ".join([*summands, "auto"])), auto)
        return cls(written, label, document, False, transform, trend)

    @property
    def kind(self) -> Kind | None:
        """What a record was made on. The kinds' records differ in their keys, so none has to say."""
        document = self.document or {}
        if "lattice" in document:
            return "lattice"
        return None if self.context is None else "points" if "window" in document else "sites"

    def transforms(self, variables: int) -> tuple[Transform, ...]:
        """Its own transform for each variable, with what a record says that it has learnt."""
        states = (self.context and self.context.transform_state) or [{}] * variables
        pairs = zip(read_transforms(self.transform, variables), states, strict=True)
        return tuple(transform.restored(state) for transform, state in pairs)

    def split_noise(self) -> tuple[dict[str, Any], Expression | None]:
        """The document, and apart from it the formula for each datum's error variance, if it has one."""
        document = dict(self.document or {})
        if isinstance(document.get("error"), str) and document["error"] != "fit":
            return document, Expression(document.pop("error"))
        return document, None

    @property
    def only_structure(self) -> dict[str, Any] | None:
        """The entries of its structure, if it has just one."""
        structures = (self.document or {}).get("structures")
        alone = structures[0] if isinstance(structures, list) and len(structures) == 1 else None
        return dict(alone) if isinstance(alone, Mapping) else None


@frozen
class Member:
    """One model of a recorded mixture. `calibration` is as the record has it."""

    description: Description
    weight: float
    calibration: Any = None


def _members(records: Any) -> tuple[Member, ...]:
    sound = isinstance(records, list) and all(isinstance(record, Mapping) and "format" in record for record in records)
    weights = [record.get("weight") for record in records] if sound else []
    if not (weights and all(isinstance(weight, int | float) and 0 < weight < math.inf for weight in weights)):
        raise InputError("A model's 'mixture' must list whole models, each with a 'weight' above 0. Fit it again.")
    of_mixture = ("weight", "calibration", "mixture")
    models = [Description.read({key: record[key] for key in record if key not in of_mixture}) for record in records]
    return tuple(
        Member(model, record["weight"], record.get("calibration"))
        for model, record in zip(models, records, strict=True)
    )


def trend_terms(items: Sequence[str]) -> tuple[str, ...]:
    """The terms of a trend without their rasters, as `model.json` has them; none for a constant."""
    terms = (term for item in items for term in split_outside_brackets(item.partition("=")[0], "+"))
    return tuple(dict.fromkeys(term for term in terms if term not in ("constant", "1")))


def _labelling(label: str | None, expression: str) -> str:
    return expression if label is None else f"{label}={expression}"


def _split_terms(text: str) -> tuple[dict[str, str], str]:
    """The terms whose contents have notations of their own, and the rest of the sum."""
    terms, rest = {}, []
    for summand in split_outside_brackets(text, "+"):
        if not (call := re.fullmatch(r"(transform|trend|likelihood)\s*\((.*)\)", summand, flags=re.DOTALL)):
            rest.append(summand)
        elif call[1] in terms:
            raise InputError(f"The model has {call[1]} twice. Put all that it needs in one, with commas between.")
        else:
            terms[call[1]] = call[2].strip()
    return terms, (" + ".join(rest) or "auto") if terms else text


def _scale(terms: Mapping[str, Any]) -> tuple[str | None, tuple[str, ...] | None]:
    def items(key: str) -> list[str]:
        value = terms[key]
        listed = value if isinstance(value, list | tuple) else split_outside_brackets(str(value))
        return [str(item).strip("'\" ") if str(item)[:1] in "'\"" else str(item) for item in listed]

    transform = None if terms.get("transform") is None else ",".join(items("transform")) or "none"
    if terms.get("trend") is None:
        return transform, None
    if rasters := [item for item in items("trend") if "=" in item]:
        raise InputError(
            f"A model's trend names no files. Write trend({rasters[0].partition('=')[0].strip()}), and give the "
            f"raster as ⟨trend='{rasters[0]}'⟩."
        )
    return transform, trend_terms(items("trend"))
