"""Telling the grids of a result what the settings and the data's file know of their meaning."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from bgcli.config.schema import Config
from bgcli.core.errors import InputError
from bgcli.core.names import name_key
from bgcli.io.legend import Legend
from bgcli.workflows.parts import Part, Rows, Strip
from bgcli.workflows.plan.inputs import Inputs


def with_legends(parts: Iterable[Part], config: Config, inputs: Inputs) -> Iterator[Part]:
    """The file's units serve unless the results are rates or shares."""
    data, given = inputs.data, config.output.units
    variables = config.data.value or ((data.default_value,) if data and data.default_value else ())
    if len(given) > 1 and len(given) != len(variables):
        raise InputError(f"⟨units⟩ has {len(given)} entries. Give one, or one for each ⟨value⟩.")
    variables = variables or ("the value",)
    stated = {name_key(name): unit for name, unit in data.units.items()} if data else {}
    plain = not (config.exposure or config.trials or config.lattice.exposure)
    units = tuple(stated.get(name_key(name)) if plain else None for name in variables)
    units = given * (len(variables) // len(given)) if given else units

    def completed(legend: Legend) -> Legend:
        level_unit = stated.get(name_key(legend.level or "")) or legend.level_unit
        return replace(legend, variables=variables, units=units, group=config.data.by, level_unit=level_unit)

    for part in parts:
        if isinstance(part, Strip):
            part = replace(part, legend=completed(part.legend))
        elif isinstance(part, Rows) and part.located is not None:
            part = replace(part, located=replace(part.located, legend=completed(part.located.legend)))
        yield part
