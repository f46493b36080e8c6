"""A file with `steps`: several commands that share defaults and feed one another.

Settings stay flat mappings from dotted keys. Where one would name a file it may hold a *reference* instead, a
mapping such as `{step: fit}`.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import field, replace
from pathlib import Path, PurePosixPath
from typing import Any

from bgcli.config.commands import COMMANDS, RUN_KEYS
from bgcli.config.migration import AUTO, has_auto, named, pinned
from bgcli.config.schema import Config, keys, sections
from bgcli.config.setting import Relocate
from bgcli.config.settings import Settings, flatten, nest, relocated, validate
from bgcli.config.step_figure import StepFigure, figure_document, step_figure
from bgcli.core.errors import InputError, listing, suggest
from bgcli.core.frozen import frozen
from bgcli.core.notation.defaults import DEFAULT_MODELS, FIRST_DEFAULT, NEWEST_DEFAULT
from bgcli.core.notices import Topic, warn

STEP_NAME = r"\w[\w-]{0,59}"
OF_THIS_CALL = ("output.out", "output.overwrite", "output.json", "output.quiet", "compute.")
"""Settings that change no result. They stay out of `config.yaml`, so that running it again is always safe."""
_TEXT = "output.description"  # The experiment and each step have their own, and no run depends on it.
_SHARED = ("output.title", _TEXT, "output.units", "output.figure_format", "output.figures")  # recorded above the steps


@frozen
class Step:
    """`settings` include the defaults. `sweep` has the settings that each value of each swept key amounts to.

    `auto` is the default model that this word, or no model, stands for.
    """

    name: str
    command: str
    settings: Settings
    sweep: Mapping[str, Sequence[Settings]]
    repeats: int | None
    auto: str = NEWEST_DEFAULT
    figure: StepFigure = field(default_factory=dict)

    def takes(self, key: str) -> bool:
        return takes(self.command, key)

    @property
    def layers(self) -> list[Settings]:
        return [self.settings, *(layer for values in self.sweep.values() for layer in values)]

    @property
    def uses_auto(self) -> bool:
        """Whether any of its runs leaves the model to whichever default there is."""
        models = [layer.get("model") for layer in self.sweep.get("model") or [self.settings]]
        return has_auto(self.command) and any(
            model is None or named(model, FIRST_DEFAULT) != named(model, NEWEST_DEFAULT) for model in models
        )

    def run_settings(self, swept: Sequence[Settings]) -> Settings:
        """Those of the run that has these values of the sweep."""
        settings = self.settings | {key: value for layer in swept for key, value in layer.items()}
        settings.pop(_TEXT, None)
        if has_auto(self.command) and (models := pinned(settings.get("model"), self.auto)):
            settings["model"] = models
        return settings

    def document(self, relocate: Relocate) -> dict[str, Any]:
        given = {key: value for key in keys() if (value := self.settings.get(key)) is not None}
        settings = nest(relocated(given, relocate))
        swept = {key: [relocated(layer, relocate) for layer in layers] for key, layers in self.sweep.items()}
        sweep = {key: [(layer | nest(layer)).get(key, {}) for layer in layers] for key, layers in swept.items()}
        extras = {"sweep": sweep, "repeats": self.repeats, "figure": figure_document(self.figure)}
        return {"name": self.name, "command": self.command} | settings | {k: v for k, v in extras.items() if v}


@frozen
class Experiment:
    """`call` holds the settings that every command takes: the seed, where to write and on how many threads."""

    steps: Sequence[Step]
    call: Config

    def document(self, relocate: Relocate) -> dict[str, Any]:
        """A file that gives the same experiment, with the defaults written out in each step."""
        asked = {key.name: value for key in RUN_KEYS if (value := self.call.get(key.name)) != key.default}
        shared = nest({key: list(v) if isinstance(v, tuple) else v for key, v in asked.items() if key in _SHARED})
        auto = next(({AUTO: step.auto} for step in self.steps if step.uses_auto), {})
        return {"seed": self.call.seed, **auto, **shared, "steps": [step.document(relocate) for step in self.steps]}


def takes(command: str, key: str) -> bool:
    return any(setting.name == key for setting in COMMANDS[command].settings)


def is_experiment(document: Any) -> bool:
    return isinstance(document, Mapping) and "steps" in document


def is_reference(value: Any) -> bool:
    return isinstance(value, Mapping) and "step" in value


def references(settings: Settings) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Each reference, with the key that holds it."""
    for key, value in settings.items():
        yield from ((key, item) for item in (value if isinstance(value, list) else [value]) if is_reference(item))


def may_refer(key: str) -> bool:
    """Whether a key can take another step's output, or its seed."""
    return key == "seed" or (keys()[key].flag.paths is not None and key not in ("trend", "output.out"))


