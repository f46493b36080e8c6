"""Choosing new sites, from file to file."""

from pathlib import Path

from benchmarks.harness.bench import Bench, Benchmark
from benchmarks.harness.commands import Command, Finding, summary

_MEUSE = Path(__file__).parents[2] / "data" / "meuse.csv"
_MODEL = "nugget(0.05) + spherical(sill=0.59, scale=897)"


def _gain(run: Path) -> Finding:
    entries = summary(run)
    before, after = entries["design"]["before"], entries["design"]["after"]
    return Finding(f"{before:.4f} to {after:.4f} over {entries['targets']['n']:,} targets", 0 < after < before)


def benchmarks(bench: Bench) -> list[Benchmark]:
    count, res = bench.size((50, 10), (5, 200))
    job = "design", _MEUSE, "--value", "zinc", "--add", count, "--bounds", "178700,329700,181200,333700", "--res", res

    def case(name: str, words: str, seconds: float | None, *more: object) -> Command:
        title = f"`design`, 50 sites among 100,000 candidates, which are the targets too{words}"
        return Command(name, title, lambda: [*job, *more], seconds, None, _gain)

    given = "--transform", "log", "--model", _MODEL
    return [
        case("design-100k", "", 30, *given),
        case("design-100k-default", ", the default model", 30),
        case("design-100k-limit", ", `--criterion limit`", 30, *given, "--criterion", "limit", "--exceed", 500),
    ]
