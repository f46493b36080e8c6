"""Reading a configuration file, of this release or an earlier one."""

from pathlib import Path

from bgcli.config.migration import migrated
from bgcli.config.settings import Settings, flatten, relocated
from bgcli.core.errors import InputError
from bgcli.io.documents import read_document
from bgcli.io.run_contents import CONFIGURATION, release_of_configuration
from bgcli.io.run_paths import PathFinder


class ConfigurationFile:
    """A YAML file, or the `config.yaml` of a run directory, whose `run.json` knows the inputs that it had."""

    def __init__(self, name: str, command: str | None = None) -> None:
        self.path = Path(name, CONFIGURATION) if Path(name).is_dir() else Path(name)
        self.document = migrated(read_document(self.path), release_of_configuration(self.path), command)
        self.paths = PathFinder(self.path)

    def settings(self) -> Settings:
        """Those of a file that holds one command."""
        if isinstance(self.document, dict) and (words := {"steps", "sweep", "repeats"} & self.document.keys()):
            if "steps" in words:
                raise InputError(f"{self.path} has steps. Run it with: bgcli run {self.path}")
            raise InputError(f"In {self.path}, '{min(words)}' belongs to a step. Put the command in a list of 'steps'.")
        return relocated(flatten({} if self.document is None else self.document, str(self.path)), self.paths.locate)