@contextmanager
def blaming(step: str) -> Iterator[None]:
    """Name the step in any error about its settings."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Step '{step}': {error.message}") from None


def parse_experiment(
    document: Mapping[str, Any], source: str, relocate: Relocate, overrides: Settings, edits: Mapping[str, Any]
) -> Experiment:
    """Read a document with `steps`, whose paths `relocate` makes absolute.

    `overrides` win in every step that takes them. `edits` are `repeats`, and keys that start with `steps.NAME.`.
    """
    listed = document["steps"]
    if not (isinstance(listed, list) and listed and all(isinstance(step, Mapping) for step in listed)):
        raise InputError(f"In {source}, 'steps' must be a list of steps, each like '- {{name: a, command: fit}}'.")
    if misplaced := {"sweep", "repeats", "figure"} & document.keys():
        raise InputError(f"In {source}, '{min(misplaced)}' belongs to a step. Move it into one.")
    auto = DEFAULT_MODELS.get(str(document.get(AUTO) or AUTO))
    if auto is None:
        raise InputError(f"In {source}, '{AUTO}' is '{document[AUTO]}'. Give {FIRST_DEFAULT} or {NEWEST_DEFAULT}.")
    defaults = _layer({key: value for key, value in document.items() if key not in ("steps", AUTO)}, source, relocate)
    given = {key.name: value for key in RUN_KEYS if (value := (defaults | overrides).get(key.name)) is not None}
    call = validate(given | {"command": "models", "output.overlay": None})
    defaults, overrides = (
        {key: value for key, value in layer.items() if key not in ("seed", _TEXT) and not key.startswith(OF_THIS_CALL)}
        for layer in (defaults, overrides)
    )
    steps = []
    for name, entries in zip(_names(listed, defaults), listed, strict=True):
        with blaming(name):
            steps.append(replace(_step(name, entries, defaults, source, relocate), auto=auto))
    return Experiment(_edited(_overridden(steps, overrides), edits), call)


def _names(listed: Sequence[Mapping[str, Any]], defaults: Settings) -> list[str]:
    """Names become folders, so they must be plain and differ in more than case."""
    names: dict[str, str] = {}
    for number, entries in enumerate(listed, 1):
        command = entries.get("command", defaults.get("command")) or f"step_{number}"
        name = str(command).replace(" ", "_") if entries.get("name") is None else str(entries["name"])
        if not re.fullmatch(STEP_NAME, name) or name.casefold() == "figures":
            raise InputError(
                f"Step {number} cannot be named '{name}', since it becomes a folder of the run. "
                "Use up to 60 letters, digits, _ and -, and not the word figures."
            )
        if name.casefold() in names:
            raise InputError(f"Two steps are named '{name}'. Give each its own name.")
        names[name.casefold()] = name
    return list(names.values())


def _layer(document: Mapping[str, Any], source: str, relocate: Relocate) -> Settings:
    """The settings in part of the file; `data: {step: a}` is short for `data: {path: {step: a}}`."""
    if is_reference(data := document.get("data")):
        assert data is not None
        path = {key: data[key] for key in ("step", "file") if key in data}
        document = {**document, "data": {key: data[key] for key in data if key not in path} | {"path": path}}
    settings = relocated(flatten(document, source), relocate)
    for key, reference in references(settings):
        _check_reference(key, reference)
    return settings


def _check_reference(key: str, reference: Mapping[str, Any]) -> None:
    if key == "command" or not may_refer(key):
        raise InputError(f"'{key}' cannot come from a step. Only the seed and settings that name a file can.")
    known = {"seed": ("step",), "model": ("step", "file", "name")}.get(key, ("step", "file"))
    if unknown := [word for word in reference if word not in known]:
        raise InputError(f"The step reference in '{key}' has the key '{unknown[0]}'. It takes: {listing(known)}.")
    file = PurePosixPath(str(reference.get("file", "")))
    if file.is_absolute() or ".." in file.parts:
        raise InputError(f"The file '{file}' in '{key}' is outside its step. Name one such as statistics.tif.")


def _step(name: str, entries: Mapping[str, Any], defaults: Settings, source: str, relocate: Relocate) -> Step:
    settings = _layer(
        {k: v for k, v in entries.items() if k not in ("name", "sweep", "repeats", "figure")}, source, relocate
    )
    command = validate({"command": settings.pop("command", defaults.get("command"))}).command
    step = Step(
        name, command, settings, _sweep(entries.get("sweep"), source, relocate), _repeats(entries.get("repeats"))
    )
    step = replace(step, figure=step_figure(entries.get("figure")))
    _check_keys(step)
    if ignored := [key for key, value in settings.items() if value is not None and not step.takes(key)]:
        warn(Topic.RUN, f"Step '{name}' sets {listing(ignored)}, which {command} does not take.")
    unfit = _out_of_reach(replace(step, settings=defaults | settings))
    merged = {key: value for key, value in defaults.items() if not key.startswith(unfit)} | settings
    validate(
        {key: value for key, value in merged.items() if key not in dict(references(merged))} | {"command": command}
    )
    return replace(step, settings={key: value for key, value in merged.items() if step.takes(key)})


def _out_of_reach(step: Step) -> tuple[str, ...]:
    """How the keys start that settings for all steps cannot mean in this one: its data are another's, or none."""
    paths = [layer["data.path"] for layer in step.layers if layer.get("data.path")]
    if not paths and COMMANDS[step.command].data == "optional":
        return "data.", "fit.", "variogram.", "trend", "covariates"
    return ("data.",) if any(map(is_reference, paths)) else ()


