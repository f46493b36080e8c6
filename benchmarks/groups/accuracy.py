"""The automatic choice of a model beside gstat's usual routine, scored on data that neither has seen."""

from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from statistics import fmean, geometric_mean

import numpy as np
import pandas as pd

from benchmarks.harness.bench import DATA, Bench, Benchmark, Row, rounded
from benchmarks.harness.commands import run_bgcli, summary
from benchmarks.harness.peers import Peer, run_peer

_GSTAT = Peer("gstat", "accuracy.R", "with_gstat")
_Z95 = 1.959963984540054


@dataclass(frozen=True)
class Split:
    name: str
    value: str
    train: Path
    test: Path


@dataclass(frozen=True)
class Accuracy:
    name: str
    splits: list[Split]

    def run(self, bench: Bench) -> list[Row]:
        rows = [_scored(split, bench) for split in self.splits]
        off = fmean(abs(row.figures["coverage95"] - 0.95) for row in rows)
        aims = [("mean distance of 95% coverage from 0.95", off, 0.03)]
        if ratios := [row.figures["ratio"] for row in rows if "ratio" in row.figures]:
            aims.append(("geometric mean of the RMSE ratios", geometric_mean(ratios), 0.98))
            aims.append(("largest RMSE ratio", max(ratios), 1.05))
        for name, value, limit in aims:
            cells = {"figure": name, "bgcli": f"{value:.3f}", "at most": bench.verdict(f"{limit}", value <= limit)}
            rows.append(Row("overall accuracy", cells, {"value": value, "target": limit}))
        return rows


def benchmarks(bench: Bench) -> list[Benchmark]:
    jura = (DATA / "jura_prediction.csv", DATA / "jura_validation.csv")
    splits = [Split(f"Jura {metal}", metal, *jura) for metal in ("Cd", "Co", "Cr", "Cu", "Ni", "Pb", "Zn")]
    splits.append(Split("Walker Lake", "v", DATA / "walker_sample.csv", DATA / "walker_exhaustive.csv"))
    return [Accuracy("auto", bench.size(splits, splits[:2]))]


def _scored(split: Split, bench: Bench) -> Row:
    _, folder = run_bgcli(
        ["crossval", split.train, "--value", split.value, "--test", split.test, "--no-figures"], bench
    )
    results = summary(folder)
    figures = {name: results["scores"][0][name] for name in ("rmse", "coverage95")}
    cells = {
        "data": split.name,
        "member with most weight": max(results["fits"], key=itemgetter("weight"))["name"],
        "RMSE": rounded(figures["rmse"]),
    }
    cells["95% coverage"] = f"{figures['coverage95']:.3f}"
    train, test = (pd.read_csv(file)[["x", "y", split.value]].to_numpy() for file in (split.train, split.test))
    job = {"points": train[:, :2], "values": train[:, 2], "targets": test[:, :2]}
    if theirs := run_peer(_GSTAT, job, bench, timed=False):
        squares = (theirs.answer["mean"] - test[:, 2]) ** 2
        rmse, coverage = float(np.sqrt(squares.mean())), float(np.mean(squares <= _Z95**2 * theirs.answer["variance"]))
        figures |= {"gstat_rmse": rmse, "gstat_coverage95": coverage, "ratio": figures["rmse"] / rmse}
        cells |= {"gstat's RMSE": rounded(rmse), "gstat's coverage": f"{coverage:.3f}"}
        cells["RMSE ratio"] = f"{figures['ratio']:.3f}"
    return Row("accuracy", cells, figures)
