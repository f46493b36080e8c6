"""The land-surface temperatures of Heaton et al. (2019), whose test cells lie under large clouds."""

from dataclasses import asdict, dataclass

from benchmarks.harness.bench import Bench, Benchmark, Row, rounded
from benchmarks.harness.commands import run_bgcli, summary


@dataclass(frozen=True)
class Satellite:
    """`limits` are the least and the most that a figure may be to meet its target."""

    name: str
    model: str
    limits: dict[str, tuple[float, float]]

    def run(self, bench: Bench) -> list[Row]:
        if bench.satellite is None:
            bench.note("The satellite benchmark was left out; --satellite DIR names the folder of its data.")
            return []
        train, test = (bench.satellite / f"satellite_{part}.csv.gz" for part in ("train", "test"))
        part = bench.size([], ["--clip", "-93,34,-91,35.5"])
        usage, run = run_bgcli(
            ["crossval", train, "--value", "temp", "--model", self.model, "--test", test, *part], bench
        )
        figures, cells = summary(run)["scores"][0] | asdict(usage), {"model": self.model}
        cells |= {name: rounded(figures[name]) for name in ("mae", "rmse", "crps", "interval_score", "coverage95")}
        cells |= {"wall, s": rounded(usage.wall), "peak, MB": f"{usage.memory / 1e6:,.0f}"}
        cells["targets"] = "; ".join(
            bench.verdict(f"{name} {f'{low} to' if low else '≤'} {high}", low <= figures[name] <= high)
            for name, (low, high) in self.limits.items()
            if not bench.quick
        )
        return [Row("satellite", cells, figures)]


def benchmarks(bench: Bench) -> list[Benchmark]:
    targets = {"rmse": (0, 1.45), "crps": (0, 0.76), "coverage95": (0.92, 0.98), "wall": (0, 60)}
    return [Satellite("satellite-default", "auto", targets), Satellite("satellite-auto-1", "auto-1", {})]
