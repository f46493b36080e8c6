"""The only list of groups. Each is a module of `benchmarks.groups`."""

from importlib import import_module

from benchmarks.harness.bench import Bench, Benchmark

GROUPS = (
    "variograms",
    "kriging",
    "likelihood",
    "counts",
    "varying",
    "barriers",
    "simulation",
    "lattice",
    "points",
    "meshfree",
    "variants",
    "threads",
    "startup",
    "defaults",
    "commands",
    "windows",
    "blocks",
    "polygons",
    "design",
    "covariates",
    "accuracy",
    "public",
    "satellite",
    "huge",
)
ON_REQUEST = {"huge"}


def catalogue(bench: Bench) -> dict[str, list[Benchmark]]:
    return {group: import_module(f"benchmarks.groups.{group}").benchmarks(bench) for group in GROUPS}
