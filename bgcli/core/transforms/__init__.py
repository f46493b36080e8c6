"""Transforms of the data, and the distributions that come back through them. This is the only list of transforms."""

import re

from bgcli.core.errors import InputError, suggest
from bgcli.core.transforms.bounded import Bounded
from bgcli.core.transforms.box_cox import BoxCox
from bgcli.core.transforms.log import Log
from bgcli.core.transforms.logit import Logit
from bgcli.core.transforms.normal_score import NormalScore
from bgcli.core.transforms.square_root import SquareRoot
from bgcli.core.transforms.transform import Transform

TRANSFORMS: dict[str, type[Transform]] = {
    kind.kind: kind for kind in (Transform, Log, SquareRoot, BoxCox, NormalScore, Bounded, Logit)
}

_FOR_SHARES = "For shares or percentages, use ⟨transform=logit⟩ or logit:0,100."
_INSTEAD = {
    **dict.fromkeys(("probit", "logistic", "arcsin", "asin"), _FOR_SHARES),
    "log1p": "For skewed values with zeros, use ⟨transform=sqrt or boxcox⟩.",
}
"""Transforms that other programs have, for which the nearest name here would be bad advice."""


def read_transform(text: str | None) -> Transform:
    """The transform that a text such as `log` or `boxcox:0.5` names, before it has learnt anything."""
    kind, colon, argument = (part.strip() for part in (text or "none").lower().partition(":"))
    if kind not in TRANSFORMS:
        advice = _INSTEAD.get(kind) or suggest(kind, TRANSFORMS, "transforms")
        raise InputError(f"⟨transform='{text}'⟩ is not known. {advice}")
    return TRANSFORMS[kind].read(argument if colon else None)


def read_transforms(text: str | None, variables: int) -> tuple[Transform, ...]:
    """One for each variable, from a text that gives one for all, or one each with commas between them."""
    texts = re.split(r",(?!\s*[-+.\d])", text) if text else ["none"]  # A comma before a number parts two bounds.
    if len(texts) not in (1, variables):
        raise InputError(
            f"⟨transform={text}⟩ has {len(texts)} entries for {variables} variables. Give one, or one each."
        )
    return tuple(map(read_transform, texts * (variables // len(texts))))


def transforms_text(transforms: tuple[Transform, ...]) -> str:
    """The text that `read_transforms` takes."""
    names = [transform.name for transform in transforms]
    return names[0] if len(set(names)) == 1 else ",".join(names)
