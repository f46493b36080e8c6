"""Telling the grids and figures of a result what the settings and the data's file know of their meaning."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from bgcli.config.schema import Config
from bgcli.config.sections.output import Output
from bgcli.core.errors import InputError
from bgcli.core.names import legible, name_key
from bgcli.io.legend import Legend
from bgcli.plots.finish import Finish, Outlines
from bgcli.workflows.parts import Drawing, Part, Rows, Strip
from bgcli.workflows.plan.inputs import Inputs


def with_legends(parts: Iterable[Part], config: Config, inputs: Inputs) -> Iterator[Part]:
    data = inputs.data
    variables = config.data.value or ((data.default_value,) if data and data.default_value else ())
    stated = {name_key(name): unit for name, unit in data.units.items()} if data else {}
    units = _units(config, variables, stated)
    finish = finish_of(config.output, dict(zip(variables or ("value",), units, strict=True)), inputs.overlays)
    known = {"variables": variables or ("the value",), "units": units, "group": config.data.by}

    def completed(legend: Legend) -> Legend:
        level_unit = stated.get(name_key(legend.level or "")) or legend.level_unit
        return replace(legend, **known, level_unit=level_unit, title=legible(finish.title))  # type: ignore[arg-type]

    for part in parts:
        if isinstance(part, Strip):
            part = replace(part, legend=completed(part.legend))
        elif isinstance(part, Rows) and part.located is not None:
            part = replace(part, located=replace(part.located, legend=completed(part.located.legend)))
        elif isinstance(part, Drawing):
            part = replace(part, finish=finish)
        yield part


def finish_of(output: Output, units: Mapping[str, str | None], overlays: Sequence[Outlines] = ()) -> Finish:
    formats = tuple(kind for kind in dict.fromkeys(output.figure_format) if kind != "png")
    return Finish(output.title or "", {name: unit for name, unit in units.items() if unit}, overlays, formats)


def _units(config: Config, variables: Sequence[str], stated: Mapping[str, str]) -> tuple[str | None, ...]:
    """One for each variable, or for the nameless one. The file's units serve unless the results are rates or shares."""
    given, count = tuple(map(legible, config.output.units)), len(variables)
    if not variables:
        return given if len(given) == 1 else (None,)
    if len(given) not in (0, 1, count):
        raise InputError(f"⟨units⟩ has {len(given)} entries. Give one, or one for each ⟨value⟩.")
    plain = not (config.exposure or config.trials or config.lattice.exposure)
    return (
        given * (count // len(given)) if given else tuple(stated.get(name_key(n)) if plain else None for n in variables)
    )
