"""A run's folder, built beside its destination and put in place when whole.

Beside DEST stands the scratch folder `.DEST.bgcli`. It holds a file that the working process keeps locked, the new
run, and for an instant the files that it replaces. The system drops the lock when the process ends, however it ends,
so scratch that can be locked has no owner.
"""

import errno
import hashlib
import os
import re
import shutil
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import TracebackType
from typing import Self

from bgcli.core.errors import ComputationError, InputError
from bgcli.core.native import interrupts
from bgcli.core.notices import Topic, note, warn
from bgcli.io import disk
from bgcli.io.file_sets import file_of, files_of, sha256
from bgcli.io.run_contents import CONFIGURATION, RECORD, is_run, own_files, record_of, remove_empty_parents, walk
from bgcli.io.run_replacement import REPLACED, kept_name, replace_run, undo_replacement
from bgcli.io.text import cause

_SCRATCH = ".bgcli"
_UNFINISHED = ".unfinished"  # marks an unfinished experiment, and lists the files that it wrote beside its steps


def unfinished_folder(destination: Path) -> Path:
    """Where an experiment is built."""
    return Path(f"{os.path.realpath(destination)}.partial")


def safe_name(text: str) -> str:
    """A file name made of a user's text. Long texts are cut, and told apart by a digest."""
    name = re.sub(r"[^\w.=+-]+", "_", text).strip("._") or "_"
    if len(name.encode()) > 100:
        name = f"{name.encode()[:90].decode(errors='ignore')}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
    return disk.allowed_name(name)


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
        self.folder = unfinished_folder(destination) if self.resumable else self._scratch / "new"

    def __enter__(self) -> Self:
        try:
            _sweep(self._target.parent)  # It may put an earlier run back.
            self.check_destination()
            self._target.parent.mkdir(parents=True, exist_ok=True)
            self._lock = self._claim()
            try:
                _clear(self._scratch)
                self.check_destination()  # Another process may have finished meanwhile.
                self._make_folder()
            except BaseException:
                _release(self._scratch, self._lock)
                raise
        except (OSError, ValueError) as error:
            kind = ComputationError if getattr(error, "errno", 0) in (errno.ENOSPC, errno.EDQUOT) else InputError
            raise kind(f"Cannot create {self.destination}: {cause(error)}. Choose another folder with ⟨out⟩.") from None
        interrupts.register(self, partial(_abandon, self._target, self.resumable))
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        try:
            if error is None:
                self._publish()
        except OSError as failure:
            error = failure
        finally:
            with suppress(OSError):
                undo_replacement(self._scratch)
                if self.resumable and self.folder.exists():
                    self._keep_finished_steps()
            _release(self._scratch, self._lock)
            interrupts.release(self)
        if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
            remedy = "Close any program that uses its files" if disk.may_be_open_elsewhere(error) else "Make room there"
            raise ComputationError(
                f"Could not finish writing {self.destination}: {cause(error)}. "
                f"{remedy}, or choose another folder with ⟨out⟩."
            ) from error

    def path(self, relative: str | Path) -> Path:
        """Where to write this file of the run; its parent folders exist."""
        path = Path(os.path.realpath(self.folder / str(relative).replace("\0", "_")))
        if self.folder not in path.parents:
            raise InputError(f"The name '{relative}' leads outside the run directory. Use a plain name.")
        path.parent.mkdir(parents=True, exist_ok=True)
        if self.resumable:
            with (self.folder / _UNFINISHED).open("a", encoding="utf-8") as written:
                print(path.relative_to(self.folder), file=written)
        return path

    def keep_only(self, names: Iterable[str]) -> None:
        """Remove what an earlier attempt wrote, apart from these files and folders."""
        wanted = {self.folder / name for name in (_UNFINISHED, *names)}
        for path in list(walk(self.folder, lambda inner: inner in wanted or _is_scratch(inner))):
            if path not in wanted:
                remove = shutil.rmtree if _is_scratch(path) else os.unlink
                remove(path)
                remove_empty_parents(path, self.folder)

    def checksums(self) -> dict[str, str]:
        """The SHA-256 of every file written so far, by its path within the run."""
        return {file.relative_to(self.folder).as_posix(): sha256(file) for file in self._files()}

    def _files(self) -> list[Path]:
        return sorted(
            file
            for file in self.folder.rglob("*")
            if file.is_file() and not any(part.startswith(".") for part in file.relative_to(self.folder).parts)
        )

    def check_destination(self) -> None:
        """Refuse a place that the run may not take."""
        target, name = self._target, self.destination
        if not target.exists():
            return
        if not target.is_dir():
            raise InputError(f"{name} is a file, and a run is a folder. Choose another name with ⟨out⟩.")
        if Path.cwd().is_relative_to(target) or os.path.ismount(target):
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
        for source in map(Path, self.inputs):
            for file in (file_of(source), *files_of(source)):
                if any(Path(os.path.realpath(place)).is_relative_to(folder) for place in (file, file.parent / "_")):
                    raise InputError(f"{folder} holds {file}, an input of this run. Choose another folder with ⟨out⟩.")

    def _claim(self) -> int:
        for _ in range(5):  # another process may hold the lock for an instant, to see whether it is free
            self._scratch.mkdir(exist_ok=True)
            if (lock := _lock(self._scratch, os.O_CREAT)) is not None:
                return lock
            time.sleep(0.02)
        raise InputError(f"Another bgcli is writing {self.destination}. Wait for it, or choose another ⟨out⟩.")

    def _make_folder(self) -> None:
        if self.resumable:
            self._protect_inputs(self.folder)
        if self.folder.is_symlink() or (self.folder.exists() and any(self.folder.iterdir())):
            if self.folder.is_symlink() or not (self.folder / _UNFINISHED).exists():
                raise InputError(f"{self.folder} is in the way. Move it, or choose another folder with ⟨out⟩.")
            if self._finished_steps() and not (self.resume or self.overwrite):
                raise InputError(
                    f"{self.folder} holds the finished steps of an earlier attempt. "
                    "Add ⟨resume⟩ to continue it, or ⟨overwrite⟩ to start again."
                )
            _sweep(self.folder)
            self._rescue_users_files()
            if not self.resume:
                self._discard_folder()
        self.folder.mkdir(exist_ok=True)
        if self.resumable:
            (self.folder / _UNFINISHED).touch()

    def _finished_steps(self) -> list[Path]:
        """Only a run that an experiment made has a fingerprint."""
        return [inner for inner in walk(self.folder, is_run) if "fingerprint" in record_of(inner)]

    def _rescue_users_files(self) -> None:
        """Move out of an unfinished experiment whatever it did not write, since its folder is about to be cleared."""
        steps = set(self._finished_steps())
        written = (self.folder / _UNFINISHED).read_text(encoding="utf-8").splitlines()
        ours = {self.folder / name for name in (_UNFINISHED, CONFIGURATION, *written)}
        ours.update(file for step in steps for file in own_files(step)[0])
        entries = walk(self.folder, lambda inner: _is_scratch(inner) or (inner not in steps and is_run(inner)))
        if strays := [path for path in entries if path not in ours and not _is_scratch(path)]:
            refuge = kept_name(self.folder)
            for path in strays:
                (place := refuge / path.relative_to(self.folder)).parent.mkdir(parents=True, exist_ok=True)
                disk.rename(path, place)
            warn(Topic.RUN, f"What you had added to {self.folder} or edited there is kept in {refuge}.")

    def _discard_folder(self) -> None:
        disk.rename(self.folder, self._scratch / "discarded")
        _clear(self._scratch)

    def _keep_finished_steps(self) -> None:
        (self.folder / RECORD).unlink(missing_ok=True)
        if self._finished_steps():
            note(Topic.RUN, f"The finished steps are kept in {self.folder}; ⟨resume⟩ continues from them.")
        else:
            self._rescue_users_files()
            self._discard_folder()

    def _publish(self) -> None:
        files = self._files()
        for file in files:
            disk.flush(file)
        self.check_destination()
        if is_run(self._target):
            replace_run(self._target, self.folder, files, self._scratch)
        else:
            if disk.WINDOWS and self._target.exists():
                self._target.rmdir()  # Other systems replace an empty folder as they rename.
            disk.rename(self.folder, self._target)
            (self._target / _UNFINISHED).unlink(missing_ok=True)


