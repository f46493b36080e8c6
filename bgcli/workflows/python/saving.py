"""What a call leaves behind, so that its result can become a run directory later."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from bgcli.config.settings import validate
from bgcli.core.notices import Notice, Topic, held, post, warn
from bgcli.core.tiles import available_threads
from bgcli.io.run_directory import RunDirectory
from bgcli.io.writers import writers_of
from bgcli.workflows.parts import Part
from bgcli.workflows.plan.inputs import input_paths
from bgcli.workflows.python.call import Call
from bgcli.workflows.python.raster import Raster, strips_of
from bgcli.workflows.runs.record import History, recording
from bgcli.workflows.runs.table_grids import with_grids


@dataclass
class Transcript:
    """`parts` are all but the strips, which the rasters hold. `sources` has the state of each file that was read."""

    call: Call
    sources: dict[Path, tuple[int, int] | None]
    parts: list[Part] = field(default_factory=list)
    notices: Sequence[Notice] = ()
    seconds: float = 0.0

    @classmethod
    def begin(cls, call: Call) -> "Transcript":
        return cls(call, {path: _state(path) for path in input_paths(call.config) if path.is_absolute()})

    def save(
        self, rasters: Mapping[str, Raster], folder: Path, formats: str | Sequence[str], overwrite: bool, figures: bool
    ) -> None:
        """Objects that stood for files are written into the run, which can thus be run again."""
        config, objects = self.call.config, self.call.held
        formats = validate({"command": "krige", "output.format": _listed(formats)}).output.format
        writers_of(formats)
        config = replace(config, output=replace(config.output, format=formats, figures=figures))
        unchanged = [path for path, state in self.sources.items() if _state(path) == state]
        directory = RunDirectory(folder, overwrite, list(self.sources))
        history = History([], config.compute.threads or available_threads(), self.notices, self.seconds)
        with held() as said, recording(config, directory, history) as run:
            for path in self.sources.keys() - unchanged:
                warn(Topic.RUN, f"{path} has changed or gone since the call, so running this again may differ.")
            run.entries = run.paths.inputs(unchanged)
            for file, content in objects.items():
                content.write(directory.path(file))
            run.write(with_grids(self._with_strips(rasters), formats))
            run.write_configuration(lambda spell: run.settled(lambda path: path if path in objects else spell(path)))
        for notice in said:
            if notice not in self.notices:
                post(notice)

    def _with_strips(self, rasters: Mapping[str, Raster]) -> Iterator[Part]:
        yield from self.parts
        for name, raster in rasters.items():
            yield from strips_of(name, raster)


def _listed(formats: str | Sequence[str]) -> list[str]:
    return [name.strip() for name in formats.split(",")] if isinstance(formats, str) else list(formats)


def _state(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns
