"""Fitting and mapping from file to file, with figures."""

from benchmarks import synthetic
from benchmarks.harness.bench import DATA, Bench, Benchmark, Row
from benchmarks.harness.commands import Command, Finding, run_bgcli, summary
from benchmarks.harness.processes import Usage

_MODELS = ("--model", "boltzmann_gibbs()", "--model", "exponential()")
_MINIMA = {
    ("cl", "--pair-distance", 5): (3634829.2, 3634849.9),
    ("cl", "--pair-distance", 10): (14283649.5, 14284872.9),
    ("cl", "--pair-distance", 20): (54357752.7, 54364542.5),
    ("cl", "--pair-distance", 30): (114680753.5, 114694225.1),
    ("cl", "--pair-distance", 40): (189969926.6, 189990346.6),
    ("cl", "--pair-distance", 50): (274013316.0, 274046562.6),
    ("wls", "--bins", 80, "--max-lag", 70): (41172.6, 204317.6),
}
"""The least objectives of the two models, to a tenth, by the method of each row."""


class WalkerTable(Command):
    """One run of the command for each row of the table of the Walker Lake study."""

    def run(self, bench: Bench) -> list[Row]:
        usages, reached = [], []
        for method, minima in list(_MINIMA.items())[: bench.size(None, 1)]:
            usage, folder = run_bgcli([*self.arguments(), "--method", *method], bench)
            usages.append(usage)
            for fit, least in zip(summary(folder)["fits"], minima, strict=True):
                reached.append(abs(fit["objective"] - least) <= max(1e-7 * least, 0.1))
        finding = Finding(f"{sum(reached)} of {len(reached)} minima reached", all(reached))
        return [self.row(Usage.total(usages), finding, bench)]


def benchmarks(bench: Bench) -> list[Benchmark]:
    return [
        WalkerTable(
            "table1",
            "seven runs of `fit` on the Walker subset, two models each",
            lambda: ["fit", DATA / "walker_subset.csv", "--value", "v", *_MODELS],
            seconds=60,
        ),
        Command(
            "default-100k",
            "`krige` with `--value` alone, 100,000 points",
            lambda: ["krige", synthetic.survey(bench.size(100_000, 20_000), bench), "--value", "z"],
            seconds=60,
            gigabytes=2,
            inspect=synthetic.against_truth,
        ),
        Command(
            "cokriging",
            "`krige` of three Meuse metals by default, to 3,103 points, no figures",
            lambda: [
                *("krige", DATA / "meuse.csv", "--value", "zinc,copper,lead"),
                *("--at", DATA / "meuse_grid.csv", "--no-figures"),
            ],
            seconds=3,
            repeats=3,
        ),
        synthetic.mapping("map-100k", 100_000, 632, bench, 60, 2),
        synthetic.mapping("map-1m", 1_000_000, 2000, bench, 60, 2),
    ]
