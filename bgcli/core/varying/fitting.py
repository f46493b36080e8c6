"""Fitting a kernel: first with its surfaces level, and then in rounds, each of which shrinks them afresh."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import field, replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance, Nested
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import ComputationError
from bgcli.core.estimation.minimise import attempt, scan
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.result import Fit
from bgcli.core.estimation.scales import Scales
from bgcli.core.estimation.search import Search
from bgcli.core.frozen import frozen
from bgcli.core.tiles import Executor
from bgcli.core.varying.blocks import Blocks
from bgcli.core.varying.kernel import Slot, VaryingKernel
from bgcli.core.varying.objective import Objective
from bgcli.core.varying.shrinkage import Shrunk, level_only, modes, shrink

_FOR_STARTS, _FOR_BASE, _FOR_SURFACES = 600, 5000, 25_000
"""About how many data's terms count in each stage."""

_ROUNDS, _STEPS = 3, 14
_FIRST_RATIO = 0.25
_SOUGHT, _SATURATED = 0.8, 3.0
"""About how long an azimuth's vectors are while they are sought, and how long in the end, to give the full ratio."""


@frozen
class _State:
    x: FloatArray
    surfaces: Mapping[Slot, FloatArray]
    priors: Mapping[Slot, Shrunk] = field(default_factory=dict)
    converged: bool = True


