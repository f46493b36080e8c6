"""The one-line notation for models, such as `nugget(0.05) + spherical(sill=0.59, scale=897)`.

An expression is parsed, never evaluated, into the same document that a YAML file would hold.
"""

import ast
import math
import re
from collections.abc import Mapping
from typing import Any

from bgcli.core.covariance.space_time import SPACE_TIME
from bgcli.core.errors import InputError
from bgcli.core.expressions import parse_tree

_WORDS = {"true": True, "false": False, "inf": math.inf, "null": None}
_EXAMPLE = "Write a sum such as 'nugget() + spherical(sill=0.6, scale=900)'."


OF_LIKELIHOOD = ("likelihood", "exposure", "trials", "censor_at")
"""The keys of a document that belong to its likelihood."""


def parse_model(text: str) -> dict[str, Any]:
    """The document of a model expression. A bare name stands for `nugget() + name()`."""
    return _model(parse_tree(re.sub(r"\blambda\s*=", "λ=", text), "model"))  # Python's grammar reserves the word.


def parse_value(text: str) -> Any:
    """One parameter's value in the notation, such as the prior `lognormal(3, 1)`."""
    return _value(parse_tree(text, "value"))


def _model(tree: ast.expr) -> dict[str, Any]:
    if isinstance(tree, ast.Name) and tree.id not in (*SPACE_TIME, "nugget"):
        return {"nugget": "fit", "structures": [{"family": tree.id}]}
    document: dict[str, Any] = {}
    for node in _summands(tree):
        name, arguments, named = _call(node)
        if name in ("nugget", "error", "warp"):
            entry = {name: _lone_value(name, arguments, named)}
        elif arguments:
            raise InputError(f"In '{ast.unparse(node)}', give each parameter its name, as in {name}(scale=10).")
        elif name == "phases":
            entry = {name: {k: _value(v) for k, v in named.items()}}
        elif name in SPACE_TIME:
            parts = SPACE_TIME[name].parts
            entry = {"space_time": name} | {k: _model(v) if k in parts else _value(v) for k, v in named.items()}
        else:
            document.setdefault("structures", []).append({"family": name} | {k: _value(v) for k, v in named.items()})
            continue
        if repeated := entry.keys() & document.keys():
            raise InputError(f"The model has {name} twice, or two values of {repeated.pop()}. Keep one.")
        document |= entry
    return document


def _summands(tree: ast.expr) -> list[ast.expr]:
    if isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Add):
        return _summands(tree.left) + _summands(tree.right)
    return [tree]


def _call(node: ast.expr) -> tuple[str, list[ast.expr], dict[str, ast.expr]]:
    if isinstance(node, ast.Name):
        return node.id, [], {}
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        named = {keyword.arg.replace("λ", "lambda"): keyword.value for keyword in node.keywords if keyword.arg}
        if len(named) < len(node.keywords):
            raise InputError(f"In '{ast.unparse(node)}', give each parameter once, by its name.")
        return node.func.id, node.args, named
    raise InputError(f"'{ast.unparse(node)}' is not a part of a model. {_EXAMPLE}")


def _lone_value(name: str, arguments: list[ast.expr], named: dict[str, ast.expr]) -> Any:
    if name == "warp":
        return [str(_value(node)) for node in (*arguments, *named.values())]
    if list(named) in (["sill"], ["variance"]):
        arguments, named = [*arguments, *named.values()], {}
    if len(arguments) + bool(named) > 1:
        raise InputError(f"{name} takes one value, as in {name}(0.1), or none to have it estimated.")
    return _value(arguments[0]) if arguments else {k: _value(v) for k, v in named.items()} or "fit"


def _value(node: ast.expr) -> Any:
    """Numbers, lists and mappings as such; anything else as its text (a column, a prior, a formula)."""
    if any(
        isinstance(child, ast.Constant) and isinstance(child.value, int) and child.value > 1e308
        for child in ast.walk(node)
    ):
        raise InputError("A number in the model has over 300 digits. Write it in a larger unit.")
    match node:
        case ast.Constant(value=int() | float() | str() | None):
            return node.value
        case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=ast.Constant(value=int() | float() as number)):
            return -number if isinstance(node.op, ast.USub) else number
        case ast.Name(id=word) if word in _WORDS:
            return _WORDS[word]
        case ast.List() | ast.Tuple():
            return [_value(item) for item in node.elts]
        case ast.Dict() if all(node.keys):
            return {str(_value(key)): _value(item) for key, item in zip(node.keys, node.values, strict=True) if key}
        case ast.Call(func=ast.Name(id="fit"), args=[]):
            return {name: _value(item) for name, item in _call(node)[2].items()}
    return ast.unparse(node)


def write_model(document: Mapping[str, Any], digits: int = 4) -> str:
    """A fitted model's document as an expression, rounded for reading."""

    def shown(value: Any) -> str:
        if isinstance(value, Mapping):
            return write_model(value, digits)
        if isinstance(value, list):
            return f"[{', '.join(map(shown, value))}]"
        return repr(float(f"{value:.{digits}g}")).removesuffix(".0") if isinstance(value, float) else str(value)

    def call(name: str, entries: Mapping[str, Any], *skipped: str) -> str:
        return f"{name}({', '.join(f'{k}={shown(v)}' for k, v in entries.items() if k not in skipped)})"

    parts = [f"{name}({shown(document[name])})" for name in ("nugget", "error") if document.get(name)]
    if "space_time" in document:
        parts.append(call(document["space_time"], document, "space_time", "error", "warp", *OF_LIKELIHOOD))
    parts += [call(structure["family"], structure, "family") for structure in document.get("structures", ())]
    if phases := document.get("phases"):
        parts.append(call("phases", phases))
    if warp := document.get("warp"):
        parts.append(f"warp({', '.join(warp)})")
    if likelihood := document.get("likelihood"):
        rounded = re.sub(r"(?<=[:=])[0-9][-+.0-9e]*", lambda number: shown(float(number[0])), likelihood)
        parts.append(f"likelihood({rounded})")
    return " + ".join(parts) or "nugget(0)"


def formulas(document: Mapping[str, Any]) -> list[str]:
    """The words and formulas that stand for numbers of a model's structures."""
    texts = (
        structure.get(name) for structure in _structures(document) for name in ("sill", "scale", "azimuth", "ratio")
    )
    return [text for text in texts if isinstance(text, str) and text != "fit"]


def varies(document: Mapping[str, Any]) -> bool:
    """Whether a model is not stationary: it has a formula, a basis or an estimated warp."""
    has_basis = any(structure.get("family") == "basis" for structure in _structures(document))
    return has_basis or bool(formulas(document)) or document.get("warp") in (["varying"], "varying")


def _structures(document: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    listed = document.get("structures")
    return (
        [structure for structure in listed if isinstance(structure, Mapping)]
        if isinstance(listed, list | tuple)
        else []
    )
