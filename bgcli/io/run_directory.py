"""A run's folder, built beside its destination and renamed into place when whole.

Beside DEST stands the scratch folder `.DEST.bgcli`. It holds a file that the working process keeps locked, the new
run, and for an instant the run being replaced. The system drops the lock when the process ends, however it ends, so
scratch that can be locked has no owner.
"""

import errno
import fcntl
import hashlib
import json
import os
import re
import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import Self

from bgcli.core.errors import ComputationError, InputError
from bgcli.core.notices import Topic, note
from bgcli.io.text import cause

_SCRATCH = ".bgcli"
_UNFINISHED = ".unfinished"


def sha256(path: Path) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_run(path: Path) -> bool:
    """Whether the folder is a finished bgcli run."""
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        record = json.loads((Path(path) / "run.json").read_bytes())
        return "format" in record and record["versions"]["bgcli"] is not None
    return False


def safe_name(text: str) -> str:
    """A file name made of a user's text. Long texts are cut, and told apart by a digest."""
    name = re.sub(r"[^\w.=+-]+", "_", text).strip("._") or "_"
    if len(name.encode()) > 100:
        name = f"{name.encode()[:90].decode(errors='ignore')}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
    return name


class RunDirectory:
    """Within `with`, write into `folder`; it becomes `destination` on a clean exit, and only then."""

    def __init__(
        self,
        destination: Path,
        overwrite: bool = False,
        inputs: Sequence[Path] = (),
        resumable: bool = False,
        resume: bool = False,
    ) -> None:
        self.destination = Path(destination)
        self.overwrite, self.inputs = overwrite, inputs
        self.resumable, self.resume = resumable or resume, resume
        self._target = Path(os.path.realpath(destination))
        self._scratch = self._target.parent / f".{self._target.name}{_SCRATCH}"
        self.folder = self._target.parent / f"{self._target.name}.partial" if self.resumable else self._scratch / "new"

    def __enter__(self) -> Self:
        try:
            self._check_destination()
            self._target.parent.mkdir(parents=True, exist_ok=True)
            _sweep(self._target.parent)
            self._lock = self._claim()
            try:
                _clear(self._scratch)
                self._check_destination()  # the sweep may have put an earlier run back
                self._make_folder()
            except BaseException:
                _release(self._scratch, self._lock)
                raise
        except OSError as error:
            kind = ComputationError if error.errno in (errno.ENOSPC, errno.EDQUOT) else InputError
            raise kind(f"Cannot create {self.destination}: {cause(error)}. Choose another folder with ⟨out⟩.") from None
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        try:
            if error is None:
                self._publish()
        except OSError as failure:
            error = failure
        finally:
            if self.resumable and self.folder.exists():
                self._keep_finished_steps()
            _release(self._scratch, self._lock)
        if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
            raise ComputationError(
                f"Could not finish writing {self.destination}: {cause(error)}. "
                "Make room there, or choose another folder with ⟨out⟩."
            ) from error

    def path(self, relative: str | Path) -> Path:
        """Where to write this file of the run; its parent folders exist."""
        path = Path(os.path.realpath(self.folder / str(relative).replace("\0", "_")))
        if self.folder not in path.parents:
            raise InputError(f"The name '{relative}' leads outside the run directory. Use a plain name.")
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def checksums(self) -> dict[str, str]:
        """The SHA-256 of every file written so far, by its path within the run."""
        return {file.relative_to(self.folder).as_posix(): sha256(file) for file in self._files()}

    def _files(self) -> list[Path]:
        return sorted(
            file
            for file in self.folder.rglob("*")
            if file.is_file() and not any(part.startswith(".") for part in file.relative_to(self.folder).parts)
        )

    def _check_destination(self) -> None:
        target, name = self._target, self.destination
        if not target.exists():
            return
        if not target.is_dir():
            raise InputError(f"{name} is a file, and a run is a folder. Choose another name with ⟨out⟩.")
        if Path.cwd().is_relative_to(target) or target.is_mount():
            raise InputError(
                f"{name} is a mount point or holds the working directory, so a run cannot take its place. "
                f"Name a folder inside it, as in ⟨out={name / 'run'}⟩."
            )
        if not any(target.iterdir()):
            return
        if not is_run(target):
            raise InputError(
                f"{name} is not empty and is not a bgcli run, so even ⟨overwrite⟩ leaves it alone. "
                "Choose another folder with ⟨out⟩."
            )
        if not self.overwrite:
            raise InputError(f"{name} already holds a run. Add ⟨overwrite⟩ to replace it, or choose another ⟨out⟩.")
        self._protect_inputs(target)

    def _protect_inputs(self, folder: Path) -> None:
        for each in map(Path, self.inputs):
            if any(Path(os.path.realpath(place)).is_relative_to(folder) for place in (each, each.parent / "_")):
                raise InputError(f"{folder} holds {each}, an input of this run. Choose another folder with ⟨out⟩.")

    def _claim(self) -> int:
        for _ in range(5):  # another process may hold the lock for an instant, to see whether it is free
            self._scratch.mkdir(exist_ok=True)
            if (lock := _lock(self._scratch, os.O_CREAT)) is not None:
                return lock
            time.sleep(0.02)
        raise InputError(f"Another bgcli is writing {self.destination}. Wait for it, or choose another ⟨out⟩.")

    def _make_folder(self) -> None:
        if self.folder.is_symlink() or (self.folder.exists() and any(self.folder.iterdir())):
            if self.folder.is_symlink() or not (self.folder / _UNFINISHED).exists():
                raise InputError(f"{self.folder} is in the way. Move it, or choose another folder with ⟨out⟩.")
            if self.resume:
                return _sweep(self.folder)
            if self._has_finished_steps() and not self.overwrite:
                raise InputError(
                    f"{self.folder} holds the finished steps of an earlier attempt. "
                    "Add --resume to continue it, or ⟨overwrite⟩ to start again."
                )
            self._protect_inputs(self.folder)
            self.folder.rename(self._scratch / "discarded")
            _clear(self._scratch)
        self.folder.mkdir(exist_ok=True)
        if self.resumable:
            (self.folder / _UNFINISHED).touch()
        return None

    def _has_finished_steps(self) -> bool:
        return any(
            file.name == "run.json" and file.parent != self.folder and is_run(file.parent) for file in self._files()
        )

    def _keep_finished_steps(self) -> None:
        with suppress(OSError):
            (self.folder / "run.json").unlink(missing_ok=True)
            if self._has_finished_steps():
                note(Topic.RUN, f"The finished steps are kept in {self.folder}; --resume continues from them.")
            else:
                self.folder.rename(self._scratch / "discarded")

    def _publish(self) -> None:
        for file in self._files():
            with file.open("rb") as written:
                os.fsync(written.fileno())
        self._check_destination()
        if self._target.exists():
            self._target.rename(self._scratch / "old")
        self.folder.rename(self._target)
        (self._target / _UNFINISHED).unlink(missing_ok=True)