def fit_kernel(
    template: Template[Covariance],
    form: VaryingKernel,
    fields: Sequence[Observations],
    options: FitOptions,
    executor: Executor,
    near: VaryingKernel | None = None,
) -> Fit[VaryingKernel]:
    """`form` has the box, and any surfaces that are known. `near` is an earlier fit, which needs only one round."""
    data = fields[0]
    scales = Scales.of(data)
    if data.noise is not None and near is None:  # Working data are mostly noise.
        weights = 1 / (data.noise + np.median(data.noise) + 1e-300)
        scales = replace(scales, variance=float(np.average(data.residuals() ** 2, weights=weights)) or 1.0)
    unknown = [slot for slot in form.surface_slots if slot not in form.surfaces]
    search, blocks = Search(template, scales), Blocks.of(data.points, options.neighbors + 10)

    def objective(count: int) -> Objective:
        return Objective(search, form, fields, blocks.thinned(count), executor)

    try:
        if near is None:
            state = _with_first_ratio(
                objective(_FOR_BASE), _level_fit(objective(_FOR_STARTS), objective(_FOR_BASE), unknown), unknown
            )
            if any(name == "azimuth" for _, name in unknown):
                state = _descend(
                    objective(_FOR_BASE), _shrunk(objective(_FOR_BASE), state, unknown, level=True), _STEPS
                )
        else:
            state = _lengthened(objective(_FOR_BASE), _State(search.vector(near.base), near.surfaces), unknown, _SOUGHT)
            state = _with_first_ratio(objective(_FOR_BASE), state, unknown)
        for _ in range((_ROUNDS if near is None else 1) if unknown else 0):
            state = _descend(objective(_FOR_SURFACES), _shrunk(objective(_FOR_SURFACES), state, unknown), _STEPS)
        last = objective(len(data) * 2)
        if options.method == "ml":
            last = replace(last, blocks=Blocks.whole(len(data)))
        settled = _lengthened(last, replace(state, priors={}), unknown, _SATURATED)
        settled = _descend(replace(last, blocks=last.blocks.thinned(_FOR_SURFACES // 2)), settled, 30)
        state = replace(settled, priors=state.priors)
        return _report(last, state, options.method, unknown)
    except np.linalg.LinAlgError:
        raise ComputationError(
            f"The covariance matrix of the data under {form.name} is singular. "
            "Add nugget() to ⟨model⟩, or error() if a site was measured more than once."
        ) from None


def _level_fit(rough: Objective, fine: Objective, unknown: Sequence[Slot]) -> _State:
    known, box, points = fine.form.surfaces, fine.form.box, fine.fields[0].points
    assert box is not None
    start = scan(lambda x: sum(whitened.value for whitened in rough.whitened(x, known)), fine.search.starts(24))[0][0]
    state = _descend(fine, _descend(fine, _State(start, known), 8), 15)
    return _State(state.x, {**known, **{slot: np.zeros(modes(box, points, slot)) for slot in unknown}})


def _turning(form: VaryingKernel, slots: Iterable[Slot]) -> list[Slot]:
    """The azimuths among the slots whose ratio is a constant."""
    return [(k, name) for k, name in slots if name == "azimuth" and (k, "ratio") not in form.varying]


def _with_first_ratio(objective: Objective, state: _State, unknown: Sequence[Slot]) -> _State:
    """Directions are sought under a fixed ratio, with short vectors, so that each ellipse is free to stay round.

    Were the ratio free too, ever shorter vectors with an ever smaller ratio would slip past the prior.
    """
    search, model = objective.search, objective.search.model(state.x)
    for k, _ in _turning(objective.form, unknown):
        ratio, scale = ("structures", k, "anisotropy", "ratio"), ("structures", k, "family", "scale")
        if ratio in search.paths:
            stretch = math.sqrt(model.get(ratio) / _FIRST_RATIO) if scale in search.paths else 1.0
            model = model.changed({ratio: _FIRST_RATIO} | ({scale: model.get(scale) * stretch} if stretch != 1 else {}))
    return replace(state, x=search.vector(model))


def _lengthened(objective: Objective, state: _State, unknown: Sequence[Slot], length: float) -> _State:
    """With this median length for the vectors of each azimuth whose ratio is a constant."""
    offsets, surfaces = (
        objective.kernel(state.x, state.surfaces).offsets(objective.fields[0].sites),
        dict(state.surfaces),
    )
    for slot in _turning(objective.form, unknown):
        surfaces[slot] = surfaces[slot] * length / max(float(np.median(np.hypot(*offsets[slot]))), 1e-9)
    return replace(state, surfaces=surfaces)


def _shrunk(objective: Objective, state: _State, unknown: Sequence[Slot], level: bool = False) -> _State:
    """With the priors that suit the surfaces as they now are, or else with priors that keep them `level`."""
    assert objective.form.box is not None
    trends = [whitened.coefficients for whitened in objective.whitened(state.x, state.surfaces)]
    slopes, information = (
        objective(state.x, state.surfaces, trends).by_surfaces,
        objective.information(state.x, state.surfaces),
    )
    priors, surfaces = {}, dict(state.surfaces)
    for slot in unknown:
        if level:
            priors[slot] = level_only(slot, surfaces[slot].shape, information[slot])
        else:
            priors[slot] = shrink(objective.form.box, slot, information[slot], surfaces[slot], slopes[slot])
        if (
            priors[slot].level and slot in state.priors
        ):  # Far from level, the quadratic misjudges what level would lose.
            priors[slot] = replace(state.priors[slot], information=information[slot])
        surfaces[slot] = surfaces[slot] * (priors[slot].deviations > 0)
    return replace(state, surfaces=surfaces, priors=priors)


def _descend(objective: Objective, state: _State, steps: int) -> _State:
    """By L-BFGS, in coordinates in which each unknown is known about equally well. The trend is held still."""
    from scipy.optimize import minimize

    count, unit = len(state.x), 3 / math.sqrt(np.count_nonzero(objective.blocks.own >= 0))
    trends = [whitened.coefficients for whitened in objective.whitened(state.x, state.surfaces)]
    turns = {slot: prior.whitening for slot, prior in state.priors.items()}
    shapes = {slot: state.surfaces[slot].shape for slot in turns}
    ends = np.cumsum([count, *map(math.prod, shapes.values())])
    if not ends[-1]:
        return state
    # Each surface in units of its prior's deviations, where the search starts.
    firsts = {
        slot: (state.surfaces[slot] / np.where(prior.deviations > 0, prior.deviations, np.inf)).ravel()
        for slot, prior in state.priors.items()
    }

    def unpacked(z: FloatArray) -> tuple[_State, dict[Slot, FloatArray]]:
        parts = zip(turns, np.split(z, ends)[1:], strict=False)
        standard: dict[Slot, FloatArray] = {slot: firsts[slot] + part @ turns[slot].T for slot, part in parts}
        surfaces = {
            slot: coefficients.reshape(shapes[slot]) * state.priors[slot].deviations
            for slot, coefficients in standard.items()
        }
        x = np.clip(state.x + unit * z[:count], *objective.search.bounds.T)
        return replace(state, x=x, surfaces={**state.surfaces, **surfaces}), standard

    def penalised(z: FloatArray) -> tuple[float, FloatArray]:
        moved, standard = unpacked(z)
        here = objective(moved.x, moved.surfaces, trends)
        slopes = [
            ((here.by_surfaces[slot] * state.priors[slot].deviations).reshape(coefficients.shape) + coefficients)
            @ turns[slot]
            for slot, coefficients in standard.items()
        ]
        value = here.value + sum(float((coefficients**2).sum()) for coefficients in standard.values()) / 2
        return value, np.concatenate([unit * here.by_base, *map(np.ravel, slopes)])

    first = penalised(origin := np.zeros(ends[-1]))

    def guarded(z: FloatArray) -> tuple[float, FloatArray]:
        trial = attempt(penalised, z) if z.any() else first
        sound = trial is not None and np.isfinite([trial[0], *trial[1]]).all()
        return (trial[0] - first[0], trial[1]) if trial and sound else (1e3, 0 * z)

    room = (objective.search.bounds - state.x[:, None]) / unit
    held = [("structures", k, "anisotropy", "ratio") for k, _ in _turning(objective.form, turns)]
    room[[path in held for path in objective.search.paths]] = 0.0
    bounds = [*map(tuple, room), *[(None, None)] * (len(origin) - count)]
    stopping = {"maxiter": steps, "maxfun": 2 * steps, "ftol": 1e-5, "gtol": 0.02}
    end = minimize(guarded, origin, jac=True, method="L-BFGS-B", bounds=bounds, options=stopping)
    slack = np.clip(end.x[:count] - end.jac[:count], *room.T) - end.x[:count]
    return replace(unpacked(end.x)[0], converged=bool(turns) or bool(np.abs(slack).max(initial=0.0) < 1.0))


def _report(objective: Objective, state: _State, method: str, unknown: Sequence[Slot]) -> Fit[VaryingKernel]:
    search, whitened = objective.search, objective.whitened(state.x, state.surfaces)
    base, value = search.reported(state.x), sum(part.value for part in whitened)
    assert isinstance(base, Nested)
    freedom = {slot: state.priors[slot].freedom for slot in unknown}
    count = search.count + sum(freedom.values()) + sum(len(part.coefficients) for part in whitened)
    names = {slot: slot[1] + (f"_{slot[0] + 1}" if slot[0] > 0 else "") for slot in unknown}
    level = [names[slot] for slot in unknown if state.priors[slot].level]
    alone, data = len(whitened) == 1, objective.fields[0]
    # Surfaces fit their own data better than they will fit others. Akaike's final prediction error says how much.
    spent = min(sum(freedom.values()) / min(len(data), _FOR_SURFACES), 0.5)
    scalable = Search(search.template, search.scales, profile=True).profiled and data.noise is None
    if scalable and not any(name == "sill" for _, name in objective.form.formulas):
        amplitudes = [path for path, declared in base.parameters() if declared.unit == "amplitude"]
        base = base.changed({path: base.get(path) * (1 + spent) / (1 - spent) for path in amplitudes})
    return Fit(
        replace(objective.form, base=base, surfaces=state.surfaces),
        method,
        value,
        state.converged,
        search.estimated,
        log_likelihood=-value,
        aic=2 * (value + count),
        bic=2 * value + count * math.log(len(objective.fields[0])),
        coefficients=whitened[0].coefficients if alone else None,
        coefficient_covariance=whitened[0].covariance if alone else None,
        limits=search.limits(state.x),
        further={
            "surface_parameters": {names[slot]: degrees for slot, degrees in freedom.items()},
            "level_surfaces": level,
        }
        if unknown
        else {},
    )