def _check_keys(step: Step) -> None:
    if shared := [key for layer in step.layers for key in layer if key.startswith(OF_THIS_CALL) and layer[key]]:
        raise InputError(f"'{shared[0]}' applies to the whole experiment. Move it out of the step.")
    for layer in step.layers[1:]:
        if idle := [key for key, value in layer.items() if value is not None and not step.takes(key)]:
            raise InputError(f"{step.command} does not take '{idle[0]}', so sweeping it would change nothing.")


def _sweep(sweep: Any, source: str, relocate: Relocate) -> dict[str, list[Settings]]:
    if sweep is not None and not isinstance(sweep, Mapping):
        raise InputError(f"'sweep' is '{sweep}'. Give keys with lists of values, as in {{fit.method: [wls, ml]}}.")
    lists: dict[str, Any] = {}
    for key, values in (sweep or {}).items():
        nested = key in sections() and isinstance(values, Mapping)
        lists |= {f"{key}.{word}": listed for word, listed in values.items()} if nested else {key: values}
    for key, values in lists.items():
        if not (isinstance(values, list) and values):
            raise InputError(f"The sweep gives '{key}' the value '{values}'. Give a list of values, as in [5, 10].")
    return {
        key.replace("-", "_"): [_layer({key: value}, source, relocate) for value in values]
        for key, values in lists.items()
    }


def _repeats(value: Any) -> int | None:
    if value is not None and (type(value) is not int or value < 1):
        raise InputError(f"'repeats' is '{value}'. Give a whole number, 1 or more.")
    return value


def _overridden(steps: Sequence[Step], overrides: Settings) -> list[Step]:
    """What a step takes from another stays, and a step without data gets none."""

    def applies(step: Step, key: str) -> bool:
        fed = {held for layer in step.layers for held, _ in references(layer)}
        return step.takes(key) and key not in fed and not key.startswith(_out_of_reach(step))

    for key, value in overrides.items():
        if value is not None and not any(applies(step, key) for step in steps):
            raise InputError(f"⟨set={key}⟩ applies to none of the steps. For one step, write steps.NAME.{key}.")
    return [_with(step, {key: value for key, value in overrides.items() if applies(step, key)}) for step in steps]


def _with(step: Step, settings: Settings) -> Step:
    """The step with these settings of the command line, which end any sweep over them. Their `auto` is the newest."""
    if "model" in settings and has_auto(step.command) and step.auto != NEWEST_DEFAULT:
        settings = settings | {"model": named(settings["model"] or [AUTO], NEWEST_DEFAULT)}
    sweep = {key: layers for key, layers in step.sweep.items() if all(map(settings.keys().isdisjoint, layers))}
    for key in step.sweep.keys() - sweep.keys():
        if others := {name for layer in step.sweep[key] for name in layer} - settings.keys():
            raise InputError(
                f"Step '{step.name}' sweeps {listing(settings)} together with {listing(sorted(others))}, so ⟨set⟩ "
                f"cannot change it alone. Set steps.{step.name}.sweep.{key} instead."
            )
    return replace(step, settings=step.settings | settings, sweep=sweep)


def _edited(steps: Sequence[Step], edits: Mapping[str, Any]) -> list[Step]:
    named = {step.name: step for step in steps}
    if "repeats" in edits:
        if not any(step.repeats for step in steps):
            raise InputError("⟨set=repeats⟩ changes the steps that have repeats, and none has. Set steps.NAME.repeats.")
        named |= {step.name: replace(step, repeats=_repeats(edits["repeats"])) for step in steps if step.repeats}
    for path in filter("repeats".__ne__, edits):
        name, _, key = path.removeprefix("steps.").partition(".")
        if name not in named:
            raise InputError(f"⟨set={path}⟩ names no step. {suggest(name, named, 'steps')}")
        with blaming(name):
            named[name] = _edit(named[name], key, edits[path])
    return list(named.values())


def _from_here(path: str) -> str:
    return str(Path(path).expanduser().absolute())


def _edit(step: Step, key: str, value: Any) -> Step:
    if key == "repeats":
        return replace(step, repeats=_repeats(value))
    if key.partition(".")[0] == "figure":
        role = key.partition(".")[2].replace("color", "colour")
        return replace(step, figure=step_figure({**step.figure, role: value} if role else value))
    if key.startswith("sweep."):
        step = replace(step, sweep={**step.sweep, **_sweep({key.removeprefix("sweep."): value}, "⟨set⟩", _from_here)})
    elif all(map(step.takes, layer := _layer({key: value}, "⟨set⟩", _from_here))):
        step = _with(step, layer)
    else:
        raise InputError(f"{step.command} does not take '{key}', so ⟨set⟩ cannot change it.")
    _check_keys(step)
    return step
