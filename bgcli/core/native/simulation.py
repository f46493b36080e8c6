"""The kriging weights of simulation.c, and the sweep that applies them."""

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.native.kernel import NativeKernel, SiteArrays, require_memory, system_arguments
from bgcli.core.native.library import Loop

_weights = Loop(
    "simulation",
    "kriging_weights",
    returns="i8",
    among="struct",
    cross="struct",
    points="f8[n, d]",
    design="f8[n, p]",
    noise="f8[n]",
    variable="i8[n]?",
    p="i8",
    centres="f8[m, d]",
    target_design="f8[m, p]",
    wanted="i8[m]?",
    neighbours="i4[m, k]",
    m="i8",
    k="i8",
    dependent="f8",
    weights="out f8[m, k]",
    out="out f8[3, m]",
)
sweep = Loop(
    "simulation", "sweep", neighbours="i4[m, k]", weights="f8[m, k]", m="i8", k="i8", values="out f8[count]", count="i8"
)
"""Adds to each of the last m `values` in turn the weighted sum of its neighbours, which must come before it."""
sweep_back = Loop(
    "simulation", "sweep_back", neighbours="i4[m, k]", weights="f8[m, k]", m="i8", k="i8", values="out f8[m]"
)
"""The transpose of a `sweep` over all the values."""


def kriging_weights(
    kernels: tuple[NativeKernel, NativeKernel],
    known: SiteArrays,
    noise: FloatArray,
    targets: SiteArrays,
    neighbours: IntArray,
    dependent: float,
) -> tuple[FloatArray, FloatArray]:
    """The weights (m, k) of `neighbours`, and rows (3, m): variance less the target's own, condition and misfit.

    `kernels` give the covariances among the `known` sites, and from a target to them.
    """
    weights, out = np.empty(neighbours.shape), np.empty((3, len(targets.points)))
    status = _weights(
        **system_arguments(*kernels, known, noise, targets, neighbours),
        target_design=np.ascontiguousarray(targets.design),
        neighbours=np.ascontiguousarray(neighbours, dtype=np.int32),
        dependent=dependent,
        weights=weights,
        out=out,
    )
    require_memory(status)
    return weights, out
