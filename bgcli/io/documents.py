"""YAML and JSON, read as people write them (the scalars of YAML 1.2) and written so that any reader agrees."""

import json
import math
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path, PurePath
from typing import Any

import yaml

from bgcli.core.errors import InputError
from bgcli.io.text import find_encoding, open_text, require_file

LONGEST = 4_000_000
DEEPEST = 50
MOST_VALUES = 500_000

_SCALARS: tuple[tuple[re.Pattern[str], Callable[[str], Any]], ...] = (
    (re.compile(r"|~|null|Null|NULL"), lambda text: None),
    (re.compile(r"true|True|TRUE|false|False|FALSE"), lambda text: text.lower() == "true"),
    (re.compile(r"[-+]?(0|[1-9][0-9]{0,99}|[1-9][0-9]{0,2}(_[0-9]{3}){1,9})"), int),
    (re.compile(r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)"), float),
    (re.compile(r"[-+]?\.(inf|Inf|INF|nan|NaN|NAN)"), lambda text: float(text.replace(".", ""))),
)
_QUOTED_OR_BLANK = re.compile(r""""[^"\n]*"|'[^'\n]*'|[\t\xa0]""")


def read_document(path: Path) -> Any:
    """The mappings, lists, numbers and text of a YAML or JSON file; None if it is empty. Keys are always text."""
    path = Path(path)
    require_file(path)
    with open_text(path, find_encoding(path)) as file:
        text = file.read(LONGEST + 1)
    return _parse(re.sub(r"(?m)^```.*", lambda fence: " " * len(fence[0]), text), str(path))


def parse_value(text: str) -> Any:
    """One YAML value, such as `1e-3` or `[5, 10]`."""
    return _parse(text, f"the value {text[:80]!r}")


def _parse(text: str, name: str) -> Any:
    """A document. Tabs in its indentation are accepted when their width makes no difference to the meaning."""
    if len(text) > LONGEST:
        raise InputError(f"{name} has more than {LONGEST:,} characters, which is the limit for YAML and JSON.")
    indented = re.search(r"(?m)^ *\t[ \t]*[^\s#]", text)
    readings, failures = [], []
    for width in (2, 4, 8) if indented else (2,):
        try:
            readings.append(_Reader(_without_tabs(text, width), name).read())
        except InputError as error:
            failures.append(error)
    if indented and (not readings or any(repr(other) != repr(readings[0]) for other in readings)):
        line = text.count("\n", 0, indented.start()) + 1
        problem = failures[0] if not readings else f"{name} mixes tabs and spaces, so its nesting is unclear."
        raise InputError(f"{problem} Line {line} is indented with a tab; use spaces.")
    if not readings:
        raise failures[0]
    return readings[0]


def _without_tabs(text: str, width: int) -> str:
    text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(width), text)
    return _QUOTED_OR_BLANK.sub(lambda match: match[0] if len(match[0]) > 1 else " ", text)


class _Reader:
    """Builds plain values from PyYAML's node tree, counting them, since aliases can multiply them without end."""

    def __init__(self, text: str, name: str) -> None:
        self.text, self.name, self.count = text, name, 0

    def read(self) -> Any:
        try:
            self._check_nesting()
            root = yaml.compose(self.text, Loader=yaml.BaseLoader)
        except yaml.MarkedYAMLError as error:
            start = error.context_mark
            context = f" ({error.context} on line {start.line + 1})" if error.context and start else ""
            hint = " In double quotes, write a path with / for \\." if "double-quoted" in context else ""
            raise self._fault(error.problem_mark, f"{error.problem}{context}.{hint}") from None
        except yaml.reader.ReaderError as error:
            line = self.text.count("\n", 0, error.position) + 1
            raise InputError(f"{self.name}, line {line}: a control character. Is this a YAML or JSON file?") from None
        except (ValueError, OverflowError):
            raise InputError(f"{self.name} has a \\ escape that is no character. Use single quotes.") from None
        return None if root is None else self._value(root, 0)

    def _check_nesting(self) -> None:
        depth = 0
        for event in yaml.parse(self.text, Loader=yaml.BaseLoader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > DEEPEST:
                raise self._fault(event.start_mark, f"nested more than {DEEPEST} levels deep, which is the limit.")
            if tag := getattr(event, "tag", None):
                raise self._fault(event.start_mark, f"the tag {tag} is not supported. Write the plain value.")

    def _fault(self, mark: Any, problem: str) -> InputError:
        return InputError(f"{self.name}, line {mark.line + 1}: {problem}" if mark else f"{self.name}: {problem}")

    def _value(self, node: yaml.Node, depth: int) -> Any:
        self.count += 1
        if depth > DEEPEST or self.count > MOST_VALUES:
            limits = f"{MOST_VALUES:,} values or {DEEPEST} levels"
            raise self._fault(node.start_mark, f"with its aliases written out, the document has more than {limits}.")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth)
        if isinstance(node, yaml.ScalarNode):
            text = node.value.encode("utf-16", "surrogatepass").decode("utf-16", "replace")  # JSON's escaped pairs
            return text if node.style else next((read(text) for form, read in _SCALARS if form.fullmatch(text)), text)
        return [self._value(item, depth + 1) for item in node.value]

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        result: dict[str, Any] = {}
        lines: dict[str, int] = {}
        for key, item in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._fault(key.start_mark, "a key must be a name, not a list or a mapping.")
            if key.value in lines:
                repeat = f"the key '{key.value}' repeats that on line {lines[key.value]}. Keep one of them."
                raise self._fault(key.start_mark, repeat)
            lines[key.value] = key.start_mark.line + 1
            result[key.value] = self._value(item, depth + 1)
        merged = result.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise self._fault(node.start_mark, "only mappings can be merged with <<.")
            result = defaults | result
        return result


class _Dumper(yaml.SafeDumper):
    """Quotes text that either version of YAML would take for something else, and keeps plain lists on one line."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_data(self, data: Any) -> yaml.Node:
        if isinstance(data, str) and (not data.isprintable() or any(form.fullmatch(data) for form, _ in _SCALARS)):
            return self.represent_scalar("tag:yaml.org,2002:str", data, style='"')
        if isinstance(data, list) and not any(isinstance(item, list | dict) for item in data):
            return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=True)
        return super().represent_data(data)


def write_yaml(path: Path, data: Any, header: str | None = None) -> None:
    """Write `data` in its own order, below `header` as a comment."""
    comment = "".join(f"# {line.removeprefix('# ')}\n" for line in (header or "").splitlines())
    body = yaml.dump(_plain(data, finite=False), Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=LONGEST)
    Path(path).write_text(comment + body, encoding="utf-8", errors="replace", newline="\n")


def to_json(data: Any) -> str:
    """Strict JSON, in which NaN and infinities are null."""
    return json.dumps(_plain(data, finite=True), indent=2, allow_nan=False)


def write_atomically(path: Path, content: bytes) -> None:
    """Write a file that appears only when it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: Path, data: Any) -> None:
    Path(path).write_text(to_json(data) + "\n", encoding="utf-8", newline="\n")


def _plain(data: Any, finite: bool) -> Any:
    """`data` in Python's own types."""
    if hasattr(data, "tolist"):
        data = (data.astype(str) if data.dtype.kind == "M" else data).tolist()
    if isinstance(data, Mapping):
        return {str(key): _plain(value, finite) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_plain(item, finite) for item in data]
    if isinstance(data, float) and finite and not math.isfinite(data):
        return None
    if hasattr(data, "isoformat"):
        return data.isoformat()
    return str(data) if isinstance(data, PurePath) else data
