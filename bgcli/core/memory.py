"""Refusing at once a job that cannot fit in the memory this process may use, and making room for one that can."""

import ctypes
import sys
from contextlib import suppress
from pathlib import Path

from bgcli.core.errors import InputError

_WORTH_ROOM = 2**28
"""The bytes of a job beside which it costs little to fault freed pages in again."""


def available() -> float:
    """Bytes that this process can still take: the least of the machine's, the cgroup's and its own limit."""
    import psutil

    limits = [float("inf")]
    with suppress(OSError):
        limits.append(psutil.virtual_memory().total)
    mapped, resident = _in_use()
    limits = [limit - resident for limit in (*limits, *_cgroup_limits())]
    with suppress(ImportError):  # Windows has no such limits.
        import resource

        for kind, used in ((resource.RLIMIT_AS, mapped), (resource.RLIMIT_DATA, resident)):
            if (soft := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(soft - used)
    return max(min(limits), 0)


def require(size: float, job: str, way_out: str) -> None:
    """Refuse `job` if the `size` bytes that it needs cannot be had."""
    if size > 2**24 and size > (room := available()):
        raise InputError(
            f"{job} needs about {describe(size)} of memory, and this process can use {describe(room)}. {way_out}"
        )


def make_room(size: float) -> None:
    """Before a job of so many bytes, have glibc give back the freed pages that it keeps, since no large array can use
    them. Other C libraries have no such call."""
    if size > _WORTH_ROOM and sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))


def describe(size: float) -> str:
    if size >= 1e18:
        return "a million TB or more"
    for unit, factor in (("TB", 1e12), ("GB", 1e9)):
        if size >= factor:
            return f"{size / factor:,.1f} {unit}"
    return f"{size / 1e6:,.0f} MB"


def _in_use() -> tuple[int, int]:
    import psutil

    with suppress(OSError, psutil.Error):
        taken = psutil.Process().memory_info()
        return taken.vms, taken.rss
    return 0, 0


def _cgroup_limits(memberships: Path = Path("/proc/self/cgroup"), root: Path = Path("/sys/fs/cgroup")) -> list[int]:
    """The limits of this process's control groups and of their ancestors, in cgroup v2 and v1. Only Linux has any."""
    limits = []
    with suppress(OSError):
        for line in memberships.read_text("utf-8", "surrogateescape").splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            top, file = (root / "memory", "memory.limit_in_bytes") if controllers else (root, "memory.max")
            group = Path(name.lstrip("/"))
            for folder in (group, *group.parents):
                with suppress(OSError, ValueError):
                    limits.append(int((top / folder / file).read_bytes()))
    return limits
