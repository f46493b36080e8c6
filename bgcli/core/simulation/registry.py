"""The only list of simulation algorithms. Each is imported when it is asked for."""

import math
from contextlib import suppress
from importlib import import_module

from bgcli.core.errors import InputError, suggest
from bgcli.core.frozen import frozen
from bgcli.core.simulation.field import ACCEPTABLE, FieldSampler, ScalarField, UnsuitedError
from bgcli.core.tiles import Executor

_GOOD = 1e-3
"""An error in the covariance, as a share of the variance, that ends the search for an algorithm."""


@frozen
class Algorithm:
    """`module` has a function `prepare(field, executor)`, which gives a `FieldSampler` or raises `UnsuitedError`.

    `auto` tries the algorithm on fields of at most `cheap_to` points.
    """

    module: str
    cheap_to: float = math.inf


ALGORITHMS = {
    "cholesky": Algorithm("bgcli.core.simulation.cholesky", cheap_to=3000),
    "fft": Algorithm("bgcli.core.simulation.circulant"),
    "intrinsic": Algorithm("bgcli.core.simulation.intrinsic"),
    "lowrank": Algorithm("bgcli.core.simulation.low_rank"),
    "lap2": Algorithm("bgcli.core.simulation.lap2", cheap_to=0),
    "sequential": Algorithm("bgcli.core.simulation.sequential"),
}
"""In the order in which `auto` tries them; the last serves every field."""


def check_name(name: str) -> None:
    if name != "auto" and name not in ALGORITHMS:
        raise InputError(f"There is no ⟨algorithm='{name}'⟩. {suggest(name, ['auto', *ALGORITHMS], 'algorithms')}")


def prepare(field: ScalarField, name: str, executor: Executor) -> tuple[str, FieldSampler]:
    """The algorithm that `name` asks for, and its sampler."""
    if name == "auto":
        return _pick(field, executor)
    try:
        return name, _sampler(field, name, executor)
    except UnsuitedError as reason:
        raise InputError(
            f"⟨algorithm={name}⟩ cannot serve, because {reason}. Leave it out to have one picked."
        ) from None


def _pick(field: ScalarField, executor: Executor) -> tuple[str, FieldSampler]:
    """The first that is good, or else the best. The last and costliest is tried only if no other is acceptable."""
    names = [name for name, algorithm in ALGORITHMS.items() if len(field) <= algorithm.cheap_to]
    best: tuple[str, FieldSampler] | None = None
    for name in names:
        if best and best[1].error <= (ACCEPTABLE if name == names[-1] else _GOOD):
            break
        with suppress(UnsuitedError):
            sampler = _sampler(field, name, executor)
            if not (best and best[1].error <= sampler.error):
                best = name, sampler
    assert best is not None
    return best


def _sampler(field: ScalarField, name: str, executor: Executor) -> FieldSampler:
    return import_module(ALGORITHMS[name].module).prepare(field, executor)
