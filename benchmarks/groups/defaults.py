"""Everyday commands with their defaults, from file to file, beside release 0.1 and R."""

from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.csv

from benchmarks import synthetic
from benchmarks.harness.bench import DATA, Bench, Benchmark
from benchmarks.harness.beside import Beside, in_r
from benchmarks.harness.commands import Command

_MEUSE = ("krige", DATA / "meuse.csv", "--value")
_TO_GRID = ("--at", DATA / "meuse_grid.csv", "--no-figures")
_PM10 = (DATA / "pm10_germany.csv", "--value", "pm10", "--time", "date")
_GROUPS, _ROWS = 60, 30


def groups(count: int, bench: Bench) -> Path:
    """A CSV file of small surveys, each of its own part of the field."""
    generator, side = np.random.default_rng(4), synthetic.SIDE / 4
    x, y = generator.uniform(0, side, (2, count, _ROWS)).round(1)
    east, north = generator.uniform(0, synthetic.SIDE - side, (2, count, 1))
    z = synthetic.truth((x + east).ravel(), (y + north).ravel()) + generator.normal(0, synthetic.NOISE, x.size)
    columns = {"group": np.repeat(np.arange(count), _ROWS), "x": x.ravel(), "y": y.ravel(), "z": z.round(3)}
    pyarrow.csv.write_csv(pyarrow.table(columns), file := bench.folder() / "groups.csv")
    return file


def benchmarks(bench: Bench) -> list[Benchmark]:
    def default(name: str, count: int) -> Beside:
        title = f"`krige` with `--value` alone, {count:,} points"
        return Beside(name, title, lambda: ["krige", synthetic.survey(count, bench), "--value", "z"], share=0.5)

    return [
        Beside(
            "meuse-spherical",
            "`krige --model spherical`, Meuse to its grid, no figures",
            lambda: [*_MEUSE, "zinc", "--model", "spherical", *_TO_GRID],
            repeats=5,
            share=0.75,
            rival=in_r("meuse.R", "gstat"),
        ),
        Beside("meuse", "`krige` of Meuse with `--value` alone", lambda: [*_MEUSE, "zinc"], 5, repeats=5, share=0.5),
        default("default-1k", 1000),
        default("default-3k", 3000),
        default("default-20k", 20_000),
        Beside(
            "default-by",
            f"`krige --by`, {_GROUPS} groups of {_ROWS} rows, no figures",
            lambda: ["krige", groups(bench.size(_GROUPS, 4), bench), "--value", "z", "--by", "group", "--no-figures"],
            share=1 / 8,
        ),
        Beside(
            "default-metals",
            "`krige` of three of Meuse's metals together",
            lambda: [*_MEUSE, "zinc,lead,copper"],
            share=0.25,
        ),
        Command(
            "default-folds",
            "`crossval --scheme kfold --folds 68` of PM10 in space and time",
            lambda: ["crossval", *_PM10, "--scheme", "kfold", "--folds", bench.size(68, 3)],
            seconds=15,
        ),
    ]
