"""The small language of row tests and coordinate formulas. Text is parsed into a tree and walked, never run."""

import ast
import operator
import re
import warnings
from collections.abc import Callable
from dataclasses import field
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from bgcli.core.errors import InputError, counted, suggest
from bgcli.core.frozen import frozen

LONGEST = 20_000
DEEPEST = 100

Lookup = Callable[[str], np.ndarray]

FUNCTIONS: dict[str, np.ufunc] = {
    **{name: getattr(np, name) for name in ("log", "log10", "log2", "log1p", "sqrt", "exp", "abs", "sign", "hypot")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "floor", "ceil")},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "atan2": np.arctan2},
    **{"round": np.rint, "min": np.minimum, "max": np.maximum},
}
_ARITHMETIC: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_SPELLINGS = {
    **{word: word for word in ("and", "or", "not", "in")},
    **{"&": "and", "&&": "and", "|": "or", "||": "or", "!": "not", "%in%": "in"},
    **{"=": "==", "<>": "!=", "^": "**", "−": "-", "≤": "<=", "≥": ">=", "true": "1", "false": "0"},
}
_TOKEN = re.compile(
    r"""(?P<text>"[^"]*"|'[^']*')|(?P<quoted>`[^`]+`)|(?P<date>\d{4}-\d\d-\d\d\b)"""
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|(?P<name>[^\W\d][\w.]*)(?P<call>(?=\s*\())?"
    r"|%in%|[<>=!]=|<>|&&|\|\||\*\*|//|\S"
)


def parse_tree(text: str, what: str) -> ast.expr:
    """The syntax tree of `text`, which messages call `what`, within the limits on length and nesting."""
    return _parse(text, text, what)


def _parse(source: str, written: str, what: str) -> ast.expr:
    if len(written) > LONGEST:
        raise InputError(f"Cannot read {what}: it has {len(written):,} characters, and the limit is {LONGEST:,}.")
    failure = f"Cannot read {what} {_shown(written)}"
    too_deep = InputError(f"{failure}: it nests more than {DEEPEST} levels deep. Simplify it.")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(source.strip().splitlines()), mode="eval").body
    except (SyntaxError, ValueError) as error:
        cause = error.msg if isinstance(error, SyntaxError) else error
        raise InputError(f"{failure}: {cause}. Check its brackets, quotes and operators.") from None
    except (RecursionError, MemoryError):
        raise too_deep from None
    level: list[ast.AST] = [tree]
    for _ in range(DEEPEST + 1):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise too_deep
    return tree


def _shown(text: str) -> str:
    return repr(text if len(text) <= 120 else text[:120] + "…")


