"""Markov fields on rasters: the log determinant and one solve of Q = I − ρW, and filling a large raster's gaps."""

import numpy as np
from scipy import sparse

from benchmarks import panels, synthetic
from benchmarks.harness.bench import Bench, Benchmark
from benchmarks.harness.beside import Beside
from benchmarks.harness.commands import Command
from benchmarks.harness.peers import Peer
from benchmarks.harness.timing import Answer, Job, Solver
from benchmarks.harness.workloads import Check, Workload
from bgcli.core.lattice.algebra.cholesky import cholesky
from bgcli.core.lattice.algebra.spectrum import Spectrum
from bgcli.core.lattice.graphs.graph import GridLattice
from bgcli.core.tiles import Executor

_COUNTS = "--value", "cases", "--exposure", "people", "--time", "year", "--graph", "knn:4"
_RHO = 0.2475
_KNOWN = {500: (-51163.6048, 96.4430789), 1000: (-205064.537, 98.2107697)}
"""The log determinant and the mean of Q⁻¹1, by the raster's side."""


def precision(side: int) -> Job:
    """Q in compressed rows, where W joins the cells that share an edge."""
    chain = sparse.diags_array([np.ones(side - 1)] * 2, offsets=[-1, 1])
    matrix = sparse.csr_array(sparse.eye_array(side**2) - _RHO * sparse.kronsum(chain, chain))
    matrix.sort_indices()
    return {"side": side, "entries": matrix.data, "columns": matrix.indices, "starts": matrix.indptr}


def by_factor(job: Job, executor: Executor) -> Answer:
    raster = _raster(job)
    factor = cholesky(sparse.csr_array((job["entries"], job["columns"], job["starts"])), raster.cuts)
    return {"log_det": factor.log_det, "solution": factor.solve(np.ones(raster.size))}


def by_transform(job: Job, executor: Executor) -> Answer:
    """W = 4I + ∇² with a Dirichlet boundary, which sines diagonalise."""
    raster = _raster(job)
    down, across = raster.eigenvalues()
    spectrum = Spectrum(1 - _RHO * (4 - down - across), raster.boundary)
    return {"log_det": spectrum.log_det, "solution": spectrum.solve(np.ones(raster.size))}


def benchmarks(bench: Bench) -> list[Benchmark]:
    def workload(name: str, side: int, method: str, solve: Solver, target: float) -> Workload:
        log_det, mean = _KNOWN[side]
        return Workload(
            name,
            f"{method} of {side}² cells",
            lambda: precision(bench.size(side, side // 5)),
            solve,
            (Peer("spam", "lattice.R", "with_spam"),),
            target,
            compared={"log_det": 1e-9, "solution": 1e-9},
            checks={
                "log determinant": Check(lambda job, answer: answer["log_det"], log_det, 1e-3),
                "mean solution": Check(lambda job, answer: answer["solution"].mean(), mean, 1e-7),
            },
        )

    return [
        workload("W9-500", 500, "sparse Cholesky", by_factor, 1.5),
        workload("W9-1000", 1000, "sparse Cholesky", by_factor, 2),
        workload("W9t-500", 500, "sine transform", by_transform, 10),
        workload("W9t-1000", 1000, "sine transform", by_transform, 30),
        Beside(
            "lattice-fit",
            "`lattice fit`, 100,000 cells with 15% gaps",
            lambda: ["lattice", "fit", synthetic.clouded(bench.size(316, 60), 0.15, bench)],
            share=0.2,
        ),
        Beside(
            "fill",
            "`lattice smooth`, a 1000² raster with 30% gaps",
            lambda: ["lattice", "smooth", synthetic.clouded(bench.size(1000, 200), 0.3, bench)],
            seconds=120,
            gigabytes=1.5,
            inspect=synthetic.against_truth,
            share=0.5,
        ),
        Command(
            "rates",
            "`lattice smooth --time`, counts in 100 regions and 50 periods",
            lambda: ["lattice", "smooth", panels.rates(bench.size(50, 8), bench), *_COUNTS],
            seconds=60,
            gigabytes=2,
            inspect=panels.rates_against_truth,
        ),
        Command(
            "stack",
            "`lattice smooth --time`, 20 rasters of 200² cells with 24% gaps",
            lambda: ["lattice", "smooth", panels.stack(*bench.size((200, 20), (30, 5)), bench), "--time", "band"],
            seconds=60,
            gigabytes=2,
            inspect=panels.stack_against_truth,
        ),
    ]


def _raster(job: Job) -> GridLattice:
    return GridLattice((job["side"],) * 2, (1.0, 1.0), "dirichlet")
