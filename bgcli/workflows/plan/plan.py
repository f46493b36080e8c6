"""What every command is given: its settings, resolved once."""

from collections.abc import Collection, Mapping
from dataclasses import field
from typing import Any, TypeVar

from bgcli.config.schema import Config, keys
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.transforms import transforms_text
from bgcli.core.transforms.transform import Transform
from bgcli.workflows.parts import Chosen

P = TypeVar("P", bound="Plan")


@frozen(kw_only=True)
class Plan:
    """settled:    the settings that were left open, as the plan resolved them, for `config.yaml`.
    provenance: what became of the data's rows, for `run.json`.
    """

    seed: int = 0
    settled: Mapping[str, Any] = field(default_factory=dict)
    provenance: Mapping[str, Any] = field(default_factory=dict)

    def extended(self, kind: type[P], settled: Mapping[str, Any] | None = None, **more: Any) -> P:
        """The plan of one command, from that which several share."""
        values: dict[str, Any] = vars(self) | more | {"settled": {**self.settled, **(settled or {})}}
        return kind(**values)

    def learnt(self, transforms: tuple[Transform, ...]) -> Chosen:
        """The `transform` that all the models share, with the power that fitting gave it."""
        return Chosen({"transform": transforms_text(transforms)} if "transform" in self.settled else {})


def refuse_without_data(config: Config, prefixes: tuple[str, ...], allowed: Collection[str] = ()) -> None:
    """In a run without data, refuse any given setting whose key starts so, except the `allowed` ones."""
    for name, key in keys().items():
        if name.startswith(prefixes) and name not in allowed and config.get(name) != key.default:
            raise InputError(f"{key.mention} has no meaning without ⟨data⟩. Name a data file, or leave it out.")
