"""The default on public data that the repository cannot hold: many small surveys, and a few large sets."""

from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import pandas as pd

from benchmarks.harness.bench import Bench, Benchmark, Row, rounded
from benchmarks.harness.commands import run_bgcli, summary

_LEVELS = (np.arange(40) * 25 + 12.5) / 1000
_LEFT_OUT = "The public data were left out; --public DIR names their folder."
_PLAIN = ("--value", "value", "--crs", "none", "--no-figures")


@dataclass(frozen=True)
class Surveys:
    """One `model` on every split that `gstat.csv` has scores for."""

    name: str
    model: str
    has_targets: bool

    def run(self, bench: Bench) -> list[Row]:
        if bench.public is None:
            bench.note(_LEFT_OUT)
            return []
        folder = bench.public / "accuracy"
        gstat = pd.read_csv(folder / "gstat.csv")[: bench.size(None, 2)]
        splits = zip(gstat["case"], gstat["split"], strict=True)
        ours = pd.DataFrame([self._scores(folder / f"{case}.csv", split, bench) for case, split in splits])
        rmse, crps = ((ours[name] / gstat[name]).to_numpy() for name in ("rmse", "crps"))
        figures = {
            "RMSE": geometric_mean(rmse.clip(0.5, 2)),
            "CRPS": geometric_mean(crps.clip(0.5, 2)),
            "worst CRPS": float(crps.max()),
            "95% coverage": float(ours["coverage95"].mean()),
        }
        met = figures["RMSE"] <= 0.95 and figures["CRPS"] <= 0.88 and figures["worst CRPS"] <= 1.1
        met &= 0.94 <= figures["95% coverage"] <= 0.96
        cells = {"model": self.model} | {name: f"{value:.3f}" for name, value in figures.items()}
        cells["targets"] = bench.verdict("0.95, 0.88, 1.10 and 0.94 to 0.96" * self.has_targets, met)
        return [Row("public surveys", cells, figures)]

    def _scores(self, file: Path, split: int, bench: Bench) -> dict[str, float]:
        rows, scratch = pd.read_csv(file), bench.folder()
        trained = rows[f"train_{split}"] == 1
        rows[trained].to_csv(train := scratch / "train.csv", columns=["x", "y", "value"], index=False)
        rows[~trained].to_csv(targets := scratch / "targets.csv", columns=["x", "y"], index=False)
        levels = ",".join(map(str, [*_LEVELS.tolist(), 0.025, 0.975]))
        _, run = run_bgcli(
            ["krige", train, *_PLAIN, "--model", self.model, "--at", targets, "--quantiles", levels], bench
        )
        predicted, truth = pd.read_csv(run / "prediction.csv"), rows["value"][~trained].to_numpy()
        misses = truth[:, None] - predicted[[f"q_{level}" for level in _LEVELS.tolist()]].to_numpy()
        return {
            "rmse": float(np.sqrt(np.mean((predicted["mean"] - truth) ** 2))),
            "crps": float(2 * np.mean(misses * (_LEVELS - (misses < 0)))),
            "coverage95": float(np.mean((predicted["q_0.025"] <= truth) & (truth <= predicted["q_0.975"]))),
        }


@dataclass(frozen=True)
class LargeSplit:
    name: str
    train: str
    most_rmse: float | None = None

    def run(self, bench: Bench) -> list[Row]:
        if bench.public is None:
            bench.note(_LEFT_OUT)
            return []
        train, test = (bench.public / "large" / f"{name}.csv.gz" for name in (self.train, self.name))
        usage, run = run_bgcli(["crossval", train, *_PLAIN, "--test", test, *bench.size([], ["--sample", 500])], bench)
        scores = summary(run)["scores"][0]
        cells = {"test set": self.name} | {name: f"{scores[name]:.4f}" for name in ("rmse", "crps", "coverage95")}
        cells["wall, s"] = rounded(usage.wall)
        cells["target"] = (
            bench.verdict(f"rmse ≤ {self.most_rmse}", scores["rmse"] <= self.most_rmse) if self.most_rmse else ""
        )
        return [Row("large public sets", cells, scores)]


@dataclass(frozen=True)
class WithCovariates:
    """`--trend auto` on each survey that `peers.csv` has the RMSE of a forest and a GAM for."""

    name: str

    def run(self, bench: Bench) -> list[Row]:
        if bench.public is None:
            bench.note(_LEFT_OUT)
            return []
        folder, rows = bench.public / "covariates", []
        for peers in pd.read_csv(folder / "peers.csv")[-1 if bench.quick else 0 :].to_dict("records"):
            train, test = (folder / f"{peers['case']}_{part}.csv" for part in ("train", "test"))
            names = ",".join(pd.read_csv(train, nrows=0).columns[3:])
            job = "crossval", train, *_PLAIN, "--test", test, *bench.size([], ["--sample", 100])
            linear, auto = (
                summary(run_bgcli([*job, "--trend", trend], bench)[1])["scores"][0]
                for trend in (names, f"auto({names})")
            )
            rivals = {"forest": peers["forest"], "GAM": peers["gam"], "linear": linear["rmse"]}
            figures = rivals | {"auto": auto["rmse"], "over the best": auto["rmse"] / min(rivals.values())}
            figures["coverage95"] = auto["coverage95"]
            cells = {"survey": peers["case"]} | {name: f"{value:#.4g}" for name, value in figures.items()}
            rows.append(Row("public covariates", cells, figures))
        ratio = geometric_mean(row.figures["over the best"] for row in rows)
        coverage = float(np.mean([row.figures["coverage95"] for row in rows]))
        cells = {"survey": "mean", "over the best": f"{ratio:#.4g}", "coverage95": f"{coverage:#.4g}"}
        cells["targets"] = bench.verdict("1 and 0.92 to 0.97", ratio <= 1 and 0.92 <= coverage <= 0.97)
        return [*rows, Row("public covariates", cells, {"ratio": ratio, "coverage95": coverage})]


def benchmarks(bench: Bench) -> list[Benchmark]:
    return [
        Surveys("surveys", "auto", has_targets=True),
        Surveys("surveys-auto-1", "auto-1", has_targets=False),
        WithCovariates("surveys-covariates"),
        LargeSplit("kaust_test", "kaust_train", 0.521),
        LargeSplit("houses_near", "houses_train", 0.321),
        LargeSplit("houses_far", "houses_train"),
    ]