def _is_scratch(path: Path) -> bool:
    return path.match(f".?*{_SCRATCH}") and path.is_dir()


def _abandon(destination: Path, resumable: bool) -> None:
    """Leave a run that an interrupt cut off as its own `with` would have."""
    run = RunDirectory(destination, resumable=resumable)
    if (lock := _lock(run._scratch)) is not None:
        run._lock = lock
        run.__exit__(KeyboardInterrupt, KeyboardInterrupt(), None)


def _lock(scratch: Path, flags: int = 0) -> int | None:
    """The descriptor that holds the scratch folder's lock, or None if that cannot be had."""
    from filelock import lock_descriptor

    try:
        lock = os.open(scratch / "lock", os.O_RDWR | flags, 0o666)
    except FileNotFoundError:
        return None
    try:
        if lock_descriptor(lock, blocking=False) and os.path.samestat(os.fstat(lock), (scratch / "lock").stat()):
            return lock
    except FileNotFoundError:
        pass
    except OSError:
        if flags:  # a file system without locks: the owner goes on, and nobody sweeps
            return lock
    os.close(lock)
    return None


def _clear(scratch: Path) -> None:
    """Empty a locked scratch folder, first putting back a run whose replacement was cut short."""
    undo_replacement(scratch)
    for name in ("new", REPLACED, "discarded"):
        shutil.rmtree(scratch / name, ignore_errors=True)


def _release(scratch: Path, lock: int) -> None:
    """Remove a scratch folder, and drop its lock. What cannot be cleared keeps the lock's file, for a later sweep."""
    with suppress(OSError, ValueError):
        with os.fdopen(lock, "rb"):
            _clear(scratch)
            if not disk.WINDOWS:
                (scratch / "lock").unlink()
        if disk.WINDOWS:  # It removes no open file: neither this process's own, nor one that another has just locked.
            (scratch / "lock").unlink()
        scratch.rmdir()


def _sweep(folder: Path) -> None:
    """Remove the scratch that killed processes left in a folder."""
    for scratch in folder.glob(f".?*{_SCRATCH}"):
        with suppress(OSError):
            if not scratch.is_symlink() and (lock := _lock(scratch)) is not None:
                _release(scratch, lock)
