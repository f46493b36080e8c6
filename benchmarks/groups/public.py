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


def benchmarks(bench: Bench) -> list[Benchmark]:
    return [
        Surveys("surveys", "auto", has_targets=True),
        Surveys("surveys-auto-1", "auto-1", has_targets=False),
        LargeSplit("kaust_test", "kaust_train", 0.521),
        LargeSplit("houses_near", "houses_train", 0.321),
        LargeSplit("houses_far", "houses_train"),
    ]