@frozen
class Expression:
    """A formula or a test on named columns, such as `log(zinc) > 6 and soil in [1, 2]`.

    Tests follow Kleene's three-valued logic, held as 1, 0 and NaN; a test that ends undecided fails.
    """

    text: str
    names: tuple[str, ...] = field(init=False, compare=False)
    _tree: ast.expr = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        names: dict[str, int] = {}
        source = " ".join(self._translate(token, names) for token in _TOKEN.finditer(self.text[: LONGEST + 1]))
        object.__setattr__(self, "names", tuple(names))
        object.__setattr__(self, "_tree", _parse(source, self.text, "the expression"))
        self._check(self._tree)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return Expression, (self.text,)

    @property
    def is_test(self) -> bool:
        """Whether it gives true or false rather than a value."""
        match self._tree:
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(op=ast.Not()) | ast.Call(func=ast.Name(id="missing")):
                return True
        return False

    def evaluate(self, lookup: Lookup) -> np.ndarray:
        """Booleans for a test, otherwise values; with no dimension if it names no column."""
        columns = [np.asarray(lookup(name)) for name in self.names]
        columns = [column.astype(float, copy=False) if column.dtype.kind in "biuf" else column for column in columns]
        with np.errstate(all="ignore"):
            result = self._value(self._tree, columns)
        return np.asarray(result == 1 if self.is_test else result)

    def sought_labels(self) -> list[tuple[str, str]]:
        """Each column with each text that ==, != or `in` looks for in it."""
        sought = []
        for node in ast.walk(self._tree):
            if isinstance(node, ast.Compare):
                for test, (left, right) in zip(node.ops, pairwise([node.left, *node.comparators]), strict=True):
                    if isinstance(test, ast.Eq | ast.NotEq | ast.In | ast.NotIn):
                        sought += [pair for member in _members(right) for pair in self._column_and_text(left, member)]
        return list(dict.fromkeys(sought))

    def _column_and_text(self, *sides: ast.expr) -> list[tuple[str, str]]:
        match sides:
            case (ast.Name(id=name), ast.Constant(str(text))) | (ast.Constant(str(text)), ast.Name(id=name)):
                return [(self.names[int(name[1:])], text)]
        return []

    def _fault(self, cause: str) -> InputError:
        return InputError(f"In the expression {_shown(self.text)}: {cause}")

    def _translate(self, token: re.Match[str], names: dict[str, int]) -> str:
        """One token in Python's syntax. Columns become _0, _1, …, so that any name will do."""
        word = token[0]
        if token["text"] or token["date"]:
            return repr(word[1:-1] if token["text"] else word)
        if token["number"]:
            return repr(float(word)).replace("inf", "1e999")
        if word.lower() in _SPELLINGS:
            return _SPELLINGS[word.lower()]
        if token["call"] is not None:
            function = {"is.na": "missing", "ln": "log"}.get(word.lower(), word.lower())
            if function not in (*FUNCTIONS, "missing", "c"):
                raise self._fault(f"'{word}' is no function. {suggest(word, [*FUNCTIONS, 'missing'], 'functions')}")
            return function
        if word == "pi":
            return repr(np.pi)
        if token["quoted"] or token["name"]:
            return f"_{names.setdefault(word.strip('`'), len(names))}"
        if word[0] not in "+-*/%<>=!()[],":
            raise self._fault(f"{word!r} is out of place. Put text in quotes, and an unusual name in `backticks`.")
        return word

    def _check(self, node: ast.expr) -> None:
        match node:
            case ast.Name(id=name) if name.startswith("_"):
                parts: list[ast.expr] = []
            case ast.Constant():
                parts = []
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                parts = [left, right]
            case ast.UnaryOp(operand=operand):
                parts = [operand]
            case ast.BoolOp(values=values):
                parts = values
            case ast.Compare(left, [ast.In() | ast.NotIn()], [members]):
                parts = [left, *_members(members)]
            case ast.Compare(left, ops, others) if all(type(op) in _COMPARISONS for op in ops):
                parts = [left, *others]
            case ast.Call(ast.Name(id=name), parts, []) if name in FUNCTIONS or name == "missing":
                if len(parts) != (count := FUNCTIONS[name].nin if name in FUNCTIONS else 1):
                    raise self._fault(f"{name}() takes {counted(count, 'argument')}, not {len(parts)}.")
            case _:
                raise self._fault("only arithmetic, comparisons, and, or, not, in [a, b] and functions can be used.")
        for part in parts:
            self._check(part)

    def _value(self, node: ast.expr, columns: list[np.ndarray]) -> np.ndarray:
        def value(part: ast.expr) -> np.ndarray:
            return self._value(part, columns)

        def number(part: ast.expr) -> np.ndarray:
            if (values := value(part)).dtype.kind != "f":
                raise self._fault(f"{self._describe(part, values)}, where a number or a test is needed.")
            return values

        match node:
            case ast.Name(id=name):
                result = columns[int(name[1:])]
            case ast.BinOp(left, op, right):
                result = _ARITHMETIC[type(op)](number(left), number(right))
            case ast.UnaryOp(ast.Not(), operand):
                result = 1 - _truth(number(operand))
            case ast.UnaryOp(sign, operand):
                result = _ARITHMETIC[type(sign)](number(operand))
            case ast.BoolOp(joint, parts):
                result = reduce(_both if isinstance(joint, ast.And) else _either, map(_truth, map(number, parts)))
            case ast.Compare(left, [ast.In() | ast.NotIn() as test], [members]):
                first = (left, value(left))
                matches = (self._compare(ast.Eq(), first, (member, value(member))) for member in _members(members))
                result = reduce(_either, matches, np.where(_missing(first[1]), np.nan, 0.0))
                result = result if isinstance(test, ast.In) else 1 - result
            case ast.Compare(left, tests, others):
                sides = pairwise((part, value(part)) for part in (left, *others))
                result = reduce(_both, (self._compare(test, *pair) for test, pair in zip(tests, sides, strict=True)))
            case ast.Call(ast.Name(id="missing"), [part]):
                result = _missing(value(part)).astype(float)
            case ast.Call(ast.Name(id=name), parts):
                result = FUNCTIONS[name](*map(number, parts))
            case ast.Constant(constant):
                result = np.asarray(constant, dtype=str if isinstance(constant, str) else float)
        return np.asarray(result)

    def _compare(self, test: ast.cmpop, *sides: tuple[ast.expr, np.ndarray]) -> np.ndarray:
        kinds = {_kind(values) for _, values in sides}
        left, right = (self._dates(values) if kinds == {"a date", "text"} else values for _, values in sides)
        if _kind(left) != _kind(right):
            raise self._fault(
                f"{self._describe(*sides[0])} and {self._describe(*sides[1])}, so they cannot be compared. "
                "Write text and dates in quotes, and numbers without."
            )
        return np.where(_missing(left) | _missing(right), np.nan, _COMPARISONS[type(test)](left, right))

    def _dates(self, values: np.ndarray) -> np.ndarray:
        try:
            with warnings.catch_warnings(action="ignore"):
                if values.dtype.kind == "M" or all(re.match(r"\d{4}-\d\d-\d\d|$", text) for text in np.unique(values)):
                    return values.astype("datetime64[us]")
        except ValueError:
            pass
        raise self._fault(f"'{values.flat[0]}' is compared with a date. Write dates like '2005-01-31'.")

    def _describe(self, node: ast.expr, values: np.ndarray) -> str:
        name = self.names[int(node.id[1:])] if isinstance(node, ast.Name) else "one side"
        return f"{repr(node.value) if isinstance(node, ast.Constant) else name} is {_kind(values)}"


def _members(node: ast.expr) -> list[ast.expr]:
    match node:
        case ast.List(parts) | ast.Tuple(parts) | ast.Call(ast.Name(id="c"), parts, []):
            return parts
    return [node]


def _kind(values: np.ndarray) -> str:
    return {"f": "a number", "M": "a date"}.get(values.dtype.kind, "text")


def _missing(values: np.ndarray) -> np.ndarray:
    return np.asarray(values == "" if _kind(values) == "text" else np.isnan(values))


def _truth(values: np.ndarray) -> np.ndarray:
    return np.abs(np.sign(values))


def _both(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.where((a == 0) | (b == 0), 0.0, a * b)


def _either(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.where((a == 1) | (b == 1), 1.0, a + b)
