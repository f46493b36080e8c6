"""One parameter of a model's document: a number is fixed, and what is marked `fit` or given bounds is estimated."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from bgcli.core.covariance.parameters import Free, Parameter
from bgcli.core.errors import InputError, suggest
from bgcli.core.notation.expression import parse_value


def check_keys(entries: Iterable[str], known: Iterable[str], owner: str) -> None:
    known = list(known)
    for name in entries:
        if name not in known:
            hint = "bgcli calls it 'scale'." if name == "range" else suggest(str(name), known, "parameters")
            raise InputError(f"There is no '{name}' in {owner}. {hint}")


def number_or_free(value: Any, name: str, declared: Parameter | None = None) -> float | Free:
    """Read one parameter: a number, `fit`, or `{start, min, max, prior}`."""
    if isinstance(value, int) and abs(value) > 1e308:
        raise InputError(f"{name} has over 300 digits. Write it in a larger unit.")
    if isinstance(value, int | float) and not isinstance(value, bool) and not math.isnan(value):
        return float(value)
    if value == "fit":
        return Free()
    if not isinstance(value, Mapping):
        raise InputError(f"{name} is '{value}'. Give a number, or fit, or {{start: …, min: …, max: …}}.")
    check_keys(value, ("start", "min", "max", "prior"), name)
    numbers = {key: value[key] for key in ("min", "start", "max") if value.get(key) is not None}
    if not all(isinstance(number, int | float) for number in numbers.values()):
        raise InputError(f"The start, min and max of {name} must be numbers, not {numbers}.")
    if list(numbers.values()) != sorted(numbers.values()) or numbers.get("min", -math.inf) == numbers.get("max"):
        raise InputError(f"{name} needs min ≤ start ≤ max and min < max, and has {numbers}.")
    for key, number in numbers.items():
        if declared and not (declared.allows(number) or (key, number) == ("min", declared.low)):
            raise InputError(f"The {key} of {name} is {number:g}, outside its range {declared.interval()}.")
    bounds = {key: float(number) for key, number in numbers.items() if declared is None or declared.allows(number)}
    return Free(**bounds, prior=_prior(value.get("prior"), name))


def _prior(text: Any, name: str) -> tuple[str, tuple[float, ...]] | None:
    if text is None:
        return None
    law, _, rest = str(text).partition("(")
    arguments = parse_value(f"[{rest.rstrip().removesuffix(')')}]")
    if not isinstance(arguments, list) or not all(isinstance(argument, int | float) for argument in arguments):
        raise InputError(f"The prior of {name} is '{text}'. Write a law and its numbers, as in lognormal(5, 1).")
    return law.strip(), tuple(map(float, arguments))
