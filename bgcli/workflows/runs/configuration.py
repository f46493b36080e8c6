"""Reading a configuration file, and finding again the inputs of a recorded run."""

import os
from collections.abc import Iterable
from pathlib import Path

from bgcli.config.settings import Settings, flatten, relocated
from bgcli.core.errors import InputError
from bgcli.core.notices import Notice, Topic
from bgcli.io.documents import read_document
from bgcli.io.run_directory import is_run, sha256
from bgcli.io.run_files import read_json


class ConfigurationFile:
    """A YAML file, or the `config.yaml` of a run directory, whose `run.json` knows the inputs that it had."""

    def __init__(self, name: str) -> None:
        self.path = Path(name, "config.yaml") if Path(name).is_dir() else Path(name)
        self.document = read_document(self.path)
        self._folder = self.path.parent.absolute()
        recorded = self.path.name == "config.yaml" and is_run(self._folder)
        record = read_json(self._folder / "run.json") if recorded else {}
        self._first_folder = record.get("folder", self._folder)
        self._digests = {self._absolute(path): digest for path, digest in record.get("inputs", {}).items()}
        self._found: dict[Path, Path] = {}

    def settings(self) -> Settings:
        """Those of a file that holds one command."""
        if isinstance(self.document, dict) and (words := {"steps", "sweep", "repeats"} & self.document.keys()):
            if "steps" in words:
                raise InputError(f"{self.path} has steps. Run it with: bgcli run {self.path}")
            raise InputError(f"In {self.path}, '{min(words)}' belongs to a step. Put the command in a list of 'steps'.")
        return relocated(flatten({} if self.document is None else self.document, str(self.path)), self.relocate)

    def relocate(self, written: str) -> str:
        """Where a path of this file leads. It starts at the file, and follows an input that moved with its run."""
        path = self._absolute(written)
        if (model := path / "model.json") in self._digests:
            return str(self._find(model).parent)
        file, mark, part = str(path).rpartition("#")
        if path not in self._digests and Path(file) in self._digests:
            return f"{self._find(Path(file))}{mark}{part}"
        return str(self._find(path) if path in self._digests else path)

    def remarks(self, sources: Iterable[Path]) -> list[Notice]:
        """Which of the inputs that a new run reads have moved or changed since they were recorded."""
        remarks, wanted = [], set(sources)
        for recorded, path in self._found.items():
            if path in wanted and path != recorded:
                remarks.append(Notice(Topic.RUN, f"{recorded} has moved with the run, to {path}.", caution=False))
            if path in wanted and path.is_file() and not self._matches(path, recorded):
                text = f"{path} has changed since this run was made: its SHA-256 is not the one in run.json."
                remarks.append(Notice(Topic.RUN, f"{text} The results may differ.", caution=True))
        return remarks

    def _absolute(self, written: str) -> Path:
        path = self._folder / Path(written).expanduser()
        return Path(os.path.realpath(path.parent), path.name) if ".." in path.parent.parts else path

    def _find(self, recorded: Path) -> Path:
        if recorded not in self._found:
            beside = self._absolute(os.path.relpath(recorded, self._first_folder))
            places = [path for path in dict.fromkeys((recorded, beside)) if path.is_file()]
            if len(places) > 1:
                places.sort(key=lambda path: not self._matches(path, recorded))
            self._found[recorded] = places[0] if places else recorded
        return self._found[recorded]

    def _matches(self, path: Path, recorded: Path) -> bool:
        return bool(sha256(path) == self._digests[recorded])
