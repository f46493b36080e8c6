"""The JSON Schema of configuration files, made from the settings' declarations.

It allows the spellings that the loader does: null for any key, a lone item or comma-separated text for a list,
dashes for underscores, `section.key` at the top, and a step's output in place of a file.
"""

from typing import Any

from bgcli.config.commands import COMMANDS
from bgcli.config.experiment import STEP_NAME, may_refer
from bgcli.config.migration import AUTO
from bgcli.config.schema import Key, keys, sections
from bgcli.config.settings import adapter
from bgcli.config.step_figure import ROLES
from bgcli.core.notation.defaults import DEFAULT_MODELS

Schema = dict[str, Any]

_NULL: Schema = {"type": "null"}
_TEXT: Schema = {"type": ["string", "number"]}
_REFERENCE: Schema = {"$ref": "#/definitions/reference"}
_FROM_STEP = {
    "step": _TEXT | {"description": "The step whose output this is."},
    "file": {"type": "string", "description": "One of that step's files. Default: its model, or its field."},
}


def json_schema() -> Schema:
    strict = adapter().json_schema()
    definitions = {name: _setting(key, _declared(strict, name)) for name, key in keys().items()}
    definitions["reference"] = _object(_FROM_STEP | {"name": _TEXT | {"description": "A model's label."}}, "step")
    definitions |= {name: _section(name) for name in sorted(sections())}
    settings = {"command": {"description": "What to do.", "enum": _commands()}} | _named([*keys(), *sorted(sections())])
    definitions["step"] = _object(_step_keys() | settings)
    steps = {"type": "array", "minItems": 1, "items": {"$ref": "#/definitions/step"}}
    steps["description"] = "The commands of an experiment. The settings beside this list are their defaults."
    auto = {"description": "In an experiment, what auto, or no model, stands for.", "enum": [*DEFAULT_MODELS, None]}
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A bgcli configuration"}
    return head | _object(settings | {"steps": steps, AUTO: auto}) | {"definitions": definitions}


def _commands() -> list[str]:
    return list(dict.fromkeys(name.replace(" ", mark) for name in COMMANDS for mark in " ._"))


def _object(properties: Schema, *required: str) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False} | (
        {"required": list(required)} if required else {}
    )


def _named(names: list[str], prefix: str = "") -> Schema:
    """Properties that point to the definitions of these names, in both spellings."""
    return {
        spelling.removeprefix(prefix): {"$ref": f"#/definitions/{name}"}
        for name in names
        for spelling in (name, name.replace("_", "-"))
    }


def _section(name: str) -> Schema:
    properties = _named([key for key in keys() if key.startswith(f"{name}.")], f"{name}.")
    return _object(properties | (_FROM_STEP if name == "data" else {})) | {"type": ["object", "null"]}


def _step_keys() -> Schema:
    lists = {"type": "array", "minItems": 1}
    return {
        "name": _TEXT | {"pattern": f"^{STEP_NAME}$", "description": "The step's folder. Default: its command."},
        "repeats": {"type": "integer", "minimum": 1, "description": "Run it this often, with new random streams."},
        "figure": _object(
            {
                role: {"anyOf": [_TEXT] + [lists | {"items": _TEXT}] * (role != "x"), "description": words}
                for role, words in (ROLES | {"color": ROLES["colour"]}).items()
            }
        )
        | {"description": "How the figure of a swept or repeated step is laid out."},
        "sweep": _object(
            dict.fromkeys(_named(list(keys())), lists)
            | {name: lists | {"type": ["array", "object"]} for name in sorted(sections())}
        )
        | {"description": "A list of values for each key; every combination is run."},
    }


def _declared(strict: Schema, name: str) -> Schema:
    """What pydantic makes of a key's type."""
    section, _, word = name.rpartition(".")
    owner = strict["$defs"][strict["properties"][section]["$ref"].rpartition("/")[2]] if section else strict
    return {key: value for key, value in owner["properties"][word].items() if key not in ("title", "description")}


def _setting(key: Key, declared: Schema) -> Schema:
    default = declared.pop("default", None)
    forms = _forms(declared)
    if isinstance(key.default, tuple):
        items = _forms(declared["items"])
        forms = [declared | {"items": {"anyOf": items}}, *items, *[_TEXT] * (key.flag.split and _TEXT not in items)]
    forms += [{"type": "string", "pattern": ","}] * key.flag.sides
    if key.flag.named:
        numbers = {"type": ["number", "array"], "items": {"type": "number"}}
        forms.append(by_name := {"type": "object", "additionalProperties": numbers})
        forms[0]["items"]["anyOf"].append(by_name)
    forms += [_REFERENCE] * may_refer(key.name)
    usual = {} if default in (None, [], ()) else {"default": default}
    return {"description": key.description, **usual, "anyOf": [*forms, _NULL]}


def _forms(schema: Schema) -> list[Schema]:
    """The alternatives of a type. A number passes for text, as a column named 2020 must."""
    return [_TEXT if form == {"type": "string"} else form for form in schema.get("anyOf", [schema]) if form != _NULL]
