import platform

import pytest

from bgcli.core import memory
from bgcli.core.errors import InputError


def test_a_job_that_cannot_fit_is_refused_with_the_way_out():
    memory.require(2**25, "A small job", "")
    with pytest.raises(InputError, match=r"Kriging needs about 5,000\.0 TB .* Use `neighbors`\."):
        memory.require(5e15, "Kriging", "Use `neighbors`.")


def test_sizes_are_described():
    assert [memory.describe(size) for size in (2e7, 3.21e9, 1e12)] == ["20 MB", "3.2 GB", "1.0 TB"]


def test_the_least_limit_less_what_is_in_use_counts(monkeypatch):
    monkeypatch.setattr(memory, "_cgroup_limits", lambda: [9000, 5000])
    monkeypatch.setattr(memory, "_in_use", lambda: (0, 1000))
    assert memory.available() == 4000


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/jobs/one", {"jobs/one/memory.max": "max\n", "jobs/memory.max": "1000\n"}),
        ("3:cpu:/other\n2:memory:/jobs", {"memory/jobs/memory.limit_in_bytes": "1000\n"}),
        ("0::/outside", {"memory.max": "1000\n"}),
    ],
    ids=["ancestor", "version 1", "container"],
)
def test_control_group_limits_are_found(tmp_path, membership, files):
    for name, text in {**files, "cgroup": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory._cgroup_limits(tmp_path / "cgroup", tmp_path) == [1000]
    assert memory._cgroup_limits(tmp_path / "absent", tmp_path) == []


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc gives freed pages back on request")
def test_freed_pages_are_given_back_before_a_large_job():
    blocks = [b"x" * 2**16 + bytes([k % 256]) for k in range(1000)]
    blocks[:] = blocks[::50]  # Those that stay keep the heap from shrinking by itself.
    before = memory._in_use()[1]
    memory.make_room(1e9)
    assert memory._in_use()[1] < before - 2**24
