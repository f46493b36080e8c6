"""Telling the grids, tables and figures of a result what the settings and the data's file know of their meaning."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from bgcli.config.commands import COMMANDS
from bgcli.config.schema import Config
from bgcli.config.sections.output import Output
from bgcli.core.errors import InputError
from bgcli.core.grades import metal_unit
from bgcli.core.names import legible, name_key
from bgcli.io.legend import Legend
from bgcli.plots.finish import Finish, Outlines
from bgcli.workflows.parts import Chosen, Drawing, Part, Rows, Shown, Strip
from bgcli.workflows.plan.group_models import of_all_groups
from bgcli.workflows.plan.inputs import Inputs

_OF_RATES = ("prediction", "statistics", "realizations", "polygon_", "series")
"""The figures that show counts per unit of effort, or shares, as the results do."""


def with_legends(parts: Iterable[Part], config: Config, inputs: Inputs) -> Iterator[Part]:
    """Which column is the value may be known only once the command has chosen it."""
    data, marks = inputs.data, config.points.marks
    variables = config.data.value or tuple(filter(None, [marks or (data.default_value if data else None)]))
    stated = {name_key(name): unit for name, unit in data.units.items()} if data else {}
    nameless = "the intensity" if COMMANDS[config.command].kind == "points" else "the value"
    efforts = _efforts(config, inputs)
    units = _units(config.output, variables, {} if efforts else stated)

    if "%" in config.output.units and _gives_chances(config, inputs):
        raise InputError("Binomial results are shares from 0 to 1, which ⟨units=%⟩ would mislabel. Leave it out.")

    def completed(legend: Legend) -> Legend:
        return replace(
            legend,
            variables=variables or (nameless,),
            units=units,
            group=config.data.by,
            level_unit=stated.get(name_key(legend.level or "")) or legend.level_unit,
            title=legible(config.output.title or ""),
        )

    for part in parts:
        if isinstance(part, Chosen) and not variables and (variables := tuple(part.settings.get("data.value") or ())):
            units = _units(config.output, variables, {} if efforts else stated)
        elif isinstance(part, Strip):
            part = replace(part, legend=completed(part.legend))
        elif isinstance(part, Rows) and part.located is not None:
            part = replace(part, located=replace(part.located, legend=completed(part.located.legend)))
        elif isinstance(part, Shown) and part.has_metal:
            part = replace(part, title=f"{part.title}; {_metal_units(variables, units)}", has_metal=False)
        elif isinstance(part, Drawing):
            named = dict(zip(variables or ("value",), units, strict=True))
            shown = _of_rates(named, efforts) if part.name.startswith(_OF_RATES) or not efforts else {}
            part = replace(part, finish=finish_of(config.output, shown, inputs.overlays))
        yield part


def _of_rates(units: Mapping[str, str | None], efforts: Collection[str]) -> dict[str, str | None]:
    """A rate goes under the name of its count, so without a unit of the user's it is marked as per its effort."""
    per_effort = f"per {next(iter(efforts))}" if len(efforts) == 1 else None
    spelt_out = {f"{name} / {effort}": unit for name, unit in units.items() for effort in efforts}
    return {name: unit or per_effort for name, unit in units.items()} | spelt_out


def finish_of(output: Output, units: Mapping[str, str | None], overlays: Sequence[Outlines] = ()) -> Finish:
    formats = tuple(kind for kind in dict.fromkeys(output.figure_format) if kind != "png")
    return Finish(output.title or "", {name: unit for name, unit in units.items() if unit}, overlays, formats)


def _metal_units(variables: Sequence[str], units: Sequence[str | None]) -> str:
    words = list(map(metal_unit, units))
    if len(set(words)) == 1:
        return f"metal in {words[0]}"
    return "metal in " + ", ".join(f"{word} for {name}" for name, word in zip(variables, words, strict=True))


def _efforts(config: Config, inputs: Inputs) -> list[str]:
    """The columns that make the results rates or shares, to which the file's units do not apply."""
    terms = [model.observing.get(key) for model in of_all_groups(inputs.models) for key in ("exposure", "trials")]
    return [str(name) for name in (config.exposure, config.trials, config.lattice.exposure, *terms) if name]


def _gives_chances(config: Config, inputs: Inputs) -> bool:
    stated = [config.likelihood, *(model.likelihood for model in of_all_groups(inputs.models))]
    return bool(config.trials) or any(str(likelihood).startswith("binomial") for likelihood in stated)


def _units(output: Output, variables: Sequence[str], stated: Mapping[str, str]) -> tuple[str | None, ...]:
    """One for each variable, or for the nameless one."""
    given, count = tuple(map(legible, output.units)), len(variables)
    if not variables:
        return given if len(given) == 1 else (None,)
    if len(given) not in (0, 1, count):
        raise InputError(f"⟨units⟩ has {len(given)} entries. Give one, or one for each ⟨value⟩.")
    return given * (count // len(given)) if given else tuple(stated.get(name_key(name)) for name in variables)
