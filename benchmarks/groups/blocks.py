"""Block models from drill holes, from file to file."""

from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.csv
import xarray

from benchmarks.harness.bench import Bench, Benchmark
from benchmarks.harness.commands import Command, Finding
from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.anisotropy import Anisotropy

_BLOCK, _DEPTH, _PER_HOLE, _WAVES = 10, 250, 125, 200
_AXES = "azimuth=30, roll=50, ratio=0.6, ratio_z=0.2"
_MODEL = f"nugget(0.2) + spherical(sill=0.45, scale=40, {_AXES}) + spherical(sill=0.35, scale=140, {_AXES})"
_SEARCH = ("--neighbors", 24, "--search", "model", "--hole", "hole", "--per-hole", 6)


def _field(points: FloatArray) -> FloatArray:
    """A sum of waves, with about the model's anisotropy, ranges and sills."""
    generator = np.random.default_rng(1)
    waves = generator.standard_normal((_WAVES, 3)) * generator.choice([2.5 / 40, 2.5 / 140], (_WAVES, 1))
    waves = waves @ Anisotropy(azimuth=30, roll=50, ratio=0.6, ratio_z=0.2).matrix(3)
    phases = generator.uniform(0, 2 * np.pi, _WAVES)
    return np.sqrt(1.6 / _WAVES) * sum(np.cos(points @ wave + phase) for wave, phase in zip(waves, phases, strict=True))


def holes(count: int, side: int, bench: Bench) -> Path:
    """A CSV file of lognormal grades at `count` samples, 2 m apart down inclined holes."""
    generator, number = np.random.default_rng(2), np.arange(count) // _PER_HOLE
    collars = np.column_stack([generator.uniform(0, side, (number[-1] + 1, 2)), np.full(number[-1] + 1, _DEPTH)])
    directions = generator.normal([-0.3, 0.17, -0.94], 0.03, collars.shape)
    points = (collars[number] + directions[number] * (1 + 2 * (np.arange(count) % _PER_HOLE))[:, None]).round(2)
    grades = np.exp(_field(points) + generator.normal(0, 0.2**0.5, count))
    file = bench.folder() / "holes.csv"
    pyarrow.csv.write_csv(
        pyarrow.table({"hole": number, **dict(zip("xyz", points.T, strict=True)), "au": grades}), file
    )
    return file


def _against_truth(run: Path) -> Finding:
    with xarray.open_dataset(run / "prediction.nc") as volume:
        blocks = volume["mean"].thin(x=5, y=5).to_dataframe().reset_index()
    agreement = np.corrcoef(blocks["mean"], np.exp(_field(blocks[["x", "y", "z"]].to_numpy())))[0, 1]
    return Finding(f"correlation {agreement:.2f} with the true field", agreement > 0.3)


def benchmarks(bench: Bench) -> list[Benchmark]:
    count, side = bench.size((100_000, 2000), (1000, 200))
    levels, block = ",".join(map(str, range(_BLOCK // 2, _DEPTH, _BLOCK))), ",".join([str(_BLOCK)] * 3)
    volume = ("--bounds", f"0,0,{side},{side}", "--levels", levels, "--res", _BLOCK, "--block", block)

    def case(name: str, words: str, *more: str) -> Command:
        settings = ("--coords", "x,y,z", "--value", "au", "--model", _MODEL, *_SEARCH, *volume, "--format", "nc", *more)
        title = f"`krige`, 100,000 samples to a million blocks, 24 neighbours by the model and 6 a hole{words}"
        return Command(name, title, lambda: ["krige", holes(count, side, bench), *settings], 60, 2, _against_truth)

    return [case("blocks-1m", ""), case("blocks-1m-log", ", `--transform log`", "--transform", "log")]
