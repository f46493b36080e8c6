"""A finished run as a report reads it, whichever release made it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bgcli.core.frozen import frozen
from bgcli.io.documents import read_document
from bgcli.io.run_contents import CONFIGURATION, RECORD, SUMMARY
from bgcli.io.run_files import read_json
from bgcli.workflows.report.wording import joined

NAMELESS = "the value"


@frozen
class Run:
    folder: Path
    record: Mapping[str, Any]
    summary: Mapping[str, Any]
    configuration: Mapping[str, Any]

    @classmethod
    def read(cls, folder: Path) -> "Run":
        configuration = read_document(file) if (file := folder / CONFIGURATION).is_file() else None
        settings = configuration if isinstance(configuration, Mapping) else {}
        return cls(folder, read_json(folder / RECORD), read_json(folder / SUMMARY), settings)

    @property
    def command(self) -> str:
        return str(self.record["command"])

    def setting(self, key: str) -> Any:
        return setting_in(self.configuration, key)

    @property
    def groups(self) -> dict[str, "Run"]:
        """Those of `--by` that succeeded, each as a run of its own."""
        done = (group for group in self.summary.get("groups", ()) if group["status"] == "ok")
        return {str(group["group"]): replace(self, summary=group) for group in done}

    @property
    def members(self) -> list["Run"]:
        return list(self.groups.values()) or [self]

    @property
    def data(self) -> list[Mapping[str, Any]]:
        """The statistics of each variable's samples."""
        return _listed(self.summary.get("data"))

    def data_of(self, variable: str) -> Mapping[str, Any]:
        return next((entry for entry in self.data if entry["variable"] == variable), {})

    @property
    def model(self) -> Mapping[str, Any]:
        fits = [fit["model"] for fit in self.summary.get("fits", ()) if fit["name"] == self.summary.get("best")]
        return self.summary.get("model") or next(iter(fits), {})

    @property
    def variables(self) -> list[str]:
        first = self.members[0]
        named = [entry["variable"] for entry in first.data] or self.setting("data.value")
        names = _listed(named or first.model.get("variables") or self.summary.get("variable"))
        return [NAMELESS] if names in ([], ["value"]) and not named else list(map(str, names))

    @property
    def likelihood(self) -> str:
        stated = self.members[0].model.get("likelihood") or self.setting("likelihood") or "gaussian"
        return "poisson" if "rates" in self.summary else str(stated).partition(":")[0]

    @property
    def is_rate(self) -> bool:
        """Whether the results are per unit of something, and so not in the units of the data."""
        return self.likelihood == "binomial" or bool(self.setting("exposure") or self.setting("lattice.exposure"))

    @property
    def subject(self) -> str:
        """What the results are values of."""
        names, exposure = joined(self.variables), self.setting("exposure") or self.setting("lattice.exposure")
        if exposure:
            return f"{names} per unit of {exposure}"
        return f"the chance of {names}" if self.likelihood == "binomial" else names

    def unit(self, variable: str) -> str | None:
        units, variables = _listed(self.setting("output.units")), self.variables
        if len(units) == len(variables) and variable in variables:
            return str(units[variables.index(variable)])
        return str(units[0]) if len(units) == 1 else None

    def result(self, name: str, variable: str) -> Mapping[str, Any]:
        """The statistics of one of a variable's mapped results, such as `mean`."""
        results = self.summary.get("prediction") or self.summary.get("statistics") or {}
        return results.get(self.column(name, variable)) or {}

    def column(self, name: str, variable: str) -> str:
        return f"{variable}_{name}" if len(self.variables) > 1 else name


def setting_in(configuration: Mapping[str, Any], key: str) -> Any:
    section, _, word = key.rpartition(".")
    settings = configuration.get(section) if section else configuration
    return settings.get(word) if isinstance(settings, Mapping) else None


def _listed(value: Any) -> list[Any]:
    return (
        [] if value is None else list(value) if isinstance(value, Sequence) and not isinstance(value, str) else [value]
    )
