"""The exact law of a simulator, read off its linear map from white noise, and the law that kriging gives."""

import numpy as np

from bgcli.core.domain.grid import Grid
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.space import Space
from bgcli.core.notation.covariance import read_covariance
from bgcli.core.notation.expression import parse_model
from bgcli.core.simulation.simulator import Simulator


class Impulse:
    """Stands in for a generator: of all the numbers that it gives, one is 1 and the rest are 0."""

    def __init__(self, place):
        self.place, self.given = place, 0

    def standard_normal(self, size):
        noise = np.zeros(size)
        if 0 <= self.place - self.given < size:
            noise[self.place - self.given] = 1.0
        self.given += size
        return noise


def simulated_law(request):
    simulator, silence = Simulator(request), Impulse(-1)
    (mean,) = simulator.draw([silence])
    responses = simulator.draw([Impulse(k) for k in range(silence.given)]) - mean
    return mean, responses.T @ responses, simulator


def kriged_law(request):
    """By one bordered solve with the model's formulas."""
    data, space = request.data, request.data.space if request.data else request.space
    groups = [(request.targets, np.zeros((1, space.columns)), True)]
    if request.members is not None:
        groups.append((request.members, groups[0][1], False))
    if data:
        groups.append((data.sites, groups[0][1] if data.support is None else data.support, data.support is None))
    joint = np.block([[_covariances(request.model, space, a, b) for b in groups] for a in groups])
    m = len(joint) - len(data or ())
    errors = np.zeros(m)
    errors[: len(request.targets)] = request.error
    if not data:
        centring = np.eye(m) - (not request.model.bounded) / m
        return np.zeros(m), centring @ joint @ centring + np.diag(errors)
    design, p = np.vstack([sites.design for sites, *_ in groups]), data.sites.design.shape[1]
    left = np.block(
        [[joint[m:, m:] + np.diag(request.model.noise(data)), design[m:]], [design[m:].T, np.zeros((p, p))]]
    )
    right = np.vstack([joint[m:, :m], design[:m].T])
    solution = np.linalg.solve(left, right)
    return data.values @ solution[: len(data)], joint[:m, :m] - right.T @ solution + np.diag(errors)


def _covariances(model, space, first, second):
    (a, shifts_a, point_a), (b, shifts_b, point_b) = first, second
    terms = [term for term in model.terms(space) if not term.micro or (point_a and point_b)]
    rows, columns = (np.zeros(len(each), int) if each.variable is None else each.variable for each in (a, b))
    total = np.zeros((len(a), len(b)))
    for shift in (shifts_a[:, None] - shifts_b).reshape(-1, space.columns):
        for term in terms:
            lags = a.points[:, None] - b.points + shift
            total += term.weights[rows[:, None], columns] * np.prod([each(lags) for each in term.factors], axis=0)
    return total / len(shifts_a) / len(shifts_b)


def model_of(given, space=None, variables=1):
    document = parse_model(given) if isinstance(given, str) else given
    return read_covariance(document, space or Space(), variables).model


def grid_points(*shape, step=1.0):
    return Grid.regular((0.0,) * len(shape), tuple(np.broadcast_to(step, len(shape))), shape).points()


def data_around(targets, count=14, known_mean=False, seed=3):
    """Data on three of the targets, in a tight pair, and scattered in and beyond the targets' box."""
    random = np.random.default_rng(seed)
    low, span = targets.min(axis=0), np.ptp(targets, axis=0)
    points = low + span * random.uniform(-0.25, 1.25, (count, targets.shape[1]))
    points[:3] = targets[random.choice(len(targets), 3, replace=False)]
    points[3:5] = low + span * np.array([[0.52], [0.53]])
    return Observations.at(points, random.normal(5, 1, count), known_mean)


def with_linear_trend(sites):
    return Sites(sites.points, np.column_stack([sites.design, sites.points / 10]))
