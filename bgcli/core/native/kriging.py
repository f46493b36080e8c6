"""The batches of small kriging systems in kriging.c and areas.c."""

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.native.kernel import NativeKernel, SiteArrays, checked_starts, require_memory, system_arguments
from bgcli.core.native.library import Loop

BYTES_PER_ENTRY = 32
"""The work space of systems with k neighbours is about this many times k² bytes."""

_krige = Loop(
    "kriging",
    "krige_locally",
    returns="i8",
    among="struct",
    cross="struct",
    points="f8[n, d]",
    design="f8[n, p]",
    values="f8[n]",
    noise="f8[n]",
    variable="i8[n]?",
    p="i8",
    centres="f8[m, d]",
    members="f8[count, d]?",
    starts="i8[edges]?",
    target_design="f8[m, p]",
    wanted="i8[m]?",
    neighbours="i8[m, k]",
    m="i8",
    k="i8",
    dependent="f8",
    out="out f8[6, m]",
)
_krige_areas = Loop(
    "areas",
    "krige_areas",
    returns="i8",
    among="struct",
    cross="struct",
    field="struct",
    points="f8[n, d]",
    design="f8[n, p]",
    values="f8[n]",
    noise="f8[n]",
    variable="i8[n]?",
    p="i8",
    centres="f8[m, d]",
    members="f8[m, size, d]",
    member_design="f8[m, size, p]",
    wanted="i8[m]?",
    neighbours="i8[m, k]",
    m="i8",
    size="i8",
    k="i8",
    dependent="f8",
    out="out f8[6, m, size]",
    joint="out f8[m, size, size]",
)


def krige_locally(
    among: NativeKernel,
    cross: NativeKernel,
    data: tuple[SiteArrays, FloatArray, FloatArray],
    targets: SiteArrays,
    members: tuple[FloatArray, IntArray] | None,
    neighbours: IntArray,
    dependent: float,
) -> FloatArray:
    """Rows (6, m): mean, variance less the target's own, correction, magnitude, condition and misfit.

    `data` is the sites, their values and their noise; `members` the points and starts of block targets.
    """
    sites, values, noise = data
    if members and len(members[1]) != len(targets.points) + 1:
        raise ValueError("Each target needs a start")
    out = np.empty((6, len(targets.points)))
    status = _krige(
        **system_arguments(among, cross, sites, noise, targets, neighbours),
        values=values,
        members=members and cross.checked_points(members[0]),
        starts=members and checked_starts(members[1], len(members[0])),
        target_design=np.ascontiguousarray(targets.design, dtype=float),
        neighbours=neighbours,
        dependent=dependent,
        out=out,
    )
    require_memory(status)
    return out


def krige_areas(
    kernels: tuple[NativeKernel, NativeKernel, NativeKernel],
    data: tuple[SiteArrays, FloatArray, FloatArray],
    centres: SiteArrays,
    members: SiteArrays,
    neighbours: IntArray,
    dependent: float,
) -> tuple[FloatArray, FloatArray]:
    """The same rows (6, m, size) for the members of m areas, with whole variances, and their errors' covariances.

    The kernels are those among the data, across to them, and of the field.
    """
    (among, cross, field), (sites, values, noise) = kernels, data
    field.checked_variable(centres.variable)
    m, size = len(centres.points), len(members.points) // len(centres.points)
    out, joint = np.empty((6, m, size)), np.empty((m, size, size))
    status = _krige_areas(
        **system_arguments(among, cross, sites, noise, centres, neighbours),
        field=field.struct,
        values=values,
        members=field.checked_points(members.points).reshape(m, size, field.columns),
        member_design=np.ascontiguousarray(members.design, dtype=float).reshape(m, size, members.design.shape[1]),
        neighbours=neighbours,
        dependent=dependent,
        out=out,
        joint=joint,
    )
    require_memory(status)
    return out, joint
