"""Run the benchmarks, print their tables and save them. The exit status is 1 if answers disagree or a run fails."""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import report
from benchmarks.harness.bench import ROOT, Bench, Benchmark, Row
from benchmarks.harness.processes import RunFailed
from benchmarks.registry import ON_REQUEST, catalogue
from bgcli.core.errors import suggest


def parser() -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = made.add_argument
    add("names", nargs="*", metavar="NAME", help=f"benchmarks or groups; default: all but {', '.join(ON_REQUEST)}")
    add("--list", action="store_true", help="name the groups and their benchmarks")
    add("--no-peers", action="store_true", help="run bgcli alone")
    add("--quick", action="store_true", help="small sizes, to try the suite; targets and check values do not apply")
    add("--satellite", type=Path, metavar="DIR", help="the folder of satellite_train.csv.gz and satellite_test.csv.gz")
    add(
        "--public",
        type=Path,
        metavar="DIR",
        help="the folder that holds the public data in accuracy/, covariates/ and large/",
    )
    add("--docs", action="store_true", help="write the rows measured into docs/benchmarks.md")
    add("-o", "--out", type=Path, default=ROOT / "runs" / "benchmarks", metavar="DIR", help="default: runs/benchmarks")
    return made


def select(groups: dict[str, list[Benchmark]], names: list[str]) -> list[Benchmark]:
    known = [*groups, *(each.name for members in groups.values() for each in members)]
    for name in names:
        if name not in known:
            parser().error(f"There is no benchmark or group '{name}'. {suggest(name, known, 'names')}")
    wanted = set(names) or set(groups) - ON_REQUEST
    return [each for group, members in groups.items() for each in members if {group, each.name} & wanted]


def run(benchmark: Benchmark, bench: Bench) -> list[Row]:
    print(f"Running {benchmark.name}", file=sys.stderr, flush=True)
    try:
        return benchmark.run(bench)
    except RunFailed as failure:
        return [Row("failures", {"benchmark": benchmark.name}, faults=(str(failure),))]


def main(arguments: list[str]) -> int:
    options = parser().parse_args(arguments)
    if options.docs and (options.quick or options.no_peers):
        parser().error("--docs records full runs beside the peers. Leave out --quick and --no-peers.")
    for option in ("satellite", "public"):
        if (folder := getattr(options, option)) and not folder.is_dir():
            parser().error(f"--{option} {folder} is not a folder.")
    with tempfile.TemporaryDirectory(prefix="bgcli-benchmarks-") as scratch:
        bench = Bench(Path(scratch), options.quick, not options.no_peers, options.satellite, options.public)
        groups = catalogue(bench)
        if options.list:
            for group, members in groups.items():
                print(f"{group}: {' '.join(each.name for each in members)}")
            return 0
        rows = [row for benchmark in select(groups, options.names) for row in run(benchmark, bench)]
    print(report.save(rows, bench, options.out))
    if any(row.faults for row in rows):
        if options.docs:
            print("The docs are unchanged, since not every answer was right.", file=sys.stderr)
        return 1
    if options.docs:
        report.update_page(ROOT / "docs" / "benchmarks.md", rows, bench)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