def _lock(scratch: Path, flags: int = 0) -> int | None:
    """The descriptor that holds the scratch folder's lock, or None if that cannot be had."""
    try:
        lock = os.open(scratch / "lock", os.O_RDWR | flags, 0o666)
    except FileNotFoundError:
        return None
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if os.path.samestat(os.fstat(lock), (scratch / "lock").stat()):
            return lock
    except (BlockingIOError, FileNotFoundError):
        pass
    except OSError:
        if flags:  # a file system without locks: the owner goes on, and nobody sweeps
            return lock
    os.close(lock)
    return None


def _clear(scratch: Path) -> None:
    """Empty a locked scratch folder, first putting back a run that was moved aside and never replaced."""
    old, target = scratch / "old", scratch.parent / scratch.name[1 : -len(_SCRATCH)]
    if old.exists():
        old.rename(scratch / "replaced" if target.exists() else target)
    for name in ("new", "replaced", "discarded"):
        shutil.rmtree(scratch / name, ignore_errors=True)


def _release(scratch: Path, lock: int) -> None:
    with suppress(OSError):
        _clear(scratch)
        (scratch / "lock").unlink()
    os.close(lock)
    with suppress(OSError):
        scratch.rmdir()


def _sweep(folder: Path) -> None:
    """Remove the scratch that killed processes left in a folder."""
    for scratch in folder.glob(f".?*{_SCRATCH}"):
        with suppress(OSError):
            if not scratch.is_symlink() and (lock := _lock(scratch)) is not None:
                _release(scratch, lock)
